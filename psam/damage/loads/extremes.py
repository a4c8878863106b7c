"""The largest of many loads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.inputs import Distribution, as_distribution
from psam.life.assemblies.distributions import DerivedDistribution


def largest_of(load: Distribution, n: float) -> Distribution:
    """The distribution of the largest of n independent loads, whose CDF is the n-th power of one load's.

    Parameters
    ----------
    load
        The distribution of one load, such as a flight's peak.
    n
        The number of loads: 1 or more.

    Returns
    -------
    Distribution
        An input like any other, accurate in both tails.

    Examples
    --------
    >>> import psam
    >>> round(float(largest_of(psam.Gumbel(location=400, scale=10), 1000).ppf(0.5)), 1)
    472.7
    """
    if checks.number("n", n) < 1:
        raise InputError(f"n must be at least 1, not {n:g}.")
    if not (one := as_distribution(load)).continuous:
        raise InputError("load must be a continuous distribution.")
    return LargestOf(one, float(n))


class LargestOf(DerivedDistribution):
    def __init__(self, load: Distribution, n: float) -> None:
        self._load, self._n = load, n
        self._derive([load], load.support, n=n)

    def _made_of(self, parts: Sequence[Distribution]) -> dict[str, Any]:
        return {"_load": parts[0]}

    def _log_cdf_of_one(self, x: Floats) -> Floats:
        below = self._load.cdf(x)
        return floats(np.where(below < 0.5, np.log(below), np.log1p(-self._load.sf(x))))

    def _at_log_cdf(self, logarithm: Floats) -> Any:
        below = np.exp(logarithm / self._n)
        return np.where(below < 0.5, self._load.ppf(below), self._load.isf(-np.expm1(logarithm / self._n)))

    def _pdf(self, x: Floats) -> Any:
        return self._n * self._load.pdf(x) * np.exp(np.nan_to_num((self._n - 1) * self._log_cdf_of_one(x)))

    def _cdf(self, x: Floats) -> Any:
        return np.exp(self._n * self._log_cdf_of_one(x))

    def _sf(self, x: Floats) -> Any:
        return -np.expm1(self._n * self._log_cdf_of_one(x))

    def _ppf(self, p: Floats) -> Any:
        return self._at_log_cdf(np.log(p))

    def _isf(self, q: Floats) -> Any:
        return self._at_log_cdf(np.log1p(-q))

    def _with_moments(self, mean: float, std: float) -> Distribution:
        raise InputError("The mean and std of the largest of n loads follow from those of one load. Change those.")
