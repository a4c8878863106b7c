"""What a result file holds, whatever its format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError

#: The numbers of components of the arrays that can be a stress or a temperature.
WIDTHS = (1, 4, 6, 9)
MOST_MEGABYTES = 4000
INSTALL = 'Run: pip install "psam[results]"'
MODE_SHAPE = "These stresses are those of a mode shape. Their scale is arbitrary, so a life from them has no meaning."
HARMONIC = "These stresses are only one phase of a harmonic response, so a life from them can be far too long."


@dataclass(frozen=True)
class Array:
    """Values by node or else by element, and by component. A value that the file lacks is NaN."""

    values: Floats
    nodal: bool
    #: The file's names for the components, if it has any.
    components: tuple[str, ...] = ()


class Frame(NamedTuple):
    """The results at one time."""

    #: Reads the arrays, by name.
    arrays: Callable[[], dict[str, Array]]
    step: int = 1
    time: float | None = None
    #: Why these are not the stresses under a load, if they are not.
    doubt: str = ""


class CellGroup(NamedTuple):
    """Elements of one kind."""

    #: meshio's name for the kind.
    kind: str
    dimension: int
    #: Indices of nodes by element, in VTK's order.
    nodes: Ints
    #: Where the elements stand in an array by element.
    rows: Ints


@dataclass(frozen=True)
class Contents:
    points: Floats
    groups: list[CellGroup]
    frames: list[Frame]
    #: Whether six components without names are in VTK's order.
    from_vtk: bool = False
    #: Whether the solver itself wrote the file, so that its names for the components can be trusted.
    from_solver: bool = False
    #: The user's numbers, where they are not the indices.
    node_numbers: Ints | None = None
    element_numbers: Ints | None = None
    #: How many copies of the mesh make a whole ring, if it is a slice that stands for an axisymmetric section.
    slices: int = 1
    #: The number of sectors, where the mesh is known to be only some of them.
    sectors: int = 1
    warnings: tuple[str, ...] = ()


def arrays_of(by_node: dict[str, Any], by_element: dict[str, Any]) -> dict[str, Array]:
    """Those that hold numbers. Where both nodes and elements have a name, the nodes' values are the better."""
    return {
        name: Array(floats(values).reshape(len(values), -1), nodal)
        for nodal, arrays in ((False, by_element), (True, by_node))
        for name, values in arrays.items()
        if np.size(values) and np.asarray(values).dtype.kind in "fiu"
    }


def checked_indices(nodes: Any, count: int) -> Ints:
    """Indices of nodes, of which the file has `count`."""
    if nodes.dtype.kind not in "iu" or nodes.min(initial=0) < 0 or nodes.max(initial=-1) >= count:
        raise InputError("an element names a node that is not in the file.")
    return np.asarray(nodes, dtype=np.intp)


class MeshPiece(NamedTuple):
    """A part of a mesh, with its own nodes."""

    points: Floats
    groups: list[CellGroup]
    #: The length of its arrays by element.
    cell_count: int
    arrays: dict[str, Array]


def joined(pieces: Sequence[MeshPiece]) -> MeshPiece:
    """The pieces as one. An array has NaN in any piece that lacks it."""
    if not pieces:
        raise InputError("the file holds no mesh.")
    groups, nodes, cells = [], 0, 0
    for piece in pieces:
        groups += [each._replace(nodes=each.nodes + nodes, rows=each.rows + cells) for each in piece.groups]
        nodes, cells = nodes + len(piece.points), cells + piece.cell_count

    def values(piece: MeshPiece, name: str, like: Array) -> Floats:
        shape = len(piece.points) if like.nodal else piece.cell_count, like.values.shape[1]
        own = piece.arrays.get(name)
        is_alike = own and (own.values.shape, own.nodal, own.components) == (shape, like.nodal, like.components)
        return own.values if own and is_alike else np.full(shape, np.nan)

    kinds = {name: array for piece in reversed(pieces) for name, array in piece.arrays.items()}
    arrays = {
        name: Array(np.concatenate([values(piece, name, like) for piece in pieces]), like.nodal, like.components)
        for name, like in kinds.items()
    }
    return MeshPiece(np.concatenate([piece.points for piece in pieces]), groups, cells, arrays)
