"""A finished search as a result, with every reason not to take it at face value."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from psam.base.digits import design_text
from psam.base.tables import cell_text
from psam.errors import ConvergenceError, ModelError
from psam.methods.design.audit import audited_estimate
from psam.methods.design.constraint import undefined
from psam.methods.design.cost import ResponseCost
from psam.methods.design.result import OptimizeResult
from psam.methods.design.search import DesignSearch
from psam.methods.design.solver import NEARLY, ROUGH, LocalProblem
from psam.methods.results import SampledResult, sampled_fields, with_cautions
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.survey import reach_doubt
from psam.response.model import describe_point

#: Points without a value get a warning if they are likelier than this share of the target.
_TOLERATED_UNKNOWN = 0.005
#: With fewer runs, the audit of a constraint that binds counts for no more than the kriging's own estimate does.
_LEAST_AUDITED = 3


def conclude(search: DesignSearch, name: str, seed: int) -> OptimizeResult:
    """The result. Raises ConvergenceError, with that result as its `nearest`, if a target is missed."""
    best, space, counter = search.best, search.space, search.counter
    cost = search.solver.cost.exact(best.design) if isinstance(search.solver.cost, ResponseCost) else best.cost
    texts = _value_texts(search)
    results = tuple(_constraint_result(search, c, seed) for c in range(len(best.quantiles)))
    warnings = _gathered(results)
    if failed := counter.failed.summary():
        search.steps.append(f"{failed.count:,} runs gave no value, with {failed.whereabouts()}.")
    if not search.settled:
        warnings.append(
            "The search ended before it could rule out a cheaper design. Allow more runs, or narrow the bounds."
        )
    inputs = space.inputs_at(best.design)
    result = OptimizeResult(
        method="optimize",
        of=name,
        values=space.values(best.design),
        cost=cost,
        results=results,
        targets=tuple(each.constraint.target for each in best.quantiles),
        binding=tuple(bool(each < NEARLY) for each in best.slacks),
        held={each.key: space.held(each) for each in space.variables},
        converged=not warnings,
        reach=min(search.survey.reach.values(), default=None) if search.survey else None,
        steps=tuple(search.steps),
        seed=seed,
        runs=counter.runs,
        reused=counter.reused,
        failed_runs=failed,
        inputs=inputs,
        context=inputs.tables,
        warnings=tuple(warnings),
        _texts=texts,
        _variables=tuple(space.variables),
        _rounds=tuple(search.rounds),
    )
    if any(each.pf > target for each, target in zip(results, result.targets, strict=True)):
        raise _unreachable(result, thorough=search.settled and not search.cut_short)
    return result


def _gathered(results: Sequence[SampledResult]) -> list[str]:
    """Each different warning once, after the names of the constraints that have it."""
    names: dict[str, list[str]] = {}
    for each in results:
        for text in each.warnings:
            names.setdefault(text, []).append(f'"{each.of}"')
    return [f"{', '.join(some)}: {text}" for text, some in names.items()]


def _value_texts(search: DesignSearch) -> dict[str, str]:
    best = search.best
    gradients = LocalProblem(search.solver, best, ROUGH.points).gradients(best.design)[best.slacks < NEARLY]
    slopes = np.abs(gradients).max(axis=0, initial=0)
    return {
        each.key: design_text(float(each.value(position)), slope / each.stretch(position))
        for each, position, slope in zip(search.space.variables, best.design, slopes, strict=True)
    }


def _constraint_result(search: DesignSearch, c: int, seed: int) -> SampledResult:
    quantile, inputs = search.best.quantiles[c], search.space.inputs_at(search.best.design)
    constraint = quantile.constraint
    estimate = audited_estimate(quantile, search.residuals[c], binds=abs(search.best.slacks[c]) < NEARLY)
    doubts = list(_doubts(search, c, estimate))
    modes = [search.approximations.quantities[k] for k in constraint.modes]
    idle = frozenset(inputs.names) - inputs._correlated_with(constraint.reads)
    result = SampledResult(
        method="audit",
        of=constraint.name,
        interval=estimate.interval,
        cov=estimate.cov,
        converged=not doubts,
        seed=seed,
        runs=search.counter.runs,
        inputs=inputs,
        context=inputs.tables,
        warnings=tuple(doubts),
        **sampled_fields(inputs, estimate.pf, estimate.points, idle),
    )
    return with_cautions(result, modes)


def _doubts(search: DesignSearch, c: int, estimate: ProbabilityEstimate) -> Iterator[str]:
    constraint, residuals, survey = search.best.quantiles[c].constraint, search.residuals[c], search.survey
    if estimate.pf <= constraint.target < estimate.interval[1]:
        yield "The interval reaches past the target, so the design may miss it. No safer one was found."
    elif residuals.loose and estimate.pf <= constraint.target:
        yield (
            f"The audit knows its beta only to within {residuals.half_width:.2g}. The design keeps that much in hand, "
            "so it may cost more than it need. Allow more runs, or confirm it with failure_probability."
        )
    if estimate.unknown > _TOLERATED_UNKNOWN * constraint.excess:
        yield _without_value(search, c, estimate.unknown)
    if not constraint.kriged or constraint.always_met:
        return
    if (x := search.undefined_near(c)) is not None:
        yield (
            f"The model gave no value at {describe_point(search.space.augmented.by_name(x))}, which is near enough to "
            "matter, and pf may leave out such points. Correct the model there, or truncate the inputs."
        )
        return
    if not constraint.scatters:
        return
    if len(residuals.values) < (_LEAST_AUDITED if search.best.slacks[c] < NEARLY else 1):
        yield "Too few runs were left for the audit, so the interval rests on the kriging. Allow more runs."
    if survey is None or not survey.holds_for(search.best.design):
        yield "This design was not searched for other failure regions. Allow more runs, or use failure_probability."
    elif survey.surprised_nearby:
        yield "The model fails where its kriging did not foresee, so pf may be far too low. Use failure_probability."
    else:
        yield from reach_doubt(min(survey.reach.get(k, np.inf) for k in constraint.kriged), constraint.beta)


def _without_value(search: DesignSearch, c: int, probability: float) -> str:
    """The warning about points at which a formula or a quick model has no value. An error, unless told to go on."""
    quantile = search.best.quantiles[c]
    if not any(search.approximations.quantities[k]._goes_on for k in quantile.constraint.modes):
        rows = np.flatnonzero(undefined(quantile.margins).any(axis=0))
        point = search.space.augmented.by_name(quantile.x[rows[squared_norms(quantile.u[rows]).argmin()]])
        raise ModelError(
            f"{quantile.constraint.name} has no value at {describe_point(point)}, and such points have a probability "
            f"of {cell_text(probability)} at the best design. That is neither safe nor failed: correct the model "
            "there, or truncate the inputs."
        )
    return f"Its runs fail with a probability of {cell_text(probability)}, which is counted in pf."


def _unreachable(nearest: OptimizeResult, *, thorough: bool) -> ConvergenceError:
    missed = [
        f'"{each.of}" has pf = {cell_text(each.pf)} for a target of {cell_text(target)}'
        for each, target in zip(nearest.results, nearest.targets, strict=True)
        if each.pf > target
    ]
    design = ", ".join(f"{key} = {text}" for key, text in nearest._texts.items())
    advice = "Widen the bounds, vary more inputs, or relax a target." if thorough else "More runs might find one."
    error = ConvergenceError(
        f"No design within the bounds was found that meets every target, in {nearest.runs:,} runs. The nearest is "
        f"{design}, where {' and '.join(missed)}. {advice}"
    )
    error.nearest = replace(nearest, converged=False, warnings=(str(error), *nearest.warnings))
    return error
