"""The search for a design point: the point of the limit state that is nearest the origin of standard space."""

import math
from collections.abc import Iterator

import numpy as np

from psam.base.arrays import Floats
from psam.errors import ConvergenceError, InputError
from psam.methods.descent import DesignPoint, StalledError, descend
from psam.methods.expansion import Expansion
from psam.methods.geometry import length, skew_direction
from psam.response.evaluator import Evaluator

__all__ = ["DesignPoint", "find_design_point", "require_continuous"]


def find_design_point(evaluator: Evaluator, start: Floats | None = None) -> DesignPoint:
    """A design point near `start`. Without one, it is sought from the origin, and then from other starts."""
    require_continuous(evaluator)
    surface = _Watched(evaluator)
    for u in _starts(evaluator.dimension) if start is None else [start]:
        try:
            found = descend(surface, _leap(surface, u) if start is None else u)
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
        target = descend(Expansion.linear(surface.evaluator.inputs, u, g, gradient), u).u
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
    again = descend(surface, near * found.u)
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
