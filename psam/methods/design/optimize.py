"""Reliability-based design optimization: the least cost under targets on probabilities of failure."""

import itertools
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis, warn
from psam.base.results import announce
from psam.errors import InputError
from psam.inputs import Inputs
from psam.inputs.constant import same_value
from psam.methods.design.approximations import Approximations
from psam.methods.design.conclusion import conclude
from psam.methods.design.constraint import Constraint
from psam.methods.design.cost import ResponseCost, StatedCost
from psam.methods.design.limited_data import search_budget, with_data_bounds
from psam.methods.design.result import OptimizeResult
from psam.methods.design.search import DesignSearch
from psam.methods.design.solver import DesignSolver
from psam.methods.design.space import DesignSpace
from psam.methods.surrogates.candidates import any_failed
from psam.methods.surrogates.fitting.margins import PfGiven, on_distinct
from psam.methods.system import System
from psam.response.binding_checks import names_used
from psam.response.response import LimitState, Quantity, Response
from psam.response.run_counter import RunCounter

#: A target below this has a beta above 20, where the weights of samples begin to underflow.
_LEAST_TARGET = 1e-90


@analysis
def optimize(
    cost: str | Callable[..., float] | Response,
    *,
    vary: Mapping[str, Sequence[float]],
    subject_to: Sequence[tuple[LimitState | System, float]],
    time: float | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> OptimizeResult:
    """Find the design of least cost whose probabilities of failure all meet their targets.

    The search starts from the inputs as stated. It learns kriging surrogates of the limit states over the designs and
    the scatter together, and audits its optimum with fresh runs of the true model. The design is then placed so that
    the whole 95% interval of each pf meets its target. A formula needs no surrogate, and costs no runs.

    Parameters
    ----------
    cost
        A formula of the constants, the means of random inputs (by name) and their stds (as ``gap.std``). Or a function
        of those, which spells the last as ``gap_std``. Or a response, which is taken with the inputs at their means.
    vary
        The lower and upper bound of each variable: a constant, a random input (its mean) or ``"name.std"``. As a mean
        moves, an input that was stated by its cov keeps that, and any other keeps its std.
    subject_to
        Pairs of a limit state or a fault tree, and the most that its probability of failure may be. Limit states that
        are outputs of one model share its runs.
    time
        The mission time, for trees whose events have lives or rates.
    budget
        The most runs of all the models together.
    seed
        Makes the result repeatable.

    Returns
    -------
    OptimizeResult
        The design's `values` and `cost`, and in `results` an audited probability for each constraint.

    Raises
    ------
    ConvergenceError
        If no design meets the targets. The message gives the nearest design, and the error's `nearest` is its result.

    References
    ----------
    Moustapha, Sudret, Bourinet and Guillaume (2016), Quantile-based optimization under uncertainties using adaptive
    Kriging surrogate models.

    Examples
    --------
    >>> import psam
    >>> inputs = {"load": psam.Normal(100, 10), "width": 3.0, "depth": 3.0}
    >>> yields = psam.LimitState("load / (width * depth) > 10", inputs)
    >>> bounds = {"width": (1, 10), "depth": (1, 10)}
    >>> best = psam.optimize("4 * width + depth", vary=bounds, subject_to=[(yields, 0.00135)], seed=1)
    >>> round(best.cost, 1), round(best.values["depth"] / best.values["width"])
    (14.4, 4)
    """
    pairs, seed = _checked_pairs(subject_to), checks.seed(seed)
    time = None if time is None else checks.non_negative("time", time)
    modes = [_modes(failure) for failure, _ in pairs]
    quantities: list[Quantity] = list(dict.fromkeys(each for some in modes for each in some))
    quantities += [cost] if isinstance(cost, Response) else []
    space, generator = DesignSpace(_all_inputs(quantities), vary), np.random.default_rng(seed)
    budget = None if budget is None else checks.count("budget", budget)
    approximations = Approximations(quantities, space, RunCounter(search_budget([*itertools.chain(*modes)], budget)))
    objective = (
        ResponseCost(len(quantities) - 1, space, approximations)
        if isinstance(cost, Response)
        else StatedCost(cost, space)
    )
    _warn_of_inputs(space, quantities, objective.reads)
    constraints = [
        Constraint(
            failure.name,
            target,
            [*map(quantities.index, some)],
            _logic(failure, time),
            space,
            approximations,
            generator,
        )
        for (failure, target), some in zip(pairs, modes, strict=True)
    ]
    search = DesignSearch(DesignSolver(objective, constraints, space, generator), approximations, generator)
    search.run()
    return announce(with_data_bounds(conclude(search, objective.name, seed), [each for each, _ in pairs], time, budget))


def _warn_of_inputs(space: DesignSpace, quantities: Sequence[Quantity], cost_reads: set[str]) -> None:
    read = cost_reads.union(*map(names_used, quantities))
    for name in dict.fromkeys(each.input for each in space.variables if each.input not in read):
        warn(f'Neither the cost nor any constraint reads "{name}", so its value in the design means nothing.')


def _checked_pairs(subject_to: object) -> list[tuple[LimitState | System, float]]:
    example = "as in [(yields, 1e-3), (tree, 1e-6)]"
    given = checks.listed("subject_to", list(subject_to.items()) if isinstance(subject_to, Mapping) else subject_to)
    if not given:
        raise InputError(f"subject_to is empty. Give each failure with its target pf, {example}.")
    pairs = []
    for number, pair in enumerate(given, 1):
        with checks.located(f"subject_to, item {number}"):
            if not (isinstance(pair, list | tuple) and len(pair) == 2):
                raise InputError(f"{reprlib.repr(pair)} is not a pair of a failure and its target pf, {example}.")
            pairs.append((_checked_failure(pair[0]), _checked_target(pair[1])))
    return pairs


def _checked_failure(failure: object) -> LimitState | System:
    if not isinstance(failure, LimitState | System):
        advice = " It becomes one through .above(limit) or .below(limit)." * isinstance(failure, Response)
        raise InputError(f"{reprlib.repr(failure)} is not a LimitState or a FaultTree.{advice}")
    if isinstance(failure, System) and not failure._limit_states:
        raise InputError(f'the tree "{failure.name}" has no limit states, so no design changes it.')
    if any(each.evidence for each in _modes(failure)):
        raise InputError(
            f'"{failure.name}" rests on evidence, which optimize cannot take. Use design, to find one value at a time.'
        )
    return failure


def _checked_target(given: object) -> float:
    if not _LEAST_TARGET <= (target := checks.number("the target", given)) <= 0.5:
        advice = " It is a probability of failure, not a reliability or a beta." * (target > 0.5)
        raise InputError(f"the target must lie between {_LEAST_TARGET:g} and 0.5, not {target:g}.{advice}")
    return target


def _all_inputs(quantities: Sequence[Quantity]) -> Inputs:
    """The inputs of all the quantities together. Those that several have must be the same in each."""
    values: dict[str, Any] = {}
    correlation: dict[frozenset[str], float] = {}
    if all(each.inputs is quantities[0].inputs for each in quantities):
        return quantities[0].inputs
    for quantity in quantities:
        inputs = quantity.inputs
        for name, value in inputs.items():
            if name in values and not same_value(values[name], value):
                raise InputError(f'"{quantity.name}" has another "{name}" than the rest. Build all on one psam.Inputs.')
        own = {frozenset(pair): value for pair, value in inputs.correlation.items()}
        for pair in own.keys() | correlation.keys():
            if pair <= values.keys() & inputs.keys() and own.get(pair) != correlation.get(pair):
                raise InputError(
                    f'"{quantity.name}" has other correlations than the rest. Build all on one psam.Inputs.'
                )
        values, correlation = values | dict(inputs), correlation | own
    return Inputs(values, {(min(pair), max(pair)): value for pair, value in correlation.items()})


def _modes(failure: LimitState | System) -> Sequence[LimitState]:
    return [failure] if isinstance(failure, LimitState) else failure._limit_states


def _logic(failure: LimitState | System, time: float | None) -> PfGiven:
    if isinstance(failure, LimitState):
        return any_failed
    return on_distinct(lambda failed: failure._pf_given(failed, time))
