"""What can be asked of a fitted model, each as a function of its parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Floats
from psam.life.likelihood.families import Family

# The logarithms of the least and the greatest times that a float holds.
_LOG_TIMES = (-700.0, 700.0)
# A scatter that is larger than its estimate by this, in logarithms, is as good as infinite.
_FLAT = 12


@dataclass(frozen=True)
class LifeQuantity:
    """A ratio of two linear functions of (theta, 1), or its logarithm: a life, a probability, a coefficient."""

    numerator: Floats
    denominator: Floats
    logarithm: bool = False
    #: A bound beyond these is infinite.
    limits: tuple[float, float] = (-math.inf, math.inf)
    #: Turns the value into the one that is reported.
    report: Callable[[float], float] = float

    def value(self, theta: Floats) -> float:
        ratio = float(self.numerator @ np.append(theta, 1) / (self.denominator @ np.append(theta, 1)))
        return math.log(ratio) if self.logarithm else ratio

    def plane(self, value: float) -> Floats:
        """The row whose product with (theta, 1) is zero where the quantity has this value."""
        return self.numerator - (math.exp(value) if self.logarithm else value) * self.denominator

    def error(self, theta: Floats, covariance: Floats) -> float:
        """The standard error, by the delta method."""
        divisor = (self.numerator if self.logarithm else self.denominator) @ np.append(theta, 1)
        gradient = self.plane(self.value(theta))[:-1] / divisor
        return math.sqrt(max(gradient @ covariance @ gradient, 0))


class LifeQuantities:
    """The quantities of a model, where `to_natural` turns its parameters into the coefficients of (1, x, y) in z."""

    def __init__(self, family: Family, to_natural: Floats, sigma: float, fixed: bool, threshold: float = 0.0) -> None:
        self._family, self._sigma, self._fixed, self._threshold = family, sigma, fixed, threshold
        # Each row gives one of those coefficients from (theta, 1), and the last row gives that 1.
        self._natural = np.eye(len(to_natural) + 1)
        self._natural[:-1, :-1] = to_natural

    def coefficient(self, index: int) -> LifeQuantity:
        return self.location(np.eye(len(self._natural) - 2)[index])

    def location(self, terms: Floats) -> LifeQuantity:
        """mu, where `terms` is (1, x)."""
        return LifeQuantity(-terms @ self._natural[:-2], self._natural[-2])

    def hazard_coefficient(self, index: int) -> LifeQuantity:
        return LifeQuantity(self._natural[index], self._natural[-1])

    def log_shape(self) -> LifeQuantity | float:
        estimate = -math.log(self._sigma)
        if self._fixed:
            return estimate
        return LifeQuantity(self._natural[-2], self._natural[-1], logarithm=True, limits=(estimate - _FLAT, 700))

    def log_sigma(self) -> LifeQuantity:
        limits = -700, math.log(self._sigma) + _FLAT
        return LifeQuantity(self._natural[-1], self._natural[-2], logarithm=True, limits=limits)

    def life(self, terms: Floats, probability: float) -> LifeQuantity:
        """The life by which that fraction fails, on the family's axis."""
        z = self._family.kernel.quantile(np.asarray(probability))
        numerator = z * self._natural[-1] - terms @ self._natural[:-2]
        if not self._family.logarithmic:
            return LifeQuantity(numerator, self._natural[-2])
        log_threshold = math.log(self._threshold) if self._threshold else -math.inf
        return LifeQuantity(
            numerator, self._natural[-2], limits=_LOG_TIMES, report=lambda y: float(np.logaddexp(y, log_threshold))
        )

    def score(self, terms: Floats, time: float) -> LifeQuantity | float:
        """z at that age, from which the probability of failure follows."""
        y = float(self._family.to_axis(np.asarray(time - self._threshold)))
        if math.isinf(y):
            return y
        return LifeQuantity(
            np.append(terms, y) @ self._natural[:-1], self._natural[-1], limits=self._family.kernel.limits
        )

    def threshold(self) -> float:
        return self._threshold


#: Picks a quantity. A plain number stands for one that the parameters do not change.
QuantitySelector: TypeAlias = Callable[[LifeQuantities], LifeQuantity | float]
