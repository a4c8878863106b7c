import math

import numpy as np
import pytest
from scipy import optimize, stats

import psam
from psam import life
from psam.life import LifeData
from psam.life.fitting.maximum_likelihood import unchecked_fit
from psam.life.likelihood.families import FAMILIES

CHI_SQUARE = stats.chi2.ppf(0.9, 1)
BEARINGS = stats.weibull_min(2, 20, 60).ppf((np.arange(80) + 0.5) / 80)


def fall(fit, log_likelihood, frozen, bounds):
    """Twice the fall in log-likelihood to the best of the distributions `frozen(x)`, by brute force."""
    best = optimize.minimize_scalar(lambda x: -log_likelihood(fit.data, frozen(x)), bounds=bounds)
    return 2 * (fit.log_likelihood + best.fun)


def test_likelihood_ratio_bounds_are_where_the_profile_falls_by_chi_square(mixed_data, log_likelihood):
    fit = life.fit(mixed_data)

    def through(time, probability):
        return lambda shape: stats.weibull_min(shape, scale=time / (-math.log1p(-probability)) ** (1 / shape))

    profiles = [(through(time, 0.01), (1, 6)) for time in fit.life_bounds(0.01)]
    profiles += [(through(150, 1 - survival), (1, 6)) for survival in fit.reliability_bounds(150)]
    profiles += [(through(scale, 1 - 1 / math.e), (1, 6)) for scale in fit.parameter_bounds("scale")]
    profiles += [
        (lambda s, k=shape: stats.weibull_min(k, scale=s), (50, 200)) for shape in fit.parameter_bounds("shape")
    ]
    assert [fall(fit, log_likelihood, *each) for each in profiles] == pytest.approx([CHI_SQUARE] * 8, abs=1e-3)


def test_bounds_of_a_normal_sample_have_their_closed_forms():
    sample = np.random.default_rng(2).normal(100, 5, 12)
    fit, mean, std = life.fit(LifeData(lower=sample), "normal"), sample.mean(), sample.std()
    half = std * math.sqrt(math.expm1(CHI_SQUARE / 12))
    assert fit.parameter_bounds("mean") == pytest.approx((mean - half, mean + half))
    half = std * math.sqrt(CHI_SQUARE / 12)
    assert fit.parameter_bounds("mean", bounds="wald") == pytest.approx((mean - half, mean + half))
    ratios = (std / np.array(fit.parameter_bounds("std"))) ** 2
    assert ratios[0] > 1 > ratios[1]
    assert 12 * (ratios - 1 - np.log(ratios)) == pytest.approx([CHI_SQUARE] * 2, abs=1e-4)


@pytest.mark.parametrize("bounds", ["likelihood", "wald"])
def test_a_one_sided_bound_is_one_end_of_a_wider_pair(mixed_data, bounds):
    fit = life.fit(mixed_data, bounds=bounds)
    lower, upper = fit.life_bounds(0.1, 0.9)
    assert fit.life_bounds(0.1, 0.95, side="lower") == pytest.approx((lower, math.inf))
    assert fit.life_bounds(0.1, 0.95, side="upper") == pytest.approx((0, upper))
    lower, upper = fit.reliability_bounds(80, 0.9)
    assert fit.reliability_bounds(80, 0.95, side="lower") == pytest.approx((lower, 1))
    assert fit.probability_bounds(80, 0.95, side="upper") == pytest.approx((0, 1 - lower))


@pytest.mark.parametrize("bounds", ["likelihood", "wald"])
@pytest.mark.parametrize("time", [0, 1e-30, 1e-3, 1e4, 1e300])
def test_bounds_on_a_probability_stay_between_0_and_1(mixed_data, bounds, time):
    fit = life.fit(mixed_data, bounds=bounds)
    lower, upper = fit.probability_bounds(time)
    assert 0 <= lower <= fit.probability(time) <= upper <= 1


