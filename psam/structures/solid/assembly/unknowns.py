"""The unknowns that the constraints leave, in the order of the factorization, and the rigid motions among them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError
from psam.structures.fem.band_cholesky import BandCholesky, BandOrder
from psam.structures.fem.cholesky import EliminationOrder, NotPositiveDefiniteError, SparseCholesky
from psam.structures.solid.assembly.constraints import LinearConstraint, eliminate
from psam.structures.solid.geometry.mesh import Topology

Factor: TypeAlias = SparseCholesky | BandCholesky
#: The largest factor, in bytes.
MAX_FACTOR_BYTES = 10 * 10**9
#: A pivot under this fraction of its diagonal entry is rounding error. That of a sound 1000:1 cantilever is 1e-10.
_SINGULAR = 1e-12
#: A rigid motion is allowed if it breaks no constraint by more than this fraction of its size.
_ALLOWED = 1e-5
#: With more rigid motions than this to try, the pivots alone reveal a free body.
_MAX_MOTIONS = 3000


class Unknowns:
    """The free degrees of freedom of a field with one or three components at each node."""

    def __init__(
        self, topology: Topology, components: int, fixed: Ints, constraints: Sequence[LinearConstraint]
    ) -> None:
        """Nodes in no element and no constraint are fixed too, which adds prescribed values of zero."""
        self.topology, self.components = topology, components
        idle = np.repeat(~topology.attached, components)
        idle[fixed] = idle[[dof for each in constraints for dof in each.dofs]] = False
        #: The degrees of freedom that nothing acts on.
        self.idle = np.flatnonzero(idle)
        self.elimination = eliminate(len(idle), np.concatenate([fixed, self.idle]), constraints)
        self._constraint_values = floats([each.value for each in constraints])
        self._is_selection = not constraints

    def values(self, of_fixed: Floats) -> Floats:
        """All the prescribed values, from those of the fixed degrees of freedom."""
        return np.concatenate([of_fixed, np.zeros(len(self.idle)), self._constraint_values])

    def expand(self, unknowns: NDArray[Any]) -> NDArray[Any]:
        """The values by node and component, where the prescribed ones are zero."""
        return np.asarray(self._matrix @ unknowns).reshape(-1, self.components, *unknowns.shape[1:])

    def reduce(self, forces: NDArray[Any]) -> NDArray[Any]:
        """The transpose of `expand`: the forces on the unknowns."""
        return np.asarray(self._transpose @ forces.reshape(self._matrix.shape[0], *forces.shape[2:]))

    @property
    def dofs(self) -> Ints:
        """The degree of freedom that each unknown is."""
        return self.elimination.free[self._ordering[0]]

    def factor(self, matrix: Any) -> Factor:
        """The factor of a sparse matrix over all degrees of freedom, once it has been reduced to the unknowns."""
        order = self._ordering[1]
        if (size := order.entries * self._matrix.dtype.itemsize) > MAX_FACTOR_BYTES:
            raise InputError(
                f"The factor of {len(self.dofs):,} unknowns would take {size / 1e9:.0f} GB, and the limit is "
                f"{MAX_FACTOR_BYTES / 1e9:.0f}. Use a coarser mesh or one sector, or run your solver with psam.Program."
            )
        factor: Factor
        if isinstance(order, EliminationOrder):
            factor = SparseCholesky(self._reduced(matrix), order)
        elif self._is_selection and matrix.format == "bsr":
            factor = BandCholesky(order, self._band_places[1], matrix.data.take(self._band_places[0]))
        else:
            entries = sparse.coo_array(self._reduced(matrix))
            kept, places = order.places(entries.row, entries.col)
            factor = BandCholesky(order, places, entries.data[kept])
        if factor.pivot_ratios.min(initial=1) < _SINGULAR:
            raise NotPositiveDefiniteError(int(factor.pivot_ratios.argmin()))
        return factor

    def node_number(self, unknown: int) -> int:
        return int(self.topology.node_numbers[self.dofs[unknown] // self.components])

    def rigid_motions(self, points: Floats) -> NDArray[Any]:
        """The rigid motions of the mesh's pieces that the constraints allow, by degree of freedom and motion."""
        count, piece = connected_components(self.topology.pairs[0])
        active = np.ones((len(points), self.components), dtype=bool)
        active.flat[self.idle] = False
        motions = np.tile(np.eye(self.components), (len(points), 1, 1))
        if self.components == 3:
            sizes = np.bincount(piece)
            arms = points - np.column_stack([np.bincount(piece, each) / sizes for each in points.T])[piece]
            arms /= np.sqrt(np.bincount(piece, (arms**2).sum(axis=1)) / sizes).clip(1e-300)[piece, None]
            motions = np.concatenate([motions, np.cross(np.eye(3)[:, None], arms).transpose(1, 2, 0)], axis=2)
        motions *= active[..., None]
        node, component, motion = motions.nonzero()
        used, columns = np.unique(piece[node] * 6 + motion, return_inverse=True)
        if not count or len(used) > _MAX_MOTIONS:
            return np.zeros((active.size, 0))
        trial = sparse.csr_array(
            (motions[node, component, motion], (self.components * node + component, columns)), (active.size, len(used))
        )
        broken = trial - self.elimination.from_free @ trial[self.elimination.free]
        squares, mixes = np.linalg.eigh((broken.conj().T @ broken).toarray())
        mixes = mixes[:, squares < _ALLOWED**2 * active.size]
        return np.asarray(trial @ mixes[:, np.abs(broken @ mixes).max(axis=0) < _ALLOWED])

    def _reduced(self, matrix: Any) -> Any:
        matrix = sparse.csr_array(matrix)
        return matrix[self.dofs][:, self.dofs] if self._is_selection else self._transpose @ (matrix @ self._matrix)

    @cached_property
    def _band_places(self) -> tuple[Ints, Ints]:
        """Those of a stiffness, whose blocks lie on the mesh's graph. Knowing them spares converting each matrix."""
        unknown, pairs = np.full((len(self.topology.node_numbers), 3), -1), sparse.coo_array(self.topology.pairs[0])
        unknown.flat[self.dofs] = np.arange(len(self.dofs))
        rows, columns = np.broadcast_arrays(unknown[pairs.row, :, None], unknown[pairs.col, None, :])
        order: Any = self._ordering[1]
        kept, places = order.places(rows.ravel(), columns.ravel())
        return kept, places

    @cached_property
    def _ordering(self) -> tuple[Ints, EliminationOrder | BandOrder]:
        """The free degrees of freedom, as places among them, in the order of elimination; and that order."""
        free, matrix = self.elimination.free, sparse.coo_array(self.elimination.from_free)
        nodes, owner, counts = np.unique(free // self.components, return_inverse=True, return_counts=True)
        if not len(free):
            return free, EliminationOrder(free, [])
        shape = len(self.topology.node_numbers), len(nodes)
        links = sparse.csr_array((np.ones(matrix.nnz), (matrix.row // self.components, owner[matrix.col])), shape)
        graph = links.T @ self.topology.pairs[0] @ links
        order = BandOrder.of(graph, counts) or EliminationOrder.of(graph, counts)
        return np.argsort(np.argsort(order.nodes)[owner], kind="stable"), order

    @cached_property
    def _matrix(self) -> Any:
        return sparse.csr_array(self.elimination.from_free[:, self._ordering[0]])

    @cached_property
    def _transpose(self) -> Any:
        return sparse.csr_array(self._matrix.conj().T)


def held_unknowns(topology: Topology, fixed: Ints) -> Unknowns:
    """The unknowns of a displacement with no other constraints. Meshes that differ only in shape share them."""
    if (key := fixed.tobytes()) not in topology.shared:
        topology.shared.clear()
    return topology.shared.get(key) or topology.shared.setdefault(key, Unknowns(topology, 3, fixed, []))  # type: ignore[no-any-return]
