"""The result of `Liner.solve`."""

from dataclasses import dataclass, field
from typing import Any

import skfem

from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text, measured, with_unit
from psam.structures.fem.line_elements import DEGREE


@dataclass(frozen=True, kw_only=True, eq=False)
class LinerSolution(Result):
    """A liner's lowest modes of vibration and of buckling, from `Liner.solve`.

    Attributes
    ----------
    frequency : float
        The lowest natural frequency in Hz, or 0 if the liner has buckled.
    buckling_pressure : float
        The external pressure at which a perfect liner buckles.
    frequency_waves, buckling_waves : int or None
        The number of waves around the circumference in each mode.
    positions : ndarray
        The nodes' distances along the axis.
    frequency_shape, buckling_shape : ndarray
        The axial, hoop and outward amplitudes at each node, scaled to a largest of 1. Around the circumference they
        vary as the cosine, the sine and the cosine.
    mesh, basis : skfem.Mesh, skfem.Basis
        The elements along the axis, and the quartic basis that each of the shell's five fields lies in.

    Examples
    --------
    >>> from psam.materials import Isotropic
    >>> from psam.structures import Liner
    >>> Liner(radius=14, thickness=0.11, length=36).solve(Isotropic(E=30e6, nu=0.3, density=7.3e-4)).buckling_waves
    6
    """

    method: str = "liner"
    frequency: float
    frequency_waves: int | None
    buckling_pressure: float
    buckling_waves: int | None
    length_unit: str = ""
    stress_unit: str = ""
    radius: float = field(repr=False)
    positions: Floats = field(repr=False)
    frequency_shape: Floats = field(repr=False)
    buckling_shape: Floats = field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def mesh(self) -> Any:
        return skfem.MeshLine(self.positions[::DEGREE].copy())

    @property
    def basis(self) -> Any:
        return skfem.Basis(self.mesh, skfem.ElementLinePp(DEGREE), intorder=2 * DEGREE + 1)

    def headline(self) -> str:
        frequency, pressure = cell_text(self.frequency), measured(self.buckling_pressure, self.stress_unit)
        return f"The lowest frequency is {frequency} Hz, and the buckling pressure is {pressure}."

    def tables(self) -> list[Table]:
        rows = [
            ["frequency [Hz]", self.frequency, self.frequency_waves],
            [with_unit("buckling pressure", self.stress_unit), self.buckling_pressure, self.buckling_waves],
        ]
        note = "For a perfect cylinder: imperfections lower the buckling pressure."
        return [Table("Lowest modes", ["quantity", "value", "waves around"], rows, note=note)]
