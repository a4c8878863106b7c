"""Symmetric banded matrices, in LAPACK's lower storage: assembly, solution and the lowest eigenvalue."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from psam.base.arrays import Floats, Ints
from psam.errors import ConvergenceError

#: The relative width to which an eigenvalue is bracketed. Three inverse iterations then reach rounding error.
_BRACKET = 1e-4


class BandNumbering:
    """The global number of each element's unknowns, for assembly. A fixed unknown has the number -1."""

    def __init__(self, unknowns: Ints) -> None:
        self.size = int(unknowns.max()) + 1
        self._unknowns = unknowns
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
        kept = (rows >= columns) & (columns >= 0)
        below = (rows - columns)[kept]
        self._width = int(below.max()) + 1
        self._sources, self._targets = np.flatnonzero(kept), columns[kept] * self._width + below

    def matrix(self, by_element: Floats) -> Floats:
        """Assemble element matrices into a band."""
        sums = np.bincount(self._targets, by_element.take(self._sources), self._width * self.size)
        return sums.reshape(self.size, self._width).T.astype(np.float64, copy=False)

    def vector(self, by_element: Floats) -> Floats:
        """Assemble element vectors."""
        return np.asarray(np.bincount(self._unknowns.ravel() + 1, by_element.ravel())[1:], dtype=np.float64)

    def by_element(self, vector: Floats) -> Floats:
        """A global vector's entries for each element, with zero at fixed unknowns."""
        return np.append(vector, 0.0)[self._unknowns]


def numbered(free: np.ndarray) -> Ints:
    """Consecutive numbers where `free` is true, and -1 elsewhere."""
    return np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1)


def cholesky(matrix: Floats) -> Floats | None:
    """The Cholesky factor, or None if the matrix is not positive definite."""
    factor, failed = lapack.dpbtrf(matrix, lower=True)
    return None if failed else factor


def solve(factor: Floats, vector: Floats) -> Floats:
    return np.asarray(lapack.dpbtrs(factor, vector, lower=True)[0])


def times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(blas.dsbmv(len(matrix) - 1, 1.0, matrix, vector, lower=True))


def lowest_eigenvalue(stiffness: Floats, mass: Floats, guess: float, shape: Floats | None) -> tuple[float, Floats]:
    """The least positive value at which `stiffness - value * mass` is singular, and its eigenvector.

    The stiffness must be positive definite; the mass need not be. Inverse iteration gives upper bounds, and each
    shift that Cholesky's method accepts is a lower bound, so no eigenvalue can be missed. The value is infinite if
    there is none below 1e12 times the guess.
    """
    if shape is None:
        shape = np.cos(np.arange(stiffness.shape[1]) ** 2.0) / np.sqrt(stiffness[0])
    lower, upper, shift = 0.0, math.inf, guess
    for _ in range(200):
        if (factor := cholesky(stiffness - shift * mass)) is None:
            upper, shift = shift, (lower + shift) / 2
            continue
        lower = shift
        distance, shape = _inverse_iteration(factor, mass, shape)
        if 0 < distance < _BRACKET * lower:
            return lower + distance, shape
        if upper - lower < 1e-12 * lower:
            return lower, shape
        if lower > 1e12 * guess:
            return math.inf, shape
        if 0 < distance < upper - lower:
            upper = lower + distance
            shift = upper - max(0.05 * distance**2 / upper, _BRACKET / 2 * upper)
        else:
            shift = min(4 * lower, (lower + upper) / 2)
    raise ConvergenceError("No eigenvalue was found. Check that the dimensions and the material share their units.")


def _inverse_iteration(factor: Floats, mass: Floats, shape: Floats) -> tuple[float, Floats]:
    """How far the Rayleigh quotient lies above the shift after three inverse iterations, and the improved vector."""
    force = times(mass, shape)
    for _ in range(3):
        shape = solve(factor, force)
        shape /= (size := np.abs(shape).max())
        energy, force = shape @ force / size, times(mass, shape)
    return float(energy / (shape @ force)), shape
