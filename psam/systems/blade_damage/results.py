"""The result of `progressive_damage`."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from psam.base.arrays import Floats
from psam.base.tables import Table, with_unit
from psam.response.response import LimitState
from psam.structures.blade import Blade
from psam.systems.blade_damage.regions import Cell
from psam.systems.paths.results import PathsResult

#: Every cell has an input of its own, so the table of sensitivities is cut to what fits a page.
_MOST_INPUTS_SHOWN = 12


@dataclass(frozen=True, kw_only=True)
class DamageState:
    """The blade once one more cell has failed.

    Attributes
    ----------
    cell
        The cell that has just failed: its place along the span and along the chord, each counted from 1.
    reached
        The probability of coming so far along the path.
    fracture_after
        The probability that the damage then runs on to fracture, with no more cycles.
    energy_release_rate
        The potential energy that the cell's failure releases, over the area of its section. NaN at fracture.
    frequency_shifts
        Each natural frequency's change from the intact blade's, as a fraction.
    """

    cell: Cell
    reached: float
    fracture_after: float
    energy_release_rate: float
    frequency_shifts: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class DamageResult(PathsResult):
    """A blade's paths to fracture, as `progressive_damage` gives them. State k is the blade with k cells failed.

    It has the attributes of a `PathsResult`, and these.

    Attributes
    ----------
    damage
        The states along the likeliest path.
    tolerable
        The greatest probability of going on to fracture at which the blade may stay in service.
    initiation
        The failure of any one cell, as a limit state for other analyses, such as `risk_cost`.
    blade
        The blade, as it was meshed.
    stress
        The intact blade's stress under the nominal load, by cell.
    """

    damage: tuple[DamageState, ...]
    tolerable: float
    length_unit: str
    stress_unit: str
    initiation: LimitState = field(repr=False, compare=False)
    blade: Blade = field(repr=False, compare=False)
    stress: Floats = field(repr=False, compare=False)

    _loss: ClassVar[str] = "fracture"
    _derived: ClassVar[tuple[str, ...]] = (*PathsResult._derived, "unstable", "retire", "inspect")

    @property
    def unstable(self) -> int | None:
        """The first state from which fracture is more likely than not."""
        return self._first_above(0.5)

    @property
    def retire(self) -> int | None:
        """The last state that is tolerable. It is 0 if no damage is, and the blade must be retired by its cycles."""
        first = self._first_above(min(self.tolerable, 0.5))
        return None if first is None else first - 1

    @property
    def inspect(self) -> tuple[int, ...]:
        """The states that an inspection must be able to find."""
        return tuple(range(1, (self.retire or 0) + 1))

    @property
    def _release_unit(self) -> str:
        """The unit of the energy release rate."""
        return f"{self.stress_unit} {self.length_unit}" if self.stress_unit and self.length_unit else ""

    def heading(self) -> str:
        return "Progressive damage of the blade"

    def headline(self) -> str:
        if self.unstable is None:
            return super().headline()
        advice = f"retire it at state {self.retire}" if self.retire else "retire it before damage starts"
        return f"Growth turns unstable at state {self.unstable}: {advice}. For fracture, {super().headline()}"

    def tables(self) -> list[Table]:
        release, limit = with_unit("G", self._release_unit), min(self.tolerable, 0.5)
        columns = ["state", "cell", "P(reached)", "P(then fracture)", release, "f1 [%]", "f2 [%]", "f3 [%]"]
        rows = [[number, *_cells(state), self._advice(number)] for number, state in enumerate(self.damage, 1)]
        note = (
            "A cell is (place along the span, place along the chord). G is the strain energy release rate, and f1 to "
            f"f3 are the shifts in frequency. A state is tolerable while P(then fracture) is at most {limit:g}."
        )
        states = [Table("Damage states along the likeliest path", [*columns, "action"], rows, note)] if rows else []
        *paths, sensitivity = super().tables()
        if not self.alpha:
            return [*states, *paths, sensitivity]
        note = "The leading inputs only. A cell stands for the scatter of its own strength, in standard deviations."
        leading = Table(sensitivity.title, sensitivity.columns, sensitivity.rows[:_MOST_INPUTS_SHOWN], note)
        return [*states, *paths, leading]

    def _first_above(self, probability: float) -> int | None:
        return next((k for k, state in enumerate(self.damage, 1) if state.fracture_after > probability), None)

    def _advice(self, number: int) -> str:
        if number == len(self.damage):
            return "fractured"
        if number in self.inspect:
            return "retire" if number == self.retire else "inspect"
        return "unstable" if number >= (self.unstable or 0) else "overdue"


def _cells(state: DamageState) -> list[object]:
    measures = [state.energy_release_rate, *(round(100 * shift, 2) for shift in state.frequency_shifts)]
    return [str(state.cell), state.reached, state.fracture_after, *(None if math.isnan(x) else x for x in measures)]
