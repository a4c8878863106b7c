"""The standard distributions that life models shift and stretch."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats

#: A logarithm, and its first and second derivatives.
Curve: TypeAlias = tuple[Floats, Floats, Floats]


class Kernel(ABC):
    """A standard distribution with a log-concave density, worked in logarithms so that far tails keep their digits."""

    #: Beyond these, the probability of failure or of survival underflows.
    limits: tuple[float, float]

    @abstractmethod
    def density(self, z: Floats) -> Curve: ...

    @abstractmethod
    def log_cdf(self, z: Floats) -> Floats: ...

    @abstractmethod
    def log_sf(self, z: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, probability: Floats) -> Floats: ...

    def failure(self, z: Floats) -> Curve:
        log_pdf, slope, _ = self.density(z)
        log_cdf = self.log_cdf(z)
        ratio = np.exp(log_pdf - log_cdf)
        return log_cdf, ratio, ratio * (slope - ratio)

    def survival(self, z: Floats) -> Curve:
        log_pdf, slope, _ = self.density(z)
        log_sf = self.log_sf(z)
        hazard = np.exp(log_pdf - log_sf)
        return log_sf, -hazard, -hazard * (slope + hazard)

    def log_between(self, lower: Floats, width: Floats) -> Floats:
        """The logarithm of an interval's probability: from the nearer tail, or if narrow, from the density."""
        high, upper = lower > 0, lower + width
        whole, part = np.empty_like(lower), np.empty_like(lower)
        whole[high], part[high] = self.log_sf(lower[high]), self.log_sf(upper[high])
        whole[~high], part[~high] = self.log_cdf(upper[~high]), self.log_cdf(lower[~high])
        log_pdf, slope, curvature = self.density(lower + width / 2)
        narrow = log_pdf + np.log(width) + width**2 * (slope**2 + curvature) / 24
        return np.where(width * (1 + np.abs(slope)) < 1e-3, narrow, whole + np.log(-np.expm1(part - whole)))


class NormalKernel(Kernel):
    limits = (-38.5, 38.5)

    def density(self, z: Floats) -> Curve:
        return -0.5 * (z * z + np.log(2 * np.pi)), -z, np.full_like(z, -1.0)

    def log_cdf(self, z: Floats) -> Floats:
        return floats(special.log_ndtr(z))

    def log_sf(self, z: Floats) -> Floats:
        return self.log_cdf(-z)

    def quantile(self, probability: Floats) -> Floats:
        return floats(special.ndtri(probability))


class SmallestExtreme(Kernel):
    """The logarithm of a Weibull life."""

    limits = (-745.0, 6.7)

    def density(self, z: Floats) -> Curve:
        log_sf = self.log_sf(z)
        return z + log_sf, 1 + log_sf, log_sf

    def log_cdf(self, z: Floats) -> Floats:
        return np.where(z < -40, z, np.log(-np.expm1(self.log_sf(np.maximum(z, -40)))))

    def log_sf(self, z: Floats) -> Floats:
        return -np.exp(np.minimum(z, 700))

    def quantile(self, probability: Floats) -> Floats:
        return np.log(-np.log1p(-probability))

    def survival(self, z: Floats) -> Curve:
        log_sf = self.log_sf(z)
        return log_sf, log_sf, log_sf


class LargestExtreme(Kernel):
    """The mirror image of the smallest extreme value."""

    limits = (-6.7, 745.0)
    _mirror = SmallestExtreme()

    def density(self, z: Floats) -> Curve:
        value, slope, curvature = self._mirror.density(-z)
        return value, -slope, curvature

    def log_cdf(self, z: Floats) -> Floats:
        return self._mirror.log_sf(-z)

    def log_sf(self, z: Floats) -> Floats:
        return self._mirror.log_cdf(-z)

    def quantile(self, probability: Floats) -> Floats:
        return -np.log(-np.log(probability))

    def failure(self, z: Floats) -> Curve:
        log_cdf = self.log_cdf(z)
        return log_cdf, -log_cdf, log_cdf
