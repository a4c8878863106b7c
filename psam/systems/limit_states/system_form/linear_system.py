"""The system with planes for its limit states, integrated over a partition of standard space into polyhedra."""

import heapq
import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, Ints, floats
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.streams import stratified
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.system_form.planes import Planes
from psam.systems.limit_states.system_form.polyhedra import MOST_FACES, Polyhedron

# These numbers were chosen by trial, to keep linear modes within 0.1% of quadrature in about a second.
#: A cell is not split further if it can hold at most this share of the probability found so far.
_NEGLIGIBLE = 1e-5
#: Nor is it if the top's probability varies across it by at most this share.
_UNIFORM = 0.1
#: The most planes that are compared in choosing where to split a cell.
_MOST_CANDIDATES = 64
#: A cell is moved to its joint design point if it holds this share of pf; of a costly model, only so many cells are.
_REFINED_SHARE, _MOST_REFINED = 0.01, 16
#: The fewest integration points in a cell, and the most numbers in all the points (64 MB).
_FEWEST_POINTS, _MOST_VALUES = 2**8, 2**23
#: The share of the samples that is spread over the cells more evenly than their probabilities, as a check on them.
_EVEN_SHARE = 0.2
_LEADING_CELLS = 16


@dataclass(frozen=True)
class Integrals:
    """The probability of each pattern under an approximation of the limit states: planes or quadratics."""

    probabilities: Floats
    #: Their variances for random points, which are upper bounds for quasi-random ones.
    variances: Floats
    #: The gradient of pf with respect to the mean of the standard normal variables.
    gradient: Floats

    @classmethod
    def of(cls, batches: list[tuple[Ints, Floats]], patterns: int, gradient: Floats) -> "Integrals":
        """From batches of points, each given by their patterns' numbers and their weights."""
        numbers, weights = map(np.concatenate, zip(*batches, strict=True))
        probabilities, variances = (floats(np.bincount(numbers, each, patterns)) for each in (weights, weights**2))
        return cls(probabilities, variances, gradient)


class _BoundedCell(NamedTuple):
    #: The most that the cell can change the top's probability, at each target time.
    bound: Floats
    #: Whether the top's probability is nearly the same throughout the cell.
    uniform: bool
    cell: Polyhedron


