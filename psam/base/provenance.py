"""What an answer came from, kept so that a report can say how to repeat it."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

#: The SHA-256 of each file that psam has read, as it was then: in the study under way, or else in this process.
_hashes: ContextVar[dict[Path, str]] = ContextVar("hashes", default={})  # noqa: B039
#: A process that reads a result file in each of its runs keeps only the first of them.
_MOST_FILES = 200


def note_file(path: Path, contents: bytes) -> None:
    """Remember the hash of a file that was read."""
    if len(hashes := _hashes.get()) < _MOST_FILES or path.absolute() in hashes:
        hashes[path.absolute()] = hashlib.sha256(contents).hexdigest()


def files_read() -> dict[Path, str]:
    return dict(_hashes.get())


@contextmanager
def own_files() -> Iterator[dict[Path, str]]:
    """Gives the hashes of the files that are read inside, apart from any read before."""
    token = _hashes.set({})
    try:
        yield _hashes.get()
    finally:
        _hashes.reset(token)


class NotPickled:
    """Holds a result's model for the report. A pickled result leaves it behind, since it may not pickle."""

    def __init__(self, value: Any = None) -> None:
        self.value = value

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()
