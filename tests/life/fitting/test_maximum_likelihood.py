import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import psam
from psam import life
from psam.life import LifeData

INF = math.inf
#: Each family in scipy's terms, and a start for a search by brute force.
SCIPY = {
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), [2, 100]),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)), [4, 1]),
    "normal": (stats.norm, [100, 50]),
    "exponential": (lambda mean: stats.expon(scale=mean), [100]),
    "gumbel_min": (stats.gumbel_l, [100, 50]),
    "gumbel": (stats.gumbel_r, [100, 50]),
}


@pytest.mark.filterwarnings("ignore:.*below zero")
@pytest.mark.parametrize("dist", SCIPY)
def test_any_mix_of_rows_agrees_with_brute_force(mixed_data, log_likelihood, dist):
    frozen, start = SCIPY[dist]
    options = {"xatol": 1e-5, "fatol": 1e-9}
    best = optimize.minimize(
        lambda p: -log_likelihood(mixed_data, frozen(*p)), start, method="Nelder-Mead", options=options
    )
    fit = life.fit(mixed_data, dist)
    assert list(fit.parameters.values()) == pytest.approx(best.x, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-7)
    assert fit.distribution.cdf(90) == pytest.approx(frozen(*best.x).cdf(90), rel=1e-4)
    assert fit.probability([50, 90]) == pytest.approx(frozen(*best.x).cdf([50, 90]), rel=1e-4)
    assert fit.reliability(fit.life(0.3)) == pytest.approx(0.7)


@pytest.mark.parametrize("factor", [1e-200, 1e-6, 1e12, 1e200])
def test_the_unit_of_time_does_not_matter(mixed_data, factor):
    columns = {name: factor * getattr(mixed_data, name) for name in ("lower", "upper", "entry")}
    fit, scaled = life.fit(mixed_data), life.fit(LifeData(**columns, count=mixed_data.count))
    assert scaled.parameters["shape"] == pytest.approx(fit.parameters["shape"])
    assert np.divide(scaled.life_bounds(0.01), factor) == pytest.approx(fit.life_bounds(0.01), rel=1e-5)


def test_a_count_is_as_many_rows():
    counted = life.fit(LifeData(lower=[5, 9, 12, 7], upper=[5, 9, INF, 7], count=[3, 2, 4, 0]))
    listed = life.fit(LifeData(lower=[5] * 3 + [9] * 2 + [12] * 4, upper=[5] * 3 + [9] * 2 + [INF] * 4))
    assert counted.parameters == pytest.approx(listed.parameters)
    assert counted.life_bounds(0.1) == pytest.approx(listed.life_bounds(0.1), rel=1e-5)


@pytest.mark.parametrize("width", [1e-13, 1e-9, 3e-7, 1e-5])
@pytest.mark.filterwarnings("ignore:The data are far more likely")
def test_very_narrow_intervals_act_as_exact_times(width):
    times = stats.weibull_min(2, scale=50).ppf((np.arange(40) + 0.5) / 40)
    exact = life.fit(LifeData(lower=times, count=5000))
    narrow = life.fit(LifeData(lower=times * (1 - width), upper=times * (1 + width), count=5000))
    assert narrow.parameters == pytest.approx(exact.parameters, rel=1e-7)
    assert narrow.parameter_bounds("shape") == pytest.approx(exact.parameter_bounds("shape"), rel=1e-6)


@pytest.mark.parametrize("shape", [0.05, 2.5, 300])
def test_a_fixed_shape_has_its_closed_form(shape):
    times, failed = np.array([0.3, 0.9, 1.4, 2.0, 2.2]), np.array([1, 1, 0, 1, 0], dtype=bool)
    fit = life.fit(LifeData(lower=times, upper=np.where(failed, times, INF)), shape=shape)
    assert fit.parameters == pytest.approx({"shape": shape, "scale": ((times**shape).sum() / 3) ** (1 / shape)})


