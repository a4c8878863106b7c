"""The supports and the loads that are in force at the end of each step."""

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.structures.solid.deck import keywords
from psam.structures.solid.deck.cards import Card, DeckLine, is_integer, key
from psam.structures.solid.deck.instances import direction_of
from psam.structures.solid.deck.mesh import DeckMesh
from psam.structures.solid.deck.steps import DeckStep

#: The directions that each of Abaqus's named supports holds on a solid, counted from 0.
_NAMED_SUPPORTS = {
    "ENCASTRE": (0, 1, 2), "PINNED": (0, 1, 2), "XSYMM": (0,), "YSYMM": (1,), "ZSYMM": (2,),
    "XASYMM": (1, 2), "YASYMM": (0, 2), "ZASYMM": (0, 1),
}  # fmt: skip
#: The degrees of freedom that stand for temperature.
_THERMAL = (0, 11)
#: For a load on faces, by keyword: the letter of its label, its kind, and its number of values.
_FACE_LOADS = {
    "DLOAD": ("P", "pressure", 1), "DSLOAD": ("P", "pressure", 1),
    "DFLUX": ("S", "flux", 1), "DSFLUX": ("S", "flux", 1),
    "FILM": ("F", "film", 2), "SFILM": ("F", "film", 2),
}  # fmt: skip
#: Within a step, a second value of these kinds replaces the first, and one of those is added to it. The solvers
#: disagree on any other kind.
_REPLACED, _ADDED = (
    {"support", "fixed_temperature", "temperature"},
    {"force", "pressure", "flux", "point_heat", "gravity"},
)
#: Keywords that CalculiX takes for one, and that Abaqus keeps apart from step to step.
_TWINS = {"DLOAD": "DSLOAD", "DFLUX": "DSFLUX", "FILM": "SFILM"}
_TWINS |= {second: first for first, second in _TWINS.items()}
THERMAL_KINDS = {"fixed_temperature", "flux", "film", "source", "point_heat"}


@dataclass(frozen=True)
class Assignment:
    """Values that one data line gives."""

    kind: str
    keyword: str
    line: DeckLine
    #: The name of its set, if it has one.
    label: str
    #: Indices of nodes, faces or elements. For a support or a force, three times the node plus the direction.
    places: Ints
    values: tuple[float, ...]
    has_amplitude: bool = False


