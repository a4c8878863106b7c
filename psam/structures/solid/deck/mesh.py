"""A deck's nodes, elements, sets and surfaces."""

import re
from collections.abc import Iterator

import numpy as np

from psam.base.arrays import Ints, floats
from psam.errors import InputError
from psam.structures.solid.deck.cards import Card, DeckLine, key
from psam.structures.solid.deck.instances import Placement
from psam.structures.solid.deck.members import Members
from psam.structures.solid.geometry.elements import ELEMENTS
from psam.structures.solid.geometry.mesh import SIDES, SolidMesh, Topology

_SOLIDS = {name: name for name in ("C3D4", "C3D10", "C3D6", "C3D15", "C3D8", "C3D20", "C3D20R")}
_SOLIDS |= {f"D{name}": name for name in _SOLIDS if name != "C3D20R"}
#: Gmsh marks each boundary with such elements, which have no section. By name, their numbers of nodes.
_MARKERS = {"CPS3": 3, "CPS4": 4, "CPS6": 6, "CPS8": 8, "T3D2": 2, "T3D3": 3}
_NONE: Ints = np.zeros(0, dtype=np.intp)


class DeckMesh:
    """Elements that only mark a boundary come after the solid ones in `elements`."""

    def __init__(self, cards: list[Card], placements: dict[str, Placement]) -> None:
        self.placements = placements
        self.nodes, self.elements = Members("node", placements), Members("element", placements)
        self._surfaces, self._node_surfaces = Members("face", placements), Members("node", placements)
        self._read_nodes([card for card in cards if card.keyword == "NODE"])
        #: The card that defines each element, and its nodes, by kind.
        self._cards: list[Card] = []
        self._cells: dict[str, Ints] = {}
        self._read_elements([card for card in cards if card.keyword == "ELEMENT"])
        self.count = sum(len(nodes) for kind, nodes in self._cells.items() if kind in ELEMENTS)
        self._sides = np.concatenate(
            [
                _NONE,
                *(
                    np.full(len(nodes), len(ELEMENTS[kind].shape.faces) if kind in ELEMENTS else 0)
                    for kind, nodes in self._cells.items()
                ),
            ]
        )
        for keyword, read in (
            ("ELSET", self._read_element_set),
            ("NSET", self._read_node_set),
            ("SURFACE", self._read_surface),
        ):
            for card in cards:
                if card.keyword == keyword:
                    read(card)

    def solid_mesh(self) -> SolidMesh:
        def usable(members: Members) -> dict[str, Ints]:
            return {each.name: each.indices for each in members.sets.values() if not each.fault}

        element_sets = usable(self.elements)
        marked = {name: self._nodes_of(each) for name, each in element_sets.items() if (each >= self.count).any()}
        topology = Topology(
            cells={kind: nodes for kind, nodes in self._cells.items() if kind in ELEMENTS},
            node_numbers=self.nodes.numbers(),
            element_numbers=self.elements.numbers()[: self.count],
            node_sets=marked | usable(self._node_surfaces) | usable(self.nodes),
            element_sets={
                name: each[each < self.count] for name, each in element_sets.items() if (each < self.count).any()
            },
            surfaces=usable(self._surfaces),
        )
        return SolidMesh(self.points, topology)

    def card_of(self, element: int) -> Card:
        return self._cards[element]

    def solids(self, line: DeckLine, label: str, instance: str, *, once: bool = False) -> Ints:
        """The elements that a label stands for, which must be solid."""
        found = self.elements.find(line, label, instance, once=once)
        if (found >= self.count).any():
            raise unsupported_type(self._cards[found.max()])
        return found

    def faces(self, line: DeckLine, label: str, side: str, instance: str, *, once: bool = False) -> Ints:
        """Faces by their elements and the digit of their side, or with no digit those of a surface."""
        if not side:
            return self._surfaces.find(line, label, instance, once=once)
        elements = self.solids(line, label, instance, once=once)
        if (self._sides[elements] < int(side)).any():
            raise line.error(f'an element of "{label}" has no face {side}.')
        return SIDES * elements + int(side) - 1

    def surface_nodes(self, line: DeckLine, label: str, instance: str, topology: Topology) -> Ints:
        if self._node_surfaces.has_set(label, instance):
            return self._node_surfaces.find(line, label, instance)
        return topology.face_nodes(self._surfaces.find(line, label, instance))

    def _read_nodes(self, cards: list[Card]) -> None:
        """A node that is defined again takes its last coordinates, as in the solvers."""
        blocks, count = [], 0
        for card in cards:
            index, found, rows = self.nodes.index[card.instance], [], []
            for line in card.data:
                number, *coordinates = line.padded(1, 4)
                found.append(index.setdefault(line.integer(number), count))
                count += found[-1] == count
                rows.append([line.real(each) for each in coordinates])
            blocks.append((found, self.placements[card.instance].moved(floats(rows).reshape(-1, 3))))
            if "NSET" in card.parameters:
                self.nodes.add(card.required("NSET"), card.instance, found)
        self.points = np.zeros((count, 3))
        for found, points in blocks:
            self.points[found] = points

    def _read_elements(self, cards: list[Card]) -> None:
        by_kind: dict[str, list[Card]] = {kind: [] for kind in (*ELEMENTS, *_MARKERS)}
        for card in cards:
            if (name := key(card.required("TYPE"))) not in _SOLIDS | _MARKERS:
                raise unsupported_type(card)
            by_kind[_SOLIDS.get(name, name)].append(card)
        for kind, group in by_kind.items():
            rows = []
            for card in group:
                index, nodes, start = (
                    self.elements.index[card.instance],
                    self.nodes.index[card.instance],
                    len(self._cards),
                )
                for line, (number, *corners) in _element_rows(card, _MARKERS.get(kind) or ELEMENTS[kind].size):
                    if index.setdefault(number, len(self._cards)) != len(self._cards):
                        raise line.error(f"element {number} is defined twice.")
                    try:
                        rows.append([nodes[each] for each in corners])
                    except KeyError as error:
                        raise line.error(f"element {number} names node {error}, which is not defined.") from None
                    self._cards.append(card)
                if "ELSET" in card.parameters:
                    self.elements.add(card.required("ELSET"), card.instance, np.arange(start, len(self._cards)))
            if rows:
                self._cells[kind] = np.array(rows, dtype=np.intp)

    def _read_element_set(self, card: Card) -> None:
        self.elements.read_set(card, card.required("ELSET"))

    def _read_node_set(self, card: Card) -> None:
        self.nodes.read_set(card, name := card.required("NSET"))
        if "ELSET" in card.parameters:
            elements = self.elements.find(card.line, card.required("ELSET"), card.option("INSTANCE", card.instance))
            self.nodes.add(name, card.instance, self._nodes_of(elements))

    def _read_surface(self, card: Card) -> None:
        is_nodal, found = card.option("TYPE") == "NODE", [_NONE]
        for line in card.data:
            label, side = line.padded(1, 2)
            if is_nodal:  # Abaqus gives each node an area, which only contact needs.
                found.append(self.nodes.find(line, label, card.instance))
            elif re.fullmatch("S[1-6]", key(side)):
                found.append(self.faces(line, label, side[-1], card.instance))
            else:
                raise line.unsupported(f'The face "{side}"' if side else "A surface that names no face")
        (self._node_surfaces if is_nodal else self._surfaces).add(
            card.required("NAME"), card.instance, np.concatenate(found)
        )

    def _nodes_of(self, elements: Ints) -> Ints:
        found, start = [_NONE], 0
        for nodes in self._cells.values():
            found.append(nodes[elements[(elements >= start) & (elements < start + len(nodes))] - start].ravel())
            start += len(nodes)
        return np.unique(np.concatenate(found))


def _element_rows(card: Card, size: int) -> Iterator[tuple[DeckLine, list[int]]]:
    """Each element's first line, and its number followed by its nodes, which may take several lines."""
    row: list[int] = []
    first = card.line
    for line in card.data:
        first = first if row else line
        row += map(line.integer, line.fields)
        if len(row) > size + 1:
            break
        if len(row) == size + 1:
            yield first, row
            row = []
    if row:
        raise first.error(f"this element does not have the {size} nodes of a {card.option('TYPE')}.")


def unsupported_type(card: Card) -> InputError:
    known = ", ".join(dict.fromkeys(_SOLIDS.values()))
    return card.line.unsupported(f"The element {card.option('TYPE')}", f"Use one of {known}.")
