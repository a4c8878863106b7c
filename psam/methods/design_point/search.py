"""Finding the design point of a model: where to start, and what to say if no start leads to one."""

import math
from collections.abc import Iterator

import numpy as np

from psam.base.arrays import Floats
from psam.errors import ConvergenceError, InputError, ModelError
from psam.inputs import Inputs
from psam.methods.design_point.geometry import length, skew_direction
from psam.methods.design_point.sqp import DesignPoint, StalledError, sqp_design_point
from psam.methods.mean_value.taylor import TaylorSeries
from psam.response.evaluator import Evaluator

# These were chosen by trial on benchmarks/design_points.py. Distances are in standard deviations.
#: Where a search starts again if it stalls from the origin, along a direction that no symmetry favours.
_RESTARTS = (0.3, -2.0, 3.5, -5.0)
#: The linearised start is tried only if it lies within these distances...
_SHORTEST_JUMP, _LONGEST_JUMP = 0.02, 12
#: ...and is kept only if |g| there is below this fraction of what it was.
_IMPROVEMENT = 0.7
_BISECTIONS = 6
#: A beta this close to 0 has no reliable sign.
_SIGNLESS = 1e-3


def find_design_point(evaluator: Evaluator, start: Floats | None = None) -> DesignPoint:
    """A design point near `start`. Without one, it is sought from the origin, and then from other starts.

    A step may overshoot to where the model crashes. The search steps back from there as it does from a NaN, and raises
    the model's error only if that came at the medians, or if no design point is found.
    """
    require_continuous(evaluator)
    surface, origin = _RecordedSurface(evaluator), np.zeros(evaluator.dimension)
    for u in _starts(origin) if start is None else [start]:
        try:
            with evaluator.counter.tolerating():
                found = sqp_design_point(surface, _linearised_start(surface, u) if start is None else u)
                return _nearest_crossing(surface, found, surface.value(origin))
        except StalledError:
            if evaluator.pass_fail or surface.crash_at(origin):
                break
    if start is None and surface.crash:
        raise surface.crash
    raise ConvergenceError(_diagnosis(evaluator, surface.seen))


def require_continuous(evaluator: Evaluator) -> None:
    """Raise if the model reads a discrete input."""
    for name, distribution in evaluator.inputs.distributions.items():
        if not distribution.continuous and name not in evaluator.idle:
            raise InputError(
                f'A design point needs continuous inputs, and "{name}" is discrete. '
                "Use failure_probability or monte_carlo."
            )


def linearised_design_point(inputs: Inputs, u: Floats, g: float, gradient: Floats) -> Floats | None:
    """The design point of the model that is linear in the inputs' own units and has this value and gradient at u.

    Much of a limit state's curvature comes from the distributions, and this allows for that without a run.
    """
    try:
        return sqp_design_point(TaylorSeries.linear(inputs, u, g, gradient), u).u
    except StalledError:
        return None


class _RecordedSurface:
    """An evaluator, with a record of the values that it gave and of the first run that crashed."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.gradient, self.coarsen = evaluator, evaluator.gradient, evaluator.coarsen
        self.seen: list[float] = []
        self.crash: ModelError | None = None

    def value(self, u: Floats) -> float:
        self.seen.append(self.evaluator.value(u))
        if math.isnan(self.seen[-1]):
            self.crash = self.crash or self.crash_at(u)
        return self.seen[-1]

    def crash_at(self, u: Floats) -> ModelError | None:
        return self.evaluator.counter.failed.error_at(self.evaluator.inputs.from_standard(u[None])[0])

    @property
    def step(self) -> float:
        return self.evaluator.step

    @property
    def noise(self) -> float:
        return self.evaluator.noise


def _starts(origin: Floats) -> Iterator[Floats]:
    yield origin
    for distance in _RESTARTS:
        yield distance * skew_direction(len(origin))


def _linearised_start(surface: _RecordedSurface, u: Floats) -> Floats:
    """The linearised design point, if one run bears it out. A cheap formula's own steps are quicker than this."""
    if surface.evaluator.cheap:
        return u
    gradient, g = surface.gradient(u), surface.value(u)
    if (target := linearised_design_point(surface.evaluator.inputs, u, g, gradient)) is None:
        return u
    plausible = _SHORTEST_JUMP < length(target - u) < min(2 * abs(g) / length(gradient), _LONGEST_JUMP)
    return target if plausible and abs(surface.value(target)) < _IMPROVEMENT * abs(g) else u


def _nearest_crossing(surface: _RecordedSurface, found: DesignPoint, at_origin: float) -> DesignPoint:
    """The design point; or, if it is on the far side of a region that the search stepped into, one on the near side."""
    side = np.sign(at_origin)
    if not side * found.beta < -_SIGNLESS:
        return found
    near, far = 0.0, 1.0
    for _ in range(_BISECTIONS):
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
