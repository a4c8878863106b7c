"""What a solved blade gives. Each part is worked out when it is first asked for."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text, measured, with_unit
from psam.base.threads import one_blas_thread
from psam.materials.stress_field.field import StressField
from psam.structures.blade.statics import Equilibrium
from psam.structures.fem.hex20 import Solid
from psam.structures.fem.lanczos import lowest_modes

#: Takes values at two Gauss points along the line through them to three Gauss points; and the same in a cube.
_ALONG_A_LINE = (1 + np.outer([-1, 0, 1], [-1, 1]) * np.sqrt(9 / 5)) / 2
_TO_FINE_SITES = np.kron(np.kron(_ALONG_A_LINE, _ALONG_A_LINE), _ALONG_A_LINE)


@dataclass(frozen=True, kw_only=True, eq=False)
class BladeSolution(Result):
    """A blade's displacements, stresses and vibration under its loads."""

    method: str = "blade"
    length_unit: str = ""
    stress_unit: str = ""
    _solid: Solid = dataclasses.field(repr=False)
    _state: Equilibrium = dataclasses.field(repr=False)
    _modes: int = dataclasses.field(repr=False)
    #: Taken at the time of the solve, because the user's function may give other values later.
    _temperature_rise: Floats = dataclasses.field(repr=False)

    _derived: ClassVar[tuple[str, ...]] = ("frequencies", "tip_displacement", "strain_energy")
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def displacement(self) -> Floats:
        """By node, as in `field.points`, and direction."""
        return self._state.displacement

    @property
    def tip_displacement(self) -> Floats:
        """[ux, uy, uz] at the centre of the tip."""
        return self._solid.grid.at_tip(self.displacement)

    @property
    def frequencies(self) -> Floats:
        """The lowest natural frequencies in Hz, ascending."""
        return self._vibration[0]

    @property
    def mode_shapes(self) -> Floats:
        """By mode, node and direction, each with a largest entry of 1."""
        return self._vibration[1]

    @cached_property
    @one_blas_thread
    def field(self) -> StressField:
        """The true stress at 27 points of each element, extrapolated from the 8 where it is most accurate."""
        solid, sites, stress = self._solid, self._solid.fine_sites, self._solid.stress(self._strain)
        if self._state.large:
            deformation = np.eye(3) + solid.sites.gradient(self.displacement)
            stress = deformation.mT @ stress @ deformation / np.linalg.det(deformation)[..., None, None]
        return StressField(
            stress=(_TO_FINE_SITES @ stress.reshape(-1, 8, 9)).reshape(-1, 27, 3, 3),
            volume=sites.volume,
            positions=sites.positions,
            points=solid.points,
            cells={"hexahedron": solid.grid.corners},
            temperature_rise=self._temperature_rise,
            length_unit=self.length_unit,
            stress_unit=self.stress_unit,
        )

    @cached_property
    @one_blas_thread
    def element_stress(self) -> Floats:
        """Each element's root-mean-square von Mises stress, by its place along span, chord and thickness.

        The peak stress at a clamped corner grows without limit as the mesh is refined. A mean over a region does not.
        """
        mean_square = np.average(self.field.von_mises**2, weights=self.field.volume, axis=1)
        return np.asarray(np.sqrt(mean_square).reshape(self._solid.grid.divisions))

    @cached_property
    def strain_energy(self) -> float:
        density = (self._solid.stress(self._strain) * self._strain).sum(axis=(-2, -1)) / 2
        return float((density * self._solid.sites.volume).sum())

    @property
    def potential_energy(self) -> float:
        """The strain energy less the work of spin and pressure. What damage releases is the fall in this."""
        # Both forces follow the blade, so their work is that of their values half way.
        halfway = self._solid.points + self.displacement / 2
        forces = self._solid.spin_force(halfway) + self._solid.pressure_force(halfway)
        return self.strain_energy - float((forces * self.displacement).sum())

    def heading(self) -> str:
        return f"Statics and vibration of {self.of or 'the blade'}"

    def headline(self) -> str:
        travel = measured(float(np.linalg.norm(self.tip_displacement)), self.length_unit)
        return f"The lowest frequency is {cell_text(self.frequencies[0])} Hz, and the tip moves {travel}."

    def tables(self) -> list[Table]:
        directions = [with_unit(name, self.length_unit) for name in ("ux", "uy", "uz")]
        place = self._solid.sites.positions.mean(axis=1)[self.element_stress.argmax()].tolist()
        columns = [with_unit("von Mises", self.stress_unit), *(with_unit(axis, self.length_unit) for axis in "xyz")]
        note = "The root mean square in the element. At a corner of the clamp it grows as the mesh is refined."
        return [
            Table("Natural frequencies", ["mode", "frequency [Hz]"], list(enumerate(self.frequencies.tolist(), 1))),
            Table("Displacement of the tip", directions, [self.tip_displacement.tolist()]),
            Table("The most stressed element", columns, [[self.element_stress.max(), *place]], note),
        ]

    @cached_property
    def _strain(self) -> Floats:
        return self._solid.strain(self._solid.sites.gradient(self.displacement), large=self._state.large)

    @cached_property
    @one_blas_thread
    def _vibration(self) -> tuple[Floats, Floats]:
        return lowest_modes(self._solid.mass, self._state.stiffness, self._modes)
