"""Sparse polynomial chaos: a few orthogonal polynomials of the inputs, chosen by forward selection."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.surrogates.fitting.transforms import DEVIATES, Coordinates, Warp

#: The exponent of the hyperbolic norm that orders the terms, so that those in few inputs come first (Blatman and
#: Sudret, 2011). The rest were chosen by trial on the variance problems in benchmarks/slow_models.py.
_HYPERBOLIC = 0.6
_MOST_TERMS = 1500
#: The highest degree in an input with bounds, and in one without, where a polynomial is wild beyond the runs.
_BOUNDED_DEGREE, _UNBOUNDED_DEGREE = 16, 6
#: Selection stops after this many terms that have not improved the fit.
_PATIENCE = 12


class PolynomialBasis:
    """Products of polynomials that are orthonormal for each input's own distribution, the simplest first."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, nodes = coordinates, coordinates.quantiles
        bounded = np.abs(nodes[[0, -1]] - nodes[[32, -33]]).max(axis=0) < 0.01
        # A discrete input has only as many polynomials as it has values.
        values = np.array([len(np.unique(each)) for each in nodes.T])
        highest = np.minimum(np.where(bounded, _BOUNDED_DEGREE, _UNBOUNDED_DEGREE), values - 1)
        #: The degree in each input, with a row for each term.
        self.degrees = _simplest_terms(highest.tolist(), _MOST_TERMS + coordinates.dimension)
        self._shifts, self._norms = _recurrence(nodes, int(highest.max()))

    def __call__(self, x: Floats, terms: Ints | slice = slice(None)) -> Floats:
        """The terms' values, with a row for each term and a column for each point."""
        degrees, points = self.degrees[terms], self.coordinates(x).T
        products = np.ones((len(degrees), len(x)))
        for i in np.flatnonzero(degrees.any(axis=0)):
            table = [np.zeros(len(x)), np.ones(len(x))]
            for k in range(degrees[:, i].max()):
                following = (points[i] - self._shifts[k, i]) * table[-1] - self._norms[k, i] * table[-2]
                table.append(following / self._norms[k + 1, i])
            used = np.flatnonzero(degrees[:, i])
            products[used] *= floats(table)[degrees[used, i] + 1]
        return products


class Chaos:
    """A least-squares fit of a warped response. `table` has a row for each term, and a column for each of `warped`."""

    def __init__(self, basis: PolynomialBasis, table: Floats, warped: Floats, warp: Warp) -> None:
        self.basis, self.warp = basis, warp
        self.terms = _forward_selection(table, warped)
        self._coefficients = np.linalg.lstsq(table[self.terms].T, warped)[0]

    def __call__(self, x: Floats) -> Floats:
        return self.warp.inverse(self._coefficients @ self.basis(x, self.terms))


def _forward_selection(table: Floats, y: Floats) -> Ints:
    """The rows of the table that describe y in the fewest bits, added one at a time by orthogonal least squares.

    A term costs more the later it comes in the basis, as in the extended BIC of Chen and Chen (2008).
    """
    count, most = len(y), min(max(int(0.6 * len(y)), 1), len(table))
    costs = 2 * np.log(np.arange(1.0, len(table) + 1)) + 1
    sizes = np.einsum("ij,ij->i", table, table)
    left, residual, axes = sizes.copy(), y - table[0] * (table[0] @ y) / sizes[0], np.empty((most, count))
    products, floor = table @ residual, 1e-20 * float(residual @ residual) + 1e-300
    chosen, lengths, term = list[int](), list[float](), 0
    while True:
        axis = table[term]
        for _ in range(2):  # A second pass restores the orthogonality that rounding loses.
            axis = axis - axes[: len(chosen)] @ axis @ axes[: len(chosen)]
        axes[len(chosen)] = axis = axis / np.linalg.norm(axis)
        chosen.append(term)
        overlaps, along = table @ axis, axis @ residual
        left, products, residual = left - overlaps**2, products - along * overlaps, residual - along * axis
        error, freedom = float(residual @ residual) + floor, max(count - len(chosen), 1)
        lengths.append(count * math.log(error / freedom) + costs[chosen].sum())
        best, usable = int(np.argmin(lengths)), left > 1e-8 * sizes
        if len(chosen) in (most, best + _PATIENCE) or not usable.any() or error < 2 * floor:
            return np.array(chosen[: best + 1])
        shares = np.minimum(products**2 / np.maximum(left, 1e-300) / error, 1 - 1e-12)
        term = int(np.where(usable, freedom * np.log1p(-shares) + costs, np.inf).argmin())


def _recurrence(nodes: Floats, highest: int) -> tuple[Floats, Floats]:
    """The three-term recurrence of each input's polynomials, by Stieltjes' procedure (Gautschi, 2004)."""
    weights = np.exp(-(DEVIATES**2) / 2) / np.exp(-(DEVIATES**2) / 2).sum()
    before, current = np.zeros_like(nodes), np.ones_like(nodes)
    shifts, norms = [], [np.zeros(nodes.shape[1])]
    for _ in range(highest):
        shifts.append(weights @ (nodes * current**2))
        following = (nodes - shifts[-1]) * current - norms[-1] * before
        norms.append(np.maximum(np.sqrt(weights @ following**2), 1e-6))
        before, current = current, following / norms[-1]
    return floats(shifts), floats(norms)


def _simplest_terms(highest: Sequence[int], count: int) -> Ints:
    """The degrees of the `count` terms of least hyperbolic norm."""
    # A term is a tuple of (input, degree). It leads on by raising its last degree, by taking in the next input, or by
    # passing a last degree of 1 on to the next input. So every term is reached exactly once.
    active = [i for i, most in enumerate(highest) if most]
    queue: list[tuple[float, tuple[tuple[int, int], ...]]] = [(1.0, ((0, 1),))] * bool(active)
    rows = [np.zeros(len(highest), int)]
    while queue and len(rows) < count:
        term = heapq.heappop(queue)[1]
        rows.append(np.zeros(len(highest), int))
        for i, degree in term:
            rows[-1][active[i]] = degree
        (i, degree), more = term[-1], term[-1][0] + 1 < len(active)
        following = [(*term[:-1], (i, degree + 1))] * (degree < highest[active[i]])
        following += [(*term, (i + 1, 1))] * more + [(*term[:-1], (i + 1, 1))] * (more and degree == 1)
        for each in following:
            heapq.heappush(queue, (round(sum(power**_HYPERBOLIC for _, power in each), 9), each))
    return np.array(rows)
