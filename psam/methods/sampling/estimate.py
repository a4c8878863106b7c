"""What a sampler found, before it is dressed as a result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Floats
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

    def agrees_with(self, other: "Estimate") -> bool:
        """Whether the two differ by no more than chance would make them, one time in a thousand."""
        if not (self.probability and other.probability):
            return self.interval[0] <= other.interval[1] and other.interval[0] <= self.interval[1]
        spread = math.sqrt(math.log1p(self.cov**2) + math.log1p(other.cov**2))
        return abs(math.log(self.probability / other.probability)) <= 3.3 * spread + 0.01

    def doubted(self, doubt: str, interval: tuple[float, float]) -> "Estimate":
        """This estimate, with its interval widened to hold another, and the reason why."""
        widened = min(self.interval[0], interval[0]), max(self.interval[1], interval[1])
        return replace(self, interval=widened, doubts=(*self.doubts, doubt))


class Scores:
    """The scores of independent samples, and the points that earned them."""

    def __init__(self) -> None:
        self.tally = Tally()
        self._u: list[Floats] = []
        self._weights: list[Floats] = []
        self._unknown = 0.0

    def add(self, scores: Floats, u: Floats, weights: Floats, values: Floats) -> None:
        """Count the scores. The points u, weighted, are a sample of what they measure; `values` is the margin there."""
        self.tally.add(scores)
        self._unknown += float(weights[np.isnan(values)].sum())
        if sum(each.size for each in self._u) < _MOST_KEPT:
            self._u.append(u[weights > 0])
            self._weights.append(weights[weights > 0])

    def estimate(self, *, flipped: bool) -> Estimate:
        tally = self.tally
        if not tally.mean:
            return Estimate(0.0, (0.0, 1.0), math.inf, flipped=flipped)
        probability, weights = min(tally.mean, 1.0), np.concatenate(self._weights)
        points = Failures(np.vstack(self._u), weights / weights.sum() * probability, safe=flipped)
        return Estimate(probability, tally.interval, tally.cov, points, flipped, self._unknown / tally.count)


def counted(u: Floats, values: Floats, count: int | None = None) -> Estimate:
    """The estimate from plain Monte Carlo. If `count` is given, the points left out of u were safe."""
    count = len(u) if count is None else count
    failed = ~(values > 0)
    flipped = bool(failed.sum() > 0.7 * count) and count == len(u)
    points = u[failed != flipped]
    hits = len(points)
    cov = math.sqrt((1 - hits / count) / hits) if hits else math.inf
    kept = Failures(points, np.full(hits, 1 / count), safe=flipped) if hits else None
    return Estimate(hits / count, binomial_interval(hits, count), cov, kept, flipped, np.isnan(values).sum() / count)
