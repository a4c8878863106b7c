"""The top's probability for each pattern of failed modes, with the ordinary events integrated exactly."""

from collections.abc import Iterator

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.systems.mission import Mission
from psam.systems.solver import Solver

_MOST_VALUES = 2**21


class Outcomes:
    """Numbers the patterns that are met. The origin's is number 0."""

    def __init__(self, solver: Solver, mission: Mission, at_origin: Bools) -> None:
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
