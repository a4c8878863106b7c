"""Text with places for the inputs' values."""

import re
from collections.abc import Mapping

from psam.base import checks
from psam.errors import InputError
from psam.response.external.fields import Field

_PLACE = re.compile(rb"\{\{([^{}:\r\n]*)(?::([^{}\r\n]*))?\}\}")


class Template:
    """A deck or an argument with `{{ name }}` in it. All else keeps its bytes, so its encoding and its line ends.

    >>> Template(b"*ELASTIC\\n{{ E }}, {{ nu:.2f }}", "job.inp").filled({"E": 2e5 / 3, "nu": 0.3})
    b'*ELASTIC\\n66666.66666666667, 0.30'
    """

    def __init__(self, source: bytes, place: str) -> None:
        if b"\0" in source:
            raise InputError(f"{place}: a template must be text in UTF-8 or a one-byte encoding. Save it as UTF-8.")
        self.source, self.place = source, place
        #: Each field, and the line that it first stands on.
        self.fields: dict[Field, int] = {}
        self._pieces: list[bytes | Field] = []
        line, end = 1, 0
        for found in _PLACE.finditer(source):
            line = self._add_text(source[end : found.start()], line)
            with checks.located(self.at(line)):
                field = Field(_decoded(found[1]).strip(), _decoded(found[2] or b"").strip())
            self.fields.setdefault(field, line)
            self._pieces.append(field)
            end = found.end()
        self._add_text(source[end:], line)

    def at(self, line: int) -> str:
        return f"{self.place}: line {line}" if b"\n" in self.source else self.place

    def filled(self, values: Mapping[str, float]) -> bytes:
        texts = {}
        for field, line in self.fields.items():
            try:
                texts[field] = field.text(values[field.name]).encode("ascii")
            except InputError as error:
                raise InputError(f"{self.at(line)}: {error}") from None
        return b"".join(texts[piece] if isinstance(piece, Field) else piece for piece in self._pieces)

    def _add_text(self, text: bytes, line: int) -> int:
        # A solver may well read a field with a brace missing as zero, and say nothing.
        if broken := re.search(
            rb"\{\{ *[^\W\d]\w* *(:[\w.<>+ ]*)?(\}(?!\})|,|\r?$)|(?<!\{)\{ *[^\W\d][\w:.]* *\}\}", text, re.M
        ):
            where = self.at(line + text.count(b"\n", 0, broken.start()))
            raise InputError(f'{where}: "{_decoded(broken[0]).strip()}" lacks a brace. Write it as {{{{ name }}}}.')
        self._pieces.append(text)
        return line + text.count(b"\n")


def _decoded(text: bytes) -> str:
    try:
        return text.decode("utf-8")
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
