"""psam's distributions as the Open-PSA expressions that mean the same."""

import math
from statistics import NormalDist

from psam.errors import InputError
from psam.systems.events.expressions import TIME, Expression


def as_law(life: Expression) -> Expression:
    """The model of failure in time for a life distribution."""
    assert life.distribution is not None
    match life.distribution.family, life.distribution.parameters:
        case "Exponential", {"rate": rate, "location": 0}:
            return Expression("exponential", rate, TIME)
        case "Exponential", {"rate": rate, "location": location}:
            return Expression("Weibull", 1 / rate, 1.0, location, TIME)
        case "Weibull", {"scale": scale, "shape": shape, "location": location}:
            return Expression("Weibull", scale, shape, location, TIME)
    raise InputError(
        f"Open-PSA has exponential and Weibull lives, but none like {life.distribution!r}. "
        "Give the event its probability at the mission time instead."
    )


def as_deviate(uncertain: Expression) -> Expression:
    """The deviate for the distribution of an uncertain number."""
    assert uncertain.distribution is not None
    mean, std = uncertain.distribution.mean, uncertain.distribution.std
    match uncertain.distribution.family, uncertain.distribution.parameters:
        case "Lognormal", {"sigma": sigma}:
            return Expression("lognormal-deviate", mean, math.exp(NormalDist().inv_cdf(0.95) * sigma), 0.95)
        case "Normal", _:
            return Expression("normal-deviate", mean, std)
        case "Uniform", {"lower": lower, "upper": upper}:
            return Expression("uniform-deviate", lower, upper)
        case (("Gamma" | "Exponential"), parameters) if not parameters.get("location"):
            return Expression("gamma-deviate", (mean / std) ** 2, std**2 / mean)
        case "Beta", {"a": a, "b": b, "lower": lower, "upper": upper}:
            unit = Expression("beta-deviate", a, b)
            return (
                unit if (lower, upper) == (0, 1) else Expression("add", lower, Expression("mul", upper - lower, unit))
            )
    raise InputError(
        f"Open-PSA has lognormal, normal, uniform, gamma and beta deviates, but none like {uncertain.distribution!r}."
    )
