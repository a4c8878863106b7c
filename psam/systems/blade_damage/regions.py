"""A blade as a structure of cells that fail one after another."""

import functools
import itertools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import ndimage, special

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError, PsamWarning
from psam.materials.mfim import MFIM
from psam.structures.blade import Blade, BladeSolution

#: A cell's place along the span and along the chord, each counted from 1.
Cell: TypeAlias = tuple[int, int]

#: The names under which the blade's own values reach the strength model, and those that it adds to the inputs.
STRESS, TEMPERATURE, LOCAL_SCATTER, WEAKEST_CELL = "stress", "temperature", "local_scatter", "weakest cell"
#: The share of its stiffness that a failed cell keeps: too little to carry load, but enough to hold its own mass.
#: Chosen by trial.
_RESIDUAL_STIFFNESS = 0.01


class BladeCells:
    """The blade's columns of elements through its thickness. Each fails when its stress reaches its strength."""

    def __init__(
        self,
        blade: Blade,
        solve: Callable[..., BladeSolution],
        strength: MFIM,
        base_temperature: float,
        load: str | None,
        refine: int = 1,
    ) -> None:
        self.blade, self._solve, self._strength, self._load = blade, solve, strength, load
        self.shape = blade.divisions[0], blade.divisions[1]
        self._cell_of_element = blade.columns(refine)
        self.places: list[Cell] = list(itertools.product(range(1, self.shape[0] + 1), range(1, self.shape[1] + 1)))
        #: The standard normal input behind each cell's own strength.
        self.local_names = [f"cell {along},{across}" for along, across in self.places]
        self.stress = functools.cache(self._stress)
        self._buckled: set[frozenset[Cell]] = set()
        self.intact = self.solution(frozenset())
        field = self.intact.field
        self.temperature = base_temperature + self._mean(floats(field.temperature_rise), field.volume)

    def solution(self, failed: frozenset[Cell]) -> BladeSolution:
        stiffness = np.where(self._map(failed), _RESIDUAL_STIFFNESS, 1.0)[..., None].repeat(
            self.blade.divisions[2], axis=2
        )
        # Large strains are expected in failed cells, so the warning about them is dropped.
        with warnings.catch_warnings(action="ignore", category=PsamWarning):
            return self._solve(stiffness=stiffness)

    def margins(self, failed: frozenset[Cell], /, **inputs: Any) -> dict[Cell, Floats]:
        """Strength less stress, by cell. The inputs are arrays by sample, or constants."""
        if self._buckles(failed):
            return dict.fromkeys(self.places, np.full(max(map(np.size, inputs.values())), -np.inf))
        strength, stress = self._strength_and_stress(failed, inputs)
        if scatter := inputs[LOCAL_SCATTER]:
            strength = strength * np.exp(scatter * np.column_stack([inputs[name] for name in self.local_names]))
        return dict(zip(self.places, (strength - stress).T, strict=True))

    def initiation(self, /, **inputs: Any) -> Floats:
        """The margin of the intact blade against its first failure.

        Given the other inputs the cells are independent, so one normal variable gives exactly the distribution of the
        weakest.
        """
        strength, stress = self._strength_and_stress(frozenset(), inputs)
        reserve = np.log(np.maximum(strength, 1e-150) / np.maximum(stress, 1e-150))
        if not (scatter := inputs[LOCAL_SCATTER]):
            return floats(reserve.min(axis=-1))
        index = special.ndtri_exp(special.log_ndtr(reserve / scatter).sum(axis=-1))
        return floats(np.minimum(scatter * index, reserve.min(axis=-1)) + scatter * inputs[WEAKEST_CELL])

    def fractured(self, failed: frozenset[Cell]) -> bool:
        """Whether failed cells, touching at sides or corners, reach from edge to edge, or have let the blade buckle."""
        cracks = ndimage.label(self._map(failed), np.ones((3, 3)))[0]
        return bool(set(cracks[:, 0]) & set(cracks[:, -1]) - {0}) or any(state <= failed for state in self._buckled)

    def section(self, cell: Cell) -> float:
        """The area of a crack across a cell."""
        field, inside = self.intact.field, self._cell_of_element == self.places.index(cell)
        return float(field.volume[inside].sum() / np.ptp(field.points[field.cells["hexahedron"][inside], 0]))

    def _buckles(self, failed: frozenset[Cell]) -> bool:
        if failed not in self._buckled:
            try:
                self.stress(failed)
            except ConvergenceError:
                self._buckled.add(failed)
        return failed in self._buckled

    def _strength_and_stress(self, failed: frozenset[Cell], inputs: Mapping[str, Any]) -> tuple[Floats, Floats]:
        columns = {name: floats(inputs[name])[..., None] for name in self._strength.names if name in inputs}
        stress = self.stress(failed) * (np.abs(inputs[self._load])[..., None] if self._load else 1.0)
        return floats(self._strength(**columns, **{STRESS: stress, TEMPERATURE: self.temperature})), stress

    def _stress(self, failed: frozenset[Cell]) -> Floats:
        """Each cell's root-mean-square von Mises stress."""
        field = self.solution(failed).field
        return np.sqrt(self._mean(field.von_mises**2, field.volume))

    def _mean(self, values: Floats, volume: Floats) -> Floats:
        totals, volumes = (
            np.bincount(self._cell_of_element + 1, each.sum(axis=1))[1:] for each in (values * volume, volume)
        )
        return floats(totals / volumes)

    def _map(self, failed: frozenset[Cell]) -> Any:
        return np.reshape([place in failed for place in self.places], self.shape)
