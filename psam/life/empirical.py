"""The fraction failed by each age, with no distribution assumed."""

from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.base.results import Result, announce
from psam.base.tables import Table, with_unit
from psam.errors import NoEstimateError
from psam.life.data import LifeData, life_data
from psam.life.turnbull import turnbull

# Past this many different times, Turnbull's intervals are widened to a grid of as many.
_MOST_TIMES = 2000
_MOST_ROWS_SHOWN = 50


@dataclass(frozen=True, kw_only=True)
class Nonparametric(Result):
    """The result of `nonparametric`. The fraction failed rises to each of `probabilities` somewhere from the matching
    one of `starts` to that of `times`. With late entry it is the fraction of those that reached the age `given`."""

    method: str = "nonparametric"
    estimator: str
    starts: Floats
    times: Floats
    probabilities: Floats
    given: float
    unit: str

    def heading(self) -> str:
        return f"{self.estimator} estimate" + (f" of {self.of}" if self.of else "")

    def headline(self) -> str:
        given = f", of those that reached {self.given:.6g}" if self.given else ""
        return f"{100 * self.probabilities[-1]:.4g}% have failed by {self.times[-1]:.6g} {self.unit}".rstrip() + given

    def tables(self) -> list[Table]:
        shown = np.unique(np.linspace(0, len(self.times) - 1, _MOST_ROWS_SHOWN).round().astype(int))
        steps = zip(*(each[shown].tolist() for each in (self.starts, self.times, self.probabilities)), strict=True)
        rows = [[end if start == end else (start, end), failed] for start, end, failed in steps]
        note = f"{len(rows)} of {len(self.times):,} steps." if len(rows) < len(self.times) else ""
        return [Table("Steps", [with_unit("time", self.unit), "fraction failed"], rows, note)]


def nonparametric(data: LifeData) -> Nonparametric:
    """Kaplan and Meier's (1958) estimate where failure times are exact, and otherwise Turnbull's (1976).

    >>> nonparametric(LifeData(lower=[1, 2, 3, 4], upper=[1, np.inf, 3, np.inf])).probabilities
    array([0.25 , 0.625])
    """
    if not life_data("data", data).failures:
        raise NoEstimateError('No unit has failed. To bound life, fit "weibull" with a shape=.')
    used = data.count > 0
    rows = np.maximum(data.lower, data.entry)[used], data.upper[used], data.entry[used], data.count[used]
    return announce(estimate(*rows, name=data.name, unit=data.unit))


def estimate(
    lower: Floats, upper: Floats, entry: Floats, count: Floats, name: str = "", unit: str = ""
) -> Nonparametric:
    """The same from columns, in which no `lower` is below its `entry` and no count is zero."""
    exact, cautions = lower == upper, []
    # A unit that fails at the very age of its entry was at risk just before.
    given, entry = float(entry.min()), np.where(exact & (entry == lower), np.nextafter(entry, 0), entry)
    if (exact | np.isinf(upper)).all():
        estimator, (starts, times, probabilities) = "Kaplan-Meier", _kaplan_meier(lower, exact, entry, count)
    else:
        if len(ends := np.unique(np.concatenate([lower, upper, entry]))) > _MOST_TIMES:
            grid = np.append(ends[np.linspace(0, len(ends) - 2, _MOST_TIMES // 2).round().astype(int)], ends[-1])
            lower, entry = (grid[np.searchsorted(grid, each, "right") - 1] for each in (lower, entry))
            upper = grid[np.searchsorted(grid, upper)]
            cautions.append(f"There are {len(ends):,} different times, so they were rounded outward to {len(grid):,}.")
        estimator, (starts, times, probabilities) = "Turnbull", turnbull(lower, upper, entry, count)
    if len(times) and probabilities[-1] > 1 - 1e-6 and times[-1] < lower.max():
        cautions.append(
            "Every unit under observation failed before later ones entered, so the estimate ends early at 1."
        )
    return Nonparametric(
        of=name,
        estimator=estimator,
        starts=starts,
        times=times,
        probabilities=probabilities,
        given=given,
        unit=unit,
        warnings=tuple(cautions),
    )


def _kaplan_meier(left: Floats, failed: Bools, entry: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    times, step = np.unique(left[failed], return_inverse=True)

    def before(ages: Floats) -> Floats:
        order = np.argsort(ages)
        return floats(np.append(0, np.cumsum(count[order]))[np.searchsorted(ages[order], times)])

    failed_by = 1 - np.cumprod(1 - np.bincount(step, count[failed]) / (before(entry) - before(left)))
    steps = np.searchsorted(failed_by, 1) + 1
    return times[:steps], times[:steps], failed_by[:steps]
