"""The times at which a tree is evaluated, and its events' probabilities at them."""

import reprlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.systems.expressions import Expression, Valuation
from psam.systems.results import ByTime
from psam.systems.structure import Structure

if TYPE_CHECKING:
    from psam.inputs.distribution import Distribution


class Mission:
    """No time, one time or several. `failed` and `working` have a row for each event and a column for each time."""

    def __init__(self, structure: Structure, time: object) -> None:
        self._structure = structure
        self._listed = isinstance(time, Iterable) and not isinstance(time, str) and getattr(time, "ndim", 1) > 0
        given = list(time) if self._listed else [time]  # type: ignore[call-overload]
        if not given:
            raise InputError(f"time must be a number or a list of them, not {reprlib.repr(time)}.")
        self.times = None if time is None else floats([checks.non_negative("time", each) for each in given])
        self.latest = 0 if self.times is None else int(self.times.argmax())
        self.latest_time = None if self.times is None else float(self.times.max())
        self.failed, self.working = structure.chances(Valuation(self.times), len(given))

    @property
    def time(self) -> ByTime:
        return None if self.times is None else self.shaped(self.times)

    def shaped(self, values: Floats) -> ByTime:
        """Values by time, in the form in which the time was given."""
        return values if self._listed else float(values[0])

    @property
    def unit(self) -> str:
        """The unit of time, if the lives name one and agree on it."""
        units = self._units()
        return next(iter(units)) if len(units) == 1 else ""

    def cautions(self) -> list[str]:
        """Doubts about lives that do not look like lives, or that are not on one clock."""
        cautions = [
            f'The distribution of event "{name}" is read as a life, whose mean of {cell_text(life.mean)} '
            "is long past. If it is that of an uncertain probability or rate, give it as probability= or rate=."
            for row, name, life in self._lives()
            if self.working[row, self.latest] < 1e-6 and life.mean < 0.5
        ]
        if len(units := self._units()) > 1:
            listed = ", ".join(f'"{name}" in {unit}' for unit, name in units.items())
            cautions.append(
                f"The lives are in different units ({listed}), but one time was applied to them all. "
                "Nothing is converted: give every life in the same unit."
            )
        return cautions

    def _lives(self) -> Iterator[tuple[int, str, "Distribution"]]:
        """The row, name and distribution of each event that was given a life."""
        for row, event in enumerate(self._structure.events):
            if isinstance(given := event._quantity, Expression) and given.operator == "life" and given.distribution:
                yield row, event.name, given.distribution

    def _units(self) -> dict[str, str]:
        """Each unit that a life names, with an event that has it."""
        return {life.unit: name for _, name, life in self._lives() if life.unit}
