import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtr

from psam.inputs import as_distribution

Z = stats.Normal()


@pytest.mark.parametrize(
    ("distribution", "cdf", "sf"),
    [
        (stats.exp(0.3 * Z), lambda x: ndtr(np.log(x) / 0.3), lambda x: ndtr(-np.log(x) / 0.3)),
        (stats.truncate(Z, lb=-1), lambda x: (ndtr(x) - ndtr(-1)) / ndtr(1), lambda x: ndtr(-x) / ndtr(1)),
        (stats.order_statistic(Z, r=50, n=50), lambda x: ndtr(x) ** 50, lambda x: -np.expm1(50 * log_ndtr(x))),
        (stats.order_statistic(Z, r=1, n=9), lambda x: -np.expm1(9 * log_ndtr(-x)), lambda x: ndtr(-x) ** 9),
        (stats.abs(Z), lambda x: 2 * ndtr(x) - 1, lambda x: 2 * ndtr(-x)),
        (3 - 2 * Z, lambda x: ndtr((x - 3) / 2), lambda x: ndtr((3 - x) / 2)),
        (
            stats.Mixture([Z, Z + 3], weights=[0.9, 0.1]),
            lambda x: 0.9 * ndtr(x) + 0.1 * ndtr(x - 3),
            lambda x: 0.9 * ndtr(-x) + 0.1 * ndtr(3 - x),
        ),
    ],
    ids=["exp", "truncate", "largest", "least", "abs", "linear", "mixture"],
)
def test_scipys_transformed_distributions_keep_both_tails(distribution, cdf, sf):
    wrapped, u = as_distribution(distribution), np.array([0.5, 3, 6])
    assert wrapped.continuous
    assert sf(wrapped.from_standard(u)) == pytest.approx(ndtr(-u), rel=1e-4, abs=0)
    assert cdf(wrapped.from_standard(-u)) == pytest.approx(ndtr(-u), rel=1e-4, abs=0)


def test_scipys_newer_discrete_distributions_are_discrete():
    poisson = as_distribution(stats.make_distribution(stats.poisson)(mu=2))
    assert not poisson.continuous
    assert poisson.cdf(0) == pytest.approx(math.exp(-2))
    assert list(poisson.from_standard([0, 3, 7])) == list(stats.poisson(2).isf(ndtr(-np.array([0, 3, 7]))))
