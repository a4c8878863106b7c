"""Distributions between a lower and an upper value."""

import math
from typing import Any

import numpy as np
from scipy import special

from psam.base.arrays import Floats
from psam.errors import InputError
from psam.inputs.distribution import Distribution, normal_density
from psam.inputs.parameters import MOMENTS, family_constructor, specified


class _Bounded(Distribution):
    def _span(self, lower: float, upper: float) -> None:
        if not 0 < upper - lower < math.inf:
            raise InputError(f"{self.family}: there is no usable range from lower ({lower:g}) to upper ({upper:g}).")
        self.lower, self.upper, self.support, self._width = lower, upper, (lower, upper), upper - lower

    def _above_lower(self, x: Floats) -> Floats:
        return (x - self.lower) / self._width

    def _below_upper(self, x: Floats) -> Floats:
        return (self.upper - x) / self._width


class Uniform(_Bounded):
    """The uniform distribution.

    Parameters
    ----------
    lower, upper
        Its ends.
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation, instead of the ends.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    lower, upper : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> Uniform(19, 21).mean
    20.0
    """

    @family_constructor
    def __init__(
        self,
        lower: float | None = None,
        upper: float | None = None,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        given = specified("Uniform", ("lower upper", MOMENTS), lower=lower, upper=upper, mean=mean, std=std, cov=cov)
        self._span(*_ends(given, stds=math.sqrt(3)))
        self._define(
            self.lower + self._width / 2, self._width / math.sqrt(12), unit, label, lower=self.lower, upper=self.upper
        )

    def _pdf(self, x: Floats) -> Any:
        return 0 * x + 1 / self._width

    def _cdf(self, x: Floats) -> Any:
        return self._above_lower(x)

    def _sf(self, x: Floats) -> Any:
        return self._below_upper(x)

    def _ppf(self, p: Floats) -> Any:
        return self.lower + self._width * p

    def _isf(self, q: Floats) -> Any:
        return self.upper - self._width * q

    def _from_standard(self, u: Floats) -> Any:
        # Weighting both ends keeps the digits of a small distance from either.
        return np.minimum(
            np.maximum(self.lower * special.ndtr(-u) + self.upper * special.ndtr(u), self.lower), self.upper
        )

    def _slope(self, u: Floats, x: Floats) -> Any:
        return self._width * normal_density(u)

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        generator.random(out=out)
        out *= self._width
        out += self.lower

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return Uniform(mean=mean, std=std, unit=self.unit)


class Triangular(_Bounded):
    """The triangular distribution.

    Parameters
    ----------
    lower, mode, upper
        Its ends and its peak, which by default is midway.
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation, of a symmetric one.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    lower, mode, upper : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> Triangular(lower=0, mode=1, upper=5).mean
    2.0
    """

    @family_constructor
    def __init__(
        self,
        *,
        lower: float | None = None,
        mode: float | None = None,
        upper: float | None = None,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        forms = ("lower mode? upper", MOMENTS)
        given = specified("Triangular", forms, lower=lower, mode=mode, upper=upper, mean=mean, std=std, cov=cov)
        self._span(*_ends(given, stds=math.sqrt(6)))
        self.mode = given.get("mode", self.lower + self._width / 2)
        if not self.lower <= self.mode <= self.upper:
            raise InputError(f"Triangular: mode ({self.mode:g}) must lie between {self.lower:g} and {self.upper:g}.")
        self._rise, self._fall = (self.mode - self.lower) / self._width, (self.upper - self.mode) / self._width
        mean = (self.lower + self.mode + self.upper) / 3
        std = self._width * math.sqrt((1 - self._rise * self._fall) / 18)
        self._define(mean, std, unit, label, lower=self.lower, mode=self.mode, upper=self.upper)

    def _pdf(self, x: Floats) -> Any:
        return 2 / self._width * np.fmin(self._above_lower(x) / self._rise, self._below_upper(x) / self._fall)

    def _cdf(self, x: Floats) -> Any:
        return _triangle_area(self._above_lower(x), self._rise)

    def _sf(self, x: Floats) -> Any:
        return _triangle_area(self._below_upper(x), self._fall)

    def _ppf(self, p: Floats) -> Any:
        return self.lower + self._width * _triangle_distance(p, self._rise)

    def _isf(self, q: Floats) -> Any:
        return self.upper - self._width * _triangle_distance(q, self._fall)

    def _with_moments(self, mean: float, std: float) -> Distribution:
        lower, mode, upper = (mean + (x - self.mean) * std / self.std for x in (self.lower, self.mode, self.upper))
        return Triangular(lower=lower, mode=mode, upper=upper, unit=self.unit)


class Beta(_Bounded):
    """The beta distribution.

    Parameters
    ----------
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation.
    a, b
        Its shapes, instead of the moments.
    lower, upper
        Its ends.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    a, b, lower, upper : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> Beta(mean=5, std=1, lower=0, upper=10)
    Beta(a=12, b=12, lower=0, upper=10)
    """

    @family_constructor
    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        a: float | None = None,
        b: float | None = None,
        lower: float = 0.0,
        upper: float = 1.0,
        unit: str = "",
        label: str = "",
    ) -> None:
        forms = ("mean std lower? upper?", "a b lower? upper?")
        given = specified("Beta", forms, mean=mean, std=std, cov=cov, a=a, b=b, lower=lower, upper=upper)
        self._span(given.get("lower", 0.0), given.get("upper", 1.0))
        self.a, self.b = (given["a"], given["b"]) if "a" in given else self._shapes_for(given["mean"], given["std"])
        total = self.a + self.b
        mean = self.lower + self._width * self.a / total
        std = self._width / total * math.sqrt(self.a * self.b / (total + 1))
        self._define(mean, std, unit, label, a=self.a, b=self.b, lower=self.lower, upper=self.upper)

    def _shapes_for(self, mean: float, std: float) -> tuple[float, float]:
        if not self.lower < mean < self.upper:
            raise InputError(
                f"Beta: mean ({mean:g}) must lie between lower ({self.lower:g}) and upper ({self.upper:g})."
            )
        widest = math.sqrt(mean - self.lower) * math.sqrt(self.upper - mean)
        if not 1e-15 * widest < std < widest:
            raise InputError(f"Beta: with this mean and these ends, std must be below {widest:g}, but is {std:g}.")
        total = (widest / std) ** 2 - 1
        return total * (mean - self.lower) / self._width, total * (self.upper - mean) / self._width

    def _pdf(self, x: Floats) -> Any:
        kernel = special.xlogy(self.a - 1, self._above_lower(x)) + special.xlogy(self.b - 1, self._below_upper(x))
        return np.exp(kernel - special.betaln(self.a, self.b)) / self._width

    def _cdf(self, x: Floats) -> Any:
        return special.betainc(self.a, self.b, self._above_lower(x))

    def _sf(self, x: Floats) -> Any:
        return special.betainc(self.b, self.a, self._below_upper(x))

    def _ppf(self, p: Floats) -> Any:
        return self.lower + self._width * special.betaincinv(self.a, self.b, p)

    def _isf(self, q: Floats) -> Any:
        return self.upper - self._width * special.betaincinv(self.b, self.a, q)

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        out[:] = self.lower + self._width * generator.beta(self.a, self.b, len(out))

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return Beta(mean=mean, std=std, lower=self.lower, upper=self.upper, unit=self.unit)


def _ends(given: dict[str, float], stds: float) -> tuple[float, float]:
    if "mean" in given:
        return given["mean"] - stds * given["std"], given["mean"] + stds * given["std"]
    return given["lower"], given["upper"]


def _triangle_area(distance: Floats, peak: float) -> Floats:
    """The probability within a distance of one end of a triangle on a base of 1, free of cancellation."""
    beyond = np.where(peak < 1, peak + (distance - peak) * (2 - distance - peak) / (1 - peak), 1.0)
    return np.where(distance < peak, distance**2 / peak, beyond)


def _triangle_distance(area: Floats, peak: float) -> Floats:
    """The inverse of `_triangle_area`."""
    beyond = (area + peak - area * peak) / (1 + np.sqrt((1 - area) * (1 - peak)))
    return np.where(area < peak, np.sqrt(area * peak), beyond)
