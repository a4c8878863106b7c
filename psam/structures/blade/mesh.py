"""The unit cube in 20-node hexahedra, which blades of any shape share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.structures.blade.sections import FILLET_ROWS
from psam.structures.solid.geometry.elements import ELEMENTS
from psam.structures.solid.geometry.mesh import SIDES, Topology

#: Its stiffness is integrated at few enough points that thin, twisted elements do not lock.
ELEMENT = "C3D20RM"
#: The share of the first column that an airfoil's nose has to itself. It cut the error of the stress there from 1%.
_NOSE = 0.35
#: Each side's axis of the grid, its layer of elements along that axis, and their face.
_SIDES = {
    "pressure side": (2, 0, 0),
    "suction side": (2, -1, 1),
    "leading edge": (1, 0, 2),
    "trailing edge": (1, -1, 4),
}


@dataclass(frozen=True, eq=False)
class Grid:
    """A topology whose nodes are numbered from root to tip."""

    #: How many elements lie along the span, the chord and the thickness. Elements are numbered in that order.
    divisions: tuple[int, int, int]
    #: Each node's fractions of span, chord and thickness.
    fractions: Floats
    topology: Topology
    #: For each element, the one of the unrefined blade that it lies in. The upper row of a fillet counts as the blade's
    #: first, and the lower row, which is -1, as the platform.
    origin: Ints

    def at_tip(self, by_node: Floats) -> Floats:
        """The value at the centre of the tip, which is a node only if chord and thickness divide evenly."""
        _, chord, thickness = self.divisions
        nodes = self.topology.cells[ELEMENT][-chord * thickness + (chord // 2) * thickness + thickness // 2]
        centre = np.array([[1, chord % 2 / 2, thickness % 2 / 2]])
        return floats(ELEMENTS[ELEMENT].rule_at(centre).values[0] @ by_node[nodes])


@lru_cache(maxsize=8)
def unit_grid(unrefined: tuple[int, ...], graded: bool, refine: int, fillet: float, nose: bool) -> Grid:
    """The grid, which if graded is finest at the root and the edges, where the clamp disturbs the stress.

    `fillet` is the radius of one, as a fraction of the span. With a `nose`, the first column is split in two.
    """
    span, chord, thickness = (np.linspace(0, 1, refine * count + 1) for count in unrefined)
    origin = np.kron(np.arange(np.prod(unrefined)).reshape(unrefined), np.ones((refine,) * 3, dtype=int))
    if graded:
        span, chord = span**2, (1 - np.cos(np.pi * chord)) / 2
    if nose:
        columns = np.interp(np.arange(2 * refine) / refine, [0, 1, 2], [0, _NOSE * chord[refine], chord[refine]])
        chord, origin = np.concatenate([columns, chord[refine:]]), np.concatenate([origin[:, :refine], origin], axis=1)
    if fillet:
        rows = np.interp(np.arange(2 * refine) / refine, [0, 1, 2], [0, *(fillet * FILLET_ROWS)])
        span = np.concatenate([rows, np.interp(span, [0, 1], [fillet * FILLET_ROWS[-1], 1])])
        origin = np.concatenate([np.full_like(origin[:refine], -1), origin[:refine], origin])
    edges, divisions = [span, chord, thickness], (len(span) - 1, len(chord) - 1, len(thickness) - 1)

    # Every node is a point of the lattice of half elements.
    cells = np.indices(divisions).reshape(3, -1).T
    places = 2 * cells[:, None, :] + np.rint(2 * ELEMENTS[ELEMENT].nodes).astype(int)
    lattice, elements = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    fractions = [np.interp(place / 2, np.arange(len(edge)), edge) for place, edge in zip(lattice.T, edges, strict=True)]
    sides = {
        name: SIDES * np.flatnonzero(cells[:, axis] == end % divisions[axis]) + side
        for name, (axis, end, side) in _SIDES.items()
    }
    topology = Topology(
        cells={ELEMENT: elements.reshape(-1, 20)},
        node_numbers=np.arange(len(lattice)),
        element_numbers=np.arange(len(cells)),
        node_sets={"root": np.flatnonzero(fractions[0] == 0), "tip": np.flatnonzero(fractions[0] == 1)},
        surfaces={**sides, "airfoil": np.concatenate(list(sides.values()))},
    )
    return Grid(divisions, np.column_stack(fractions), topology, origin.ravel())