class History:
    """Takes the steps in turn."""

    def __init__(self, model: list[Card], every_card: list[Card], mesh: DeckMesh) -> None:
        self._mesh = mesh
        self._amplitudes = {card.option("NAME"): card for card in every_card if card.keyword == "AMPLITUDE"}
        self.in_force: list[Assignment] = []
        self._apply([card for card in model if card.keyword == "BOUNDARY"], None)

    def advance(self, step: DeckStep) -> list[Assignment]:
        """Go to the end of the next step."""
        cards = [
            each
            for each in step.cards
            if each.keyword in {"BOUNDARY", *keywords.MECHANICAL_LOADS, *keywords.THERMAL_LOADS}
        ]
        for each in (new := self._apply(cards, step.period)):
            if step.kind != "HEATTRANSFER" and each.kind in THERMAL_KINDS:
                raise each.line.error(
                    "a thermal load needs a *HEAT TRANSFER step. To heat a static step, use *TEMPERATURE."
                )
            if (step.kind == "FREQUENCY" and each.kind != "support") or (step.kind, each.kind) == (
                "HEATTRANSFER",
                "temperature",
            ):
                raise each.line.error(f"*{each.keyword} has no meaning under {step.procedure.title}.")
        if step.kind == "STATIC":
            _check_temperatures_restated(self.in_force, new, step.number)
        return self.in_force

    def _apply(self, cards: list[Card], period: float | None) -> list[Assignment]:
        renewed = _renewed(cards)
        kept = [each for each in self.in_force if each.keyword not in renewed]
        new = [each for card in cards for each in self._assignments(card, self._factor(card, period))]
        for each in kept:
            if _TWINS.get(each.keyword) in renewed:
                raise each.line.error(
                    f"a later *{_TWINS[each.keyword]}, OP=NEW removes this load in CalculiX, but not in Abaqus. "
                    f"Add *{each.keyword}, OP=NEW to that step."
                )
        self.in_force = []
        for kind in dict.fromkeys(each.kind for each in (*kept, *new)):
            earlier, later = ([each for each in group if each.kind == kind] for group in (kept, new))
            if kind not in _REPLACED | _ADDED:
                _check_apart(later)
            self.in_force += [*_not_replaced(earlier, later), *later]
        return new

    def _factor(self, card: Card, period: float | None) -> float:
        """The card's amplitude at the end of the step."""
        if "AMPLITUDE" not in card.parameters:
            return 1.0
        if period is None or (curve := self._amplitudes.get(card.option("AMPLITUDE"))) is None:
            raise card.line.error(f'there is no amplitude "{card.parameters["AMPLITUDE"]}" for a step to apply.')
        keywords.check_card(curve)
        numbers = [line.real(each) for line in curve.data for each in line.fields]
        if not numbers or len(numbers) % 2 or (np.diff(numbers[::2]) < 0).any():
            raise curve.line.error("an amplitude needs pairs of time and value, in order of time.")
        return float(np.interp(period, numbers[::2], numbers[1::2]))

    def _assignments(self, card: Card, factor: float) -> Iterator[Assignment]:
        read = {
            "BOUNDARY": self._boundary,
            "CLOAD": self._at_nodes,
            "CFLUX": self._at_nodes,
            "TEMPERATURE": self._temperature,
        }
        for line in card.data:
            kind, places, (first, *others) = read.get(card.keyword, self._distributed)(card, line)
            label = "" if is_integer(line.fields[0].rpartition(".")[2]) else line.fields[0].strip('"')
            if len(places):
                values = (factor * first, *others)
                yield Assignment(kind, card.keyword, line, label, places, values, "AMPLITUDE" in card.parameters)
            elif kind != "support":
                raise line.error(f'the set "{label}" is empty.')

    def _boundary(self, card: Card, line: DeckLine) -> tuple[str, Ints, list[float]]:
        label, first, last, value = line.padded(2, 4)
        if not len(nodes := self._mesh.nodes.find(line, label, card.instance)):
            raise line.error(f'the set "{label}" is empty.')
        if (directions := _NAMED_SUPPORTS.get(key(first))) is not None:
            line.padded(2)
        else:
            low = line.integer(first)
            high = line.integer(last, low)
            if low in _THERMAL and high == low:
                return "fixed_temperature", nodes, [line.real(value)]
            # A solid's nodes have no rotations, so to hold those changes nothing.
            if not 1 <= low <= high <= 6 or (low > 3 and line.real(value)):
                raise line.unsupported(f"*BOUNDARY on the degrees of freedom {low} to {high}")
            directions = tuple(range(low - 1, min(high, 3)))
        return "support", (3 * nodes[:, None] + np.array(directions, dtype=int)).ravel(), [line.real(value)]

    def _at_nodes(self, card: Card, line: DeckLine) -> tuple[str, Ints, list[float]]:
        label, direction, value = line.padded(3)
        nodes, number = self._mesh.nodes.find(line, label, card.instance, once=True), line.integer(direction, 0)
        if card.keyword == "CFLUX" and number in _THERMAL:
            return "point_heat", nodes, [line.real(value)]
        if card.keyword == "CLOAD" and 1 <= number <= 3:
            return "force", 3 * nodes + number - 1, [line.real(value)]
        raise line.unsupported(f"{card.title} on the degree of freedom {number}")

    def _temperature(self, card: Card, line: DeckLine) -> tuple[str, Ints, list[float]]:
        label, value = line.padded(2)
        return "temperature", self._mesh.nodes.find(line, label, card.instance), [line.real(value)]

    def _distributed(self, card: Card, line: DeckLine) -> tuple[str, Ints, list[float]]:
        mesh, (label, name) = self._mesh, line.padded(2, 9)[:2]

        def values(least: int, most: int) -> Floats:
            return floats([line.real(each) for each in line.padded(2 + least, 2 + most)[2:]])

        def elements() -> Ints:
            return mesh.solids(line, label, card.instance, once=True) if label else np.arange(mesh.count)

        letter, kind, count = _FACE_LOADS[card.keyword]
        if re.fullmatch(f"{letter}[1-6]?", key(name)):
            return kind, mesh.faces(line, label, key(name)[1:], card.instance, once=True), values(count, count).tolist()
        if (card.keyword, key(name)) == ("DFLUX", "BF"):
            return "source", elements(), values(1, 1).tolist()
        if (card.keyword, key(name)) == ("DLOAD", "GRAV"):
            size, *direction = values(2, 4)
            return "gravity", elements(), [size, *direction_of(line, floats(direction))]
        if (card.keyword, key(name)) == ("DLOAD", "CENTRIF"):
            numbers = values(5, 7)
            return "spin", elements(), [*numbers[:4], *direction_of(line, numbers[4:])]
        raise line.unsupported(f"{card.title} of the type {name[:20]}")


def _renewed(cards: list[Card]) -> set[str]:
    """The keywords whose earlier values OP=NEW removes."""
    renews: dict[str, bool] = {}
    for card in cards:
        if (is_new := card.option("OP") == "NEW") > renews.setdefault(card.keyword, is_new):
            raise card.line.error(f"OP=NEW must also be on the step's first {card.title}, or CalculiX would ignore it.")
    return {keyword for keyword, is_new in renews.items() if is_new}


def _check_temperatures_restated(in_force: list[Assignment], new: list[Assignment], step: int) -> None:
    """Every other load keeps the value that its amplitude had at the end of its own step."""
    restated = set(map(id, new))
    for each in in_force:
        if each.kind == "temperature" and each.has_amplitude and id(each) not in restated:
            raise each.line.error(
                f"CalculiX applies this temperature's amplitude again in step {step}, where Abaqus holds its value. "
                "Repeat *TEMPERATURE in that step."
            )


def _check_apart(group: list[Assignment]) -> None:
    seen: set[int] = set()
    for each in group:
        if not seen.isdisjoint(places := each.places.tolist()):
            raise each.line.error(f"the step already has a {each.kind} here. Solvers differ on whether the two add up.")
        seen.update(places)


def _not_replaced(earlier: list[Assignment], later: list[Assignment]) -> Iterator[Assignment]:
    """What is left of earlier steps' values of one kind."""
    taken = {place: each for each in later for place in each.places.tolist()}
    for each in earlier:
        successors = [taken.get(place) for place in each.places.tolist()]
        for other in {id(other): other for other in successors if other}.values():
            # CalculiX knows a load on a volume by its set, and gravity by its direction too.
            is_same = key(other.label) == key(each.label) and (
                each.kind == "spin" or other.values[1:] == each.values[1:]
            )
            if other.keyword != each.keyword or (each.kind in ("spin", "gravity") and not is_same):
                raise other.line.error(
                    f"solvers differ on whether this replaces the {each.kind} of line {each.line.number}. Use OP=NEW."
                )
        if left := [place for place, other in zip(each.places.tolist(), successors, strict=True) if not other]:
            yield dataclasses.replace(each, places=np.array(left))
