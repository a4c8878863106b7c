import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import psam
from psam import Exponential, Lognormal, Weibull, life

WEAR, FATIGUE = Weibull(shape=3, scale=1000), Lognormal(mu=7, sigma=0.8)
COMBINED = {
    "series": lambda: life.series([WEAR, FATIGUE], counts=[5, 2]),
    "mission": lambda: life.mission([WEAR, FATIGUE], [0.3, 0.7]),
    "at_most": lambda: life.at_most(FATIGUE, k=2, n=78),
    "remaining": lambda: life.remaining_life(FATIGUE, age=900),
}


def test_series_life_of_one_slope_has_its_closed_form():
    assert life.series_life([3, 4], slope=2) == pytest.approx(12 / 5)
    assert life.series_life([1e200], slope=50, counts=82) == pytest.approx(1e200 / 82**0.02)


def test_series_life_of_unequal_slopes_has_the_reliability_of_its_parts():
    whole = life.series_life([100, 300], slope=[1.1, 4], counts=[2, 7])
    assert 0.9 ** (2 * (whole / 100) ** 1.1 + 7 * (whole / 300) ** 4) == pytest.approx(0.9)


def test_a_series_multiplies_reliabilities():
    whole = life.series([WEAR, stats.gamma(2, scale=500)], counts=[5, 2])
    assert whole.reliability(400) == pytest.approx(math.exp(-5 * 0.4**3) * stats.gamma.sf(0.8, 2) ** 2)
    assert whole.probability(1e-3) == pytest.approx(5e-18 + 2 * stats.gamma.cdf(2e-6, 2), rel=1e-9, abs=0)
    assert life.series([Exponential(rate=1), Exponential(rate=3)]).mean == pytest.approx(1 / 4)


def test_the_linear_damage_rule():
    assert life.mission_life([100, 400, math.inf], [0.1, 0.4, 0.5]) == pytest.approx(500)
    for parts in ([WEAR, FATIGUE], [WEAR, Weibull(shape=3, scale=50)]):
        damage = 0.3 / parts[0].ppf(0.1) + 0.7 / parts[1].ppf(0.1)
        assert life.mission(parts, [0.3, 0.7]).life(0.1) == pytest.approx(1 / damage)


@pytest.mark.parametrize("k", [0, 2, 77])
def test_at_most_k_of_n_is_the_binomial_sum(k):
    disk, times = life.at_most(WEAR, k=k, n=78), np.array([1, 300, 1500])
    assert disk.reliability(times) == pytest.approx(stats.binom.cdf(k, 78, WEAR.cdf(times)), rel=1e-9, abs=0)
    assert disk.probability(times) == pytest.approx(stats.binom.sf(k, 78, WEAR.cdf(times)), rel=1e-9, abs=0)


def test_a_fits_bounds_carry_over_to_k_of_n(mixed_data):
    fit = life.fit(mixed_data)
    disk = life.at_most(fit, k=0, n=10, probabilities=[0.1], times=[30])
    assert disk.reliabilities[0].bounds == pytest.approx(np.power(fit.reliability_bounds(30), 10))
    assert disk.lives[0].bounds == pytest.approx(fit.life_bounds(1 - 0.9**0.1))


def test_remaining_life_is_conditional_on_the_age_reached():
    assert life.remaining_life(WEAR, age=800).reliability(200) == pytest.approx(math.exp(0.8**3 - 1))
    memoryless = life.remaining_life(Exponential(mean=50), age=5000)
    assert (memoryless.mean, memoryless.life(0.5)) == pytest.approx((50, 50 * math.log(2)))
    with pytest.raises(psam.InputError, match="No part reaches"):
        life.remaining_life(WEAR, age=1e5)


def test_the_bounds_of_conditional_reliability_are_where_the_profile_falls_by_chi_square(mixed_data, log_likelihood):
    fit = life.fit(mixed_data)
    further = life.remaining_life(fit, age=80, probabilities=[0.1], times=[20])

    def fall(time, reliability):
        def weibull(shape):
            return stats.weibull_min(
                shape, scale=(((80 + time) ** shape - 80**shape) / -math.log(reliability)) ** (1 / shape)
            )

        best = optimize.minimize_scalar(lambda shape: -log_likelihood(mixed_data, weibull(shape)), bounds=(1, 6))
        return 2 * (fit.log_likelihood + best.fun)

    falls = [fall(20, end) for end in further.reliabilities[0].bounds] + [
        fall(end, 0.9) for end in further.lives[0].bounds
    ]
    assert falls == pytest.approx([stats.chi2.ppf(0.9, 1)] * 4, rel=2e-3)


@pytest.mark.parametrize("kind", COMBINED)
def test_a_combined_life_is_a_whole_distribution(kind):
    whole, levels = COMBINED[kind]().distribution, np.array([1e-7, 0.01, 0.5, 0.99])
    assert whole.cdf(whole.ppf(levels)) == pytest.approx(levels, rel=1e-6, abs=0)
    assert whole.sf(whole.isf(levels)) == pytest.approx(levels, rel=1e-6, abs=0)
    assert (whole.ppf(0), whole.isf(0), whole.cdf(0), whole.sf(0)) == (0, math.inf, 0, 1)
    ages = np.geomspace(1e-3, whole.isf(1e-10), 2001)
    assert integrate.simpson(whole.pdf(ages) * ages, x=ages) == pytest.approx(whole.mean, rel=1e-4)
    failure = psam.LimitState(f"life < {whole.ppf(0.01)}", psam.Inputs({"life": whole}))
    assert psam.form(failure).pf == pytest.approx(0.01, rel=1e-2)


def test_different_combinations_are_different_distributions():
    assert life.at_most(WEAR, k=1, n=5).distribution != life.at_most(FATIGUE, k=1, n=5).distribution


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: life.mission_life([1, 2], [30, 70]), "add up to 1"),
        (lambda: life.mission_life([1, -2], [0.5, 0.5]), r"lives\[1\]"),
        (lambda: life.series_life([1, 2], slope=[1, 2, 3]), "needs 2"),
        (lambda: life.at_most(WEAR, k=5, n=5), "less than n"),
        (lambda: life.series([WEAR, 5]), r"parts\[1\]"),
        (lambda: life.mission([psam.Normal(5, 1)], [1]), "cannot be negative"),
        (lambda: life.series([Exponential(mean=1, unit="h"), Exponential(mean=1, unit="cycles")]), "different units"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(psam.InputError, match=message):
        call()
