"""The quick answer: design points and their correlations, through the logic (Hohenbichler and Rackwitz, 1983)."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats
from psam.methods.check import examine
from psam.methods.search import DesignPoint
from psam.systems.modes.answer import Answer, Problem
from psam.systems.modes.cells import FARTHEST
from psam.systems.modes.linear import LinearSystem
from psam.systems.modes.planes import Planes, every_design_point
from psam.systems.modes.results import SystemResult

_POINTS = 2**15
#: The modes with less of a share than this are not probed.
_MINOR = 0.05


def first_order(problem: Problem) -> SystemResult:
    """The probability with each limit state replaced by a plane, at its own design point or at its cut set's."""
    modes, outcomes = problem.modes, problem.outcomes
    points = every_design_point(modes)
    linear = LinearSystem(Planes.through(points, modes), outcomes, _POINTS)
    linear.refine(modes)
    integrals = linear.integrals()
    chances = integrals.chances.copy()
    chances[chances.argmax()] += 1 - chances.sum()
    pf = np.clip(chances @ outcomes.top, 0.0, 1.0)
    doubts = [*_logic_doubts(linear, problem), *_mode_doubts(points, chances, problem)]
    answer = Answer(
        pf=pf,
        interval=(pf, pf),
        chances=chances,
        modes=[(float(ndtr(-point.beta)), None) for point in points.values()],
        points=points,
        moment=integrals.moment,
        likeliest=linear.leading.point if linear.leading else None,
    )
    warnings = (
        [f"First order cannot be trusted here: {'; '.join(doubts[:3])}. Evaluate without first_order."]
        if doubts
        else []
    )
    return answer.result(problem, warnings, seed=None, cov=math.nan, _gates=partial(_gates, problem, chances))


def _gates(problem: Problem, chances: Floats) -> dict[str, float]:
    """A gate that no cell was made for may be rarer than any point shows, and is then undefined."""
    return {name: float(chances @ values) or math.nan for name, values in problem.gate_values().items()}


def _logic_doubts(linear: LinearSystem, problem: Problem) -> list[str]:
    least, most = problem.outcomes.ends
    if not linear.complete:
        return ["there are too many cut sets of modes to follow them all"]
    if not linear.mass and (least < most).any() and linear.planes.distances.max() < FARTHEST:
        return ["the modes' planes never meet so as to change the top, though their true surfaces may"]
    return []


def _mode_doubts(points: dict[int, DesignPoint], chances: Floats, problem: Problem) -> list[str]:
    """What probes around the design points of the modes that matter show that their planes leave out."""
    modes, outcomes, doubts = problem.modes, problem.outcomes, []
    masses = chances * outcomes.top[:, outcomes.latest]
    shares = masses @ (outcomes.patterns ^ modes.at_origin)
    for mode in np.flatnonzero(shares > _MINOR * masses.sum()).tolist():
        with modes.spending(1.0):
            found = examine(modes.evaluators[mode], points[mode]).doubts(modes.inputs, points[mode].beta)
            doubts += [f'for "{modes.names[mode]}", {doubt}' for doubt in found]
    return [*doubts, *["the budget left no runs to check the modes' planes"] * modes.pinched]
