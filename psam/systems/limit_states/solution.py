"""From a probability for each pattern of failed modes to everything that a result reports."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.methods.design_point.sqp import DesignPoint
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.results import ModeResult, SystemResult
from psam.systems.tree.results import reliability_index

Interval: TypeAlias = tuple[float, float]

#: Regions on opposite sides cancel in the mean of the failures. They are taken to, if that mean is nearer the origin
#: than this share of the design point's distance. Chosen by trial.
_CANCELLING = 0.3


@dataclass(frozen=True, kw_only=True)
class SystemSolution:
    """What system FORM or sampling finds. The fields that have no comment are those of `SystemResult`."""

    #: By time.
    pf: Floats
    interval: tuple[Floats, Floats]
    #: The probability of each pattern.
    probabilities: Floats
    #: Gives the mean of some values by pattern, or NaN where the solution says too little of it.
    mean: Callable[[Floats], float]
    #: Each mode's pf, with its interval if it has one.
    modes: list[tuple[float, Interval | None]]
    #: The design point of each mode that has one.
    points: dict[int, DesignPoint]
    #: The gradient of pf with respect to the mean of the standard normal variables.
    gradient: Floats
    #: The system's design point in standard space, or None if no failure was found.
    likeliest: Floats | None
    warnings: tuple[str, ...]
    cov: float = math.nan
    converged: bool = True
    seed: int | None = None
    steps: tuple[str, ...] = ()

    def result(self, modes: FailureModes, patterns: PatternTable) -> SystemResult:
        solver, mission, inputs, ledger = patterns.solver, patterns.mission, modes.inputs, modes.ledger
        met = np.flatnonzero(self.probabilities)
        events = patterns.events(floats(patterns.failed[met]), mission.latest)
        importance, by_mode = solver.importance(*events, self.probabilities[met]), {}
        for number, name in enumerate(modes.names):
            share = float(np.clip(importance[name].diagnostic, 0, 1))
            by_mode[name] = self._mode(number, share, inputs)
            importance[name] = replace(importance[name], probability=by_mode[name].pf, diagnostic=share)
        result = SystemResult(
            method="evaluate",
            of=solver.name,
            pf=mission.shaped(self.pf),
            beta=mission.shaped(reliability_index(self.pf, 1 - self.pf)),
            interval=(mission.shaped(self.interval[0]), mission.shaped(self.interval[1])),
            time=mission.time,
            exact=False,
            cov=self.cov,
            converged=self.converged,
            seed=self.seed,
            steps=self.steps,
            importance=importance,
            modes=by_mode,
            correlation=self._correlation(modes.names),
            alpha=self._alpha(inputs, patterns),
            design_point={} if self.likeliest is None else inputs.by_name(inputs.from_standard(self.likeliest)),
            runs=ledger.runs,
            reused=ledger.reused,
            failed_runs=ledger.failed.summary(),
            inputs=inputs,
            context=inputs.tables,
            _structure=solver.structure,
            _quick=solver.solution.small,
            _gates=partial(self._gates, patterns),
            _joint=partial(self._joint, modes.names, patterns),
        )
        cautions = [text for model in modes.models for text in model.cautions(result)]
        return replace(result, warnings=tuple(dict.fromkeys([*self.warnings, *cautions])))

    def _gates(self, patterns: PatternTable) -> dict[str, float]:
        return {name: self.mean(values) for name, values in patterns.gates().items()}

    def _joint(self, names: list[str], patterns: PatternTable, failed: Collection[str]) -> float:
        """The probability that all the named modes have failed."""
        return self.mean(floats(patterns.failed[:, [name in failed for name in names]].all(axis=1)))

    def _mode(self, number: int, share: float, inputs: Inputs) -> ModeResult:
        if (point := self.points.get(number)) is None:
            return ModeResult(*self.modes[number], share, math.nan, {}, {})
        return ModeResult(*self.modes[number], share, point.beta, **point.by_name(inputs))

    def _correlation(self, names: list[str]) -> dict[str, dict[str, float]]:
        matrix, known = np.full((len(names), len(names)), np.nan), list(self.points)
        if known:
            directions = floats([point.direction for point in self.points.values()])
            matrix[np.ix_(known, known)] = np.clip(directions @ directions.T, -1, 1)
        np.fill_diagonal(matrix, 1.0)
        return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix.tolist(), strict=True)}

    def _alpha(self, inputs: Inputs, patterns: PatternTable) -> dict[str, float]:
        if self.likeliest is None:
            return {}
        top = patterns.top[:, patterns.latest]
        change, direction = float(self.probabilities @ (top - top[0])), self.gradient
        if change and np.linalg.norm(direction / change) < _CANCELLING * np.linalg.norm(self.likeliest):
            direction = self.likeliest * np.sign(change)
        return inputs.alpha(direction / (np.abs(direction).max() or 1.0))
