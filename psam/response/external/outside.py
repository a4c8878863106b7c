"""The files that a program uses where they lie, rather than as copies in a run's folder."""

from __future__ import annotations

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from psam.response.program import Program


class OutsideFiles:
    """The executable, and any file but a log that the command or `env` names, as they are now."""

    def __init__(self, program: Program) -> None:
        paths = [path for path in named_paths(program) if path.suffix != ".log" and _stamp(path)]
        self._stamps = {path: _stamp(path) for path in paths}
        self.digests = [*map(_digest, paths)]

    def edited(self) -> list[Path]:
        return [path for path, stamp in self._stamps.items() if _stamp(path) != stamp]


def named_paths(program: Program) -> Iterator[Path]:
    """The places outside a run's folder that a program is told of, as in `/decks/a.inp` or `mesh=../a.inp`."""
    first, *rest = program.command
    runs = program.folder or tempfile.gettempdir()
    executable = shutil.which(first, path=program.env.get("PATH")) or first
    for argument in (executable, *rest, *program.env.values()):
        for text in dict.fromkeys([argument, argument.partition("=")[2]]):
            if Path(text).is_absolute():
                yield Path(text)
            elif Path(text).parts[:1] == ("..",):
                yield Path(os.path.realpath(Path(runs, "run", text)))


def _stamp(path: Path) -> tuple[int, int] | None:
    if not (os.access(path, os.R_OK) and path.is_file()):
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
