"""Reasons to doubt a blade's solution."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from psam.base.arrays import Floats
from psam.structures.blade.mesh import ELEMENT, Grid
from psam.structures.fem.quadrature import Rule
from psam.structures.loads import SpatialLoad, evaluate_at
from psam.structures.solid.assembly.equilibrium import Equilibrium
from psam.structures.solid.cautions import large_rotation
from psam.structures.solid.geometry.elements import ELEMENTS, product_rule

#: A load is unresolved if the mesh misses some element's mean by this fraction of its range. Chosen by trial.
_UNRESOLVED = 0.03


def cautions(grid: Grid, state: Equilibrium, pressure: SpatialLoad, temperature_rise: object) -> Iterator[str]:
    case, kind, nodes = state.case, ELEMENTS[ELEMENT], grid.topology.cells[ELEMENT]
    yield from large_rotation(state)
    if (modes := case.problem.modes or 0) > max(3, min(grid.divisions[:2])):
        yield f"The mesh may be too coarse for the highest of {modes} modes. Raise refine."
    corners = case.kernel.mesh.points[nodes]
    if callable(temperature_rise):
        better = evaluate_at("temperature_rise", temperature_rise, kind.mass_rule.values @ corners)
        if _differ(case.point_rise.reshape(len(nodes), -1) @ kind.rule.weights, better, kind.mass_rule):
            yield "temperature_rise varies too sharply for the mesh. Raise refine."
    if callable(pressure):
        pressed = corners[:: grid.divisions[2]]
        seen, better = (evaluate_at("pressure", pressure, _face_rule(count).values @ pressed) for count in (3, 4))
        if _differ(seen @ _face_rule(3).weights, better, _face_rule(4)):
            yield "pressure varies too sharply for the mesh. Raise refine."


@cache
def _face_rule(count: int) -> Rule:
    """Gauss's rule on an element's face of least z."""
    points, weights = product_rule((count, count))
    return ELEMENTS[ELEMENT].rule_at(np.pad(points, ((0, 0), (0, 1))), weights)


def _differ(means: Floats, better: Floats, rule: Rule) -> bool:
    change = np.abs(means - better @ rule.weights).max()
    return bool(change > _UNRESOLVED * np.ptp(better) + 1e-9 * np.abs(better).max())
