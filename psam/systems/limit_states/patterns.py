"""The top's probability for each pattern of failed modes, with the ordinary events integrated exactly."""

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.systems.tree.evaluate import MissionTimes, TreeSolver

#: How many probabilities of events are held at once: 16 MB.
_MOST_VALUES = 2**21


class PatternTable:
    """The patterns met so far, each with a number. The origin's is number 0.

    `cases` are further columns for `ordinary`, which are treated as target times.
    """

    def __init__(
        self, solver: TreeSolver, mission: MissionTimes, at_origin: Bools, cases: Floats | None = None
    ) -> None:
        self.solver, self.mission = solver, mission
        #: The modes' rows among the tree's events.
        self.rows = [row for row, event in enumerate(solver.structure.events) if event._limit_state is not None]
        #: Each event's probabilities of failing and of working, with a column for each time.
        self.ordinary = np.array([mission.failed, mission.working])
        count = self.ordinary.shape[2]
        if cases is not None:
            self.ordinary = np.concatenate([self.ordinary, cases], axis=2)
        self.latest = mission.latest
        earliest = 0 if mission.times is None else int(mission.times.argmin())
        #: The times for which the samples are placed: the earliest and the latest.
        self.target_times = sorted({self.latest, earliest, *range(count, self.ordinary.shape[2])})
        self.start_from(at_origin)
        #: The least and the most that the top's probability can be, by time, whatever the modes do.
        self.bounds = self.bounds_given(np.full(len(at_origin), 0.5))

    def start_from(self, at_origin: Bools) -> None:
        """Empty the table, and make this pattern number 0."""
        self.at_origin, self._numbers = at_origin, dict[bytes, int]()
        #: A row for each pattern, and a column for each mode.
        self.failed: Bools = np.empty((0, len(at_origin)), dtype=bool)
        #: The top's probability, with a row for each pattern and a column for each time.
        self.top: Floats = np.empty((0, self.ordinary.shape[2]))
        self.number(at_origin[None])

    def __len__(self) -> int:
        return len(self.failed)

    @property
    def flipped(self) -> Bools:
        return np.asarray(self.failed != self.at_origin)

    def number(self, failed: Bools) -> Ints:
        """The number of each row's pattern. New patterns are added to the table."""
        keys, first, inverse = _distinct(failed)
        numbers = np.array([self._numbers.setdefault(key.tobytes(), len(self._numbers)) for key in keys], dtype=int)
        if len(new := failed[first[numbers >= len(self)]]):
            top = np.transpose([self._top(floats(new), time)[0] for time in range(self.top.shape[1])])
            self.failed, self.top = np.vstack([self.failed, new]), np.vstack([self.top, top])
        return numbers[inverse]

    def top_given(self, failed: Bools, time: int | None = None) -> Floats:
        """The top's probability for each row's pattern, by default at the latest time. It adds none to the table."""
        _, first, inverse = _distinct(failed)
        return floats(self._top(floats(failed[first]), self.latest if time is None else time)[0, inverse])

    def top_under(self, number: int, events: Floats) -> Floats:
        """The top's probability for one pattern, for each column of other probabilities in the form of `ordinary`."""
        failed, working = events.copy()
        failed[self.rows], working[self.rows] = self.failed[number, :, None], ~self.failed[number, :, None]
        return self.solver.solution.chances(failed, working)[0]

    def changes(self, numbers: Ints) -> Floats:
        """How far each pattern's probability of the top is from the origin's, with a column for each target time."""
        return np.abs(self.top[numbers][:, self.target_times] - self.top[0, self.target_times])

    def bounds_given(self, states: Floats) -> tuple[Floats, Floats]:
        """The least and the most that the top's probability can be, by time. A mode's state is 0, 1, or 0.5 if open."""
        solution, ends = self.solver.solution, [np.stack(list(self.ordinary), axis=1) for _ in range(2)]
        for end, state in zip(ends, (np.floor(states), np.ceil(states)), strict=True):
            end[self.rows] = np.transpose([state, 1 - state])[:, :, None]
        return solution.diagram.extremes(solution.top, *ends)

    def birnbaum(self, states: Floats, modes: Ints) -> Floats:
        """The size of Birnbaum's importance for some modes, given each mode's probability of failure in `states`."""
        trials = np.tile(states, (2, len(modes), 1))
        trials[:, np.arange(len(modes)), modes] = [[1.0], [0.0]]
        failed, working = (each.reshape(2, -1) for each in self._top(trials.reshape(-1, len(states)), self.latest))
        return floats(np.abs(np.subtract(*(failed if failed.sum() < working.sum() else working))))

    def gates(self) -> dict[str, Floats]:
        """Each gate's probability at the latest time, by pattern."""
        return self.solver.gates(*self.events(floats(self.failed), self.latest))

    def events(self, states: Floats, time: int) -> tuple[Floats, Floats]:
        """Every event's probabilities of failing and of working, in a column for each row of the modes' states."""
        failed, working = np.repeat(self.ordinary[:, :, [time]], len(states), axis=2)
        failed[self.rows], working[self.rows] = states.T, 1 - states.T
        return failed, working

    def _top(self, states: Floats, time: int) -> Floats:
        """The top's probabilities of failing and of working, in a column for each row of the modes' states."""
        size = max(_MOST_VALUES // self.ordinary.shape[1], 1)
        blocks = (states[start : start + size] for start in range(0, len(states), size))
        return np.hstack([self.solver.solution.chances(*self.events(block, time)) for block in blocks])


def _distinct(failed: Bools) -> tuple[np.ndarray, Ints, Ints]:
    """The distinct rows as packed bytes, the first row that has each, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(failed, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True)
