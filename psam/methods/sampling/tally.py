"""Running sums of independent scores, and the interval that they justify."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

from psam.base.arrays import Floats


@dataclass
class Tally:
    """Scores whose mean is a probability, such as weights where a sample failed and 0 where it did not.

    >>> tally = Tally()
    >>> tally.add(np.array([0.0, 2e-200] * 200))
    >>> print(f"{tally.mean:.3g} {tally.cov:.2f}")
    1e-200 0.05
    """

    count: int = 0
    #: The sums of the first, second and fourth powers are in units of the largest score, lest they underflow.
    _largest: float = 0.0
    _first: float = 0.0
    _second: float = 0.0
    _fourth: float = 0.0

    def add(self, scores: Floats) -> None:
        self.count += len(scores)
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
        """The number of scores that the variance rests on, in effect. Below about 5, `cov` is itself a guess."""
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
    """The cov that stands for what `count` samples can all miss: by the rule of three, a share of 3/count at 95%."""
    return 1.5 / count


def binomial_interval(hits: int, count: int) -> tuple[float, float]:
    """The exact 95% bounds on a probability (Clopper and Pearson, 1934)."""
    lower = float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0
    return lower, float(betaincinv(hits + 1, count - hits, 0.975)) if hits < count else 1.0
