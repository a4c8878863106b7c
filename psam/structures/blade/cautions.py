"""Reasons to doubt a blade's solution."""

from collections.abc import Iterator

import numpy as np

from psam.base.arrays import Floats
from psam.structures.blade.loads import Distributed
from psam.structures.blade.statics import Equilibrium
from psam.structures.fem.hex20 import Solid, gauss_rule

#: A slope at which small-deflection theory overstates a cantilever's deflection by about 1%.
_LARGE_SLOPE = 0.15


def cautions(solid: Solid, state: Equilibrium, modes: int) -> Iterator[str]:
    if not state.large:
        gradient = solid.sites.gradient(state.displacement)
        if (slope := np.abs(gradient - gradient.mT).max() / 2) > _LARGE_SLOPE:
            yield f"The blade turns by {slope:.2g} radians, too far for linear theory. Give large_deflection=True."
    if modes > max(3, min(solid.grid.divisions[:2])):
        yield f"The mesh may be too coarse for the highest of {modes} modes. Raise refine."
    if _unresolved(solid.temperature_rise, solid.points[solid.grid.elements], (2, 2, 2), (3, 3, 3)):
        yield "temperature_rise varies too sharply for the mesh. Raise refine."
    if _unresolved(solid.pressure, solid.points[solid.grid.pressed], (3, 3), (4, 4)):
        yield "pressure varies too sharply for the mesh. Raise refine."


def _unresolved(load: Distributed, nodes: Floats, used: tuple[int, ...], finer: tuple[int, ...]) -> bool:
    """Whether a finer rule than the one in use moves some element's mean load by over 3% of the load's range."""
    rules = gauss_rule(*used), gauss_rule(*finer)
    seen, better = (load(rule.values @ nodes) for rule in rules)
    change = np.abs(seen @ rules[0].weights - better @ rules[1].weights).max()
    return bool(change > 0.03 * np.ptp(better) + 1e-9 * np.abs(better).max())
