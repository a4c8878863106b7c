"""Lower confidence bounds on a quantile, as CMH-17-1G, section 8.3, uses them for basis values."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.integrate import quad
from scipy.optimize import brentq

from psam.base.arrays import Floats, Ints


def normal_factor(size: int, probability: float, confidence: float) -> float:
    """The k for which mean - k std is the bound, from the noncentral t distribution.

    >>> round(normal_factor(10, 0.1, 0.95), 3)
    2.355
    """
    root = math.sqrt(size)
    return float(special.nctdtrit(size - 1, -special.ndtri(probability) * root, confidence) / root)


@dataclass(frozen=True)
class VarianceComponents:
    """The one-way analysis of variance of values in batches."""

    size: int
    batches: int
    #: The size of a batch, or its equivalent where the sizes differ.
    effective_size: float
    #: The mean squares between the batches and within them.
    between: float
    within: float

    @classmethod
    def of(cls, values: Floats, batch: Ints) -> "VarianceComponents":
        sizes = np.bincount(batch)
        means, size, batches = np.bincount(batch, values) / sizes, len(values), len(sizes)
        between = sizes @ (means - values.mean()) ** 2 / (batches - 1)
        within = ((values - means[batch]) ** 2).sum() / (size - batches)
        return cls(size, batches, float(size - sizes @ sizes / size) / (batches - 1), float(between), float(within))

    @property
    def std(self) -> float:
        """The standard deviation of a value from a new batch."""
        return math.sqrt((self.between + (self.effective_size - 1) * self.within) / self.effective_size)

    def factor(self, probability: float, confidence: float) -> float:
        """Vangel's (1992) k, which moves from that of all the values to that of the batches as their means part."""
        of_values, of_batches = (normal_factor(count, probability, confidence) for count in (self.size, self.batches))
        least = 1 / math.sqrt(self.effective_size)
        weight = max(math.sqrt(self.between) * least / self.std, least)
        return of_values + (of_batches - of_values) * (weight - least) / (1 - least)


def sufficient_rank(size: int, probability: float, confidence: float) -> int:
    """The highest rank whose value is a bound for any distribution, or 0 if even the least value is not.

    >>> sufficient_rank(28, 0.1, 0.95), sufficient_rank(29, 0.1, 0.95), sufficient_rank(299, 0.01, 0.95)
    (0, 1, 1)
    """
    return int(np.count_nonzero(special.bdtrc(np.arange(size), size, probability) >= confidence))


def hanson_koopmans(size: int, probability: float, confidence: float) -> tuple[int, float]:
    """The rank r and the k for which x_r (x_1 / x_r)^k is a bound, where ln(x) has a log-concave CDF.

    As in CMH-17, an A-basis value takes the largest value as x_r. For a B-basis value the rank is the one whose
    bound, for a normal sample, lies nearest the quantile on average (Vangel, 1994).
    """
    ranks = np.arange(2, size + 1) if probability >= 0.1 else np.array([size])
    factors = np.array([_extrapolation(rank, size, probability, confidence) for rank in ranks.tolist()])
    scores = _expected_normal_scores(np.append(1, ranks), size)
    best = np.abs(scores[1:] + factors * (scores[0] - scores[1:]) - special.ndtri(probability)).argmin()
    return int(ranks[best]), float(factors[best])


def _extrapolation(rank: int, size: int, probability: float, confidence: float) -> float:
    """The k at which the bound has its confidence for uniform values, which are the worst case."""

    def chance_too_high(k: float) -> float:
        # U_r is a beta variable, and U_1 / U_r is independent of it: the least of r - 1 uniform values.
        def at_level(level: float) -> float:
            value = special.betainccinv(rank, size - rank + 1, level)
            return float((1 - (probability / value) ** (1 / k)) ** (rank - 1))

        return float(quad(at_level, 0, special.betaincc(rank, size - rank + 1, probability), epsabs=1e-7)[0])

    return math.exp(brentq(lambda log_k: chance_too_high(math.exp(log_k)) - (1 - confidence), -1, 30, xtol=1e-7))


def _expected_normal_scores(ranks: Ints, size: int) -> Floats:
    z = np.linspace(-8, 8, 801)
    log_density = np.outer(ranks - 1, special.log_ndtr(z)) + np.outer(size - ranks, special.log_ndtr(-z)) - z * z / 2
    return np.asarray(special.softmax(log_density, axis=1) @ z)
