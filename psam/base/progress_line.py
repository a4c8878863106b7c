"""The progress of a long analysis in a plain script, on standard error."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from psam.base import progress

#: The seconds before the first line and between lines: on a terminal or in a notebook, and in a log file.
_ON_SCREEN, _IN_A_LOG = (5.0, 0.5), (30.0, 30.0)


def progress_text(done: int, total: int | None, seconds: float) -> str:
    """The runs so far, and the time that remains at their pace.

    >>> progress_text(50, 200, 60)
    '50 of 200 runs, about 3 minutes left'
    """
    if not total or not 0 < done <= total:
        return f"{done:,} runs in {duration_text(seconds)}"
    if done == total:
        return f"{done:,} of {total:,} runs"
    return f"{done:,} of {total:,} runs, about {duration_text(seconds * (total - done) / done)} left"


def duration_text(seconds: float) -> str:
    """A time in the unit that suits it.

    >>> duration_text(0.25), duration_text(600), duration_text(4e5)
    ('0.25 s', '10 minutes', '4.6 days')
    """
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):,g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"


@contextmanager
def shown_by_default() -> Iterator[None]:
    """Show the progress of what runs inside, unless someone listens already or PSAM_PROGRESS is 0."""
    if progress.has_listener() or os.environ.get("PSAM_PROGRESS") == "0" or sys.stderr is None:
        yield
        return
    line = _Line()
    try:
        with progress.listening(line.advance):
            yield
    finally:
        line.clear()


class _Line:
    def __init__(self) -> None:
        self._on_screen = sys.stderr.isatty() or "ipykernel" in sys.modules
        first, self._pause = _ON_SCREEN if self._on_screen else _IN_A_LOG
        self._start, self._width = time.monotonic(), 0
        self._due = self._start + first

    def advance(self, done: int, total: int | None) -> None:
        if (now := time.monotonic()) < self._due or not done:
            return
        self._due, text = now + self._pause, f"psam: {progress_text(done, total, now - self._start)}"
        sys.stderr.write(f"\r{text:{self._width}}" if self._on_screen else f"{text}\n")
        sys.stderr.flush()
        self._width = len(text) * self._on_screen

    def clear(self) -> None:
        if self._width:
            sys.stderr.write(f"\r{'':{self._width}}\r")
