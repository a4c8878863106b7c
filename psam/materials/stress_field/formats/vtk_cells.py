"""VTK's types of cell, from its header vtkCellType.h."""

from collections.abc import Mapping

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.errors import InputError
from psam.materials.stress_field.formats.contents import Array, CellGroup, MeshPiece, checked_indices

#: By type and number of nodes. Those from 69 on are Lagrange cells, which may have any degree.
_KINDS = {
    (5, 3): "triangle", (22, 6): "triangle6", (69, 3): "triangle", (69, 6): "triangle6",
    (8, 4): "quad", (9, 4): "quad", (23, 8): "quad8", (28, 9): "quad9", (70, 4): "quad", (70, 9): "quad9",
    (10, 4): "tetra", (24, 10): "tetra10", (71, 4): "tetra", (71, 10): "tetra10",
    (11, 8): "hexahedron", (12, 8): "hexahedron", (25, 20): "hexahedron20", (29, 27): "hexahedron27",
    (72, 8): "hexahedron", (72, 27): "hexahedron27",
    (13, 6): "wedge", (26, 15): "wedge15", (32, 18): "wedge18", (73, 6): "wedge", (73, 18): "wedge18",
    (14, 5): "pyramid", (27, 13): "pyramid13",
}  # fmt: skip
#: Any other type counts as a solid, so that it is refused and not skipped.
_LINES_AND_POINTS = {0, 1, 2, 3, 4, 21, 35, 68, 75}
_FACES = {5, 6, 7, 8, 9, 22, 23, 28, 30, 34, 36, 69, 70, 76, 77}
#: Pixels and voxels number their corners row by row.
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}
_LAGRANGE_HEXAHEDRON = 72
#: The bits of vtkGhostType that mark a copy of another piece's cell, a cell that finer ones replace, and a hidden one.
_GHOST = 1 | 8 | 32


def vtk_piece(
    points: Floats, connectivity: Ints, ends: Ints, types: Ints, arrays: Mapping[str, Array], ghosts: Ints | None
) -> MeshPiece:
    """The piece whose cells' nodes end at these places in `connectivity`."""
    sizes = np.diff(ends, prepend=0)
    if len(ends) != len(types) or (sizes < 0).any() or sizes.sum() != len(connectivity):
        raise InputError("the cells' offsets do not fit their nodes.")
    connectivity = checked_indices(connectivity, len(points))
    real = np.ones(len(types), dtype=bool) if ghosts is None else ghosts & _GHOST == 0
    groups = []
    for number in np.unique(types[real]).tolist():
        for size in np.unique(sizes[real & (types == number)]).tolist():
            rows = np.flatnonzero(real & (types == number) & (sizes == size))
            nodes = connectivity[ends[rows, None] - size + np.arange(size)]
            kind = _KINDS.get((number, size), f"VTK type {number} with {size} nodes")
            if number in _ORDERS and (number, size) in _KINDS:
                nodes = nodes[:, _ORDERS[number]]
            if (number, size) == (_LAGRANGE_HEXAHEDRON, 27):
                nodes = _in_new_order(points, nodes)
            groups.append(
                CellGroup(kind, 1 if number in _LINES_AND_POINTS else 2 if number in _FACES else 3, nodes, rows)
            )
    return MeshPiece(points, groups, len(types), dict(arrays))


def _in_new_order(points: Floats, nodes: Ints) -> Ints:
    """Before VTK 9, the last two edges of a Lagrange hexahedron changed places. Writers state no reliable version."""
    middle = points[nodes[:, [2, 6]]].mean(axis=1)
    new, old = (np.abs(points[nodes[:, place]] - middle).sum() for place in (18, 19))
    return nodes if new <= old else nodes[:, [*range(18), 19, 18, *range(20, 27)]]
