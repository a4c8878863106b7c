"""A tree's limit states, on one set of inputs and one ledger.

The top's probability for each pattern of failed modes, with the ordinary events integrated exactly.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations

import numpy as np

from psam.base import checks
from psam.base.arrays import Bools, Floats, Ints, floats
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.methods.sampling.mixture import squared_norms
from psam.response.evaluator import Evaluator
from psam.response.model import describe_point
from psam.response.run_counter import BudgetSpentError, RunCounter
from psam.systems.tree.evaluate import MissionTimes, TreeSolver
from psam.systems.tree.nodes import Event


class Modes:
    """The failure modes. A model that several of them read runs once a point."""

    def __init__(self, events: Sequence[Event], budget: int | None) -> None:
        self.names = [event.name for event in events]
        given = {event.name: event._limit_state for event in events if event._limit_state is not None}
        self.inputs = joined_inputs({name: limit_state.inputs for name, limit_state in given.items()})
        self.dimension, self.ledger = self.inputs.dimension, RunCounter(budget)
        self._limit_states = [limit_state.with_inputs(self.inputs) for limit_state in given.values()]
        self.evaluators = [Evaluator(limit_state, self.ledger) for limit_state in self._limit_states]
        models = {output.model for limit_state in self._limit_states for output in limit_state._outputs}
        #: Whether all are pure formulas, whose runs cost next to nothing.
        self.cheap, self._runs_a_point = not models, max(len(models), 1)
        #: Whether the budget ended any search early.
        self.pinched = False
        self._undefined: tuple[float, Floats, str] = np.inf, np.empty(0), ""
        #: Which modes have failed at the inputs' medians. A mode has "flipped" wherever it is the other way.
        self.at_origin: Bools = self.failed(self.margins(np.zeros((1, self.dimension)), strict=True))[0]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def affordable(self) -> float:
        """At how many more points the budget allows all the modes to be run."""
        return self.ledger.remaining if self.ledger.budget is None else self.ledger.remaining // self._runs_a_point

    def margins(self, u: Floats, *, strict: bool = False) -> Floats:
        """A row of margins for each point. Unless `strict`, they are NaN wherever a model is undefined or crashes."""
        x = self.inputs.from_standard(u)
        if strict:
            return self.ledger.values(self._limit_states, x, remember=True).T
        with self.ledger.tolerating():
            margins = self.ledger.values(self._limit_states, x, allow_nan=True).T
        rows, modes = np.nonzero(np.isnan(margins) & [not each._goes_on for each in self._limit_states])
        if len(rows):
            first = squared_norms(u[rows]).argmin()
            if (distance := float(squared_norms(u)[rows[first]])) < self._undefined[0]:
                self._undefined = distance, x[rows[first]], self.names[modes[first]]
        return margins

    def undefined_error(self) -> ModelError | None:
        """The error of the likeliest run that gave no value, among those that the user did not ask to go on past."""
        distance, x, name = self._undefined
        if distance == np.inf:
            return None
        point = describe_point(self.inputs.by_name(x) | self.inputs.constants)
        return self.ledger.failed.error_at(x) or ModelError(
            f"{name} is NaN at {point}, and at points that bear on pf. That is neither safe nor failed: "
            "mend the model there, or truncate the inputs."
        )

    @staticmethod
    def failed(margins: Floats) -> Bools:
        return ~(margins > 0)

    def distances(self, margins: Floats) -> Floats:
        """The margins turned to be positive at the origin, and at most 0 where the mode has flipped."""
        margins = np.nan_to_num(margins, nan=-1e300, posinf=1e300, neginf=-1e300)
        return np.where(self.at_origin, np.where(margins == 0, 1e-300, -margins), margins)

    @contextmanager
    def spending(self, share: float, most: float = np.inf) -> Iterator[None]:
        """Leave the block quietly once it wants more than a share of the runs that are left, or than `most`."""
        budget, allowed = self.ledger.budget, min(share * self.ledger.remaining, most * self._runs_a_point)
        self.ledger.budget = self.ledger.runs + int(allowed) if allowed < np.inf else None
        try:
            yield
        except BudgetSpentError:
            self.pinched |= allowed < most * self._runs_a_point
        finally:
            self.ledger.budget = budget


def joined_inputs(inputs_by_mode: dict[str, Inputs]) -> Inputs:
    """One set of inputs, in which a name is one quantity for every mode. Whatever is said twice must agree."""
    distinct: dict[Inputs, str] = {}
    for mode, inputs in inputs_by_mode.items():
        distinct.setdefault(inputs, mode)
    if len(distinct) == 1:
        return next(iter(distinct))
    for (first, first_mode), (second, second_mode) in combinations(distinct.items(), 2):
        if conflict := _conflict(first, second):
            raise InputError(
                f'The limit states "{first_mode}" and "{second_mode}" disagree on {conflict}. In a tree a name is one '
                "quantity: build both on one psam.Inputs, or give the two different names."
            )
    values = {name: value for inputs in distinct for name, value in inputs.items()}
    with checks.located("the inputs of all the limit states together"):
        return Inputs(values, {pair: value for inputs in distinct for pair, value in inputs.correlation.items()})


def _conflict(first: Inputs, second: Inputs) -> str:
    for name in first:
        if name in second and first[name] != second[name]:
            return f'the input "{name}": {first[name]!r} against {second[name]!r}'
    for pair in (*first.correlation, *second.correlation):
        one, other = (each.correlation.get(pair) or each.correlation.get(pair[::-1], 0.0) for each in (first, second))
        if one != other and all(name in first and name in second for name in pair):
            return f'the correlation of "{pair[0]}" and "{pair[1]}": {one:g} against {other:g}'
    return ""


_MOST_VALUES = 2**21


class Outcomes:
    """Numbers the patterns that are met. The origin's is number 0."""

    def __init__(self, solver: TreeSolver, mission: MissionTimes, at_origin: Bools) -> None:
        self._solution, self._mission = solver.solution, mission
        self._rows = [row for row, event in enumerate(solver.structure.events) if event._limit_state is not None]
        self._numbers: dict[bytes, int] = {}
        self.patterns: Bools = np.empty((0, len(at_origin)), dtype=bool)
        #: A row for each pattern, and a column for each time.
        self.top: Floats = np.empty((0, mission.failed.shape[1]))
        self.latest = mission.latest
        #: The times that sampling aims at: the earliest and the latest.
        self.aims = sorted({self.latest, 0 if mission.times is None else int(mission.times.argmin())})
        self.number(at_origin[None])
        #: The least and the most that the top's probability can be, whatever the modes do, by time.
        self.ends = self.extremes(np.full(len(at_origin), 0.5))

    def number(self, patterns: Bools) -> Ints:
        """The number of each row's pattern."""
        packed = np.ascontiguousarray(np.packbits(patterns, axis=1))
        keys, first, inverse = np.unique(
            packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True
        )
        numbers = np.array([self._numbers.setdefault(key.tobytes(), len(self._numbers)) for key in keys], dtype=int)
        if len(new := patterns[first[numbers >= len(self.patterns)]]):
            top = np.transpose([self._chances(floats(new), time)[0] for time in range(self.top.shape[1])])
            self.patterns, self.top = np.vstack([self.patterns, new]), np.vstack([self.top, top])
        return numbers[inverse]

    def excess(self, numbers: Ints) -> Floats:
        """How far each pattern moves the top's probability from the origin's, at the times aimed at."""
        return np.abs(self.top[numbers][:, self.aims] - self.top[0, self.aims])

    def extremes(self, states: Floats) -> tuple[Floats, Floats]:
        """The least and the most that the top's probability can be, by time. A state of 0.5 may go either way."""
        ends = [np.stack([self._mission.failed, self._mission.working], axis=1) for _ in range(2)]
        for end, state in zip(ends, (np.floor(states), np.ceil(states)), strict=True):
            end[self._rows] = np.transpose([state, 1 - state])[:, :, None]
        return self._solution.diagram.extremes(self._solution.top, *ends)

    def influences(self, states: Floats, modes: Ints) -> Floats:
        """How much it would change the top to know each of some modes, while the others keep their chances."""
        trials = np.tile(states, (2, len(modes), 1))
        trials[:, np.arange(len(modes)), modes] = [[1.0], [0.0]]
        failed, working = (each.reshape(2, -1) for each in self._chances(trials.reshape(-1, len(states)), self.latest))
        return floats(np.abs(np.subtract(*(failed if failed.sum() < working.sum() else working))))

    def events(self, states: Floats, time: int) -> tuple[Floats, Floats]:
        """Every event's probabilities of failing and of holding, in a column for each row of the modes' states."""
        failed, working = (
            np.repeat(each[:, [time]], len(states), axis=1) for each in (self._mission.failed, self._mission.working)
        )
        failed[self._rows], working[self._rows] = states.T, 1 - states.T
        return failed, working

    def _chances(self, states: Floats, time: int) -> Floats:
        return np.hstack([self._solution.chances(*self.events(block, time)) for block in self._blocks(states)])

    def _blocks(self, states: Floats) -> Iterator[Floats]:
        size = max(_MOST_VALUES // len(self._mission.failed), 1)
        return (states[start : start + size] for start in range(0, len(states), size))
