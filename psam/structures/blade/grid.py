"""The unit cube in 20-node hexahedra: all that blades of any shape share, and so is built only once."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import skfem
from scipy import sparse

from psam.base.arrays import Floats, Ints, floats
from psam.structures.banded import Numbering

#: The corners of a hexahedron, in meshio's order.
_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


@dataclass(frozen=True, eq=False)
class Rule:
    """The shape functions at the points of a quadrature rule on the reference element."""

    #: By point.
    weights: Floats
    #: By point and node.
    values: Floats
    #: By point, direction and node.
    slopes: Floats


@lru_cache
def gauss_rule(*counts: int) -> Rule:
    """Gauss's rule with so many points along each direction. With two counts, it lies on the face of least z."""
    lines = [np.polynomial.legendre.leggauss(count) for count in counts]
    lines += [(np.array([-1.0]), np.array([2.0]))] * (3 - len(counts))
    points = np.reshape(np.meshgrid(*((x + 1) / 2 for x, _ in lines), indexing="ij"), (3, -1))
    weights = np.einsum("i,j,k->ijk", *(w / 2 for _, w in lines)).ravel()
    values, slopes = zip(*(skfem.ElementHexS2().lbasis(points, node) for node in range(20)), strict=True)
    return Rule(weights, np.transpose(values).copy(), np.transpose(slopes, (2, 1, 0)).copy())


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes and elements, numbered from root to tip so that matrices are banded. The root's nodes are held."""

    #: How many elements lie along the span, the chord and the thickness. Elements are numbered in that order.
    divisions: tuple[int, int, int]
    #: Each node's fractions of span, chord and thickness.
    fractions: Floats
    #: Each element's nodes, in scikit-fem's order.
    elements: Ints

    @cached_property
    def held(self) -> int:
        """The number of nodes on the root."""
        return int(np.count_nonzero(self.fractions[:, 0] == 0))

    @cached_property
    def corners(self) -> Ints:
        """Each element's corner nodes, in meshio's order."""
        places = skfem.ElementHexS2.doflocs.tolist()
        return self.elements[:, [places.index(corner) for corner in _CORNERS.tolist()]]

    @cached_property
    def pressed(self) -> Ints:
        """The nodes of the elements on the pressure face."""
        return self.elements[:: self.divisions[2]]

    def at_tip(self, by_node: Floats) -> Floats:
        """The value at the centre of the tip, which is a node only if chord and thickness divide evenly."""
        _, chord, thickness = self.divisions
        element = self.elements[-chord * thickness + (chord // 2) * thickness + thickness // 2]
        centre = np.array([1, chord % 2 / 2, thickness % 2 / 2])
        return np.asarray([skfem.ElementHexS2().lbasis(centre, node)[0] for node in range(20)] @ by_node[element])

    def add_up(self, by_element: Floats, elements: Ints | None = None) -> Floats:
        """Vectors by element and node, summed at each node."""
        nodes = (self.elements if elements is None else elements)[..., None]
        sums = np.bincount((3 * nodes + np.arange(3)).ravel(), by_element.ravel(), self.fractions.size)
        return floats(sums).reshape(-1, 3)

    def scalar_matrix(self, by_element: Floats) -> Any:
        """Element matrices between nodes, as one sparse matrix."""
        places, columns, starts = self._node_pairs
        return sparse.csr_array((np.bincount(places, by_element.ravel()), columns, starts))

    @cached_property
    def slices(self) -> list[slice]:
        """The elements at each station of the span."""
        size = self.divisions[1] * self.divisions[2]
        return [slice(start, start + size) for start in range(0, len(self.elements), size)]

    def empty_band(self) -> Floats:
        """Room for a symmetric matrix over all unknowns: each row holds a column, from the diagonal down."""
        return np.empty((self.fractions.size, int(np.ptp(self.elements, axis=1).max()) * 3 + 3))

    def add_to_band(self, band: Floats, elements: slice, matrices: Floats) -> None:
        """Add the matrices of one of `slices`, each over (direction, node)."""
        first = 3 * self.elements[elements].min()
        band[first : first + self._slice_numbering.size] += self._slice_numbering.matrix(matrices).T

    @cached_property
    def _slice_numbering(self) -> Numbering:
        """All slices are numbered alike, each from its own first node."""
        return Numbering((3 * self.elements[self.slices[0], None, :] + np.arange(3)[:, None]).reshape(-1, 60))

    @cached_property
    def _node_pairs(self) -> tuple[Ints, Ints, Ints]:
        """Where each entry of the elements' matrices goes in a sparse one, then its columns and its rows' starts."""
        count = len(self.fractions)
        pairs, places = np.unique(self.elements[:, :, None] * count + self.elements[:, None, :], return_inverse=True)
        return places.ravel(), pairs % count, np.searchsorted(pairs, count * np.arange(count + 1))


@lru_cache(maxsize=8)
def unit_grid(divisions: tuple[int, int, int], graded: bool) -> Grid:
    """The grid, which if graded is finest at the root and the edges, where the clamp disturbs the stress."""
    span, chord, thickness = (np.linspace(0, 1, count + 1) for count in divisions)
    if graded:
        span, chord = span**2, (1 - np.cos(np.pi * chord)) / 2
    edges = [span, chord, thickness]

    # Every node is a point of the lattice of half elements.
    cells = np.indices(divisions).reshape(3, -1).T
    places = 2 * cells[:, None, :] + np.rint(2 * skfem.ElementHexS2.doflocs).astype(int)
    lattice, elements = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    fractions = [np.interp(place / 2, np.arange(len(edge)), edge) for place, edge in zip(lattice.T, edges, strict=True)]
    return Grid(divisions, np.column_stack(fractions), elements.reshape(-1, 20))
