"""Turnbull's (1976) estimate of the fraction failed, from intervals and late entry."""

from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.errors import ConvergenceError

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
    telling = fatal[first] == fatal[last]
    pairs, row = np.unique((first * size + last)[telling], return_inverse=True)
    failures = _Failures(pairs // size, pairs % size, floats(np.bincount(row, count[telling])), floats(survived))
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
