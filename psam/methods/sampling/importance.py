"""Importance sampling over every failure region."""

import math
from dataclasses import replace

from psam.base.arrays import Floats
from psam.base.tables import cell_text
from psam.methods.sampling.estimator import Estimate, Scores
from psam.methods.sampling.exploration.search import PLAIN_RUNS, Exploration
from psam.methods.sampling.monte_carlo import count_failures, plain_counts
from psam.methods.sampling.run import ExploredResult, SamplingRun
from psam.response.response import LimitState

_LEAST_BATCH = 128
#: The mixture is fitted again after each batch, until the archive holds this many samples.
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
    analysis = SamplingRun("importance_sampling", limit_state, samples=samples, cov=cov, budget=budget, seed=seed)
    exploration = analysis.explore()
    return analysis.conclude(sample_regions(analysis, exploration, cov=analysis.cov, samples=analysis.samples))


def sample_regions(
    analysis: SamplingRun,
    exploration: Exploration,
    *,
    cov: float,
    samples: int | None = None,
    patience: float = math.inf,
) -> Estimate:
    """Sample the regions that were found. Give up once `cov` looks like taking more runs than `patience`."""
    if not exploration.found or analysis.remaining < 10:
        return _without_regions(analysis, exploration)
    before, sampler = analysis.evaluator.runs, _Sampler(analysis, exploration, cov)
    wanted = max(sampler.needed_afresh(), 2 * _LEAST_BATCH)
    while count := sampler.batch(wanted, samples):
        sampler.draw(count)
        if sampler.scores.meets(cov) and not sampler.blind:
            break
        if not sampler.learning and patience < (math.inf if sampler.blind else sampler.needed()):
            break
        wanted = sampler.adapt(may_restart=not samples)
    estimate = sampler.scores.estimate()
    if not estimate.probability:
        return _without_regions(analysis, exploration)
    runs, parts = analysis.evaluator.runs - before, len(sampler.proposal.parts)
    analysis.note(f"Sampled a mixture of {parts} Gaussians over them, in {runs:,} runs: pf = {cell_text(estimate.pf)}.")
    return _checked(sampler, estimate)


class _Sampler:
    """Draws batches, each from a mixture that is fitted to all the runs before it, so that no score is biased."""

    def __init__(self, analysis: SamplingRun, exploration: Exploration, cov: float) -> None:
        self.analysis, self.exploration, self.archive, self.cov = analysis, exploration, exploration.archive, cov
        self.scores, self.proposal = Scores(flipped=self.archive.flipped), exploration.proposal()
        #: The share of the probability found so far that lies where so many samples would seldom land.
        self.missed = 0.0

    @property
    def learning(self) -> bool:
        return len(self.archive.u) < _LARGEST_POOL

    @property
    def blind(self) -> bool:
        """Whether the samples leave out more than their own scatter owns up to."""
        return self.missed > max(self.scores.tally.cov, self.cov) / 2

    def needed(self) -> float:
        """The further samples that the target should take."""
        return self.scores.tally.needed(self.cov) if self.cov else math.inf

    def needed_afresh(self) -> float:
        """The samples that the target should take from the present mixture alone, as the failures in hand foretell."""
        shares, weights = self._failures_in_hand()
        return 1.1 * float(shares @ weights - 1) / self.cov**2 if self.cov else math.inf

    def batch(self, wanted: float, samples: int | None) -> int:
        """As many as are wanted and allowed, but no more than there are already: the mixture may yet get better."""
        drawn = self.scores.tally.count
        return self.analysis.batch(min(wanted, (samples or math.inf) - drawn, len(self.archive.u) + drawn))

    def draw(self, count: int) -> None:
        u = self.proposal.draw(self.analysis.generator, count)
        values = self.analysis.margin(u)
        weights = self.proposal.weights(u) * self.archive.sought(values)
        self.scores.add(u, weights, values)
        if self.learning:
            self.archive.add(self.proposal, u, values)
        shares, weights = self._failures_in_hand()
        self.missed = float(shares @ (weights > 0.1 * self.scores.tally.count))

    def adapt(self, *, may_restart: bool) -> float:
        """Fit the mixture again, and say how many samples are wanted next."""
        drawn, needed, blind = self.scores.tally.count, self.needed(), self.blind
        if self.learning:
            self.proposal = self.exploration.proposal()
            afresh = self.needed_afresh()
            # The scores so far came from a worse mixture. If they would hold the estimate back, they have only taught.
            if may_restart and self.analysis.remaining > 2 * drawn and (blind or afresh < needed / 2):
                self.scores = Scores(flipped=self.archive.flipped)
                return max(afresh, 2 * _LEAST_BATCH, 2 * drawn * blind)
        return max(1.05 * needed, drawn / 4, _LEAST_BATCH)

    def _failures_in_hand(self) -> tuple[Floats, Floats]:
        """Each one's share of the probability, and what it would score under the mixture, over that probability."""
        archived = self.archive.weights()
        total, found = archived.sum(), archived > 0
        return archived[found] / total, self.proposal.weights(self.archive.u[found]) / total


def _without_regions(analysis: SamplingRun, exploration: Exploration) -> Estimate:
    """What plain samples show or, if they meet no failure though exploring did, its rough pf within their bounds."""
    archive = exploration.archive
    plain = count_failures(analysis, plain_counts(archive, exploration.plain), PLAIN_RUNS)
    if plain.probability or not exploration.found:
        return plain
    scores, weights = Scores(flipped=archive.flipped), archive.weights() * len(archive.u)
    scores.add(archive.u, weights, archive.values)
    return scores.estimate().doubted("Too few failures were seen for more than a rough pf.", plain.interval)


def _checked(sampler: _Sampler, estimate: Estimate) -> Estimate:
    """Widen the interval wherever the samples' own scatter understates what is unknown."""
    exploration, missed, (lower, upper) = sampler.exploration, sampler.missed, estimate.interval
    plain = plain_counts(exploration.archive, exploration.plain).estimate()
    if estimate.flipped:
        estimate = replace(estimate, unknown=plain.unknown)
    if not exploration.complete:
        doubt = "The search for failure regions was cut short, so pf may be higher. The interval is widened to suit."
        return estimate.doubted(doubt, (lower / 2, plain.interval[1]))
    if sampler.blind:
        doubt = f"Some {missed:.0%} of pf lies where the samples seldom reach. The interval is widened to suit."
        return estimate.doubted(doubt, (lower, min(upper + 3 * missed * exploration.estimate, 1.0)))
    sampler.analysis.note(f"Cross-checked: of the failures met on every route, the mixture reaches {1 - missed:.1%}.")
    return estimate
