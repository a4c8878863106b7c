"""One descent to a design point.

It is sequential quadratic programming with Powell's damped BFGS Hessian and a merit line search (Nocedal and Wright,
Numerical Optimization, chapter 18). Every tolerance is a distance in standard space, so none depends on units.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.methods.geometry import length, unit

_MOST_ITERATIONS = 60
_FIRST_REACH = 8.0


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
            "alpha": inputs.by_name(inputs.importance(self.direction)),
        }


class StalledError(Exception):
    """A descent came to nothing, though another start may do better."""


class _Plane(NamedTuple):
    """The limit state, linearised at u. `gap` is g over its slope: the signed distance to the plane."""

    u: Floats
    normal: Floats
    slope: float
    gap: float


def descend(surface: Surface, start: Floats) -> DesignPoint:
    here = _linearised(surface, start)
    hessian, reach, corners_left = np.eye(len(start)), _FIRST_REACH, 3
    for _ in range(_MOST_ITERATIONS):
        step, multiplier = _newton_step(hessian, here)
        if _settled(surface, here, step):
            u = here.u + step
            if length(step) > 0.02:  # Only noise allows so long a last step, and it may have left the surface.
                u = u - np.nan_to_num(surface.value(u) / here.slope) * here.normal
            return _design_point(u, here.normal, here.slope)
        moved = _line_search(surface, here, step, multiplier, reach)
        if corners_left and (moved is None or length(moved[0] - here.u) < 0.1 * min(length(step), 2)):
            # So little of the step was of use that another face may lie just ahead.
            corners_left -= 1
            with suppress(StalledError):
                if corner := _corner(surface, here, _linearised(surface, here.u + 0.3 * unit(step))):
                    return corner
        if moved is None:
            if not surface.coarsen():
                break
            here, hessian = _linearised(surface, here.u), np.eye(len(start))
            continue
        before, here = here, _linearised(surface, *moved)
        change = here.u - before.u
        reach = max(reach, 2 * length(change))
        if corners_left and here.normal @ before.normal < 0.9 and max(length(change), abs(here.gap)) < 0.5:
            corners_left -= 1
            if corner := _corner(surface, before, here):
                return corner
        turn = here.slope / before.slope * here.normal - before.normal
        hessian = _updated(hessian, change, change + multiplier * turn)
    raise StalledError


def _linearised(surface: Surface, u: Floats, g: float | None = None) -> _Plane:
    gradient = surface.gradient(u)
    g, slope = surface.value(u) if g is None else g, length(gradient)
    if not (0 < slope < math.inf and abs(g) / slope < 1e100):
        raise StalledError
    return _Plane(u, gradient / slope, slope, g / slope)


def _newton_step(hessian: Floats, here: _Plane) -> tuple[Floats, float]:
    """The step to the least of the quadratic model on the plane, and its Lagrange multiplier."""
    try:
        to_origin, to_plane = np.linalg.solve(hessian, np.array([here.u, here.normal]).T).T
    except np.linalg.LinAlgError:
        raise StalledError from None
    multiplier = float((here.gap - here.normal @ to_origin) / (here.normal @ to_plane))
    return -to_origin - multiplier * to_plane, multiplier


def _settled(surface: Surface, here: _Plane, step: Floats) -> bool:
    """Whether this step may be the last, and be taken unseen. The error that it leaves in beta is of its square."""
    tolerance, distance = 0.02 if surface.step else 2e-3, length(here.u)
    if surface.step > 0.01:  # Noise turns the gradient, which moves the point sideways.
        tilt = surface.noise / here.slope / surface.step
        tolerance = max(tolerance, min(distance * max(2 * tilt, surface.step / 10), 0.3))
    # A Hessian that has grown too stiff takes short steps anywhere, so the gradient must also point at the origin.
    sideways = length(here.u - (here.u @ here.normal) * here.normal)
    return length(step) < tolerance and sideways < min(2 * tolerance, 0.15) * max(distance, 1)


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
        return g, rise, rise < 1e-4 * part * descent + penalty * surface.noise / here.slope

    for attempt in range(12):
        g, rise, enough = tried(change := part * step)
        if not (enough or attempt) and abs(g / here.slope) < 0.3 * part * size:
            # A good step along a curved surface ends just off it (the Maratos effect). Drop back on before judging it.
            g, _, enough = tried(change := change - g / here.slope * here.normal)
        if enough:
            return here.u + change, g
        # The least of the parabola through what is known; or half, where the model is undefined.
        bend = rise - part * descent
        part *= min(max(-descent * part / (2 * bend), 0.2), 0.5) if 0 < bend < math.inf else 0.5
        if part * size < max(surface.step / 4, 1e-7):
            break
    return None


def _updated(hessian: Floats, change: Floats, response: Floats) -> Floats:
    """The BFGS update, damped so that the Hessian stays positive definite, and dropped if it has grown wild."""
    expected = hessian @ change
    stiffness, measured = float(change @ expected), float(change @ response)
    if not (length(response) < 1e4 * length(change) and stiffness > 1e-6 * (change @ change)):
        return np.eye(len(change))
    if measured < 0.2 * stiffness:
        weight = 0.8 * stiffness / (stiffness - measured)
        response, measured = weight * response + (1 - weight) * expected, 0.2 * stiffness
    return floats(hessian + response[:, None] * (response / measured) - expected[:, None] * (expected / stiffness))


def _corner(surface: Surface, first: _Plane, second: _Plane) -> DesignPoint | None:
    """The design point on the edge where two faces of the limit state meet, if that is where it lies."""
    before = second.u
    for attempt in range(5):
        normals = np.array([first.normal, second.normal])
        if abs(first.normal @ second.normal) > 0.98:
            return None
        multipliers = np.linalg.solve(
            normals @ normals.T, [face.gap - face.normal @ face.u for face in (first, second)]
        )
        u, side = floats(-multipliers @ normals), np.sign(multipliers[0])
        if (side * multipliers <= 0).any() or length(u - before) > 2:
            return None
        # Far enough onto each face that its differences do not straddle the edge.
        across = side * max(0.02, 4 * surface.step) * unit(first.slope * first.normal - second.slope * second.normal)
        if attempt and length(u - before) < 0.02:
            slope = length(u) / float(np.abs(multipliers) @ [1 / first.slope, 1 / second.slope])
            on_surface = abs(surface.value(u)) < 0.005 * slope + surface.noise
            return _design_point(u, -side * unit(u), slope) if on_surface else None
        before, first, second = u, _linearised(surface, u + across), _linearised(surface, u - across)
        # A first plane may have straddled the edge. Later ones turn only if this is one curved face, and not two.
        if attempt and min(first.normal @ normals[0], second.normal @ normals[1]) < 0.97:
            return None
    return None


def _design_point(u: Floats, normal: Floats, slope: float) -> DesignPoint:
    beta = math.copysign(length(u), -float(normal @ u))
    # The last step makes u the better guide to the direction, unless it is too short to have one.
    return DesignPoint(u, beta + 0.0, u / beta if abs(beta) > 0.1 else -normal, slope)
