"""Importance sampling over every failure region."""

import math
from dataclasses import replace

from psam.base.tables import cell_text
from psam.methods.sampling.analysis import Analysis, ExploredResult
from psam.methods.sampling.estimate import Estimate, Scores
from psam.methods.sampling.exploration import PLAIN_RUNS, Exploration
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.plain import count_failures, plain_counts
from psam.methods.sampling.pool import Pool
from psam.response.limit_state import LimitState

_LEAST_BATCH = 128
#: The mixture is fitted again after each batch, until the pool holds this many samples.
_LARGEST_POOL = 40_000


def importance_sampling(
    limit_state: LimitState,
    *,
    samples: int | None = None,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> ExploredResult:
    """Find every failure region, then sample a mixture of Gaussians over them (Au and Beck, 1999).

    After exploring it draws `samples`, or stops sooner once `cov` is met. With neither, it aims at a cov of 0.05.

    >>> import psam
    >>> either_way = psam.LimitState("abs(x) > 4", {"x": psam.Normal(0, 1)})
    >>> print(f"{importance_sampling(either_way, cov=0.01, seed=1).pf:.0e}")
    6e-05
    """
    analysis = Analysis("importance_sampling", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    exploration = analysis.explore()
    return analysis.conclude(sample_regions(analysis, exploration, cov=analysis.cov, samples=analysis.samples))


def sample_regions(
    analysis: Analysis, exploration: Exploration, *, cov: float, samples: int | None = None, patience: float = math.inf
) -> Estimate:
    """Sample the regions that were found. Give up once `cov` looks like taking more runs than `patience`."""
    if not exploration.found or analysis.remaining < 10:
        return _without_regions(analysis, exploration)
    pool, before = exploration.pool, analysis.evaluator.runs
    scores, proposal = Scores(flipped=pool.flipped), exploration.proposal()
    wanted, missed = max(_needed(pool, proposal, cov), 2 * _LEAST_BATCH), 0.0
    while count := analysis.batch(
        min(wanted, (samples or math.inf) - scores.tally.count, len(pool.u) + scores.tally.count)
    ):
        u = proposal.draw(analysis.generator, count)
        values = analysis.margin(u)
        weights = proposal.weights(u) * pool.sought(values)
        scores.add(weights, u, weights, values)
        if learning := len(pool.u) < _LARGEST_POOL:
            pool.add(proposal, u, values)
        missed = _out_of_reach(pool, proposal, scores.tally.count)
        blind = missed > max(scores.tally.cov, cov) / 2
        if scores.meets(cov) and not blind:
            break
        needed = scores.tally.needed(cov) if cov else math.inf
        if not learning and (blind or needed > patience) and math.isfinite(patience):
            break
        wanted = max(1.05 * needed, scores.tally.count / 4, _LEAST_BATCH)
        if learning:
            proposal = exploration.proposal()
            afresh = _needed(pool, proposal, cov)
            # The samples so far came from a worse mixture. If they would hold the estimate back, they only teach.
            if not samples and analysis.remaining > 2 * scores.tally.count and (blind or afresh < needed / 2):
                scores, wanted = Scores(flipped=pool.flipped), max(afresh, 2 * _LEAST_BATCH, blind * 2 * count)
    estimate = scores.estimate()
    if not estimate.probability:
        return _without_regions(analysis, exploration)
    analysis.note(
        f"Sampled a mixture of {len(proposal.parts)} Gaussians over what was found, in {analysis.evaluator.runs - before:,} "
        f"runs: pf = {cell_text(estimate.pf)}."
    )
    return _checked(analysis, exploration, estimate, missed)


def _without_regions(analysis: Analysis, exploration: Exploration) -> Estimate:
    """What plain samples show. If that is no failure, though exploring met some, then its rough estimate within that."""
    pool = exploration.pool
    plain = count_failures(analysis, plain_counts(pool, exploration.plain), PLAIN_RUNS)
    if plain.probability or not exploration.found:
        return plain
    scores, weights = Scores(flipped=pool.flipped), pool.weights() * len(pool.u)
    scores.add(weights, pool.u, weights, pool.values)
    return scores.estimate().doubted("Too few failures were seen for more than a rough pf.", plain.interval)


def _needed(pool: Pool, proposal: Mixture, cov: float) -> float:
    """The samples that this proposal should take to reach a cov, as the failures in hand foretell."""
    weights = pool.weights()
    total, found = weights.sum(), weights > 0
    variance = weights[found] / total @ (proposal.weights(pool.u[found]) / total) - 1
    return 1.1 * float(variance) / cov**2 if cov else math.inf


def _out_of_reach(pool: Pool, proposal: Mixture, count: int) -> float:
    """The share of the probability found so far that lies where so many samples would seldom land."""
    weights = pool.weights()
    total, found = weights.sum(), weights > 0
    return float(weights[found] / total @ (proposal.weights(pool.u[found]) > 0.1 * count * total))


def _checked(analysis: Analysis, exploration: Exploration, estimate: Estimate, missed: float) -> Estimate:
    """Widen the interval wherever the samples' own scatter understates what is unknown."""
    plain = plain_counts(exploration.pool, exploration.plain).estimate()
    if estimate.flipped:
        estimate = replace(estimate, unknown=plain.unknown)
    if not exploration.complete:
        doubt = "The search for failure regions was cut short, so pf may be higher. The interval is widened to suit."
        return estimate.doubted(doubt, (estimate.interval[0] / 2, plain.interval[1]))
    if missed > max(estimate.cov, analysis.cov) / 2:
        doubt = (
            f"Failures that hold some {missed:.0%} of pf lie where the samples seldom reach. The interval is widened."
        )
        return estimate.doubted(
            doubt, (estimate.interval[0], min(estimate.interval[1] + 3 * missed * exploration.estimate, 1))
        )
    analysis.note(
        f"Checked against every failure seen on the way: the mixture reaches {1 - missed:.1%} of their weight."
    )
    return estimate
