"""A search for every design point that matters, and the first-order probability of them together."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri_exp

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Bools, Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.base.wording import count_text
from psam.errors import ConvergenceError
from psam.methods.design_point.diagnostics import check_design_point
from psam.methods.design_point.form import distrust
from psam.methods.design_point.geometry import length
from psam.methods.design_point.search import find_design_point
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.results import ProbabilityResult, finished, limit_state_evaluator
from psam.methods.sampling.streams import stratified
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState

# These were chosen by trial on the reference problems. Distances are in standard deviations.
#: A design point is left out if, at first order, it has less than this share of the nearest one's probability.
_NEGLIGIBLE = 1e-3
#: A design point gets FORM's check if it has at least this share.
_CHECKED = 0.2
#: The probes in random directions, for each input and at most, and their distance over that of a negligible plane.
_PROBES_AN_INPUT, _MOST_PROBES, _OVERREACH = 16, 256, 1.15
#: A safe probe is a lead if g is below every known plane by this fraction of g at the origin...
_SHORTFALL = 0.1
#: ...until this many leads have come to nothing.
_PATIENCE = 3
#: As fractions of their distance from the origin: how near two probes are one lead, and two design points are one.
_SAME_LEAD, _SAME_POINT = 0.25, 0.1
#: A point further than this short of every known plane lies in another region.
_OTHER_REGION = 0.3
#: A point is a saddle if, this far to its side and no further from the origin, the surface has been passed by so much.
_BESIDE, _PASSED = 0.5, 0.005
#: The quasi-random points that measure how much the half-spaces overlap.
_OVERLAP_POINTS = 2**13


@dataclass(frozen=True)
class LocalDesignPoint:
    """One of several design points.

    Attributes
    ----------
    beta, pf : float
        Its distance from the origin, and the probability beyond its own tangent plane.
    design_point, alpha : dict
        The inputs' values there, and their sensitivity factors.
    """

    beta: float
    pf: float
    design_point: dict[str, float]
    alpha: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class DesignPointsResult(ProbabilityResult):
    """The first-order probability of failure beyond any of several design points.

    Attributes
    ----------
    points : tuple of LocalDesignPoint
        The nearest first. The result's own `design_point` and `alpha` are that one's.
    seed : int
        The seed of the probes' directions.
    """

    points: tuple[LocalDesignPoint, ...]
    seed: int
    _points: tuple[DesignPoint, ...] = field(default=(), repr=False, compare=False)

    def headline(self) -> str:
        return f"{count_text(len(self.points), 'design point')}: {super().headline()}"

    def tables(self) -> list[Table]:
        rows = [["beta", *(each.beta for each in self.points)], ["pf", *(each.pf for each in self.points)]]
        rows += [[name, *(each.design_point[name] for each in self.points)] for name in self.inputs.columns]
        factors = [[name, *(each.alpha[name] for each in self.points)] for name in self.inputs.columns]
        columns = ["", *(f"point {number}" for number in range(1, len(self.points) + 1))]
        return [Table("Design points", columns, rows), Table("Their sensitivity factors", columns, factors)]


@analysis
@allows_for_data
def design_points(limit_state: LimitState, *, searches: int = 16, seed: int | None = 0) -> DesignPointsResult:
    """Search for every design point, and give the first-order probability of their union.

    Searches start wherever probes on a sphere show a new region. None can promise to find them all, least of all among
    many inputs. `failure_probability` does not depend on finding them.

    Parameters
    ----------
    limit_state
        It fails where g <= 0. Every input that it reads must be continuous.
    searches
        The most searches to make.
    seed
        Fixes the directions of the probes.

    Returns
    -------
    DesignPointsResult
        The `points`, and `pf` and `beta` for failure beyond any of their tangent planes.

    References
    ----------
    Owen, Maximov and Chertkov (2019), Importance sampling the union of rare events, for the overlap of the planes.

    Examples
    --------
    >>> import psam
    >>> result = design_points(LimitState("3 - abs(x)", {"x": psam.Normal(0, 1)}))
    >>> sorted(round(point.design_point["x"]) for point in result.points), round(result.pf, 4)
    ([-3, 3], 0.0027)
    """
    evaluator, seed = limit_state_evaluator("design_points", limit_state), checks.seed(seed)
    inputs, generator = evaluator.inputs, np.random.default_rng(seed)
    searches, first = checks.count("searches", searches), find_design_point(evaluator)
    with evaluator.counter.tolerating():
        points, unfinished = _all_points(evaluator, first, searches, generator)
    side = math.copysign(1, points[0].beta)
    beta = -side * float(ndtri_exp(min(_log_union(points, generator), 0.0)))
    doubts = [f"{searches} searches left regions unexplored"] if unfinished else []
    doubts += _doubts(evaluator, points)
    found_points = tuple(
        LocalDesignPoint(each.beta, float(ndtr(-each.beta)), **each.by_name(inputs)) for each in points
    )
    result = finished(
        DesignPointsResult,
        evaluator,
        method="design_points",
        pf=float(ndtr(-beta)),
        beta=beta,
        design_point=found_points[0].design_point,
        alpha=found_points[0].alpha,
        points=found_points,
        _points=tuple(points),
        seed=seed,
        warn_of_crashes=False,
        warnings=distrust("First", doubts[:3]),
    )
    return announce(result)


def _all_points(
    evaluator: Evaluator, first: DesignPoint, searches: int, generator: np.random.Generator
) -> tuple[list[DesignPoint], bool]:
    """The design points, nearest first, and whether any lead was left unfollowed."""
    points = [first]
    side, count = math.copysign(1, points[0].beta), evaluator.dimension
    scattered = (
        stratified("sobol", min(_PROBES_AN_INPUT * count, _MOST_PROBES), count, generator)
        if count > 1
        else np.empty((0, 1))
    )
    directions = np.concatenate([np.eye(count), -np.eye(count), [-side * points[0].direction], scattered])
    probes = _OVERREACH * _relevant_distance(points) * directions / np.linalg.norm(directions, axis=1)[:, None]
    values = side * evaluator.probe(probes)
    untried, missed = np.isfinite(values), 0
    for _ in range(searches - 1):
        shortfall = _least_plane(points, probes, side) - values
        # Any probe beyond the limit state is a lead. So is one far below every known plane, until a few lead nowhere.
        scale = points[0].slope * max(abs(points[0].beta), 1)
        promising = (values <= 0) | ((shortfall > _SHORTFALL * scale) & (missed < _PATIENCE))
        leads = untried & promising & _unexplained(points, probes)
        if not leads.any():
            break
        lead = int(np.where(leads, values, np.inf).argmin())
        untried &= np.linalg.norm(probes - probes[lead], axis=1) > _SAME_LEAD * length(probes[lead])
        known = len(points)
        with suppress(ConvergenceError):
            found = find_design_point(evaluator, probes[lead])
            new = all(length(found.u - each.u) > _SAME_POINT * max(abs(each.beta), 1) for each in points)
            if new and side * found.beta > 0:
                points = sorted([*points, found], key=lambda each: abs(each.beta))
        missed += len(points) == known
    unfinished = (untried & (values <= 0) & _unexplained(points, probes)).any()
    return _without_saddles(evaluator, [each for each in points if abs(each.beta) <= _relevant_distance(points)]), bool(
        unfinished
    )


def _without_saddles(evaluator: Evaluator, points: list[DesignPoint]) -> list[DesignPoint]:
    """The points without the saddles: those beside which, toward a nearer point, the limit state is nearer too."""
    kept = points[:1]
    for point in points[1:]:
        neighbour = min(kept, key=lambda each: length(each.u - point.u))
        toward = neighbour.u - (neighbour.u @ point.direction) * point.direction
        beside = point.u + _BESIDE * toward / max(length(toward), _BESIDE)
        depth = evaluator.value(beside * abs(point.beta) / length(beside)) / point.slope
        if not math.copysign(1, point.beta) * depth < -_PASSED:
            kept.append(point)
    return kept


def _relevant_distance(points: list[DesignPoint]) -> float:
    """The distance beyond which a design point is negligible."""
    return -float(ndtri_exp(math.log(_NEGLIGIBLE) + log_ndtr(-abs(points[0].beta))))


def _unexplained(points: list[DesignPoint], u: Floats) -> Bools:
    """Whether each u is well short of every design point's plane."""
    side = math.copysign(1, points[0].beta)
    return np.asarray(np.min([side * (each.beta - u @ each.direction) for each in points], axis=0) > _OTHER_REGION)


