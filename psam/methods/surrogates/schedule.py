"""The course of an active-learning analysis: survey, learn, survey again, and estimate pf with its error."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from psam.base.tables import cell_text
from psam.base.wording import count_text
from psam.methods.sampling.estimator import ProbabilityEstimate, binomial_interval
from psam.methods.surrogates.candidates import Candidates, birnbaum
from psam.methods.surrogates.correction import DifferenceEstimator
from psam.methods.surrogates.learner import MOST_FITTED, Learner
from psam.methods.surrogates.posterior import posterior_estimate
from psam.methods.surrogates.survey import reach_doubt, search_reach

#: Kriging needs at least this many runs.
LEAST_RUNS = 16

# The rest were chosen by trial on benchmarks/slow_models.py.
#: The runs that kriging gets when sampling could follow it, and those of its last survey when there is no budget.
USUAL_RUNS, SLOW_SEARCH = 360, 80
#: Learning stops when the surrogates' part of the cov is this share of the target.
_SHARE_OF_COV = 0.4
#: The most runs of the survey that is fitted, and of the last one, which only looks for surprises.
_LARGEST_SURVEY, _LARGEST_LAST_SURVEY = 48, 600
#: A surrogate whose cov stays above this is corrected by an audit, if the budget has at least this many runs.
_POOR_COV, _LEAST_AUDITED = 0.2, 200
#: So is one that is fitted by its signs, if it has this share of the doubt or of the failures.
_AUDITED_SHARE = 0.1
#: The least candidates for the final estimate, and the most numbers that they may take up.
_LEAST_CANDIDATES, MOST_NUMBERS = 12_000, 10_000_000
#: Above this cov, the interval itself is unreliable.
_HOPELESS_COV = 0.5
#: Learning stops after this many batches if no run has failed yet.
_MOST_EMPTY_ROUNDS = 4


@dataclass(frozen=True)
class Outcome:
    """What active learning found."""

    #: It is 0 if no run failed.
    estimate: ProbabilityEstimate
    #: See `search_reach`.
    reach: float
    steps: list[str]
    candidates: Candidates


class Schedule:
    """Spends a learner's runs, `batch` at a time, until pf is known to within `cov`.

    `spare` of them are kept from learning, though the last survey may draw on them. `searching` is the most runs for
    that survey.
    """

    def __init__(self, learner: Learner, cov: float, batch: int | None, *, spare: int = 0, searching: int = 0) -> None:
        self.learner, self.cov, self._spare, self._searching = learner, cov, spare, searching
        self._allowed = learner.allowed - spare
        self._batch = batch or min(max(self._allowed // 14, 4), 16)
        self._audit_size = min(math.ceil(2.4 / min(cov, 0.1)), self._allowed // 4)
        self._error = math.inf
        self.steps: list[str] = []

    def outcome(self) -> Outcome:
        learner, survey = self.learner, min(self._allowed // 6, _LARGEST_SURVEY)
        learner.start(min(max(32, 2 * learner.dimension + 12, 4 * self._batch), self._allowed // 3))
        self._teach(until=self._allowed // 2, least_rounds=2)
        learner.visit_discrete_values(self._room() // 2)
        learner.survey(min(survey, self._room()))
        self._teach(least_rounds=1)
        searched = min(self._searching, learner.remaining // 2, _LARGEST_LAST_SURVEY)
        if self._accurate and not self._needs_audit() and searched >= self._batch:
            self._spare = max(self._spare - searched, 0)
            if learner.survey(searched, fit=False):
                self._teach(least_rounds=2)
        self.steps.append(
            f"Fitted kriging to {learner.fitted:,} runs: surveys, and batches that each removed the most doubt."
        )
        learner.update_candidates(fully=True)
        candidates = learner.proposal.draw(learner.surrogates, learner.sought, self._final_candidates())
        estimate = self._audited(candidates) if self._needs_audit() else self._calibrated(candidates)
        defined = learner.u[~np.isnan(learner.g).any(axis=0)]
        reach = search_reach(defined, learner.generator) if len(defined) else 0.0
        return Outcome(self._with_doubts(estimate, reach), reach, self.steps, candidates)

    def _final_candidates(self) -> int:
        """Enough candidates that their own scatter adds little to the error, within a limit on memory."""
        learner, pilot = self.learner, self.learner.candidates
        wanted = max(self.cov, min(self._error, _POOR_COV)) / 2
        needed = len(pilot.u) * (pilot.sampling_cov / wanted) ** 2 if pilot.probability else 0
        return round(min(max(needed, _LEAST_CANDIDATES), MOST_NUMBERS / (learner.dimension + 4 * learner.modes)))

    @property
    def _accurate(self) -> bool:
        return self._error <= _SHARE_OF_COV * self.cov

    def _room(self) -> int:
        """The runs that may still go to learning."""
        return max(min(self.learner.remaining - self._spare, MOST_FITTED - self.learner.fitted), 0)

    def _needs_audit(self) -> bool:
        """Whether a margin that matters is fitted by its signs or, with runs to afford an audit, is fitted poorly."""
        candidates, by_signs = self.learner.candidates, [each.by_signs for each in self.learner.surrogates]
        stakes = [candidates.doubts @ candidates.weights]
        if any(by_signs):  # Such a fit understates its doubts, so its part in the failures counts too.
            failed = candidates.mean <= 0
            stakes.append((failed * np.abs(birnbaum(candidates.pf_given, failed))) @ candidates.weights)
        matters = any(each @ by_signs > _AUDITED_SHARE * each.sum() for each in stakes)
        return matters or (self._error > _POOR_COV and self._allowed >= _LEAST_AUDITED)

    def _teach(self, *, until: float = math.inf, least_rounds: int) -> None:
        """Run batches until the surrogates are accurate and no run surprises them, or `until` so many runs."""
        learner, rounds, empty = self.learner, 0, 0
        while True:
            self._error = posterior_estimate(learner.candidates, learner.generator, sampling=False).cov
            empty = 0 if learner.scores(learner.g).any() else empty + 1
            reserve = self._audit_size * self._needs_audit()
            room = min(self._room(), learner.remaining - self._spare - reserve, until - len(learner.u))
            done = rounds >= least_rounds and self._accurate and not len(learner.surprises())
            if done or room <= 0 or empty > _MOST_EMPTY_ROUNDS:
                return
            learner.learn(int(min(self._batch, room)))
            rounds += 1

    def _calibrated(self, candidates: Candidates) -> ProbabilityEstimate:
        learner = self.learner
        estimate = posterior_estimate(candidates, learner.generator)
        checked = [each for each in learner.surrogates if len(each.errors)]
        if checked:
            self.steps.append(
                f"Checked its predictions against {sum(len(each.errors) for each in checked):,} runs near the "
                "boundary before fitting them. The latest errors were "
                f"{max(each.error_factor for each in checked):.2g} times what it expected, and the interval is "
                "scaled to match."
            )
        points = replace(estimate.points, safe=learner.flipped) if estimate.points else None
        undefined = (candidates.mean[learner.modes :] <= 0).any(axis=0)
        unknown = float(candidates.weights @ (undefined * candidates.scores))
        return replace(estimate, points=points, flipped=learner.flipped, unknown=unknown)

    def _audited(self, candidates: Candidates) -> ProbabilityEstimate:
        learner = self.learner
        if learner.remaining - self._spare < self._audit_size / 2:
            doubt = "The kriging fits this model poorly, and no runs were left to check it. Allow more runs."
            return self._calibrated(candidates).doubted(doubt, self._plain_interval())
        audit, wanted = DifferenceEstimator(learner, candidates), float(self._audit_size)
        while (count := min(wanted, learner.remaining - self._spare, len(candidates.u) // 4 - len(audit.rows))) > 0:
            audit.run(math.ceil(count))
            if not self.cov < (reached := audit.estimate().cov) < math.inf:
                break
            wanted = len(audit.rows) * min(max((reached / self.cov) ** 2 - 1, 0.25), 2)
        self.steps.append(
            f"It put the probability of {'safety' if learner.flipped else 'failure'} at "
            f"{cell_text(candidates.probability)}, but fitted too poorly to judge its own error. Of "
            f"{len(audit.rows):,} further random runs it had misjudged {np.count_nonzero(audit.errors):,}. Corrected "
            "pf by those, and took the interval from them."
        )
        return audit.estimate()

    def _plain_interval(self) -> tuple[float, float]:
        """The bounds that the plain samples alone give."""
        scores = self.learner.scores(self.learner.g[:, : self.learner.plain])
        return binomial_interval(math.ceil(scores.sum()), len(scores))

    def _with_doubts(self, estimate: ProbabilityEstimate, reach: float) -> ProbabilityEstimate:
        learner = self.learner
        if not learner.scores(learner.g).any() or not estimate.probability:
            return ProbabilityEstimate(0.0, (0.0, self._plain_interval()[1]), math.inf, flipped=learner.flipped)
        if learner.flipped:
            estimate = replace(estimate, unknown=float(np.isnan(learner.g[:, : learner.plain]).mean()))
        if estimate.cov > _HOPELESS_COV and not estimate.doubts:
            doubt = "The kriging fits this model too poorly for pf to be more than a guess."
            return estimate.doubted(doubt, self._plain_interval())
        if surprises := len(learner.surprises()):
            doubt = f"{count_text(surprises, 'run')} failed where the kriging predicts safety, so pf may be far higher."
            return estimate.doubted(doubt, (estimate.interval[0], self._plain_interval()[1]))
        if misses := sum(each.near_misses() for each in learner.surrogates) * (not learner.flipped):
            doubt = (
                f"{count_text(misses, 'run')} nearly failed far from the failure regions that were found, "
                "so there may be another region."
            )
            return estimate.doubted(doubt, (estimate.interval[0], self._plain_interval()[1]))
        return replace(estimate, doubts=(*estimate.doubts, *reach_doubt(reach, -float(ndtri(estimate.probability)))))
