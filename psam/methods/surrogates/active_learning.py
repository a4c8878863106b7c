"""The probability of failure of a slow model, by active learning of a kriging surrogate (AK-MCS)."""

from dataclasses import dataclass, fields
from typing import ClassVar

from scipy.special import ndtr

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.tables import Table, cell_text
from psam.methods.evidence.dispatch import serves_evidence
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.sampling.estimator import Counts, ProbabilityEstimate
from psam.methods.sampling.plain_samples import count_failures
from psam.methods.sampling.run import ExploredResult, SamplingRun
from psam.methods.surrogates.candidates import any_failed
from psam.methods.surrogates.learner import Learner
from psam.methods.surrogates.proposal import likeliest_point
from psam.methods.surrogates.runs import ModelRuns
from psam.methods.surrogates.schedule import LEAST_RUNS, Schedule
from psam.response.response import LimitState

#: Where no run has failed and there is no budget, this many plain samples put pf below 1%.
_PLAIN_RUNS = 400


@dataclass(frozen=True, kw_only=True)
class ActiveLearningResult(ExploredResult):
    """A probability of failure from a surrogate. Its `interval` is the error of pf in the regions that were found.

    Attributes
    ----------
    reach : float
        How far the search for other regions went, in standard deviations from the median. A failure region with a
        plane boundary nearer than this would have held a run, in 95% of directions. A narrow one may lie nearer.
    unseen_pf : float
        The probability of a region whose plane boundary lies at that distance.
    """

    reach: float

    _derived: ClassVar[tuple[str, ...]] = (*ExploredResult._derived, "unseen_pf")

    @property
    def unseen_pf(self) -> float:
        """The probability of a region whose plane boundary lies at the distance `reach`."""
        return float(ndtr(-self.reach))

    def headline(self) -> str:
        return f"{super().headline()}, which searched for other regions out to beta = {self.reach:.1f}"

    def tables(self) -> list[Table]:
        return [reach_table(self.reach), *super().tables()]


def reach_table(reach: float, of: str = "pf") -> Table:
    """The reach of the search, in words."""
    rows = [
        ["The interval", "covers the regions that were found, and no others."],
        [
            "A broad region",
            f"within {reach:.1f} standard deviations of the median would have been met, in 95% of directions. One at "
            f"that distance would add {cell_text(float(f'{ndtr(-reach):.1g}'))} to {of}.",
        ],
        ["A narrow region", "such as a sharp resonance, can be missed at any distance."],
    ]
    return Table("Reach of the search", ["", ""], rows)


@analysis
@allows_for_data
@serves_evidence
def active_learning(
    limit_state: LimitState,
    *,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    batch: int = 16,
) -> ExploredResult:
    """Estimate the probability of failure from kriging that is refined near the limit state.

    Each batch is predicted before it is run, and the errors of those predictions calibrate the interval. Where the
    kriging stays poor, as with a pass-or-fail model, a random sample of runs corrects pf and gives the interval.

    Parameters
    ----------
    limit_state
        The failure.
    cov
        The coefficient of variation of pf at which to stop. The default is 0.05.
    budget
        The most runs of the model.
    seed
        Makes the result repeatable.
    batch
        How many points are run at a time. Set it to the number of workers.

    Returns
    -------
    ActiveLearningResult
        With under 16 runs there is no kriging, and the result is that of plain sampling.

    References
    ----------
    Echard, Gayton and Lemaire (2011), AK-MCS: an active learning reliability method combining kriging and Monte Carlo
    simulation.

    Examples
    --------
    >>> import psam
    >>> inputs = {"R": psam.Normal(12, 0.6), "S": psam.Normal(6, 0.8)}
    >>> result = psam.active_learning(psam.LimitState("R - S", inputs), budget=300, seed=1)
    >>> round(result.beta, 1), result.runs < 250
    (6.0, True)
    """
    run = SamplingRun("active_learning", limit_state, cov=cov, budget=budget, seed=seed)
    learning = LimitStateLearning(run, checks.count("batch", batch))
    return learning.conclude()


class LimitStateLearning:
    """Active learning on the limit state of a `SamplingRun`. The other arguments are those of `Schedule`."""

    def __init__(self, run: SamplingRun, batch: int | None = None, *, spare: int = 0, searching: int = 0) -> None:
        self.run, self._learner = run, None
        if run.remaining - spare < LEAST_RUNS:
            self.estimate: ProbabilityEstimate = count_failures(run, Counts(flipped=False), run.remaining - spare)
            return
        limit_state = run.evaluator.quantity
        assert isinstance(limit_state, LimitState)
        runs = ModelRuns([limit_state], run.evaluator.counter, run.remaining)

        def margin(u: Floats) -> Floats:
            return run.margin(u, remember=runs.has_gradients)[None]

        learner = Learner([limit_state], any_failed, margin, run.generator, runs.allowed, runs.gradients)
        outcome = Schedule(learner, run.cov, batch, spare=spare, searching=searching).outcome()
        run.steps += outcome.steps
        self.estimate, self._reach = outcome.estimate, outcome.reach
        if self.estimate.probability:
            self._learner = learner
        elif not spare:
            counts = Counts(flipped=learner.flipped)
            counts.count(learner.u[: learner.plain], learner.g[0, : learner.plain])
            self.estimate = count_failures(run, counts, min(run.budget or _PLAIN_RUNS, 10 * _PLAIN_RUNS))

    def conclude(self) -> ExploredResult:
        """The result, with its warnings issued."""
        result, learner = self.run.conclude(self.estimate), self._learner
        if learner is None or not self.estimate.points:
            return result
        surrogate, inputs, sign = learner.surrogates[0], learner.inputs, -1 if learner.flipped else 1
        u = likeliest_point(lambda u: sign * surrogate.mean(inputs.from_standard(u)), self.estimate.points.likeliest)
        known = {each.name: getattr(result, each.name) for each in fields(result)}
        known["design_point"] = inputs.by_name(inputs.from_standard(u))
        return ActiveLearningResult(**known, reach=self._reach)
