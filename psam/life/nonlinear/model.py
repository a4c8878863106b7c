"""A life model with parameters theta, and its likelihood under any censoring."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.life.likelihood.kernels import Curve, Kernel
from psam.life.likelihood.log_likelihood import Observations

#: Values for n rows, and their gradients with respect to k parameters, of shape (k, n).
Scored: TypeAlias = tuple[Floats, Floats]
#: A function of the parameters that gives one value and its gradient.
Differentiable: TypeAlias = Callable[[Floats], tuple[float, Floats]]

#: The logarithm of the longest life that a float holds.
LONGEST = 700.0
# An interval this narrow in ln(life) is its density times its width. Differences of the CDF would lose more digits.
_NARROW = 1e-4
# Rows are evaluated in blocks, since a model may need hundreds of quadrature nodes for each.
_BLOCK = 2048


class LifeModel(ABC):
    """The distribution of y = ln(life). `x` has a row for each covariate and a column for each y."""

    @abstractmethod
    def log_density(self, theta: Floats, y: Floats, x: Floats) -> Scored: ...

    @abstractmethod
    def log_failure(self, theta: Floats, y: Floats, x: Floats) -> Scored: ...

    @abstractmethod
    def log_survival(self, theta: Floats, y: Floats, x: Floats) -> Scored: ...

    def log_odds(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        """The log odds of failure, which keep the digits of both tails."""
        with np.errstate(all="ignore"):
            (failed, by_failed), (sound, by_sound) = self.log_failure(theta, y, x), self.log_survival(theta, y, x)
            return np.clip(failed - sound, -1e300, 1e300), np.where(
                np.isfinite(slope := by_failed - by_sound), slope, 0
            )

    def quantile(self, theta: Floats, probability: float, x: Floats) -> float:
        """The y by which that fraction fails, under one condition. It is infinite if so many never fail."""
        target = math.log(probability) - math.log1p(-probability)
        return rising_root(lambda y: self.log_odds(theta, np.array([y]), x)[0][0] - target, self.centre(theta, x))

    @abstractmethod
    def centre(self, theta: Floats, x: Floats) -> float:
        """A typical y, from which a search can start."""


class LocationScale(LifeModel):
    """One Weibull or lognormal population, with theta = (mu, ln sigma)."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def log_density(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        value, gradient = self._scored(self._kernel.density, theta, y)
        gradient[1] -= 1
        return value - theta[1], gradient

    def log_failure(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        return self._scored(self._kernel.failure, theta, y)

    def log_survival(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        return self._scored(self._kernel.survival, theta, y)

    def centre(self, theta: Floats, x: Floats) -> float:
        return float(theta[0])

    @staticmethod
    def _scored(curve: Callable[[Floats], Curve], theta: Floats, y: Floats) -> Scored:
        sigma = math.exp(theta[1])
        z = (y - theta[0]) / sigma
        value, slope, _ = curve(z)
        # The slope is undefined, or overflows, only so far into a tail that the probability is 0 or 1.
        slope = np.where(np.abs(slope) < 1e200, slope, 0)
        return value, np.array([-slope / sigma, -slope * z])


class CensoredLikelihood:
    """The log-likelihood of a model, on the scale of time, with its gradient."""

    def __init__(self, model: LifeModel, rows: Observations) -> None:
        self._model = model
        width = rows.upper - rows.lower
        exact, running, found = width < _NARROW, np.isinf(rows.upper), np.isinf(rows.lower)
        terms = (
            (model.log_density, exact, 1, rows.middles()),
            (model.log_survival, running, 1, rows.lower),
            (model.log_failure, found, 1, rows.upper),
            (self._log_between, ~(exact | running | found), 1, np.array([rows.lower, rows.upper])),
            (model.log_survival, np.isfinite(rows.entry), -1, rows.entry),
        )
        self._blocks = [
            (function, sign * rows.count[some], y[..., some], rows.x[:, some])
            for function, where, sign, y in terms
            for some in np.split(np.flatnonzero(where), range(_BLOCK, int(where.sum()), _BLOCK))
            if some.size
        ]
        narrow = exact & (width > 0)
        self._constant = rows.count[narrow] @ np.log(width[narrow]) - rows.count[width == 0] @ rows.lower[width == 0]

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        total, gradient = self._constant, np.zeros(len(theta))
        with np.errstate(all="ignore"):
            for function, count, y, x in self._blocks:
                values, slopes = function(theta, y, x)
                total, gradient = total + values @ count, gradient + slopes @ count
            return (float(total) if np.isfinite(total + gradient.sum()) else -math.inf), gradient

    def _log_between(self, theta: Floats, ends: Floats, x: Floats) -> Scored:
        """The probability of an interval, from the nearer tail."""
        early = _log_difference(*(self._model.log_failure(theta, y, x) for y in ends[::-1]))
        sound = [self._model.log_survival(theta, y, x) for y in ends]
        late, beyond_half = _log_difference(*sound), sound[0][0] < math.log(0.5)
        return np.where(beyond_half, late[0], early[0]), np.where(beyond_half, late[1], early[1])


def log_sum(first: Scored, second: Scored) -> Scored:
    """ln(a + b), from ln(a) and ln(b)."""
    total = np.logaddexp(first[0], second[0])
    return total, floats(sum(np.exp(value - total) * gradient for value, gradient in (first, second)))


def _log_difference(whole: Scored, part: Scored) -> Scored:
    left = -np.expm1(part[0] - whole[0])
    return whole[0] + np.log(left), (whole[1] - (1 - left) * part[1]) / left


def rising_root(rising: Callable[[float], float], start: float) -> float:
    """The zero of a rising function of a logarithm. It is infinite if there is none that a float can hold."""
    from scipy.optimize import brentq

    step = -math.copysign(0.5, rising(start))
    while abs(start) < LONGEST:
        end = min(max(start + step, -LONGEST), LONGEST)
        if rising(end) * step >= 0:
            return float(brentq(rising, start, end, xtol=1e-10))
        start, step = end, 3 * step
    return math.copysign(math.inf, step)
