"""The CDF and Sobol' indices on a budget, and the use of supplied gradients, against closed forms."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import psam

STANDARD = psam.Normal(0, 1)


def test_the_cdf_is_corrected_beyond_first_order():
    # First order puts the 0.999 quantile of this noncentral chi-square at 65.5, where the tail is over twice 0.001.
    squares = psam.Response(
        lambda a, b, c, d, e: (a + 5) ** 2 + b**2 + c**2 + d**2 + e**2, dict.fromkeys("abcde", STANDARD)
    )
    result, true = psam.fpi(squares, probabilities=[0.999, 0.01, 0.5], budget=70, seed=1), stats.ncx2(5, 25)
    assert [true.sf(result.quantiles[0]), *true.cdf(result.quantiles[1:])] == pytest.approx(
        [0.001, 0.01, 0.5], rel=0.15
    )
    assert result.alpha(0.9)["a"] > 0.98
    assert result.runs <= 70
    lower, upper = result.quantile_interval([0.999, 0.2])
    assert (lower[0], upper[0]) == pytest.approx(result.quantile_intervals[0])
    assert abs(result.quantile(0.2) - true.ppf(0.2)) < 1.5 * (upper[1] - lower[1]) < 2
    assert psam.plot(result).axes[0].collections
    with pytest.warns(psam.PsamWarning, match="extrapolated"):
        assert result.quantile_interval(1e-6) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("options", "message"), [({"budget": 10}, "at least 16"), ({"budget": 50, "method": "amv"}, "Leave them out")]
)
def test_bad_arguments_of_fpi_are_refused(options, message):
    with pytest.raises(psam.InputError, match=message):
        psam.fpi(psam.Response("a", {"a": STANDARD}), **options)


def test_sobol_indices_of_groups_from_a_surrogate():
    product = psam.Response(lambda a, b, c: a * b + 2 * c + a, dict.fromkeys("abc", STANDARD))
    result = psam.sobol(product, budget=30, groups={"pair": ["a", "b"]}, seed=1)
    assert result.first_order == pytest.approx({"pair": 1 / 3, "c": 2 / 3}, abs=0.015)
    assert (result.mean, result.std, result.runs) == pytest.approx((0, 6**0.5, 30), abs=0.03)


def test_shapley_shares_from_a_surrogate():
    # Iooss and Prieur (2019): two correlated terms of a sum share their variance, 2 + 2 rho, equally.
    inputs = psam.Inputs(dict.fromkeys("abc", STANDARD), {("a", "b"): 0.5})
    result = psam.sobol(psam.Response(lambda a, b, c: a + b + c, inputs), budget=20, seed=1)
    assert result.shapley == pytest.approx({"a": 0.375, "b": 0.375, "c": 0.25}, abs=0.03)


def test_the_intervals_of_indices_take_in_a_poor_surrogate_s_error():
    waves = psam.Response(lambda a, b: np.sin(25 * a) + b, dict.fromkeys("ab", STANDARD))
    with pytest.warns(psam.PsamWarning, match="known only to within"):
        lower, upper = psam.sobol(waves, budget=20, samples=512, seed=1).total_interval["a"]
    assert lower < 1 / 3 < upper


def test_gradients_let_fewer_runs_than_inputs_do():
    weights, calls = np.linspace(0.5, 1.5, 30), []

    def power_law(**x):
        calls.append(x)
        value = np.prod(np.array(list(x.values())) ** weights)
        return value, {name: value * weight / each for (name, each), weight in zip(x.items(), weights, strict=True)}

    inputs = psam.Inputs({f"x{i}": psam.Lognormal(mu=0, sigma=0.1) for i in range(30)}, {("x0", "x1"): 0.5})
    rho = np.log1p(0.5 * np.expm1(0.01)) / 0.01
    sigma = 0.1 * np.sqrt(weights @ weights + 2 * rho * weights[0] * weights[1])
    response = psam.Response(power_law, inputs, gradient=True)
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        result = psam.failure_probability(response.above(np.exp(3 * sigma)), budget=24, seed=1)
    assert result.pf == pytest.approx(ndtr(-3), rel=0.1)
    assert len(calls) == result.runs <= 24


def test_a_wrong_gradient_is_refused():
    wrong = psam.Response(lambda a, b: (a + 2 * b, {"a": 2, "b": 1}), dict.fromkeys("ab", STANDARD), gradient=True)
    with pytest.raises(psam.ModelError, match="disagrees with its values"):
        psam.sobol(wrong, budget=30, seed=1)


def test_a_value_that_half_the_samples_share_leaves_the_other_quantiles_right():
    gap = psam.Response(lambda a, b: max(a + b, 0), dict.fromkeys("ab", STANDARD))
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        result = psam.fpi(gap, probabilities=[0.3, 0.9], budget=30, seed=1)
    assert result.quantiles == pytest.approx([0, 2**0.5 * 1.2816], abs=0.15)
