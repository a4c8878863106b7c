"""The distribution of the number of a fleet's units that fail within some time."""

import bisect
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats
from psam.life.fleets.plausible_lives import PlausibleLives
from psam.life.likelihood.confidence import Bounds, Confidence

# A larger fleet's scatter is found from a systematic sample of this many rows. Its expected failures use every row.
_MOST_ROWS = 500


@dataclass(frozen=True)
class UnitsAtRisk:
    """Rows of `count` units of one `age`, which start to run at the time `start` and age by `usage` in unit time."""

    age: Floats
    count: Floats
    usage: Floats
    start: Floats
    #: The covariates' terms, with a column for each row.
    x: Floats

    def ages_after(self, ahead: float) -> Floats:
        return self.age + self.usage * np.maximum(ahead - self.start, 0)

    def chances(self, lives: PlausibleLives, theta: Floats, ahead: float) -> Floats:
        """The probability that a unit of each row fails within the time `ahead`."""
        with np.errstate(all="ignore"):
            before, after = (
                np.where(ages > 0, lives.log_survival(theta, np.maximum(ages, 1e-300), self.x), 0)
                for ages in (self.age, self.ages_after(ahead))
            )
            # A unit that is older than a life allows fails at once.
            return np.where(before > -1e300, -np.expm1(np.minimum(after - before, 0)), 1.0)

    def sampled(self, chances: Floats) -> "UnitsAtRisk":
        """Fewer rows, each of which stands for an equal share of the expected failures."""
        if len(self.age) <= _MOST_ROWS or not chances.any():
            return self
        order = np.argsort(self.age)
        through = np.cumsum((self.count * chances)[order])
        rows = order[np.searchsorted(through, (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * through[-1])]
        count = through[-1] / _MOST_ROWS / chances[rows]
        return replace(
            self, age=self.age[rows], count=count, usage=self.usage[rows], start=self.start[rows], x=self.x[:, rows]
        )


class FutureFailures:
    """The number of failures within the time `ahead`, over both the fleet's chance and the fit's uncertainty."""

    def __init__(self, lives: PlausibleLives, fleet: UnitsAtRisk, ahead: float) -> None:
        self._lives, self._fleet, self._ahead = lives, fleet, ahead
        #: Each row's probability of failure, by the fit's estimates.
        self.chances = fleet.chances(lives, lives.estimate, ahead)
        self.expected = float(fleet.count @ self.chances)
        self._units = int(fleet.count @ (fleet.ages_after(ahead) > fleet.age))

    def _cdf(self, failures: int, weights: Floats) -> float:
        """The probability of that many failures or fewer.

        A sum of unlike binomials is taken as the one binomial of the same mean and variance. That is exact for a fleet
        of one age, and tends to the Poisson limit where failures are rare.
        """
        mean, squares = self._moments
        with np.errstate(all="ignore"):
            chance = np.clip(squares / mean, 0, 1)
            left = mean / chance - failures
            below = np.where(left > 1e-9, special.betaincc(failures + 1, left, chance), 1)
        return float(weights @ below)

    def prediction_bounds(self, spec: Confidence) -> tuple[int, int]:
        """Counts that the number of failures falls outside of with no more than the stated chance."""
        lower, upper = spec.ends(lambda z: self._quantile(float(special.ndtr(z)), self._weights(z)))
        return int(max(lower, 0)), int(min(upper, self._units))

    def expected_bounds(self, spec: Confidence) -> Bounds:
        """Confidence bounds on the expected number."""
        quantile = partial(np.quantile, self._moments[0], method="inverted_cdf")
        lower, upper = spec.ends(lambda z: float(quantile(special.ndtr(z), weights=self._weights(z))))
        return float(max(lower, 0)), float(min(upper, self._units))

    @cached_property
    def _moments(self) -> Floats:
        """For each draw of the parameters, the sums over the units of their chances and of the squares of those."""
        fleet = self._fleet.sampled(self.chances)
        chances = np.array([fleet.chances(self._lives, theta, self._ahead) for theta in self._lives.draws])
        return floats([chances @ fleet.count, chances**2 @ fleet.count])

    def _weights(self, z: float) -> Floats:
        """An upper bound counts half a failure more than was seen, as Jeffreys' bound on a Poisson rate does."""
        weights = self._lives.weights * (np.sqrt(self._moments[0]) + 1e-300 if z > 0 else 1)
        return floats(weights / weights.sum())

    def _quantile(self, probability: float, weights: Floats) -> int:
        return bisect.bisect_left(range(self._units), probability, key=lambda count: self._cdf(count, weights))
