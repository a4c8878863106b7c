"""The system with planes for its limit states: the first-order answer, and a guide to where the true one lies.

The quick answer: design points and their correlations, through the logic (Hohenbichler and Rackwitz, 1983).
"""

import heapq
import itertools
import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, Ints, floats
from psam.methods.design_point.diagnostics import check_design_point
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.streams import stratified
from psam.systems.limit_states.linearization import Planes, every_design_point
from psam.systems.limit_states.modes import Modes, Outcomes
from psam.systems.limit_states.polyhedra import FARTHEST, MOST_FACES, Polyhedron
from psam.systems.limit_states.results import Answer, Problem, SystemResult

_MOST_CELLS, _MOST_REFINED, _MOST_CANDIDATES = 1500, 16, 64
_NEGLIGIBLE = 1e-5
_FEWEST_POINTS, _MOST_VALUES = 2**8, 2**23


@dataclass(frozen=True)
class Integrals:
    """What a stand-in for the true limit states adds up to. The first two are by pattern."""

    chances: Floats
    #: Their variances at most, were the points random. They are better than that.
    variances: Floats
    #: The gradient of pf by a shift of the origin.
    moment: Floats

    @classmethod
    def of(cls, parts: list[tuple[Ints, Floats]], patterns: int, moment: Floats) -> "Integrals":
        """From batches of points, each with their patterns' numbers and their weights."""
        numbers, weights = map(np.concatenate, zip(*parts, strict=True))
        chances, variances = (floats(np.bincount(numbers, each, patterns)) for each in (weights, weights**2))
        return cls(chances, variances, moment)


@lru_cache(maxsize=1)
def _even_points(count: int, columns: int) -> Floats:
    """Standard normal points that are the same every time, so that first order needs no seed."""
    return stratified("sobol", count, columns, np.random.default_rng(0))


class _Judged(NamedTuple):
    #: The most that the cell can move the top's probability, at each time aimed at.
    bound: Floats
    #: Whether that probability is all but the same across the cell.
    even: bool
    cell: Polyhedron


