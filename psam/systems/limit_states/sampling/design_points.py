"""The modes' design points as a guide for sampling: exact for the modes that matter, and rough for remote ones."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError
from psam.methods.design_point.geometry import FARTHEST, length
from psam.methods.design_point.search import find_design_point
from psam.methods.design_point.sqp import DesignPoint
from psam.response.evaluator import Evaluator
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable

# These numbers were chosen by trial on benchmarks/limit_state_trees.py.
#: One search may take this share of the remaining runs, and about this many gradients.
_SEARCH_SHARE, _MOST_GRADIENTS = 0.6, 40
#: A mode is remote if, even at this share of its distance, it would hold under `_NEGLIGIBLE` of the system's pf.
_NEARER, _NEGLIGIBLE = 0.75, 1e-3
#: A search does not start further out than this, where a curved limit state is seldom near the line.
_FARTHEST_START = 8
#: The search along a mode's gradient ends within this many standard deviations of the limit state.
_LINE_TOLERANCE = 0.02


def design_points(modes: FailureModes, patterns: PatternTable) -> tuple[dict[int, DesignPoint], list[int]]:
    """The design points that can be found in a fair share of the runs, and which of their modes are remote.

    The gradient at the origin, which modes of one model share, gives each mode's distance to first order. Modes are
    searched nearest first. One that looks remote beside those is only followed along that gradient to its limit state.
    """
    points: dict[int, DesignPoint] = {}
    remote, smooth = [], modes.continuous
    guesses = dict.fromkeys(smooth, 0.0)
    if not modes.cheap:
        with modes.spending(_SEARCH_SHARE), modes.counter.tolerating():
            guesses |= {mode: _linearised_distance(modes.evaluators[mode]) for mode in smooth}
    for mode in sorted(smooth, key=guesses.__getitem__):
        evaluator, negligible = modes.evaluators[mode], np.log(_NEGLIGIBLE) + _log_lower_bound(points, patterns)
        most = _MOST_GRADIENTS * (modes.dimension + 5)
        with suppress(ConvergenceError), modes.spending(_SEARCH_SHARE, most), modes.counter.tolerating():
            point = _along_gradient(evaluator) if guesses[mode] else None
            if point and log_ndtr(-_NEARER * abs(point.beta)) < negligible:
                remote.append(mode)
            else:
                point = _design_point(evaluator, point)
            if (point.beta < 0) == modes.at_origin[mode] or abs(point.beta) < 1e-3:
                points[mode] = point
    return dict(sorted(points.items())), remote


def _design_point(evaluator: Evaluator, rough: DesignPoint | None) -> DesignPoint:
    """The design point, sought first from a rough one, which saves gradients where the margin is far from linear."""
    if rough and abs(rough.beta) < _FARTHEST_START:
        with suppress(ConvergenceError):
            return find_design_point(evaluator, rough.u)
    return find_design_point(evaluator)


def _linearised_distance(evaluator: Evaluator) -> float:
    """The distance to the plane that is tangent to the margin at the origin, or 0 if it has no slope there."""
    origin = np.zeros(evaluator.dimension)
    slope = length(evaluator.gradient(origin))
    return abs(evaluator.value(origin)) / slope if 0 < slope < np.inf else 0.0


def _log_lower_bound(points: dict[int, DesignPoint], patterns: PatternTable) -> float:
    """The logarithm of a low estimate of what these modes add to pf: the most that any one or the nearest few add.

    It takes the modes as independent, and holds for every target time.
    """
    if not points:
        return -np.inf
    nearest = sorted(points, key=lambda mode: abs(points[mode].beta))
    flipped = np.zeros((2 * len(nearest), len(patterns.at_origin)), dtype=bool)
    flipped[:, nearest] = np.vstack([np.eye(len(nearest)), np.tri(len(nearest))])
    log_probabilities: Floats = flipped[:, nearest] @ log_ndtr(floats([-abs(points[mode].beta) for mode in nearest]))
    with np.errstate(divide="ignore"):
        log_changes = np.log(patterns.changes(patterns.number(flipped ^ patterns.at_origin)))
    return float((log_probabilities[:, None] + log_changes).max(axis=0).min())


def _along_gradient(evaluator: Evaluator) -> DesignPoint | None:
    """Where the line along the origin's gradient meets the limit state. None if the margin is undefined on the way."""
    origin = np.zeros(evaluator.dimension)
    gradient, at_origin = evaluator.gradient(origin), evaluator.value(origin)
    slope = length(gradient)
    direction, near, beta = -gradient / slope, 0.0, at_origin / slope

    def margin(distance: float) -> float:
        # The tangent's own scale, but logarithmic far from 0, where a life can span decades.
        return math.asinh(evaluator.value(distance * direction) / slope)

    while (value := margin(beta := float(np.clip(beta, -FARTHEST, FARTHEST)))) * beta > 0 and abs(beta) < FARTHEST:
        if abs(value) < _LINE_TOLERANCE**2:
            break
        near, beta = beta, 2 * beta
    if value * beta < 0 and abs(value) >= _LINE_TOLERANCE**2:
        try:
            beta = brentq(margin, near, beta, xtol=_LINE_TOLERANCE)
        except ValueError:
            return None
    # At the farthest distance the probability underflows, however much further the limit state lies.
    return None if math.isnan(margin(beta)) else DesignPoint(beta * direction, beta, direction, slope)
