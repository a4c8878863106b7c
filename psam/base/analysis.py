"""What happens around every analysis: BLAS keeps to one thread, and warnings from any depth reach the result."""

import copy
import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeAlias, TypeVar

from psam.base.results import Result, caution
from psam.base.threads import one_blas_thread
from psam.errors import PsamError

P = ParamSpec("P")
T = TypeVar("T")

#: Gives any warnings about a result. It is asked when the analysis ends, and given None if that ended in an error.
Check: TypeAlias = Callable[[Any], Iterable[str]]

_warnings: ContextVar[list[str | Check] | None] = ContextVar("warnings", default=None)


def analysis(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a public function or method that computes a result.

    Its linear algebra runs on one BLAS thread. Whatever is passed to `warn` while it runs is added to the result's
    `warnings`, or to the notes of a `PsamError`. When analyses call each other, the outermost gets the warnings.
    """

    @functools.wraps(function)
    def run(*arguments: P.args, **keywords: P.kwargs) -> T:
        if _warnings.get() is not None:
            return function(*arguments, **keywords)
        found: list[str | Check] = []
        token = _warnings.set(found)
        try:
            with one_blas_thread:
                result = function(*arguments, **keywords)
                texts = _texts(found, result)
        except PsamError as error:
            for text in _texts(found, None):
                error.add_note(text)
            raise
        finally:
            _warnings.reset(token)
        return _with_warnings(result, texts)

    return run


def warn(text: str) -> None:
    """Add a warning, once, to the result of the analysis under way. Outside any analysis it is issued at once."""
    if (texts := _warnings.get()) is None:
        caution(text)
    elif text not in texts:
        texts.append(text)


def check_at_end(check: Check) -> None:
    """Have the analysis under way, if there is one, call `check` with its result for any more warnings."""
    if (found := _warnings.get()) is not None:
        found.append(check)


@contextmanager
def user_code() -> Iterator[None]:
    """Around calls of the user's model, which has the user's BLAS threads and may run analyses of its own."""
    token = _warnings.set(None)
    try:
        with one_blas_thread.lifted():
            yield
    finally:
        _warnings.reset(token)


def _texts(found: list[str | Check], result: object) -> list[str]:
    return list(dict.fromkeys(text for each in found for text in ([each] if isinstance(each, str) else each(result))))


def _with_warnings(result: T, texts: list[str]) -> T:
    if isinstance(result, Result) and (texts := [text for text in texts if text not in result.warnings]):
        result = copy.copy(result)
        object.__setattr__(result, "warnings", (*result.warnings, *texts))
    for text in texts:
        caution(text)
    return result
