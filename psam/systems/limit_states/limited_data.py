"""The effect of limited data on a tree with limit states, from one set of samples that serves every draw."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from psam.base import progress
from psam.base.arrays import Floats, floats
from psam.errors import PsamError
from psam.inputs import Inputs
from psam.methods.limited_data import first_order
from psam.methods.limited_data.cautions import cautions, tail_probabilities
from psam.methods.limited_data.first_order import MovingPlane
from psam.methods.limited_data.hook import fits_read, parameters_as_fitted
from psam.methods.limited_data.parameters import ParameterDraws, ParameterSpace
from psam.methods.limited_data.planes import TangentPlane
from psam.methods.limited_data.resampling import WIDEST
from psam.methods.limited_data.reweighting import DensityRatio, Reweighted, thinned
from psam.methods.limited_data.second_pass import RESERVE_DIVISOR
from psam.methods.limited_data.wider_inputs import hardly_wider, widened
from psam.methods.sampling.run import DEFAULT_COV
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState
from psam.response.run_counter import RunCounter
from psam.systems.limit_states.evaluate import solve
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.results import SystemResult
from psam.systems.limit_states.samples import FlippedSamples
from psam.systems.tree.evaluate import MissionTimes, TreeSolver
from psam.systems.tree.limited_data import over_draws, parameter_space

#: The fewest points at which the modes themselves are analysed again: formulas, and other models. Chosen by trial.
_LEAST_FORMULA_POINTS, _LEAST_POINTS = 1000, 60
#: The draws that are weighted at once, which take 16 MB.
_BLOCK = 2048


def with_limited_data(
    evaluate: Callable[[int | None], SystemResult], solver: TreeSolver, mission: MissionTimes, budget: int | None
) -> SystemResult:
    """The result of `evaluate`, which takes a budget, with the effect of any fitted lives and inputs."""
    fitted = [fits_read(each) for each in solver.quantities]
    if not (any(fitted) or solver.structure.fitted_lives):
        return evaluate(budget)
    with parameters_as_fitted():
        result = evaluate(first_budget(solver, budget))
        drawn = DrawnModes(solver, mission, result, budget)
    space, found = drawn.space, None
    if drawn.usable:
        likelihood = drawn.likelihood if solver.evidence else None
        found = over_draws(solver, mission, space, result.pf, drawn.tops, cheap=False, likelihood=likelihood)
        tails = tail_probabilities(space, result.design_point)
        found = replace(found, how=drawn.how, families=tails)
    warnings = (*result.warnings, *cautions(space, drawn.doubts, found))
    return replace(
        result, from_data=found, warnings=warnings, runs=result.runs + drawn.runs, reused=result.reused + drawn.reused
    )


def first_budget(solver: TreeSolver, budget: int | None) -> int | None:
    """What the first analysis may spend, so that a tangent plane of each mode with a fitted input can be moved."""
    if solver.evidence:  # An update has no planes, so it needs a whole second analysis.
        return budget and budget - budget // 2 * any(map(fits_read, solver.quantities))
    wanted = sum(2 * (each.inputs.dimension + 1) for each in _limit_states(solver).values() if fits_read(each))
    return budget and budget - min(wanted, budget // RESERVE_DIVISOR)


def _limit_states(solver: TreeSolver) -> dict[str, LimitState]:
    return {each.name: each._limit_state for each in solver.structure.events if each._limit_state}


class DrawnModes:
    """The top's probability under draws of the parameters. It takes at most the runs of `result` again."""

    def __init__(self, solver: TreeSolver, mission: MissionTimes, result: SystemResult, budget: int | None) -> None:
        self._solver, self._mission, self._result, inputs = solver, mission, result, result.inputs
        space = parameter_space(solver, inputs)
        assert space
        self.space: ParameterSpace = space
        self._states = {name: each.with_inputs(inputs) for name, each in _limit_states(solver).items()}
        self._counter = RunCounter()
        self._counter.budget = int(max(min(result.runs, (budget or math.inf) - result.runs), 0))
        self.runs = self.reused = 0
        self.doubts: list[str] = []
        self._last: tuple[ParameterDraws, Floats, Floats] | None = None
        self.how = "The same samples served for it."
        wide, samples, self._posterior = widened(inputs, space), result._samples, result._posterior
        if samples is not None and hardly_wider(inputs, wide):
            wide = inputs
        else:
            with progress.listening(progress.Stage(result.runs)):
                samples = self._from_models(wide) or (None if solver.evidence else self._from_planes(wide))
            if samples is None and solver.evidence:
                samples, wide, self._posterior = result._samples, inputs, result._posterior
                self.doubts.append("too few runs were left to look there")
        self.usable = samples is not None
        if samples is not None:
            self._keep(samples, wide)

    def tops(self, draws: ParameterDraws, events: Floats) -> Floats:
        """The top's probability for each draw. `events` has a column for each, or one for all."""
        origin, *others = (self._patterns.top_under(number, events) for number in (0, *self._numbers))
        changes = sum(chance * (top - origin) for chance, top in zip(self._chances(draws)[0].T, others, strict=True))
        return floats(np.clip(np.broadcast_to(origin + changes, len(draws)), 0, 1))

    def likelihood(self, draws: ParameterDraws) -> Floats:
        """For each draw, a number in proportion to the probability of the evidence. It is 1 if there is none."""
        return self._chances(draws)[1]

    def _chances(self, draws: ParameterDraws) -> tuple[Floats, Floats]:
        """Each pattern's probability under each draw, and each draw's likelihood."""
        if self._last is None or self._last[0] is not draws:
            blocks = [draws.rows(slice(start, start + _BLOCK)) for start in range(0, len(draws), _BLOCK)]
            joint = np.vstack([self._ratio(each) @ self._weights for each in blocks])
            evidence = np.concatenate(list(map(self._evidence, blocks))) if self._evidence else np.ones(len(draws))
            self._last = draws, joint / evidence.clip(1e-300)[:, None], evidence
        return self._last[1:]

    def _keep(self, samples: FlippedSamples, sampled: Inputs) -> None:
        """Keep the samples that bear most on the top, with a column of weights for each pattern of failed modes."""
        self._patterns = patterns = PatternTable(self._solver, self._mission, samples.at_origin)
        numbers = patterns.number(samples.failed)
        bearing = (
            patterns.changes(numbers) / np.maximum(np.ravel(self._result.pf)[patterns.target_times], 1e-100)
        ).max(1)
        rows = np.flatnonzero(bearing)
        rows, weights = thinned(rows, (samples.weights * bearing)[rows])
        self._numbers, columns = np.unique(numbers[rows], return_inverse=True)
        self._weights = (weights / bearing[rows])[:, None] * np.eye(len(self._numbers))[columns]
        reads = frozenset().union(*(each.reads for each in self._solver.quantities))
        inputs, posterior = self._result.inputs, self._posterior
        self._evidence = posterior and Reweighted(inputs, sampled, reads, posterior.samples)
        self._ratio = DensityRatio(inputs, sampled, samples.u[rows], reads)

    def _from_models(self, wide: Inputs) -> FlippedSamples | None:
        """Samples of the modes themselves on the wider inputs, if the runs allow it."""
        models = len({model for each in self._states.values() for model in each._models})
        points = self._counter.remaining // (models or 1)
        if self._result.seed is None or points < (_LEAST_POINTS if models else _LEAST_FORMULA_POINTS):
            return None
        modes = None
        try:
            modes = FailureModes(
                {name: each.with_inputs(wide) for name, each in self._states.items()},
                self._counter.budget,
                [each._with_inputs(wide) for each in self._solver.evidence],
            )
            samples, rough = self._sampled(modes, self._result.seed + 1)
        except PsamError as error:
            samples, rough = None, False
            self.doubts.append(f"the analysis there stopped ({str(error).splitlines()[0].rstrip('.')})")
        if modes:
            self.runs, self.reused = modes.counter.runs, modes.counter.reused
            self._counter.budget = int(self._counter.remaining) - self.runs
        self.doubts += [f"the {self.runs:,} runs that were allowed there gave only a rough estimate"] * rough
        self.how = f"It took {self.runs:,} of the runs, which sampled wider inputs."
        return samples

    def _from_planes(self, wide: Inputs) -> FlippedSamples | None:
        """Samples of the modes' tangent planes, which cost no runs once the planes have been moved."""
        if wide.fields:
            self.doubts.append("tangent planes do not serve for it with a field")
            return None
        planes = {name: self._plane(name, each, wide) for name, each in self._states.items()}
        self.runs, self.reused = self.runs + self._counter.runs, self.reused + self._counter.reused
        self.how = f"Their effect is of first order, and took {self.runs:,} of the runs."
        with progress.listening(lambda done, total: None):
            return self._sampled(FailureModes(planes, None), 0)[0]

    def _plane(self, name: str, limit_state: LimitState, wide: Inputs) -> LimitState:
        """A mode as a formula: its tangent plane where the parameters at the bound would fail."""
        inputs, mode, linear = limit_state.inputs, self._result.modes[name], limit_state.with_inputs(wide)
        space = ParameterSpace.of_inputs(inputs, limit_state.reads)
        if mode.design_point and math.isfinite(mode.beta):
            u = inputs.to_standard([mode.design_point[each] for each in inputs.names]).clip(-37, 37)
            gradient = -inputs._gradient_in_standard(floats([mode.alpha[each] for each in inputs.names]))
            region = MovingPlane(TangentPlane.at(inputs, inputs, u, 0.0, gradient), mode.beta, order=1)
            if space:
                region.move(Evaluator(linear, self._counter), space, most=2)
                self.doubts += [f'for "{name}" {text}' for text in first_order.doubts([region])]
            formula = region.plane.formula()
        else:
            self.doubts += [f'"{name}" has no design point']
            formula = LimitState("-1" if mode.pf > 0.5 else "1", wide)._formula
        linear = copy.copy(linear)
        linear._formula, linear.slow, linear.name = formula, False, f"the tangent plane of {name}"
        return linear

    def _sampled(self, modes: FailureModes, seed: int) -> tuple[FlippedSamples | None, bool]:
        """The samples, and whether their estimate is rough."""
        patterns = PatternTable(self._solver, self._mission, modes.at_origin)
        solution = solve(modes, patterns, DEFAULT_COV, seed)
        self._posterior = solution.posterior
        lower, upper = (end[patterns.latest] for end in solution.interval)
        return solution.samples, bool(upper > WIDEST * lower)
