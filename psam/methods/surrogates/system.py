"""Active learning of all the limit states of a fault tree together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.methods.sampling.estimator import Estimate
from psam.methods.surrogates.learner import Learner
from psam.methods.surrogates.margins import PfGiven, on_distinct
from psam.methods.surrogates.model import SurrogateModel
from psam.methods.surrogates.runs import runs_per_point
from psam.methods.surrogates.schedule import LEAST_RUNS, SLOW_SEARCH, USUAL_RUNS, Schedule
from psam.response.response import LimitState
from psam.response.run_counter import RunCounter


@dataclass(frozen=True)
class LearntSystem:
    """Surrogates of a system's limit states, which are accurate where they bear on its probability of failure."""

    #: A cheap limit state for each one given. Its margin has the same sign, but not the same units.
    stand_ins: list[LimitState]
    #: Of the system, with the surrogates' error. It is 0 if no run failed the system.
    estimate: Estimate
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
    inputs, cost = limit_states[0].inputs, runs_per_point(limit_states)
    allowed = int(min(ledger.remaining / cost, USUAL_RUNS + SLOW_SEARCH))
    if allowed < LEAST_RUNS:
        raise InputError(f"budget must allow at least {LEAST_RUNS * cost} runs, to fit surrogates to the limit states.")
    before = ledger.runs

    def run(u: Floats) -> Floats:
        x = inputs.from_standard(u)
        if ledger.runs == before:  # The first batch is plain Monte Carlo, so any run that fails in it matters.
            return floats(ledger.values(limit_states, x))
        with ledger.tolerating():
            return floats(ledger.values(limit_states, x, allow_nan=True))

    learner = Learner(limit_states, on_distinct(pf_given), run, generator, allowed)
    outcome = Schedule(learner, cov, None, searching=SLOW_SEARCH).outcome()
    stand_ins = [
        LimitState(SurrogateModel.standing_for(each, surrogate.mean), inputs, name=each.name)
        for each, surrogate in zip(limit_states, learner.surrogates, strict=False)
    ]
    estimate = outcome.estimate
    settled = estimate.pf_cov <= cov and not estimate.doubts and estimate.unknown <= cov * estimate.pf / 10
    return LearntSystem(stand_ins, estimate, settled, outcome.reach, outcome.steps)
