"""Likelihood-ratio bounds: how far a quantity can move before the best likelihood falls by a given amount."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError
from psam.life.likelihood.newton import Objective, Point, free_directions, inverse_curvature, newton_maximise
from psam.life.likelihood.quantities import LifeQuantity

_MOST_POINTS = 1000
# A start whose log-likelihood is this far under its neighbour's is approached in shorter strides.
_STEEPEST_DROP = 30
# The formula for r* divides by r, so it is not used this near the estimate.
_LEAST_ROOT = 0.05


class Profile:
    """The greatest likelihood at each value of a quantity, each found from the nearest one already known."""

    def __init__(self, likelihood: Objective, peak: Point, held: Floats, quantity: LifeQuantity) -> None:
        self._likelihood, self._peak, self._held, self._quantity = likelihood, peak, held, quantity
        self._estimate = quantity.value(peak.theta)
        self._known = {self._estimate: peak}

    def bound(self, z: float, error: float, *, corrected: bool = False) -> float:
        """The value at which the signed root of the likelihood-ratio statistic is `z`, given a standard error.

        With `corrected`, the bound is moved outward to where the modified root r* reaches `z` as well.
        """
        from scipy.optimize import brentq

        def excess(value: float) -> float:
            miss = (self._lesser_root(value) if corrected else self.root(value)) - abs(z)
            return 0.0 if abs(miss) < 1e-6 else miss

        limit = self._quantity.limits[1 if z > 0 else 0]
        inside, stride = self._estimate, z * error
        if inside + stride == inside:
            return inside
        while (limit - inside) * z > 0 and abs(inside - self._estimate) < 1e9 * error:
            outside = self._advance(min(inside + stride, limit) if z > 0 else max(inside + stride, limit))
            if excess(outside) >= 0:
                return float(brentq(excess, inside, outside, xtol=1e-10 * abs(outside - inside)))
            inside, stride = outside, 2 * (outside - inside)
        return math.copysign(math.inf, z)

    def root(self, value: float) -> float:
        """The square root of the likelihood-ratio statistic for this value."""
        while value not in self._known:
            self._advance(value)
        return math.sqrt(2 * max(self._peak.value - self._known[value].value, 0))

    def _lesser_root(self, value: float) -> float:
        """The lesser of the root r and the modified root r* = r + ln(q / r) / r (DiCiccio and Martin, 1991).

        q is formed with the prior 1 / sigma, under which r* approximates the exact conditional bounds of a
        location-scale model to third order. That prior is (1 / sigma)^-size in these parameters.
        """
        root, point = self.root(value), self._known[value]
        if root < _LEAST_ROOT:
            return root
        normal = self._quantity.plane(value)[:-1]
        along = free_directions(normal[None])
        curvatures = np.linalg.slogdet(along.T @ point.hessian @ along)[1] - np.linalg.slogdet(self._peak.hessian)[1]
        slope = abs(point.gradient @ normal) / np.linalg.norm(normal)
        log_q = math.log(slope) + curvatures / 2 + len(normal) * math.log(point.theta[-1] / self._peak.theta[-1])
        return min(root, root + float(log_q - math.log(root)) / root)

    def _advance(self, value: float) -> float:
        """Find the profile at the value, or as far toward it as a sound start can be had, and say where."""
        nearest = min(self._known, key=lambda known: abs(known - value))
        origin = self._known[nearest]
        while (start := self._start(origin, self._quantity.plane(value))).value < origin.value - _STEEPEST_DROP:
            value, before = (nearest + value) / 2, value
            if value == before:
                break
        if value == nearest or len(self._known) > _MOST_POINTS:
            raise ConvergenceError("The search for a likelihood-ratio bound did not settle.")
        self._known[value] = self._best(start, self._quantity.plane(value))
        return value

    def _best(self, start: Point, plane: Floats) -> Point:
        best = newton_maximise(self._likelihood, start, np.vstack([self._held, plane[:-1]]), tolerance=1e-9)
        if best.theta[-1] >= 0:
            return best
        # Inspections alone let the formula run on to a negative 1 / sigma. The best real model is then at zero.
        planes = np.vstack([plane, np.eye(len(plane))[-2]])
        edge = best.theta - np.linalg.lstsq(planes[:, :-1], planes @ np.append(best.theta, 1))[0]
        return newton_maximise(self._likelihood, self._likelihood(edge), planes[:, :-1], tolerance=1e-7)

    def _start(self, origin: Point, plane: Floats) -> Point:
        """The point of the plane that the curvature at `origin` expects to be the best."""
        direction = inverse_curvature(origin.hessian, free_directions(self._held)) @ plane[:-1]
        miss = plane @ np.append(origin.theta, 1)
        return self._likelihood(floats(origin.theta - direction * (miss / (plane[:-1] @ direction))))