@pytest.mark.filterwarnings("ignore:With only")
def test_a_fixed_shape_far_from_the_datas_own_still_finds_the_peak():
    fit = life.fit(LifeData(lower=[1, 2, 3, 0], upper=[1, 2, 3, 1e9]), shape=50)
    assert fit.parameters["scale"] == pytest.approx(((1 + 2**50 + 3**50) / 3) ** (1 / 50))


def test_zero_failures_bound_life_from_below():
    data = LifeData(lower=[100, 200], upper=INF, count=[10, 5], entry=[0, 50])
    with pytest.warns(psam.PsamWarning, match="No unit has failed"):
        fit = life.fit(data, shape=2)
    scale = math.sqrt((10 * 100**2 + 5 * (200**2 - 50**2)) / -math.log(0.1))
    assert fit.parameter_bounds("scale", 0.9, side="lower") == pytest.approx((scale, INF))
    assert fit.life_bounds(0.1, 0.8) == pytest.approx((scale * math.sqrt(-math.log(0.9)), INF))
    assert fit.reliability_bounds(100, 0.9, side="lower") == pytest.approx((math.exp(-((100 / scale) ** 2)), 1))
    assert "at least" in fit.headline()
    assert fit.to_dict()["parameters"] == {"shape": 2, "scale": None}
    for ask in (lambda: fit.life(0.1), lambda: fit.distribution, lambda: fit.reliability(5)):
        with pytest.raises(psam.NoEstimateError, match="life_bounds"):
            ask()


def test_zero_failures_give_the_success_run_formula():
    with pytest.warns(psam.PsamWarning):
        fit = life.fit(LifeData(lower=[500], upper=INF, count=22), "exponential", side="lower")
    assert fit.reliability_bounds(500)[0] == pytest.approx(0.1 ** (1 / 22))


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "normal", "gumbel", "weibull3"])
@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ({"lower": [5, 9], "upper": INF}, "No unit has failed"),
        ({"lower": [0, 0], "upper": [5, 9]}, "first inspection"),
        ({"lower": [7], "count": 5}, "the one time 7"),
        ({"lower": [7, 3], "upper": [7, INF]}, "the one time 7"),
        ({"lower": [1, 10], "upper": [10, 100]}, "the one time 10"),
        ({"lower": [0, 5], "upper": [5, INF]}, "the one time 5"),
        ({"lower": [0, 5, 0, 9], "upper": [5, INF, 9, INF], "count": [5, 5, 2, 8]}, "does not rise with age"),
        ({"lower": [0, 5, 0, 9], "upper": [5, INF, 9, INF], "count": [2, 8, 4, 16]}, "does not rise with age"),
        ({"lower": [3, 8, 9], "upper": [3, 8, INF], "count": [0, 0, 4]}, "No unit has failed"),
    ],
)
def test_data_without_an_estimate_are_refused_with_the_reason(dist, rows, reason):
    with pytest.raises(psam.NoEstimateError, match=reason):
        life.fit(LifeData(**rows), dist)


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_late_entry_with_a_tail_heavier_than_any_in_the_family_is_refused(dist):
    # The logarithms scatter more than an exponential's, which is the limit of both families.
    with pytest.raises(psam.NoEstimateError, match="entry ages"):
        life.fit(LifeData(lower=100 * np.exp([0.01, 0.02, 0.05, 0.1, 0.2, 6]), entry=100), dist)


def test_late_entry_that_shows_only_an_exponential_tail_fixes_no_location():
    with pytest.raises(psam.NoEstimateError, match="entry ages"):
        life.fit(LifeData(lower=100 + np.array([0.01, 0.02, 0.05, 0.1, 0.2, 6]), entry=100), "gumbel")


