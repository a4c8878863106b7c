"""Progress, reported to whoever listens."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from psam.base.results import depth_of_user
from psam.errors import DurationWarning

Listener: TypeAlias = Callable[[int, int | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_announcer: ContextVar[Callable[[str], None] | None] = ContextVar("announcer", default=None)


def report(done: int, total: int | None = None) -> None:
    """Say that `done` runs are finished, out of `total` where that is known."""
    if listener := _listener.get():
        listener(done, total)


def has_listener() -> bool:
    return _listener.get() is not None


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of everything inside to `listener(done, total)`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def notice(text: str) -> None:
    """Tell the user now how long the work will take: by a `DurationWarning`, unless someone takes the notices."""
    if announcer := _announcer.get():
        announcer(text)
    else:
        warnings.warn(text, DurationWarning, stacklevel=depth_of_user())


@contextmanager
def taking_notices(announcer: Callable[[str], None]) -> Iterator[None]:
    """Send every notice from inside to `announcer(text)`."""
    token = _announcer.set(announcer)
    try:
        yield
    finally:
        _announcer.reset(token)


class Stage:
    """One of several analyses in a row, whose runs are reported on top of those `before` it."""

    def __init__(self, before: int) -> None:
        self.before, self.runs, self._outer = before, 0, _listener.get()

    def __call__(self, done: int, total: int | None) -> None:
        self.runs = done
        if self._outer:
            self._outer(self.before + done, None)