class LinearSystem:
    """Standard space, split along the planes into cells within each of which the top's probability hardly varies.

    The cells in which it is high are the cut sets, made disjoint.
    """

    def __init__(self, planes: Planes, patterns: PatternTable, *, points: int, most_cells: int) -> None:
        self.planes, self._patterns = planes, patterns
        columns = MOST_FACES + planes.normals.shape[1]
        points = max(min(points, _MOST_VALUES // columns), _FEWEST_POINTS)
        self._normal = _sobol_points(2 ** (points.bit_length() - 1), columns)
        self.cells: list[Polyhedron] = []
        #: For each cell, about how much it changes the top's probability, at each target time.
        self._contributions: list[Floats] = []
        #: Whether every cell that needed splitting was split.
        self.complete = self._partition(most_cells)

    @property
    def contribution(self) -> Floats:
        """About how much the modes change the top's probability from the origin's, at each target time."""
        return floats(np.sum(self._contributions, axis=0))

    @property
    def shares(self) -> Floats:
        """Each cell's share of the contribution, averaged over those times."""
        return floats((self._contributions / np.where(self.contribution > 0, self.contribution, 1.0)).mean(axis=1))

    @property
    def leading(self) -> Polyhedron | None:
        """The cell that contributes most, if any contributes."""
        return self.cells[int(self.shares.argmax())] if self.contribution.any() else None

    def refine(self, modes: FailureModes) -> None:
        """Move each cell that matters, and needs several modes to flip, to their joint design point."""
        shares = self.shares
        joint = [i for i in np.argsort(-shares) if shares[i] > _REFINED_SHARE and self.cells[i].is_corner]
        for i in joint[: None if modes.cheap else _MOST_REFINED]:
            self.cells[i] = self.cells[i].refined(modes)
            self._contributions[i] = self._contribution_of(self.cells[i])

    def density(self) -> Mixture:
        """A density over the cells that contribute: only the leading few, if the partition is not complete."""
        order = np.argsort(-(shares := self.shares))[: None if self.complete else _LEADING_CELLS]
        kept = order[shares[order] > _NEGLIGIBLE]
        shares /= shares[kept].sum()
        even = shares[kept] ** 0.25 / np.sum(shares[kept] ** 0.25)
        hedged = (1 - _EVEN_SHARE) * shares[kept] + _EVEN_SHARE * even
        return Mixture.of(zip(hedged, (self.cells[i].density() for i in kept), strict=True))

    def predict(self, u: Floats) -> tuple[Ints, Ints]:
        """For each point in each cell, the point's row and its pattern's number. Refined cells may overlap."""
        rows, failed = zip(*(cell.contents(u) for cell in self.cells), strict=True)
        return np.concatenate(rows), self._patterns.number(np.vstack(failed))

    def integrals(self) -> Integrals:
        patterns, gradient, batches = self._patterns, np.zeros(self.planes.normals.shape[1]), []
        for cell, share in zip(self.cells, self.shares, strict=True):
            count = 2 ** int(max(len(self._normal) * min(4 * share, 1), _FEWEST_POINTS)).bit_length() // 2
            u, weights, numbers = self._sample(cell, count)
            gradient += weights * (patterns.top[numbers, patterns.latest] - patterns.top[0, patterns.latest]) @ u
            batches.append((numbers, weights))
        # The exact gradient lies in the span of the planes' normals, so the rest is integration error.
        normals = np.vstack([each.normals for each in {id(cell.planes): cell.planes for cell in self.cells}.values()])
        projected = np.linalg.lstsq(normals, normals @ gradient, rcond=1e-6)[0]
        return Integrals.of(batches, len(patterns), floats(projected))

    def _sample(self, cell: Polyhedron, count: int) -> tuple[Floats, Floats, Ints]:
        """Points inside a cell, weights that add up to its probability, and the numbers of their patterns."""
        u, weights = cell.draw(self._normal[:count])
        rows, failed = cell.contents(u)
        return u[rows], weights[rows] / count, self._patterns.number(failed)

    def _contribution_of(self, cell: Polyhedron) -> Floats:
        _, weights, numbers = self._sample(cell, _FEWEST_POINTS)
        return weights @ self._patterns.changes(numbers)

    def _partition(self, most_cells: int) -> bool:
        """Branch and bound: take the cell with the largest bound, and split its likelier halves depth first."""
        tiebreak, found, complete = itertools.count(1), np.zeros(len(self._patterns.target_times)), True
        queue = [(0.0, 0, self._bounded(Polyhedron.whole(self.planes)))]
        while queue:
            bound, uniform, cell = heapq.heappop(queue)[2]
            wanted = not uniform and (bound > _NEGLIGIBLE * found).any()
            crowded = len(self.cells) + len(queue) > most_cells + len(self.planes)
            # The origin's cell is split along every plane, so that each mode has a cell of its own.
            if ((wanted and not crowded) or cell.sides.max(initial=0) <= 0) and (halves := self._halves(cell)):
                for rank, half in enumerate(sorted(map(self._bounded, halves), key=lambda half: -half.bound.max())):
                    heapq.heappush(queue, (-half.bound.max() if rank else -np.inf, next(tiebreak), half))
            else:
                self.cells.append(cell)
                self._contributions.append(self._contribution_of(cell))
                found += self._contributions[-1]
                complete &= not (wanted and crowded)
        return complete

    def _bounded(self, cell: Polyhedron) -> _BoundedCell:
        times = self._patterns.target_times
        least, most = (each[times] for each in self._patterns.bounds_given(self._states(cell)))
        at_origin = self._patterns.top[0, times]
        change = np.maximum(most - at_origin, at_origin - least)
        uniform = bool((most - least <= _UNIFORM * np.minimum(change, most)).all())
        return _BoundedCell(ndtr(-cell.distance) * change, uniform, cell)

    def _states(self, cell: Polyhedron) -> Floats:
        """For each mode, 1 if it has failed throughout the cell, 0 if nowhere in it, and otherwise 0.5."""
        surely, possibly = self.planes.patterns(np.array([cell.sides > 0, cell.sides >= 0]))
        return floats(np.mean([surely, possibly], axis=0))

    def _halves(self, cell: Polyhedron) -> list[Polyhedron]:
        """The cell split along the plane of the most important open mode, or among equals along the farthest."""
        states, modes = self._states(cell), self.planes.modes
        open_planes = np.flatnonzero((cell.sides == 0) & (states[modes] == 0.5))
        candidates = open_planes[np.argsort(-self.planes.distances[open_planes])][:_MOST_CANDIDATES]
        if not len(candidates):
            return []
        importance = self._patterns.birnbaum(states, modes[candidates])
        return cell.halves(int(candidates[np.argmax(importance >= 0.999 * importance.max())]))


@lru_cache(maxsize=1)
def _sobol_points(count: int, columns: int) -> Floats:
    """Standard normal points that are the same every time, so that first order needs no seed."""
    return stratified("sobol", count, columns, np.random.default_rng(0))
