"""The exact answers to questions about a tree."""

from functools import cached_property, partial

import numpy as np

from psam.base.arrays import Floats
from psam.base.tables import cell_text
from psam.systems.exact.compiler import Limits
from psam.systems.exact.importance import Importance, importances
from psam.systems.exact.solution import Solution
from psam.systems.mission import Mission
from psam.systems.results import TreeResult, reliability_index
from psam.systems.structure import Structure


class Solver:
    """A tree's diagrams, each built when it is first needed."""

    def __init__(self, structure: Structure, limits: Limits) -> None:
        self.structure, self._limits = structure, limits

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.structure, self._limits)

    @cached_property
    def _solution_by_gate(self) -> Solution:
        return Solution(self.structure, self._limits, every_gate=True)

    def evaluate(self, mission: Mission) -> TreeResult:
        """The result for a tree of ordinary events."""
        structure, shaped = self.structure, mission.shaped
        last = mission.failed[:, [mission.latest]], mission.working[:, [mission.latest]]
        make = partial(
            TreeResult,
            method="evaluate",
            of=structure.name(structure.top),
            time=mission.time,
            _structure=structure,
            _quick=self.solution.small,
            _gates=partial(self._gates_at, *last),
        )
        if not self.solution.complete:
            lower, upper = self.solution.bounds.of(mission.failed, mission.working)
            bounds, beta = (shaped(lower), shaped(upper)), shaped(reliability_index(upper, 1 - upper))
            caution = (
                f"{self.solution.excuse} The true probability lies between {cell_text(lower[mission.latest])} "
                f"and {cell_text(upper[mission.latest])}, and pf is the upper bound. Nothing else is known."
            )
            return make(
                pf=bounds[1],
                beta=beta,
                exact=False,
                converged=False,
                bounds=bounds,
                interval=bounds,
                warnings=(caution,),
            )
        failed, working = self.solution.chances(mission.failed, mission.working)
        pf, beta = shaped(failed), shaped(reliability_index(failed, working))
        return make(pf=pf, beta=beta, exact=True, interval=(pf, pf), importance=self.importance(*last, np.ones(1)))

    def importance(self, failed: Floats, working: Floats, weights: Floats) -> dict[str, Importance]:
        """The measures of every event but the house events, where each column holds with the chance of its weight."""
        measures = importances(self.solution.diagram, self.solution.top, failed, working, weights)
        return {
            event.name: each
            for event, each in zip(self.structure.events, measures, strict=True)
            if event._state is None
        }

    def gates(self, failed: Floats, working: Floats) -> dict[str, Floats]:
        """Every gate's probability for each column of the events', from the top down."""
        solution = self._solution_by_gate
        solution.require("Every gate's probability")
        chances = solution.diagram.chances(solution.logic.outputs[1:], failed, working)[0]
        return dict(zip(map(self.structure.name, reversed(self.structure.gates)), chances[::-1], strict=True))

    def _gates_at(self, failed: Floats, working: Floats) -> dict[str, float]:
        return {name: float(chance[0]) for name, chance in self.gates(failed, working).items()}
