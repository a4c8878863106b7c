"""Pascual and Meeker's (1999) random fatigue-limit model.

A specimen whose fatigue limit g is below the stress s has the life ln N = a + b ln(s - g) + sigma Z, and any other
never fails. ln g = ln(limit) + spread U, where Z and U are independent and have the same standard distribution.

Stresses are fractions of the greatest in the data, and theta = (height, b, sigma, limit, spread). The height, which is
ln N at s = 1 and g = limit, stands in for a because it hardly changes along the ridge of the likelihood.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import log_ndtr

from psam.base.arrays import Floats, floats
from psam.life.likelihood.kernels import Curve, Kernel, NormalKernel
from psam.life.nonlinear.model import LONGEST, LifeModel, Scored, log_sum

# The integral over g is taken in r = ln(g / (s - g)), in which both U and Z are smooth. Its panels end where either
# has one of these normal scores, and at some fixed r, so the nodes follow whichever factor is the sharper. Against
# adaptive quadrature the error in a logarithm was under 1e-5.
_SCORES = np.array([-37, -22, -13, -9, -6.5, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6.5, 9, 13, 22, 37])
_FIXED_ENDS = np.array([0.0, 2, 4, 7, 11, 17, 26])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_FARTHEST = 300
# A panel is left out if the integrand at its ends is this far below the greatest, in logarithms.
_NEGLIGIBLE = 22


class RandomFatigueLimit(LifeModel):
    """The life at the stress `x[0]`."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._ends = _SCORES if isinstance(kernel, NormalKernel) else np.log(-log_ndtr(-_SCORES))

    def log_density(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        value, gradient = self._integral(self.kernel.density, theta, y, x[0])[0]
        gradient[2] -= 1 / theta[2]
        return value - math.log(theta[2]), gradient

    def log_failure(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        value, gradient = self._integral(self.kernel.failure, theta, y, x[0])[0]
        return np.minimum(value, 0), gradient

    def log_survival(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        inside, last = self._integral(self.kernel.survival, theta, y, x[0])
        # Specimens with a higher limit than the last node's all survive.
        return log_sum(inside, (self.kernel.log_sf(last), np.zeros_like(inside[1])))

    def centre(self, theta: Floats, x: Floats) -> float:
        return float(np.clip(theta[0] + 2 * theta[1] * math.log(x[0, 0]), -LONGEST / 2, LONGEST / 2))

    def limit(self, theta: Floats, probability: Floats | float) -> Floats:
        """The stress under which less than that fraction of the specimens ever fails."""
        return floats(theta[3] * np.exp(theta[4] * self.kernel.quantile(floats(probability))))

    def log_lives(self, theta: Floats, log_odds: Floats, stress: Floats) -> Floats:
        """ln N at these log odds of failure and these stresses, which have one dimension."""
        return self._roots(lambda y, stress: self.log_odds(theta, y, stress[None])[0], log_odds, stress, LONGEST)

    def log_strengths(self, theta: Floats, log_odds: Floats, y: Floats) -> Floats:
        """ln s at these log odds of failure and these values of ln N."""
        return self._roots(lambda log_s, y: self.log_odds(theta, y, np.exp(log_s)[None])[0], log_odds, y, 100)

    @staticmethod
    def _roots(rising: Callable[[Floats, Floats], Floats], targets: Floats, given: Floats, reach: float) -> Floats:
        """Where the log odds meet their targets, or infinity if they do not within the reach."""

        def excess(unknown: Floats, target: Floats, given: Floats) -> Floats:
            return np.arcsinh(rising(unknown, given) - target)

        found = find_root(excess, (-reach, reach), args=(targets, given), tolerances={"xatol": 1e-9})
        return np.where(found.success, found.x, np.inf)

    def _integral(
        self, curve: Callable[[Floats], Curve], theta: Floats, y: Floats, stress: Floats
    ) -> tuple[Scored, Floats]:
        """The logarithm of the mean over the fatigue limit of exp(curve(Z)), and the U at which the nodes end."""
        a, (_, b, sigma, limit, spread) = intercept(theta), theta
        log_stress, y = np.broadcast_arrays(np.log(stress)[:, None], y[:, None])

        def integrand(r: Floats, log_stress: Floats, y: Floats) -> tuple[Floats, ...]:
            shortfall = np.log1p(np.exp(r))
            log_excess = log_stress - shortfall
            u, z = (log_excess + r - math.log(limit)) / spread, (y - a - b * log_excess) / sigma
            value, slope, _ = curve(z)
            return np.maximum(value + self.kernel.density(u)[0] - shortfall, -1e300), slope, log_excess, u, z

        ends = self._panel_ends(theta, log_stress, y)
        at_ends, _, _, u_at_ends, _ = integrand(ends, log_stress, y)
        most, widths = at_ends.max(axis=1), np.diff(ends)
        rows, panels = np.nonzero(
            (np.maximum(at_ends[:, 1:], at_ends[:, :-1]) >= most[:, None] - _NEGLIGIBLE) & (widths > 0)
        )
        halves = widths[rows, panels, None] / 2
        r = ends[rows, panels, None] + halves * (1 + _NODES)
        logs, slope, log_excess, u, z = integrand(r, log_stress[rows], y[rows])

        def sums(values: Floats) -> Floats:
            return floats(np.bincount(rows, values @ _WEIGHTS, len(y)))

        weights = np.exp(np.minimum(logs - most[rows, None], _NEGLIGIBLE)) * halves
        total = np.maximum(sums(weights), 1e-300)
        by_a = np.where(np.abs(slope) < 1e100, -slope, 0) * weights / sigma
        by_log_limit = -b * by_a * np.exp(r)
        gradient = [by_a, by_a * (log_excess - math.log1p(-limit)), by_a * z]
        gradient += [by_log_limit / limit + by_a * (b / (1 - limit)), by_log_limit * u]
        return (most + np.log(total / spread), np.array([sums(each) for each in gradient]) / total), u_at_ends[:, -1]

    def _panel_ends(self, theta: Floats, log_stress: Floats, y: Floats) -> Floats:
        """The values of r, in order along each row, from where U is negligibly low to where U is high or Z is low."""
        _, b, sigma, limit, spread = theta
        by_limit = _log_odds(math.log(limit) + spread * self._ends - log_stress)
        by_life = -_log_odds((y - intercept(theta) - sigma * self._ends) / b - log_stress)
        first = by_limit[:, :1]
        last = np.maximum(np.minimum(by_limit[:, -1:], by_life[:, :1]), first)
        ends = np.hstack([by_limit, by_life, np.broadcast_to(_FIXED_ENDS, (len(y), len(_FIXED_ENDS)))])
        return np.sort(np.minimum(np.maximum(ends, first), last))


def intercept(theta: Floats) -> float:
    """The a of ln N = a + b ln(s - g)."""
    return float(theta[0] - theta[1] * math.log1p(-theta[3]))


def _log_odds(log_fraction: Floats) -> Floats:
    """ln(f / (1 - f)), kept finite where f is 0, or 1 or more."""
    log_fraction = np.minimum(log_fraction, -math.exp(-_FARTHEST))
    return np.clip(log_fraction - np.log(-np.expm1(log_fraction)), -_FARTHEST, _FARTHEST)
