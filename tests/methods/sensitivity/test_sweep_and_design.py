import json
import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from psam import (
    ConvergenceError,
    InputError,
    Inputs,
    LimitState,
    Lognormal,
    Normal,
    PsamWarning,
    Response,
    Truncated,
    Uniform,
    design,
    form,
    sweep,
)

INPUTS = Inputs({"R": Normal(10, 1.2), "S": Normal(4, 1.6), "k": 1.0})
G = LimitState(lambda R, S, k: R - k * S, INPUTS)


@pytest.mark.parametrize(("name", "vary", "beta"), [
    ("R", None, lambda mean: (mean - 4) / 2),
    ("S", "std", lambda std: 6 / math.hypot(1.2, std)),
    ("k", None, lambda k: (10 - 4 * k) / math.hypot(1.2, 1.6 * k)),
])  # fmt: skip
def test_a_sweep_follows_the_closed_form(name, vary, beta):
    result = sweep(G, name, [0, 1, 2], vary=vary)
    assert result.beta == pytest.approx([beta(value) for value in (0, 1, 2)], abs=1e-4)
    assert json.loads(json.dumps(result.to_dict()))["pf"] == pytest.approx(ndtr(-np.array(result.beta)))


def test_a_warm_start_saves_runs():
    inputs = Inputs({name: Lognormal(mean=1, cov=0.2) for name in "abcd"} | {"limit": 5.0})
    g, limits = LimitState(lambda a, b, c, d, limit: limit - a * b**2 - c / d, inputs), np.linspace(5, 6, 11)
    cold = [form(g.with_inputs(inputs.replace({"limit": limit})), check=False) for limit in limits]
    warm = sweep(g, "limit", limits, options={"check": False})
    assert warm.beta == pytest.approx([each.beta for each in cold], abs=1e-3)
    assert warm.runs < 0.6 * sum(each.runs for each in cold)


def test_a_sweep_of_a_response_gives_quantiles():
    result = sweep(Response("k*R", INPUTS), "k", [1, 2], options={"probabilities": [0.01]})
    assert np.ravel(result.quantiles) == pytest.approx(np.array([1, 2]) * (10 + 1.2 * ndtri(0.01)))


def test_a_value_without_a_result_is_named_and_the_rest_are_kept():
    with pytest.warns(PsamWarning, match="At k = 2 there is no result"):
        result = sweep(LimitState("k - x", {"x": Uniform(0, 1), "k": 0.5}), "k", [0.5, 2, 0.9])
    assert (result.values, result.pf) == ((0.5, 0.9), pytest.approx((0.5, 0.1), rel=1e-4))


@pytest.mark.parametrize(("name", "arguments", "expected"), [
    ("R", {"beta": 4}, 12),
    ("R", {"pf": 0.9}, 4 - 2 * ndtri(0.9)),
    ("S", {"beta": 4, "vary": "std"}, 0.9),
    ("k", {"beta": 6 / math.hypot(1.2, 1.6)}, 1),
    ("k", {"beta": 8 / math.hypot(1.2, 0.8), "bounds": (0.1, 1)}, 0.5),
])  # fmt: skip
def test_design_meets_its_target(name, arguments, expected):
    result = design(G, name, **arguments)
    assert result.value == pytest.approx(expected, rel=1e-3)
    assert result.result.checked


def test_design_goes_on_when_the_check_finds_a_nearer_mode():
    g = LimitState("min(k - a, 10*(k - 2 + b))", {"a": Normal(0, 1), "b": Normal(0, 1), "k": 4})
    assert design(g, "k", beta=3).value == pytest.approx(5, abs=1e-3)


def test_design_by_sampling_is_within_its_error():
    g = LimitState("R - S", INPUTS)
    result = design(g, "R", pf=ndtr(-2), analysis="monte_carlo", options={"samples": 10**5}, seed=1)
    assert result.value == pytest.approx(8, abs=0.1)  # beta has a standard error of 0.009


def test_a_target_out_of_reach_says_how_near_it_came():
    with pytest.raises(ConvergenceError, match=r"The nearest, of \d+ tried, was 3.75"):
        design(G, "R", beta=4, vary="std")


