"""What a solved liner gives."""

from dataclasses import dataclass, field

from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text, measured, with_unit


@dataclass(frozen=True, kw_only=True, eq=False)
class LinerSolution(Result):
    """A liner's lowest modes. A number of waves is counted around the circumference."""

    method: str = "liner"
    frequency: float
    frequency_waves: int | None
    buckling_pressure: float
    buckling_waves: int | None
    length_unit: str = ""
    stress_unit: str = ""
    radius: float = field(repr=False)
    #: The nodes' distances along the axis.
    positions: Floats = field(repr=False)
    #: Axial, hoop and outward amplitudes by node, the largest being 1. They go as cosine, sine and cosine.
    frequency_shape: Floats = field(repr=False)
    buckling_shape: Floats = field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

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
