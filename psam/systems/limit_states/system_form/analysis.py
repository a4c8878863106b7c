"""A tree's probability at first order (Hohenbichler and Rackwitz, 1983), with a check of the planes that matter."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import ConvergenceError
from psam.methods.design_point.diagnostics import check_design_point
from psam.methods.design_point.geometry import FARTHEST
from psam.methods.design_point.search import find_design_point
from psam.methods.design_point.sqp import DesignPoint
from psam.response.run_counter import BudgetSpentError
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.solution import SystemSolution, mode_result, system_alpha
from psam.systems.limit_states.system_form.linear_system import LinearSystem
from psam.systems.limit_states.system_form.planes import Planes

#: The quasi-random points for the integrals. They bring linear modes within 0.1% of quadrature in the tests.
_POINTS = 2**15
#: The most cells, which take about ten seconds.
_MOST_CELLS = 1500
#: A mode's plane is checked if the mode has flipped in more than this share of pf. Chosen by judgement.
_CHECKED_SHARE = 0.05


def at_first_order(modes: FailureModes, patterns: PatternTable) -> SystemSolution:
    """The probability with each limit state replaced by a plane, at its own design point or at its cut set's."""
    points = {mode: _design_point(modes, mode) for mode in range(len(modes))}
    linear = LinearSystem(Planes.through(points, modes), patterns, points=_POINTS, most_cells=_MOST_CELLS)
    linear.refine(modes)
    integrals = linear.integrals()
    probabilities = integrals.probabilities.copy()
    probabilities[probabilities.argmax()] += 1 - probabilities.sum()
    doubts = [*_logic_doubts(linear, patterns), *_mode_doubts(points, probabilities, modes, patterns)]
    warning = f"First order cannot be trusted here: {'; '.join(doubts[:3])}. Evaluate without first_order."
    top, likeliest = patterns.top[:, patterns.latest], linear.leading.point if linear.leading else None
    return SystemSolution(
        pf=np.clip(probabilities @ patterns.top, 0.0, 1.0),
        interval=patterns.bounds,
        probabilities=probabilities,
        mean=partial(_mean, probabilities),
        modes=[mode_result(float(ndtr(-point.beta)), None, point, modes.inputs) for point in points.values()],
        directions={mode: point.direction for mode, point in points.items()},
        alpha=system_alpha(modes.inputs, integrals.gradient, probabilities @ (top - top[0]), likeliest),
        design_point=modes.by_name(likeliest),
        warnings=(warning,) if doubts else (),
    )


def _design_point(modes: FailureModes, mode: int) -> DesignPoint:
    place = f'mode "{modes.names[mode]}"'
    try:
        with checks.located(place):
            return find_design_point(modes.evaluators[mode])
    except BudgetSpentError:
        raise
    except ConvergenceError as error:
        raise ConvergenceError(f"{place}: {error} Without first_order, a tree needs no design point.") from None


def _mean(probabilities: Floats, values: Floats) -> float:
    """A mean of 0 becomes NaN, since an event that no integration point met may only be very rare."""
    return float(probabilities @ values) or math.nan


def _logic_doubts(linear: LinearSystem, patterns: PatternTable) -> list[str]:
    if not linear.complete:
        return ["there are too many cut sets of modes to follow them all"]
    if not linear.contribution.any() and np.less(*patterns.bounds).any() and linear.planes.distances.max() < FARTHEST:
        return ["the modes' planes never meet so as to change the top, though their true surfaces may"]
    return []


def _mode_doubts(
    points: dict[int, DesignPoint], probabilities: Floats, modes: FailureModes, patterns: PatternTable
) -> list[str]:
    """The warnings from FORM's check of the tangent planes, for the modes that matter."""
    by_pattern, doubts = probabilities * patterns.top[:, patterns.latest], []
    for mode in np.flatnonzero(by_pattern @ patterns.flipped > _CHECKED_SHARE * by_pattern.sum()).tolist():
        with modes.spending(1.0):
            found = check_design_point(modes.evaluators[mode], points[mode]).doubts(modes.inputs, points[mode].beta)
            doubts += [f'for "{modes.names[mode]}", {doubt}' for doubt in found]
    return [*doubts, *["the budget left no runs to check the modes' planes"] * modes.budget_limited]
