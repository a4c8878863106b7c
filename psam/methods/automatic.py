"""The default method: it explores, chooses, checks, and says what it did."""

from psam.methods.sampling.crosscheck import compared
from psam.methods.sampling.estimator import Estimate
from psam.methods.sampling.importance import sample_regions
from psam.methods.sampling.run import DEFAULT_COV, ExploredResult, SamplingRun
from psam.methods.sampling.subset import simulate_subsets, subset_runs
from psam.methods.surrogates.active_learning import learn
from psam.response.response import LimitState

#: The runs that kriging gets, when enough would be left to try sampling after it.
_KRIGING_RUNS = 360
_LEAST_SAMPLING_RUNS = 700
_MOST_KRIGING_INPUTS = 200


def failure_probability(
    limit_state: LimitState, *, cov: float = DEFAULT_COV, budget: int | None = None, seed: int | None = None
) -> ExploredResult:
    """The probability of failure to within `cov`, by whichever method suits the problem and the `budget` of runs.

    It looks for every failure region and samples over them all, which takes a few thousand runs. Given a smaller
    budget it turns to kriging, which takes a few hundred. The result's `steps` say what was done and why.

    >>> import psam
    >>> inputs = {"x": psam.Normal(0, 1), "y": psam.Normal(0, 1)}
    >>> hidden = psam.LimitState("min(1 - x / 6, 100 * (4 - y))", inputs)
    >>> round(failure_probability(hidden, seed=1).beta, 1)
    4.0
    """
    analysis = SamplingRun("failure_probability", limit_state, cov=cov, budget=budget, seed=seed)
    usual = _sampling_runs(analysis)
    if analysis.remaining >= usual or analysis.dimension > _MOST_KRIGING_INPUTS:
        analysis.note("Chose importance sampling, which assumes least about the model.")
        return analysis.conclude(_by_sampling(analysis))
    analysis.note(f"Chose kriging, since sampling may take {usual:,} runs, and {analysis.remaining:,} are allowed.")
    return analysis.conclude(_by_kriging(analysis))


def _sampling_runs(analysis: SamplingRun) -> int:
    """The runs within which exploring and sampling nearly always meet the target."""
    return round(min((2500 + 60 * analysis.dimension) * analysis.effort + 4 / analysis.cov**2, 100_000))


def _by_kriging(analysis: SamplingRun) -> Estimate:
    spare = analysis.remaining - round(_KRIGING_RUNS * analysis.effort)
    if spare < _LEAST_SAMPLING_RUNS:
        return learn(analysis, last_survey=True)
    learnt = learn(analysis, spare=spare, last_survey=True)
    if analysis.settled_by(learnt):
        return learnt
    analysis.note("Kriging fell short on this model, so turned to importance sampling with the runs that were left.")
    sampled = _by_sampling(analysis)
    return learnt if _width(learnt) < _width(sampled) and learnt.agrees_with(sampled) else sampled


def _by_sampling(analysis: SamplingRun) -> Estimate:
    exploration = analysis.explore()
    rival = subset_runs(exploration.estimate or 1.0, analysis.cov)
    estimate = sample_regions(analysis, exploration, cov=analysis.cov, patience=rival)
    if analysis.settled_by(estimate) or not estimate.probability or analysis.remaining < rival / 10:
        return estimate
    analysis.note("No mixture of Gaussians suits these regions, so turned to subset simulation.")
    return compared(analysis, simulate_subsets(analysis, exploration), "subset simulation", estimate)


def _width(estimate: Estimate) -> float:
    return estimate.interval[1] - estimate.interval[0]
