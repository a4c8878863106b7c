"""Distributions that follow from other lives: in series, k of n, over a mission, and after a given age."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.inputs import Distribution
from psam.inputs.basis import DataBasis
from psam.inputs.distribution import QUADRATURE_POINTS, QUADRATURE_WEIGHTS, bisected, normal_density
from psam.inputs.many import with_arrays


class DerivedDistribution(Distribution):
    def _derive(self, parts: Sequence[Distribution], support: tuple[float, float], **parameters: float) -> None:
        self._parts, self.support = tuple(parts), support
        lives = self.from_standard(QUADRATURE_POINTS)
        with np.errstate(all="ignore"):
            mean = QUADRATURE_WEIGHTS @ lives
            std = np.sqrt(QUADRATURE_WEIGHTS @ (lives - mean) ** 2)
        self._define(mean, std, next((part.unit for part in parts if part.unit), ""), **parameters)

    def _bases(self) -> tuple[DataBasis, ...]:
        return super()._bases() or tuple(basis for part in self._parts for basis in part._bases())

    def _varied(self, scores: Mapping[object, Floats]) -> Distribution:
        if self._basis:
            return super()._varied(scores)
        parts = [part._varied(scores) if part._bases() else part for part in self._parts]
        return with_arrays(self, _parts=tuple(parts), **{"support": (-math.inf, math.inf)} | self._made_of(parts))

    def _made_of(self, parts: Sequence[Distribution]) -> dict[str, Any]:
        """The attributes that it would have with other parts, whose parameters are columns."""
        raise NotImplementedError

    def _identity(self) -> Hashable:
        return super()._identity(), self._parts

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"parts": [part.to_dict() for part in self._parts]}

    def _with_moments(self, mean: float, std: float) -> Distribution:
        raise InputError(f"The mean and std of a {self.family} life follow from its parts. Change those.")


class HazardDistribution(DerivedDistribution):
    """A life given by its cumulative hazard, -ln(survival), which keeps the digits of both tails."""

    @abstractmethod
    def _hazard(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _age(self, hazard: Floats) -> Floats: ...

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def _ppf(self, p: Floats) -> Floats:
        return self._age(-np.log1p(-p))

    def _isf(self, q: Floats) -> Floats:
        return self._age(-np.log(q))


class Series(HazardDistribution):
    """The first failure among independent parts, `counts` of each."""

    def __init__(self, parts: Sequence[Distribution], counts: Sequence[float]) -> None:
        self._kinds = list(zip(parts, counts, strict=True))
        support = min(part.support[0] for part in parts), min(part.support[1] for part in parts)
        self._derive(parts, support, **{f"count{i}": count for i, count in enumerate(counts, 1)})

    def _made_of(self, parts: Sequence[Distribution]) -> dict[str, Any]:
        return {"_kinds": [(part, count) for part, (_, count) in zip(parts, self._kinds, strict=True)]}

    def _hazard(self, x: Floats) -> Floats:
        return floats(sum(count * _hazard(part, x) for part, count in self._kinds))

    def _age(self, hazard: Floats) -> Floats:
        # The whole fails before any one kind alone, and after the weakest would if every part were like it.
        total = sum(count for _, count in self._kinds)
        soonest = reduce(np.minimum, [_age(part, hazard / total) for part in self._parts])
        latest = reduce(np.minimum, [_age(part, hazard / count) for part, count in self._kinds])
        return (bisected if self._many else invert)(self._hazard, hazard, soonest, latest)

    def _pdf(self, x: Floats) -> Floats:
        survival = self._sf(x)
        return np.where(survival > 0, survival * sum(n * part.pdf(x) / part.sf(x) for part, n in self._kinds), 0.0)


class Remaining(HazardDistribution):
    """The further life of a part that has reached `age`."""

    def __init__(self, part: Distribution, age: float) -> None:
        if part.sf(age) < 1e-250:
            raise InputError(f"No part reaches the age {age:g}: its life is {part!r}.")
        self._part, self._reached, self._spent = part, age, _hazard(part, floats(age))
        self._derive([part], (max(part.support[0] - age, 0), part.support[1] - age), age=age)

    def _made_of(self, parts: Sequence[Distribution]) -> dict[str, Any]:
        return {"_part": parts[0], "_spent": _hazard(parts[0], floats(self._reached)), "support": (0.0, math.inf)}

    def _hazard(self, x: Floats) -> Floats:
        return _hazard(self._part, self._reached + x) - self._spent

    def _age(self, hazard: Floats) -> Floats:
        further = np.maximum(_age(self._part, self._spent + hazard) - self._reached, 0)
        return np.where(hazard > 0, further, self.support[0])

    def _pdf(self, x: Floats) -> Floats:
        return self._part.pdf(self._reached + x) / self._part.sf(self._reached)


class AtMost(DerivedDistribution):
    """The age up to which at most k of n like parts have failed. The binomial sum is an incomplete beta function."""

    def __init__(self, part: Distribution, k: int, n: int) -> None:
        self._part, self._a, self._b = part, k + 1, n - k
        self._derive([part], part.support, k=k, n=n)

    def _made_of(self, parts: Sequence[Distribution]) -> dict[str, Any]:
        return {"_part": parts[0]}

    def part_probability(self, probability: float) -> float:
        """The probability of each part's failure at which the whole fails with this one."""
        return float(special.betaincinv(self._a, self._b, probability))

    def survival(self, part_probability: float) -> float:
        return float(special.betaincc(self._a, self._b, part_probability))

    def _cdf(self, x: Floats) -> Any:
        return special.betainc(self._a, self._b, self._part.cdf(x))

    def _sf(self, x: Floats) -> Any:
        failed, sound = self._part.cdf(x), self._part.sf(x)
        return np.where(
            failed < 0.5, special.betaincc(self._a, self._b, failed), special.betainc(self._b, self._a, sound)
        )

    def _ppf(self, p: Floats) -> Any:
        return self._at(special.betaincinv(self._a, self._b, p), special.betainccinv(self._b, self._a, p))

    def _isf(self, q: Floats) -> Any:
        return self._at(special.betainccinv(self._a, self._b, q), special.betaincinv(self._b, self._a, q))

    def _at(self, failed: Floats, sound: Floats) -> Floats:
        return np.where(failed < 0.5, self._part.ppf(failed), self._part.isf(sound))

    def _pdf(self, x: Floats) -> Any:
        log_ways = special.xlogy(self._a - 1, self._part.cdf(x)) + special.xlogy(self._b - 1, self._part.sf(x))
        return self._part.pdf(x) * np.exp(log_ways - special.betaln(self._a, self._b))


