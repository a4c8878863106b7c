"""The modes' design points as a guide for sampling: exact for the modes that matter, and rough for remote ones."""

from contextlib import suppress

import numpy as np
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
#: The most runs along a mode's gradient, and the step at which they end, in standard deviations.
_MOST_LINE_STEPS, _LINE_TOLERANCE = 8, 0.02


def design_points(modes: FailureModes, patterns: PatternTable) -> tuple[dict[int, DesignPoint], list[int]]:
    """The design points that can be found in a fair share of the runs, and which of their modes are remote.

    The gradient at the origin, which modes of one model share, gives each mode's distance to first order. Modes are
    searched nearest first. One that looks remote beside those is only followed along that gradient to its limit state.
    """
    points: dict[int, DesignPoint] = {}
    remote, smooth = [], [mode for mode, evaluator in enumerate(modes.evaluators) if _is_continuous(evaluator)]
    guesses = dict.fromkeys(smooth, 0.0)
    if not modes.cheap:
        with modes.spending(_SEARCH_SHARE), modes.ledger.tolerating():
            guesses |= {mode: _linearised_distance(modes.evaluators[mode]) for mode in smooth}
    for mode in sorted(smooth, key=guesses.__getitem__):
        evaluator, negligible = modes.evaluators[mode], np.log(_NEGLIGIBLE) + _log_lower_bound(points, patterns)
        most = _MOST_GRADIENTS * (modes.dimension + 5)
        with suppress(ConvergenceError), modes.spending(_SEARCH_SHARE, most), modes.ledger.tolerating():
            point = _along_gradient(evaluator) if guesses[mode] else None
            if point and log_ndtr(-_NEARER * min(guesses[mode], abs(point.beta))) < negligible:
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


def _is_continuous(evaluator: Evaluator) -> bool:
    return all(each.continuous or name in evaluator.idle for name, each in evaluator.inputs.distributions.items())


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
    """Where the line along the origin's gradient meets the limit state, by the secant method. None if that fails."""
    origin = np.zeros(evaluator.dimension)
    gradient, before = evaluator.gradient(origin), (0.0, evaluator.value(origin))
    slope = length(gradient)
    direction, beta = -gradient / slope, before[1] / slope
    for _ in range(_MOST_LINE_STEPS):
        beta = float(np.clip(beta, -FARTHEST, FARTHEST))
        value = evaluator.value(beta * direction)
        if abs(beta) == FARTHEST and value * beta > 0:  # Its probability underflows, however much further it lies.
            return DesignPoint(beta * direction, beta, direction, slope)
        if beta == before[0] or not 0 < (slope := (before[1] - value) / (beta - before[0])) < np.inf:
            return None
        before, beta = (beta, value), beta + value / slope
        if abs(value / slope) < _LINE_TOLERANCE:
            return DesignPoint(beta * direction, beta, direction, slope)
    return None
