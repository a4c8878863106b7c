"""The runs that failed, in an analysis that went on past them."""

from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.base.tables import Table, cell_text
from psam.errors import ModelError
from psam.inputs import Inputs
from psam.response.model import BatchResult, Model

#: How many failed runs a result keeps, and how many of those and of their inputs it prints.
_MOST_LISTED, _MOST_SHOWN, _INPUTS_SHOWN = 100, 5, 3
#: A normal deviate beyond this has a probability that underflows.
_FARTHEST = 40


@dataclass(frozen=True)
class FailedRun:
    """A run that failed.

    Attributes
    ----------
    point
        The values of the random inputs, by name.
    reason
        Its error, as text.
    """

    point: dict[str, float]
    reason: str


@dataclass(frozen=True)
class FailedRuns:
    """How many runs failed, and where they lie.

    Attributes
    ----------
    count
        Their number.
    ranges
        The least and the greatest value of each input among them.
    centre
        Their mean standard normal deviate in each input, which is far from 0 for an input that makes runs fail.
    first
        The first hundred.
    """

    count: int
    ranges: dict[str, tuple[float, float]]
    centre: dict[str, float]
    first: tuple[FailedRun, ...]

    def whereabouts(self) -> str:
        """As text, the ranges of the inputs in which the failed runs lie furthest from the median."""
        names = self._ranked()
        telling = [name for name in names[:_INPUTS_SHOWN] if abs(self.centre[name]) >= abs(self.centre[names[0]]) / 2]
        ranges = {name: self.ranges[name] for name in telling}
        return " and ".join(
            f"{name} = {cell_text(ends[0])}" if ends[0] == ends[1] else f"{name} from {cell_text(ends)}"
            for name, ends in ranges.items()
        )

    def tables(self) -> list[Table]:
        """Where the failed runs lie, and the first few with their reasons."""
        places = [[name, *self.ranges[name], self.centre[name]] for name in self._ranked()]
        names = self._ranked()[:_INPUTS_SHOWN]
        reasons = [[*map(run.point.get, names), run.reason.partition("\n")[0]] for run in self.first[:_MOST_SHOWN]]
        return [
            Table("Where the failed runs lie", ["input", "least", "greatest", "mean, in std from the median"], places),
            Table("The first failed runs", [*names, "reason"], reasons),
        ]

    def _ranked(self) -> list[str]:
        return sorted(self.centre, key=lambda name: -abs(self.centre[name]))


class FailureLog:
    """Gathers failed runs as an analysis goes."""

    def __init__(self) -> None:
        self.count = 0
        self._ranges: dict[str, tuple[float, float]] = {}
        self._deviates: dict[str, float] = {}
        self._first: list[FailedRun] = []
        self._crashes: dict[bytes, ModelError] = {}
        self._search_points: set[bytes] = set()

    def note(
        self, model: Model, inputs: Inputs, x: Floats, gaps: Bools, parts: list[BatchResult], *, remember: bool
    ) -> None:
        """Add the points x at which an output is NaN (`gaps`). A search point counts once, however often it is used."""
        if not gaps.any():
            return
        errors = np.full(len(x), None)
        for part in parts:
            errors[part.rows] = part.error
            if not (part.outputs or model.options.goes_on) and part.error:
                self._crashes.update({point.tobytes(): part.error for point in x[part.rows]})
        # Unless the user asked to go on, a NaN is left to the method that allowed it.
        rows = [
            row for row in np.flatnonzero(gaps).tolist() if model.options.goes_on or x[row].tobytes() in self._crashes
        ]
        if remember:
            fresh = {key: row for row in rows if (key := (x[row] + 0.0).tobytes()) not in self._search_points}
            self._search_points.update(fresh)
            rows = list(fresh.values())
        for row in rows[: _MOST_LISTED - len(self._first)]:
            self._first.append(FailedRun(inputs.by_name(x[row]), str(errors[row] or f"{model.name} returned NaN")))
        if rows:
            self._measure(inputs, x[rows])

    def error_at(self, x: Floats) -> ModelError | None:
        """The error of a crash at this point that would have stopped the analysis, had it not been tolerated."""
        return self._crashes.get(x.tobytes())

    def summary(self) -> FailedRuns | None:
        centre = {name: total / self.count for name, total in self._deviates.items()}
        return FailedRuns(self.count, dict(self._ranges), centre, tuple(self._first)) if self.count else None

    def _measure(self, inputs: Inputs, x: Floats) -> None:
        self.count += len(x)
        for name, columns in inputs.columns.items():
            field = inputs.fields.get(name)
            distribution = field.marginal if field else inputs.distributions[name]
            values = field.from_standard(x[:, columns]) if field else x[:, columns]
            ends = floats([values.min(), values.max(), *self._ranges.get(name, ())])
            self._ranges[name] = (float(ends.min()), float(ends.max()))
            deviates = np.clip(distribution.to_standard(values), -_FARTHEST, _FARTHEST)
            self._deviates[name] = self._deviates.get(name, 0.0) + float(deviates.mean(axis=1).sum())
