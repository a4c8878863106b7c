"""Cholesky factorization in a band, which for a small or slender mesh is quicker than the multifrontal method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from psam.base.arrays import Ints
from psam.structures.fem.cholesky import NotPositiveDefiniteError

#: The band is used up to this many multiplications. Near it the two methods took equal times on meshes of a blade.
_MAX_WORK = 1e9


@dataclass(frozen=True, eq=False)
class BandOrder:
    """An order of a graph's nodes that keeps its matrix within a band."""

    nodes: Ints
    #: The number of unknowns, and of diagonals from the main one down.
    size: int
    width: int

    @classmethod
    def of(cls, graph: Any, unknowns: Ints) -> "BandOrder | None":
        """The better of the given order and Cuthill and McKee's, or None if both are too wide."""
        pairs, size, found = sparse.coo_array(graph), int(unknowns.sum()), []
        for nodes in np.arange(len(unknowns)), reverse_cuthill_mckee(sparse.csr_array(graph), symmetric_mode=True):
            stops = unknowns[nodes].cumsum()[np.argsort(nodes)]
            found.append(cls(nodes, size, int((stops[pairs.row] - (stops - unknowns)[pairs.col]).max(initial=3))))
        best = min(found, key=lambda each: each.width)
        return best if best.entries * best.width <= _MAX_WORK else None

    @property
    def entries(self) -> int:
        return self.size * self.width

    def places(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """Which entries of a matrix the band holds, and where. A row or a column of -1 is left out."""
        kept = np.flatnonzero((rows >= columns) & (columns >= 0))
        return kept, columns[kept].astype(np.intp) * (self.width - 1) + rows[kept]


class BandCholesky:
    """The factor of a Hermitian matrix, from its values at the `places` of a band."""

    def __init__(self, order: BandOrder, places: Ints, values: NDArray[Any]) -> None:
        band = np.zeros((order.size, order.width), dtype=values.dtype)
        band.ravel()[places] = values
        diagonal = band[:, 0].real.copy()
        self._lower, failed = get_lapack_funcs("pbtrf", (band,))(band.T, lower=True, overwrite_ab=True)
        if failed:
            raise NotPositiveDefiniteError(failed - 1)
        self.dtype, self.nbytes = band.dtype, band.nbytes
        #: Each pivot over its diagonal entry.
        self.pivot_ratios = self._lower[0].real ** 2 / diagonal

    def solve(self, right: NDArray[Any]) -> NDArray[Any]:
        """The solution for one right-hand side, or for one in each column."""
        return np.asarray(get_lapack_funcs("pbtrs", (self._lower,))(self._lower, right, lower=True)[0])

    precondition = solve
