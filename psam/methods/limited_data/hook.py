"""The decorator that makes a method allow for limited data. It costs nothing where no input is fitted."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from psam.base.analysis import warn
from psam.response.expression import ModelExpression
from psam.response.response import Quantity

P = ParamSpec("P")
T = TypeVar("T")

_as_fitted = ContextVar("as_fitted", default=False)


@contextmanager
def parameters_as_fitted() -> Iterator[None]:
    """Inside, analyses take fitted parameters as true. For those that are only a step toward an answer."""
    token = _as_fitted.set(True)
    try:
        yield
    finally:
        _as_fitted.reset(token)


def allows_for_data(method: Callable[P, T]) -> Callable[P, T]:
    """Add the effect of limited data to a method's result, in at most as many runs again, and within its budget."""

    @functools.wraps(method)
    def run(*arguments: P.args, **keywords: P.kwargs) -> T:
        model = next((each for each in (*arguments, *keywords.values()) if isinstance(each, Quantity)), None)
        if model is None or _as_fitted.get() or not fits_read(model):
            return method(*arguments, **keywords)
        from psam.methods.limited_data.second_pass import analyse_with_data

        with parameters_as_fitted():
            options: dict[str, Any] = keywords
            return analyse_with_data(functools.partial(method, *arguments), options, model)  # type: ignore[no-any-return]

    return run


def taken_as_true(what: str) -> str:
    """The warning of an answer that rests on fitted parameters, and does not allow for their uncertainty."""
    return f"{what} takes the fitted parameters as true, so it does not allow for their limited data."


def fits_read(model: ModelExpression) -> bool:
    """Whether the model reads a fitted input. A fitted field does not count, and gets a warning."""
    inputs = model.inputs
    for name, field in inputs.fields.items():
        if field.marginal._bases() and name in model._rests_on:
            warn(
                f'The field "{name}" has a fitted distribution, whose parameters are taken as true. To allow for its '
                "limited data, scale a field of mean 1 by a fitted input."
            )
    return bool(model._fitted)
