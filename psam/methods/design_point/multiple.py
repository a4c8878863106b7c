"""A search for every design point that matters, and the first-order probability of them together."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri_exp

from psam.base import checks
from psam.base.arrays import Bools, Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import ConvergenceError
from psam.methods.design_point.diagnostics import check_design_point
from psam.methods.design_point.form import distrust
from psam.methods.design_point.geometry import length
from psam.methods.design_point.sqp import DesignPoint, find_design_point
from psam.methods.results import ProbabilityResult, finished, limit_state_evaluator
from psam.methods.sampling.streams import stratified
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState

#: A design point is left out if, at first order, it has less than this share of the nearest one's probability.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Mode:
    """One design point, and the probability beyond its own plane."""

    beta: float
    pf: float
    design_point: dict[str, float]
    alpha: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class DesignPointsResult(ProbabilityResult):
    """The probability beyond any of the design points' planes. `design_point` and `alpha` are the nearest one's."""

    #: The nearest first.
    points: tuple[Mode, ...]
    seed: int

    def headline(self) -> str:
        return f"{len(self.points)} design point{'s' if len(self.points) > 1 else ''}: {super().headline()}"

    def tables(self) -> list[Table]:
        rows = [["beta", *(each.beta for each in self.points)], ["pf", *(each.pf for each in self.points)]]
        rows += [[name, *(each.design_point[name] for each in self.points)] for name in self.inputs.names]
        factors = [[name, *(each.alpha[name] for each in self.points)] for name in self.inputs.names]
        columns = ["", *(f"point {number}" for number in range(1, len(self.points) + 1))]
        return [Table("Design points", columns, rows), Table("Their sensitivity factors", columns, factors)]


def design_points(limit_state: LimitState, *, searches: int = 16, seed: int | None = 0) -> DesignPointsResult:
    """Every design point found by up to `searches` searches, from where probes on a sphere show a new region.

    No search can promise them all, least of all among many inputs; `failure_probability` does not depend on it.

    >>> import psam
    >>> result = design_points(LimitState("3 - abs(x)", {"x": psam.Normal(0, 1)}))
    >>> sorted(round(point.design_point["x"]) for point in result.points), round(result.pf, 4)
    ([-3, 3], 0.0027)
    """
    evaluator, seed = limit_state_evaluator("design_points", limit_state), checks.seed(seed)
    inputs, generator = evaluator.inputs, np.random.default_rng(seed)
    points, unfinished = _all_points(evaluator, checks.count("searches", searches), generator)
    side = math.copysign(1, points[0].beta)
    beta = -side * float(ndtri_exp(min(_log_union(points, generator), 0.0)))
    doubts = [f"{searches} searches left regions unexplored"] if unfinished else []
    doubts += _doubts(evaluator, points)
    modes = tuple(Mode(each.beta, float(ndtr(-each.beta)), **each.by_name(inputs)) for each in points)
    result = finished(
        DesignPointsResult,
        evaluator,
        method="design_points",
        pf=float(ndtr(-beta)),
        beta=beta,
        design_point=modes[0].design_point,
        alpha=modes[0].alpha,
        points=modes,
        seed=seed,
        warnings=distrust("First", doubts[:3]),
    )
    return announce(result)


def _all_points(evaluator: Evaluator, searches: int, generator: np.random.Generator) -> tuple[list[DesignPoint], bool]:
    """The design points, nearest first, and whether any lead was left unfollowed."""
    points = [find_design_point(evaluator)]
    side, count = math.copysign(1, points[0].beta), evaluator.dimension
    scattered = stratified("sobol", min(16 * count, 256), count, generator) if count > 1 else np.empty((0, 1))
    directions = np.concatenate([np.eye(count), -np.eye(count), [-side * points[0].direction], scattered])
    probes = 1.15 * _reach(points) * directions / np.linalg.norm(directions, axis=1)[:, None]
    values = side * evaluator.probe(probes)
    untried, missed = np.isfinite(values), 0
    for _ in range(searches - 1):
        shortfall = _least_plane(points, probes, side) - values
        # Any probe beyond the limit state is a lead. So is one far below every known plane, until a few lead nowhere.
        scale = points[0].slope * max(abs(points[0].beta), 1)
        promising = (values <= 0) | ((shortfall > 0.1 * scale) & (missed < 3))
        leads = untried & promising & _unexplained(points, probes)
        if not leads.any():
            break
        lead = int(np.where(leads, values, np.inf).argmin())
        untried &= np.linalg.norm(probes - probes[lead], axis=1) > 0.25 * length(probes[lead])
        known = len(points)
        with suppress(ConvergenceError):
            found = find_design_point(evaluator, probes[lead])
            new = all(length(found.u - each.u) > 0.1 * max(abs(each.beta), 1) for each in points)
            if new and side * found.beta > 0:
                points = sorted([*points, found], key=lambda each: abs(each.beta))
        missed += len(points) == known
    unfinished = (untried & (values <= 0) & _unexplained(points, probes)).any()
    return _summits(evaluator, [each for each in points if abs(each.beta) <= _reach(points)]), bool(unfinished)


def _summits(evaluator: Evaluator, points: list[DesignPoint]) -> list[DesignPoint]:
    """The points without the saddles: those beside which, toward a nearer point, the limit state is nearer too."""
    kept = points[:1]
    for point in points[1:]:
        neighbour = min(kept, key=lambda each: length(each.u - point.u))
        toward = neighbour.u - (neighbour.u @ point.direction) * point.direction
        beside = point.u + 0.5 * toward / max(length(toward), 0.5)
        depth = evaluator.value(beside * abs(point.beta) / length(beside)) / point.slope
        if not math.copysign(1, point.beta) * depth < -0.005:
            kept.append(point)
    return kept


def _reach(points: list[DesignPoint]) -> float:
    return -float(ndtri_exp(math.log(_NEGLIGIBLE) + log_ndtr(-abs(points[0].beta))))


def _unexplained(points: list[DesignPoint], u: Floats) -> Bools:
    """Whether each u is well short of every design point's plane."""
    side = math.copysign(1, points[0].beta)
    return np.asarray(np.min([side * (each.beta - u @ each.direction) for each in points], axis=0) > 0.3)


