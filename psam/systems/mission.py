"""The times at which a tree is evaluated, and its events' probabilities at them."""

import reprlib
from collections.abc import Iterable

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.systems.expressions import Expression, Valuation
from psam.systems.results import ByTime
from psam.systems.structure import Structure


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

    def cautions(self) -> list[str]:
        """Doubts about lives that do not look like lives."""
        events, cautions = self._structure.events, []
        for event, working in zip(events, self.working[:, self.latest], strict=True):
            life = event.quantity.distribution if isinstance(event.quantity, Expression) else None
            if life is None or event.quantity.operator != "life":  # type: ignore[union-attr]
                continue
            if life.mean < 0.5 and working < 1e-6:
                cautions.append(
                    f'The distribution of event "{event.name}" is read as a life, whose mean of {cell_text(life.mean)} '
                    "is long past. If it is that of an uncertain probability or rate, give it as probability= or rate=."
                )
        return cautions
