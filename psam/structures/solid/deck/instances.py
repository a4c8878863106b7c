"""Abaqus's parts and their instances, made into one list of cards."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Floats, floats
from psam.structures.solid.deck.cards import MOST_MEGABYTES, Card, DeckLine, key
from psam.structures.solid.definition.supports import Axis, rotation_about


class Placement(NamedTuple):
    """Where an instance lies: a point x of its part is at `rotation @ x + shift`."""

    name: str = ""
    rotation: Floats = np.eye(3)
    shift: Floats = np.zeros(3)

    def moved(self, points: Floats) -> Floats:
        return floats(points @ self.rotation.T + self.shift)


def axis_through(line: DeckLine, first: list[float] | Floats, second: list[float] | Floats) -> Axis:
    return Axis(direction_of(line, floats(second) - first).tolist(), list(first))


def direction_of(line: DeckLine, vector: Floats) -> Floats:
    if not 0 < (length := math.hypot(*vector)) < math.inf:
        raise line.error("these numbers give no direction.")
    return vector / length


def rectangular_axes(line: DeckLine, first: Floats, second: Floats) -> Floats:
    """In rows: along the first vector, across it toward the second, and normal to both."""
    along = direction_of(line, first)
    normal = direction_of(line, np.cross(along, direction_of(line, second)).round(12))
    return np.array([along, np.cross(normal, along), normal])


def flattened(cards: list[Card]) -> tuple[list[Card], dict[str, Placement]]:
    """The cards with a copy of each part's for each of its instances, and the instances by their keys."""
    parts: dict[str, list[Card]] = {}
    flat: list[Card] = []
    placements, opened, inside, size = {"": Placement()}, None, flat, 0
    for card in cards:
        if card.keyword in ("PART", "INSTANCE", "STEP") and opened:
            raise opened.line.error(f"{opened.title} has no *END {opened.keyword}.")
        if card.keyword in ("PART", "INSTANCE"):
            if key(name := card.required("NAME")) in (parts if card.keyword == "PART" else placements):
                raise card.line.error(f'the name "{name}" is used twice.')
            opened, inside = card, []
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            if not opened or card.keyword != f"END{opened.keyword}":
                raise card.line.error(f"{card.title} ends nothing.")
            if opened.keyword == "PART":
                parts[opened.option("NAME")] = inside
            elif key(part := opened.required("PART")) not in parts:
                raise opened.line.error(f'there is no part "{part}".')
            else:
                placements[name := opened.option("NAME")] = _placement(opened)
                flat += (own := [dataclasses.replace(each, instance=name) for each in (*parts[key(part)], *inside)])
                size += sum(len(line.text) for each in own for line in (each.line, *each.data))
                if size > MOST_MEGABYTES * 10**6:
                    raise opened.line.error(f"the instances are larger than the limit of {MOST_MEGABYTES} MB.")
            opened, inside = None, flat
        else:
            inside.append(card)
    if opened:
        raise opened.line.error(f"{opened.title} has no *END {opened.keyword}.")
    return flat, placements


def _placement(card: Card) -> Placement:
    """A translation, and then a rotation in degrees about an axis through two points."""
    lines = card.lines(0, 2)
    rotation, shift = np.eye(3), floats(lines[0].reals(1, 3) if lines else [0, 0, 0])
    for line in lines[1:]:
        *points, angle = line.reals(7)
        rotation = rotation_about(axis_through(line, points[:3], points[3:]), math.radians(angle))
        shift = rotation @ (shift - points[:3]) + points[:3]
    return Placement(card.parameters["NAME"], rotation, shift)
