"""A deck's local axes, supports, equations and cyclic symmetry."""

from collections.abc import Iterator

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.structures.solid.deck.cards import Card, DeckLine
from psam.structures.solid.deck.history import Assignment
from psam.structures.solid.deck.instances import axis_through, rectangular_axes
from psam.structures.solid.deck.mesh import DeckMesh
from psam.structures.solid.definition import supports
from psam.structures.solid.definition.supports import Axis, Cyclic, Direction, Equation, Fixed
from psam.structures.solid.geometry.mesh import Selection, SolidMesh


class NodalAxes:
    """The axes in which each node's supports, forces and equations are given."""

    def __init__(self, cards: list[Card], deck: DeckMesh, mesh: SolidMesh) -> None:
        self._mesh = mesh
        #: For each system, its three directions and any axis; and each node's system.
        self.systems: list[tuple[tuple[Direction, ...], Axis | None]] = [(supports.CARTESIAN, None)]
        self.system_of = np.zeros(len(mesh.points), dtype=np.intp)
        for card in (each for each in cards if each.keyword == "TRANSFORM"):
            (line,), placement = card.lines(1), deck.placements[card.instance]
            points = floats(line.reals(4, 6)).reshape(2, 3)
            self.system_of[deck.nodes.find(card.line, card.required("NSET"), card.instance)] = len(self.systems)
            if card.option("TYPE") == "C":
                self.systems.append((supports.CYLINDRICAL, axis_through(line, *placement.moved(points))))
            else:
                self.systems.append((tuple((rectangular_axes(line, *points) @ placement.rotation.T).tolist()), None))

    def vectors(self, line: DeckLine, places: Ints) -> Floats:
        """The direction of each place, which is three times a node plus one of its directions."""
        nodes, directions = np.divmod(places, 3)
        vectors = np.empty((len(places), 3))
        for system, direction in set(zip(self.system_of[nodes].tolist(), directions.tolist(), strict=True)):
            (names, axis), chosen = self.systems[system], (self.system_of[nodes] == system) & (directions == direction)
            vectors[chosen], on_axis = supports.directions_at(
                names[direction], axis, self._mesh.points[nodes[chosen]], self._mesh.size
            )
            if on_axis.any():
                number = self._mesh.topology.node_numbers[nodes[chosen][on_axis][0]]
                raise line.error(
                    f"node {number} is on the axis of its *TRANSFORM, so it has no {names[direction]} direction."
                )
        return vectors


def last_values(assignments: list[Assignment], kind: str) -> dict[int, float]:
    """By place, the value that was given last."""
    return {place: each.values[0] for each in assignments if each.kind == kind for place in each.places.tolist()}


def fixed_supports(assignments: list[Assignment], axes: NodalAxes) -> Iterator[Fixed]:
    groups: dict[tuple[int, int, float], list[int]] = {}
    for place, value in last_values(assignments, "support").items():
        groups.setdefault((int(axes.system_of[place // 3]), place % 3, value), []).append(place // 3)
    for (system, direction, value), nodes in groups.items():
        names, axis = axes.systems[system]
        yield Fixed(Selection(np.array(nodes)), [names[direction]], value, axis)


def equations(cards: list[Card], deck: DeckMesh, mesh: SolidMesh, axes: NodalAxes) -> Iterator[Equation]:
    """In Abaqus, one term may be a set, which gives an equation for each of its nodes."""
    for card in (each for each in cards if each.keyword == "EQUATION"):
        lines = iter(card.data)
        for start in lines:
            count = start.integer(start.padded(1)[0])
            terms: list[tuple[Ints, int, float]] = []
            while len(terms) < count and (line := next(lines, None)):
                terms += _terms(line, card.instance, deck)
            if len(terms) != count or not any(coefficient for *_, coefficient in terms):
                raise start.error(f"this equation needs {count} terms, each a node, a direction and a coefficient.")
            if sum(len(nodes) > 1 for nodes, _, _ in terms) > 1:
                raise start.unsupported("An equation between several sets, which depends on their order,")
            for row in np.column_stack(np.broadcast_arrays(*(3 * nodes + direction for nodes, direction, _ in terms))):
                numbers, vectors = mesh.topology.node_numbers[row // 3].tolist(), axes.vectors(start, row).tolist()
                yield Equation(list(zip(numbers, vectors, (coefficient for *_, coefficient in terms), strict=True)))


def _terms(line: DeckLine, instance: str, deck: DeckMesh) -> Iterator[tuple[Ints, int, float]]:
    if len(fields := line.fields) % 3:
        raise line.error("each term of an equation is a node, a direction and a coefficient.")
    for label, direction, coefficient in zip(fields[::3], fields[1::3], fields[2::3], strict=True):
        if not 1 <= (number := line.integer(direction)) <= 3:
            raise line.unsupported(f"*EQUATION on the degree of freedom {number}")
        if not len(nodes := deck.nodes.find(line, label, instance)):
            raise line.error(f'the set "{label}" is empty.')
        yield nodes, number - 1, line.real(coefficient)


def cyclic_symmetry(cards: list[Card], deck: DeckMesh, mesh: SolidMesh) -> Cyclic | None:
    ties, models = ([card for card in cards if card.keyword == keyword] for keyword in ("TIE", "CYCLICSYMMETRYMODEL"))
    if not (ties and models):
        for card in ties + models:
            raise card.line.error("cyclic symmetry needs both a *TIE and a *CYCLIC SYMMETRY MODEL.")
        return None
    symmetries = []
    for card in models:
        (line,) = card.lines(1)
        if not (sectors := card.line.real(card.required("N"))).is_integer() or not 2 <= sectors <= 10**6:
            raise card.line.error("N must be a whole number of sectors, at least 2.")
        symmetries.append((int(sectors), axis_through(line, *floats(line.reals(4, 6)).reshape(2, 3))))
        if symmetries[-1] != symmetries[0]:
            raise card.line.unsupported("A second cyclic symmetry")
    pairs = [
        [deck.surface_nodes(line, label, card.instance, mesh.topology) for label in line.padded(2)]
        for card in ties
        for line in card.lines(1, max(len(card.data), 1))
    ]
    first, second = (np.concatenate(each) for each in zip(*pairs, strict=True))
    if not (len(first) and len(second)):
        raise ties[0].line.error("a surface of this tie is empty.")
    return Cyclic(Selection(first), Selection(second), *symmetries[0])
