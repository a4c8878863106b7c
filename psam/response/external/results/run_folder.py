"""A finished run's folder, which hands out a file only if it is complete and was written by that run."""

import contextlib
import functools
import itertools
import os
import re
import reprlib
import sys
from collections.abc import Collection, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from psam.base.files import decode, read_bytes
from psam.errors import InputError, ModelError
from psam.response.external.process import STDERR, STDOUT
from psam.response.external.results.error_messages import check_messages
from psam.response.external.results.truncation import BLOCK, SECTOR, ends_in_mid_line, lacks_rows, sign_of_truncation

_MOST_MEGABYTES = 2000
#: A log is searched this much at a time, which bounds the memory that it takes.
_PIECE_BYTES = 4 * 10**6
#: This much of a file's start shows whether it is text, as in git.
SNIFFED_BYTES = 8000
#: Text may have this many zero bytes, and one in a hundred more. Chosen by trial.
_STRAY_ZEROS = 8
#: Formats that hold data and no messages. CalculiX's .frd has a field called ERROR.
_DATA_FILES = (".frd", ".vtk", ".vtu", ".msh", ".inp", ".py", ".sh")

_opened: ContextVar[list[str] | None] = ContextVar("opened", default=None)


@dataclass
class RunFolder:
    path: Path
    #: When the run began, in nanoseconds by the file system's clock.
    started: int = 0
    #: The contents of the files that were copied in, and of the filled templates.
    copies: Mapping[str, bytes] = field(default_factory=dict)
    decks: Mapping[str, bytes] = field(default_factory=dict)
    #: The files that a process still had open for writing when the command ended.
    unfinished: Collection[str] = ()
    #: Whether each result file ended in a line break in earlier runs. A good run adds to it.
    line_ends: dict[str, bool] = field(default_factory=dict)
    #: Whether the solver's own end-of-job mark has been found.
    complete: bool = False
    warnings: list[str] = field(default_factory=list)
    _line_ends: dict[str, bool] = field(default_factory=dict)
    #: A log that stops where a full disk would stop it.
    _full: str = ""

    def text(self, name: str) -> str:
        """A file's text, unchecked."""
        return _decoded(self._bytes(name))

    def result(self, name: str) -> tuple[str, str]:
        """The text of a result file, and the start of it that was copied in, if the run only appended to that."""
        data = self._bytes(name)
        if self._is_old(name):
            raise self._old_result(name)
        text = _decoded(data)
        self._check_whole(name, text, len(data))
        originals = (other for other, contents in self.copies.items() if contents == data and other != name)
        if name != STDOUT and (original := next(originals, None)):
            self.warnings.append(f"{name} is the same as {original}, which was copied in, so it may be an old result.")
        old = self.copies.get(name, b"")
        return text, _decoded(old) if len(old) < len(data) and data.startswith(old) else ""

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Around the user's own `read` function: the files that it opens get the same checks afterwards."""
        _watch_opened_files()
        opened: list[str] = []
        token = _opened.set(opened)
        try:
            yield
        finally:
            _opened.reset(token)
        paths = (Path(os.path.abspath(each)) for each in dict.fromkeys(opened))  # noqa: PTH100  (Links stay links.)
        names = [
            each.relative_to(self.path).as_posix() for each in paths if self.path in each.parents and each.is_file()
        ]
        new = [name for name in names if not self._is_old(name)]
        # It may well read a copied mesh beside its results, but not only old files.
        if names and not new:
            raise self._old_result(names[0])
        for name in new:
            if name in self.unfinished or self._is_text(name):
                self._check_whole(name, self._tail(name), (self.path / name).stat().st_size)

    def check_logs(
        self, logs: Collection[str] | None, error: re.Pattern[str] | None, success: re.Pattern[str] | None
    ) -> None:
        """Raise ModelError if the run reported an error, or lacks its end-of-job mark.

        `logs` are patterns for the names of files to search. None stands for every text file that the run wrote.
        """
        decks = [*self.decks.values(), *self.copies.values()]
        for name in (STDOUT, STDERR, *self._logs(logs)):
            text, warnings = "", list[str]()
            for text in self._pieces(name) if (self.path / name).is_file() else ():
                warnings += check_messages(text, None if name in (STDOUT, STDERR) else name, error, decks)
                self.complete |= bool(success and success.search(text))
            self.warnings += warnings[:1]
            if ends_in_mid_line(text) and (self.path / name).stat().st_size % SECTOR == 0:
                self._full = name
        if success and not self.complete:
            raise ModelError(f"did not finish: nothing that it wrote matches {success.pattern!r}")
        if self.unfinished and not self.complete:
            self.warnings.append(
                "The command left a process running, which was killed, so its results may be incomplete. "
                "Make the command wait for it, or give a success_pattern."
            )

    def accept(self) -> None:
        """Remember how this run's results ended, as it has succeeded."""
        for name, ends_line in self._line_ends.items():
            self.line_ends[name] = ends_line and self.line_ends.get(name, True)

    def _logs(self, patterns: Collection[str] | None) -> Iterator[str]:
        found = itertools.chain.from_iterable(map(self.path.rglob, ["*"] if patterns is None else patterns))
        for path in sorted(set(found)):
            name = path.relative_to(self.path).as_posix()
            if name in (STDOUT, STDERR, *self.decks) or (patterns is None and path.suffix.lower() in _DATA_FILES):
                continue
            if path.is_file() and not self._is_old(name) and self._is_text(name):
                yield name

    def _check_whole(self, name: str, text: str, size: int) -> None:
        # Every process inherits the standard streams, whether it writes to them or not.
        if name in self.unfinished and name not in (STDOUT, STDERR):
            raise ModelError(f"ended while {name} was still being written. Make the command wait for the solver")
        if name in self.decks or not text.strip() or text.rstrip().endswith(("}", "]", ">")):
            return
        if text.endswith("\0"):
            raise ModelError(f"left {name} cut off: it ends in zero bytes")
        self._line_ends[name] = not ends_in_mid_line(text)
        if not self._line_ends[name] and (sign := sign_of_truncation(text, size, self.line_ends.get(name))):
            raise ModelError(f"left {name} cut off: {sign}")
        is_short = (size % SECTOR == 0 or not self.complete) and lacks_rows(text)
        if size % SECTOR == 0 and (is_short or self._full):
            evidence = "its last table lacks rows" if is_short else f"{self._full} stops in mid-line"
            raise ModelError(f"left {name} cut off: it ends at {size} bytes, as on a full disk, and {evidence}")
        doubts = {
            "ends in a table with fewer rows than those before it": is_short,
            "ends just at the end of a block of the disk": size % BLOCK == 0,
            "ends in a number with no line break after it": text.count("\n") > 1 and text[-1] in "0123456789.",
        }
        if not self.complete and (doubt := next(filter(doubts.get, doubts), None)):
            self.warnings.append(
                f"{name} {doubt}, so it may have been cut off. "
                "Give a success_pattern for a mark that the solver writes at the end of a good run."
            )

    def _is_old(self, name: str) -> bool:
        modified = (self.path / name).stat().st_mtime_ns
        # Archives and remote copies keep only whole seconds.
        return modified + (10**9 if modified % 10**9 == 0 else 0) < self.started

    def _old_result(self, name: str) -> ModelError:
        origin = "was copied in with the program's files" if name in self.copies else "is older than the run"
        return ModelError(f"did not write {name}: the file of that name {origin}")

    def _is_text(self, name: str) -> bool:
        with contextlib.suppress(OSError), (self.path / name).open("rb") as file:
            start = file.read(SNIFFED_BYTES)
            # Fortran leaves a stray zero byte here and there, and Windows may write UTF-16.
            return start.count(0) <= _STRAY_ZEROS + len(start) / 100 or start.startswith(b"\xff\xfe")
        return False

    def _pieces(self, name: str) -> Iterator[str]:
        """A log's text in pieces of whole lines, without a start that was copied in."""
        old = self.copies.get(name, b"")
        with (self.path / name).open("rb") as file:
            if file.read(len(old)) != old or not file.peek():
                file.seek(0)
            while data := file.read(_PIECE_BYTES) + file.readline():
                yield _decoded(data)

    def _tail(self, name: str) -> str:
        with (self.path / name).open("rb") as file:
            file.seek(max((self.path / name).stat().st_size - _PIECE_BYTES, 0))
            return _decoded(file.read())

    def _bytes(self, name: str) -> bytes:
        if not (path := self.path / name).is_file():
            raise ModelError(f"wrote no {name}")
        try:
            return read_bytes(path, most_megabytes=_MOST_MEGABYTES)
        except InputError as error:
            raise ModelError(f"left a result that cannot be used: {error}") from None


def inside_run(what: str, name: object) -> str:
    """A file's name in a run's folder. Any other place would be shared between runs."""
    parts = name.replace("\\", "/").split("/") if isinstance(name, str) else [""]
    if not parts[0] or not parts[-1].strip(".") or ".." in parts or re.search("[:\0]", str(name)):
        raise InputError(f"{what} must name a file inside the run's folder, not {reprlib.repr(name)}.")
    return "/".join(part for part in parts if part not in ("", "."))


def _decoded(data: bytes) -> str:
    """The text of a file, without a terminal's colour codes."""
    data = re.sub(rb"\x1b\[[\d;]*m", b"", data)
    try:
        return decode(data, "")
    except InputError:  # Fortran leaves stray bytes in its listings.
        return data.decode("latin-1").replace("\r\n", "\n")


@functools.cache
def _watch_opened_files() -> None:
    """Add an audit hook, which is how Python reports the files that any code opens. It cannot be removed."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := _opened.get()) is not None and not isinstance(arguments[0], int):
            opened.append(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)
