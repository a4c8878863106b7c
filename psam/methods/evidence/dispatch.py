"""The decorator by which a method takes a limit state with evidence."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def serves_evidence(method: Callable[P, T]) -> Callable[P, T]:
    """Where a method's first argument has evidence, run it on the events that make up the update instead."""

    @functools.wraps(method)
    def run(*arguments: P.args, **keywords: P.kwargs) -> T:
        if not any(getattr(each, "evidence", None) for each in (*arguments, *keywords.values())):
            return method(*arguments, **keywords)
        from psam.methods.evidence.updating import updated_probability

        (_, limit_state), *options = inspect.signature(method).bind(*arguments, **keywords).arguments.items()
        return updated_probability(method, limit_state, **dict(options))  # type: ignore[return-value]

    return run
