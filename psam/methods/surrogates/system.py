"""Active learning of all the limit states of a fault tree together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.surrogates.fitting.margins import PfGiven, on_distinct
from psam.methods.surrogates.learner import Learner
from psam.methods.surrogates.model import SurrogateModel
from psam.methods.surrogates.runs import ModelRuns, runs_per_point
from psam.methods.surrogates.schedule import LEAST_RUNS, SLOW_SEARCH, USUAL_RUNS, Schedule
from psam.response.response import LimitState
from psam.response.run_counter import RunCounter


@dataclass(frozen=True)
class LearntSystem:
    """Surrogates of a system's limit states, which are accurate where they bear on its probability of failure."""

    #: A cheap limit state for each one given. Its margin has the same sign, but not the same units.
    stand_ins: list[LimitState]
    #: Of the system, with the surrogates' error. It is 0 if no run failed the system.
    estimate: ProbabilityEstimate
    #: Whether the estimate meets the target, with no doubts and no weight on runs without a value.
    settled: bool
    #: See `search_reach`.
    reach: float
    steps: list[str]


def learn_system(
    limit_states: Sequence[LimitState],
    pf_given: PfGiven,
    ledger: RunCounter,
    generator: np.random.Generator,
    *,
    cov: float,
) -> LearntSystem:
    """Learn the limit states, within the ledger's budget, until the system's pf is known to within `cov`."""
    inputs, runs = limit_states[0].inputs, ModelRuns(limit_states, ledger, USUAL_RUNS + SLOW_SEARCH)
    if runs.allowed < LEAST_RUNS:
        least = LEAST_RUNS * runs_per_point(limit_states)
        raise InputError(f"budget must allow at least {least} runs, to fit surrogates to the limit states.")
    learner = Learner(limit_states, on_distinct(pf_given), runs.values, generator, runs.allowed, runs.gradients)
    outcome = Schedule(learner, cov, None, searching=SLOW_SEARCH).outcome()
    stand_ins = [
        LimitState(SurrogateModel.standing_for(each, surrogate.mean), inputs, name=each.name)
        for each, surrogate in zip(limit_states, learner.surrogates, strict=False)
    ]
    estimate = outcome.estimate
    settled = estimate.pf_cov <= cov and not estimate.doubts and estimate.unknown <= cov * estimate.pf / 10
    return LearntSystem(stand_ins, estimate, settled, outcome.reach, outcome.steps)
