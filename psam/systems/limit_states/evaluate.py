"""Evaluating a tree that has limit states: the choice of method."""

import copy
from dataclasses import replace

import numpy as np

from psam.base.analysis import analysis
from psam.errors import InputError
from psam.methods.automatic import LEAST_SAMPLING_RUNS, MOST_KRIGING_INPUTS, sampling_runs
from psam.methods.surrogates.schedule import LEAST_RUNS
from psam.systems.limit_states.decomposition import by_cut_sets
from psam.systems.limit_states.evidence import UpdatedSystemResult
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.results import SystemResult
from psam.systems.limit_states.sampling.analysis import by_sampling
from psam.systems.limit_states.solution import SystemSolution
from psam.systems.limit_states.surrogates import by_surrogates
from psam.systems.limit_states.system_form.analysis import at_first_order
from psam.systems.tree.evaluate import MissionTimes, TreeSolver

#: With evidence, the share of a budget for the probability without it, as for a single limit state.
_PRIOR_SHARE = 0.25
#: A mode's state at the medians misleads if it has the other at so many of these plain points, which happens to a mode
#: of even odds one time in 4,000. The check is made if the budget is this many times its cost.
_NEARLY_ALL, _PLAIN_POINTS, _BUDGET_FOR_CHECK = 15, 16, 10


@analysis
def evaluate_system(
    solver: TreeSolver, mission: MissionTimes, *, first_order: bool, cov: float, budget: int | None, seed: int
) -> SystemResult:
    """The top's probability, with the arguments of `FaultTree.evaluate`."""
    if solver.evidence:
        if first_order:
            raise InputError("first_order cannot take evidence. Evaluate the tree without first_order.")
        return _updated(solver, mission, cov, budget, seed)
    modes = FailureModes.of(solver, budget)
    patterns = PatternTable(solver, mission, modes.at_origin)
    solution = at_first_order(modes, patterns) if first_order else solve(modes, patterns, cov, seed)
    return solution.result(modes, patterns)


def _updated(
    solver: TreeSolver, mission: MissionTimes, cov: float, budget: int | None, seed: int
) -> UpdatedSystemResult:
    modes = FailureModes.of(solver, budget)
    patterns = PatternTable(solver, mission, modes.at_origin)
    if _PRIOR_SHARE * modes.affordable < LEAST_RUNS + 2:
        raise InputError(f"A budget of {budget} runs is too small to update a tree, which takes some for each mode.")
    allowed = budget and int(_PRIOR_SHARE * budget)
    without = copy.copy(solver)
    without.evidence = ()
    prior = evaluate_system(without, mission, first_order=False, cov=cov, budget=allowed, seed=seed)
    modes.counter.absorb(prior.runs, prior.reused)
    solution = solve(modes, patterns, cov, seed)
    return UpdatedSystemResult._of(solution.result(modes, patterns), prior)


def solve(modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> SystemSolution:
    """The probability with its interval, by the method that suits the models and the budget."""
    scarce = modes.slow or modes.affordable < sampling_runs(modes.dimension, cov)
    if modes.evidence:
        solution = by_cut_sets(modes, patterns, cov, seed)
    elif scarce and modes.affordable >= LEAST_RUNS and modes.dimension <= MOST_KRIGING_INPUTS and not modes.many_inputs:
        solution = _surrogates_first(modes, patterns, cov, seed)
    else:
        solution = _sampled(modes, patterns, cov, seed)
    if solution.rests_on_undefined and (error := modes.undefined_error()):
        raise error
    return solution


def _sampled(modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> SystemSolution:
    """Samples of the models themselves: shared by the modes, unless those have many inputs or the medians mislead."""
    if modes.affordable >= _BUDGET_FOR_CHECK * _PLAIN_POINTS:
        u = np.random.default_rng([seed, 1]).standard_normal((_PLAIN_POINTS, modes.dimension))
        flips = np.sum(modes.failed(modes.margins(u, strict=True)) != modes.at_origin, axis=0)
        # A sum of squares of many inputs is least at the medians, and is nowhere near that at a random point.
        if (misleading := flips >= _NEARLY_ALL).any():
            modes.at_origin = modes.at_origin ^ misleading
            patterns.start_from(modes.at_origin)
            return by_cut_sets(modes, patterns, cov, seed)
    return (by_cut_sets if modes.many_inputs else by_sampling)(modes, patterns, cov, seed)


def _surrogates_first(modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> SystemSolution:
    """Surrogates, and then samples of the models themselves if those fall short and the budget allows."""
    why = "a mode is slow" if modes.slow else f"the budget is {modes.counter.budget:,} runs"
    learnt = by_surrogates(modes, patterns, cov, seed)
    learnt = replace(learnt, steps=(f"Chose kriging, since {why}.", *learnt.steps))
    if learnt.converged or modes.affordable < LEAST_SAMPLING_RUNS:
        return learnt
    at_origin = modes.at_origin
    turn = f"Kriging fell short after {modes.counter.runs:,} runs, so turned to sampling the models themselves."
    sampled, latest = _sampled(modes, patterns, cov, seed), patterns.latest
    (least, most), (lower, upper) = ([end[latest] for end in each.interval] for each in (learnt, sampled))
    steps = (*learnt.steps, turn, *sampled.steps)
    if least > upper:
        doubt = "The kriging gave a higher pf than the samples did, which may have missed a failure region."
        interval = sampled.interval[0], learnt.interval[1].clip(sampled.interval[1])
        return replace(sampled, interval=interval, warnings=(*sampled.warnings, doubt), converged=False, steps=steps)
    if (
        not sampled.converged
        and np.array_equal(modes.at_origin, at_origin)
        and lower <= most
        and most - least < upper - lower
    ):
        return replace(learnt, steps=(*steps, "Kept the kriging's pf, whose interval is the narrower."))
    return replace(sampled, steps=steps)
