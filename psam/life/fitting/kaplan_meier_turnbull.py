"""The fraction failed by each age, with no distribution assumed: Kaplan and Meier's estimate, and Turnbull's."""

from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.base.results import Result, announce
from psam.base.tables import Table, with_unit
from psam.errors import ConvergenceError, NoEstimateError
from psam.life.data import LifeData, life_data

_MOST_ROUNDS = 20_000


def turnbull(lower: Floats, upper: Floats, entry: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """The start and end of each span in which the estimate rises, and the fraction failed by its end.

    It can rise only where a lower end is followed at once by an upper end or an entry (Frydman, 1994).
    """
    lower = np.where(lower == upper, np.nextafter(lower, 0), lower)
    opens, closes = np.unique(lower), np.unique(np.concatenate([upper, entry]))
    ends = np.unique(closes[np.searchsorted(closes, opens, "right")])
    starts = opens[np.searchsorted(opens, ends) - 1]
    # A unit entered before span `entered`, was sound until span `first`, and failed before span `last`.
    entered, first = np.searchsorted(starts, entry), np.searchsorted(starts, lower)
    last, size = np.searchsorted(ends, upper, "right"), len(ends) + 1
    survived = np.cumsum(np.bincount(entered, count, size) - np.bincount(first, count, size))[:-1]

    # No unit is known to have survived some spans, the last among them. Each takes all that are left, which leaves
    # nothing to learn from the rows that cover it.
    fatal = np.append(0, np.cumsum(survived == 0))
    informative = fatal[first] == fatal[last]
    pairs, row = np.unique((first * size + last)[informative], return_inverse=True)
    failures = _Failures(pairs // size, pairs % size, floats(np.bincount(row, count[informative])), floats(survived))
    hazards = np.where(survived == 0, np.inf, failures.hazards() if len(pairs) else 0)

    failed_by = -np.expm1(-np.cumsum(hazards))
    rises = (np.diff(failed_by, prepend=0) > 1e-6 / count.sum()) & np.isfinite(ends)
    return np.where(np.nextafter(starts, np.inf) == ends, ends, starts)[rises], ends[rises], failed_by[rises]


@dataclass(frozen=True)
class _Failures:
    """`count` units failed in the spans from `first` up to `last`, and `survived` are known to have passed each span.

    The likelihood is concave in the spans' hazards, even with late entry.
    """

    first: Ints
    last: Ints
    count: Floats
    survived: Floats

    def hazards(self) -> Floats:
        """Steps of expectation and maximisation alternate with isotonic Newton steps (Wellner and Zhan, 1997)."""
        covering = self._over_spans(self.count)
        at_risk = np.maximum(self.survived + covering, 1)
        hazards = self._over_spans(self.count / (self.last - self.first)).clip(0) / at_risk
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ROUNDS):
                before, hazards = hazards, self._isotonic_step(hazards)
                hazards = hazards * self._over_spans(self.count / -np.expm1(-self._met(hazards))).clip(0) / at_risk
                if np.abs(np.cumsum(hazards - before)).max() < 1e-9:
                    return floats(hazards)
        raise ConvergenceError("Turnbull's estimate did not settle.")

    def _met(self, hazards: Floats) -> Floats:
        """The hazard in each row's interval."""
        cumulative = np.append(0, np.cumsum(hazards))
        return floats(cumulative[self.last] - cumulative[self.first])

    def _at_ends(self, values: Floats) -> tuple[Floats, Floats]:
        first, last = (floats(np.bincount(end, values, len(self.survived) + 1)) for end in (self.first, self.last))
        return first, last

    def _over_spans(self, values: Floats) -> Floats:
        """For each span, the sum over the rows that cover it."""
        return floats(np.cumsum(np.subtract(*self._at_ends(values)))[:-1])

    def _log_likelihood(self, hazards: Floats) -> float:
        return float(self.count @ np.log(-np.expm1(-self._met(hazards))) - self.survived @ hazards)

    def _isotonic_step(self, hazards: Floats) -> Floats:
        from scipy.optimize import isotonic_regression

        odds = 1 / np.expm1(self._met(hazards))
        slopes = -np.diff(self._over_spans(self.count * odds) - self.survived, append=0)
        weights = np.add(*self._at_ends(self.count * odds * (1 + odds)))[1:] + 1e-3
        target = isotonic_regression(np.cumsum(hazards) + slopes / weights, weights=weights).x.clip(0)
        step, height = np.diff(target, prepend=0) - hazards, self._log_likelihood(hazards)
        for length in 0.5 ** np.arange(20):
            if self._log_likelihood(trial := hazards + length * step) > height:
                return floats(trial)
        return hazards


# Past this many different times, Turnbull's intervals are widened to a grid of as many.
_MOST_TIMES = 2000
_MOST_ROWS_SHOWN = 50


@dataclass(frozen=True, kw_only=True)
class Nonparametric(Result):
    """The fraction failed by each age, with no distribution assumed. `nonparametric` returns it.

    Attributes
    ----------
    estimator : str
        "Kaplan-Meier" or "Turnbull".
    starts, times, probabilities : ndarray
        Somewhere between each start and its time, the fraction failed rises to that probability.
    given : float
        With late entry, the fractions are of the units that reached this age.
    unit : str
        The unit of time.
    """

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
    """Estimate the fraction failed by each age, with no distribution assumed.

    Parameters
    ----------
    data
        The lives.

    Returns
    -------
    Nonparametric
        Kaplan and Meier's estimate where the failure times are exact, and otherwise Turnbull's.

    References
    ----------
    Kaplan and Meier (1958), Nonparametric estimation from incomplete observations. Turnbull (1976), The empirical
    distribution function with arbitrarily grouped, censored and truncated data.

    Examples
    --------
    >>> nonparametric(LifeData(lower=[1, 2, 3, 4], upper=[1, np.inf, 3, np.inf])).probabilities
    array([0.25 , 0.625])
    """
    if not life_data("data", data).failures:
        raise NoEstimateError('No unit has failed. To bound life, fit "weibull" with a shape=.')
    used = data.count > 0
    rows = np.maximum(data.lower, data.entry)[used], data.upper[used], data.entry[used], data.count[used]
    result = estimate(*rows, name=data.name, unit=data.unit)
    return announce(replace(result, warnings=(*data._warnings(), *result.warnings)))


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
