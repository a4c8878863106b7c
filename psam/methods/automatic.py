"""The default method, which chooses between sampling and a surrogate, and says what it did."""

from psam.base.analysis import analysis
from psam.methods.evidence.dispatch import serves_evidence
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.sampling.crosscheck import compared
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.importance import sample_regions
from psam.methods.sampling.many_inputs.analysis import has_many_inputs, sample_many_inputs
from psam.methods.sampling.run import DEFAULT_COV, ExploredResult, SamplingRun, effort_for
from psam.methods.sampling.subset import simulate_subsets, subset_runs
from psam.methods.surrogates.active_learning import LimitStateLearning
from psam.methods.surrogates.schedule import SLOW_SEARCH, USUAL_RUNS
from psam.response.response import LimitState

#: Importance sampling is tried after kriging only if this many runs are left. With fewer, it seldom did better on
#: the reference problems.
LEAST_SAMPLING_RUNS = 700
#: Kriging cannot fit more inputs than this in the runs that it can take.
MOST_KRIGING_INPUTS = 200


@analysis
@allows_for_data
@serves_evidence
def failure_probability(
    limit_state: LimitState, *, cov: float = DEFAULT_COV, budget: int | None = None, seed: int | None = None
) -> ExploredResult:
    """Estimate the probability of failure, by the method that suits the model and the budget.

    It searches for every failure region and samples over them all, which takes a few thousand runs. With a smaller
    budget, or with a slow model, it learns a kriging surrogate instead, which takes one or two hundred. It then samples
    the model itself only if the surrogate falls short and the budget allows.

    Parameters
    ----------
    limit_state
        The failure.
    cov
        The coefficient of variation of pf at which to stop.
    budget
        The most runs of the model.
    seed
        Makes the result repeatable.

    Returns
    -------
    ExploredResult
        Its `steps` say what was done and why. If pf came from a surrogate it is an `ActiveLearningResult`, which also
        states how far the search for other regions reached.

    Examples
    --------
    >>> import psam
    >>> inputs = {"x": psam.Normal(0, 1), "y": psam.Normal(0, 1)}
    >>> hidden = psam.LimitState("min(1 - x / 6, 100 * (4 - y))", inputs)
    >>> round(psam.failure_probability(hidden, seed=1).beta)
    4
    """
    run = SamplingRun("failure_probability", limit_state, cov=cov, budget=budget, seed=seed)
    if has_many_inputs(run):
        return sample_many_inputs(run)
    usual = sampling_runs(run.dimension, run.cov)
    if run.dimension > MOST_KRIGING_INPUTS or (run.remaining >= usual and not limit_state.slow):
        run.note("Chose importance sampling, which assumes least about the model.")
        return run.conclude(_by_sampling(run))
    why = "the model is slow" if run.remaining >= usual else f"{run.remaining:,} are allowed"
    run.note(f"Chose kriging, since sampling may take {usual:,} runs, and {why}.")
    return _by_kriging(run)


def sampling_runs(dimension: int, cov: float) -> int:
    """The runs within which exploring and sampling nearly always meet the target, as fitted to the benchmark."""
    return round(min((2500 + 60 * dimension) * effort_for(cov) + 4 / cov**2, 100_000))


def _by_kriging(run: SamplingRun) -> ExploredResult:
    spare = run.remaining - round(USUAL_RUNS * run.effort)
    spare = spare if spare >= LEAST_SAMPLING_RUNS else 0
    learning = LimitStateLearning(run, spare=spare, searching=run.budget or SLOW_SEARCH)
    if not spare or run.settled_by(learnt := learning.estimate):
        return learning.conclude()
    run.note("Kriging fell short on this model, so turned to importance sampling with the runs that were left.")
    sampled = _by_sampling(run)
    better = learnt.probability and _width(learnt) < _width(sampled) and learnt.agrees_with(sampled)
    return learning.conclude() if better else run.conclude(sampled)


def _by_sampling(run: SamplingRun) -> ProbabilityEstimate:
    exploration = run.explore()
    rival = subset_runs(exploration.estimate or 1.0, run.cov)
    estimate = sample_regions(run, exploration, cov=run.cov, patience=rival)
    if run.settled_by(estimate) or not estimate.probability or run.remaining < rival / 10:
        return estimate
    run.note("No mixture of Gaussians suits these regions, so turned to subset simulation.")
    return compared(run, simulate_subsets(run, exploration), "subset simulation", estimate)


def _width(estimate: ProbabilityEstimate) -> float:
    return estimate.interval[1] - estimate.interval[0]