class LinearSystem:
    """Standard space, cut along the planes into cells within each of which the top's probability hardly varies.

    The cells in which it is high are the cut sets, made disjoint.
    """

    def __init__(self, planes: Planes, outcomes: Outcomes, points: int) -> None:
        self.planes, self._outcomes = planes, outcomes
        columns = MOST_FACES + planes.normals.shape[1]
        points = max(min(points, _MOST_VALUES // columns), _FEWEST_POINTS)
        self._normal = _even_points(2 ** (points.bit_length() - 1), columns)
        self.cells: list[Polyhedron] = []
        #: For each cell, about how much it moves the top's probability, at each time aimed at.
        self._masses: list[Floats] = []
        #: Whether the cutting was finished.
        self.complete = self._cut()

    @property
    def mass(self) -> float:
        """About how much the modes move the top's probability from the origin's."""
        return float(np.sum(self._masses, axis=0).max())

    @property
    def shares(self) -> Floats:
        """Each cell's part in that."""
        totals = np.sum(self._masses, axis=0)
        return floats((self._masses / np.where(totals > 0, totals, 1.0)).mean(axis=1))

    @property
    def leading(self) -> Polyhedron | None:
        """The cell that moves the top most, if any moves it."""
        return self.cells[int(self.shares.argmax())] if self.mass else None

    def refine(self, modes: Modes) -> None:
        """Move each cell that matters, and needs several modes to flip, to their joint design point."""
        shares = self.shares
        joint = [
            i
            for i in np.argsort(-shares)
            if shares[i] > 0.01 and np.count_nonzero(self.cells[i].multipliers * (self.cells[i].sides > 0)) > 1
        ]
        for i in joint[: None if modes.cheap else _MOST_REFINED]:
            self.cells[i] = self.cells[i].refined(modes)
            self._masses[i] = self._mass(self.cells[i])

    def density(self) -> Mixture:
        """A density over the cells that move the top. The light ones get more than their due, as a check on them."""
        shares = self.shares
        kept = np.flatnonzero(shares > _NEGLIGIBLE)
        evened = 0.8 * shares[kept] + 0.2 * shares[kept] ** 0.25 / np.sum(shares[kept] ** 0.25)
        return Mixture.of(zip(evened, (self.cells[i].density() for i in kept), strict=True))

    def claims(self, u: Floats) -> tuple[Ints, Ints]:
        """For each time that a cell holds one of the points, the point's row and its pattern's number."""
        rows, patterns = zip(*(cell.contents(u) for cell in self.cells), strict=True)
        return np.concatenate(rows), self._outcomes.number(np.vstack(patterns))

    def integrals(self) -> Integrals:
        outcomes, moment, parts = self._outcomes, np.zeros(self.planes.normals.shape[1]), []
        for cell, share in zip(self.cells, self.shares, strict=True):
            count = 2 ** int(max(len(self._normal) * min(4 * share, 1), _FEWEST_POINTS)).bit_length() // 2
            u, weights, numbers = self._sample(cell, count)
            moment += weights * (outcomes.top[numbers, outcomes.latest] - outcomes.top[0, outcomes.latest]) @ u
            parts.append((numbers, weights))
        # Across every plane's normal the moment is 0, but for the error of the points.
        normals = np.vstack(
            [planes.normals for planes in {id(cell.planes): cell.planes for cell in self.cells}.values()]
        )
        return Integrals.of(parts, len(outcomes.top), floats(np.linalg.lstsq(normals, normals @ moment, rcond=1e-6)[0]))

    def _sample(self, cell: Polyhedron, count: int) -> tuple[Floats, Floats, Ints]:
        """Points inside a cell, weights that add up to its probability, and their patterns' numbers."""
        u, weights = cell.draw(self._normal[:count])
        rows, patterns = cell.contents(u)
        return u[rows], weights[rows] / count, self._outcomes.number(patterns)

    def _mass(self, cell: Polyhedron) -> Floats:
        _, weights, numbers = self._sample(cell, _FEWEST_POINTS)
        return weights @ self._outcomes.excess(numbers)

    def _cut(self) -> bool:
        """Branch and bound: take the cell that may matter most, and follow its likelier half to the end."""
        tickets, found, complete = itertools.count(1), np.zeros(len(self._outcomes.aims)), True
        queue = [(0.0, 0, self._judged(Polyhedron.whole(self.planes)))]
        while queue:
            bound, even, cell = heapq.heappop(queue)[2]
            wanted = not even and (bound > _NEGLIGIBLE * found).any()
            crowded = len(self.cells) + len(queue) > _MOST_CELLS + len(self.planes)
            # The origin's cell is cut along every plane, so that each mode has a cell of its own.
            if ((wanted and not crowded) or cell.sides.max(initial=0) <= 0) and (halves := self._halves(cell)):
                for rank, half in enumerate(sorted(map(self._judged, halves), key=lambda half: -half.bound.max())):
                    heapq.heappush(queue, (-half.bound.max() if rank else -np.inf, next(tickets), half))
            else:
                self.cells.append(cell)
                self._masses.append(self._mass(cell))
                found += self._masses[-1]
                complete &= not (wanted and crowded)
        return complete

    def _judged(self, cell: Polyhedron) -> _Judged:
        outcomes = self._outcomes
        least, most = (each[outcomes.aims] for each in outcomes.extremes(self._states(cell)))
        origin = outcomes.top[0, outcomes.aims]
        excess = np.maximum(most - origin, origin - least)
        return _Judged(
            ndtr(-cell.distance) * excess, bool((most - least <= 0.1 * np.minimum(excess, most)).all()), cell
        )

    def _states(self, cell: Polyhedron) -> Floats:
        """For each mode, 1 if it has failed throughout the cell, 0 if nowhere, and 0.5 if that is open."""
        surely, possibly = self.planes.patterns(np.array([cell.sides > 0, cell.sides >= 0]))
        return floats(np.mean([surely, possibly], axis=0))

    def _halves(self, cell: Polyhedron) -> list[Polyhedron]:
        """The cell cut along the plane of the mode that it is best to know, or among equals the farthest."""
        states, owners = self._states(cell), self.planes.owners
        open_planes = np.flatnonzero((cell.sides == 0) & (states[owners] == 0.5))
        candidates = open_planes[np.argsort(-self.planes.distances[open_planes])][:_MOST_CANDIDATES]
        if not len(candidates):
            return []
        influences = self._outcomes.influences(states, owners[candidates])
        return cell.halves(int(candidates[np.argmax(influences >= 0.999 * influences.max())]))


_POINTS = 2**15
#: The modes with less of a share than this are not probed.
_MINOR = 0.05


def first_order(problem: Problem) -> SystemResult:
    """The probability with each limit state replaced by a plane, at its own design point or at its cut set's."""
    modes, outcomes = problem.modes, problem.outcomes
    points = every_design_point(modes)
    linear = LinearSystem(Planes.through(points, modes), outcomes, _POINTS)
    linear.refine(modes)
    integrals = linear.integrals()
    chances = integrals.chances.copy()
    chances[chances.argmax()] += 1 - chances.sum()
    pf = np.clip(chances @ outcomes.top, 0.0, 1.0)
    doubts = [*_logic_doubts(linear, problem), *_mode_doubts(points, chances, problem)]
    answer = Answer(
        pf=pf,
        interval=(pf, pf),
        chances=chances,
        modes=[(float(ndtr(-point.beta)), None) for point in points.values()],
        points=points,
        moment=integrals.moment,
        likeliest=linear.leading.point if linear.leading else None,
    )
    warnings = (
        [f"First order cannot be trusted here: {'; '.join(doubts[:3])}. Evaluate without first_order."]
        if doubts
        else []
    )
    return answer.result(problem, warnings, seed=None, cov=math.nan, _gates=partial(_gates, problem, chances))


def _gates(problem: Problem, chances: Floats) -> dict[str, float]:
    """A gate that no cell was made for may be rarer than any point shows, and is then undefined."""
    return {name: float(chances @ values) or math.nan for name, values in problem.gate_values().items()}


def _logic_doubts(linear: LinearSystem, problem: Problem) -> list[str]:
    least, most = problem.outcomes.ends
    if not linear.complete:
        return ["there are too many cut sets of modes to follow them all"]
    if not linear.mass and (least < most).any() and linear.planes.distances.max() < FARTHEST:
        return ["the modes' planes never meet so as to change the top, though their true surfaces may"]
    return []


def _mode_doubts(points: dict[int, DesignPoint], chances: Floats, problem: Problem) -> list[str]:
    """What probes around the design points of the modes that matter show that their planes leave out."""
    modes, outcomes, doubts = problem.modes, problem.outcomes, []
    masses = chances * outcomes.top[:, outcomes.latest]
    shares = masses @ (outcomes.patterns ^ modes.at_origin)
    for mode in np.flatnonzero(shares > _MINOR * masses.sum()).tolist():
        with modes.spending(1.0):
            found = check_design_point(modes.evaluators[mode], points[mode]).doubts(modes.inputs, points[mode].beta)
            doubts += [f'for "{modes.names[mode]}", {doubt}' for doubt in found]
    return [*doubts, *["the budget left no runs to check the modes' planes"] * modes.pinched]
