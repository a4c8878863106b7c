"""A mesh with each element split into eight, and the maps that take places and values to it."""

import itertools
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from psam.base.arrays import Floats, Ints, floats
from psam.structures.fem.quadrature import Rule
from psam.structures.solid.geometry.elements import FACE_ELEMENTS, FACE_POINTS, SolidElement, fit, product_rule
from psam.structures.solid.geometry.mesh import SIDES, SolidMesh, Topology

CHILDREN = 8
#: Every shape function is a whole multiple of the inverse of this at the new nodes.
_DENOMINATOR = 4096
#: The corners of the pieces of a simplex, as places among its corners and then the middles of its edges.
_PIECES = {
    1: [[0, 2], [2, 1]],
    2: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [5, 4, 3]],
    3: [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3], [4, 5, 6, 8], [4, 7, 5, 8], [5, 6, 8, 9], [5, 8, 7, 9]],
}


class Subdivision:
    """The old nodes keep their places and numbers. Element i becomes the elements from 8 i to 8 i + 7."""

    def __init__(self, coarse: SolidMesh) -> None:
        self.coarse, topology = coarse, coarse.topology
        #: The sparse matrix that interpolates from the old nodes to all the nodes.
        self.by_node, cells = _new_nodes(topology)
        added = topology.node_numbers.max() + 1 + np.arange(self.by_node.shape[0] - len(coarse.points))
        numbers = np.concatenate([topology.node_numbers, added]), self.elements(topology.element_numbers)
        self._bare = Topology(cells=cells, node_numbers=numbers[0], element_numbers=numbers[1])
        with_sets = Topology(
            cells=cells,
            node_numbers=numbers[0],
            element_numbers=numbers[1],
            node_sets={name: self.nodes(each) for name, each in topology.node_sets.items()},
            element_sets={name: self.elements(each) for name, each in topology.element_sets.items()},
            surfaces={name: self.faces(each) for name, each in topology.surfaces.items()},
        )
        self.fine = SolidMesh(floats(self.by_node @ coarse.points), with_sets)

    @staticmethod
    def elements(old: Ints) -> Ints:
        return np.ravel(CHILDREN * old[:, None] + np.arange(CHILDREN))

    def faces(self, old: Ints) -> Ints:
        """Four for each in turn."""
        new = np.empty((len(old), 4), dtype=np.intp)
        for where, kind, side in self._sides(old):
            new[where] = SIDES * CHILDREN * (old[where, None] // SIDES) + _pieces_of_face(kind, side)[0]
        return new.ravel()

    def nodes(self, old: Ints) -> Ints:
        """The old nodes, and then the new ones that lie on their faces, in their elements, or along their edges."""
        topology, outside = self.coarse.topology, np.ones(len(self.coarse.points))
        outside[old] = 0
        faces, reach = topology.faces_within(old), abs(self.by_node)
        whole = np.flatnonzero(np.bincount(topology.element_of_node, outside[topology.gather.indices]) == 0)
        in_elements = self._bare.gather.indices[np.isin(self._bare.element_of_node // CHILDREN, whole)]
        # An edge between two nodes of the faces may cut through the part, so only the other nodes' edges count.
        loose = 1 - outside
        loose[topology.face_nodes(faces)] = 0
        on_edges = np.flatnonzero((reach @ outside == 0) & (reach @ loose > 0))
        found = np.concatenate([self._bare.face_nodes(self.faces(faces)), in_elements, on_edges])
        return np.concatenate([old, np.setdiff1d(found, old)])

    def on_faces(self, old: Ints, values: Floats) -> Floats:
        """Values at the quadrature points of each new face, from those on the old."""
        new = np.empty((len(old), 4 * FACE_POINTS))
        for where, kind, side in self._sides(old):
            new[where] = np.broadcast_to(values[where], (len(where), FACE_POINTS)) @ _pieces_of_face(kind, side)[1].T
        return new.reshape(-1, FACE_POINTS)

    def _sides(self, faces: Ints) -> list[tuple[Ints, SolidElement, int]]:
        element, side = np.divmod(faces, SIDES)
        return [
            (
                np.flatnonzero((element >= block.elements.start) & (element < block.elements.stop) & (side == number)),
                block.kind,
                number,
            )
            for block in self.coarse.topology.blocks
            for number in range(len(block.kind.faces))
        ]


@cache
def _child_nodes(kind: SolidElement) -> Floats:
    """The reference coordinates of each child's nodes. A shape is a simplex times some lines, and each is split."""
    factors, remaining = [], kind.nodes
    for dimension in (kind.shape.simplex, *[1] * (3 - kind.shape.simplex)):
        corners = np.eye(dimension + 1, dimension, -1)
        places = np.array([*corners, *((a + b) / 2 for a, b in itertools.combinations(corners, 2))])
        own, remaining = np.split(remaining, [dimension], axis=1)
        factors.append(np.column_stack([1 - own.sum(axis=1), own]) @ places[_PIECES[dimension]])
    return np.array([np.hstack(pieces) for pieces in itertools.product(*factors)])


@cache
def _pieces_of_face(kind: SolidElement, side: int) -> tuple[Ints, Floats]:
    """The children's faces that lie on one side, and the matrix from its quadrature points to theirs."""
    corners = kind.nodes[kind.shape.faces[side]]
    origin, axes = corners[0], corners[[1, -1]] - corners[0]
    points = product_rule((3, 3), 2 if len(corners) == 3 else 1)[0]
    linear, quadratic = (FACE_ELEMENTS[size].element for size in ((3, 6) if len(corners) == 3 else (4, 9)))
    faces, places = [], []
    for (child, nodes), (number, own) in itertools.product(enumerate(_child_nodes(kind)), enumerate(kind.shape.faces)):
        if np.allclose((nodes[own] - origin) @ np.cross(*axes), 0):
            faces.append(SIDES * child + number)
            places.append(Rule.of(linear, points).values @ (nodes[own] - origin) @ np.linalg.pinv(axes))
    return np.array(faces), fit(quadratic, points, np.concatenate(places))


def _new_nodes(topology: Topology) -> tuple[Any, dict[str, Ints]]:
    """The matrix that interpolates to all the nodes, and the new elements.

    Neighbours agree on a new node's weights, so a hash of those identifies it. Coordinates would not, at a crack.
    """
    count = len(topology.node_numbers)
    hashes = np.random.default_rng(0).integers(2**63, size=count)
    keys, rows = [_DENOMINATOR * hashes], [sparse.eye_array(count, format="csr")]
    for block in topology.blocks:
        places = np.unique(_child_nodes(block.kind).reshape(-1, 3), axis=0)
        weights = np.rint(_DENOMINATOR * block.kind.rule_at(places).values).astype(np.int64)
        keys.append((hashes[block.nodes] @ weights.T).ravel())
        own = topology.gather[np.flatnonzero(np.isin(topology.element_of_node, np.r_[block.elements]))]
        rows.append(
            sparse.kron(sparse.eye_array(len(block.nodes)), sparse.csr_array(weights / _DENOMINATOR), "csr") @ own
        )
    _, first, node = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    numbers = np.split(np.argsort(np.argsort(first))[node], np.cumsum([*map(len, keys)]))[1:]
    cells: dict[str, Ints] = {}
    for name, block, own_numbers in zip(topology.cells, topology.blocks, numbers, strict=False):
        repeats = np.unique(_child_nodes(block.kind).reshape(-1, 3), axis=0, return_inverse=True)[1].ravel()
        cells[name] = own_numbers.reshape(len(block.nodes), -1)[:, repeats].reshape(-1, block.kind.size)
    return sparse.csr_array(sparse.vstack(rows, format="csr")[np.sort(first)]), cells
