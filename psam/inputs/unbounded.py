"""Distributions over all the real numbers."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri

from psam.base.arrays import Floats, checked_floats
from psam.inputs.distribution import Distribution, normal_density
from psam.inputs.parameters import MOMENTS, family_constructor, specified


class Normal(Distribution):
    """The normal distribution.

    Parameters
    ----------
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation.
    unit, label
        The unit and a description, for tables and plots.

    Examples
    --------
    >>> Normal(-10, cov=0.1)
    Normal(mean=-10, std=1)
    """

    @family_constructor
    def __init__(
        self,
        mean: float | None = None,
        std: float | None = None,
        *,
        cov: float | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        given = specified("Normal", (MOMENTS,), mean=mean, std=std, cov=cov)
        self._define(given["mean"], given["std"], unit, label)
        self.parameters = given

    def to_standard(self, x: ArrayLike) -> Floats:
        return (checked_floats("x", x) - self.mean) / self.std

    def _pdf(self, x: Floats) -> Any:
        return normal_density(self.to_standard(x)) / self.std

    def _cdf(self, x: Floats) -> Any:
        return ndtr(self.to_standard(x))

    def _sf(self, x: Floats) -> Any:
        return ndtr(-self.to_standard(x))

    def _ppf(self, p: Floats) -> Any:
        return self._from_standard(ndtri(p))

    def _isf(self, q: Floats) -> Any:
        return self._from_standard(-ndtri(q))

    def _from_standard(self, u: Floats) -> Any:
        return self.mean + self.std * u

    def _slope(self, u: Floats, x: Floats) -> Any:
        return self.std

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        generator.standard_normal(out=out)
        out *= self.std
        out += self.mean

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return Normal(mean, std, unit=self.unit)


class Gumbel(Distribution):
    """The largest-value (type I) distribution, with cdf exp(-exp(-(x - location) / scale)).

    Parameters
    ----------
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation.
    location, scale
        Its own parameters, instead of the moments. The location is the mode.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    location, scale : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> round(Gumbel(location=0, scale=1).mean, 4)
    0.5772
    """

    # The side of the long tail. The smallest-value distribution is the mirror image.
    _side = 1

    @family_constructor
    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        location: float | None = None,
        scale: float | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        forms = (MOMENTS, "location scale")
        given = specified(self.family, forms, mean=mean, std=std, cov=cov, location=location, scale=scale)
        std_per_scale = math.pi / math.sqrt(6)
        self.scale = given["scale"] if "scale" in given else given["std"] / std_per_scale
        shift = self._side * np.euler_gamma * self.scale
        self.location = given["location"] if "location" in given else given["mean"] - shift
        mean, std = given.get("mean", self.location + shift), given.get("std", self.scale * std_per_scale)
        self._define(mean, std, unit, label, location=self.location, scale=self.scale)

    # Both types are logarithms of a unit exponential variable: the cumulative hazard.

    def _log_hazard(self, x: Floats) -> Any:
        return -self._side * (x - self.location) / self.scale

    def _at_hazard(self, hazard: Floats) -> Any:
        return self.location - self._side * self.scale * np.log(hazard)

    def _pdf(self, x: Floats) -> Any:
        log_hazard = self._log_hazard(x)
        return np.exp(log_hazard - np.exp(log_hazard)) / self.scale

    def _cdf(self, x: Floats) -> Any:
        return np.exp(-np.exp(self._log_hazard(x)))

    def _sf(self, x: Floats) -> Any:
        return -np.expm1(-np.exp(self._log_hazard(x)))

    def _ppf(self, p: Floats) -> Any:
        return self._at_hazard(-np.log(p))

    def _isf(self, q: Floats) -> Any:
        return self._at_hazard(-np.log1p(-q))

    def _from_standard(self, u: Floats) -> Any:
        return self._at_hazard(-log_ndtr(self._side * u))

    def _slope(self, u: Floats, x: Floats) -> Any:
        log_inside = log_ndtr(self._side * u)
        return self.scale * np.exp(-u * u / 2 - log_inside) / (-log_inside * math.sqrt(2 * math.pi))

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        np.log(generator.standard_exponential(out=out), out=out)
        out *= -self._side * self.scale
        out += self.location

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return type(self)(mean=mean, std=std, unit=self.unit)


class GumbelMin(Gumbel):
    """The smallest-value (type I) distribution, which the logarithm of a Weibull variable has.

    Its survival function is exp(-exp((x - location) / scale)).

    Parameters
    ----------
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation.
    location, scale
        Its own parameters, instead of the moments. The location is the mode.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    location, scale : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> round(GumbelMin(location=0, scale=1).mean, 4)
    -0.5772
    """

    _side = -1

    _cdf, _sf = Gumbel._sf, Gumbel._cdf
    _ppf, _isf = Gumbel._isf, Gumbel._ppf  # type: ignore[assignment]
