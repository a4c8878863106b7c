"""The three-parameter Weibull: a two-parameter fit at each threshold, and the best of those."""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from psam.errors import NoEstimateError
from psam.life.data import LifeData
from psam.life.likelihood.families import Family
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.quantities import QuantitySelector

# A threshold is measured by its depth, -ln(1 - threshold / first failure), which spreads out those close to it.
_DEPTHS = np.concatenate([np.linspace(0, 1, 5), np.geomspace(1.3, 18, 16)])
# The step in depth for finite differences: small beside the grid, and large beside the error of each fit.
_STEP = 2e-3


class ThresholdSolution(Solution):
    """The highest local peak of the likelihood over thresholds from zero to the first failure.

    With exact times the likelihood also grows without limit as the threshold meets the first failure and the shape
    falls below 1 (Smith, 1985). That is no estimate, and it is passed over, as is the finite spike that an interval
    makes of it.
    """

    def __init__(self, family: Family, data: LifeData, *, sigma: float | None = None) -> None:
        self._family, self._data, self._sigma = family, data, sigma
        self._first = float(data.upper[data.count > 0].min(initial=np.inf))
        self._heights = {0.0: Solution(family, data, sigma=sigma).log_likelihood}
        self._depth = self._best_depth()
        super().__init__(family, data, sigma=sigma, threshold=self._threshold(self._depth))
        self.free_parameters += 1

    def error(self, select: QuantitySelector) -> float:
        """The error at a known threshold, joined with what the threshold's own error brings."""
        try:
            before, after = (each.estimate(select) for each in self._neighbours)
        except NoEstimateError:
            return math.inf
        if not math.isfinite(before + after):
            return math.inf
        slope = (after - before) / (self._neighbours[1].threshold - self._neighbours[0].threshold)
        return math.hypot(super().error(select), slope * self._threshold_error if slope else 0)

    def likelihood_bound(self, select: QuantitySelector, z: float, *, corrected: bool = False) -> float:
        """The farthest bound at any plausible threshold, each with what is left of the allowed fall in likelihood."""
        sign = math.copysign(1, z)

        def shortfall(depth: float) -> float:
            try:
                solution = self._solve(depth)
            except NoEstimateError:  # The plausible thresholds run up to one with no estimate, so the bound is open.
                return -math.inf
            left = z**2 - 2 * (self.log_likelihood - solution.log_likelihood)
            bound = solution.likelihood_bound(select, sign * math.sqrt(max(left, 0)), corrected=corrected)
            self.search_failed |= solution.search_failed
            return -sign * bound

        depths = np.unique([*np.linspace(*self._plausible(abs(z)), 7), self._depth])
        values = [shortfall(depth) for depth in depths]
        least = int(np.argmin(values))
        if not math.isfinite(values[least]) or len(depths) == 1:
            return -sign * values[least]
        around = depths[max(least - 1, 0)], depths[min(least + 1, len(depths) - 1)]
        options = {"xatol": 2e-3 * (around[1] - around[0])}
        refined = minimize_scalar(lambda depth: min(shortfall(depth), 1e6), bounds=around, options=options)
        return -sign * min(values[least], float(refined.fun))

    def reaches_first_failure(self, z: float) -> bool:
        """Whether the likelihood stays high all the way to the first failure, so that the bounds are cut short."""
        return self._height(self._plausible(z)[1]) > self.log_likelihood - z**2 / 2 + 1e-4

    def _solve(self, depth: float) -> Solution:
        return Solution(self._family, self._data, sigma=self._sigma, threshold=self._threshold(depth))

    def _threshold(self, depth: float) -> float:
        return self._first * abs(math.expm1(-depth))

    def _height(self, depth: float) -> float:
        if depth not in self._heights:
            try:
                self._heights[depth] = self._solve(depth).log_likelihood
            except NoEstimateError:
                self._heights[depth] = -1e300
        return self._heights[depth]

    def _best_depth(self) -> float:
        heights = np.array([-np.inf, *map(self._height, _DEPTHS)])
        if np.ptp(heights[1:]) < 1e-6:
            raise NoEstimateError('Every threshold fits these data equally well. Fit "weibull", which has none.')
        peaks = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:] + 1e-7))
        peaks = peaks[[peak == 0 or self._solve(_DEPTHS[peak]).sigma < 1 for peak in peaks.tolist()]]
        if not peaks.size:
            raise NoEstimateError(
                f"The likelihood only spikes as the threshold nears the first failure, at {self._first:.6g}, so three "
                'parameters have no estimate. That is usual where the shape is near 1 or less. Fit "weibull".'
            )
        best = peaks[heights[peaks + 1].argmax()]
        around = _DEPTHS[max(best - 1, 0)], _DEPTHS[best + 1]
        depth = minimize_scalar(lambda depth: -self._height(depth), bounds=around, options={"xatol": 1e-8}).x
        return 0.0 if best == 0 and self._height(depth) < self._height(0.0) + 1e-9 else float(depth)

    def _plausible(self, z: float) -> tuple[float, float]:
        """The depths on either side of the peak at which the likelihood has fallen by z^2 / 2, or falls no farther."""
        floor = self.log_likelihood - z**2 / 2
        ends = []
        for depths in (_DEPTHS[self._depth > _DEPTHS][::-1], _DEPTHS[self._depth < _DEPTHS]):
            end = self._depth
            for depth in depths:
                if self._height(depth) < floor:
                    end = brentq(lambda depth: self._height(depth) - floor, end, depth, xtol=1e-8)
                    break
                if depth > end and self._height(depth) > self._height(end):
                    break
                end = depth
            ends.append(float(end))
        return ends[0], ends[1]

    @cached_property
    def _neighbours(self) -> tuple[Solution, Solution]:
        return self._solve(max(self._depth - _STEP, 0)), self._solve(self._depth + _STEP)

    @cached_property
    def _threshold_error(self) -> float:
        """From the curvature of the profile. At the boundary of zero there is no such thing."""
        if self._depth < _STEP:
            return math.inf
        curvature = (2 * self.log_likelihood - sum(each.log_likelihood for each in self._neighbours)) / _STEP**2
        return (self._first - self.threshold) / math.sqrt(curvature) if curvature > 0 else math.inf
