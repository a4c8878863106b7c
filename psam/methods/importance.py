"""Importance sampling over every failure region."""

import math
from dataclasses import replace

import numpy as np

from psam.methods.sampling.analysis import Analysis, ExploredResult
from psam.methods.sampling.estimate import Estimate, Scores, counted
from psam.methods.sampling.exploration import Exploration
from psam.response.limit_state import LimitState

_FIRST_BATCH = 400
_LARGEST_POOL = 30_000


def importance_sampling(
    limit_state: LimitState,
    *,
    cov: float | None = None,
    samples: int | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Find every failure region, then sample a mixture of Gaussians over them (Au and Beck, 1999; Owen, 2013)."""
    analysis = Analysis("importance_sampling", limit_state, cov=cov, samples=samples, budget=budget, seed=seed)
    return analysis.conclude(sample_regions(analysis, analysis.explore()))


def sample_regions(analysis: Analysis, exploration: Exploration) -> Estimate:
    pool = exploration.pool
    plain = counted(pool.u[exploration.plain], pool.values[exploration.plain])
    if not exploration.found or analysis.remaining < 10:
        return plain
    scores, count, proposal = Scores(), analysis.samples or _FIRST_BATCH, exploration.proposal()
    while count := min(count, analysis.remaining, 4_000_000 // analysis.dimension):
        u = proposal.draw(analysis.generator, count)
        values = analysis.margin(u)
        weights = proposal.weights(u) * pool.sought(values)
        scores.add(weights, u, weights, values)
        tally = scores.tally
        learning = len(pool.u) + count <= _LARGEST_POOL
        if learning:
            pool.add(proposal, u, values)
        if analysis.samples:
            count = analysis.samples - tally.count
            continue
        pooled = pool.weights()
        lopsided = learning and pooled.max() > 0.03 * pooled.sum()
        if tally.cov <= analysis.cov and tally.support >= 5 and not lopsided:
            break
        needed = tally.needed(analysis.cov)
        count = math.ceil(min(max(1.1 * needed, tally.count / 4, 128), 2 * max(tally.count, len(pool.u) / 4)))
        if learning:
            proposal = exploration.proposal()
            if min(needed, analysis.remaining) > 4 * tally.count:
                scores = Scores()
    return scores.estimate(flipped=pool.flipped)
