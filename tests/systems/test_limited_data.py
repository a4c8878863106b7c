"""Trees of fitted lives and inputs, against draws of the generalized pivots."""

import numpy as np
import pytest
from scipy import stats

import psam
from psam import Event, FaultTree, LimitState, Normal, all_of, any_of, life

VALUES = np.array([104.1, 96.3, 111.8, 92.7, 101.5, 88.9, 107.2, 99.4, 94.6, 103.3, 98.1, 113.0])
AGES = np.array([410.0, 730, 980, 1250, 1900, 2600, 3300, 5200])


def pivots(values, seed):
    generator, n = np.random.Generator(np.random.PCG64(seed)), len(values)
    std = values.std(ddof=1) * np.sqrt((n - 1) / generator.chisquare(n - 1, 200_000))
    return values.mean() + std * generator.standard_normal(len(std)) / np.sqrt(n), std


def failed_by(time):
    return stats.norm.cdf(np.log(time), *pivots(np.log(AGES), 1))


def summary(pf):
    return pf.mean(), np.quantile(pf, 0.95)


@pytest.fixture(scope="module")
def bearing():
    return life.fit(life.LifeData(lower=AGES), "lognormal")


def test_events_that_share_a_fit_share_its_error(bearing):
    tree = FaultTree(any_of(all_of(Event("a", bearing), Event("b", bearing)), Event("seal", 1e-4)))
    result = tree.evaluate(time=[100, 300])
    for i, time in enumerate(result.time):
        expected = summary(1 - (1 - failed_by(time) ** 2) * (1 - 1e-4))
        assert (result.predictive_pf[i], result.upper_pf[i]) == pytest.approx(expected, rel=0.06)
    assert "on a, which has 8 failures" in result.headline()
    assert "upper pf" in str(result.tables()[0])
    assert tree.uncertainty(time=300, samples=20_000, seed=1).quantile(0.95) == pytest.approx(expected[1], rel=0.15)


def test_the_uncertainty_passes_through_combined_lives(bearing):
    lives = {
        life.series([bearing], counts=3): 1 - (1 - failed_by(300)) ** 3,
        life.at_most(bearing, k=1, n=2): failed_by(300) ** 2,
        life.remaining_life(bearing, age=200): (failed_by(500) - failed_by(200)) / (1 - failed_by(200)),
        life.mission([bearing, bearing], [0.4, 0.6]): failed_by(300),
    }
    for whole, pf in lives.items():
        result = FaultTree(Event("whole", whole)).evaluate(time=300)
        assert (result.predictive_pf, result.upper_pf) == pytest.approx(summary(pf), rel=0.05)


def test_a_tested_part_takes_the_chi_square_bound_on_its_fitted_rate():
    fit = life.fit(life.LifeData(lower=AGES), "exponential")
    result = FaultTree(Event("valve", life=fit, test_interval=100)).evaluate(time=250)
    assert result.upper_pf == pytest.approx(-np.expm1(-50 * stats.chi2.ppf(0.95, 16) / 2 / AGES.sum()), rel=0.01)


def test_a_life_with_a_covariate_has_the_bound_of_the_regression():
    x = np.array([1.0, 1, 2, 2, 3, 3, 4, 4])
    fit = life.fit(life.LifeData(lower=AGES, covariates={"x": x}), "lognormal", covariates=["x"], at={"x": 1.5})
    line = stats.linregress(x, np.log(AGES))
    std = np.sqrt(np.square(np.log(AGES) - line.intercept - line.slope * x).sum() / 6)
    score = (np.log(400) - line.intercept - 1.5 * line.slope) / std / np.sqrt(1 + 1 / 8 + 1 / 10)
    assert FaultTree(Event("a", fit)).evaluate(time=400).predictive_pf == pytest.approx(stats.t.cdf(score, 6), rel=0.03)


@pytest.mark.parametrize("options", [{"seed": 1}, {"first_order": True}])
def test_a_tree_with_limit_states_and_a_life(bearing, options):
    inputs = psam.Inputs({"R": Normal.fit(VALUES, rivals=[]), "x": Normal(0, 1)})
    top = any_of(all_of(LimitState("R - 78", inputs, name="yield"), LimitState("1 - x", inputs)), Event("a", bearing))
    result = FaultTree(top).evaluate(time=40, **options)
    pf = 1 - (1 - stats.norm.cdf(78, *pivots(VALUES, 2)) * stats.norm.sf(1)) * (1 - failed_by(40))
    assert (result.predictive_pf, result.upper_pf) == pytest.approx(summary(pf), rel=0.25)
    assert set(result.from_data.shares) == {"R", "a"}


def test_uncertainty_draws_the_parameters_of_a_limit_states_fitted_input():
    tree = FaultTree(all_of(LimitState("R - 78", {"R": Normal.fit(VALUES)}), Event("demand", 0.1)))
    result = tree.uncertainty(samples=5000, seed=1)
    pf = 0.1 * stats.norm.cdf(78, *pivots(VALUES, 2))
    assert (result.mean, result.quantile(0.95)) == pytest.approx(summary(pf), rel=0.3)


def test_failure_paths_allow_for_limited_data():
    inputs = {"a": Normal.fit(VALUES, rivals=[]), "b": Normal(80, 1)}
    result = psam.systems.failure_paths(
        lambda failed, a, b: {"a": a - 75, "b": b - 100 * len(failed)}, inputs, vectorized=True, seed=1
    )
    expected = summary(stats.norm.cdf(75, *pivots(VALUES, 2)))
    assert (result.predictive_pf, result.upper_pf) == pytest.approx(expected, rel=0.3)


def test_a_rank_regression_takes_the_bound_of_the_likelihood():
    line = life.rank_regression(life.LifeData(lower=AGES), "lognormal")
    result = FaultTree(Event("a", line)).evaluate(time=300)
    assert (result.predictive_pf, result.upper_pf) == pytest.approx(summary(failed_by(300)), rel=0.03)
