"""What a sampler found, before it is dressed as a result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.failures import Failures
from psam.methods.sampling.tally import Tally, binomial_interval

#: The most numbers that are kept of the failed points, which is ample for alpha and the derivatives.
_MOST_KEPT = 2_000_000


@dataclass(frozen=True)
class Estimate:
    """The probability of the points sought: the failures or, if `flipped`, the safe points."""

    probability: float
    interval: tuple[float, float]
    cov: float
    points: Failures | None = None
    flipped: bool = False
    #: The probability of the runs that gave no value.
    unknown: float = 0.0
    #: Why the estimate cannot be taken at face value, whatever its cov.
    doubts: tuple[str, ...] = ()

    @property
    def pf(self) -> float:
        return 1 - self.probability if self.flipped else self.probability

    @property
    def pf_interval(self) -> tuple[float, float]:
        return (1 - self.interval[1], 1 - self.interval[0]) if self.flipped else self.interval

    @property
    def pf_cov(self) -> float:
        if not self.flipped:
            return self.cov
        return self.cov * self.probability / self.pf if 0 < self.probability < 1 else self.interval[1] / 2

    def agrees_with(self, other: "Estimate") -> bool:
        """Whether the two differ by less than chance would make them one time in 500."""
        if not (self.probability and other.probability):
            return self.interval[0] <= other.interval[1] and other.interval[0] <= self.interval[1]
        spread = math.sqrt(math.log1p(self.cov**2) + math.log1p(other.cov**2))
        return abs(math.log(self.probability / other.probability)) <= 3.1 * spread + 0.01

    def doubted(self, doubt: str, interval: tuple[float, float]) -> "Estimate":
        """This estimate, with its interval widened to hold another, and the reason why."""
        widened = min(self.interval[0], interval[0]), max(self.interval[1], interval[1])
        return replace(self, interval=widened, doubts=(*self.doubts, doubt))


class Scores:
    """The scores of independent samples, and the points that earned them."""

    def __init__(self, *, flipped: bool) -> None:
        self.tally, self.flipped = Tally(), flipped
        self._u: list[Floats] = []
        self._weights: list[Floats] = []
        self._unknown = 0.0

    def add(self, u: Floats, weights: Floats, values: Floats) -> None:
        """Count independent points, each with its weight and its value of the margin."""
        self.tally.add(weights)
        self._unknown += float(weights[np.isnan(values)].sum())
        self._keep(u, weights)

    def add_families(
        self, u: Floats, weights: Floats, values: Floats, families: Ints, count: int, generator: np.random.Generator
    ) -> None:
        """Count points that come in `count` independent families, such as those along one line."""
        self.tally.add(np.bincount(families, weights, count).astype(float))
        self._unknown += float(weights[np.isnan(values)].sum())
        # One member stands for each family, drawn by weight, so that the points that are kept are independent too.
        rows = np.flatnonzero(weights > 0)
        rows = rows[np.argsort(np.log(generator.exponential(size=len(rows))) - np.log(weights[rows]))]
        present, first = np.unique(families[rows], return_index=True)
        self._keep(u[rows[first]], floats(np.bincount(families[rows], weights[rows])[present]))

    def _keep(self, u: Floats, weights: Floats) -> None:
        if sum(each.size for each in self._u) < _MOST_KEPT:
            self._u.append(u[weights > 0])
            self._weights.append(weights[weights > 0])

    def meets(self, cov: float) -> bool:
        """Whether the estimate is this close, by a variance that rests on more than a few large scores."""
        return self.tally.cov <= cov and self.tally.support >= 5

    def estimate(self) -> Estimate:
        tally = self.tally
        if not tally.mean:
            return Estimate(0.0, (0.0, 1.0), math.inf, flipped=self.flipped)
        probability, weights = min(tally.mean, 1.0), np.concatenate(self._weights)
        points = Failures(np.vstack(self._u), weights / weights.sum() * probability, safe=self.flipped)
        return Estimate(probability, tally.interval, tally.cov, points, self.flipped, self._unknown / tally.count)


class Counts(Scores):
    """Plain Monte Carlo, whose interval is exact."""

    def count(self, u: Floats, values: Floats) -> None:
        hits = ((values > 0) == self.flipped).astype(float)
        self.add(u, hits, values)
        if self.flipped:
            self._unknown += float(np.isnan(values).sum())

    def estimate(self) -> Estimate:
        count = self.tally.count
        interval = binomial_interval(round(self.tally.mean * count), count)
        return replace(super().estimate(), interval=interval, unknown=self._unknown / count)
