"""The ways in which a family of distributions may be specified, and the checks on them."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

from psam.base import checks
from psam.errors import CallError, InputError

MOMENTS = "mean std"

_POSITIVE = {"std", "cov", "sigma", "shape", "scale", "rate", "a", "b"}


F = TypeVar("F", bound=Callable[..., None])


def family_constructor(init: F) -> F:
    """Decorate a family's `__init__`, to explain a call with the wrong arguments and to record a stated cov."""
    parameters = list(inspect.signature(init).parameters.values())[1:]
    names = [each.name for each in parameters]
    positional = sum(each.kind is each.POSITIONAL_OR_KEYWORD for each in parameters)

    @functools.wraps(init)
    def construct(self: Any, *arguments: Any, **keywords: Any) -> None:
        if len(arguments) > positional:
            raise CallError(
                f"{self.family}: name each parameter, as in {self.family}(mean=10, std=1), since books differ on "
                f"their order. It takes {', '.join(names)}."
            )
        for key in (each for each in keywords if each not in names):
            advice = checks.suggestion(key, names)
            if key in ("location", "loc", "shift") and self.family == "Lognormal":
                advice = "For a shifted one, use scipy.stats.lognorm with loc=."
            raise CallError(f'{self.family} has no parameter "{key}". {advice}')
        init(self, *arguments, **keywords)
        if keywords.get("cov") is not None:
            self.stated_by_cov = True

    return cast(F, construct)


def specified(family: str, forms: tuple[str, ...], **arguments: float | None) -> dict[str, float]:
    """The arguments that were given, checked, with `cov` turned into `std`.

    They must make up one of the forms: lists of names, in which a name followed by "?" may be left out.

    >>> specified("Normal", (MOMENTS,), mean=-10, std=None, cov=0.1)
    {'mean': -10.0, 'std': 1.0}
    """
    with checks.located(family):
        for name in ("std", "cov"):
            if isinstance(value := arguments.get(name), int | float) and value == 0:
                raise InputError(f"{name} must be positive, not 0. For no scatter, give the input as a constant.")
        given = {
            name: (checks.positive if name in _POSITIVE else checks.number)(name, value)
            for name, value in arguments.items()
            if value is not None
        }
        stated = ", ".join(given) or "nothing"
        if "cov" in given and "mean" in given and "std" not in given:
            if given["mean"] == 0:
                raise InputError("cov says nothing about a mean of 0. Give std instead.")
            given["std"] = checks.positive("cov times the mean", given.pop("cov") * abs(given["mean"]))
        if not any(_matches(form, set(given)) for form in forms):
            raise InputError(f"give {', or '.join(map(_in_words, forms))}; but got {stated}.")
        if given.get("lower", -math.inf) >= given.get("upper", math.inf):
            raise InputError(f"lower ({given['lower']:g}) must be less than upper ({given['upper']:g}).")
    return given


def mean_above(family: str, given: dict[str, float]) -> float:
    """How far the mean lies above the least value, for a family that has one."""
    location = given.get("location", 0.0)
    if given["mean"] <= location:
        raise InputError(f"{family}: mean must be above {location:g}, its least value, but is {given['mean']:g}.")
    return given["mean"] - location


def _matches(form: str, given: set[str]) -> bool:
    names = form.split()
    return {name for name in names if not name.endswith("?")} <= given <= {name.rstrip("?") for name in names}


def _in_words(form: str) -> str:
    return " and ".join(name for name in form.split() if not name.endswith("?")).replace("std", "std (or cov)")
