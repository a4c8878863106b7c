"""Choosing a sampler for many inputs: lines toward a few design points, a mixture over them, or subset simulation."""

import math
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats
from psam.base.tables import cell_text
from psam.base.wording import count_text
from psam.inputs import Inputs
from psam.methods.sampling.estimator import Counts, ProbabilityEstimate, Scores
from psam.methods.sampling.exploration.archive import SampleArchive
from psam.methods.sampling.exploration.regions import Exploration
from psam.methods.sampling.exploration.search import PLAIN_RUNS
from psam.methods.sampling.many_inputs.lines import sample_lines
from psam.methods.sampling.many_inputs.search import Survey
from psam.methods.sampling.mixture import Mixture, squared_norms
from psam.methods.sampling.plain_samples import count_failures
from psam.methods.sampling.run import DEFAULT_COV, ExploredResult, SamplingRun
from psam.methods.sampling.subset import simulate_subsets, subset_runs

Method: TypeAlias = Literal["lines", "mixture", "subsets"] | None

#: The usual exploration serves up to these many terms of fields, and these many inputs in all. Chosen by trial.
_MOST_TERMS, _MOST_INPUTS = 20, 500
#: If this share of the plain samples fail, counting more of them is as quick as anything.
_COMMON = 0.2
_FIRST_SAMPLES = 200
#: Design points whose mean is shorter than this share of beta lie in opposite directions, as in `failure_direction`.
_CANCELLED = 0.3
#: Subset simulation needs about this many runs a level to be worth starting.
_LEAST_RUNS_A_LEVEL = 200
#: The reliability index that is planned for where no design point gives one.
_USUAL_BETA = 4.0
#: An estimate with a cov above this rests on under four samples.
_ROUGH_COV = 0.5


def has_many_inputs(run: SamplingRun) -> bool:
    """Whether the limit state reads too many random inputs for the usual exploration."""
    return are_many(run.evaluator.inputs, run.evaluator.idle)


def are_many(inputs: Inputs, idle: frozenset[str]) -> bool:
    """Whether the inputs that are not `idle` are too many for the usual exploration."""
    active = [name not in idle for name in inputs.names]
    return sum(active[len(inputs._scalars) :]) > _MOST_TERMS or sum(active) > _MOST_INPUTS


def sample_many_inputs(run: SamplingRun, method: Method = None) -> ExploredResult:
    """Estimate pf by the `method` if that suits the model, and otherwise by whichever does."""
    survey = Survey(run)
    result = run.conclude(_estimate(survey, method))
    if not survey.closed:
        return result
    # Among so many inputs the samples are mostly noise, so the design points give the better direction.
    inputs, nearest = run.evaluator.inputs, survey.points[survey.betas.argmin()]
    mean = ndtr(-survey.betas) / survey.first_order_pf @ survey.points
    direction = mean if squared_norms(mean[None])[0] > _CANCELLED**2 * survey.betas.min() ** 2 else nearest
    return replace(result, alpha=inputs.alpha(direction), design_point=inputs.by_name(inputs.from_standard(nearest)))


def _estimate(survey: Survey, method: Method) -> ProbabilityEstimate:
    run, counts = survey.run, Counts(flipped=False)
    counts.count(survey.plain, survey.values)
    if counts.tally.mean >= _COMMON:
        return count_failures(run, counts, PLAIN_RUNS)
    survey.search()
    rough = survey.first_order_pf or float(ndtr(-_USUAL_BETA))
    patience = subset_runs(rough, run.cov or DEFAULT_COV)
    if survey.closed and method != "subsets":
        lines = sample_lines(survey, patience=patience) if method != "mixture" else None
        if lines:
            return lines
        mixture = _sample_mixture(run, survey.points, patience=patience)
        if mixture.probability and (mixture.cov <= (run.cov or 1) or not _can_descend(run, rough)):
            return mixture
    return _by_subsets(survey, rough) or count_failures(run, counts, PLAIN_RUNS)


def _by_subsets(survey: Survey, rough: float) -> ProbabilityEstimate | None:
    """Subset simulation, checked by sampling about the design points and the leads, which its levels might pass by."""
    run, centers = survey.run, np.vstack([survey.points, survey.leads])
    can_descend = _can_descend(run, rough)
    check = _sample_mixture(run, centers, patience=0 if can_descend else math.inf) if len(centers) else None
    check = check if check and check.probability else None
    estimate = simulate_subsets(run, _RoughPf(run, rough)) if can_descend else None
    if estimate and estimate.probability:
        if check and check.cov > _ROUGH_COV and _exceeds(check, estimate):
            # Among many regions, one sample now and then has a huge weight by chance. A missed region shows again.
            check = _sample_mixture(run, centers, patience=0) if run.remaining else check
        if check and _exceeds(check, estimate):
            return check.doubted(
                f"Subset simulation gives a pf of only {cell_text(estimate.pf)}, so it missed a region. This pf is "
                "from sampling about the failures that were found, and there may be others.",
                (estimate.interval[0], check.interval[1] + estimate.interval[1]),
            )
        return estimate
    return check and check.doubted(
        "The model can fail in more ways than were found, and subset simulation could not reach them in the runs "
        "allowed. So pf may be far higher.",
        (check.interval[0], 1.0),
    )


def _exceeds(check: ProbabilityEstimate, estimate: ProbabilityEstimate) -> bool:
    return check.probability > estimate.probability and not check.agrees_with(estimate)


def _sample_mixture(run: SamplingRun, centers: Floats, *, patience: float) -> ProbabilityEstimate:
    """Importance sampling with a unit Gaussian on each center. It ends early if it would take over `patience` runs."""
    before, scores = run.evaluator.runs, Scores(flipped=False)
    shares = ndtr(-np.sqrt(squared_norms(centers)))
    # Half the samples are shared equally, since first order may underrate a region.
    mixture = Mixture.round(centers, shares / (shares.sum() or 1) + 1 / len(centers))
    wanted = float(_FIRST_SAMPLES)
    while count := run.batch(min(wanted, (run.samples or math.inf) - scores.tally.count)):
        u = mixture.draw(run.generator, count)
        values = run.margin(u)
        scores.add(u, mixture.weights(u) * ~(values > 0), values)
        needed = scores.tally.needed(run.cov) if run.cov else run.samples or 0
        if scores.meets(run.cov) or not scores.tally.mean or (needed > patience and run.remaining > patience):
            break
        wanted = min(max(1.1 * needed, _FIRST_SAMPLES), 2 * scores.tally.count)
    estimate = scores.estimate()
    run.note(
        f"Sampled about {count_text(len(centers), 'failure point')}, in "
        f"{run.evaluator.runs - before:,} runs: pf = {cell_text(estimate.pf)}."
    )
    return estimate


def _can_descend(run: SamplingRun, rough: float) -> bool:
    return run.remaining > _LEAST_RUNS_A_LEVEL * (2 - math.log10(rough))


class _RoughPf(Exploration):
    """An `Exploration` that holds only a rough pf, from which subset simulation plans its levels."""

    def __init__(self, run: SamplingRun, rough: float) -> None:
        super().__init__(SampleArchive(run.margin, run.dimension, run.generator), run.effort)
        self._rough = rough

    @property
    def estimate(self) -> float:
        return self._rough
