"""The entry point: evaluating a tree that has limit states."""

from psam.base.analysis import analysis
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.results import SystemResult
from psam.systems.limit_states.sampling.analysis import by_sampling
from psam.systems.limit_states.system_form.analysis import at_first_order
from psam.systems.tree.evaluate import MissionTimes, TreeSolver


@analysis
def evaluate_system(
    solver: TreeSolver, mission: MissionTimes, *, first_order: bool, cov: float, budget: int | None, seed: int
) -> SystemResult:
    """The top's probability, with the arguments of `FaultTree.evaluate`."""
    solver.solution.require("The probability with limit states")
    modes = FailureModes(
        {each.name: each._limit_state for each in solver.structure.events if each._limit_state}, budget
    )
    patterns = PatternTable(solver, mission, modes.at_origin)
    solution = at_first_order(modes, patterns) if first_order else by_sampling(modes, patterns, cov, seed)
    return solution.result(modes, patterns)