def _least_plane(points: list[DesignPoint], u: Floats, side: float) -> Floats:
    """The least of the margins that the design points' tangent planes predict."""
    return floats(np.min([side * each.slope * (each.beta - u @ each.direction) for each in points], axis=0))


def _doubts(evaluator: Evaluator, points: list[DesignPoint]) -> Iterator[str]:
    """What the check says of each leading point, less the regions that the other points account for."""
    for number, point in enumerate(points, 1):
        if log_ndtr(-abs(point.beta)) > log_ndtr(-abs(points[0].beta)) + math.log(_CHECKED):
            found = check_design_point(evaluator, point, counted=[each.u for each in points])
            yield from (f"at point {number}, {doubt}" for doubt in found.doubts(evaluator.inputs, point.beta))


def _log_union(points: list[DesignPoint], generator: np.random.Generator) -> float:
    """ln of the probability beyond any plane: each one's, shared with those that overlap it (Owen and others, 2019)."""
    betas, outward = floats([abs(each.beta) for each in points]), floats([each.direction for each in points])
    free = stratified("sobol", _OVERLAP_POINTS, outward.shape[1], generator)
    shares = []
    for beta, way in zip(betas, outward, strict=True):
        along = -ndtri_exp(log_ndtr(-beta) + log_ndtr(free @ way))
        u = free + np.outer(along - free @ way, way)
        shares.append(np.mean(1 / np.maximum((u @ outward.T >= betas).sum(axis=1), 1)))
    return float(logsumexp(log_ndtr(-betas), b=shares))
