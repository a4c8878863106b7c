"""Distributions that have a least value (zero, or `location`) and no greatest."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psam.base.arrays import Floats, checked_floats, floats
from psam.errors import InputError
from psam.inputs.distribution import Distribution, normal_density
from psam.inputs.parameters import MOMENTS, family_constructor, mean_above, specified

_SHAPED = ("mean std location?", "shape scale location?")


class Lognormal(Distribution):
    """The lognormal distribution.

    Parameters
    ----------
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation.
    mu, sigma
        The mean and standard deviation of its natural logarithm, instead of its own.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    mu, sigma : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> Lognormal(mean=100, cov=0.2)
    Lognormal(mu=4.58556, sigma=0.198042)
    """

    support = (0.0, math.inf)

    @family_constructor
    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        mu: float | None = None,
        sigma: float | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        given = specified("Lognormal", (MOMENTS, "mu sigma"), mean=mean, std=std, cov=cov, mu=mu, sigma=sigma)
        if "mu" in given:
            self.mu, self.sigma = given["mu"], given["sigma"]
            if abs(self.mu) > 700:
                raise InputError(f"Lognormal: mu is the mean of the logarithm, and cannot be {self.mu:g}. Give mean.")
            with np.errstate(all="ignore"):
                variance = np.square(self.sigma)
                given["mean"] = np.exp(self.mu + variance / 2)
                given["std"] = given["mean"] * np.sqrt(np.expm1(variance))
        else:
            self.sigma = math.sqrt(_log_moment_ratio("Lognormal", given))
            self.mu = math.log(given["mean"]) - self.sigma**2 / 2
        self._define(given["mean"], given["std"], unit, label, mu=self.mu, sigma=self.sigma)

    def to_standard(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return floats((np.log(np.maximum(checked_floats("x", x), 0.0)) - self.mu) / self.sigma)[()]

    def _pdf(self, x: Floats) -> Any:
        return np.where(x == 0, 0.0, normal_density(self.to_standard(x)) / (self.sigma * x))

    def _cdf(self, x: Floats) -> Any:
        return special.ndtr(self.to_standard(x))

    def _sf(self, x: Floats) -> Any:
        return special.ndtr(-self.to_standard(x))

    def _ppf(self, p: Floats) -> Any:
        return self._from_standard(special.ndtri(p))

    def _isf(self, q: Floats) -> Any:
        return self._from_standard(-special.ndtri(q))

    def _from_standard(self, u: Floats) -> Any:
        return np.exp(self.mu + self.sigma * u)

    def _slope(self, u: Floats, x: Floats) -> Any:
        return self.sigma * x

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        generator.standard_normal(out=out)
        out *= self.sigma
        out += self.mu
        np.exp(out, out=out)

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return Lognormal(mean=mean, std=std, unit=self.unit)


class _Shaped(Distribution):
    """A family with a shape, a scale and a location."""

    @family_constructor
    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        shape: float | None = None,
        scale: float | None = None,
        location: float | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        given = specified(
            self.family, _SHAPED, mean=mean, std=std, cov=cov, shape=shape, scale=scale, location=location
        )
        self.location = given.get("location", 0.0)
        self.shape = given["shape"] if "shape" in given else self._shape_for(_log_moment_ratio(self.family, given))
        with np.errstate(all="ignore"):
            unit_mean, unit_std = self._unit_moments()
        self.scale = given["scale"] if "scale" in given else mean_above(self.family, given) / unit_mean
        self.support = (self.location, math.inf)
        mean, std = given.get("mean", self.location + self.scale * unit_mean), given.get("std", self.scale * unit_std)
        self._define(mean, std, unit, label, shape=self.shape, scale=self.scale, location=self.location)

    @abstractmethod
    def _shape_for(self, log_moment_ratio: float) -> float:
        """The shape that gives this ln(1 + cov**2)."""

    @abstractmethod
    def _unit_moments(self) -> tuple[float, float]:
        """The mean and std at a scale of 1 and a location of 0."""

    def _reduced(self, x: Floats) -> Floats:
        return (x - self.location) / self.scale

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return type(self)(mean=mean, std=std, location=self.location, unit=self.unit)


class Weibull(_Shaped):
    """The Weibull distribution, with survival function exp(-((x - location) / scale)**shape).

    Parameters
    ----------
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation.
    shape, scale
        Its own parameters, instead of the moments.
    location
        The least value, by default 0.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    shape, scale, location : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> Weibull(mean=1000, cov=1)
    Weibull(shape=1, scale=1000, location=0)
    """

    def _shape_for(self, log_moment_ratio: float) -> float:
        from scipy.optimize import brentq

        def excess(log_shape: float) -> float:
            return _weibull_log_moment_ratio(math.exp(log_shape)) - log_moment_ratio

        return math.exp(brentq(excess, -7, 50, xtol=1e-14))  # These shapes span every cov that is allowed.

    def _unit_moments(self) -> tuple[float, float]:
        mean = float(special.gamma(1 + 1 / self.shape))
        return mean, mean * float(np.sqrt(np.expm1(_weibull_log_moment_ratio(self.shape))))

    def _at_hazard(self, hazard: Floats) -> Any:
        return self.location + self.scale * hazard ** (1 / self.shape)

    def _pdf(self, x: Floats) -> Any:
        reduced = self._reduced(x)
        return self.shape / self.scale * np.exp(special.xlogy(self.shape - 1, reduced) - reduced**self.shape)

    def _cdf(self, x: Floats) -> Any:
        return -np.expm1(-(self._reduced(x) ** self.shape))

    def _sf(self, x: Floats) -> Any:
        return np.exp(-(self._reduced(x) ** self.shape))

    def _ppf(self, p: Floats) -> Any:
        return self._at_hazard(-np.log1p(-p))

    def _isf(self, q: Floats) -> Any:
        return self._at_hazard(-np.log(q))

    def _from_standard(self, u: Floats) -> Any:
        return self._at_hazard(-special.log_ndtr(-u))

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        out[:] = self._at_hazard(generator.standard_exponential(out=out))


class Exponential(Weibull):
    """The exponential distribution.

    Parameters
    ----------
    mean
        The mean.
    std, cov
        With either of these too, the least value is mean - std.
    rate
        The hazard rate, instead of the mean.
    location
        The least value, by default 0.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    rate, location : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> Exponential(mean=50)
    Exponential(rate=0.02, location=0)
    """

    @family_constructor
    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        rate: float | None = None,
        location: float | None = None,
        unit: str = "",
        label: str = "",
    ) -> None:
        forms = ("mean location?", "rate location?", MOMENTS)
        given = specified("Exponential", forms, mean=mean, std=std, cov=cov, rate=rate, location=location)
        if "std" in given:
            given["location"] = given["mean"] - given["std"]
        scale = given.get("std") or (1 / given["rate"] if "rate" in given else mean_above("Exponential", given))
        super().__init__(shape=1, scale=scale, location=given.get("location"), unit=unit)
        self.rate = given.get("rate", 1 / scale)
        self._define(self.location + scale, scale, unit, label, rate=self.rate, location=self.location)

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return Exponential(mean=mean, std=std, unit=self.unit)


class Gamma(_Shaped):
    """The gamma distribution, with mean location + shape * scale.

    Parameters
    ----------
    mean, std, cov
        The mean, with the standard deviation or the coefficient of variation.
    shape, scale
        Its own parameters, instead of the moments.
    location
        The least value, by default 0.
    unit, label
        The unit and a description, for tables and plots.

    Attributes
    ----------
    shape, scale, location : float
        The values that define it, however it was stated.

    Examples
    --------
    >>> Gamma(mean=10, std=5)
    Gamma(shape=4, scale=2.5, location=0)
    """

    def _shape_for(self, log_moment_ratio: float) -> float:
        return 1 / math.expm1(log_moment_ratio)

    def _unit_moments(self) -> tuple[float, float]:
        return self.shape, math.sqrt(self.shape)

    def _pdf(self, x: Floats) -> Any:
        reduced = self._reduced(x)
        return np.exp(special.xlogy(self.shape - 1, reduced) - reduced - special.gammaln(self.shape)) / self.scale

    def _cdf(self, x: Floats) -> Any:
        return special.gammainc(self.shape, self._reduced(x))

    def _sf(self, x: Floats) -> Any:
        return special.gammaincc(self.shape, self._reduced(x))

    def _ppf(self, p: Floats) -> Any:
        return self.location + self.scale * special.gammaincinv(self.shape, p)

    def _isf(self, q: Floats) -> Any:
        return self.location + self.scale * special.gammainccinv(self.shape, q)

    def _draw(self, generator: np.random.Generator, out: Floats) -> None:
        out[:] = self.location + self.scale * generator.standard_gamma(self.shape, out=out)


def _log_moment_ratio(family: str, given: dict[str, float]) -> float:
    """ln(1 + cov**2), with the mean measured from the least value."""
    cov = given["std"] / mean_above(family, given)
    if not 1e-15 < cov < 1e15:
        raise InputError(f"{family}: a std of {cov:g} times the mean is beyond what floating point can hold.")
    return math.log1p(cov**2)


def _weibull_log_moment_ratio(shape: float) -> float:
    if shape > 1e3:  # The two terms below cancel here, so take their series.
        return sum((-1) ** k * float(special.zeta(k)) * (2**k - 2) / k * shape**-k for k in range(2, 7))
    return float(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape))
