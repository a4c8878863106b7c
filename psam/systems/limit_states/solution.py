"""From a probability for each pattern of failed modes to everything that a result reports."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.inputs import Inputs
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.evidence.posterior import Posterior
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.results import ModeResult, SystemResult
from psam.systems.limit_states.samples import FlippedSamples
from psam.systems.tree.results import reliability_index

Interval: TypeAlias = tuple[float, float]

#: Regions on opposite sides cancel in the mean of the failures. They are taken to, if that mean is nearer the origin
#: than this share of the design point's distance. Chosen by trial.
_CANCELLING = 0.3


@dataclass(frozen=True, kw_only=True)
class SystemSolution:
    """What each of the methods finds. The fields that have no comment are those of `SystemResult`."""

    #: By time.
    pf: Floats
    interval: tuple[Floats, Floats]
    #: The probability of each pattern.
    probabilities: Floats
    #: Gives the mean of some values by pattern, or NaN where the solution says too little of it.
    mean: Callable[[Floats], float]
    samples: FlippedSamples | None = None
    #: Their shares are filled in by `result`.
    modes: list[ModeResult]
    #: For each mode that has a design point, the unit vector along which its margin falls there.
    directions: dict[int, Floats]
    alpha: dict[str, float]
    design_point: dict[str, Any]
    warnings: tuple[str, ...]
    cov: float = math.nan
    converged: bool = True
    seed: int | None = None
    steps: tuple[str, ...] = ()
    reach: float | None = None
    #: What any evidence says of the inputs.
    posterior: Posterior | None = None
    #: Whether runs that gave no value, and were counted as failed, change pf.
    rests_on_undefined: bool = False

    def result(self, modes: FailureModes, patterns: PatternTable) -> SystemResult:
        solver, mission, inputs, counter = patterns.solver, patterns.mission, modes.inputs, modes.counter
        met = np.flatnonzero(self.probabilities)
        events = patterns.events(floats(patterns.failed[met]), mission.latest)
        importance, by_mode = solver.importance(*events, self.probabilities[met]), {}
        for name, mode in zip(modes.names, self.modes, strict=True):
            share = float(np.clip(importance[name].diagnostic, 0, 1))
            by_mode[name] = replace(mode, share=share)
            importance[name] = replace(importance[name], probability=mode.pf, diagnostic=share)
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
            alpha=self.alpha,
            design_point=self.design_point,
            reach=self.reach,
            runs=counter.runs,
            reused=counter.reused,
            failed_runs=counter.failed.summary(),
            inputs=inputs,
            context=inputs.tables,
            _samples=self.samples,
            _posterior=self.posterior,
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

    def _correlation(self, names: list[str]) -> dict[str, dict[str, float]]:
        matrix, known = np.full((len(names), len(names)), np.nan), list(self.directions)
        if known:
            directions = floats(list(self.directions.values()))
            matrix[np.ix_(known, known)] = np.clip(directions @ directions.T, -1, 1)
        np.fill_diagonal(matrix, 1.0)
        return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix.tolist(), strict=True)}


def mode_result(pf: float, interval: Interval | None, point: DesignPoint | None, inputs: Inputs) -> ModeResult:
    """A mode's result, whose share is still to be filled in."""
    if point is None:
        return ModeResult(pf, interval, math.nan, math.nan, {}, {})
    return ModeResult(pf, interval, math.nan, point.beta, **point.by_name(inputs))


def system_alpha(inputs: Inputs, gradient: Floats, change: float, likeliest: Floats | None) -> dict[str, float]:
    """The sensitivity factors, from the gradient of pf by the mean of u and the `change` that the modes make in pf."""
    if likeliest is None:
        return {}
    if change and np.linalg.norm(gradient / change) < _CANCELLING * np.linalg.norm(likeliest):
        gradient = likeliest * np.sign(change)
    return inputs.alpha(gradient / (np.abs(gradient).max() or 1.0))


def shortfall(modes: FailureModes, reached: float, cov: float) -> str:
    """The warning that the target cov was not met."""
    budget, runs = modes.counter.budget, modes.counter.runs
    end = f"The budget of {budget:,} runs ended" if budget else f"Sampling stopped after {runs:,} runs"
    return f"{end} with cov at {reached:.2g}, short of {cov:g}. Rely on the interval, or give a larger budget."


def undefined_warning(if_safe: float) -> str:
    return f"Some runs gave no value. pf counts them as failed, and would be {cell_text(if_safe)} if they were safe."
