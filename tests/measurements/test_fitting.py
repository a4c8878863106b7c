import numpy as np
import pytest
from scipy import optimize, stats

import psam
from psam import InputError, NoEstimateError, PsamWarning

VALUES = np.array([104.1, 96.3, 111.8, 92.7, 101.5, 88.9, 107.2, 99.4, 94.6, 103.3, 98.1, 113.0])
PEERS = [
    (psam.Normal, stats.norm, {}, VALUES - 100),
    (psam.Gumbel, stats.gumbel_r, {}, -VALUES),
    (psam.GumbelMin, stats.gumbel_l, {}, VALUES - 100),
    (psam.Lognormal, stats.lognorm, {"floc": 0}, VALUES),
    (psam.Weibull, stats.weibull_min, {"floc": 0}, VALUES),
    (psam.Gamma, stats.gamma, {"floc": 0}, VALUES - 85),
    (psam.Exponential, stats.expon, {"floc": 0}, VALUES - 88),
    (psam.Beta, stats.beta, {"floc": 0, "fscale": 1}, (VALUES - 85) / 40),
]


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize(("family", "peer", "held", "values"), PEERS)
def test_the_estimate_is_scipys(family, peer, held, values, censored):
    limits = {"above": values[:2], "below": values[2:3], "between": [np.sort(values[3:5])]} if censored else {}
    data = stats.CensoredData(
        values, right=limits.get("above"), left=limits.get("below"), interval=limits.get("between")
    )
    expected = peer(*peer.fit(data if censored else values, **held))
    fit = family.fit(values, **limits)
    assert type(fit) is family
    assert fit.ppf([0.01, 0.5, 0.99]) == pytest.approx(expected.ppf([0.01, 0.5, 0.99]), rel=2e-3, abs=2e-3)
    if not censored:
        assert fit.fitted.log_likelihood == pytest.approx(expected.logpdf(values).sum(), abs=1e-4)


def test_a_triangular_fit_is_as_likely_as_a_global_search_finds():
    def deficit(ends):
        return -stats.triang.logpdf(VALUES, ends[2], ends[0], ends[1] - ends[0]).sum()

    best = optimize.differential_evolution(
        deficit, [(60, 88.8), (113.1, 140), (0, 1)], rng=1, vectorized=False, maxiter=15
    )
    assert psam.Triangular.fit(VALUES).fitted.log_likelihood > -best.fun - 0.05


def test_a_normal_fit_has_the_t_chi_square_and_tolerance_bounds():
    fit, mean, std = psam.fit_distribution(VALUES), VALUES.mean(), VALUES.std(ddof=1)
    assert fit.parameter_intervals["mean"] == pytest.approx(stats.t.interval(0.9, 11, mean, std / 12**0.5), abs=0.03)
    assert fit.parameter_intervals["std"] == pytest.approx(
        std * np.sqrt(11 / stats.chi2.ppf([0.95, 0.05], 11)), rel=2e-3
    )
    factor = stats.nct.ppf(0.95, 11, stats.norm.ppf(0.99) * 12**0.5) / 12**0.5
    assert fit.quantile_interval(0.01)[0] == pytest.approx(mean - factor * std, abs=0.1)


def test_a_uniform_fit_has_the_exact_bound_on_its_end():
    # The gap below the least of n values, over their range, exceeds d with probability (1 + d)^(1 - n).
    fit = psam.fit_distribution(VALUES, "uniform")
    assert (fit.parameters["lower"], fit.parameters["upper"]) == pytest.approx((VALUES.min(), VALUES.max()))
    gap = (VALUES.min() - fit.parameter_intervals["lower"][0]) / np.ptp(VALUES)
    assert gap == pytest.approx(0.05 ** (-1 / 11) - 1, rel=0.03)


def test_a_gamma_fit_of_many_values_has_the_bounds_of_fishers_information():
    from scipy.special import polygamma

    fit = psam.fit_distribution(stats.gamma.ppf((np.arange(5000) + 0.5) / 5000, 3), "gamma", rivals=[])
    error = np.sqrt(3 / (3 * polygamma(1, 3) - 1) / 5000)
    assert fit.parameter_intervals["shape"] == pytest.approx(stats.norm.interval(0.9, 3, error), abs=0.1 * error)


def test_a_stated_location_lets_a_weibull_take_negative_values():
    moved, plain = psam.Weibull.fit(VALUES - 200, location=-200), psam.Weibull.fit(VALUES)
    assert np.add(moved.fitted.quantile_interval(0.01), 200) == pytest.approx(plain.fitted.quantile_interval(0.01))


def test_families_are_ranked_by_aic_and_those_that_cannot_fit_say_why():
    ranking = psam.rank_families(VALUES - 100)
    heights = {
        name: peer.logpdf(VALUES - 100, *peer.fit(VALUES - 100)).sum()
        for name, peer in {"normal": stats.norm, "gumbel": stats.gumbel_r, "gumbel_min": stats.gumbel_l}.items()
    }
    assert list(ranking.fits) == sorted(heights, key=lambda name: -heights[name])
    assert set(ranking.refused) == {"lognormal", "weibull", "gamma"}
    assert "12 values cannot tell it from" in ranking.headline()
    assert psam.fit_distribution(VALUES - 100, "best").distribution == ranking.distribution
    assert len(psam.plot(ranking, index=1).axes[0].lines) == 4


@pytest.mark.parametrize(
    ("values", "options", "error", "message"),
    [
        ([1.0, 2.0], {}, NoEstimateError, "at least 3 measured values, and there are 2. Measure more"),
        ([], {"above": [1, 2, 3]}, NoEstimateError, "there are 0, besides 3 known only by a limit"),
        ([5.0] * 8, {}, NoEstimateError, "All 8 values are 5, so they show no scatter"),
        ([0.3, 0.1 + 0.2, 0.3], {}, NoEstimateError, "no scatter"),
        ([5.0] * 3, {"above": [4.0]}, NoEstimateError, "could be 5"),
        ([-1, 2, 3], {"dist": "lognormal"}, NoEstimateError, "above 0, but 1 of the values do not, such as -1"),
        ([1, np.nan, 3, 4], {}, InputError, r"values\[1\] must be a finite number"),
        ([[1, 2], [3, 4]], {}, InputError, r"shape is \(2, 2\)"),
        (VALUES, {"above": VALUES > 100}, InputError, "not true and false"),
        (VALUES, {"between": [(3, 2)]}, InputError, r"has \(3, 2\)"),
        (VALUES, {"location": 3}, InputError, 'location is stated only for "weibull"'),
        (VALUES, {"dist": "wiebull"}, InputError, 'Did you mean "weibull"'),
        (VALUES, {"dist": psam.Truncated}, InputError, "cannot be fitted"),
    ],
)
def test_bad_measurements_are_refused(values, options, error, message):
    with pytest.raises(error, match=message):
        psam.fit_distribution(values, **options)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.minimum(VALUES, 104), "4 values are tied at the largest, 104"),
        (np.round(VALUES, -1) // 20, "only 2 levels"),
        (np.exp((VALUES - 100) / 4), "fit lognormal far better than normal"),
        (np.concatenate([VALUES, VALUES + 80]) - 140, "do not follow the normal distribution"),
    ],
)
def test_doubtful_measurements_get_a_warning_that_later_answers_repeat(values, message):
    with pytest.warns(PsamWarning) as caught:
        fit = psam.Normal.fit(values)
    assert any(message in str(each.message) for each in caught)
    with pytest.warns(PsamWarning) as caught:
        result = psam.form(psam.LimitState(f"x - {values.min()}", {"x": fit}))
    assert any(message in each for each in result.warnings)
