"""Measurements of one quantity, some of which may be known only to lie above, below or between values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks
from psam.base.arrays import Bools, Floats, floats
from psam.base.tables import cell_text
from psam.errors import InputError, NoEstimateError
from psam.inputs import Distribution

#: Two values leave one degree of freedom for the scatter, and none to show that the family is wrong.
LEAST_VALUES = 3
#: Values that differ by less than this share of their size are equal but for rounding.
_ROUNDING = 1e-12
#: Sheppard's correction for a reading step of this many standard deviations is 8% of the variance.
_COARSE_STEP = 1.0


@dataclass(frozen=True, eq=False)
class Measurements:
    """Each value lies from `lower` to `upper`, which are equal where it was measured, and infinite where open."""

    lower: Floats
    upper: Floats
    name: str = ""
    unit: str = ""
    #: How they were read from a file, and doubts about that.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, values: ArrayLike, above: ArrayLike, below: ArrayLike, between: ArrayLike, name: str = "", unit: str = ""
    ) -> "Measurements":
        exact, least, most = (_finite(*each) for each in (("values", values), ("above", above), ("below", below)))
        ranges = _finite("between", between, pairs=True)
        for lower, upper in ranges[ranges[:, 0] > ranges[:, 1]]:
            raise InputError(f"between must hold (lower, upper) pairs, but has ({lower:g}, {upper:g}).")
        lower = np.concatenate([exact, least, np.full(len(most), -np.inf), ranges[:, 0]])
        return cls(lower, np.concatenate([exact, np.full(len(least), np.inf), most, ranges[:, 1]]), name, unit)

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def exact(self) -> Bools:
        return np.asarray(self.lower == self.upper)

    @cached_property
    def ends(self) -> Floats:
        """Every number that the data mention."""
        both = np.concatenate([self.lower, self.upper[~self.exact]])
        return floats(both[np.isfinite(both)])

    @property
    def censored(self) -> int:
        return int((~self.exact).sum())

    @property
    def description(self) -> str:
        return f"{len(self):,} values" + (f", {self.censored:,} of them censored" if self.censored else "")

    def log_likelihood(self, distribution: Distribution, counts: Floats | None = None) -> Floats:
        """A number, or one for each row of a distribution whose parameters are columns."""
        lower, upper, counts = (
            self.lower[~self.exact],
            self.upper[~self.exact],
            np.ones(len(self)) if counts is None else counts,
        )
        with np.errstate(all="ignore"):
            total = np.log(distribution.pdf(self.lower[self.exact])) @ counts[self.exact]
            if len(lower):
                below = distribution.cdf(lower)
                inside = np.where(
                    below < 0.5, distribution.cdf(upper) - below, distribution.sf(lower) - distribution.sf(upper)
                )
                total = total + np.log(inside) @ counts[~self.exact]
        return floats(np.where(total < np.inf, total, -np.inf))

    def require_scatter(self) -> None:
        """Raise unless there are values enough, and different enough, to estimate a scatter from."""
        if (measured := int(np.isfinite(self.upper - self.lower).sum())) < LEAST_VALUES:
            limits = f", besides {len(self) - measured} known only by a limit" * (len(self) > measured)
            raise NoEstimateError(
                f"A fit needs at least {LEAST_VALUES} measured values, and there {'is' if measured == 1 else 'are'} "
                f"{measured}{limits}. Measure more, or state the distribution from other evidence, as in "
                "Normal(mean=..., cov=...)."
            )
        highest, lowest = self.lower.max(), self.upper.min()
        if highest - lowest <= _ROUNDING * abs(highest):
            same = f"All {len(self):,} values {'could be' if self.censored else 'are'} {cell_text(float(highest))}"
            raise NoEstimateError(
                f"{same}, so they show no scatter. Measure more finely, or give the input as a constant, or as a "
                "Uniform over the step of the instrument."
            )

    def cautions(self) -> Iterator[str]:
        """Signs that values which were given as exact are not."""
        yield from self.warnings
        levels, counts = np.unique(self.lower[self.exact], return_counts=True)
        if len(levels) < 2:
            return
        if (step := np.diff(levels).min()) > _COARSE_STEP * self.lower[self.exact].std() and counts.max() > 2:
            yield (
                f"The values take only {len(levels)} levels, {cell_text(float(step))} apart, so their scatter is "
                "mostly that of rounding. Give each as the range that it stands for, with between=."
            )
            return
        for end, word, argument in ((-1, "largest", "above"), (0, "smallest", "below")):
            if counts[end] > max(2, 2 * np.delete(counts, end).max()):
                yield (
                    f"{counts[end]:,} values are tied at the {word}, {cell_text(float(levels[end]))}. If that is the "
                    f"limit of the test or the instrument, give them as {argument}=, or in a file with a "
                    f"{'>' if end else '<'} in front."
                )


def _finite(name: str, values: ArrayLike, *, pairs: bool = False) -> Floats:
    if np.ma.is_masked(values):
        values = np.ma.compressed(values)
    if getattr(values, "dtype", None) == np.dtype(bool):
        raise InputError(f"{name} must be measured values, not true and false. Give censored ones apart from the rest.")
    array = array_checks.numbers(name, values)
    array = array.reshape(0, 2) if pairs and not array.size else np.atleast_1d(array)
    if array.shape[1:] != ((2,) if pairs else ()):
        kind = "(lower, upper) pairs" if pairs else "numbers"
        raise InputError(f"{name} must be a list of {kind}, but its shape is {array.shape}.")
    return array_checks.require(name, array, np.isfinite(array), "a finite number (leave out missing ones)")
