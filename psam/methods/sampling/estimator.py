"""Estimates of a probability from independent samples, with their coefficients of variation and 95% intervals."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, stdtrit

from psam.base.arrays import Floats, Ints, floats
from psam.methods.sampling.failure_samples import FailureSamples

#: The most numbers that are kept of the failed points (16 MB), which is ample for alpha and the derivatives.
_MOST_KEPT = 2_000_000
#: The fewest effective scores on which a variance is trusted. Chosen by trial on benchmarks/failure_probability.py.
_LEAST_SUPPORT = 5
#: The normal deviate that is exceeded, either way, one time in 500.
_ONE_IN_500 = 3.1
#: Two estimates within this fraction of each other agree, however small their stated errors.
_CLOSE_ENOUGH = 0.01


@dataclass
class WeightedEstimator:
    """Scores whose mean is a probability, such as weights where a sample failed and 0 where it did not.

    >>> tally = WeightedEstimator()
    >>> tally.add(np.array([0.0, 2e-200] * 200))
    >>> print(f"{tally.mean:.3g} {tally.cov:.2f}")
    1e-200 0.05
    """

    count: int = 0
    #: The sums of the first, second and fourth powers are in units of the largest score, so that they do not underflow.
    _largest: float = 0.0
    _first: float = 0.0
    _second: float = 0.0
    _fourth: float = 0.0

    @classmethod
    def of(cls, scores: Floats, count: int | None = None) -> "WeightedEstimator":
        """The estimator for these scores. Given the `count` of all samples, scores of 0 may be left out."""
        estimator = cls()
        estimator.add(scores, count)
        return estimator

    def add(self, scores: Floats, count: int | None = None) -> None:
        """Add the scores of `count` more samples. Those that `scores` leaves out are 0."""
        self.count += len(scores) if count is None else count
        if largest := max(self._largest, float(np.abs(scores).max(initial=0.0))):
            shrink, relative = self._largest / largest, scores / largest
            self._first = self._first * shrink + float(relative.sum())
            self._second = self._second * shrink**2 + float(np.sum(relative**2))
            self._fourth = self._fourth * shrink**4 + float(np.sum(relative**4))
            self._largest = largest

    @property
    def mean(self) -> float:
        return max(self._largest * self._first / self.count, 0.0) if self.count else 0.0

    @property
    def cov(self) -> float:
        """The standard error of the mean, over the mean."""
        if not self.mean or self.count < 2:
            return math.inf
        return math.sqrt(max(self.count * self._second / self._first**2 - 1, 0.0) / (self.count - 1))

    @property
    def support(self) -> float:
        """The effective number of scores that the variance rests on. Below about 5, `cov` is itself a guess."""
        return self._second**2 / self._fourth if self._largest else 0.0

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the variance (Satterthwaite, 1946)."""
        return min(2 * self.support, self.count - 1)

    @property
    def interval(self) -> tuple[float, float]:
        return log_interval(self.mean, self.cov, self.freedom)

    def needed(self, cov: float) -> float:
        """How many more scores it should take to reach a coefficient of variation."""
        return self.count * ((self.cov / cov) ** 2 - 1)


def log_interval(mean: float, cov: float, freedom: float = math.inf) -> tuple[float, float]:
    """95% bounds on a probability whose estimate is skewed as a lognormal is, with Student's allowance for its cov."""
    if not mean or not math.isfinite(cov):
        return 0.0, 1.0
    spread = math.sqrt(math.log1p(cov**2))
    reach = float(stdtrit(min(max(freedom, 1), 1e9), 0.975)) * spread
    return min(mean * math.exp(-reach), 1.0), min(mean * math.exp(reach + spread**2 / 2), 1.0)


def unseen_cov(count: int) -> float:
    """The cov that allows for what all `count` samples may miss: a share of 3/count at 95%, by the rule of three."""
    return 1.5 / count


def binomial_interval(hits: int, count: int) -> tuple[float, float]:
    """The exact 95% bounds on a probability (Clopper and Pearson, 1934)."""
    lower = float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0
    return lower, float(betaincinv(hits + 1, count - hits, 0.975)) if hits < count else 1.0


@dataclass(frozen=True)
class ProbabilityEstimate:
    """The probability of the points sought: the failures or, if `flipped`, the safe points."""

    probability: float
    interval: tuple[float, float]
    cov: float
    points: FailureSamples | None = None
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

    def agrees_with(self, other: "ProbabilityEstimate") -> bool:
        """Whether the two differ by less than chance would make them one time in 500."""
        if not (self.probability and other.probability):
            return self.interval[0] <= other.interval[1] and other.interval[0] <= self.interval[1]
        spread = math.sqrt(math.log1p(self.cov**2) + math.log1p(other.cov**2))
        return abs(math.log(self.probability / other.probability)) <= _ONE_IN_500 * spread + _CLOSE_ENOUGH

    def doubted(self, doubt: str, interval: tuple[float, float]) -> "ProbabilityEstimate":
        """This estimate, with its interval widened to hold another, and the reason why."""
        widened = min(self.interval[0], interval[0]), max(self.interval[1], interval[1])
        return replace(self, interval=widened, doubts=(*self.doubts, doubt))


class Scores:
    """The scores of independent samples, and the points whose scores are not 0."""

    def __init__(self, *, flipped: bool) -> None:
        self.tally, self.flipped = WeightedEstimator(), flipped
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
        return self.tally.cov <= cov and self.tally.support >= _LEAST_SUPPORT

    def estimate(self) -> ProbabilityEstimate:
        tally = self.tally
        if not tally.mean:
            return ProbabilityEstimate(0.0, (0.0, 1.0), math.inf, flipped=self.flipped)
        probability, weights = min(tally.mean, 1.0), np.concatenate(self._weights)
        points = FailureSamples(np.vstack(self._u), weights / weights.sum() * probability, safe=self.flipped)
        return ProbabilityEstimate(
            probability, tally.interval, tally.cov, points, self.flipped, self._unknown / tally.count
        )


class Counts(Scores):
    """Plain Monte Carlo, whose interval is exact."""

    def count(self, u: Floats, values: Floats) -> None:
        hits = ((values > 0) == self.flipped).astype(float)
        self.add(u, hits, values)
        if self.flipped:
            self._unknown += float(np.isnan(values).sum())

    def estimate(self) -> ProbabilityEstimate:
        count = self.tally.count
        interval = binomial_interval(round(self.tally.mean * count), count)
        return replace(super().estimate(), interval=interval, unknown=self._unknown / count)
