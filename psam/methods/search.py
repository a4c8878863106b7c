"""The search for a design point: the point of the limit state that is nearest the origin of standard space.

It is sequential quadratic programming with Powell's damped BFGS Hessian and a merit line search (Nocedal and Wright,
Numerical Optimization, chapter 18). Every tolerance is a distance in standard space, so none depends on units.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError, InputError
from psam.methods.geometry import length, skew_direction
from psam.response.evaluator import Evaluator

_MOST_ITERATIONS = 60
_FIRST_REACH = 8.0


@dataclass(frozen=True)
class DesignPoint:
    u: Floats
    #: The distance from the origin: negative if the origin is on the failed side.
    beta: float
    #: The unit vector along which g falls.
    direction: Floats
    #: The length of g's gradient.
    slope: float


class _StalledError(Exception):
    """One descent came to nothing, though another start may do better."""


def find_design_point(evaluator: Evaluator, start: Floats | None = None) -> DesignPoint:
    """A design point near `start`. Without one, that nearest the origin, with other starts tried if the first stalls."""
    if discrete := [name for name, each in evaluator.inputs.distributions.items() if not each.continuous]:
        raise InputError(f'A design point needs continuous inputs, and "{discrete[0]}" is discrete. Use monte_carlo.')
    search = _Search(evaluator)
    for u in _starts(evaluator.dimension) if start is None else [start]:
        try:
            return search.descend(u) if start is not None else search.nearest_crossing(search.descend(u))
        except _StalledError:
            if evaluator.pass_fail:
                break
    raise ConvergenceError(search.diagnosis())


def _starts(dimension: int) -> Iterator[Floats]:
    yield np.zeros(dimension)
    for distance in (0.3, -2.0, 3.5):
        yield distance * skew_direction(dimension)


class _Search:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.seen: list[float] = []

    def value(self, u: Floats) -> float:
        self.seen.append(self.evaluator.value(u))
        return self.seen[-1]

    def descend(self, u: Floats) -> DesignPoint:
        gradient, g = self.evaluator.gradient(u), self.value(u)
        hessian, reach = np.eye(len(u)), _FIRST_REACH
        for _ in range(_MOST_ITERATIONS):
            slope = length(gradient)
            if not (0 < slope < math.inf and math.isfinite(g / slope)):
                raise _StalledError
            normal, gap = gradient / slope, g / slope
            step, multiplier = _newton_step(hessian, u, normal, gap)
            if self.settled(u, step, normal, slope):
                return _design_point(u + step, normal, slope)
            moved = self.line_search(u, step, gap, slope, multiplier, reach)
            if moved is None:
                if not self.evaluator.coarsen():
                    raise _StalledError
                gradient, hessian = self.evaluator.gradient(u), np.eye(len(u))
                continue
            change, g = moved
            u, reach = u + change, max(reach, 2 * length(change))
            gradient = self.evaluator.gradient(u)
            if np.isfinite(gradient).all():
                hessian = _updated(hessian, change, change + multiplier * (gradient / slope - normal))
        raise _StalledError

    def settled(self, u: Floats, step: Floats, normal: Floats, slope: float) -> bool:
        """Whether this step may be the last, and be taken unseen. The error that it leaves in beta is of its square."""
        evaluator = self.evaluator
        tolerance = 1e-3 if evaluator.exact else 0.02
        if evaluator.step > 0.01:  # Noise turns the gradient, which moves the point sideways.
            tilt = evaluator.noise / slope / evaluator.step
            tolerance = max(tolerance, min(length(u) * max(2 * tilt, evaluator.step / 10), 0.3))
        sideways = length(u - (u @ normal) * normal)
        return length(step) < tolerance and sideways * length(step) < tolerance * max(length(u), 1) / 20

    def line_search(
        self, u: Floats, step: Floats, gap: float, slope: float, multiplier: float, reach: float
    ) -> tuple[Floats, float] | None:
        """A part of the step that lowers |u|**2 / 2 + penalty * |g|, and g there."""
        penalty = 2 * max(abs(multiplier), length(u))
        descent = float(u @ step) - penalty * abs(gap)
        size = length(step)
        part = min(1.0, reach / size)
        for _ in range(12):
            change = part * step
            g = self.value(u + change)
            rise = float((u + change / 2) @ change) + penalty * (abs(g / slope) - abs(gap))
            if rise < 1e-4 * part * descent + penalty * self.evaluator.noise / slope:
                return change, g
            # The least of the parabola through what is known; or half, where the model is undefined.
            best = -descent * part / (2 * (rise - part * descent)) if math.isfinite(rise) else 0.5
            part *= min(max(best, 0.2), 0.5)
            if part * size < max(self.evaluator.step / 4, 1e-7):
                break
        return None

    def nearest_crossing(self, found: DesignPoint) -> DesignPoint:
        """The design point; or, if it is on the far side of a region that the search stepped into, one on the near side."""
        at_origin = self.seen[0]
        if not at_origin * found.beta < 0 or abs(found.beta) < 1e-3:
            return found
        near, far = 0.0, 1.0
        for _ in range(6):
            middle = (near + far) / 2
            near, far = (middle, far) if self.value(middle * found.u) * at_origin > 0 else (near, middle)
        again = self.descend(near * found.u)
        if at_origin * again.beta < 0:
            raise _StalledError
        return again

    def diagnosis(self) -> str:
        runs, defined = self.evaluator.runs, [g for g in self.seen if not math.isnan(g)]
        if self.evaluator.pass_fail:
            return "FORM needs a margin with a slope, but the model only says pass or fail. Use failure_probability."
        if not defined:
            return f"FORM found g to be NaN at the medians and at every other start, in {runs} runs. Check the model."
        if min(defined) > 0:
            return (
                f"FORM found no failure in {runs} runs: g stayed above {min(defined):.4g}. Check its sign: failure is "
                "g <= 0. If that is right, failure_probability searches more widely and bounds pf."
            )
        if max(defined) < 0:
            return (
                f"FORM found no safe point in {runs} runs: g stayed below {max(defined):.4g}. Check its sign: failure "
                "is g <= 0. If that is right, failure_probability searches more widely and bounds pf."
            )
        return (
            f"FORM did not settle on a design point in {runs} runs. g may have a corner, a jump or noise there. "
            "Use failure_probability, which needs no gradient."
        )


def _newton_step(hessian: Floats, u: Floats, normal: Floats, gap: float) -> tuple[Floats, float]:
    """The step to the least of the quadratic model on the linearised limit state, and its Lagrange multiplier."""
    to_origin, to_plane = np.linalg.solve(hessian, np.array([u, normal]).T).T
    multiplier = float((gap - normal @ to_origin) / (normal @ to_plane))
    return -to_origin - multiplier * to_plane, multiplier


def _updated(hessian: Floats, change: Floats, response: Floats) -> Floats:
    """The BFGS update, damped so that the Hessian stays positive definite, and dropped if it has grown wild."""
    expected = hessian @ change
    stiffness, measured = float(change @ expected), float(change @ response)
    if measured < 0.2 * stiffness:
        weight = 0.8 * stiffness / (stiffness - measured)
        response, measured = weight * response + (1 - weight) * expected, 0.2 * stiffness
    if not (measured > 0 and length(response) < 1e4 * length(change) and stiffness > 1e-6 * (change @ change)):
        return np.eye(len(change))
    return floats(hessian + response[:, None] * (response / measured) - expected[:, None] * (expected / stiffness))


def _design_point(u: Floats, normal: Floats, slope: float) -> DesignPoint:
    beta = math.copysign(length(u), -float(normal @ u))
    # The last step makes u the better guide to the direction, unless it is too short to have one.
    return DesignPoint(u, beta + 0.0, u / beta if abs(beta) > 0.1 else -normal, slope)
