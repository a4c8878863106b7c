"""The peak of a likelihood, and bounds as the extremes of a quantity over the likelihood-ratio region around it."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize, nnls

from psam.base.arrays import Floats, floats
from psam.base.threads import one_blas_thread
from psam.errors import ConvergenceError
from psam.life.likelihood.newton import free_directions
from psam.life.nonlinear.model import Differentiable

# Of finite differences, in the parameters' own units and in standard errors. The first suits parameters near 1.
_STEP, _WHITENED_STEP = 1e-6, 1e-3
# The rounds in which a bound and its correction are updated together, and the change in standard errors that ends them.
_MOST_ROUNDS, _SETTLED = 12, 0.02
# The formula for r* divides by r, so it is not used this near the estimate.
_LEAST_ROOT = 0.3
# A larger correction than this, in standard errors, is beyond the expansion that r* rests on.
_MOST_CORRECTION = 1.5
_IMPOSSIBLE = 1e30
# A point is on the region's edge within this much log-likelihood, and is a bound if no more than this share of the
# gradient is unbalanced. Either leaves an error of about 0.001 standard errors.
_ON_EDGE, _IMBALANCE, _MOST_RESTARTS = 1e-3, 0.03, 8
# The gain in log-likelihood, and the number of steps, at which a search stops: for estimates, and for a test.
_FINE, _ROUGH = (1e-10, 300), (1e-3, 30)


class Peak(NamedTuple):
    """A local maximum of the log-likelihood."""

    theta: Floats
    value: float


def local_peaks(
    likelihood: Differentiable, starts: Iterable[Sequence[float]], limits: Floats, *, rough: bool = False
) -> list[Peak]:
    """The peak that is reached from each start, highest first. `limits` has a row of two for each parameter."""
    peaks = []
    for start in starts:
        theta = np.clip(start, *limits.T)
        value, gradient = likelihood(theta)
        if math.isfinite(value):
            peaks.append(
                _ascend(likelihood, theta, limits, 1 + float(np.linalg.norm(gradient)), _ROUGH if rough else _FINE)
            )
    return sorted(peaks, key=lambda peak: -peak.value)


def _ascend(likelihood: Differentiable, theta: Floats, limits: Floats, scale: float, stop: tuple[float, int]) -> Peak:
    def cost(theta: Floats) -> tuple[float, Floats]:
        value, gradient = _finite(likelihood(theta))
        return -value / scale, -gradient / scale

    options = {"ftol": stop[0] / scale, "maxiter": stop[1]}
    found = np.clip(minimize(cost, theta, jac=True, method="SLSQP", bounds=limits, options=options).x, *limits.T)
    return max((Peak(each, likelihood(each)[0]) for each in (theta, found)), key=lambda peak: peak.value)


class LikelihoodRegion:
    """The parameters whose likelihood is near the greatest. One whose two limits are equal is held there.

    `peaks` starts with the highest, and `failures` sets the correction of a bound where r* does not apply.
    """

    def __init__(self, likelihood: Differentiable, peaks: Sequence[Peak], limits: Floats, failures: int) -> None:
        self.likelihood, self.limits, self._failures = likelihood, limits, failures
        (self.theta, self.log_likelihood), self._others = peaks[0], peaks[1:]
        self._free = limits[:, 0] < limits[:, 1]
        self.free_parameters = int(self._free.sum())

    @cached_property
    def axes(self) -> Floats:
        """Columns of one standard error each, so that the covariance is `axes @ axes.T`."""
        lower, upper = self.limits[self._free].T
        directions = np.eye(len(self.theta))[:, self._free]
        centre = self.theta.copy()
        centre[self._free] = np.clip(centre[self._free], lower + _STEP, upper - _STEP)
        values, vectors = np.linalg.eigh(_hessian(self.likelihood, centre, directions, _STEP))
        # Where the likelihood is flat, the limits take the place of its curvature.
        information = (vectors * np.abs(values)) @ vectors.T + np.diag((2 / (upper - lower)) ** 2)
        return floats(directions @ np.linalg.inv(np.linalg.cholesky(information)).T)

    def whitened(self, theta: Floats) -> Floats:
        """The distance from the peak along each of `axes`. Rows of parameters give a column each."""
        return floats(np.linalg.solve(self.axes[self._free], (theta - self.theta)[..., self._free].T))

    def at_limit(self, theta: Floats) -> Floats:
        """For each free parameter, -1 at its lower limit and 1 at its upper one. Otherwise 0."""
        margin = 1e-6 * np.ptp(self.limits, axis=1)
        return floats(1.0 * (theta > self.limits[:, 1] - margin) - (theta < self.limits[:, 0] + margin))

    @one_blas_thread
    def extreme(self, quantity: Callable[[Floats], Differentiable], z: float, *, corrected: bool = False) -> Floats:
        """The parameters at which a quantity has its bound for the normal score `z`: a lower one if that is negative.

        `quantity` gives the function to be made extreme, from the best parameters so far. A life can so be bounded
        through the probability of failure at the bound. With `corrected`, the region is widened until the modified
        root r* reaches z as well as the root r.
        """
        theta, root, sign = self.theta, abs(z), math.copysign(1, z)
        for number in range(_MOST_ROUNDS):
            function, before = quantity(theta), theta
            rivals = [peak.theta for peak in self._others if peak.value > self._floor(root) and not number]
            found = [self._farthest(function, sign, root, start) for start in (theta, *rivals)]
            theta = max(found, key=lambda each: sign * function(each)[0])
            # The correction changes slowly, so two rounds settle it. More could swing across a parameter's limit.
            widened = abs(z) + self._correction(function, theta, root) if corrected and number < 2 else root
            if abs(widened - root) < _SETTLED and np.abs(self.whitened(theta) - self.whitened(before)).max() < _SETTLED:
                break
            root = widened
        return theta

    def _floor(self, root: float) -> float:
        return self.log_likelihood - root**2 / 2

    def _farthest(self, function: Differentiable, sign: float, root: float, start: Floats) -> Floats:
        """The most that `sign * function` can be within the region, from a start inside it."""
        axes, floor = self.axes, self._floor(root)
        lower, upper = self.limits.T
        seen: dict[bytes, tuple[float, Floats]] = {}

        def at(w: Floats) -> Floats:
            return np.clip(self.theta + axes @ w, lower, upper)

        def margin(w: Floats) -> tuple[float, Floats]:
            if w.tobytes() not in seen:
                value, gradient = _finite(self.likelihood(at(w)))
                seen[w.tobytes()] = value - floor, gradient @ axes
            return seen[w.tobytes()]

        def cost(w: Floats, scale: float) -> tuple[float, Floats]:
            value, gradient = function(at(w))
            return -sign * value / scale, -sign * (gradient @ axes) / scale

        sides = np.vstack([axes[self._free], -axes[self._free]])
        room = np.append((self.theta - lower)[self._free], (upper - self.theta)[self._free])
        constraints = [
            {"type": "ineq", "fun": lambda w: margin(w)[0], "jac": lambda w: margin(w)[1]},
            {"type": "ineq", "fun": lambda w: room + sides @ w, "jac": lambda _: sides},
        ]

        def step_back(inside: Floats, outside: Floats) -> None:
            """Add the point where the line between them leaves the region to those seen."""
            brentq(lambda t: margin(inside + t * (outside - inside))[0], 0, 1, xtol=1e-5)

        def is_extreme(w: Floats) -> bool:
            """Karush, Kuhn and Tucker's condition: the active constraints balance the gradient."""
            pull, (height, slope) = cost(w, 1)[1], margin(w)
            active = np.vstack([np.zeros_like(w), sides[room + sides @ w < _ON_EDGE * np.linalg.norm(sides, axis=1)]])
            active = np.vstack([active, slope]) if height < _ON_EDGE else active
            return bool(
                nnls(active.T, pull)[1] <= _IMBALANCE * max(float(np.linalg.norm(pull)), _IMBALANCE * first_pull)
            )

        w = self.whitened(start)
        first_pull = float(np.linalg.norm(cost(w, 1)[1]))
        for _ in range(_MOST_RESTARTS):
            if not (scale := float(np.linalg.norm(cost(w, 1)[1]))) > 1e-100:
                return at(w)
            options = {"ftol": 1e-5, "maxiter": 25}
            end = minimize(cost, w, (scale,), "SLSQP", jac=True, constraints=constraints, options=options).x
            if margin(end)[0] < -_ON_EDGE and margin(0.9 * w)[0] > 0:
                step_back(0.9 * w, end)
            inside = [w, *(np.frombuffer(key) for key, (height, _) in seen.items() if height > -_ON_EDGE)]
            w = min(inside, key=lambda each: cost(each, 1)[0] - scale * min(margin(each)[0], 0))
            seen = {w.tobytes(): margin(w)}
            if is_extreme(w):
                return at(w)
        raise ConvergenceError("The search for a likelihood-ratio bound did not settle.")

    def _correction(self, function: Differentiable, theta: Floats, root: float) -> float:
        """r - r*, by DiCiccio and Martin's (1991) formula with a flat prior, but never less than zero.

        At a parameter's limit that formula fails. The bias of a normal sample's scatter then stands in for it.
        Near a limit the formula is erratic, so it may give at most twice as much.
        """
        if root < _LEAST_ROOT:
            return 0.0
        fallback = min(self.free_parameters / math.sqrt(2 * self._failures), _MOST_CORRECTION)
        slope, normal = self.likelihood(theta)[1] @ self.axes, function(theta)[1] @ self.axes
        if self.at_limit(theta).any() or self.at_limit(self.theta).any() or not (normal @ normal) * (slope @ slope):
            return fallback
        multiplier = (slope @ normal) / (normal @ normal)

        def lagrangian(theta: Floats) -> tuple[float, Floats]:
            theta = np.clip(theta, *self.limits.T)
            return 0.0, self.likelihood(theta)[1] - multiplier * function(theta)[1]

        tangents = self.axes @ free_directions(normal[None])
        curvatures = -np.linalg.eigvalsh(_hessian(lagrangian, theta, tangents, _WHITENED_STEP))
        if not (curvatures > 0).all():
            return fallback
        log_q = math.log(np.linalg.norm(slope)) + np.log(curvatures).sum() / 2
        return float(np.clip((math.log(root) - log_q) / root, 0, min(2 * fallback, _MOST_CORRECTION)))


def _hessian(function: Differentiable, theta: Floats, directions: Floats, step: float) -> Floats:
    """Second derivatives along the columns of `directions`, by central differences of the gradient."""
    changes = [function(theta + step * each)[1] - function(theta - step * each)[1] for each in directions.T]
    hessian = np.nan_to_num(np.reshape(changes, (-1, len(theta))) @ directions / (2 * step))
    return floats((hessian + hessian.T) / 2)


def _finite(point: tuple[float, Floats]) -> tuple[float, Floats]:
    """A value that an optimiser can step back from."""
    return point if point[0] > -_IMPOSSIBLE else (-_IMPOSSIBLE, np.zeros_like(point[1]))