@pytest.mark.parametrize(("call", "message"), [
    (lambda: sweep(G, "r", [1]), 'Did you mean "R"'),
    (lambda: sweep(G, "k", [1], vary="std"), 'vary, for "k",'),
    (lambda: sweep(G, "R", [1, -1], vary="std"), "std of R = -1"),
    (lambda: sweep(G, "R", [1], options={"chek": False}), 'Did you mean "check"'),
    (lambda: design(G, "R"), "one target"),
    (lambda: design(G, "R", beta=3, bounds=(2, 1)), "bounds"),
    (lambda: design(G, "k", beta=3, hold="cov"), "hold applies where the mean"),
    (lambda: sweep(LimitState("x", {"x": Normal(0, 1)}), "x", [1], hold="cov"), "no cov to hold"),
])  # fmt: skip
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_runs_include_those_of_searches_that_failed():
    calls = []
    g = LimitState(lambda k, x: calls.append(x) or k - x, {"x": Uniform(0, 1), "k": 0.5})
    with pytest.warns(PsamWarning, match="no result"):
        assert sweep(g, "k", [0.5, 2]).runs == len(calls)
    calls.clear()
    assert design(g, "k", pf=1e-4).runs == len(calls)


def test_a_truncated_input_shrinks_onto_its_parent_s_mean():
    g = LimitState("R - S", {"R": Truncated(Normal(5, 1), lower=4.5), "S": Normal(2, 1)})
    assert sweep(g, "R", [1e-3, 0], vary="std").beta == pytest.approx([3, 3], abs=1e-3)


def test_an_unchecked_sweep_or_design_says_so():
    assert sweep(G, "k", [1], options={"check": False}).headline().endswith("unchecked")
    assert "unchecked" in design(G, "k", beta=3, options={"check": False}).headline()
    assert "unchecked" not in sweep(G, "k", [1]).headline() + design(G, "k", beta=3).headline()


@pytest.mark.parametrize(("model", "x", "k", "beta", "expected"), [
    pytest.param("k - x", Uniform(0, 1), 1.5, 2, ndtr(2), id="no failure at the start"),
    pytest.param("k - x", Uniform(2, 3), 1.5, 2, 2 + ndtr(2), id="nothing but failure at the start"),
    pytest.param("k - x", Normal(1e9, 0.1), Normal(1e9, 1e-3), 3, 1e9 + 0.3, id="a large offset"),
    pytest.param("k - x", Normal(-5, 1), 0.0, 3, -2, id="from zero"),
    pytest.param("k - x", Normal(-5, 1), 4.0, 3, -2, id="across zero"),
    pytest.param("k**2 - x", Normal(1, 1), 40.0, 3, 2, id="a mirror image"),
    pytest.param(lambda k, x: 10 * math.sqrt(k - 5) + x, Normal(0, 1), 9.0, 3, 5.09, id="a model that raises"),
    pytest.param(lambda k, x: float(f"{x / k:.4f}") - 1, Normal(1, 0.01), 1.0, 4, 0.96, id="a rounded output"),
])  # fmt: skip
def test_design_finds_the_value_from_an_awkward_start(model, x, k, beta, expected):
    assert design(LimitState(model, {"x": x, "k": k}), "k", beta=beta).value == pytest.approx(expected, abs=5e-4, rel=0)


def test_design_gives_up_soon_on_an_input_without_effect():
    with pytest.raises(ConvergenceError, match="of 6 tried, was 3 at"):
        design(LimitState("3 - x", {"x": Normal(0, 1), "k": 1.0}), "k", beta=4)


def test_design_does_not_quote_a_beta_that_the_check_overturned():
    with pytest.raises(ConvergenceError, match="was 4 at"):
        design(LimitState("min(k - a, 10*(4 - b))", {"a": Normal(0, 1), "b": Normal(0, 1), "k": 1.0}), "k", beta=5)


def test_design_says_when_the_samples_are_too_few_for_the_target():
    with pytest.raises(ConvergenceError, match="draw more"):
        design(LimitState("R - S", INPUTS), "R", beta=6, analysis="monte_carlo", options={"samples": 1000}, seed=1)


def test_design_holds_a_std_or_a_cov_and_says_which():
    g = LimitState("R - S", {"R": Lognormal(mean=8, cov=0.15), "S": Lognormal(mean=5, cov=0.2)})
    r, s = math.log1p(0.15**2), math.log1p(0.2**2)
    at_cov, at_std = design(g, "R", beta=3.8, hold="cov"), design(g, "R", beta=3.8)
    assert at_cov.value == pytest.approx(5 * math.exp(3.8 * math.sqrt(r + s) + (r - s) / 2), rel=1e-3)
    assert at_std.result.inputs["R"].std == pytest.approx(1.2)
    assert "with its cov held" in at_cov.headline()
    assert "with its std held" in at_std.headline()


def test_a_sweep_holds_a_cov():
    result = sweep(G, "R", [10, 20], hold="cov")
    assert (result.held, result.beta) == ("cov", pytest.approx([3, 16 / math.hypot(2.4, 1.6)], abs=1e-4))
