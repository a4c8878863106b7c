"""Branch and bound over sequences of failures (Murotsu and others, 1984).

A branch is a sequence so far. Its design point is the likeliest point at which each of its members fails in turn, with
the load redistributed after each. No longer sequence can be likelier, and that is the bound.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import nnls

from psam.base.arrays import Floats
from psam.systems.paths.member_margins import State, Structure

#: Beyond this distance from the origin, a probability underflows.
_FARTHEST = 37.0
_LONGEST_STEP = 4.0
#: How far from the origin the probes go.
_PROBED = 7.0
#: Design points serve to aim samples, for which this many standard deviations is near enough.
_NEAR = 0.1
_MOST_BRANCHES = 200
#: The squared distance over which a probability falls about a millionfold.
_FURTHER = 28.0


@dataclass(order=True)
class Branch:
    #: The squared distance of the design point from the origin.
    distance: float
    path: tuple[int, ...] = field(compare=False)
    point: Floats = field(compare=False)
    #: Whether the point was found on the true margins, or only estimated from the parent's gradients.
    settled: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Tree:
    """Every way to collapse begins with one of the branches in `complete` or `pruned`."""

    #: Branches whose design point goes on to collapse by itself.
    complete: list[Branch]
    pruned: list[Branch]
    #: Branches that were split into their continuations.
    inner: list[Branch]
    #: Whether the search stopped while a branch was still above the bound.
    cut_short: bool

    @property
    def collapse_is_usual(self) -> bool:
        """Whether the structure collapses with every input at its median."""
        return any(branch.distance < _NEAR**2 for branch in self.complete)


def search(structure: Structure, prune: float, wanted: int, affordable: Callable[[], bool]) -> Tree:
    """Split the likeliest branch until all that remain are `prune` times less likely than the likeliest collapse.

    The search goes somewhat further while it has found fewer than `wanted` ways to collapse.
    """
    waiting = [Branch(0.0, (), np.zeros(structure.inputs.dimension), settled=True)]
    complete: list[Branch] = []
    inner: list[Branch] = []
    reached: dict[State, list[Floats]] = {}
    bound = math.inf
    while waiting and waiting[0].distance < bound + (_FURTHER if len(complete) < wanted else 0):
        if inner and (len(inner) + len(complete) >= _MOST_BRANCHES or not affordable()):
            return Tree(complete, waiting, inner, cut_short=waiting[0].distance < bound)
        branch = heapq.heappop(waiting)
        if not branch.settled:
            heapq.heappush(waiting, _settled(structure, branch))
            continue
        # Members that fail together can do so in any order, and one order speaks for all.
        others = reached.setdefault(frozenset(branch.path), [])
        if any(np.linalg.norm(other - branch.point) < 3 * _NEAR for other in others):
            continue
        others.append(branch.point)
        if branch.path and _collapses(structure, branch):
            complete.append(branch)
            bound = min(bound, branch.distance - 2 * math.log(prune) if prune else math.inf)
        else:
            inner.append(branch)
            for child in _continuations(structure, branch):
                heapq.heappush(waiting, child)
    return Tree(complete, waiting, inner, cut_short=False)


def _collapses(structure: Structure, branch: Branch) -> bool:
    state, points = frozenset(branch.path), structure.points(branch.point[None])
    while not structure.collapsed(state):
        margins = structure.margins(state, points)[0]
        if margins.min() > 0:
            return False
        state |= {int(margins.argmin())}
    return True


def _continuations(structure: Structure, branch: Branch) -> Iterator[Branch]:
    """The branch with each survivor failing next, unless to first order it cannot."""
    failing, _ = _conditions(structure, branch.path, branch.point)
    rows = structure.linearised(frozenset(branch.path), branch.point)
    yield from _surprises(structure, branch, rows)
    for member, row in enumerate(rows):
        if (point := _nearest(np.vstack([failing, row]), branch.point)) is not None:
            # A margin that bends may fail much sooner than its tangent says, so the estimate errs on the near side.
            hopeful = math.sqrt(branch.distance) + (np.linalg.norm(point) - math.sqrt(branch.distance)) * 0.7
            yield Branch(float(hopeful) ** 2, (*branch.path, member), point)


def _surprises(structure: Structure, branch: Branch, rows: Floats) -> Iterator[Branch]:
    """Failures that the tangents deny, such as on the far side of a symmetric margin: a probe each way finds them."""
    slopes = np.linalg.norm(rows[:, 1:], axis=1)
    if not len(members := np.flatnonzero(slopes)):
        return
    members, reach = np.tile(members, 2), max(2.0, _PROBED - math.sqrt(branch.distance))
    steps = np.repeat([-reach, reach], len(members) // 2)
    probes = branch.point + rows[members, 1:] * (steps / slopes[members])[:, None]
    found = structure.margins(frozenset(branch.path), structure.points(probes))[np.arange(len(members)), members]
    denied = (found <= 0) & (rows[members, 0] + steps * slopes[members] > 0)
    for member, probe in zip(members[denied].tolist(), probes[denied], strict=True):
        yield Branch(branch.distance, (*branch.path, member), probe)


def _settled(structure: Structure, branch: Branch) -> Branch:
    """The branch at its true design point, by Hasofer and Lind's iteration with several conditions at once."""
    point, damping, previous = _shortened(branch.point, 2 * _LONGEST_STEP), 1.0, np.zeros_like(branch.point)
    for _ in range(12):
        failing, leading = _conditions(structure, branch.path, point)
        if (target := _nearest(np.vstack([failing, leading]), point)) is None:
            target = _nearest(failing, point)
        step = _shortened((point / 2 if target is None else target) - point, _LONGEST_STEP)
        damping /= 2 if step @ previous < 0 else 1
        point, previous = _shortened(point + damping * step, _FARTHEST), step
        if np.linalg.norm(step) < _NEAR:
            break
    return Branch(float(point @ point), branch.path, point, settled=True)


def _conditions(structure: Structure, path: tuple[int, ...], point: Floats) -> tuple[Floats, Floats]:
    """What must be at most zero along a path, as rows of a value and its gradient.

    First, each member's margin once those before it have failed. Second, its margin less that of each survivor.
    """
    failing, leading = [np.empty((0, len(point) + 1))], [np.empty((0, len(point) + 1))]
    for stage, member in enumerate(path):
        rows = structure.linearised(frozenset(path[:stage]), point)
        failing.append(rows[[member]])
        leading.append(rows[member] - rows[np.isfinite(rows[:, 0])])
    return np.vstack(failing), np.vstack(leading)


def _nearest(conditions: Floats, at: Floats) -> Floats | None:
    """The point nearest the origin where the tangent planes of all the conditions are at most zero, if there is one.

    This is least-distance programming (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    margins, gradients = conditions[:, 0], conditions[:, 1:]
    sizes = np.linalg.norm(gradients, axis=1)
    if (margins[sizes == 0] > 0).any():
        return None
    if not (sloped := (sizes > 0) & np.isfinite(margins)).any():
        return np.zeros_like(at)
    planes = np.column_stack([-gradients, margins - gradients @ at])[sloped] / sizes[sloped, None]
    last = np.eye(len(at) + 1)[-1]
    residual = planes.T @ nnls(planes.T, last, maxiter=100 * len(planes))[0] - last
    return _shortened(-residual[:-1] / residual[-1], _FARTHEST) if residual[-1] < -1e-9 else None


def _shortened(vector: Floats, longest: float) -> Floats:
    return vector * (longest / max(longest, float(np.linalg.norm(vector))))
