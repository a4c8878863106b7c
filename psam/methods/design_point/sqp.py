"""One descent to a design point.

It is sequential quadratic programming with Powell's damped BFGS Hessian and a merit line search (Nocedal and Wright,
Numerical Optimization, chapter 18). Every tolerance is a distance in standard space, so none depends on units.

The search for a design point: the point of the limit state that is nearest the origin of standard space.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError, InputError
from psam.inputs import Inputs
from psam.methods.design_point.geometry import length, skew_direction, unit
from psam.methods.mean_value.taylor import Expansion
from psam.response.evaluator import Evaluator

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


def sqp_design_point(surface: Surface, start: Floats) -> DesignPoint:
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


__all__ = ["DesignPoint", "find_design_point", "require_continuous"]


def find_design_point(evaluator: Evaluator, start: Floats | None = None) -> DesignPoint:
    """A design point near `start`. Without one, it is sought from the origin, and then from other starts."""
    require_continuous(evaluator)
    surface = _Watched(evaluator)
    for u in _starts(evaluator.dimension) if start is None else [start]:
        try:
            found = sqp_design_point(surface, _leap(surface, u) if start is None else u)
            return _nearest_crossing(surface, found, surface.seen[0] if start is None else surface.value(0 * u))
        except StalledError:
            if evaluator.pass_fail:
                break
    raise ConvergenceError(_diagnosis(evaluator, surface.seen))


def require_continuous(evaluator: Evaluator) -> None:
    for name, distribution in evaluator.inputs.distributions.items():
        if not distribution.continuous:
            raise InputError(f'A design point needs continuous inputs, and "{name}" is discrete. Use monte_carlo.')


class _Watched:
    """An evaluator, with a record of the values that it gave."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.gradient, self.coarsen = evaluator, evaluator.gradient, evaluator.coarsen
        self.seen: list[float] = []

    def value(self, u: Floats) -> float:
        self.seen.append(self.evaluator.value(u))
        return self.seen[-1]

    @property
    def step(self) -> float:
        return self.evaluator.step

    @property
    def noise(self) -> float:
        return self.evaluator.noise


def _starts(dimension: int) -> Iterator[Floats]:
    yield np.zeros(dimension)
    for distance in (0.3, -2.0, 3.5, -5.0):
        yield distance * skew_direction(dimension)


def _leap(surface: _Watched, u: Floats) -> Floats:
    """The design point that the model would have if it were linear in its inputs, provided that g bears it out.

    Much of a limit state's curvature comes from the distributions, which are known, and this allows for it in one run.
    """
    if surface.evaluator.exact:
        return u
    gradient, g = surface.gradient(u), surface.value(u)
    try:
        target = sqp_design_point(Expansion.linear(surface.evaluator.inputs, u, g, gradient), u).u
    except StalledError:
        return u
    plausible = 0.02 < length(target - u) < min(2 * abs(g) / length(gradient), 12)
    return target if plausible and abs(surface.value(target)) < 0.7 * abs(g) else u


def _nearest_crossing(surface: _Watched, found: DesignPoint, at_origin: float) -> DesignPoint:
    """The design point; or, if it is on the far side of a region that the search stepped into, one on the near side."""
    side = np.sign(at_origin)
    if not side * found.beta < -1e-3:
        return found
    near, far = 0.0, 1.0
    for _ in range(6):
        middle = (near + far) / 2
        near, far = (middle, far) if surface.value(middle * found.u) * side > 0 else (near, middle)
    again = sqp_design_point(surface, near * found.u)
    if side * again.beta < 0:
        raise StalledError
    return again


def _diagnosis(evaluator: Evaluator, seen: list[float]) -> str:
    runs, defined = evaluator.runs, [g for g in seen if not math.isnan(g)]
    advice = (
        "Check its sign: failure is g <= 0. If that is right, failure_probability searches more widely and bounds pf."
    )
    if evaluator.pass_fail:
        return "FORM needs a margin with a slope, but the model only says pass or fail. Use failure_probability."
    if not defined:
        return f"FORM found g to be NaN at every start, in {runs} runs. Check the model at the inputs' medians."
    if min(defined) > 0:
        return f"FORM found no failure in {runs} runs: g stayed above {min(defined):.4g}. {advice}"
    if max(defined) < 0:
        return f"FORM found no safe point in {runs} runs: g stayed below {max(defined):.4g}. {advice}"
    return (
        f"FORM did not settle on a design point in {runs} runs. g may have a jump or noise there. "
        "Use failure_probability, which needs no gradient."
    )
