"""The arguments from which `Event` and `common_cause` take a probability."""

import numbers
from typing import TYPE_CHECKING

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.systems.events.expressions import TIME, Expression, FittedRate, Quantity

if TYPE_CHECKING:
    from psam.inputs.distribution import Distribution

#: The keywords that describe an event's probability, in Python, in a study file and on a graph's node.
SOURCE_KEYS = ("probability", "life", "rate", "test_interval", "first_test", "repair_time")


def quantity_of(
    source: object,
    *,
    probability: object = None,
    life: object = None,
    rate: object = None,
    test_interval: object = None,
    first_test: object = None,
    repair_time: object = None,
) -> "Quantity | None":
    """The probability that an event's arguments describe, or None if they give none."""
    if sum(each is not None for each in (source, probability, life, rate)) > 1:
        raise InputError("give only one of a probability, a life and a rate.")
    if isinstance(source, Expression):
        return source
    if source is not None:
        probability, life = (source, None) if isinstance(source, numbers.Number | str | np.ndarray) else (None, source)
    if any(each is not None for each in (test_interval, first_test, repair_time)):
        return _maintained(_constant_rate(life, rate), test_interval, first_test, repair_time)
    if life is not None:
        return Expression("life", TIME, distribution=_distribution(life))
    if rate is not None:
        return Expression("exponential", _rate(rate), TIME)
    if probability is None:
        return None
    if np.isscalar(probability) or isinstance(probability, np.ndarray):
        return checks.probability("the probability", probability, ends=True)
    checks.probability("the mean probability", (uncertain := _distribution(probability)).mean, ends=True)
    return Expression("uncertain", distribution=uncertain, origin=probability)


def _maintained(rate: Quantity, test_interval: object, first_test: object, repair_time: object) -> Expression:
    """The unavailability of a part that is tested, repaired or both: Open-PSA's periodic-test and GLM models."""
    if test_interval is None:
        if first_test is not None:
            raise InputError("first_test needs a test_interval.")
        return Expression("GLM", 0.0, rate, 1 / checks.positive("repair_time", repair_time), TIME)
    interval = checks.positive("test_interval", test_interval)
    first = interval if first_test is None else checks.non_negative("first_test", first_test)
    if repair_time is None or not (mean_repair := checks.non_negative("repair_time", repair_time)):
        return Expression("periodic-test", rate, interval, first, TIME)
    return Expression("periodic-test", rate, 1 / mean_repair, interval, first, TIME)


def _constant_rate(life: object, rate: object) -> Quantity:
    if rate is not None:
        return _rate(rate)
    if life is not None:
        distribution = _distribution(life)
        if distribution.family == "Exponential" and not distribution.parameters.get("location"):
            if not distribution._bases():
                return 1 / distribution.mean
            fitted = FittedRate(1 / distribution.mean)
            fitted.life = distribution
            return fitted
    raise InputError(
        "a test interval or a repair time needs a constant failure rate. Give rate=, or an exponential life."
    )


def _rate(rate: object) -> Quantity:
    if np.isscalar(rate):
        return checks.non_negative("the rate", rate)
    checks.non_negative("the mean rate", (uncertain := _distribution(rate)).mean)
    return Expression("uncertain", distribution=uncertain, origin=rate)


def _distribution(given: object) -> "Distribution":
    """A distribution, or that of a result which has one, such as a fit."""
    from psam.inputs.scipy_adapter import as_distribution

    if hasattr(given, "pf") and not hasattr(given, "distribution"):
        raise InputError(
            "this is the result of an analysis. Give the limit state itself, which keeps its uncertainty and its "
            "dependence on other events, or else the result's pf."
        )
    return as_distribution(getattr(given, "distribution", given))
