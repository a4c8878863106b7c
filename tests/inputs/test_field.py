import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import psam
from psam import Field, InputError, Normal
from psam.inputs import karhunen_loeve

KERNELS = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
}
POINTS = np.random.default_rng(1).random((300, 2))


def covariance(field):
    modes = field.from_standard(np.eye(field.dimension))
    return modes.T @ modes


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_correlation_is_the_kernels_with_a_length_for_each_axis(kernel):
    at = np.vstack([POINTS[:40], POINTS[:2]])
    scaled = at / [0.2, 0.7]
    field = Field(Normal(0, 1), at=at, length=[0.2, 0.7], kernel=kernel)
    assert covariance(field) == pytest.approx(KERNELS[kernel](cdist(scaled, scaled)), abs=1e-4)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_terms_beyond_a_cut_keep_the_variance_of_wide_and_of_local_means(kernel, monkeypatch):
    monkeypatch.setattr(karhunen_loeve, "MOST_LANDMARKS", 30)
    monkeypatch.setattr(karhunen_loeve, "REMAINDER_TERMS", 1000)
    field = Field(Normal(0, 1), at=POINTS, length=0.06, kernel=kernel, terms=10)
    found, exact = covariance(field), KERNELS[kernel](cdist(POINTS, POINTS) / 0.06)
    near = np.ix_(*[np.argsort(cdist(POINTS, [[0.5, 0.5]])[:, 0])[:8]] * 2)
    assert field.variance_kept < 0.3
    assert np.diag(found) == pytest.approx(1, abs=1e-3)
    assert (found.mean(), found[near].mean()) == pytest.approx((exact.mean(), exact[near].mean()), rel=0.2)


def test_the_first_eigenvalue_is_that_of_ghanem_and_spanos():
    root = optimize.brentq(lambda w: w * math.tan(w / 2) - 1, 0.1, 3)
    field = Field(Normal(0, 1), at=(np.arange(100) + 0.5) / 100, length=1)
    first = field.from_standard(np.eye(field.dimension)[0])
    assert np.mean(first**2) == pytest.approx(2 / (root**2 + 1), rel=1e-3)


@pytest.mark.parametrize("marginal", [stats.gumbel_r(3, 2), stats.uniform(1, 2), stats.poisson(4)])
def test_any_marginal_holds_at_each_point(marginal):
    field = Field(marginal, at=np.linspace(0, 1, 9), length=0.3)
    values = field.from_standard(np.random.default_rng(1).standard_normal((4000, field.dimension)))
    levels = marginal.ppf([0.1, 0.5, 0.9])
    for point in (0, 4):
        assert (values[:, point, None] <= levels).mean(axis=0) == pytest.approx(marginal.cdf(levels), abs=0.036)


def test_values_do_not_depend_on_the_batch_or_on_pickling():
    field = Field(psam.Lognormal(mean=1, cov=0.1), at=POINTS[:80], length=0.3)
    u = np.random.default_rng(1).standard_normal((50, field.dimension))
    assert (pickle.loads(pickle.dumps(field)).from_standard(u[7]) == field.from_standard(u)[7]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"at": POINTS.T}, "Transpose it"),
        ({"at": np.zeros(100_001)}, "the limit is 100,000"),
        ({"at": [0, math.nan]}, r"at\[1\] must be finite"),
        ({"length": [1, 2]}, "length has 2 values, but needs 1"),
        ({"length": 0}, "must be positive"),
        ({"kernel": "gauss"}, 'Did you mean "gaussian"'),
    ],
)
def test_a_bad_field_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Field(Normal(0, 1), **{"at": [0, 1], "length": 1} | changes)
