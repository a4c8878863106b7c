"""The elements of a result file that make up the part, checked, and the file's values on them."""

import numpy as np

from psam.base.arrays import Bools, Floats, Ints
from psam.errors import InputError
from psam.materials.stress_field.element_types import CELLS, digits
from psam.materials.stress_field.formats.contents import Array, Contents

#: Anything larger is a solver's mark for a missing value.
_LARGEST = 1e30
#: Ansys's own mark is 2^-100, so a value counts as zero under this.
_ZERO = 1e-29
#: A pyramid is a hexahedron whose top has shrunk to a point.
_PYRAMIDS = {
    "pyramid": ("hexahedron", [0, 1, 2, 3, 4, 4, 4, 4]),
    "pyramid13": ("hexahedron20", [0, 1, 2, 3, 4, 4, 4, 4, 5, 6, 7, 8, 4, 4, 4, 4, 9, 10, 11, 12]),
}
#: How far a mid-side node may lie from the middle of its edge, over the edge's length. Half a circle gives 0.5.
_MOST_OFFSET = 0.501
#: Coordinates may have only six digits.
_ROUNDING = 2e-5


class ResultMesh:
    """The elements of the file's highest dimension, grouped by kind. Any others only mark its boundaries."""

    def __init__(self, contents: Contents) -> None:
        self.points, groups = contents.points, [each for each in contents.groups if len(each.rows)]
        self._node_numbers = np.arange(len(self.points)) if contents.node_numbers is None else contents.node_numbers
        self.dimension = max((each.dimension for each in groups), default=0)
        if self.dimension < 2:
            raise InputError("the file has no solid elements, and none of a section.")
        if self.points.ndim != 2 or self.points.shape[1] not in (self.dimension, 3) or not _is_known(self.points).all():
            raise InputError("the nodes' coordinates are not all finite numbers, two or three to a node.")
        by_kind: dict[str, list[tuple[Ints, Ints]]] = {}
        for kind, dimension, nodes, rows in groups:
            if dimension == self.dimension:
                kind, order = _PYRAMIDS.get(kind, (kind, slice(None)))
                if kind not in CELLS:
                    kinds = ", ".join([*CELLS, *_PYRAMIDS])
                    raise InputError(f'elements of the kind "{kind}" cannot be read. The kinds are {kinds}.')
                by_kind.setdefault(kind, []).append((nodes[:, order], rows))
        parts = {kind: _distinct(*map(np.concatenate, zip(*each, strict=True))) for kind, each in by_kind.items()}
        self.cells = {kind: nodes for kind, (nodes, _) in parts.items()}
        self._rows = np.concatenate([rows for _, rows in parts.values()])
        self.element_numbers = self._rows if contents.element_numbers is None else contents.element_numbers[self._rows]
        self._cell_count = max(int(each.rows.max()) for each in groups) + 1
        #: Whether each node belongs to one of those elements, and whether it is a corner of one.
        self.used, self._is_corner = np.zeros((2, len(self.points)), dtype=bool)
        for kind, nodes in self.cells.items():
            self.used[nodes] = self._is_corner[nodes[:, : len(digits(CELLS[kind].corners))]] = True
        self._check_midside_nodes()

    def loose_nodes(self) -> Ints:
        """Those that are in no element that was read, less any copies of nodes that are, such as ghosts."""
        places = np.ascontiguousarray(self.points + 0.0).view(f"V{8 * self.points.shape[1]}").ravel()
        unused = np.flatnonzero(~self.used)
        return unused[~np.isin(places[unused], places[self.used])] if len(unused) else unused

    def completed(self, name: str, array: Array) -> tuple[Array, list[str]]:
        """The array with a number at each of the part's nodes or elements, and any warning."""
        if len(array.values) != len(self.points) if array.nodal else len(array.values) < self._cell_count:
            raise InputError(f'"{name}" has {len(array.values):,} rows, which do not fit the mesh.')
        values, warnings = array.values.copy() if array.nodal else array.values[self._rows], []
        if array.nodal:
            values[~self.used & ~_is_known(values)] = 0  # Solvers leave NaN at nodes that belong to no element.
            if zeros := self._fill_midside_nodes(values):
                warnings.append(
                    f'"{name}" is zero at {zeros:,} mid-side nodes, so it was interpolated from the corners.'
                )
        if not (known := _is_known(values)).all():
            first = known.argmin()
            place = f"node {self._node_numbers[first]}" if array.nodal else f"element {self.element_numbers[first]}"
            raise InputError(
                f'"{name}" is missing or not a finite number in {(~known).sum():,} places, such as {place}. '
                "A life needs it over the whole part."
            )
        return Array(values, array.nodal, array.components), warnings

    def _fill_midside_nodes(self, values: Floats) -> int:
        """Ansys has values only at corners, and leaves NaN or zero between them. Returns the zeros replaced."""
        given, known = values.copy(), _is_known(values)
        zero = (np.abs(values) < _ZERO).all(axis=1) & ~self._is_corner
        replaced = np.zeros(len(values), dtype=bool)
        for kind, nodes in self.cells.items():
            weights = CELLS[kind].from_corners
            corners = nodes[:, : weights.shape[1]]
            # One zero may be true, but not a zero at every such node of an element.
            all_blank = (zero | ~known | self._is_corner)[nodes].all(axis=1, keepdims=True)
            blank = (~known[nodes] | (zero[nodes] & all_blank)) & ~self._is_corner[nodes]
            blank &= known[corners].all(axis=1, keepdims=True)
            chosen = blank.any(axis=1)
            values[nodes[blank]] = (weights @ given[corners[chosen]])[blank[chosen]]
            replaced[nodes[blank]] = True
        return int((replaced & zero & (np.abs(values) >= _ZERO).any(axis=1)).sum())

    def _check_midside_nodes(self) -> None:
        """Formats differ in the order of these nodes, and a wrong one need not tangle the element."""
        start, rounding = 0, _ROUNDING * np.abs(self.points).max()
        for kind, nodes in self.cells.items():
            for node, ends in enumerate(digits(CELLS[kind].middles), len(digits(CELLS[kind].corners))):
                first, second = self.points[nodes[:, ends].T]
                offset = np.linalg.norm(self.points[nodes[:, node]] - (first + second) / 2, axis=1)
                if (far := offset > _MOST_OFFSET * np.linalg.norm(second - first, axis=1) + rounding).any():
                    raise InputError(
                        f"element {self.element_numbers[start + far.argmax()]} is tangled: a mid-side node is far "
                        "from its edge. Check that its nodes are in VTK's order."
                    )
            start += len(nodes)


def _is_known(rows: Floats) -> Bools:
    return np.asarray((np.abs(rows) < _LARGEST).all(axis=1))


def _distinct(nodes: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Some writers repeat an element for each set that holds it, which would count its volume twice."""
    ranked = np.ascontiguousarray(np.sort(nodes, axis=1))
    first = np.sort(np.unique(ranked.view(f"V{ranked.strides[0]}"), return_index=True)[1])
    return nodes[first], rows[first]
