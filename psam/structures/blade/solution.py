"""What a solved blade gives, beyond what any solid does."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text, measured, with_unit
from psam.structures.blade.mesh import Grid
from psam.structures.solid.solution import SolidSolution


@dataclass(frozen=True, kw_only=True, eq=False)
class BladeSolution(SolidSolution):
    """The result of `Blade.solve`. It has all that a `SolidSolution` has but its derivatives.

    Attributes
    ----------
    tip_displacement : ndarray
        Along x, y and z, at the centre of the tip.
    element_stress : ndarray
        By place along span, chord and thickness.
    potential_energy : float
        The strain energy less the work of the loads.
    """

    method: str = "blade"
    _grid: Grid = dataclasses.field(repr=False)

    _derived: ClassVar[tuple[str, ...]] = ("frequencies", "tip_displacement", "strain_energy")

    @property
    def tip_displacement(self) -> Floats:
        """[ux, uy, uz] at the centre of the tip."""
        return self._grid.at_tip(self.displacement)

    @cached_property
    def element_stress(self) -> Floats:
        """Each element's root-mean-square von Mises stress, by its place along span, chord and thickness.

        The peak stress at a clamped corner grows without limit as the mesh is refined. A mean over a region does not.
        """
        return super().element_stress.reshape(self._grid.divisions)

    @property
    def potential_energy(self) -> float:
        """The strain energy less the work of spin and pressure. What damage releases is the fall in this."""
        # Both forces follow the blade, so their work is that of their values half way.
        return self.strain_energy - float(
            np.vdot(self._case.following_forces(self.displacement / 2), self.displacement)
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        return Result.to_dict(self)

    def heading(self) -> str:
        return f"Statics and vibration of {self.of or 'the blade'}"

    def headline(self) -> str:
        travel = measured(float(np.linalg.norm(self.tip_displacement)), self.length_unit)
        return f"The lowest frequency is {cell_text(self.frequencies[0])} Hz, and the tip moves {travel}."

    def tables(self) -> list[Table]:
        directions = [with_unit(name, self.length_unit) for name in ("ux", "uy", "uz")]
        place = self.field.positions.mean(axis=1)[self.element_stress.argmax()].tolist()
        columns = [with_unit("von Mises", self.stress_unit), *(with_unit(axis, self.length_unit) for axis in "xyz")]
        note = "The root mean square in the element. At a corner of the clamp it grows as the mesh is refined."
        return [
            Table("Natural frequencies", ["mode", "frequency [Hz]"], list(enumerate(self.frequencies.tolist(), 1))),
            Table("Displacement of the tip", directions, [self.tip_displacement.tolist()]),
            Table("The most stressed element", columns, [[self.element_stress.max(), *place]], note),
        ]
