"""The design point by sequential quadratic programming (SQP): the point of the limit state nearest the origin.

It uses Powell's damped BFGS Hessian and a merit line search (Nocedal and Wright, Numerical Optimization, chapter 18).
Every tolerance is a distance in standard space, so none depends on units.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.methods.design_point.geometry import length, unit

# From Nocedal and Wright.
#: The share of the predicted fall in the merit function that a step must achieve (Armijo's condition).
_SUFFICIENT_DECREASE = 1e-4
#: Powell's damping keeps at least this share of the curvature along a step.
_LEAST_CURVATURE = 0.2
# Chosen by trial on benchmarks/design_points.py and the tests of rounded output.
_MOST_ITERATIONS, _MOST_BACKTRACKS = 60, 12
#: The longest first step. Later ones may be twice as long as any taken.
_FIRST_REACH = 8.0
#: The search ends with a step shorter than this: by finite differences, and with an exact gradient.
_TOLERANCE, _EXACT_TOLERANCE = 0.02, 2e-3
#: A difference step above the first shows noise, which may loosen the tolerance as far as the second.
_NOISY_STEP, _LOOSEST_TOLERANCE = 0.01, 0.3
#: The largest sine of the angle between the gradient and the design point.
_MOST_MISALIGNMENT = 0.15
#: A rejected step that ends within this fraction of its length from the surface gets a second-order correction.
_NEARLY_ON_SURFACE = 0.3
#: The Hessian is reset if the curvature along a step falls outside this range.
_CURVATURE_RANGE = 1e-6, 1e4
#: How often a search may look for a corner, and the iterations that each look may take.
_CORNER_ATTEMPTS, _CORNER_ITERATIONS = 3, 5
#: If the line search keeps less than this fraction of a step, another face is looked for `_LOOK_AHEAD` further on.
_BLOCKED, _LOOK_AHEAD = 0.1, 0.3
#: A corner is also looked for if the normal's cosine falls below `_SHARP_TURN` within the distance `_SHORT_STEP`.
_SHARP_TURN, _SHORT_STEP = 0.9, 0.5
#: Cosines of normals: two faces are parallel above the first, and one face is flat above the second.
_PARALLEL, _FLAT = 0.98, 0.97
#: A corner must lie within this distance of the last iterate.
_FARTHEST_CORNER = 2
#: However small the noise seems, the gradient may have turned by this share of the difference step.
_LEAST_TILT = 0.1
#: A rejected step is multiplied by a factor between these.
_LEAST_CUT, _MOST_CUT = 0.2, 0.5
#: A design point nearer the origin than this is too short to give a direction.
_NEAR_ORIGIN = 0.1


class Surface(Protocol):
    """A limit state in standard space, with what `Evaluator` says of its differences."""

    @property
    def step(self) -> float: ...
    @property
    def noise(self) -> float: ...
    def coarsen(self) -> bool: ...
    def value(self, u: Floats) -> float: ...
    def gradient(self, u: Floats) -> Floats: ...


@dataclass(frozen=True)
class DesignPoint:
    u: Floats
    #: The distance from the origin: negative if the origin is on the failed side.
    beta: float
    #: The unit vector along which g falls.
    direction: Floats
    #: The rate at which it falls.
    slope: float

    def by_name(self, inputs: Inputs) -> dict[str, Any]:
        """Its `design_point` and `alpha`, as results give them."""
        return {
            "design_point": inputs.by_name(inputs.from_standard(self.u)),
            "alpha": inputs.alpha(self.direction),
        }


class StalledError(Exception):
    """A search found no design point, though another start may do better."""


class _Plane(NamedTuple):
    """The limit state, linearised at u. `gap` is g over its slope: the signed distance to the plane."""

    u: Floats
    normal: Floats
    slope: float
    gap: float


def sqp_design_point(surface: Surface, start: Floats) -> DesignPoint:
    """The design point that SQP reaches from `start`. Raises StalledError if it reaches none."""
    here = _linearised(surface, start)
    hessian, reach, corners_left = np.eye(len(start)), _FIRST_REACH, _CORNER_ATTEMPTS
    for _ in range(_MOST_ITERATIONS):
        step, multiplier = _newton_step(hessian, here)
        if _converged(surface, here, step):
            u = here.u + step
            if length(step) > _TOLERANCE:  # Only noise allows so long a last step, and it may have left the surface.
                u = u - np.nan_to_num(surface.value(u) / here.slope) * here.normal
            return _design_point(u, here.normal, here.slope)
        moved = _line_search(surface, here, step, multiplier, reach)
        if corners_left and (
            moved is None or length(moved[0] - here.u) < _BLOCKED * min(length(step), _FARTHEST_CORNER)
        ):
            # So little of the step was of use that another face may lie just ahead.
            corners_left -= 1
            with suppress(StalledError):
                if corner := _corner(surface, here, _linearised(surface, here.u + _LOOK_AHEAD * unit(step))):
                    return corner
        if moved is None:
            if not surface.coarsen():
                break
            here, hessian = _linearised(surface, here.u), np.eye(len(start))
            continue
        before, here = here, _linearised(surface, *moved)
        change = here.u - before.u
        reach = max(reach, 2 * length(change))
        turned = here.normal @ before.normal < _SHARP_TURN and max(length(change), abs(here.gap)) < _SHORT_STEP
        if corners_left and turned:
            corners_left -= 1
            if corner := _corner(surface, before, here):
                return corner
        turn = here.slope / before.slope * here.normal - before.normal
        hessian = _bfgs_update(hessian, change, change + multiplier * turn)
    raise StalledError


def _linearised(surface: Surface, u: Floats, g: float | None = None) -> _Plane:
    gradient = surface.gradient(u)
    g, slope = surface.value(u) if g is None else g, length(gradient)
    if not (0 < slope < math.inf and abs(g) / slope < 1e100):
        raise StalledError
    return _Plane(u, gradient / slope, slope, g / slope)


def _newton_step(hessian: Floats, here: _Plane) -> tuple[Floats, float]:
    """The step to the minimum of the quadratic model on the plane, and its Lagrange multiplier."""
    try:
        to_origin, to_plane = np.linalg.solve(hessian, np.array([here.u, here.normal]).T).T
    except np.linalg.LinAlgError:
        raise StalledError from None
    multiplier = float((here.gap - here.normal @ to_origin) / (here.normal @ to_plane))
    return -to_origin - multiplier * to_plane, multiplier


def _converged(surface: Surface, here: _Plane, step: Floats) -> bool:
    """Whether this step may be the last, with no run after it. The error left in beta is about its square."""
    tolerance, distance = _TOLERANCE if surface.step else _EXACT_TOLERANCE, length(here.u)
    if surface.step > _NOISY_STEP:  # Noise turns the gradient, which moves the point sideways.
        tilt = surface.noise / here.slope / surface.step
        tolerance = max(tolerance, min(distance * max(2 * tilt, _LEAST_TILT * surface.step), _LOOSEST_TOLERANCE))
    # A Hessian that has grown too stiff takes short steps anywhere, so the gradient must also point at the origin.
    sideways = length(here.u - (here.u @ here.normal) * here.normal)
    return length(step) < tolerance and sideways < min(2 * tolerance, _MOST_MISALIGNMENT) * max(distance, 1)


def _line_search(
    surface: Surface, here: _Plane, step: Floats, multiplier: float, reach: float
) -> tuple[Floats, float] | None:
    """A point along the step that lowers |u|**2 / 2 + penalty * |g|, and g there."""
    penalty, size = 2 * max(abs(multiplier), length(here.u)), length(step)
    descent = float(here.u @ step) - penalty * abs(here.gap)
    part = reach / max(size, reach)

    def tried(change: Floats) -> tuple[float, float, bool]:
        g = surface.value(here.u + change)
        rise = float((here.u + change / 2) @ change) + penalty * (abs(g / here.slope) - abs(here.gap))
        return g, rise, rise < _SUFFICIENT_DECREASE * part * descent + penalty * surface.noise / here.slope

    for attempt in range(_MOST_BACKTRACKS):
        g, rise, enough = tried(change := part * step)
        if not (enough or attempt) and abs(g / here.slope) < _NEARLY_ON_SURFACE * part * size:
            # A good step along a curved surface ends just off it (the Maratos effect). Correct that before judging it.
            g, _, enough = tried(change := change - g / here.slope * here.normal)
        if enough:
            return here.u + change, g
        # Backtrack to the minimum of a parabola, within limits. Where g is undefined there is no parabola.
        bend = rise - part * descent
        part *= min(max(-descent * part / (2 * bend), _LEAST_CUT), _MOST_CUT) if 0 < bend < math.inf else _MOST_CUT
        if part * size < max(surface.step / 4, 1e-7):
            break
    return None


def _bfgs_update(hessian: Floats, change: Floats, response: Floats) -> Floats:
    """The BFGS update, damped so that the Hessian stays positive definite, and reset if it is ill conditioned."""
    expected = hessian @ change
    stiffness, measured = float(change @ expected), float(change @ response)
    if not (
        length(response) < _CURVATURE_RANGE[1] * length(change) and stiffness > _CURVATURE_RANGE[0] * (change @ change)
    ):
        return np.eye(len(change))
    if measured < _LEAST_CURVATURE * stiffness:
        weight = (1 - _LEAST_CURVATURE) * stiffness / (stiffness - measured)
        response, measured = weight * response + (1 - weight) * expected, _LEAST_CURVATURE * stiffness
    return floats(hessian + response[:, None] * (response / measured) - expected[:, None] * (expected / stiffness))


def _corner(surface: Surface, first: _Plane, second: _Plane) -> DesignPoint | None:
    """The design point on the edge where two faces of the limit state meet, if that is where it lies."""
    before = second.u
    for attempt in range(_CORNER_ITERATIONS):
        normals = np.array([first.normal, second.normal])
        if abs(first.normal @ second.normal) > _PARALLEL:
            return None
        multipliers = np.linalg.solve(
            normals @ normals.T, [face.gap - face.normal @ face.u for face in (first, second)]
        )
        u, side = floats(-multipliers @ normals), np.sign(multipliers[0])
        if (side * multipliers <= 0).any() or length(u - before) > _FARTHEST_CORNER:
            return None
        # Far enough onto each face that its differences do not straddle the edge.
        across = (
            side * max(_TOLERANCE, 4 * surface.step) * unit(first.slope * first.normal - second.slope * second.normal)
        )
        if attempt and length(u - before) < _TOLERANCE:
            slope = length(u) / float(np.abs(multipliers) @ [1 / first.slope, 1 / second.slope])
            on_surface = abs(surface.value(u)) < _TOLERANCE / 4 * slope + surface.noise
            return _design_point(u, -side * unit(u), slope) if on_surface else None
        before, first, second = u, _linearised(surface, u + across), _linearised(surface, u - across)
        # A first plane may have straddled the edge. Later ones turn only if this is one curved face, and not two.
        if attempt and min(first.normal @ normals[0], second.normal @ normals[1]) < _FLAT:
            return None
    return None


def _design_point(u: Floats, normal: Floats, slope: float) -> DesignPoint:
    beta = math.copysign(length(u), -float(normal @ u))
    # The last step makes u the better guide to the direction, unless it is too short to have one.
    return DesignPoint(u, beta + 0.0, u / beta if abs(beta) > _NEAR_ORIGIN else -normal, slope)
