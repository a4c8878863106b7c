"""Branch and bound over sequences of failures (Murotsu and others, 1984).

A branch is a sequence so far. Its design point is the likeliest point at which each of its members fails in turn, with
the load redistributed after each. No longer sequence can be likelier, which gives the bound.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from psam.base.arrays import Floats
from psam.methods.design_point.geometry import FARTHEST, shortened
from psam.methods.design_point.hlrf import damped_step, hlrf_point
from psam.systems.paths.member_margins import MemberMargins, State

# Lengths are in standard deviations. These numbers were chosen by trial on bundles of bars and on models/blade.
_LONGEST_STEP, _MOST_STEPS = 4.0, 12
#: The accuracy of a design point, which only centers the samples.
_TOLERANCE = 0.1
#: Two design points of one set of members are the same if they are this close.
_SAME_POINT = 3 * _TOLERANCE
#: Probes go to this distance from the origin, and at least the second from a branch's design point.
_PROBE_DISTANCE, _SHORTEST_PROBE = 7.0, 2.0
#: A curved margin may fail sooner than its tangent does, so a new branch is ranked at this share of the tangent's step.
_OPTIMISM = 0.7
#: The search stops after splitting or completing so many branches.
_MOST_BRANCHES = 200
#: How much further the search goes while it has too few paths to list: the density falls by exp(-28 / 2), or 1e-6.
_EXTRA_SQUARED_DISTANCE = 28.0


@dataclass(order=True)
class Branch:
    """A sequence of failures and its design point. Branches sort with the likeliest first."""

    squared_distance: float
    path: tuple[int, ...] = field(compare=False)
    point: Floats = field(compare=False)
    #: Whether the point was found on the true margins, and not just estimated from the parent's gradients.
    refined: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class SearchTree:
    """The branches of a finished search. Every path to collapse begins with one in `complete` or in `pruned`."""

    #: Branches at whose design point the structure goes on to collapse.
    complete: list[Branch]
    pruned: list[Branch]
    #: Branches that were split into their continuations. The first is the intact structure.
    inner: list[Branch]
    #: Whether the search had to stop while a branch was still likelier than the bound.
    cut_short: bool

    @property
    def collapses_at_median(self) -> bool:
        return any(branch.squared_distance < _TOLERANCE**2 for branch in self.complete)


def search(structure: MemberMargins, prune: float, listed: int, affordable: Callable[[], bool]) -> SearchTree:
    """Split the likeliest branch until all that remain are `prune` times less likely than the likeliest collapse.

    The search goes further while it has found fewer than `listed` paths to collapse.
    """
    waiting = [Branch(0.0, (), np.zeros(structure.inputs.dimension), refined=True)]
    complete: list[Branch] = []
    inner: list[Branch] = []
    reached: dict[State, list[Floats]] = {}
    bound = math.inf
    while waiting and waiting[0].squared_distance < bound + (_EXTRA_SQUARED_DISTANCE if len(complete) < listed else 0):
        if inner and (len(inner) + len(complete) >= _MOST_BRANCHES or not affordable()):
            return SearchTree(complete, waiting, inner, cut_short=waiting[0].squared_distance < bound)
        branch = heapq.heappop(waiting)
        if not branch.refined:
            heapq.heappush(waiting, _refined(structure, branch))
            continue
        # Members that fail at the same point can do so in any order, so only one order is followed.
        others = reached.setdefault(frozenset(branch.path), [])
        if any(np.linalg.norm(other - branch.point) < _SAME_POINT for other in others):
            continue
        others.append(branch.point)
        if branch.path and _collapses(structure, branch):
            complete.append(branch)
            bound = min(bound, branch.squared_distance - 2 * math.log(prune) if prune else math.inf)
        else:
            inner.append(branch)
            for child in _continuations(structure, branch):
                heapq.heappush(waiting, child)
    return SearchTree(complete, waiting, inner, cut_short=False)


def _collapses(structure: MemberMargins, branch: Branch) -> bool:
    """Whether the failures run on to collapse at the branch's design point."""
    state, points = frozenset(branch.path), structure.points(branch.point[None])
    while not structure.collapsed(state):
        margins = structure.margins(state, points)[0]
        if margins.min() > 0:
            return False
        state |= {int(margins.argmin())}
    return True


