import json
import math
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from benchmarks.problems import as_function, inputs_from
from psam import (
    ConvergenceError,
    Exponential,
    Gumbel,
    InputError,
    Inputs,
    Lognormal,
    Normal,
    PsamWarning,
    Response,
    Uniform,
    fpi,
)

INPUTS = Inputs({"a": Lognormal(mu=1, sigma=0.3), "b": Lognormal(mu=0, sigma=0.2)})
PRODUCT = stats.lognorm(0.5, scale=math.e)
STANDARD = {"a": Normal(0, 1), "b": Normal(0, 1)}


@pytest.mark.parametrize("model", ["a/b**2", lambda a, b: a / b**2])
def test_a_product_of_lognormals_has_its_exact_distribution(model):
    result = fpi(Response(model, INPUTS), probabilities=[0.999999, 1e-6, 0.5])
    assert result.quantiles == pytest.approx(PRODUCT.ppf([0.999999, 1e-6, 0.5]), rel=1e-3)
    between = PRODUCT.ppf([1e-5, 0.02, 0.7, 0.9999])
    assert result.cdf(between) == pytest.approx(PRODUCT.cdf(between), rel=0.01)
    assert result.sf(between) == pytest.approx(PRODUCT.sf(between), rel=0.01)
    assert result.pdf(between) == pytest.approx(PRODUCT.pdf(between), rel=0.01)
    assert result.quantile(result.cdf(between)) == pytest.approx(between, rel=1e-9)
    for level in (1e-6, 0.1, 0.5, 0.999):
        assert result.alpha(level) == pytest.approx({"a": 0.6, "b": -0.8}, abs=0.02)
    assert isinstance(result.cdf(2), float)
    assert isinstance(result.quantile(0.3), float)


@pytest.mark.parametrize(("method", "runs"), [("mv", 5), ("amv", 7)])
def test_a_linear_response_is_exact_in_the_stated_runs(method, runs):
    inputs = Inputs({"a": Normal(10, 3), "b": Normal(5, 4)}, {("a", "b"): 0.5})
    result = fpi(Response(lambda a, b: a - b, inputs), probabilities=[0.01, 0.999], method=method)
    assert result.runs == runs
    assert result.quantiles == pytest.approx(5 + math.sqrt(13) * ndtri([0.01, 0.999]))
    assert result.alpha(0.01) == pytest.approx({"a": 0.6, "b": -0.8}, abs=1e-3)


@pytest.mark.parametrize("distribution", [Gumbel(mean=5, std=2), Uniform(1, 2)], ids=repr)
def test_one_input_gives_back_its_own_quantiles(distribution):
    result = fpi(Response(lambda x: -x, {"x": distribution}), probabilities=[1e-9, 0.3, 1 - 1e-9])
    assert result.quantiles == pytest.approx(-distribution.isf(result.probabilities))


@pytest.mark.parametrize(("method", "tolerance", "runs"), [("amv", 3e-3, 18), ("amv+", 1e-4, 70)])
def test_the_cantilever_agrees_with_inverse_form(reference, method, tolerance, runs):
    case = json.loads((reference / "reliability" / "cantilever.json").read_text(encoding="utf-8"))
    w, levels = Response(as_function(case["response"]), inputs_from(case["variables"])), case["quantiles"]
    result = fpi(w, probabilities=[level["p"] for level in levels], method=method)
    assert result.runs <= runs
    assert result.quantiles == pytest.approx([level["inverse_form"] for level in levels], rel=tolerance)
    for level in levels if method == "amv+" else ():
        assert result.alpha(level["p"]) == pytest.approx(level["alpha"], abs=0.02)


def test_beyond_its_levels_the_cdf_says_that_it_extrapolates():
    result = fpi(Response("a + b", STANDARD), probabilities=[0.5])
    with pytest.warns(PsamWarning, match="extrapolated"):
        assert result.quantile(0.99) == pytest.approx(math.sqrt(2) * ndtri(0.99))


@pytest.mark.parametrize("method", ["mv", "amv", "amv+"])
def test_a_response_that_turns_is_monotone_and_warned_of(method):
    with pytest.warns(PsamWarning) as issued:
        result = fpi(Response(lambda a, b: (a - 0.2) ** 2 + 0.1 * b, STANDARD), method=method)
    assert any("turns near the medians along a" in str(each.message) for each in issued)
    assert (np.diff(result.quantile(np.linspace(0.001, 0.999, 500))) >= 0).all()


@pytest.mark.parametrize(("model", "method", "message"), [
    (lambda a, b: math.exp(a / 3) * (10 + b), "mv", "not be linear enough"),
    (lambda a, b: a - 0.3 * b**2, "amv+", "curves"),
    ("max(a, 10*(b - 2.5))", "amv+", "likelier tail point"),
])  # fmt: skip
def test_where_first_order_is_wrong_it_says_so(model, method, message):
    with pytest.warns(PsamWarning) as issued:
        fpi(Response(model, STANDARD), method=method)
    assert any(message in str(each.message) for each in issued)


