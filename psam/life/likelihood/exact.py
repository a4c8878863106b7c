"""Bounds on a life or a probability from a pivotal quantity, which hold their confidence at any sample size."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats
from psam.life.likelihood.kernels import Kernel, LargestExtreme, NormalKernel
from psam.life.likelihood.log_likelihood import Observations

#: Beyond this many rows, corrected likelihood-ratio bounds agree with exact ones and cost less.
MOST_ROWS = 2000
# Nodes for ln(sigma), in standard errors: close near the estimate, and far enough out for the long tail of two values.
_SPACING = np.linspace(-4.5, 4.5, 601)


class Pivot(ABC):
    """The confidence that the quantile mu + sigma z lies below y, where y is on the family's axis."""

    #: Whether the confidence is exactly as stated, and not merely at least that.
    exact = True

    def __init__(self, mu: float, sigma: float) -> None:
        self._mu, self._sigma = mu, sigma

    @abstractmethod
    def _log_odds(self, y: float, z: float, lower: bool) -> float:
        """The log odds of that confidence, for a y in units of sigma from mu, and for a lower or an upper life."""

    def life_bound(self, z: float, score: float) -> float:
        """The bound on the quantile at z: a lower one where the normal `score` of the confidence is negative."""
        return self._mu + self._sigma * _root(lambda y: self._log_odds(y, z, score < 0) - _score_odds(score), z)

    def score_bound(self, y: float, score: float) -> float:
        """The bound on z at the age y. An upper bound on z is a lower bound on life."""
        if math.isinf(y):
            return y
        y = (y - self._mu) / self._sigma
        return _root(lambda z: -self._log_odds(y, z, score > 0) - _score_odds(score), y)


class ConditionalPivot(Pivot):
    """Lawless's conditional method, for samples that are complete or that end at a failure (Type II censoring).

    Given sigma, the confidence is a normal or a gamma probability, so only sigma is integrated numerically. For a
    normal sample the result is the noncentral t bound. See Lawless (2003), Statistical Models and Methods for Lifetime
    Data, appendix E.
    """

    def __init__(self, kernel: Kernel, rows: Observations, mu: float, sigma: float) -> None:
        super().__init__(mu, sigma)
        self._normal, self._sign = isinstance(kernel, NormalKernel), -1 if isinstance(kernel, LargestExtreme) else 1
        residuals, failed = self._sign * (rows.lower - mu) / sigma, rows.count * np.isfinite(rows.upper)
        self._failures = float(failed.sum())
        self._precision = np.exp(-np.sinh(_SPACING) / math.sqrt(2 * self._failures))
        if self._normal:
            log_density = -(failed @ residuals**2) * self._precision**2 / 2
        else:
            self._log_exposure = special.logsumexp(np.outer(self._precision, residuals), b=rows.count, axis=1)
            log_density = self._precision * (failed @ residuals) - self._failures * self._log_exposure
        log_density += (self._failures - 1) * np.log(self._precision)
        self._weights = floats(special.softmax(log_density + np.log(np.cosh(_SPACING))))

    def _log_odds(self, y: float, z: float, lower: bool) -> float:
        gap = self._sign * (y * self._precision - z)
        if self._normal:
            below, above = (special.ndtr(sign * gap * math.sqrt(self._failures)) for sign in (1, -1))
        else:
            below, above = _gamma_tails(self._failures, self._log_exposure - gap)
        return self._sign * _log_ratio(self._weights @ below, self._weights @ above)


class GammaPivot(Pivot):
    """The chi-square bounds of an exponential life, or of a Weibull life of known shape (Epstein, 1960).

    Where units ran on past the last failure, or left at other ages, the lower bound counts one failure more.
    """

    def __init__(self, rows: Observations, mu: float, sigma: float) -> None:
        super().__init__(mu, sigma)
        self._failures, self.exact = float(rows.count @ np.isfinite(rows.upper)), _ends_at_a_failure(rows)

    def _log_odds(self, y: float, z: float, lower: bool) -> float:
        # At the estimate, the sum of (t / scale)^shape equals the number of failures.
        failures = self._failures + (lower and not self.exact)
        return _log_ratio(*_gamma_tails(failures, math.log(self._failures) + z - y))


def pivot_for(kernel: Kernel, rows: Observations, mu: float, sigma: float, *, known_sigma: bool) -> Pivot | None:
    """The pivot for exact times and suspensions with no covariates, if these data have one."""
    if known_sigma:
        return GammaPivot(rows, mu, sigma)
    complete = np.isfinite(rows.upper).all()
    ends_early = _ends_at_a_failure(rows) and not isinstance(kernel, NormalKernel | LargestExtreme)
    if len(rows.count) <= MOST_ROWS and (complete or ends_early) and rows.count @ np.isfinite(rows.upper) > 1:
        return ConditionalPivot(kernel, rows, mu, sigma)
    return None


def _ends_at_a_failure(rows: Observations) -> bool:
    running = np.isinf(rows.upper)
    return bool((rows.lower[running] == rows.lower[~running].max()).all())


def _gamma_tails(shape: float, log_x: Floats | float) -> tuple[Floats, Floats]:
    x = np.exp(np.minimum(log_x, 700))
    return floats(special.gammaincc(shape, x)), floats(special.gammainc(shape, x))


def _log_ratio(first: Floats | float, second: Floats | float) -> float:
    return math.log(max(float(first), 1e-300)) - math.log(max(float(second), 1e-300))


def _score_odds(score: float) -> float:
    return float(special.log_ndtr(score) - special.log_ndtr(-score))


def _root(rising: Callable[[float], float], start: float) -> float:
    """The zero of a rising function, bracketed by steps that double. It is infinite if none is found."""
    from scipy.optimize import brentq

    step = -math.copysign(0.25, rising(start))
    while abs(step) < 1e300:
        if rising(start + step) * step >= 0:
            return float(brentq(rising, start, start + step, xtol=1e-12))
        start, step = start + step, 2 * step
    return math.copysign(math.inf, step)
