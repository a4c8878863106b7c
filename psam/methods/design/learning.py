"""Where an optimization runs the model: over the bounds at first, and then where doubt bears on the optimum."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.methods.design.approximations import Approximations, RunBatch
from psam.methods.design.constraint import MarginQuantile
from psam.methods.design.solver import NEARLY, DesignSolver, Iterate, LocalProblem
from psam.methods.design.space import DesignSpace
from psam.methods.sampling.streams import stratified
from psam.methods.surrogates.candidates import Candidates
from psam.methods.surrogates.fitting.margins import predictions

#: The mean of |e| for a standard normal e, which turns a share of doubtful signs into a standard deviation.
_MEAN_SIZE = math.sqrt(2 / math.pi)
# The rest were chosen by trial on benchmarks/optimize.py.
#: The first runs have this multiple of the scatter.
_FIRST_SCATTER = 1.5
#: A rival design is sought with each margin raised by this many of the kriging's standard deviations, at so many
#: points of each limit state.
_OPTIMISM, _RIVAL_POINTS = 1.5, 8
#: The share of the cost that a rival must promise to save.
_WORTHWHILE = 0.002
#: The search for a rival next to a design starts this far from it, in fractions of the bounds.
_BESIDE = 0.05
#: While no design is feasible, a better one leaves at most this share of the shortfall.
_CLEARLY_LESS = 0.9


def first_points(space: DesignSpace, count: int, generator: np.random.Generator) -> Floats:
    """Points x on a Latin hypercube over the bounds and the scatter."""
    normal = stratified("lhs", count, space.dimension + space.inputs.dimension, generator)
    designs, u = ndtr(normal[:, : space.dimension]), _FIRST_SCATTER * normal[:, space.dimension :]
    return np.vstack([space.points(design, each[None]) for design, each in zip(designs, u, strict=True)])


class QuantileDoubt:
    """How much the kriging's uncertainty bears on a constraint, and the runs that would most reduce that."""

    def __init__(self, quantile: MarginQuantile) -> None:
        self._constraint = constraint = quantile.constraint
        self._x, stand_ins = quantile.x, [constraint.approximations[k] for k in constraint.modes]
        rows = slice(None) if constraint.scatters else slice(1)
        stds = predictions(stand_ins, quantile.x[rows])[1] / np.abs(quantile.scales)  # type: ignore[arg-type]
        # A constraint that is met needs only to be known to be met. One that is not needs its quantile.
        margins = quantile.margins - min(quantile.level, 0)
        #: The error of the limit state's position, in units of beta.
        self.error = float(stds.max() * (quantile.level < 3 * stds.max()))
        if constraint.scatters:
            predicted = np.where(margins == 0, 1e-9, margins), np.maximum(stds, 1e-30)
            sample = quantile.u, quantile.x, quantile.weights
            self._candidates = Candidates(stand_ins, constraint.pf_given, sample, predicted)  # type: ignore[arg-type]
            # The doubts of a lone mode leave out how much its failure adds to pf.
            doubtful = (
                quantile.weights @ self._candidates.doubts.sum(axis=0) * (constraint.span if len(stds) == 1 else 1)
            )
            self.error = float(doubtful / constraint.excess / constraint.hazard / _MEAN_SIZE)

    def batches(self, count: int, generator: np.random.Generator) -> list[RunBatch]:
        constraint = self._constraint
        if not constraint.scatters:
            return [RunBatch(k, self._x[:1]) for k in constraint.kriged]
        rows, modes = self._candidates.next_runs(count, generator)
        return [RunBatch(constraint.modes[mode], self._x[rows[modes == mode]]) for mode in np.unique(modes)]


def rival(
    solver: DesignSolver, best: Iterate, starts: Sequence[Floats], generator: np.random.Generator
) -> tuple[Floats, list[RunBatch]] | None:
    """A design that would be better if the kriging erred in its favour, and the runs that would settle that.

    A search that only refines its optimum can stop where a surrogate is wrongly pessimistic about a cheaper design.
    Without other `starts`, the rival is sought only beside the best design.
    """
    local, dimension = LocalProblem(solver, best, _RIVAL_POINTS, _OPTIMISM), len(best.design)
    beside = (best.design + _BESIDE * generator.standard_normal(dimension)).clip(0, 1)
    for start in [beside, *starts]:
        design, slacks = local.solved(start, 1.0 if len(starts) else _BESIDE)
        if improves(solver, best, solver.cost(design), max(-float(slacks.min()), 0)):
            return design, _deciding_runs(local, best, design)
    return None


def improves(solver: DesignSolver, best: Iterate, cost: float, shortfall: float) -> bool:
    """Whether a design with this cost and shortfall is clearly better than the best."""
    if best.shortfall > NEARLY:
        return shortfall < max(_CLEARLY_LESS * best.shortfall - NEARLY, NEARLY / 2)
    return shortfall <= NEARLY and cost < best.cost - _WORTHWHILE * solver.cost_scale(best.cost)


def _deciding_runs(local: LocalProblem, best: Iterate, design: Floats) -> list[RunBatch]:
    """For each constraint that may fail at a design, the point of its limit state that is likeliest to show so."""
    batches = []
    for c, quantile in enumerate(best.quantiles):
        approximations: Approximations = quantile.constraint.approximations
        x, modes = local.points_at(c, design)
        for mode in np.unique(modes):
            if (k := quantile.constraint.modes[mode]) in approximations.kriged:
                mean, std = approximations[k].predict(x[modes == mode])
                low = floats(quantile.constraint.signs[mode] * mean - 2 * std)
                batches += [RunBatch(k, x[modes == mode][[low.argmin()]])] * bool(low.min() < 0)
    return batches
