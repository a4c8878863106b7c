"""Choosing how to update, and wording the result."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.provenance import NotPickled
from psam.base.results import announce
from psam.errors import InputError
from psam.methods.analyses import analysis_function
from psam.methods.evidence.events import EvidenceLikelihood
from psam.methods.evidence.learning import LearntUpdate
from psam.methods.evidence.result import UpdatedResult
from psam.methods.evidence.sampling import SampledUpdate, Update
from psam.methods.evidence.stages import Stages
from psam.methods.results import sampled
from psam.methods.sampling.failure_samples import FailureSamples, failure_direction
from psam.methods.sampling.mixture import squared_norms
from psam.methods.sampling.run import DEFAULT_COV
from psam.methods.surrogates.runs import runs_per_point
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState, Quantity
from psam.response.run_counter import RunCounter

#: The points within which sampling nearly always meets the default target. From benchmarks/evidence.py.
_SAMPLING_POINTS = 15_000
#: Kriging is not chosen for a model with more random inputs than this, as those of a field are.
_MOST_KRIGED_INPUTS = 60


def updated_probability(
    method: Callable[..., Any],
    limit_state: LimitState,
    *,
    cov: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
    batch: int = 0,
    **options: Any,
) -> UpdatedResult:
    """The result of a sampler, of `failure_probability` or of `active_learning`, for a limit state with evidence."""
    failure, seed = limit_state._prior(), checks.seed(seed)
    likelihood = EvidenceLikelihood(limit_state.evidence, failure.inputs)
    quantities = [failure, *(each.quantity for each in likelihood.evidence)]
    cov = checks.positive("cov", cov) if cov is not None else None if options.get("samples") else DEFAULT_COV
    has_models = any(each._outputs for each in quantities)
    stages = Stages(method, options, cov, RunCounter(budget), np.random.default_rng(seed), has_models)
    evaluator = Evaluator(failure, stages.counter)
    update, reach = _solve(likelihood, stages, quantities, batch)
    estimate, posterior = update.estimate, update.posterior
    warnings = [*posterior.warnings, *estimate.doubts, *_shortfall(update, stages)]
    result = sampled(
        UpdatedResult,
        evaluator,
        method=method.__name__,
        pf=estimate.pf,
        failures=estimate.points,
        interval=estimate.interval,
        cov=estimate.cov,
        converged=not warnings,
        seed=seed,
        steps=tuple(stages.steps),
        warnings=[*warnings, *update.prior.doubts],
        prior_pf=update.prior.pf,
        prior_interval=update.prior.interval,
        evidence=posterior.texts,
        evidence_probability=posterior.probability,
        p_value=posterior.p_value,
        reach=reach,
        _posterior=posterior,
    )
    # The failure alone may not read an input that the evidence ties to one that it does, so none is taken as idle.
    changes: dict[str, Any] = {"of": limit_state.name, "failures": estimate.points, "_subject": NotPickled(limit_state)}
    if estimate.points:
        changes |= _sensitivity(update, failure)
    if update.joint and update.joint.failed_runs:
        bounds = max(estimate.pf - estimate.unknown, 0.0), estimate.pf
        changes |= {"failed_runs": update.joint.failed_runs, "pf_bounds": bounds}
    return announce(replace(result, **changes))


def _solve(
    likelihood: EvidenceLikelihood, stages: Stages, quantities: list[Quantity], batch: int
) -> tuple[Update, float | None]:
    """The update, and the reach of its search if that used a surrogate."""
    failure, name = quantities[0], stages.method.__name__
    assert isinstance(failure, LimitState)
    usual = round(_SAMPLING_POINTS * runs_per_point(quantities) * max(DEFAULT_COV / (stages.cov or 1), 1))
    can_learn = max(len(each.reads.intersection(failure.inputs.names)) for each in quantities) <= _MOST_KRIGED_INPUTS
    if name == "active_learning" and not can_learn:
        raise InputError(
            f"active_learning takes evidence with up to {_MOST_KRIGED_INPUTS} random inputs. Use failure_probability."
        )
    scarce = stages.counter.remaining < usual or any(each.slow for each in quantities)
    if name == "active_learning" or (name == "failure_probability" and can_learn and scarce):
        if name == "failure_probability":
            stages.steps.append(f"Chose kriging, since sampling may take {usual:,} runs.")
        sampler = analysis_function("importance_sampling")
        learning = LearntUpdate(failure, likelihood.evidence, stages, sampler, batch)
        update = learning.run()
        settled = not update.estimate.doubts and not list(_shortfall(update, stages))
        if settled or name == "active_learning" or stages.counter.remaining < usual:
            return update, learning.reach
        stages.steps.append("Kriging fell short on these models, so turned to sampling.")
    return SampledUpdate(failure, likelihood, stages).run(), None


def _shortfall(update: Update, stages: Stages) -> Iterator[str]:
    estimate, cov = update.estimate, stages.cov
    if cov and estimate.probability and estimate.cov > cov * (1 + 1e-9):
        yield (
            f"After {stages.counter.runs:,} runs the updated pf has a cov of {estimate.cov:.2g}, short of {cov:g}. "
            "Rely on the interval, or allow more runs."
        )


def _sensitivity(update: Update, failure: LimitState) -> dict[str, Any]:
    """The sensitivity factors and the likeliest failure, measured from the updated means in the updated stds."""
    failures, posterior, inputs = update.estimate.points, update.posterior, failure.inputs
    assert failures
    informed = np.array([name in posterior.informed for name in inputs.names])
    matters = informed | np.isin(inputs.names, list(inputs._correlated_with(failure.reads)))
    mean = posterior.samples.direction * informed
    variances = np.where(informed, posterior.samples.weights @ (posterior.samples.u - mean) ** 2, 1)
    offsets = (failures.u - mean) * matters / np.sqrt(np.maximum(variances, 1e-300))
    # A test only cuts the inputs' density off, so without readings the likeliest failure is the usual one.
    likeliest = squared_norms(offsets if posterior.has_readings else failures.u * matters).argmin()
    return {
        "alpha": inputs.alpha(failure_direction(FailureSamples(offsets, failures.weights))[0]),
        "design_point": inputs.by_name(inputs.from_standard(failures.u[likeliest] * matters)),
    }
