"""Samples followed from failure to failure on the true margins."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats, Ints
from psam.systems.paths.member_margins import INTACT, State, Structure


@dataclass(frozen=True)
class SampleOutcomes:
    """What became of each sample. Its member of least margin always fails first, so it takes exactly one path."""

    #: The members that failed, in order.
    paths: list[tuple[int, ...]]
    collapsed: Bools
    #: Whether the sample was left while its members might still have been failing.
    pruned: Bools


def follow(
    structure: Structure, u: Floats, weights: Floats, prune: float, may_enter: Callable[[State], bool]
) -> SampleOutcomes:
    """Follow the samples through the states that they reach, the likeliest state first.

    A state that has not been solved yet is pruned once all that wait weigh less than `prune` times those collapsed.
    """
    fates = SampleOutcomes([()] * len(u), np.zeros(len(u), dtype=bool), np.zeros(len(u), dtype=bool))
    waiting: dict[State, list[Ints]] = defaultdict(list, {INTACT: [np.arange(len(u))]})
    mass: dict[State, float] = defaultdict(float, {INTACT: weights.sum()})
    undecided, found = weights.copy(), 0.0
    queue, points = [(0.0, INTACT)], structure.points(u)
    while queue:
        if (state := heapq.heappop(queue)[1]) not in waiting:
            continue
        rows, weight = np.concatenate(waiting.pop(state)), mass.pop(state)
        slight = state not in structure.solved and weight < prune * found and undecided.sum() < prune * found
        if structure.collapsed(state):
            fates.collapsed[rows], found, undecided[rows] = True, found + weight, 0
        elif slight or not may_enter(state):
            fates.pruned[rows] = True
        else:
            margins = structure.margins(state, points[rows])
            weakest, fails = margins.argmin(axis=1), margins.min(axis=1) <= 0
            undecided[rows[~fails]] = 0
            for member in sorted(set(weakest[fails].tolist())):
                going, onward = rows[fails & (weakest == member)], state | {member}
                waiting[onward].append(going)
                mass[onward] += weights[going].sum()
                heapq.heappush(queue, (-mass[onward], onward))
                for row in going.tolist():
                    fates.paths[row] += (member,)
    return fates
