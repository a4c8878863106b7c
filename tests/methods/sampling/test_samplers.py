"""What every sampler promises alike."""

import json
import math
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import psam
from psam import LimitState, Normal, Uniform

SAMPLERS = ["failure_probability", "importance_sampling", "line_sampling", "subset_simulation", "active_learning"]
STANDARD = Normal(0, 1)


@pytest.fixture(params=SAMPLERS)
def sampler(request):
    return getattr(psam, request.param)


def black_box(function, names="uv", **options):
    """The wrapper hides which inputs the function ignores, so that the samplers have to find that out."""
    return LimitState(lambda **x: function(**x), dict.fromkeys(names, STANDARD), vectorized=True, **options)


def quietly(method, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        return method(*arguments, **options)


def assert_near(result, pf):
    assert result.converged
    assert result.pf == pytest.approx(pf, rel=4.5 * result.cov, abs=0)
    assert result.interval[0] < result.pf < result.interval[1]


@pytest.mark.parametrize(
    "limit_state",
    [
        LimitState(lambda R, S: R - S, {"R": Uniform(2, 3), "S": Uniform(0, 1)}, vectorized=True),
        black_box(lambda u: 2 + np.sin(u), "u"),
    ],
    ids=["apart", "sine"],
)
def test_what_cannot_fail_gets_zero_with_an_upper_bound(sampler, limit_state):
    with pytest.warns(psam.PsamWarning, match="No failure was found"):
        result = sampler(limit_state, budget=60 if sampler is psam.active_learning else None, seed=1)
    assert (result.pf, result.beta, result.interval[0], result.converged) == (0, math.inf, 0, False)
    # No run can show more than a plain sample of that many would.
    assert 3 / result.runs < result.interval[1] < 1


def test_a_formula_that_cannot_fail_gets_a_close_bound():
    with pytest.warns(psam.PsamWarning, match="No failure was found"):
        result = psam.failure_probability(LimitState("2 + sin(u)", {"u": STANDARD}), seed=1)
    assert result.interval[1] == pytest.approx(-math.log(0.025) / 1e6, rel=1e-3)


def test_what_always_fails_gets_one(sampler):
    budget = 60 if sampler is psam.active_learning else None
    with pytest.warns(psam.PsamWarning) as caught:
        result = sampler(black_box(lambda u: u - 5000, "u"), budget=budget, seed=1)
    assert "Check the sign" in str(caught[0].message)
    assert (result.pf, result.interval[1], result.beta) == (1, 1, -math.inf)


def test_likely_failure_has_a_negative_beta(sampler):
    result = sampler(LimitState("x - 0.8", {"x": Uniform(0, 1)}), seed=1)
    assert_near(result, 0.8)
    assert result.beta < 0
    assert result.alpha == {"x": -1}


def test_near_certain_failure_keeps_the_digits_of_beta():
    result = psam.failure_probability(black_box(lambda u, v: u - 9), seed=1)
    assert result.beta == pytest.approx(-9, abs=4.5 * 0.05 / 9)


def test_a_bowl_is_far_less_likely_than_its_tangent_plane(sampler):
    bowl = LimitState("3.5 - a + b**2 + c**2 + d**2 + e**2", dict.fromkeys("abcde", STANDARD))
    assert_near(sampler(bowl, cov=0.1, seed=1), 2.810e-6)


def test_a_wedge_of_two_planes_through_the_median(sampler):
    wedge = LimitState("max(-0.2*x - y, y - 0.2*x)", {"x": Uniform(-1, 1), "y": Uniform(-1, 1)})
    assert_near(sampler(wedge, seed=1), 0.05)


def test_ignored_inputs_change_nothing_and_have_no_alpha(sampler):
    ignored = [f"spare{i}" for i in range(20)]
    result = sampler(black_box(lambda **x: 3 - 0.6 * x["u"] + 0.8 * x["v"], ["u", "v", *ignored]), cov=0.1, seed=1)
    assert_near(result, ndtr(-3))
    assert [result.alpha[name] for name in ignored] == pytest.approx([0] * 20, abs=0.1)
    assert np.median([abs(result.alpha[name]) for name in ignored]) < 0.03
    assert (result.alpha["u"], result.alpha["v"]) == pytest.approx((0.6, -0.8), abs=0.12)


def test_a_negative_mean_with_a_cov_scatters_by_its_size(sampler):
    assert_near(sampler(LimitState("x > -7", {"x": Normal(-10, cov=0.1)}), cov=0.1, seed=1), ndtr(-3))


def test_correlated_lognormals_match_their_closed_form(sampler):
    pearson = math.expm1(0.5 * 0.2 * 0.3) / math.sqrt(math.expm1(0.2**2) * math.expm1(0.3**2))
    margins = {"R": psam.Lognormal(mu=1, sigma=0.2), "S": psam.Lognormal(mu=0, sigma=0.3)}
    result = sampler(LimitState("R - S", psam.Inputs(margins, {("R", "S"): pearson})), cov=0.1, seed=1)
    assert_near(result, ndtr(-1 / math.sqrt(0.04 + 0.09 - 0.06)))
    assert (result.alpha["R"], result.alpha["S"]) == pytest.approx(np.array([-2, 3]) / math.sqrt(13), abs=0.12)


def test_regions_that_cancel_give_the_alpha_of_one():
    result = psam.failure_probability(black_box(lambda u, v: 4 - np.abs(u) + 0 * v), seed=1)
    assert (abs(result.alpha["u"]), result.alpha["v"]) == (1, 0)
    assert "opposite directions" in result.steps[-1]


@pytest.mark.parametrize("budget", [1, 2, 7, 16, 45, 130])
def test_a_small_budget_is_kept_with_a_warning(sampler, budget):
    calls = []
    limit_state = black_box(lambda u, v: calls.append(len(u)) or 3.5 - u - 0.05 * v**2)
    result = quietly(sampler, limit_state, cov=0.01, budget=budget, seed=budget)
    assert sum(calls) == result.runs <= budget
    if result.converged:  # Kriging can meet the target on so smooth a model.
        assert result.pf == pytest.approx(2.918e-4, rel=0.04)
        return
    assert result.warnings
    # The exact pf is by quadrature. A 95% interval misses for some seeds, but not by this much.
    assert result.interval[0] / 2 <= 2.918e-4 <= 2 * result.interval[1]


def test_a_seed_repeats_the_result(sampler):
    limit_state = black_box(lambda u, v: 2.5 - u - 0.1 * v**2)
    first = quietly(sampler, limit_state, cov=0.2)
    assert quietly(sampler, limit_state, cov=0.2, seed=first.seed).to_dict() == first.to_dict()
    assert quietly(sampler, limit_state, cov=0.2, seed=first.seed + 1).pf != first.pf


def test_the_model_gets_large_batches(sampler):
    calls = []
    result = sampler(black_box(lambda u, v: calls.append(len(u)) or 4 - u - v / 3), seed=1)
    assert result.runs / len(calls) >= (16 if sampler is psam.active_learning else 128)


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_the_margins_units_do_not_matter(sampler, unit):
    assert_near(sampler(black_box(lambda u, v: unit * (3 - u)), cov=0.1, seed=1), ndtr(-3))


@pytest.mark.parametrize("method", SAMPLERS[1:4])
def test_samples_replaces_the_target(method):
    few, many = (getattr(psam, method)(black_box(lambda u, v: 2 - u + v**2), samples=n, seed=1) for n in (400, 6400))
    assert few.converged
    assert many.converged
    assert few.cov / many.cov == pytest.approx(4, rel=0.4)


def test_no_value_far_out_does_no_harm(sampler):
    assert_near(sampler(black_box(lambda u, v: 3.5 - u + 0 * np.sqrt(v + 6)), cov=0.1, seed=1), ndtr(-3.5))


def test_no_value_where_it_matters_is_an_error(sampler):
    with pytest.raises(psam.ModelError, match="NaN at"):
        sampler(black_box(lambda u, v: 3.5 - u + 0 * np.sqrt(v + 3.5)), cov=0.2, seed=1)


def test_a_crash_is_an_error_only_where_it_matters():
    def crashing_below(least):
        return LimitState(lambda u, v: 4 - u + 0 * math.sqrt(v - least), dict.fromkeys("uv", STANDARD))

    with pytest.warns(psam.PsamWarning, match="runs failed"):
        assert_near(psam.failure_probability(crashing_below(-6), seed=1), ndtr(-4))
    with pytest.raises(psam.ModelError, match="ValueError"):
        psam.failure_probability(crashing_below(-4), seed=1)


def test_going_on_past_failed_runs_gives_pf_both_ways(sampler):
    limit_state = black_box(lambda u, v: 2.5 - u + 0 * np.sqrt(v + 2.5), on_failure="continue")
    result = quietly(sampler, limit_state, budget=160 if sampler is psam.active_learning else None, seed=1)
    assert result.pf_bounds == pytest.approx((ndtr(-2.5), 2 * ndtr(-2.5)), rel=max(0.4, 6 * result.cov))


@pytest.mark.parametrize("options", [{"cov": 0}, {"cov": "5%"}, {"budget": 0}, {"budget": 2.5}, {"seed": -1}])
def test_a_bad_argument_is_named(sampler, options):
    with pytest.raises(psam.InputError, match=next(iter(options))):
        sampler(black_box(lambda u, v: 3 - u), **options)


def test_a_response_is_refused_with_the_mend(sampler):
    with pytest.raises(psam.InputError, match="above"):
        sampler(psam.Response("u", {"u": STANDARD}))


def test_a_result_says_what_was_done(sampler):
    result = sampler(black_box(lambda u, v: 2 - u), cov=0.2, seed=1)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["steps"] == list(result.steps)
    assert result.steps[0] in str(result)


@pytest.mark.parametrize("budget", [3, 91])
def test_a_budget_covers_every_model_that_is_read(sampler, budget):
    inputs = psam.Inputs(dict.fromkeys("uv", STANDARD))
    models = {"load": psam.Response(lambda u: u, inputs), "strength": psam.Response(lambda v: 4 + v, inputs)}
    result = quietly(sampler, LimitState(psam.Response("strength - load", using=models)), budget=budget, seed=1)
    assert result.runs <= budget
    assert result.interval[0] / 2 <= ndtr(-4 / math.sqrt(2)) <= 2 * result.interval[1]


def test_the_design_point_leaves_ignored_inputs_at_their_medians():
    result = psam.failure_probability(black_box(lambda **x: 4 - x["a"], "abcdefghij"), seed=1)
    assert list(result.design_point.values()) == pytest.approx([4] + [0] * 9, abs=0.01)


def test_a_discrete_input_is_sampled(sampler):
    flaws = stats.poisson(2)
    limit_state = LimitState("4 - u - 0.2*flaws", {"u": STANDARD, "flaws": flaws})
    counts = np.arange(40)
    result = quietly(sampler, limit_state, cov=0.1, budget=150 if sampler is psam.active_learning else None, seed=1)
    assert result.pf == pytest.approx(flaws.pmf(counts) @ ndtr(0.2 * counts - 4), rel=4.5 * result.cov)