def test_bounds_are_open_where_the_data_allow_no_ageing_at_all():
    fit = life.fit(LifeData(lower=[0, 10, 0, 20], upper=[10, np.inf, 20, np.inf], count=[4, 16, 5, 15]))
    assert fit.parameter_bounds("shape")[0] == 0
    assert fit.life_bounds(0.01)[0] == 0
    assert fit.life_bounds(0.9)[1] == math.inf
    # With no ageing, the fraction failed is one binomial proportion, and no steeper model lets it be more early on.
    pooled = stats.binom.logpmf([4, 5], 20, fit.probability_bounds(1)[1]).sum()
    assert 2 * (stats.binom.logpmf([4, 5], 20, [0.2, 0.25]).sum() - pooled) == pytest.approx(CHI_SQUARE, abs=1e-4)


def test_the_bounds_cover_the_true_life_as_often_as_they_claim():
    generator, trials, truth = np.random.default_rng(5), 200, (-math.log(0.9)) ** (1 / 1.5)
    covered = 0
    for lives in generator.weibull(1.5, (trials, 50)):
        data = LifeData(lower=np.minimum(lives, 1), upper=np.where(lives < 1, lives, np.inf))
        lower, upper = unchecked_fit(data, FAMILIES["weibull"]).life_bounds(0.1)
        covered += lower < truth < upper
    assert covered / trials == pytest.approx(0.9, abs=4.2 * math.sqrt(0.09 / trials))


@pytest.fixture(scope="module")
def three():
    return life.fit(LifeData(lower=BEARINGS), "weibull3")


def test_three_parameters_agree_with_scipy(three):
    shape, location, scale = stats.weibull_min.fit(BEARINGS, 2, loc=15, scale=60)
    assert three.parameters == pytest.approx({"shape": shape, "scale": scale, "location": location}, rel=1e-4)
    assert three.distribution.ppf(0.1) == pytest.approx(three.life(0.1))
    assert three.aic == pytest.approx(6 - 2 * stats.weibull_min.logpdf(BEARINGS, shape, location, scale).sum())


def test_three_parameter_bounds_allow_for_the_threshold(three):
    def fall_to(parameters, start):
        def objective(x):
            return -np.nan_to_num(stats.weibull_min.logpdf(BEARINGS, *parameters(*x)).sum(), nan=-1e9, neginf=-1e9)

        return 2 * (three.log_likelihood + optimize.minimize(objective, start, method="Nelder-Mead").fun)

    for b10 in three.life_bounds(0.1):
        fallen = fall_to(lambda k, c, b10=b10: (k, c, (b10 - c) / (-math.log(0.9)) ** (1 / k)), [2, 18])
        assert fallen == pytest.approx(CHI_SQUARE, abs=5e-3)
    for location in three.parameter_bounds("location"):
        assert fall_to(lambda k, s, c=location: (k, c, s), [2, 60]) == pytest.approx(CHI_SQUARE, abs=5e-3)


def test_three_parameter_errors_are_those_of_the_full_hessian(three):
    names = ["shape", "location", "scale"]
    peak, steps = np.array([three.parameters[name] for name in names]), np.diag([1e-3, 1e-2, 1e-2])

    def second(a, b):
        signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        total = sum(i * j * stats.weibull_min.logpdf(BEARINGS, *(peak + i * a + j * b)).sum() for i, j in signs)
        return total / (4 * a.sum() * b.sum())

    errors = np.sqrt(np.diag(np.linalg.inv([[-second(a, b) for a in steps] for b in steps])))
    assert [three.standard_errors[name] for name in names] == pytest.approx(errors, rel=2e-3)


def test_three_parameters_are_refused_where_the_likelihood_has_no_peak():
    with pytest.raises(psam.NoEstimateError, match="nears the first failure"):
        life.fit(LifeData(lower=stats.weibull_min(0.6, 50).ppf((np.arange(30) + 0.5) / 30)), "weibull3")


def test_the_spike_at_a_narrow_first_interval_is_no_estimate():
    times = stats.weibull_min(0.6, 50).ppf((np.arange(30) + 0.5) / 30)
    with pytest.raises(psam.NoEstimateError, match="nears the first failure"):
        life.fit(LifeData(lower=times, upper=times + 1e-3), "weibull3")


def test_a_threshold_is_never_negative():
    data = LifeData(lower=100 - stats.expon(scale=8).ppf((np.arange(40) + 0.5) / 40))
    with pytest.warns(psam.PsamWarning, match="threshold is zero"):
        fit = life.fit(data, "weibull3")
    assert fit.parameters == pytest.approx(life.fit(data).parameters | {"location": 0})