def _continuations(structure: MemberMargins, branch: Branch) -> Iterator[Branch]:
    """The branch with each survivor failing next, unless neither its tangent nor a probe shows that it can."""
    failing, _ = _conditions(structure, branch.path, branch.point)
    tangents, distance = structure.tangents(frozenset(branch.path), branch.point), math.sqrt(branch.squared_distance)
    yield from _probed_continuations(structure, branch, tangents)
    for member, tangent in enumerate(tangents):
        if (point := _nearest(np.vstack([failing, tangent]), branch.point)) is not None:
            rank = distance + _OPTIMISM * (float(np.linalg.norm(point)) - distance)
            yield Branch(rank**2, (*branch.path, member), point)


def _probed_continuations(structure: MemberMargins, branch: Branch, tangents: Floats) -> Iterator[Branch]:
    """Failures that a probe each way along a member's gradient finds where its tangent predicts none.

    The far side of a symmetric margin is one.
    """
    slopes = np.linalg.norm(tangents[:, 1:], axis=1)
    if not len(members := np.flatnonzero(slopes)):
        return
    reach = max(_SHORTEST_PROBE, _PROBE_DISTANCE - math.sqrt(branch.squared_distance))
    members, steps = np.tile(members, 2), np.repeat([-reach, reach], len(members))
    probes = branch.point + tangents[members, 1:] * (steps / slopes[members])[:, None]
    margins = structure.margins(frozenset(branch.path), structure.points(probes))[np.arange(len(members)), members]
    unpredicted = (margins <= 0) & (tangents[members, 0] + steps * slopes[members] > 0)
    for member, probe in zip(members[unpredicted].tolist(), probes[unpredicted], strict=True):
        yield Branch(branch.squared_distance, (*branch.path, member), probe)


def _refined(structure: MemberMargins, branch: Branch) -> Branch:
    """The branch at its true design point, by the HL-RF iteration on all its conditions at once."""
    point, damping, previous = shortened(branch.point, 2 * _LONGEST_STEP), 1.0, np.zeros_like(branch.point)
    for _ in range(_MOST_STEPS):
        failing, in_order = _conditions(structure, branch.path, point)
        if (target := _nearest(np.vstack([failing, in_order]), point)) is None:
            target = _nearest(failing, point)
        step = shortened((point / 2 if target is None else target) - point, _LONGEST_STEP)
        move, damping = damped_step(step, previous, damping, _LONGEST_STEP)
        point, previous = shortened(point + move, FARTHEST), step
        if np.linalg.norm(step) < _TOLERANCE:
            break
    return Branch(float(point @ point), branch.path, point, refined=True)


def _conditions(structure: MemberMargins, path: tuple[int, ...], point: Floats) -> tuple[Floats, Floats]:
    """Two sets of quantities that are at most zero along a path, as rows of a value and its gradient.

    The first holds each member's margin once those before it have failed. The second holds that margin less each
    survivor's, which keeps the order of failure.
    """
    failing, in_order = [np.empty((0, len(point) + 1))], [np.empty((0, len(point) + 1))]
    for stage, member in enumerate(path):
        tangents = structure.tangents(frozenset(path[:stage]), point)
        failing.append(tangents[[member]])
        in_order.append(tangents[member] - tangents[np.isfinite(tangents[:, 0])])
    return np.vstack(failing), np.vstack(in_order)


def _nearest(conditions: Floats, at: Floats) -> Floats | None:
    return hlrf_point(conditions[:, 0], conditions[:, 1:], at)
