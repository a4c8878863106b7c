"""The fraction failed by each age, with no distribution assumed."""

from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.base.results import Result, announce
from psam.base.tables import Table, with_unit
from psam.errors import ConvergenceError, NoEstimateError
from psam.life.data import LifeData, life_data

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
        estimator, (starts, times, probabilities) = "Turnbull", _turnbull(lower, upper, entry, count)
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


def _turnbull(lower: Floats, upper: Floats, entry: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """Probability lies only where a lower end is followed at once by an upper end or an entry (Frydman, 1994)."""
    lower = np.where(lower == upper, np.nextafter(lower, 0), lower)
    opens, closes = np.unique(lower), np.unique(np.concatenate([upper, entry]))
    ends = np.unique(closes[np.searchsorted(closes, opens, "right")])
    starts = opens[np.searchsorted(opens, ends) - 1]
    size = len(ends) + 1
    pairs, row = np.unique(
        np.searchsorted(starts, lower) * size + np.searchsorted(ends, upper, "right"), return_inverse=True
    )
    entered = np.bincount(np.searchsorted(starts, entry), count, size)
    cdf = _SelfConsistency(pairs // size, pairs % size, floats(np.bincount(row, count)), floats(entered)).solve()
    steps = (np.diff(cdf) > 1e-7 / count.sum()) & np.isfinite(ends)
    return np.where(np.nextafter(starts, np.inf) == ends, ends, starts)[steps], ends[steps], cdf[1:][steps]


@dataclass(frozen=True)
class _SelfConsistency:
    """The cumulative probabilities that make `count` units most likely to fail from index `first` to index `last`."""

    first: Ints
    last: Ints
    count: Floats
    #: The units that entered at each index.
    entered: Floats

    def solve(self) -> Floats:
        """Turnbull's steps alternate with isotonic Newton steps, which make them fast (Wellner and Zhan, 1997)."""
        cdf = np.linspace(0, 1, len(self.entered))
        with np.errstate(all="ignore"):
            for _ in range(20_000):
                cdf, before = self._turnbull_step(self._isotonic_step(cdf)), cdf
                if np.abs(cdf - before).max() < 1e-8:
                    return cdf
        raise ConvergenceError("Turnbull's estimate did not settle.")

    def _log_likelihood(self, cdf: Floats) -> float:
        seen = self.entered > 0
        return float(self.count @ np.log(cdf[self.last] - cdf[self.first]) - self.entered[seen] @ np.log1p(-cdf[seen]))

    def _at_ends(self, values: Floats) -> tuple[Floats, Floats]:
        first, last = (floats(np.bincount(end, values, len(self.entered))) for end in (self.first, self.last))
        return first, last

    def _slopes(self, cdf: Floats) -> tuple[Floats, Floats]:
        """The pull on each index from the units seen, and the size when new of the cohort that enters there."""
        first, last = self._at_ends(self.count / (cdf[self.last] - cdf[self.first]))
        return last - first, np.where(self.entered > 0, self.entered / (1 - cdf), 0)

    def _turnbull_step(self, cdf: Floats) -> Floats:
        pull, cohort = self._slopes(cdf)
        expected = np.cumsum(np.diff(cdf) * np.maximum(cohort.sum() - np.cumsum(pull + cohort)[:-1], 0))
        return np.append(0, expected / expected[-1])

    def _isotonic_step(self, cdf: Floats) -> Floats:
        from scipy.optimize import isotonic_regression

        if len(cdf) < 3:
            return cdf
        slope = sum(self._slopes(cdf), np.zeros_like(cdf))[1:-1]
        weights = np.add(*self._at_ends(self.count / (cdf[self.last] - cdf[self.first]) ** 2))[1:-1] + 1e-9
        target = np.clip(isotonic_regression(cdf[1:-1] + slope / weights, weights=weights).x, 0, 1)
        step, height = np.concatenate([[0], target, [1]]) - cdf, self._log_likelihood(cdf)
        for length in 0.5 ** np.arange(8):
            if height < self._log_likelihood(trial := cdf + length * step) < np.inf:
                return floats(trial)
        return cdf
