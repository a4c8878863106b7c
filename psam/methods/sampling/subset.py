"""Subset simulation."""

import math

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.base.tables import cell_text
from psam.methods.sampling.estimator import ProbabilityEstimate, Scores
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.exploration.search import Exploration
from psam.methods.sampling.run import SamplingRun

#: The share of one level's samples that seed the next (Au and Beck, 2001).
_KEPT = 0.1
#: The share of moves that a chain should accept, and its first step size (Papaioannou and others, 2015).
_ACCEPTED, _FIRST_STEP_SIZE = 0.44, 0.6
# The rest were chosen by trial on benchmarks/failure_probability.py.
#: The samples a level in the first pass, and the fewest that are worth a pass.
_FIRST_SIZE, _LEAST_SIZE = 2000, 50
_MOST_LEVELS = 60
#: The runs that the method takes, over (levels / cov)**2.
_COST = 30
#: The most that one pass multiplies the samples so far by.
_MOST_GROWTH = 20


def subset_runs(probability: float, cov: float) -> float:
    """About how many runs subset simulation takes."""
    return _COST * (_levels(probability) / cov) ** 2


def simulate_subsets(sampling: SamplingRun, exploration: Exploration) -> ProbabilityEstimate:
    """Independent passes through the levels, each sized from the error so far."""
    archive, before = exploration.archive, sampling.evaluator.runs
    scores, passes = Scores(flipped=archive.flipped), 0
    wanted: float = _FIRST_SIZE if sampling.cov else math.inf
    while not scores.meets(sampling.cov):
        affordable = sampling.remaining // (_levels(exploration.estimate) + 1)
        size = sampling.batch(min(wanted, (sampling.samples or math.inf) - scores.tally.count, affordable))
        if size < min(_LEAST_SIZE, sampling.samples or math.inf) or not _subset_pass(sampling, archive, size, scores):
            break
        passes += 1
        wanted = max(sampling.further(scores.tally.count, scores.tally.cov, most_growth=_MOST_GROWTH), _FIRST_SIZE)
    estimate = scores.estimate()
    if estimate.probability:
        sampling.note(
            f"Ran subset simulation with {scores.tally.count:,} samples a level, over {passes} passes, in "
            f"{sampling.evaluator.runs - before:,} runs: pf = {cell_text(estimate.pf)}."
        )
    return estimate


def _levels(probability: float) -> int:
    return max(math.ceil(math.log(probability) / math.log(_KEPT)), 1)


def _subset_pass(sampling: SamplingRun, archive: SampleArchive, size: int, scores: Scores) -> bool:
    """Score one pass. False if the runs ended first, or the margin stopped falling.

    Each first sample scores the probability of its failed descendants. Those scores are all but independent, so their
    scatter shows the error, correlation within and between the levels included (Chan and Lai, 2013).
    """
    u = sampling.generator.standard_normal((size, sampling.dimension))
    values, ancestors = sampling.margin(u), np.arange(size)
    probability, step_size = 1.0, _FIRST_STEP_SIZE
    for _ in range(_MOST_LEVELS):
        g = archive.oriented(values)
        level = _next_level(g)
        if level == 0:
            scores.add_families(u, np.where(g <= 0, probability, 0.0), values, ancestors, size, sampling.generator)
            return True
        seeds = np.flatnonzero(g <= level)
        if not 0 < len(seeds) < size or size - len(seeds) > sampling.remaining:
            return False
        probability *= len(seeds) / size
        u, values, parents, step_size = _grow_chains(sampling, archive, u[seeds], values[seeds], level, size, step_size)
        ancestors = ancestors[seeds][parents]
    return False


def _next_level(g: Floats) -> float:
    """The level that keeps a tenth of the samples or, where nearly all share one value, the next below that."""
    ordered = np.sort(g)
    level = ordered[max(round(_KEPT * len(g)) - 1, 0)]
    if level == ordered[-1]:
        level = ordered[max(np.searchsorted(ordered, level) - 1, 0)]
    return max(float(level), 0.0)


def _grow_chains(
    sampling: SamplingRun, archive: SampleArchive, u: Floats, values: Floats, level: float, size: int, step_size: float
) -> tuple[Floats, Floats, Ints, float]:
    """Fill a level from its seeds by adaptive conditional sampling (Papaioannou and others, 2015).

    Returns the points, their values, the seed of each, and the step size that it ended with.
    """
    chains = sampling.generator.permutation(len(u))
    states = [(u[chains], values[chains], chains)]
    for step, filled in enumerate(range(len(u), size, len(u)), 1):
        u, values, chains = states[-1]
        u, values, chains = u[: size - filled], values[: size - filled], chains[: size - filled]
        moved = math.sqrt(1 - step_size**2) * u + step_size * sampling.generator.standard_normal(u.shape)
        found = sampling.margin(moved)
        accepted = archive.oriented(found) <= level
        states.append((np.where(accepted[:, None], moved, u), np.where(accepted, found, values), chains))
        step_size = min(step_size * math.exp((accepted.mean() - _ACCEPTED) / math.sqrt(step)), 1.0)
    u, values, chains = (np.concatenate(each) for each in zip(*states, strict=True))
    return u, values, chains, step_size
