"""Active learning of all the limit states of a fault tree together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats
from psam.errors import InputError
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.surrogates.candidates import Candidates
from psam.methods.surrogates.fitting.margins import MarginSurrogate, PfGiven, on_distinct
from psam.methods.surrogates.learner import Learner
from psam.methods.surrogates.posterior import posterior_estimate
from psam.methods.surrogates.runs import ModelRuns, runs_per_point
from psam.methods.surrogates.schedule import LEAST_RUNS, SLOW_SEARCH, USUAL_RUNS, Schedule
from psam.response.response import LimitState
from psam.response.run_counter import RunCounter

#: The most of a budget that goes on the last search for other regions, as for a single limit state.
_LONGEST_SEARCH = 600


@dataclass(frozen=True)
class LearntSystem:
    """Surrogates of a system's limit states, which are accurate where they bear on its probability of failure."""

    #: Of the system, with the surrogates' error. It is 0 if no run failed the system.
    estimate: ProbabilityEstimate
    #: One for each limit state, and perhaps a last one for the runs without a value.
    surrogates: list[MarginSurrogate]
    #: The final sample of the inputs, with their predictions.
    candidates: Candidates
    #: The runs, and their margins in a row for each limit state.
    u: Floats
    margins: Floats
    #: For each of those, the mean and standard deviation that the other runs predict.
    held_out: tuple[Floats, Floats]
    #: See `search_reach`.
    reach: float
    steps: list[str]

    @property
    def failed(self) -> Bools:
        """Which limit states the surrogates take to have failed, in a column for each candidate."""
        return self._of_modes(self.candidates.mean <= 0)

    def estimate_of(self, pf_given: PfGiven, generator: np.random.Generator) -> ProbabilityEstimate:
        """Another system's pf from the same surrogates, with their error."""
        old, other = self.candidates, on_distinct(lambda failed: pf_given(self._of_modes(failed)))
        candidates = Candidates(old.surrogates, other, (old.u, old.x, old.weights), (old.mean, old.std))
        return posterior_estimate(candidates, generator)

    def _of_modes(self, failed: Bools) -> Bools:
        """A last surrogate may mark where the runs have no value, and there every limit state counts as failed."""
        return np.asarray(failed[: len(self.margins)] | failed[len(self.margins) :].any(axis=0))


def learn_system(
    limit_states: Sequence[LimitState],
    pf_given: PfGiven,
    counter: RunCounter,
    generator: np.random.Generator,
    *,
    cov: float,
) -> LearntSystem:
    """Learn the limit states, within the counter's budget, until the system's pf is known to within `cov`."""
    searching = SLOW_SEARCH if counter.budget is None else _LONGEST_SEARCH
    runs = ModelRuns(limit_states, counter, USUAL_RUNS + searching)
    if runs.allowed < LEAST_RUNS:
        least = LEAST_RUNS * runs_per_point(limit_states)
        raise InputError(f"budget must allow at least {least} runs, to fit surrogates to the limit states.")
    learner = Learner(limit_states, on_distinct(pf_given), runs.values, generator, runs.allowed, runs.gradients)
    outcome = Schedule(learner, cov, None, spare=max(runs.allowed - USUAL_RUNS, 0), searching=searching).outcome()
    return LearntSystem(
        outcome.estimate,
        learner.surrogates,
        outcome.candidates,
        learner.u,
        learner.g,
        learner.held_out(),
        outcome.reach,
        outcome.steps,
    )