def test_a_fit_that_should_not_be_trusted_says_so():
    with pytest.warns(psam.PsamWarning, match="only 2 failed"):
        life.fit(LifeData(lower=[3, 8]))
    with pytest.warns(psam.PsamWarning, match="No unit was watched before the age 100"):
        life.fit(LifeData(lower=100 * np.sqrt(1 + stats.expon.ppf(np.arange(0.5, 20) / 20)), entry=100))
    with pytest.warns(psam.PsamWarning, match="below zero"):
        life.fit(LifeData(lower=[1, 2, 4, 8, 30]), "normal")
    with pytest.warns(psam.PsamWarning, match="scatter about the fit|contradicts the inspection|two populations"):
        life.fit(
            LifeData(
                lower=[0] * 4 + [1, 2, 3, 4], upper=[1, 2, 3, 4] + [INF] * 4, count=[5, 60, 10, 70, 95, 40, 90, 30]
            )
        )


def test_the_fitted_life_serves_as_an_input(mixed_data):
    fit = life.fit(mixed_data)
    inputs = psam.Inputs({"life": fit.distribution})
    assert psam.form(psam.LimitState("life < 30", inputs)).pf == pytest.approx(fit.probability(30), rel=1e-3)


def test_the_fitted_life_serves_as_an_event(mixed_data):
    fit = life.fit(mixed_data)
    tree = psam.FaultTree(psam.all_of(psam.Event("blade", fit.distribution), psam.Event("casing", 0.5)))
    assert tree.evaluate(time=30).pf == pytest.approx(
        stats.weibull_min.cdf(30, fit.parameters["shape"], 0, fit.parameters["scale"]) / 2
    )


def test_a_fit_survives_json_and_pickle(mixed_data):
    fit = life.fit(mixed_data, times=[50])
    written = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert written["parameters"] == fit.parameters
    assert written["reliabilities"] == [
        {"at": 50, "value": fit.reliability(50), "bounds": list(fit.reliability_bounds(50))}
    ]
    assert pickle.loads(pickle.dumps(fit)).life_bounds(0.1) == fit.life_bounds(0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dist": "weibul"}, 'Did you mean "weibull"'),
        ({"dist": "lognormal", "shape": 2}, "shape is a parameter of"),
        ({"shape": -1}, "shape must be positive"),
        ({"confidence": 90}, "confidence must lie"),
        ({"bounds": "fisher"}, "bounds cannot be"),
        ({"probabilities": [10]}, "B10 life is 0.1"),
        ({"times": [-1]}, r"times\[0\]"),
        ({"covariates": "stress"}, "must be a list"),
        ({"covariates": ["stress"]}, 'no column "stress"'),
        ({"at": {"stress": 1}}, 'no covariate "stress"'),
    ],
)
def test_bad_arguments_are_named(mixed_data, arguments, message):
    with pytest.raises(psam.InputError, match=message):
        life.fit(mixed_data, **arguments)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"lower": []}, "at least one"),
        ({"lower": ["5"]}, "must be a number or an array"),
        ({"lower": [1, math.nan]}, "index 1"),
        ({"lower": [1, -2]}, "index 1.*negative"),
        ({"lower": [1, 0]}, "index 1.*time 0"),
        ({"lower": [1, 2], "upper": [1, None]}, "give inf"),
        ({"lower": [3, 2], "upper": [1, 0]}, "index 0: upper, 1, is below lower, 3.*like it: 1"),
        ({"lower": [1, 2], "upper": [True, False]}, "must be a number or an array"),
        ({"lower": [1, 2], "upper": [1]}, "needs 2"),
        ({"lower": [1, 2], "count": [1, 0.5]}, "whole number"),
        ({"lower": [1, 2], "entry": [0, 3]}, "entry, 3"),
        ({"lower": np.ma.masked_equal([1, 2], 2)}, "must be a number or an array"),
        ({"lower": [1, 2], "covariates": {"a": [1]}}, "needs 2"),
    ],
)
def test_bad_rows_are_named(rows, message):
    with pytest.raises(psam.InputError, match=message):
        LifeData(**rows)


def test_data_do_not_change_with_the_array_they_came_from():
    times = np.array([1.0, 2.0])
    data = LifeData(lower=times)
    times[0] = 9
    assert data.lower.tolist() == [1, 2]
