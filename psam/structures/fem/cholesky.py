"""Sparse Cholesky factorization by the multifrontal method (Duff and Reid, 1983; Liu, 1992).

scipy has no sparse Cholesky. Its LU factorization needs twice the memory and several times as long on a solid mesh,
and does not tell whether the matrix is positive definite, which is how a mechanism or a buckled part is detected.
METIS gives the ordering, and dense LAPACK and BLAS do the arithmetic.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymetis
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import minimum_spanning_tree

from psam.base.arrays import Ints

#: A subtree of the elimination tree becomes one front if it has at most the first number of nodes, and joins its
#: parent's front if it has at most the second. Larger fronts store more zeros, but take fewer calls from Python.
#: Chosen by trial on the decks of benchmarks/solids.py.
_LEAF_NODES, _MERGED_NODES = 32, 10
#: An update matrix with more rows than this is added in blocks of columns, which is faster (by trial).
_BLOCKED_ROWS = 150
#: A larger factor is not copied in single precision, which keeps the two together under the limit on memory.
_MAX_COPIED_BYTES = 6 * 10**9


class NotPositiveDefiniteError(ArithmeticError):
    """The factorization met a pivot that is not positive."""

    def __init__(self, unknown: int) -> None:
        self.unknown = unknown


class Front(NamedTuple):
    """The unknowns from `start` to `stop`, which are eliminated together."""

    start: int
    stop: int
    #: Those unknowns, followed by the later ones that they couple to.
    rows: Ints
    #: The fronts that pass their update matrices to this one.
    children: list[int]


@dataclass(frozen=True, eq=False)
class EliminationOrder:
    """The symbolic factorization, which serves every matrix with the same graph."""

    #: The graph's nodes, in the order of elimination. A matrix's unknowns must be numbered node by node in this order.
    nodes: Ints
    fronts: list[Front]

    @classmethod
    def of(cls, graph: Any, unknowns: Ints) -> "EliminationOrder":
        """Order a symmetric sparse graph by nested dissection. `unknowns` counts those at each node."""
        graph = sparse.csr_array(sparse.tril(graph, -1) + sparse.triu(graph, 1))
        if not graph.nnz:
            order = np.arange(len(unknowns))
        else:
            order = np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
        front_of = _amalgamated(_elimination_tree(graph[order][:, order]))
        by_front = np.argsort(front_of, kind="stable")
        order, front_of = order[by_front], front_of[by_front]
        graph, first = graph[order][:, order], np.append(0, unknowns[order].cumsum())

        edges = np.append(0, np.bincount(front_of).cumsum()).tolist()
        children: list[list[int]] = [[] for _ in edges[1:]]
        fronts: list[Front] = []
        later: list[Ints] = []
        for number, (start, stop) in enumerate(itertools.pairwise(edges)):
            adjacent = graph.indices[graph.indptr[start] : graph.indptr[stop]]
            coupled = np.sort(np.concatenate([adjacent, *(later[child] for child in children[number])]))
            later.append(coupled[(coupled >= stop) & (np.diff(coupled, prepend=-1) > 0)])
            if len(later[-1]):
                children[front_of[later[-1][0]]].append(number)
            nodes = np.concatenate([np.arange(start, stop), later[-1]])
            counts = first[nodes + 1] - first[nodes]
            rows = np.repeat(first[nodes + 1] - counts.cumsum(), counts) + np.arange(counts.sum())
            fronts.append(Front(int(first[start]), int(first[stop]), rows, children[number]))
        return cls(order, fronts)

    @property
    def entries(self) -> int:
        """How many numbers a factor stores."""
        return sum((front.stop - front.start) * len(front.rows) for front in self.fronts)


class SparseCholesky:
    """The factor of a sparse Hermitian matrix whose unknowns are numbered as an `EliminationOrder` requires."""

    def __init__(self, matrix: Any, order: EliminationOrder) -> None:
        matrix = sparse.csr_array(matrix)
        potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (matrix.data,))
        self.dtype, self._fronts = matrix.dtype, order.fronts
        #: For each front, inverse(L11) above -L21 inverse(L11), so that a substitution is one product per front.
        self._panels: list[NDArray[Any]] = []
        pivots, place = np.empty(matrix.shape[0]), np.empty(matrix.shape[0], dtype=np.intp)
        updates: dict[int, tuple[Ints, NDArray[Any]]] = {}
        for number, (start, stop, rows, children) in enumerate(order.fronts):
            # Only the lower triangle of a frontal matrix is kept up to date.
            size, frontal = stop - start, np.zeros((len(rows), len(rows)), dtype=self.dtype)
            place[rows] = np.arange(len(rows))
            entries = slice(matrix.indptr[start], matrix.indptr[stop])
            columns = np.repeat(np.arange(size), np.diff(matrix.indptr[start : stop + 1]))
            kept = matrix.indices[entries] >= start
            frontal[place[matrix.indices[entries][kept]], columns[kept]] = matrix.data[entries][kept].conj()
            for child in children:
                child_rows, update = updates.pop(child)
                _extend_add(frontal, place[child_rows], update)

            lower, failed = potrf(frontal[:size, :size], lower=True)
            if failed:
                raise NotPositiveDefiniteError(start + failed - 1)
            pivots[start:stop] = lower.diagonal().real ** 2
            inverse = trtri(lower, lower=True, overwrite_c=True)[0]
            below = frontal[size:, :size] @ inverse.conj().T
            update = below @ (below.conj() if self.dtype.kind == "c" else below).T
            updates[number] = rows[size:], np.subtract(frontal[size:, size:], update, out=update)
            self._panels.append(np.concatenate([inverse, -below @ inverse]))
        #: Each pivot over its diagonal entry. A ratio near rounding error means that the matrix is singular.
        self.pivot_ratios = pivots / matrix.diagonal().real

    @cached_property
    def nbytes(self) -> int:
        return sum(panel.nbytes for panel in self._panels)

    def solve(self, right: NDArray[Any]) -> NDArray[Any]:
        """The solution for one right-hand side, or for one in each column."""
        return self._substitute(self._panels, np.array(right, dtype=np.result_type(right, self.dtype), order="C"))

    def precondition(self, right: NDArray[Any]) -> NDArray[Any]:
        """A real solution in single precision. Reading the factor is the whole cost, so it takes half the time."""
        if self.nbytes > _MAX_COPIED_BYTES or not (scale := np.abs(right).max(initial=0)):
            return self.solve(right)
        return np.asarray(self._substitute(self._single_panels, np.float32(right / scale)) * np.float64(scale))

    @cached_property
    def _single_panels(self) -> list[NDArray[Any]]:
        return [panel.astype(np.float32) for panel in self._panels]

    def _substitute(self, panels: list[NDArray[Any]], x: Any) -> NDArray[Any]:
        for (start, stop, rows, _), panel in zip(self._fronts, panels, strict=True):
            change = panel @ x[start:stop]
            x[start:stop] = 0
            x[rows] += change
        # Conjugating the vector spares a conjugate copy of each panel.
        x = x.conj()
        for (start, stop, rows, _), panel in zip(reversed(self._fronts), reversed(panels), strict=True):
            x[start:stop] = panel.T @ x.take(rows, axis=0)
        return np.asarray(x.conj())


def _elimination_tree(graph: Any) -> list[int]:
    """Each node's parent, or -1 for a root.

    The tree depends only on when the components join as nodes are added, so a minimum spanning tree gives the same
    one as the whole graph, with far fewer edges to visit in Python.
    """
    lower = sparse.coo_array(sparse.tril(graph, -1))
    spanning = minimum_spanning_tree(sparse.csr_matrix((lower.row + 1.0, (lower.row, lower.col)), graph.shape)).tocoo()
    late, early = np.maximum(spanning.row, spanning.col), np.minimum(spanning.row, spanning.col)
    parent, ancestor, by_time = [-1] * graph.shape[0], list(range(graph.shape[0])), np.argsort(late)
    for node, root in zip(late[by_time].tolist(), early[by_time].tolist(), strict=True):
        while ancestor[root] != root:
            ancestor[root] = ancestor[ancestor[root]]
            root = ancestor[root]
        parent[root] = ancestor[root] = node
    return parent


def _amalgamated(parent: list[int]) -> Ints:
    """The front of each node, with children before parents. A front is a small subtree, or a chain of the tree."""
    size, branches = [1] * len(parent), [0] * len(parent)
    for node, above in enumerate(parent):
        if above >= 0:
            size[above] += size[node]
            branches[above] += size[node] > _MERGED_NODES
    top = list(range(len(parent)))
    for node, above in reversed(list(enumerate(parent))):
        if above >= 0 and (size[above] <= _LEAF_NODES or size[node] <= _MERGED_NODES or branches[above] == 1):
            top[node] = top[above]
    return np.unique(top, return_inverse=True)[1]


def _extend_add(frontal: NDArray[Any], places: Ints, update: NDArray[Any]) -> None:
    """Add the lower triangle of a child's update matrix at these rows and columns of its parent's frontal matrix."""
    if len(places) <= _BLOCKED_ROWS:
        frontal.ravel()[(places[:, None] * len(frontal) + places).ravel()] += update.ravel()
        return
    breaks = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    for start, stop in itertools.pairwise(breaks):
        frontal[places[start:], places[start] : places[start] + stop - start] += update[start:, start:stop]
