"""The operators of an expression, under their Open-PSA names, with the number and the ranges of their arguments."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from statistics import NormalDist
from typing import Any

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.errors import InputError
from psam.systems.events import unavailability

#: The least and the most arguments, and the function of them.
ARITHMETIC: dict[str, tuple[int, float, Callable[..., Any]]] = {
    "pi": (0, 0, lambda: math.pi),
    "neg": (1, 1, np.negative),
    "add": (1, math.inf, lambda *terms: reduce(np.add, terms)),
    "sub": (2, math.inf, lambda *terms: reduce(np.subtract, terms)),
    "mul": (1, math.inf, lambda *terms: reduce(np.multiply, terms)),
    "div": (2, math.inf, lambda *terms: reduce(np.divide, terms)),
    "min": (1, math.inf, lambda *terms: reduce(np.minimum, terms)),
    "max": (1, math.inf, lambda *terms: reduce(np.maximum, terms)),
    "mean": (1, math.inf, lambda *terms: reduce(np.add, terms) / len(terms)),
    "mod": (2, 2, np.fmod),
    "pow": (2, 2, np.power),
    **{name: (1, 1, getattr(np, name)) for name in ("abs", "exp", "log", "log10", "sqrt", "ceil", "floor")},
    **{name: (1, 1, getattr(np, name)) for name in ("cos", "sin", "tan", "cosh", "sinh", "tanh")},
    **{name: (1, 1, getattr(np, name)) for name in ("acos", "asin", "atan")},
    "not": (1, 1, np.logical_not),
    "and": (1, math.inf, lambda *terms: reduce(np.logical_and, terms, floats(1.0))),
    "or": (1, math.inf, lambda *terms: reduce(np.logical_or, terms, floats(0.0))),
    "eq": (2, 2, np.equal),
    "df": (2, 2, np.not_equal),
    "lt": (2, 2, np.less),
    "gt": (2, 2, np.greater),
    "leq": (2, 2, np.less_equal),
    "geq": (2, 2, np.greater_equal),
}

_RANGES: dict[str, Callable[[Floats], Any]] = {
    "finite": np.isfinite,
    "positive": lambda x: (x > 0) & np.isfinite(x),
    "at least 0": lambda x: (x >= 0) & np.isfinite(x),
    "at least 1": lambda x: (x >= 1) & np.isfinite(x),
    "between 0 and 1": lambda x: (x >= 0) & (x <= 1),
    "strictly between 0.5 and 1": lambda x: (x > 0.5) & (x < 1),
}

_RATE, _REPAIR, _TIME = "failure rate: at least 0", "repair rate: at least 0", "time: at least 0"
_SCHEDULE = ("test interval: positive", "time of the first test: at least 0")
_TEST = (
    "chance that a test breaks it: between 0 and 1",
    "test duration: at least 0",
    "availability in a test: between 0 and 1",
    "test coverage: between 0 and 1",
    "chance of a bad restart: between 0 and 1",
)


@dataclass(frozen=True)
class Law:
    """A model of failure in time. Each argument is described as "name: range"."""

    arguments: tuple[str, ...]
    chances: Callable[..., unavailability.Chances]


@dataclass(frozen=True)
class Deviate:
    """An uncertain number. `draw` takes a generator and a count before the arguments."""

    arguments: tuple[str, ...]
    mean: Callable[..., Any]
    draw: Callable[..., Any]


def _draw_by_error_factor(generator: np.random.Generator, count: int, mean: Any, factor: Any, level: Any) -> Any:
    sigma = np.log(factor) / np.vectorize(NormalDist().inv_cdf)(level)
    return generator.lognormal(np.log(mean) - sigma**2 / 2, sigma, count)


#: By operator and number of arguments.
LAWS = {
    ("exponential", 2): Law((_RATE, _TIME), unavailability.exponential),
    ("Weibull", 4): Law(("scale: positive", "shape: positive", "time shift: finite", _TIME), unavailability.weibull),
    ("GLM", 4): Law(("chance on demand: between 0 and 1", _RATE, _REPAIR, _TIME), unavailability.repairable),
    ("periodic-test", 4): Law((_RATE, *_SCHEDULE, _TIME), unavailability.tested),
    ("periodic-test", 5): Law((_RATE, _REPAIR, *_SCHEDULE, _TIME), unavailability.tested_and_repaired),
    ("periodic-test", 11): Law((_RATE, _RATE, _REPAIR, *_SCHEDULE, *_TEST, _TIME), unavailability.imperfectly_tested),
}

DEVIATES = {
    ("uniform-deviate", 2): Deviate(
        ("lower end: finite", "upper end: finite"),
        lambda lower, upper: (lower + upper) / 2,
        lambda generator, count, lower, upper: lower + (upper - lower) * generator.random(count),
    ),
    ("normal-deviate", 2): Deviate(
        ("mean: finite", "std: at least 0"),
        lambda mean, _: mean,
        lambda generator, count, mean, std: generator.normal(mean, std, count),
    ),
    ("lognormal-deviate", 2): Deviate(
        ("mu: finite", "sigma: at least 0"),
        lambda mu, sigma: np.exp(mu + sigma**2 / 2),
        lambda generator, count, mu, sigma: generator.lognormal(mu, sigma, count),
    ),
    ("lognormal-deviate", 3): Deviate(
        ("mean: positive", "error factor: at least 1", "confidence level: strictly between 0.5 and 1"),
        lambda mean, *_: mean,
        _draw_by_error_factor,
    ),
    ("gamma-deviate", 2): Deviate(
        ("shape: positive", "scale: positive"),
        np.multiply,
        lambda generator, count, shape, scale: generator.gamma(shape, scale, count),
    ),
    ("beta-deviate", 2): Deviate(
        ("alpha: positive", "beta: positive"),
        lambda alpha, beta: alpha / (alpha + beta),
        lambda generator, count, alpha, beta: generator.beta(alpha, beta, count),
    ),
}


def check_count(operator: str, count: int) -> None:
    """Refuse the wrong number of arguments."""
    if operator in ARITHMETIC:
        least, most, _ = ARITHMETIC[operator]
        fits, wanted = least <= count <= most, f"{least}{'' if least == most else ' or more'}"
    else:
        counts = [number for name, number in (*LAWS, *DEVIATES) if name == operator]
        fits, wanted = count in counts, " or ".join(map(str, counts))
    if not fits:
        raise InputError(f"<{operator}> takes {wanted} argument{'' if wanted == '1' else 's'}, not {count}.")


def out_of_range(operator: str, described: Sequence[str], arguments: Sequence[Floats]) -> tuple[Bools, str]:
    """Where the arguments of a law or a deviate are not valid, and the reason for the first that is not."""
    invalid, reasons = np.zeros((), dtype=bool), []
    for description, values in zip(described, arguments, strict=True):
        name, allowed = description.split(": ")
        if (outside := ~_RANGES[allowed](values)).any():
            invalid = invalid | outside
            reasons.append(f"the {name} of <{operator}> must be {allowed}, not {values[outside].flat[0]:g}.")
    if operator == "uniform-deviate" and (outside := arguments[0] > arguments[1]).any():
        invalid = invalid | outside
        reasons.append("the lower end of <uniform-deviate> lies above its upper end.")
    if operator == "periodic-test" and len(arguments) == 11 and (outside := arguments[6] > arguments[3]).any():
        invalid = invalid | outside
        reasons.append("the test duration of <periodic-test> is longer than its interval.")
    return invalid, reasons[0] if reasons else ""


def valid_values(described: Sequence[str]) -> list[float]:
    """A value within the range of each argument."""
    return [0.75 if "between" in description else 1.0 for description in described]


def nearest_in_range(described: Sequence[str], arguments: Sequence[Floats]) -> list[Floats]:
    """Drawn arguments, clipped to their ranges where the range includes its end."""
    ends = {"at least 0": (0, np.inf), "at least 1": (1, np.inf), "between 0 and 1": (0, 1)}
    ranges = [ends.get(description.split(": ")[1], (-np.inf, np.inf)) for description in described]
    return [floats(np.clip(values, *allowed)) for values, allowed in zip(arguments, ranges, strict=True)]
