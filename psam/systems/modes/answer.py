"""From a probability for each pattern of failed modes to all that a result reports."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.search import DesignPoint
from psam.systems.mission import Mission
from psam.systems.modes.joined import Modes
from psam.systems.modes.outcomes import Outcomes
from psam.systems.modes.results import Mode, SystemResult
from psam.systems.results import reliability_index
from psam.systems.solver import Solver

Interval: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Problem:
    """A tree with limit states, at the times asked for."""

    solver: Solver
    mission: Mission
    modes: Modes
    outcomes: Outcomes

    @classmethod
    def of(cls, solver: Solver, mission: Mission, budget: int | None) -> "Problem":
        solver.solution.require("The probability with limit states")
        modes = Modes(solver.structure.limit_states, budget)
        return cls(solver, mission, modes, Outcomes(solver, mission, modes.at_origin))

    def gate_values(self) -> dict[str, Floats]:
        """Each gate's probability at the latest time, by pattern."""
        return self.solver.gates(*self.outcomes.events(floats(self.outcomes.patterns), self.mission.latest))


@dataclass(frozen=True, kw_only=True)
class Answer:
    """What the first-order method and sampling each arrive at."""

    #: By time.
    pf: Floats
    interval: tuple[Floats, Floats]
    #: By pattern.
    chances: Floats
    #: By mode: pf with any interval, and the design point where there is one.
    modes: list[tuple[float, Interval | None]]
    points: dict[int, DesignPoint]
    #: The gradient of pf by a shift of the origin, and the likeliest failure.
    moment: Floats
    likeliest: Floats | None

    def result(self, problem: Problem, warnings: list[str], **fields: Any) -> SystemResult:
        structure, mission, inputs, ledger = (
            problem.solver.structure,
            problem.mission,
            problem.modes.inputs,
            problem.modes.ledger,
        )
        met = np.flatnonzero(self.chances)
        events = problem.outcomes.events(floats(problem.outcomes.patterns[met]), mission.latest)
        importance = problem.solver.importance(*events, self.chances[met])
        modes = {}
        for number, name in enumerate(problem.modes.names):
            share = float(np.clip(importance[name].diagnostic, 0, 1))
            modes[name] = self._mode(number, share, problem)
            importance[name] = replace(importance[name], probability=modes[name].pf, diagnostic=share)
        return SystemResult(
            method="evaluate",
            of=structure.name(structure.top),
            pf=mission.shaped(self.pf),
            beta=mission.shaped(reliability_index(self.pf, 1 - self.pf)),
            interval=(mission.shaped(self.interval[0]), mission.shaped(self.interval[1])),
            time=mission.time,
            exact=False,
            importance=importance,
            modes=modes,
            correlation=self._correlation(problem.modes.names),
            alpha=self._alpha(problem),
            design_point={} if self.likeliest is None else inputs.by_name(inputs.from_standard(self.likeliest)),
            runs=ledger.runs,
            reused=ledger.reused,
            failed_runs=ledger.failed.summary(),
            inputs=inputs,
            context=inputs.tables,
            warnings=tuple(warnings),
            _structure=structure,
            _quick=problem.solver.solution.small,
            **fields,
        )

    def _mode(self, number: int, share: float, problem: Problem) -> Mode:
        inputs, point = problem.modes.inputs, self.points.get(number)
        if point is None:
            return Mode(*self.modes[number], share, math.nan, {}, {})
        place, alpha = inputs.from_standard(point.u), inputs.importance(point.direction)
        return Mode(*self.modes[number], share, point.beta, inputs.by_name(place), inputs.by_name(alpha))

    def _correlation(self, names: list[str]) -> dict[str, dict[str, float]]:
        matrix, known = np.full((len(names), len(names)), np.nan), list(self.points)
        if known:
            directions = floats([point.direction for point in self.points.values()])
            matrix[np.ix_(known, known)] = np.clip(directions @ directions.T, -1, 1)
        np.fill_diagonal(matrix, 1.0)
        return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix.tolist(), strict=True)}

    def _alpha(self, problem: Problem) -> dict[str, float]:
        if self.likeliest is None:
            return {}
        top = problem.outcomes.top[:, problem.mission.latest]
        mass, direction = float(np.abs(self.chances @ (top - top[0]))), self.moment
        if mass and np.linalg.norm(direction / mass) < 0.3 * np.linalg.norm(self.likeliest):
            # Regions on opposite sides cancel in the mean, which would then hide the inputs that matter most.
            direction = self.likeliest * np.sign(self.chances @ (top - top[0]))
        inputs = problem.modes.inputs
        return inputs.by_name(inputs.importance(direction / (np.abs(direction).max() or 1.0)))
