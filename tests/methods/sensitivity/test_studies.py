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
    sobol,
    sweep,
)

INPUTS = Inputs({"R": Normal(10, 1.2), "S": Normal(4, 1.6), "k": 1.0})
G = LimitState(lambda R, S, k: R - k * S, INPUTS)


def test_sobol_indices_of_ishigami_s_function():
    w = Response("sin(a) + 7*sin(b)**2 + 0.1*c**4*sin(a)", dict.fromkeys("abc", Uniform(-math.pi, math.pi)))
    alone_a, alone_b, a_with_c = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    variance = alone_a + alone_b + a_with_c
    result = sobol(w, seed=1)
    assert result.runs == 4096 * 5
    for found, intervals, shares in [
        (result.first_order, result.first_order_interval, [alone_a, alone_b, 0]),
        (result.total, result.total_interval, [alone_a + a_with_c, alone_b, a_with_c]),
    ]:
        for name, share in zip("abc", shares, strict=True):
            assert found[name] == pytest.approx(share / variance, abs=0.01)
            assert intervals[name][0] <= share / variance <= intervals[name][1] < intervals[name][0] + 0.1
    assert sobol(w, seed=1) == result


def test_a_lone_input_has_all_the_variance_in_any_units():
    assert sobol(Response("1e-200*a", {"a": Normal(5, 1)}), samples=1024, seed=1).total == pytest.approx(
        {"a": 1}, abs=0.02
    )


def test_sobol_refuses_correlated_inputs_by_name():
    with pytest.raises(InputError, match='"R" with "S"'):
        sobol(Response("R - S", Inputs(INPUTS, {("R", "S"): 0.2})))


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
    assert result.value == pytest.approx(8, abs=0.07)  # beta has a standard error of 0.009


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
    (lambda: sobol(G, samples=1000), "power of two, such as 1024"),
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
