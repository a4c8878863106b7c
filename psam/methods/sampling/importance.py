"""Importance sampling over every failure region."""

import math
from dataclasses import replace

from psam.base.arrays import Floats
from psam.base.tables import cell_text
from psam.methods.sampling.estimator import ProbabilityEstimate, Scores
from psam.methods.sampling.exploration.search import PLAIN_RUNS, Exploration
from psam.methods.sampling.plain_samples import count_failures, plain_counts
from psam.methods.sampling.run import SamplingRun

# These were chosen by trial on benchmarks/failure_probability.py.
_LEAST_BATCH = 128
#: With fewer runs left than this, the exploration's own samples give the estimate.
_LEAST_RUNS = 10
#: The mixture is fitted again after each batch, until the archive holds this many samples.
_LARGEST_ARCHIVE = 40_000
#: A batch is this many times what the target should need, so that one more is seldom wanted.
_SURPLUS = 1.1
#: A failure is unsampled if one sample there would move the estimate by this share.
_TOO_HEAVY = 0.1
#: The unsampled probability is itself a rough estimate, so the interval allows for this many times as much.
_UNSAMPLED_ALLOWANCE = 3


def sample_regions(
    sampling: SamplingRun,
    exploration: Exploration,
    *,
    cov: float,
    samples: int | None = None,
    patience: float = math.inf,
) -> ProbabilityEstimate:
    """Sample the regions that were found. Give up if `cov` is expected to take more runs than `patience`."""
    if not exploration.found or sampling.remaining < _LEAST_RUNS:
        return _without_regions(sampling, exploration)
    before, sampler = sampling.evaluator.runs, _AdaptiveSampler(sampling, exploration, cov)
    wanted = max(sampler.needed_afresh(), 2 * _LEAST_BATCH)
    while count := sampler.batch(wanted, samples):
        sampling.plan(min(wanted, samples or math.inf))
        sampler.draw(count)
        if sampler.scores.meets(cov) and not sampler.undersampled:
            break
        if not sampler.adapting and patience < (math.inf if sampler.undersampled else sampler.needed()):
            break
        wanted = sampler.adapt(may_restart=not samples)
    estimate = sampler.scores.estimate()
    if not estimate.probability:
        return _without_regions(sampling, exploration)
    runs, parts = sampling.evaluator.runs - before, len(sampler.proposal.parts)
    sampling.note(f"Sampled a mixture of {parts} Gaussians over them, in {runs:,} runs: pf = {cell_text(estimate.pf)}.")
    return _checked(sampler, estimate)


class _AdaptiveSampler:
    """Draws batches, each from a mixture that is fitted to all the runs before it, so that no score is biased."""

    def __init__(self, sampling: SamplingRun, exploration: Exploration, cov: float) -> None:
        self.sampling, self.exploration, self.archive, self.cov = sampling, exploration, exploration.archive, cov
        self.scores, self.proposal = Scores(flipped=self.archive.flipped), exploration.proposal()
        #: The share of the probability found so far that lies where so many samples would seldom land.
        self.unsampled = 0.0

    @property
    def adapting(self) -> bool:
        return len(self.archive.u) < _LARGEST_ARCHIVE

    @property
    def undersampled(self) -> bool:
        """Whether the unsampled probability exceeds half the coefficient of variation."""
        return self.unsampled > max(self.scores.tally.cov, self.cov) / 2

    def needed(self) -> float:
        """The further samples that the target should take."""
        return self.scores.tally.needed(self.cov) if self.cov else math.inf

    def needed_afresh(self) -> float:
        """The samples that the target should take from the present mixture alone, judged by the archived failures."""
        shares, weights = self._archived_failures()
        return _SURPLUS * float(shares @ weights - 1) / self.cov**2 if self.cov else math.inf

    def batch(self, wanted: float, samples: int | None) -> int:
        """As many as are wanted and allowed, but no more than there are already: the mixture may yet get better."""
        drawn = self.scores.tally.count
        return self.sampling.batch(min(wanted, (samples or math.inf) - drawn, len(self.archive.u) + drawn))

    def draw(self, count: int) -> None:
        u = self.proposal.draw(self.sampling.generator, count)
        values = self.sampling.margin(u)
        weights = self.proposal.weights(u) * self.archive.sought(values)
        self.scores.add(u, weights, values)
        if self.adapting:
            self.archive.add(self.proposal, u, values)
        shares, weights = self._archived_failures()
        self.unsampled = float(shares @ (weights > _TOO_HEAVY * self.scores.tally.count))

    def adapt(self, *, may_restart: bool) -> float:
        """Fit the mixture again, and say how many samples are wanted next."""
        drawn, needed, undersampled = self.scores.tally.count, self.needed(), self.undersampled
        if self.adapting:
            self.proposal = self.exploration.proposal()
            afresh = self.needed_afresh()
            # The scores so far came from a worse mixture. Discard them if they would raise the variance.
            if may_restart and self.sampling.remaining > 2 * drawn and (undersampled or afresh < needed / 2):
                self.scores = Scores(flipped=self.archive.flipped)
                return max(afresh, 2 * _LEAST_BATCH, 2 * drawn * undersampled)
        return max(math.sqrt(_SURPLUS) * needed, drawn / 4, _LEAST_BATCH)

    def _archived_failures(self) -> tuple[Floats, Floats]:
        """Each failure's share of the probability, and what it would score under the mixture, over that probability."""
        archived = self.archive.weights()
        total, found = archived.sum(), archived > 0
        return archived[found] / total, self.proposal.weights(self.archive.u[found]) / total


def _without_regions(sampling: SamplingRun, exploration: Exploration) -> ProbabilityEstimate:
    """The estimate from plain samples. If only the exploration met failures, its rough pf within their bounds."""
    archive = exploration.archive
    plain = count_failures(sampling, plain_counts(archive, exploration.plain), PLAIN_RUNS)
    if plain.probability or not exploration.found:
        return plain
    scores, weights = Scores(flipped=archive.flipped), archive.weights() * len(archive.u)
    scores.add(archive.u, weights, archive.values)
    return scores.estimate().doubted("Too few failures were seen for more than a rough pf.", plain.interval)


def _checked(sampler: _AdaptiveSampler, estimate: ProbabilityEstimate) -> ProbabilityEstimate:
    """Widen the interval wherever the samples' own scatter understates what is unknown."""
    exploration, unsampled, (lower, upper) = sampler.exploration, sampler.unsampled, estimate.interval
    plain = plain_counts(exploration.archive, exploration.plain).estimate()
    if estimate.flipped:
        estimate = replace(estimate, unknown=plain.unknown)
    if not exploration.complete:
        doubt = "The search for failure regions was cut short, so pf may be higher. The interval allows for that."
        return estimate.doubted(doubt, (lower / 2, plain.interval[1]))
    if sampler.undersampled:
        doubt = f"Some {unsampled:.0%} of pf lies where the samples seldom reach. The interval allows for that."
        return estimate.doubted(
            doubt, (lower, min(upper + _UNSAMPLED_ALLOWANCE * unsampled * exploration.estimate, 1.0))
        )
    sampler.sampling.note(
        f"Cross-checked: of the failures met on every route, the mixture reaches {1 - unsampled:.1%}."
    )
    return estimate
