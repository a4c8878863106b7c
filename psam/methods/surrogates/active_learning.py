"""Active learning, for models of which only a few hundred runs can be had."""

import math
from dataclasses import replace

from psam.base import checks
from psam.base.tables import cell_text
from psam.methods.sampling.estimator import Counts, Estimate
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.monte_carlo import count_failures, plain_counts
from psam.methods.sampling.run import ExploredResult, SamplingRun
from psam.methods.surrogates.correction import DifferenceEstimator
from psam.methods.surrogates.enrichment import Candidates, Learner
from psam.response.response import LimitState

#: Fewer runs than this teach a process nothing.
_LEAST_BUDGET = 16
#: A fit takes time as the cube of its runs, so those after this many only check it.
_MOST_LEARNT = 400
_LEAST_ROUNDS = 2
#: The plain samples that bound pf where no run has failed.
_PLAIN_RUNS = 400
#: Past this cov, the audit's own interval means little.
_HOPELESS_COV = 0.5
#: With fewer runs than this, the surveys often miss a second region that outweighs the first.
_LEAST_SURVEYED = 200
_LARGEST_LAST_SURVEY = 600


def active_learning(
    limit_state: LimitState,
    *,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    batch: int = 16,
) -> ExploredResult:
    """Learn where the margin is 0 by kriging (Echard, Gayton and Lemaire, 2011), then audit that by further runs.

    It runs `batch` points at a time, where they settle most doubt: set it to the number of workers. The audit corrects
    pf and gives its interval, so neither rests on the kriging being right. It stops at `cov`, by default 0.05.

    >>> import psam
    >>> inputs = {"R": psam.Normal(12, 0.6), "S": psam.Normal(6, 0.8)}
    >>> result = active_learning(psam.LimitState("R - S", inputs), budget=300, seed=1)
    >>> round(result.beta, 1), result.runs < 250
    (6.0, True)
    """
    analysis = SamplingRun("active_learning", limit_state, cov=cov, budget=budget, seed=seed)
    return analysis.conclude(learn(analysis, checks.count("batch", batch)))


