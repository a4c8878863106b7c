"""Goodness of fit, rankings, comparisons and the nonparametric estimates."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import psam
from psam import life
from psam.life import LifeData

SAMPLE = 100 * np.random.default_rng(4).weibull(1.7, 100)


def test_the_statistics_agree_with_scipy():
    fit = life.fit(LifeData(lower=SAMPLE))
    result = life.goodness_of_fit(fit, samples=200, seed=1)
    known = {"c": fit.parameters["shape"], "scale": fit.parameters["scale"], "loc": 0}
    for statistic, test in (("ad", result.anderson_darling), ("ks", result.kolmogorov_smirnov)):
        peer = stats.goodness_of_fit(stats.weibull_min, SAMPLE, known_params=known, statistic=statistic, n_mc_samples=2)
        assert test.statistic == pytest.approx(peer.statistic)


@pytest.mark.filterwarnings("ignore:.*below zero")
@pytest.mark.parametrize(
    ("dist", "anderson", "kolmogorov"),
    [("lognormal", 0.752, 0.895), ("weibull", 0.757, 0.874), ("gumbel", 0.757, 0.874), ("exponential", 1.321, 1.094)],
)
@pytest.mark.filterwarnings("ignore:The data are far more likely")
def test_critical_values_agree_with_the_tables_for_estimated_parameters(dist, anderson, kolmogorov):
    # D'Agostino and Stephens' large-sample 5% points. With known parameters they would be 2.492 and 1.358.
    lives = 100 * np.random.default_rng(1).weibull(2, 2500)
    result = life.goodness_of_fit(life.fit(LifeData(lower=lives), dist), seed=1)
    assert result.anderson_darling.critical == pytest.approx(anderson, rel=0.09)
    assert 50 * result.kolmogorov_smirnov.critical == pytest.approx(kolmogorov, rel=0.09)


def test_p_values_are_uniform_for_small_samples_of_the_right_distribution():
    fits = (life.fit(LifeData(lower=lives)) for lives in np.random.default_rng(2).weibull(3, (150, 8)))
    results = [life.goodness_of_fit(fit, samples=200, seed=seed) for seed, fit in enumerate(fits)]
    for test in ("anderson_darling", "kolmogorov_smirnov"):
        assert stats.kstest([getattr(result, test).p_value for result in results], "uniform").pvalue > 3e-5


def test_censored_data_are_not_tested_as_if_complete(mixed_data):
    with pytest.raises(psam.InputError, match="rank_distributions"):
        life.goodness_of_fit(life.fit(mixed_data))


def test_rounded_lives_earn_a_warning_and_counts_weigh_as_rows():
    times, count = np.unique(np.ceil(SAMPLE / 10), return_counts=True)
    with pytest.warns(psam.PsamWarning, match="tied"):
        counted, listed = (
            life.goodness_of_fit(life.fit(data), samples=100, seed=1).anderson_darling.statistic
            for data in (LifeData(lower=times, count=count), LifeData(lower=np.repeat(times, count)))
        )
    assert counted == pytest.approx(listed)


@pytest.mark.parametrize(
    ("dist", "truth"),
    [
        ("weibull", stats.weibull_min(1.6, scale=100)),
        ("lognormal", stats.lognorm(0.9, scale=100)),
        ("gumbel_min", stats.gumbel_l(100, 5)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*equally well")
def test_the_ranking_finds_the_true_family_in_censored_data(dist, truth):
    lives, end = truth.rvs(20_000, random_state=1), truth.ppf(0.7)
    ranking = life.rank_distributions(
        LifeData(lower=np.minimum(lives, end), upper=np.where(lives < end, lives, np.inf))
    )
    assert ranking.best.dist == dist
    assert sum(each.weight for each in ranking.candidates) == pytest.approx(1)


def test_the_ranking_reports_what_it_cannot_fit_or_tell_apart():
    ranking = life.rank_distributions(LifeData(lower=[7], count=3), ["weibull", "exponential"])
    assert (list(ranking.fits), list(ranking.refused)) == (["exponential"], ["weibull"])
    with pytest.warns(psam.PsamWarning, match="equally well"):
        life.rank_distributions(LifeData(lower=[20, 35, 60, 80, 150]), ["lognormal", "weibull"], seed=1)


def test_shoomans_sample_size():
    assert life.sample_size(0.001, 0.05) == 1_598_400
    assert life.sample_size(0.5, 0.1) == 400


def test_the_comparison_of_two_exponentials_has_its_closed_form():
    result = life.compare(LifeData(lower=[1, 2, 3]), LifeData(lower=[4, 6, 14]), "exponential")
    statistic = 2 * (6 * math.log(30 / 6) - 3 * math.log(6 / 3) - 3 * math.log(24 / 3))
    assert (result.statistic, result.df, result.p_value) == pytest.approx((statistic, 1, stats.chi2.sf(statistic, 1)))


def test_a_population_with_no_failure_can_be_compared_at_a_known_shape():
    failed, sound = LifeData(lower=[1, 2, 3]), LifeData(lower=[30], upper=np.inf, name="new")
    with pytest.warns(psam.PsamWarning, match="No unit has failed"):
        assert life.compare(failed, sound, shape=1).statistic == pytest.approx(6 * math.log(36 / 6))
    with pytest.raises(psam.NoEstimateError, match="second: No unit"):
        life.compare(failed, sound)


def test_kaplan_meier_agrees_with_scipy():
    times, failed = np.ceil(SAMPLE / 5), np.arange(100) % 3 > 0
    result = life.nonparametric(LifeData(lower=times, upper=np.where(failed, times, np.inf)))
    peer = stats.ecdf(stats.CensoredData(times[failed], right=times[~failed]))
    assert result.probabilities == pytest.approx(peer.cdf.evaluate(result.times))


def test_kaplan_meier_counts_a_unit_only_after_its_entry():
    result = life.nonparametric(LifeData(lower=[2, 4, 5, 6], upper=[2, 4, np.inf, 6], entry=[0, 0, 0, 3]))
    assert result.probabilities == pytest.approx([1 / 3, 1 - (2 / 3) ** 2, 1])


def test_turnbull_on_single_inspections_is_isotonic_regression():
    ages = np.linspace(5, 200, 100)
    found = ages > SAMPLE
    result = life.nonparametric(LifeData(lower=np.where(found, 0, ages), upper=np.where(found, ages, np.inf)))
    isotonic = optimize.isotonic_regression(found.astype(float)).x
    assert result.probabilities == pytest.approx(isotonic[np.searchsorted(ages, result.times)], abs=1e-7)
    assert len(result.times) == len(set(isotonic) - {0})


def test_turnbull_on_intervals_that_do_not_overlap_is_kaplan_meier():
    times, failed = np.ceil(SAMPLE / 5) + 1, np.arange(100) % 3 > 0
    rows = {"upper": np.where(failed, times, np.inf), "entry": np.floor(times * 0.6) * (np.arange(100) % 2)}
    exact = life.nonparametric(LifeData(lower=times, **rows))
    inspected = life.nonparametric(LifeData(lower=times - 0.5 * failed, **rows))
    assert inspected.estimator == "Turnbull"
    assert inspected.probabilities == pytest.approx(exact.probabilities, abs=1e-7)


def test_turnbull_with_many_times_stays_near_the_truth():
    generator = np.random.default_rng(1)
    lives, offset = generator.weibull(2, 5000), generator.uniform(0, 0.3, 5000)
    upper = np.ceil((lives - offset) / 0.3) * 0.3 + offset
    with pytest.warns(psam.PsamWarning, match="rounded outward"):
        result = life.nonparametric(LifeData(lower=np.maximum(upper - 0.3, 0), upper=upper))
    assert result.probabilities == pytest.approx(-np.expm1(-(result.times**2)), abs=0.06)
