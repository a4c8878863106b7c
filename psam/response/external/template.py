"""Text with places for the inputs' values.

How a number is written into a deck.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from psam.base import checks
from psam.errors import InputError

_FORMAT = re.compile(r"(?P<align>[<>]?)[+ ]?0?(?P<width>[1-9]\d{0,2})?(?P<style>\.\d{1,2}[eEfgG]|d)?")


@dataclass(frozen=True)
class Field:
    """A place for an input's value: in full, in as many digits as fit a width, or in one of Python's formats.

    >>> [Field("E", spec).text(-206843.21) for spec in ("", "8", "12.4E", ".1f")]
    ['-206843.21', '-206843.', ' -2.0684E+05', '-206843.2']
    """

    name: str
    spec: str = ""

    def __post_init__(self) -> None:
        form = _FORMAT.fullmatch(self.spec)
        if not form or (self.spec and not form["style"] and not re.fullmatch(r"[<>]?[1-9]\d*", self.spec)):
            raise InputError(f"{self} has no format that is known. Give a width such as 8, or 12.5e, 10.4f or 5d.")

    def __str__(self) -> str:
        return f"{{{{ {self.name}{':' * bool(self.spec)}{self.spec} }}}}"

    def text(self, value: float) -> str:
        """The value as the deck gets it. One that would spill into the next field is refused."""
        if not math.isfinite(value):
            raise InputError(f"{self} cannot hold {value}.")
        align, width, style = _FORMAT.fullmatch(self.spec).groups("")  # type: ignore[union-attr]
        if style == "d" and not value.is_integer():
            raise InputError(f"{self} takes a whole number, but {self.name} is {value!r}.")
        if style:
            text = format(int(value) if style == "d" else value, self.spec)
        else:
            text = format(_fitted(value, int(width)) if width else _pointed(repr(value)), (align or ">") + width)
        if width and len(text) > int(width):
            raise InputError(f'{self} is too narrow for "{text}", which would shift the columns after it.')
        return text

    def spacing(self, value: float) -> float:
        """The step between the values that can be written, near this one."""
        if not self.spec or self.spec.endswith("d") or not math.isfinite(value):
            return 0.0
        if self.spec[-1].isdigit():
            # A neighbour that has all its digits fills the field, as a round value does not.
            return _last_place(_fitted(value * (1 + 1.23456789e-13), int(self.spec.lstrip("<>")))) if value else 0.0
        return _last_place(format(value, "#" + self.spec[self.spec.index(".") :]))


def _fitted(value: float, width: int) -> str:
    """The text of at most this width that is nearest to the value, or else a longer one."""
    if len(full := _pointed(repr(value))) <= width:
        return full
    texts = [
        text
        for digits in range(min(width, 25))
        for text in (_without_zero(f"{value:#.{digits}f}"), re.sub(r"e\+?(-?)0*(?=\d)", r"E\1", f"{value:#.{digits}e}"))
        if len(text) <= width and float(text) != 0
    ]
    return min(reversed(texts), key=lambda text: (abs(float(text) - value), _last_place(text)), default=full)


def _pointed(text: str) -> str:
    # Without a point, Fortran's fixed formats put one in where they see fit.
    return text if "." in text else text.replace("e", ".0e")


def _without_zero(text: str) -> str:
    return re.sub(r"^(-?)0(?=\.\d)", r"\1", text)


def _last_place(text: str) -> float:
    mantissa, _, exponent = text.lower().partition("e")
    return float(f"1e{int(exponent or 0) - len(mantissa.partition('.')[2])}")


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
