"""Bounds on a life from few values, against closed forms and brute force."""

import math

import numpy as np
import pytest
from scipy import stats

import psam
from psam import life
from psam.life import LifeData

pytestmark = pytest.mark.filterwarnings("ignore:With only")
INF = math.inf


def sample(size):
    return 1000 + 30 * stats.norm.ppf((np.arange(size) + 0.3) / size)


@pytest.mark.parametrize("size", [2, 5, 10, 18, 300])
def test_normal_bounds_are_those_of_the_noncentral_t(size):
    values = 1e4 + sample(size)
    factors = stats.nct.ppf([0.95, 0.05], size - 1, stats.norm.ppf(0.99) * math.sqrt(size)) / math.sqrt(size)
    fit = life.fit(LifeData(lower=values), "normal")
    lower, upper = fit.life_bounds(0.01)
    assert (values.mean() - np.array([lower, upper])) / values.std(ddof=1) == pytest.approx(factors, rel=1e-6)
    assert fit.probability_bounds(lower)[1] == pytest.approx(0.01)
    assert fit.reliability_bounds(upper, 0.95, side="upper") == pytest.approx((0, 0.99))
    assert "exact bounds" in fit.headline()


def integrated_confidence(standard, y, failed, bound, probability):
    """The posterior probability, under the prior 1 / sigma, that the quantile is above the bound, by a plain grid."""
    sigma = y.std() * np.geomspace(0.1, 60, 60)[:, None, None]
    offsets = (np.arange(-1600, 1600)[None, :, None] + 0.5) / 25
    z = (y - bound) / sigma + standard.ppf(probability) - offsets
    with np.errstate(all="ignore"):
        weights = np.exp(np.where(failed, standard.logpdf(z) - np.log(sigma), standard.logsf(z)).sum(axis=2))
    weights = np.nan_to_num(weights) * sigma[:, :, 0]
    return weights[:, 1600:].sum() / weights.sum()


@pytest.mark.parametrize(
    ("dist", "standard", "running", "tolerance"),
    [
        ("gumbel_min", stats.gumbel_l, [], 2e-4),
        ("gumbel", stats.gumbel_r, [], 2e-4),
        ("gumbel_min", stats.gumbel_l, [sample(6)[-1]] * 3, 2e-4),
        ("gumbel_min", stats.gumbel_l, [990, 1050, 1060], 4e-3),
        ("normal", stats.norm, [990, 1050, 1060], 4e-3),
    ],
)
def test_a_lower_bound_has_its_conditional_confidence(dist, standard, running, tolerance):
    times = np.append(sample(6), running)
    failed = np.arange(len(times)) < 6
    fit = life.fit(LifeData(lower=times, upper=np.where(failed, times, INF)), dist)
    bound = fit.life_bounds(0.01, 0.95, side="lower")[0]
    assert integrated_confidence(standard, times, failed, bound, 0.01) == pytest.approx(0.95, abs=tolerance)


def test_bounds_with_a_covariate_are_near_those_of_the_noncentral_t():
    x = np.tile([0.0, 1.0], 6)
    y = sample(12) + 50 * x
    fit = life.fit(LifeData(lower=y, covariates={"x": x}), "normal", covariates=["x"], at={"x": 0})
    spread = math.sqrt((y[::2].var() + y[1::2].var()) * 6 / 10)
    factor = (y[::2].mean() - fit.life_bounds(0.01)[0]) / spread
    assert stats.nct.cdf(factor * 6**0.5, 10, stats.norm.ppf(0.99) * 6**0.5) == pytest.approx(0.95, abs=3e-3)


@pytest.mark.parametrize(("end", "freedom"), [(70, 6), (100, 8)])
def test_an_exponential_life_has_the_chi_square_bounds(end, freedom):
    fit = life.fit(LifeData(lower=[10, 40, 70, end], upper=[10, 40, 70, INF], count=[1, 1, 1, 5]), "exponential")
    expected = 2 * (120 + 5 * end) / stats.chi2.ppf([0.95, 0.05], [freedom, 6])
    assert fit.life_bounds(1 - 1 / math.e) == pytest.approx(expected)


@pytest.mark.filterwarnings("error:With only")
def test_bounds_that_cannot_be_corrected_are_warned_of():
    with pytest.warns(psam.PsamWarning, match="With only 7 failed"):
        life.fit(LifeData(lower=[0, 10, 20, 30], upper=[10, 20, 30, INF], count=[1, 2, 4, 9]))
    with pytest.warns(psam.PsamWarning, match="Wald bounds hold less often"):
        life.fit(LifeData(lower=sample(20)), bounds="wald")
    with pytest.warns(psam.PsamWarning, match="remaining life hold less often"):
        life.remaining_life(life.fit(LifeData(lower=sample(6))), age=900)