def learn(analysis: SamplingRun, batch: int = 16, *, spare: int = 0, last_survey: bool = False) -> Estimate:
    """Kriging's estimate, from all but `spare` of the runs. A `last_survey` draws on all that is left."""
    allowed = analysis.remaining - spare
    if allowed < _LEAST_BUDGET:
        return count_failures(analysis, Counts(flipped=False), allowed)
    audit_size = min(math.ceil(2.4 / min(analysis.cov, 0.1)), allowed // 4)
    with analysis.holding_back(spare / analysis.remaining):
        learner = _surveyed(analysis, batch, audit_size)
        audit = _audited(analysis, learner, batch, audit_size)
        count = min((analysis.remaining + spare) // 3, _LARGEST_LAST_SURVEY) if last_survey else 0
        if count < 2 * audit_size or not analysis.settled_by(audit.estimate()) or len(learner.surprises()):
            return _reported(analysis, learner, audit, allowed)
    analysis.note(f"Spent {count:,} of the runs to spare on a last survey, for regions that the kriging had missed.")
    surprised = learner.look_further(count)
    with analysis.holding_back(max(1 - allowed / analysis.remaining, 0)):
        if surprised:
            learner.add(*audit.runs())
            learner.refit()
            audit = _audited(analysis, learner, batch, audit_size)
        return _reported(analysis, learner, audit, allowed)


def _surveyed(analysis: SamplingRun, batch: int, audit_size: int) -> Learner:
    """A learner that has surveyed, learnt from that, and surveyed again for what it could not foresee."""
    allowed, pool = analysis.remaining, SampleArchive(analysis.margin, analysis.dimension, analysis.generator)
    learner = Learner(pool, analysis.evaluator.inputs, size=min(max(80, batch), allowed // 3))
    _teach(analysis, learner, batch, reserve=audit_size + min(allowed // 6, 100), least_rounds=_LEAST_ROUNDS)
    learner.look_around(min(allowed // 6, 100))
    if len(learner.surprises()):
        learner.refit()
    return learner


def _audited(analysis: SamplingRun, learner: Learner, batch: int, audit_size: int) -> DifferenceEstimator:
    """Learn and audit in turn, until an audit meets the target or the runs allow no further turn."""
    while True:
        _teach(analysis, learner, batch, reserve=audit_size)
        audit = DifferenceEstimator(_many_candidates(analysis, learner), learner.pool)
        audit.run(audit_size)
        # A near miss is mended sooner by a longer audit than by learning and auditing afresh.
        if audit.estimate().cov <= 1.3 * analysis.cov or _room(analysis, learner, audit_size) < 0:
            break
        learner.add(*audit.runs())
        learner.refit()
    _audit_further(analysis, audit)
    return audit


def _room(analysis: SamplingRun, learner: Learner, reserve: int) -> int:
    """The runs that may still go to learning."""
    return min(analysis.remaining - reserve, _MOST_LEARNT - len(learner.u))


def _teach(analysis: SamplingRun, learner: Learner, batch: int, *, reserve: int, least_rounds: int = 0) -> None:
    """Run the most telling points, until the process has little doubt and no run surprises it."""
    rounds = 0
    while (count := min(batch, _room(analysis, learner, reserve))) > 0:
        surprises = learner.surprises()
        if rounds >= least_rounds and learner.candidates.doubt <= analysis.cov / 2 and not len(surprises):
            return
        learner.run(learner.next_points(count, surprises))
        learner.refit()
        rounds += 1


def _many_candidates(analysis: SamplingRun, learner: Learner) -> Candidates:
    """Enough that their own scatter adds little to the error."""
    count = min(max(50 / analysis.cov**2, 10_000), 1_000_000, 20_000_000 / analysis.dimension)
    return Candidates(learner.process, learner.source, analysis.generator, round(count))


def _audit_further(analysis: SamplingRun, audit: DifferenceEstimator) -> None:
    most = len(audit.candidates.u) // 4
    while analysis.cov < (reached := audit.estimate().cov) < math.inf:
        wanted = len(audit.rows) * min(max((reached / analysis.cov) ** 2 - 1, 0.25), 2)
        if (count := analysis.batch(min(wanted, most - len(audit.rows)))) <= 0:
            return
        audit.run(count)


def _reported(analysis: SamplingRun, learner: Learner, audit: DifferenceEstimator, allowed: int) -> Estimate:
    estimate, counts = audit.estimate(), plain_counts(learner.pool)
    analysis.note(
        f"Fitted kriging to {len(learner.process.u):,} runs: a survey, then those that settled most doubt. It put the "
        f"probability of {'safety' if estimate.flipped else 'failure'} at {cell_text(audit.candidates.probability)}."
    )
    analysis.note(
        f"Audited it by {len(audit.rows):,} random runs, of which it had misjudged {(audit.errors != 0).sum():,}. "
        "Corrected pf by those, and took the interval from them."
    )
    if not estimate.probability or not ((learner.g <= 0).any() or learner.pool.sought(audit.values).any()):
        estimate = count_failures(analysis, counts, min(analysis.budget or _PLAIN_RUNS, 10 * _PLAIN_RUNS))
    plain = counts.estimate()
    if estimate.flipped:
        estimate = replace(estimate, unknown=plain.unknown)
    if _HOPELESS_COV < estimate.cov < math.inf:
        return estimate.doubted(
            "The kriging fits this model too poorly for pf to be more than a guess.", plain.interval
        )
    if surprises := len(learner.surprises()):
        doubt = f"{surprises} run(s) failed where the kriging cannot say why, so pf may be far higher. Allow more runs."
        return estimate.doubted(doubt, (estimate.interval[0], plain.interval[1]))
    if allowed < _LEAST_SURVEYED and estimate.probability:
        doubt = f"Under {_LEAST_SURVEYED} runs are too few to look for other failure regions, so pf may be far off."
        return estimate.doubted(doubt, (estimate.interval[0], plain.interval[1]))
    return estimate
