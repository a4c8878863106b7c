"""A solid's mesh, with its named sets, and the selection of nodes, faces and elements on it."""

import dataclasses
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from psam.base import checks
from psam.base.arrays import Floats, Ints, floats, positions_of
from psam.errors import InputError
from psam.structures.loads import evaluate_load
from psam.structures.solid.geometry.elements import ELEMENTS, FACE_ELEMENTS, FaceElement, SolidElement

#: A face is numbered `SIDES * element + side`.
SIDES = 6
#: The pieces of a face, by its number of nodes.
_PATCHES = {
    3: [[0, 1, 2, 2]],
    4: [[0, 1, 2, 3]],
    6: [[0, 3, 5, 5], [3, 1, 4, 4], [5, 4, 2, 2], [3, 4, 5, 5]],
    8: [[0, 4, 7, 7], [1, 5, 4, 4], [2, 6, 5, 5], [3, 7, 6, 6], [4, 5, 6, 7]],
    9: [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}
#: The name of a set, a function of x, y and z that is true inside the place, or numbers of nodes or of elements.
Place: TypeAlias = str | Callable[..., Any] | Sequence[int]


@dataclass(frozen=True, eq=False)
class Selection:
    """A place that has been looked up: indices of nodes, faces or elements, counted from zero."""

    indices: Ints


class ElementBlock(NamedTuple):
    """The elements of one kind."""

    kind: SolidElement
    #: Indices of nodes, by element.
    nodes: Ints
    #: Where these elements, and their integration points, lie among all of the mesh's.
    elements: slice
    points: slice


class FaceBlock(NamedTuple):
    """The faces of one kind, among some that were asked for."""

    kind: FaceElement
    #: Indices of nodes, by face.
    nodes: Ints
    #: Where these faces lie among those asked for.
    where: Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Topology:
    """All of a mesh but its coordinates, so that meshes which differ only in shape share what is computed here."""

    #: Indices of nodes by element, under the names of `ELEMENTS` and in their order. Elements are counted in turn.
    cells: Mapping[str, Ints]
    #: The user's numbers.
    node_numbers: Ints
    element_numbers: Ints
    #: Indices of nodes, elements and faces, by name.
    node_sets: Mapping[str, Ints] = field(default_factory=dict)
    element_sets: Mapping[str, Ints] = field(default_factory=dict)
    surfaces: Mapping[str, Ints] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if list(self.cells) != [name for name in ELEMENTS if name in self.cells]:
            raise ValueError("The kinds of element must be in the order of ELEMENTS, which keeps each shape together.")

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, so that a store sees the same model before and after it has run."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @cached_property
    def shared(self) -> dict[Any, Any]:
        """Room for what others compute from the topology alone."""
        return {}

    @cached_property
    def blocks(self) -> list[ElementBlock]:
        blocks, element, point = [], 0, 0
        for name, nodes in self.cells.items():
            count = len(nodes) * len(ELEMENTS[name].integration[1])
            spans = slice(element, element + len(nodes)), slice(point, point + count)
            blocks.append(ElementBlock(ELEMENTS[name], nodes, *spans))
            element, point = element + len(nodes), point + count
        return blocks

    @cached_property
    def element_of_point(self) -> Ints:
        """The element of each integration point."""
        counts = [np.full(len(block.nodes), len(block.kind.integration[1])) for block in self.blocks]
        return np.repeat(np.arange(len(self.element_numbers)), np.concatenate(counts))

    @cached_property
    def element_of_node(self) -> Ints:
        """The element of each row of `gather`."""
        counts = [np.full(len(block.nodes), block.kind.size) for block in self.blocks]
        return np.repeat(np.arange(len(self.element_numbers)), np.concatenate(counts))

    @cached_property
    def pairs(self) -> tuple[Any, Any]:
        """The graph of nodes that share an element, and the matrix that sums the elements' pairs of nodes into it."""
        count = len(self.node_numbers)
        keys = [
            (block.nodes[:, :, None].astype(np.int64) * count + block.nodes[:, None]).ravel() for block in self.blocks
        ]
        pairs, places = np.unique(np.concatenate(keys), return_inverse=True)
        starts = np.searchsorted(pairs, count * np.arange(count + 1))
        graph = sparse.csr_array(
            (np.ones(len(pairs)), (pairs % count).astype(np.int32), starts.astype(np.int32)), (count, count)
        )
        return graph, sparse.csc_array((np.ones(len(places)), places, np.arange(len(places) + 1)))

    @cached_property
    def gather(self) -> Any:
        """The matrix that copies nodal values to each element's nodes in turn."""
        nodes = np.concatenate([block.nodes.ravel() for block in self.blocks])
        return sparse.csr_array(
            (np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), (len(nodes), len(self.node_numbers))
        )

    @cached_property
    def scatter(self) -> Any:
        """The transpose of `gather`, which sums at each node."""
        return sparse.csr_array(self.gather.T)

    @cached_property
    def attached(self) -> Any:
        """Whether each node belongs to an element."""
        return np.bincount(self.gather.indices, minlength=len(self.node_numbers)) > 0

    @property
    def all_faces(self) -> Ints:
        sides = [(block, side) for block in self.blocks for side in range(len(block.kind.faces))]
        return np.concatenate([SIDES * np.r_[block.elements] + side for block, side in sides])

    @cached_property
    def outer_faces(self) -> Ints:
        """The faces that belong to one element only, and have an area."""
        faces = self.all_faces
        corners = np.sort(self.corners(faces), axis=1)
        corners[:, 1:][np.diff(corners, axis=1) == 0] = -1  # A triangle, or a quadrilateral that has collapsed.
        corners.sort(axis=1)
        order = np.lexsort(corners.T)
        differs = np.concatenate([[True], np.diff(corners[order], axis=0).any(axis=1), [True]])
        return np.sort(faces[order][differs[:-1] & differs[1:] & (corners[order, 1] >= 0)])

    def face_blocks(self, faces: Ints) -> list[FaceBlock]:
        found: dict[int, list[tuple[Ints, Ints]]] = {}
        for nodes, where in self._sides(faces):
            found.setdefault(nodes.shape[1], []).append((nodes, where))
        return [
            FaceBlock(FACE_ELEMENTS[size], *map(np.concatenate, zip(*parts, strict=True)))
            for size, parts in found.items()
        ]

    def corners(self, faces: Ints) -> Ints:
        """Four corner nodes of each face. A triangle repeats its last."""
        corners = np.empty((len(faces), 4), dtype=np.intp)
        for nodes, where in self._sides(faces):
            corners[where] = nodes[:, [0, 1, 2, FACE_ELEMENTS[nodes.shape[1]].corners - 1]]
        return corners

    def patches(self) -> Ints:
        """The outer faces as flat pieces through all their nodes, for drawing. A triangle repeats its last corner."""
        blocks = self.face_blocks(self.outer_faces)
        return np.concatenate([nodes[:, _PATCHES[nodes.shape[1]]].reshape(-1, 4) for _, nodes, _ in blocks])

    def face_nodes(self, faces: Ints) -> Ints:
        """The nodes that lie on any of the faces, in ascending order."""
        return np.unique(
            np.concatenate([np.zeros(0, dtype=np.intp), *(nodes.ravel() for nodes, _ in self._sides(faces))])
        )

    def faces_within(self, nodes: Ints) -> Ints:
        """The outer faces all of whose nodes are among these."""
        inside, whole = np.zeros(len(self.node_numbers), dtype=bool), np.zeros(len(self.outer_faces), dtype=bool)
        inside[nodes] = True
        for face_nodes, where in self._sides(self.outer_faces):
            whole[where] = inside[face_nodes].all(axis=1)
        return self.outer_faces[whole]

    def _sides(self, faces: Ints) -> Iterator[tuple[Ints, Ints]]:
        element, side = np.divmod(faces, SIDES)
        for block in self.blocks:
            inside = (element >= block.elements.start) & (element < block.elements.stop)
            for number, local in enumerate(block.kind.faces):
                if len(where := np.flatnonzero(inside & (side == number))):
                    yield block.nodes[element[where, None] - block.elements.start, local], where


@dataclass(frozen=True, eq=False)
class SolidMesh:
    """A topology with coordinates."""

    #: By node and coordinate.
    points: Floats
    topology: Topology

    def __getstate__(self) -> dict[str, Any]:
        return {"points": self.points, "topology": self.topology}

    @cached_property
    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points[self.topology.attached], axis=0).max())

    @property
    def centres(self) -> Floats:
        """The centroid of each element, as its integration rule gives it in reference coordinates."""
        weights = [np.average(block.kind.rule.values, 0, block.kind.rule.weights) for block in self.topology.blocks]
        return np.concatenate(
            [each @ self.points[block.nodes] for each, block in zip(weights, self.topology.blocks, strict=True)]
        )

    def nodes(self, place: Place | Selection) -> Ints:
        """The indices of a place's nodes."""
        topology = self.topology
        if isinstance(place, Selection):
            return place.indices
        if callable(place):
            return _filled(np.flatnonzero(_inside(place, self.points) & topology.attached), "node")
        if not isinstance(place, str):
            return _filled(indices_of(topology.node_numbers, place, "node"), "node")
        name = _set_name(place, [*topology.node_sets, *topology.surfaces, *topology.element_sets])
        if name in topology.node_sets:
            return _filled(topology.node_sets[name], "node")
        if name in topology.surfaces:
            return _filled(topology.face_nodes(topology.surfaces[name]), "node")
        chosen = np.isin(np.arange(len(topology.element_numbers)), topology.element_sets[name])
        return _filled(
            np.unique(np.concatenate([b.nodes[chosen[b.elements]].ravel() for b in topology.blocks])), "node"
        )

    def faces(self, place: Place | Selection) -> Ints:
        """The faces of a named surface, or else the outer faces whose nodes all lie in the place."""
        if isinstance(place, Selection):
            return place.indices
        for name, faces in self.topology.surfaces.items():
            if isinstance(place, str) and name.casefold() == place.casefold():
                return _filled(faces, "face")
        return _filled(self.topology.faces_within(self.nodes(place)), "whole outer face")

    def elements(self, place: Place | Selection | None) -> Ints:
        """The indices of a place's elements. A function is tried at their centres, and None means all."""
        topology = self.topology
        if place is None:
            return np.arange(len(topology.element_numbers))
        if isinstance(place, Selection):
            return place.indices
        if callable(place):
            return _filled(np.flatnonzero(_inside(place, self.centres)), "element")
        if isinstance(place, str):
            return _filled(topology.element_sets[_set_name(place, list(topology.element_sets))], "element")
        return _filled(indices_of(topology.element_numbers, place, "element"), "element")