class Mission(DerivedDistribution):
    """The linear damage rule at each level of reliability: a part that is weak in one condition is as weak in all."""

    def __init__(self, parts: Sequence[Distribution], fractions: Sequence[float]) -> None:
        self._legs = list(zip(parts, fractions, strict=True))
        with np.errstate(divide="ignore"):
            least, most = self._combine(lambda part: floats(part.support))
        self._derive(parts, (least, most), **{f"fraction{i}": share for i, share in enumerate(fractions, 1)})

    def _made_of(self, parts: Sequence[Distribution]) -> dict[str, Any]:
        return {"_legs": [(part, fraction) for part, (_, fraction) in zip(parts, self._legs, strict=True)]}

    def _combine(self, life: Callable[[Distribution], Floats]) -> Floats:
        return floats(1 / sum(fraction / life(part) for part, fraction in self._legs))

    def _from_standard(self, u: Floats) -> Floats:
        return self._combine(lambda part: part.from_standard(u))

    def _score(self, x: Floats) -> Floats:
        scores = np.clip(np.broadcast_arrays(*(part.to_standard(x) for part in self._parts)), -40, 40)
        return (bisected if self._many else invert)(self._from_standard, x, scores.min(axis=0), scores.max(axis=0))

    def _cdf(self, x: Floats) -> Any:
        return special.ndtr(self._score(x))

    def _sf(self, x: Floats) -> Any:
        return special.ndtr(-self._score(x))

    def _ppf(self, p: Floats) -> Floats:
        return self._combine(lambda part: part.ppf(p))

    def _isf(self, q: Floats) -> Floats:
        return self._combine(lambda part: part.isf(q))

    def _pdf(self, x: Floats) -> Floats:
        u = self._score(x)
        lives = [(part, fraction, part.from_standard(u)) for part, fraction in self._legs]
        slope = sum(fraction * (x / life) ** 2 / part.pdf(life) for part, fraction, life in lives)
        return np.where(normal_density(u) > 0, 1 / slope, 0.0)


def _hazard(part: Distribution, age: Floats) -> Floats:
    failed = part.cdf(age)
    with np.errstate(divide="ignore"):
        return np.where(failed < 0.5, -np.log1p(-failed), -np.log(part.sf(age)))


def _age(part: Distribution, hazard: Floats) -> Floats:
    return np.where(hazard < math.log(2), part.ppf(-np.expm1(-hazard)), part.isf(np.exp(-hazard)))


def invert(rising: Callable[[Floats], Floats], target: Floats, low: Floats, high: Floats) -> Floats:
    """Where a function meets the target. An end that meets it already, to rounding, is the answer."""
    from scipy.optimize.elementwise import find_root

    found = find_root(lambda x, target: np.minimum(rising(x), 1e300) - target, (low, high), args=(target,))
    return np.where(found.success, found.x, np.where(rising(low) >= target, low, high))
