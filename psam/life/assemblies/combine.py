"""Lives of assemblies and of missions, from the lives of their parts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from psam.base import array_checks, checks
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import InputError
from psam.inputs import Distribution, Weibull, as_distribution
from psam.life.assemblies.bounds import AtMostBounds, RemainingBounds
from psam.life.assemblies.distributions import AtMost, Mission, Remaining, Series
from psam.life.fitting.result import LifeFit
from psam.life.results import PROBABILITIES, LifeCurve, Reading

# Fractions may miss a sum of 1 by what rounding four of them to three decimals allows.
_ROUNDING = 2e-3

#: A fit, another combined life, or a distribution, which may be a frozen scipy one.
Part: TypeAlias = LifeCurve | Distribution


@dataclass(frozen=True, kw_only=True)
class CombinedLife(LifeCurve):
    """A life that follows from others: of a series, a mission, k of n parts, or a part that has reached some age.

    It has the methods of a `LifeCurve`, and carries the warnings of the fits that it rests on.

    Attributes
    ----------
    distribution : Distribution
        The life, for use as an input or as a fault tree's event.
    mean : float
        The mean life.
    lives, reliabilities : list of Reading
        The rows of the tables. They have bounds if the life follows from one fit by `at_most` or `remaining_life`.
    """

    title: str
    _distribution: Distribution = field(repr=False)
    _bounds: AtMostBounds | RemainingBounds | None = field(default=None, repr=False, compare=False)

    _derived = ("distribution", "mean", "lives", "reliabilities")

    @property
    def distribution(self) -> Distribution:
        return self._distribution

    @property
    def mean(self) -> float:
        return self.distribution.mean

    @cached_property
    def lives(self) -> list[Reading]:
        return [Reading(p, self.life(p), self._bounds.life(p) if self._bounds else None) for p in self.probabilities]

    @cached_property
    def reliabilities(self) -> list[Reading]:
        return [
            Reading(t, self.reliability(t), self._bounds.reliability(t) if self._bounds else None) for t in self.times
        ]

    def heading(self) -> str:
        return f"{self.title}, from {self.of}" if self.of else self.title

    def headline(self) -> str:
        text = super().headline()
        return f"From that age on, {text}" if text and self.method == "remaining_life" else text

    def tables(self) -> list[Table]:
        return self._reading_tables(
            f"{self._bounds.text}."
            if self._bounds
            else "These have no bounds: they take the lives they follow from as known."
        )


def series_life(lives: ArrayLike, slope: ArrayLike, *, counts: ArrayLike = 1) -> float:
    """The life of a system that fails with its first part, from the parts' lives at one probability of failure.

    Parameters
    ----------
    lives
        Each part's life, such as its L10 life.
    slope
        The Weibull slope of all the parts, or of each.
    counts
        How many there are of each part.

    Returns
    -------
    float
        The system's life at that same probability.

    References
    ----------
    Lundberg and Palmgren (1947), Dynamic capacity of rolling bearings.

    Examples
    --------
    >>> round(series_life([2427.6] * 82, slope=5.235))
    1046
    """
    from scipy.optimize import brentq

    log_lives = np.log(array_checks.positives("lives", lives))
    slopes = array_checks.positives("slope", slope, len(log_lives))
    log_counts = np.log(_counts(counts, len(log_lives)))

    # In logarithms, because life**-slope underflows for long lives.
    def log_damage(log_life: float) -> float:
        return float(logsumexp(slopes * (log_life - log_lives) + log_counts))

    shortest = log_lives.min()
    return math.exp(brentq(log_damage, shortest - logsumexp(log_counts) / slopes.min() - 1, shortest + 1, xtol=1e-14))


def mission_life(lives: ArrayLike, fractions: ArrayLike) -> float:
    """The life over a mission of several conditions, by the linear damage rule.

    Parameters
    ----------
    lives
        The life at each condition. One that does no damage has a life of inf.
    fractions
        The fraction of the time spent at each condition.

    Returns
    -------
    float
        The life over the mission.

    References
    ----------
    Palmgren (1924), Die Lebensdauer von Kugellagern. Miner (1945), Cumulative damage in fatigue.

    Examples
    --------
    >>> round(mission_life([1000, 8000], fractions=[0.2, 0.8]))
    3333
    """
    each = array_checks.column("lives", lives)
    damage = float(_fractions(fractions, len(each)) @ (1 / array_checks.require("lives", each, each > 0, "positive")))
    return 1 / damage if damage else math.inf


def series(
    parts: Sequence[Part],
    *,
    counts: ArrayLike = 1,
    probabilities: Sequence[float] = PROBABILITIES,
    times: Sequence[float] = (),
) -> CombinedLife:
    """The life distribution of a system that fails with the first of its independent parts.

    Parameters
    ----------
    parts
        The life of each kind of part: a distribution or a fit.
    counts
        How many there are of each kind.
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    CombinedLife
        The system's life, whose reliability is the product of the parts'.

    Examples
    --------
    >>> series([Weibull(shape=2, scale=1000)], counts=4).distribution
    Weibull(shape=2, scale=500, location=0)
    """
    lives = _lives(parts)
    numbers = _counts(counts, len(lives))
    whole = _weibull(lives, lambda scales, shape: series_life(scales, shape, counts=numbers))
    title = f"Life of {int(numbers.sum()):,} parts in series"
    return _result("series", title, whole or Series(lives, numbers.tolist()), parts, probabilities, times)


def mission(
    parts: Sequence[Part],
    fractions: ArrayLike,
    *,
    probabilities: Sequence[float] = PROBABILITIES,
    times: Sequence[float] = (),
) -> CombinedLife:
    """The life distribution over a mission: `mission_life` at every level of reliability.

    Parameters
    ----------
    parts
        The life at each condition: a distribution or a fit.
    fractions
        The fraction of the time spent at each condition.
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    CombinedLife
        The life over the mission.

    References
    ----------
    Palmgren (1924), Die Lebensdauer von Kugellagern. Miner (1945), Cumulative damage in fatigue.

    Examples
    --------
    >>> mission([Weibull(shape=2, scale=1000), Weibull(shape=2, scale=4000)], [0.2, 0.8]).distribution
    Weibull(shape=2, scale=2500, location=0)
    """
    lives = _lives(parts)
    shares = _fractions(fractions, len(lives))
    for life in lives:
        if life.support[0] < 0:
            raise InputError(f"The linear damage rule needs lives that cannot be negative, unlike {life!r}.")
    whole = _weibull(lives, lambda scales, _: mission_life(scales, shares)) or Mission(
        [life for life, share in zip(lives, shares, strict=True) if share], shares[shares > 0].tolist()
    )
    return _result("mission", "Life over the mission", whole, parts, probabilities, times)


def at_most(
    part: Part, *, k: int, n: int, probabilities: Sequence[float] = PROBABILITIES, times: Sequence[float] = ()
) -> CombinedLife:
    """The life of a set of independent like parts, some of which may fail.

    Parameters
    ----------
    part
        The life of one part: a distribution, or a fit, whose bounds carry over.
    k, n
        The set survives while at most `k` of its `n` parts have failed.
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    CombinedLife
        The life of the set.

    References
    ----------
    Rheinfurth (1985), equation 7.

    Examples
    --------
    >>> round(at_most(Weibull(shape=1, scale=1), k=1, n=2).reliability(math.log(2)), 6)
    0.75
    """
    k, n = checks.count("k", k, least=0), checks.count("n", n)
    if k >= n:
        raise InputError(f"k must be less than n, or the whole never fails; they are {k} and {n}.")
    title = f"Life with at most {k:,} of {n:,} failed"
    whole = AtMost(_life("part", part), k, n)
    bounds = AtMostBounds(part, whole) if isinstance(part, LifeFit) else None
    return _result("at_most", title, whole, [part], probabilities, times, bounds)


def remaining_life(
    part: Part, *, age: float, probabilities: Sequence[float] = PROBABILITIES, times: Sequence[float] = ()
) -> CombinedLife:
    """The further life of a part that has reached a given age.

    Parameters
    ----------
    part
        Its life from new: a distribution or a fit. A fit of one or two parameters gives likelihood-ratio bounds.
    age
        The age that it has reached.
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    CombinedLife
        Its `reliability(time)` is R(age + time) / R(age), and its `mean` is the mean residual life.

    References
    ----------
    Rheinfurth (1985), equation 8.

    Examples
    --------
    >>> round(remaining_life(Weibull(shape=2, scale=1), age=3).life(1 - math.exp(-16)), 6)
    2.0
    """
    further = Remaining(_life("part", part), checks.non_negative("age", age))
    title = f"Life remaining at age {age:,.6g} {further.unit}".rstrip()
    bounds = RemainingBounds(part, age) if isinstance(part, LifeFit) and part.dist != "weibull3" else None
    return _result("remaining_life", title, further, [part], probabilities, times, bounds)


def _result(
    method: str,
    title: str,
    whole: Distribution,
    parts: Sequence[Part],
    probabilities: Sequence[float],
    times: Sequence[float],
    bounds: AtMostBounds | RemainingBounds | None = None,
) -> CombinedLife:
    warnings = dict.fromkeys(text for part in parts for text in getattr(part, "warnings", ()))
    if isinstance(bounds, RemainingBounds):
        warnings |= dict.fromkeys(bounds.cautions())
    result = CombinedLife(
        method=method,
        title=title,
        unit=whole.unit,
        warnings=tuple(warnings),
        probabilities=probabilities,
        times=times,
        _distribution=whole,
        _bounds=bounds,
    )
    return announce(result)


def _life(name: str, part: object) -> Distribution:
    with checks.located(name):
        life = part.distribution if isinstance(part, LifeCurve) else as_distribution(part)
    if not life.continuous:
        raise InputError(f"{name} must have a continuous distribution, unlike {life!r}.")
    return life


def _lives(parts: Sequence[Part]) -> list[Distribution]:
    if not isinstance(parts, list | tuple) or not parts:
        raise InputError("parts must be a list of at least one distribution or fit.")
    lives = [_life(f"parts[{i}]", part) for i, part in enumerate(parts)]
    if len(units := sorted({life.unit for life in lives} - {""})) > 1:
        raise InputError(f'The lives are in different units, "{units[0]}" and "{units[1]}". Give them all in one.')
    return lives


def _weibull(lives: list[Distribution], scale: Callable[[list[float], float], float]) -> Weibull | None:
    """The combined life in closed form, where all are two-parameter Weibulls of one shape."""
    alike = [life for life in lives if isinstance(life, Weibull) and life.location == 0]
    if len(alike) < len(lives) or len({life.shape for life in alike}) > 1:
        return None
    shape, unit = alike[0].shape, max(life.unit for life in alike)
    return Weibull(shape=shape, scale=scale([life.scale for life in alike], shape), unit=unit)


def _counts(counts: ArrayLike, length: int) -> Floats:
    numbers = array_checks.counts("counts", counts, length)
    return array_checks.require("counts", numbers, numbers > 0, "at least 1")


def _fractions(fractions: ArrayLike, length: int) -> Floats:
    shares = array_checks.column("fractions", fractions, length)
    array_checks.require("fractions", shares, shares >= 0, "0 or more")
    if not abs(shares.sum() - 1) <= _ROUNDING:
        raise InputError(f"fractions must add up to 1, not {shares.sum():g}. Divide the durations by their total.")
    return shares / float(shares.sum())
