"""The loads in force, as a solid takes them."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.structures.solid.deck.cards import key
from psam.structures.solid.deck.history import Assignment
from psam.structures.solid.deck.supports import NodalAxes
from psam.structures.solid.definition import loads
from psam.structures.solid.definition.problem import unused_name
from psam.structures.solid.definition.supports import Axis
from psam.structures.solid.geometry.mesh import Selection


def solid_loads(assignments: list[Assignment], axes: NodalAxes) -> dict[str, loads.SolidLoad]:
    """Each is named for its kind, and for its set too if the deck has several of that kind."""
    groups: dict[tuple[str, str, tuple[float, ...]], list[Assignment]] = {}
    for each in _without_overwritten(assignments):
        if each.kind not in ("support", "temperature"):
            groups.setdefault(
                (each.kind, key(each.label), each.values if each.kind in ("spin", "gravity") else ()), []
            ).append(each)
    counts = Counter(kind for kind, _, _ in groups)
    named: dict[str, loads.SolidLoad] = {}
    for (kind, label, _), group in groups.items():
        name = f"{kind} {group[0].label}" if label and counts[kind] > 1 else kind
        named[unused_name(name, named)] = _load(kind, group, axes)
    return named


def _without_overwritten(assignments: list[Assignment]) -> list[Assignment]:
    """A node keeps only the last of its fixed temperatures."""
    last = {place: each for each in assignments if each.kind == "fixed_temperature" for place in each.places.tolist()}
    trimmed = [
        dataclasses.replace(each, places=each.places[[last[place] is each for place in each.places.tolist()]])
        if each.kind == "fixed_temperature"
        else each
        for each in assignments
    ]
    return [each for each in trimmed if len(each.places)]


def _load(kind: str, group: list[Assignment], axes: NodalAxes) -> loads.SolidLoad:
    places = np.concatenate([each.places for each in group])
    values = np.repeat([each.values for each in group], [len(each.places) for each in group], axis=0)
    if kind == "force":
        nodes, forces = _summed(places // 3, values * axes.vectors(group[0].line, places))
        return loads.Force(Selection(nodes), _uniform(forces))
    size, *rest = group[0].values
    if kind == "spin":
        if size < 0:
            raise group[0].line.error("CENTRIF takes the square of the speed, which cannot be negative.")
        return loads.Spin(math.sqrt(size) * 30 / math.pi, Axis(rest[3:], rest[:3]), Selection(places))
    if kind == "gravity":
        elements, counts = np.unique(places, return_counts=True)
        if np.ptp(counts):
            raise group[-1].line.error("some of these elements already have this gravity.")
        return loads.Gravity((counts[0] * size * floats(rest)).tolist(), Selection(elements))
    places, values = _summed(places, values)
    on, columns = Selection(places), [_uniform(column) for column in values.T]
    if kind in ("pressure", "flux", "film"):
        columns = [column[:, None] if column.ndim else column for column in columns]
    if kind == "film":
        return loads.Film(on, coefficient=columns[1], temperature=columns[0])
    if kind == "source":
        return loads.HeatSource(columns[0], on)
    others: dict[str, Callable[..., loads.SolidLoad]] = {
        "pressure": loads.Pressure,
        "flux": loads.HeatFlux,
        "point_heat": loads.PointHeat,
        "fixed_temperature": loads.FixedTemperature,
    }
    return others[kind](on, columns[0])


def _summed(places: Ints, values: Floats) -> tuple[Ints, Floats]:
    distinct, where = np.unique(places, return_inverse=True)
    sums = np.zeros((len(distinct), values.shape[1]))
    np.add.at(sums, where, values)
    return distinct, sums


def _uniform(values: Floats) -> Floats:
    """One value for all, if they are alike, so that a user can change it as one."""
    return floats(values[0] if (values == values[0]).all() else values)