def _least_plane(points: list[DesignPoint], u: Floats, side: float) -> Floats:
    return floats(np.min([side * each.slope * (each.beta - u @ each.direction) for each in points], axis=0))


def _doubts(evaluator: Evaluator, points: list[DesignPoint]) -> Iterator[str]:
    """What the check says of each leading point, less the regions that the other points account for."""

    def unexplained(u: Floats | None) -> Floats | None:
        return u if u is not None and _unexplained(points, u) else None

    for number, point in enumerate(points, 1):
        if log_ndtr(-abs(point.beta)) > log_ndtr(-abs(points[0].beta)) + math.log(0.2):
            found = check_design_point(evaluator, point)
            found.nearer, found.elsewhere = unexplained(found.nearer), unexplained(found.elsewhere)
            yield from (f"at point {number}, {doubt}" for doubt in found.doubts(evaluator.inputs, point.beta))


def _log_union(points: list[DesignPoint], generator: np.random.Generator) -> float:
    """ln of the probability beyond any plane: each one's, shared with those that overlap it (Owen and others, 2019)."""
    betas, outward = floats([abs(each.beta) for each in points]), floats([each.direction for each in points])
    free = stratified("sobol", 2**13, outward.shape[1], generator)
    shares = []
    for beta, way in zip(betas, outward, strict=True):
        along = -ndtri_exp(log_ndtr(-beta) + log_ndtr(free @ way))
        u = free + np.outer(along - free @ way, way)
        shares.append(np.mean(1 / np.maximum((u @ outward.T >= betas).sum(axis=1), 1)))
    return float(logsumexp(log_ndtr(-betas), b=shares))
