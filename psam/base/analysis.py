"""What happens around every analysis: BLAS keeps to one thread, and warnings from any depth reach the result."""

import copy
import functools
import uuid
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ParamSpec, Protocol, TypeVar

from psam.base.progress_line import shown_by_default
from psam.base.results import Result, caution
from psam.base.threads import one_blas_thread
from psam.errors import PsamError


class Monitor(Protocol):
    """Follows something through a whole analysis, with any analyses inside it."""

    def warnings(self, result: Any) -> Iterable[str]:
        """Any warnings about the result, which is None if the analysis ended in an error."""


P = ParamSpec("P")
T = TypeVar("T")
M = TypeVar("M", bound=Monitor)


@dataclass
class _Running:
    function: Callable[..., Any]
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    texts: dict[str, None] = field(default_factory=dict)
    monitors: dict[Hashable, Any] = field(default_factory=dict)

    def warnings(self, result: object) -> list[str]:
        found = [text for each in list(self.monitors.values()) for text in each.warnings(result)]
        return list(self.texts | dict.fromkeys(found))


_running: ContextVar[_Running | None] = ContextVar("analysis", default=None)


def analysis(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public function or method that computes a result.

    Its linear algebra runs on one BLAS thread. Whatever is passed to `warn` while it runs is added to the result's
    `warnings`, or to the notes of a `PsamError`. When analyses call each other, the outermost gets the warnings.
    """

    @functools.wraps(function)
    def run(*arguments: P.args, **keywords: P.kwargs) -> T:
        if _running.get() is not None:
            return function(*arguments, **keywords)
        token = _running.set(running := _Running(function))
        try:
            with one_blas_thread, shown_by_default():
                result = function(*arguments, **keywords)
                texts = running.warnings(result)
        except PsamError as error:
            for text in running.warnings(None):
                error.add_note(text)
            raise
        finally:
            _running.reset(token)
        return _with_warnings(result, texts)

    return run


def warn(text: str) -> None:
    """Add a warning, once, to the result of the analysis under way. Outside any analysis it is issued at once."""
    if running := _running.get():
        running.texts[text] = None
    else:
        caution(text)


def monitor(key: Hashable, make: Callable[[], M]) -> M:
    """The monitor that the analysis under way keeps under this key, made on first use."""
    monitors = running.monitors if (running := _running.get()) else {}
    if key not in monitors:
        monitors[key] = make()
    return monitors[key]  # type: ignore[no-any-return]


def current_analysis() -> Callable[..., Any] | None:
    """The function of the outermost analysis under way."""
    return running.function if (running := _running.get()) else None


def analysis_id() -> str:
    """A key that is unique to the outermost analysis under way. Outside any, each call gives a new one."""
    return running.id if (running := _running.get()) else uuid.uuid4().hex


@contextmanager
def user_code() -> Iterator[None]:
    """Wrap calls of the user's model, which has the user's BLAS threads and may run analyses of its own."""
    token = _running.set(None)
    try:
        with one_blas_thread.lifted():
            yield
    finally:
        _running.reset(token)


def _with_warnings(result: T, texts: list[str]) -> T:
    if isinstance(result, Result) and (texts := [text for text in texts if text not in result.warnings]):
        result = copy.copy(result)
        object.__setattr__(result, "warnings", (*result.warnings, *texts))
    for text in texts:
        caution(text)
    return result