def test_json_has_lists_by_level():
    stated = fpi(Response("a + b", STANDARD), probabilities=[0.1, 0.9]).to_dict()
    assert stated["probabilities"] == [0.1, 0.9]
    assert stated["alpha"] == [pytest.approx(dict.fromkeys("ab", math.sqrt(0.5)), abs=1e-3)] * 2


@pytest.mark.parametrize("arguments", [{"probabilities": [0, 0.5]}, {"probabilities": []}, {"method": "AMV++"}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        fpi(Response("a", STANDARD), **arguments)


def test_a_pass_or_fail_output_has_no_cdf():
    with pytest.raises(ConvergenceError, match="no slope"):
        fpi(Response(lambda a: a > 0.5, STANDARD))


@pytest.mark.parametrize("method", ["mv", "amv+"])
@pytest.mark.parametrize("distribution", [Uniform(-1, 1), Exponential(rate=1, location=-1)], ids=repr)
def test_the_cdf_holds_between_levels_that_are_far_apart(distribution, method):
    result = fpi(Response(lambda x: x, {"x": distribution}), probabilities=[1e-6, 1 - 1e-6], method=method)
    tails = np.geomspace(2e-6, 0.4, 30)
    assert result.probabilities == (1e-6, 1 - 1e-6)
    assert result.cdf(distribution.ppf(tails)) == pytest.approx(tails, rel=0.2)
    assert result.sf(distribution.isf(tails)) == pytest.approx(tails, rel=0.2)


def test_amv_keeps_to_its_runs_and_warns_where_levels_are_far_apart():
    with pytest.warns(PsamWarning, match="a guess between its levels"):
        result = fpi(Response(lambda x: x, {"x": Uniform(-1, 1)}), probabilities=[1e-6, 1 - 1e-6], method="amv")
    assert result.runs == 3 + 2


def test_kinks_at_the_medians_do_not_lead_the_search_astray():
    w = Response(lambda a, b, c: max(a, b - 0.1, c - 0.2), STANDARD | {"c": Normal(0, 1)})
    with pytest.warns(PsamWarning):
        assert fpi(w, probabilities=[0.999], check=True).quantiles == pytest.approx([ndtri(0.999)])


def test_a_lone_input_that_turns_in_the_tail_is_warned_of():
    with pytest.warns(PsamWarning, match="turns back at p = 0.999"):
        fpi(Response(lambda a: -((a - 2.9) ** 2), {"a": Normal(0, 1)}))


def test_a_result_says_whether_other_regions_were_looked_for():
    w = Response(lambda a, b: a + b, STANDARD)
    assert fpi(w).headline().endswith("unchecked")
    assert fpi(w, check=True).checked


@pytest.mark.parametrize("noise", [3e-4, 3e-3])
def test_a_solver_s_noise_spoils_neither_alpha_nor_the_density(noise):
    generator = np.random.default_rng(1)
    result = fpi(Response(lambda a, b: a / b**2 * (1 + generator.uniform(-noise, noise)), INPUTS))
    assert result.pdf(result.quantiles) == pytest.approx(PRODUCT.pdf(result.quantiles), rel=0.1)
    for level in result.probabilities:
        assert result.alpha(level) == pytest.approx({"a": 0.6, "b": -0.8}, abs=0.05)


@pytest.mark.parametrize("method", ["mv", "amv", "amv+"])
@pytest.mark.parametrize("model", [
    lambda a, b: max(a, 2 * b - 3),
    lambda a, b: min(a, 2 * b + 3),
    lambda a, b: a + 2 * max(b - 0.7, 0),
    lambda a, b: a + abs(b + 0.8),
    lambda a, b: max(a, b - 0.2),
])  # fmt: skip
def test_a_kink_gets_a_warning_or_both_tails_are_close(model, method):
    samples = np.vectorize(model)(*np.random.default_rng(0).standard_normal((2, 50_000)))
    with warnings.catch_warnings(action="ignore", category=PsamWarning):
        result = fpi(Response(model, STANDARD), probabilities=[0.005, 0.995], method=method)
    tails = [np.mean(samples < result.quantiles[0]), np.mean(samples > result.quantiles[1])]
    assert result.warnings or tails == pytest.approx([0.005, 0.005], rel=0.5)


@pytest.mark.parametrize("method", ["amv", "amv+"])
def test_a_gap_that_closes_far_out_gets_a_warning(method):
    with pytest.warns(PsamWarning, match="kink|likelier tail point|further tail region"):
        fpi(Response(lambda a, b: a + 0.05 * b + 8 * max(b - 2.5, 0), STANDARD), method=method)


@pytest.mark.parametrize("method", ["mv", "amv", "amv+"])
def test_a_discrete_input_that_is_not_read_is_ignored(method):
    result = fpi(Response("a + b", STANDARD | {"n": stats.bernoulli(0.1)}), probabilities=[0.99], method=method)
    assert result.quantiles == pytest.approx([math.sqrt(2) * ndtri(0.99)], rel=1e-4)
