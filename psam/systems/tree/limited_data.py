"""The effect of limited data on a tree: its probability under each draw of its fitted lives and inputs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.base.limited_data import FromData
from psam.methods.limited_data.cautions import cautions
from psam.methods.limited_data.parameters import ParameterDraws, ParameterSpace
from psam.methods.limited_data.summary import ByDraw, weighted_draws
from psam.systems.events.expressions import Valuation
from psam.systems.tree.evaluate import MissionTimes, TreeSolver
from psam.systems.tree.results import TreeResult

#: The top's probability for each draw, from each event's probabilities of failing and of working under that draw.
Tops: TypeAlias = Callable[[ParameterDraws, Floats], Floats]


def parameter_space(solver: TreeSolver, inputs: Any = None) -> ParameterSpace | None:
    """That of the fitted lives, and of those of the `inputs` that are fitted and that a limit state reads."""
    read = {name: inputs[name] for each in solver.quantities for name in inputs.distributions if name in each.reads}
    # An event may have the name of an input.
    lives = {f"event {name}" if name in read else name: each for name, each in solver.structure.fitted_lives.items()}
    return ParameterSpace.of(read | lives, inputs)


def over_draws(
    solver: TreeSolver,
    mission: MissionTimes,
    space: ParameterSpace,
    pf: Any,
    tops: Tops,
    *,
    cheap: bool,
    likelihood: ByDraw | None = None,
) -> FromData:
    """The figures at each of the mission's times. The `likelihood` of any evidence weights the draws."""
    times = [None] if mission.times is None else [floats([each]) for each in mission.times]

    def pf_of(draws: ParameterDraws) -> Floats:
        count = len(draws) if solver.structure.fitted_lives else 1
        events = (solver.structure.chances(Valuation(time, count=count, parameters=draws), count) for time in times)
        by_time = np.column_stack([tops(draws, np.array(each)) for each in events])
        return by_time * likelihood(draws)[:, None] if likelihood else by_time

    return weighted_draws(space, pf_of, likelihood, cheap=cheap).summary(pf, mission.latest)


def of_plain_tree(solver: TreeSolver, mission: MissionTimes, result: TreeResult) -> TreeResult:
    """For a tree of ordinary events, which is solved for each draw."""
    solution, space = solver.solution, parameter_space(solver)
    assert space

    def tops(_: ParameterDraws, events: Floats) -> Floats:
        return solution.chances(*events)[0] if solution.complete else solution.bounds.of(*events)[1]

    found = over_draws(solver, mission, space, result.pf, tops, cheap=solution.small)
    found = replace(found, how="The tree was solved for each draw of the fitted parameters.")
    return replace(result, from_data=found, warnings=(*result.warnings, *cautions(space, [], found)))
