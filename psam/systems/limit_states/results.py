"""From a probability for each pattern of failed modes to all that a result reports.

What the evaluation of a tree with limit states gives.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.base.tables import Table, cell_text
from psam.inputs import Inputs
from psam.methods.design_point.sqp import DesignPoint
from psam.response.failed_runs import FailedRuns
from psam.systems.limit_states.modes import Modes, Outcomes
from psam.systems.tree.evaluate import MissionTimes, TreeSolver
from psam.systems.tree.results import TreeResult, reliability_index


@dataclass(frozen=True)
class ModeResult:
    """One limit state of a tree."""

    pf: float
    #: The 95% bounds on pf. Sampling aims at the system: a mode that it hardly met has none, and a rough pf.
    interval: tuple[float, float] | None
    #: The chance that this mode has failed, given that the top has. Modes fail together, so shares add up to 1 or more.
    share: float
    #: The distance of the mode's own design point. This is NaN, and the next two are empty, if it has none.
    beta: float
    design_point: dict[str, float]
    alpha: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class SystemResult(TreeResult):
    """The probability of a top event that depends on limit states."""

    modes: dict[str, ModeResult]
    #: Between each two modes' margins, at first order: correlation["creep"]["burst"].
    correlation: dict[str, dict[str, float]]
    #: The system's sensitivity factors: a unit vector, positive where raising the input moves toward failure.
    alpha: dict[str, float]
    #: The likeliest point of the cut set that matters most.
    design_point: dict[str, float]
    #: None at first order, which draws nothing.
    seed: int | None
    #: What was done, a sentence a step.
    steps: tuple[str, ...] = ()
    reused: int = field(default=0, compare=False)
    failed_runs: FailedRuns | None = None
    inputs: Inputs = field(repr=False)

    def headline(self) -> str:
        interval = cell_text((self._latest(self.interval[0]), self._latest(self.interval[1])))
        how = "at first order" if self.seed is None else f"(95%: {interval})"
        beta = f"beta = {self._latest(self.beta):.4g}"
        return f"pf = {cell_text(self._latest(self.pf))} {how}{self._when()}, {beta}, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        own = [self._modes(), self._correlation(), self._sensitivity()]
        steps = Table("What was done", ["", "step"], list(enumerate(self.steps, 1)))
        tables = [*own, *super().tables(), *(self.failed_runs.tables() if self.failed_runs else []), steps]
        return [table for table in tables if table.rows]

    def _modes(self) -> Table:
        columns = ["mode", "pf", "share", "first-order beta", *([] if self.seed is None else ["95% interval of pf"])]
        rows = [
            [name, mode.pf, mode.share, mode.beta, mode.interval or "too few samples"][: len(columns)]
            for name, mode in self.modes.items()
        ]
        return Table(
            "Modes", columns, rows, "The share is the chance that the mode has failed, given that the top has."
        )

    def _correlation(self) -> Table:
        names = (
            sorted(self.modes, key=lambda name: -self.modes[name].share)[:10]
            if len(self.modes) > 10
            else list(self.modes)
        )
        rows = [[name, *(round(self.correlation[name][other], 3) + 0.0 for other in names)] for name in names]
        note = f"The {len(names)} modes with the largest shares." if len(names) < len(self.modes) else ""
        return Table("Correlation of the modes", ["", *names], rows if len(names) > 1 else [], note)

    def _sensitivity(self) -> Table:
        names, units = sorted(self.alpha, key=lambda name: -abs(self.alpha[name])), self.inputs.distributions
        rows = [[name, units[name].unit, self.alpha[name], self.design_point.get(name)] for name in names]
        return Table("Sensitivity of the system", ["input", "unit", "alpha", "design point"], rows)


Interval: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Problem:
    """A tree with limit states, at the times asked for."""

    solver: TreeSolver
    mission: MissionTimes
    modes: Modes
    outcomes: Outcomes

    @classmethod
    def of(cls, solver: TreeSolver, mission: MissionTimes, budget: int | None) -> "Problem":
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
            of=problem.solver.name,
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
            _joint=partial(_joint, problem.modes.names, problem.outcomes.patterns, self.chances),
            _quick=problem.solver.solution.small,
            **fields,
        )

    def _mode(self, number: int, share: float, problem: Problem) -> ModeResult:
        inputs, point = problem.modes.inputs, self.points.get(number)
        if point is None:
            return ModeResult(*self.modes[number], share, math.nan, {}, {})
        place, alpha = inputs.from_standard(point.u), inputs.importance(point.direction)
        return ModeResult(*self.modes[number], share, point.beta, inputs.by_name(place), inputs.by_name(alpha))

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


def _joint(names: list[str], patterns: Bools, chances: Floats, failed: Collection[str]) -> float:
    return float(chances @ patterns[:, [name in failed for name in names]].all(axis=1)) or math.nan
