"""The effect of limited data on the constraints of an optimum, which was found with the parameters as fitted."""

import math
from collections.abc import Sequence
from dataclasses import replace

from psam.base.analysis import warn
from psam.base.digits import probability_text
from psam.methods.design.result import OptimizeResult
from psam.methods.limited_data.hook import fits_read, parameters_as_fitted
from psam.methods.limited_data.second_pass import RESERVE_DIVISOR, reserved_runs, with_data_effect
from psam.methods.system import System
from psam.response.response import LimitState

#: The runs of a formula, which are not counted, and the fewest in which a tree can be evaluated again.
_FORMULA_RUNS, _LEAST_TREE_RUNS = 10_000, 30


def search_budget(modes: Sequence[LimitState], budget: int | None) -> int | None:
    """The budget of the design search, less the runs that are reserved for the effect of limited data."""
    if budget is None:
        return None
    return budget - min(
        sum(reserved_runs(each, budget) for each in modes if each._fitted and each._outputs), budget // RESERVE_DIVISOR
    )


def with_data_bounds(
    result: OptimizeResult, failures: Sequence[LimitState | System], time: float | None, budget: int | None
) -> OptimizeResult:
    """The optimum with `predictive_pf` and `upper_pf` on each constraint that rests on a fit."""
    left, spent, results = int(min(result.runs, (budget or math.inf) - result.runs)), 0, list(result.results)
    fitted = [i for i, each in enumerate(failures) if _rests_on_fits(each)]
    for turn, i in enumerate(fitted):
        failure, audit = failures[i].with_inputs(result.inputs), results[i]
        counted = any(each._outputs for each in _modes(failure))
        allowed = (left - spent) // (len(fitted) - turn) if counted else _FORMULA_RUNS
        if isinstance(failure, LimitState):
            with parameters_as_fitted():
                found = with_data_effect(replace(audit, runs=0), failure, allowed)
        elif allowed >= _LEAST_TREE_RUNS:
            found = failure.evaluate(time, budget=allowed, seed=result.seed)
        else:
            warn(f'"{failure.name}" takes the fitted parameters as true, and has no upper_pf: too few runs were left.')
            continue
        results[i], spent = replace(audit, from_data=found.from_data), spent + found.runs * counted
        if found.from_data and found.upper_pf > result.targets[i]:
            warn(
                f'"{failure.name}" meets its target with the fitted parameters of {found.needs_data} taken as true, '
                f"but its upper_pf is {probability_text(found.upper_pf, digits=2)}. Add data, or lower the target."
            )
    return replace(result, results=tuple(results), runs=result.runs + spent) if fitted else result


def _modes(failure: LimitState | System) -> Sequence[LimitState]:
    return [failure] if isinstance(failure, LimitState) else failure._limit_states


def _rests_on_fits(failure: LimitState | System) -> bool:
    return any([*map(fits_read, _modes(failure))]) or (
        not isinstance(failure, LimitState) and failure._has_fitted_lives
    )
