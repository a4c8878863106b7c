"""Subset simulation."""

import math

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.base.tables import cell_text
from psam.methods.sampling.crosscheck import cross_checked
from psam.methods.sampling.estimator import Estimate, Scores
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.exploration.search import Exploration
from psam.methods.sampling.run import ExploredResult, SamplingRun
from psam.response.response import LimitState

#: The share of one level's samples that seed the next.
_KEPT = 0.1
_FIRST_SIZE = 2000
_LEAST_SIZE = 50
_MOST_LEVELS = 60
#: The share of moves that a chain should accept.
_ACCEPTED = 0.44


def subset_simulation(
    limit_state: LimitState,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Reach failure through levels of the margin, each a tenth as likely as the last (Au and Beck, 2001).

    It takes `samples` a level, or stops sooner once `cov` is met. With neither, it aims at a cov of 0.05. The levels
    can lead away from a region that matters, so the answer is checked by importance sampling.

    >>> import psam
    >>> result = subset_simulation(psam.LimitState("x > 4", {"x": psam.Normal(0, 1)}), seed=1)
    >>> print(f"{result.pf:.0e}")
    3e-05
    """
    analysis = SamplingRun("subset_simulation", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    return analysis.conclude(cross_checked(analysis, simulate_subsets, "subset simulation"))


def subset_runs(probability: float, cov: float) -> float:
    """About how many runs subset simulation takes."""
    return 30 * (_levels(probability) / cov) ** 2


def simulate_subsets(analysis: SamplingRun, exploration: Exploration) -> Estimate:
    """Independent passes through the levels, each sized from the error so far."""
    archive, before = exploration.archive, analysis.evaluator.runs
    scores, passes = Scores(flipped=archive.flipped), 0
    wanted: float = _FIRST_SIZE if analysis.cov else math.inf
    while not scores.meets(analysis.cov):
        affordable = analysis.remaining // (_levels(exploration.estimate) + 1)
        size = analysis.batch(min(wanted, (analysis.samples or math.inf) - scores.tally.count, affordable))
        if size < min(_LEAST_SIZE, analysis.samples or math.inf) or not _descend(analysis, archive, size, scores):
            break
        passes += 1
        needed = scores.tally.needed(analysis.cov) if analysis.cov else math.inf
        wanted = min(max(1.1 * needed, _FIRST_SIZE, scores.tally.count / 4), 20 * scores.tally.count)
    estimate = scores.estimate()
    if estimate.probability:
        analysis.note(
            f"Ran subset simulation with {scores.tally.count:,} samples a level, over {passes} passes, in "
            f"{analysis.evaluator.runs - before:,} runs: pf = {cell_text(estimate.pf)}."
        )
    return estimate


def _levels(probability: float) -> int:
    return max(math.ceil(math.log(probability) / math.log(_KEPT)), 1)


def _descend(analysis: SamplingRun, archive: SampleArchive, size: int, scores: Scores) -> bool:
    """Score one pass. False if the runs ended first, or the margin stopped falling.

    Each first sample scores the probability of its failed descendants. Those scores are all but independent, so their
    scatter shows the error, correlation within and between the levels included (Chan and Lai, 2013).
    """
    u = analysis.generator.standard_normal((size, analysis.dimension))
    values, founders = analysis.margin(u), np.arange(size)
    probability, stride = 1.0, 0.6
    for _ in range(_MOST_LEVELS):
        g = archive.oriented(values)
        level = _next_level(g)
        if level == 0:
            scores.add_families(u, np.where(g <= 0, probability, 0.0), values, founders, size, analysis.generator)
            return True
        seeds = np.flatnonzero(g <= level)
        if not 0 < len(seeds) < size or size - len(seeds) > analysis.remaining:
            return False
        probability *= len(seeds) / size
        u, values, parents, stride = _grow_chains(analysis, archive, u[seeds], values[seeds], level, size, stride)
        founders = founders[seeds][parents]
    return False


def _next_level(g: Floats) -> float:
    """The level that keeps a tenth of the samples or, where nearly all share one value, the next below that."""
    ordered = np.sort(g)
    level = ordered[max(round(_KEPT * len(g)) - 1, 0)]
    if level == ordered[-1]:
        level = ordered[max(np.searchsorted(ordered, level) - 1, 0)]
    return max(float(level), 0.0)


def _grow_chains(
    analysis: SamplingRun, archive: SampleArchive, u: Floats, values: Floats, level: float, size: int, stride: float
) -> tuple[Floats, Floats, Ints, float]:
    """Fill a level from its seeds by adaptive conditional sampling (Papaioannou and others, 2015), all chains in step.

    Returns the points, their values, the seed of each, and the stride that it ended with.
    """
    chains = analysis.generator.permutation(len(u))
    states = [(u[chains], values[chains], chains)]
    for step, filled in enumerate(range(len(u), size, len(u)), 1):
        u, values, chains = states[-1]
        u, values, chains = u[: size - filled], values[: size - filled], chains[: size - filled]
        moved = math.sqrt(1 - stride**2) * u + stride * analysis.generator.standard_normal(u.shape)
        found = analysis.margin(moved)
        accepted = archive.oriented(found) <= level
        states.append((np.where(accepted[:, None], moved, u), np.where(accepted, found, values), chains))
        stride = min(stride * math.exp((accepted.mean() - _ACCEPTED) / math.sqrt(step)), 1.0)
    u, values, chains = (np.concatenate(each) for each in zip(*states, strict=True))
    return u, values, chains, stride