def indices_of(numbers: Ints, wanted: Any, what: str) -> Ints:
    """Where each of the `wanted` numbers stands among a mesh's numbers of nodes or of elements."""
    given = np.atleast_1d(wanted)
    if given.size and given.dtype.kind not in "iu":
        raise InputError(
            f"a place is a set's name, a function of x, y and z, or {what} numbers, not {reprlib.repr(wanted)}."
        )
    if (missing := (found := positions_of(given, numbers)) < 0).any():
        raise InputError(f"there is no {what} {given[missing][0]} in the mesh.")
    return found


def _set_name(given: str, names: list[str]) -> str:
    """Names are matched whatever their case, as in a deck."""
    for name in (given, *names):
        if name in names and name.casefold() == given.casefold():
            return name
    raise InputError(f'the mesh has no set "{given}". {checks.suggestion(given, names)}')


def _inside(test: Callable[..., Any], points: Floats) -> Any:
    values = evaluate_load("the function of a place", lambda x, y, z: floats(test(x, y, z)), points)
    if not np.isin(values, (0, 1)).all():
        raise InputError("the function of a place must give True or False, such as `lambda x, y, z: x < 0.01`.")
    return values > 0


def _filled(indices: Ints, what: str) -> Ints:
    if not len(indices):
        raise InputError(f"the place holds no {what}.")
    return indices
