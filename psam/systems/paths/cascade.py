"""Following samples from one member's failure to the next, on the true margins."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats, Ints
from psam.systems.paths.member_margins import INTACT, MemberMargins, State


@dataclass(frozen=True)
class SampleOutcomes:
    """The outcome of each sample. The member with the least margin fails first, so a sample has exactly one path."""

    #: The members that failed, in order.
    paths: list[tuple[int, ...]]
    collapsed: Bools
    #: Whether the sample was abandoned before it either collapsed or came to rest.
    pruned: Bools


def follow(
    structure: MemberMargins, u: Floats, weights: Floats, prune: float, may_enter: Callable[[State], bool]
) -> SampleOutcomes:
    """Follow the samples through the states that they reach, the likeliest state first.

    A state that has not been solved yet is pruned once the undecided samples weigh less than `prune` times the
    collapsed ones.
    """
    outcomes = SampleOutcomes([()] * len(u), np.zeros(len(u), dtype=bool), np.zeros(len(u), dtype=bool))
    waiting: dict[State, list[Ints]] = defaultdict(list, {INTACT: [np.arange(len(u))]})
    mass: dict[State, float] = defaultdict(float, {INTACT: weights.sum()})
    undecided, collapsed = weights.copy(), 0.0
    queue, points = [(0.0, INTACT)], structure.points(u)
    while queue:
        if (state := heapq.heappop(queue)[1]) not in waiting:
            continue
        rows, weight = np.concatenate(waiting.pop(state)), mass.pop(state)
        negligible = (
            state not in structure.solved and weight < prune * collapsed and undecided.sum() < prune * collapsed
        )
        if structure.collapsed(state):
            outcomes.collapsed[rows], collapsed, undecided[rows] = True, collapsed + weight, 0
        elif negligible or not may_enter(state):
            outcomes.pruned[rows] = True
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
                    outcomes.paths[row] += (member,)
    return outcomes
