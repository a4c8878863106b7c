import json
import math
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from benchmarks.designs import OWN_DESIGNS, strut
from benchmarks.problems import read_problems
from psam import (
    ConvergenceError,
    Gumbel,
    InputError,
    Inputs,
    LimitState,
    Lognormal,
    ModelError,
    Normal,
    PsamWarning,
    Response,
    Uniform,
    Weibull,
    design_points,
    form,
    sorm,
)

pytestmark = pytest.mark.filterwarnings("ignore:No response or limit state reads")

MARGIN = Inputs({"R": Lognormal(mu=5.0, sigma=0.3), "S": Lognormal(mu=3.5, sigma=0.4)})


def standard(count):
    return Inputs({f"u{i}": Normal(0, 1) for i in range(count)})


@pytest.mark.parametrize("model", ["R - S", "S > R", "log(R/S)", "1e-30*(R - S)", lambda R, S: 1e200 * (1 - S / R)])
def test_form_is_exact_for_a_lognormal_margin_however_it_is_written(model):
    result = form(LimitState(model, MARGIN))
    assert result.beta == pytest.approx(3, abs=1e-4)
    assert result.pf == pytest.approx(ndtr(-3), rel=1e-3)
    assert result.alpha == pytest.approx({"R": -0.6, "S": 0.8}, abs=2e-3)
    assert result.design_point == pytest.approx(dict.fromkeys("RS", math.exp(5 - 0.3 * 1.8)), rel=2e-3)


def test_runs_are_all_counted_and_none_is_repeated():
    calls = []
    g = LimitState(lambda R, S: calls.append((R, S)) or R - S, MARGIN)
    checked = form(g).runs
    assert checked == len(calls) == len(set(calls))
    assert form(g, check=False).runs == 6 < checked <= 6 + 4 * 2 + 10


@pytest.mark.parametrize(("model", "inputs", "pf"), [
    ("x - 0.8", {"x": Uniform(0, 1)}, 0.8),
    ("u0 - 5000", standard(1), 1.0),
    (lambda u0: u0 - 5000, standard(1), 1.0),
    ("u0 + u1", standard(2), 0.5),
    (lambda x: 270 - x, {"x": stats.gumbel_r(50, 6)}, -math.expm1(-math.exp(-220 / 6))),
])  # fmt: skip
def test_beta_may_be_negative_zero_or_far_out(model, inputs, pf):
    assert form(LimitState(model, inputs)).pf == pytest.approx(pf, rel=1e-3, abs=0)


def test_alpha_points_toward_failure_when_beta_is_negative():
    assert form(LimitState("S - R", MARGIN)).alpha == pytest.approx({"R": 0.6, "S": -0.8}, abs=1e-3)


@pytest.mark.parametrize("model", ["3 - u0*u1", lambda u0, u1: 3 - u0 * u1])
def test_a_zero_gradient_at_the_mean_is_stepped_away_from(model):
    assert form(LimitState(model, standard(2)), check=False).beta == pytest.approx(math.sqrt(6), abs=1e-3)


@pytest.mark.parametrize("model", ["R - S", lambda R, S: R - S, lambda **inputs: inputs["R"] - inputs["S"]])
def test_ignored_inputs_change_nothing_and_have_no_alpha(model):
    result = form(LimitState(model, Inputs({**standard(20), **MARGIN}, {("u0", "u1"): 0.5})))
    assert result.beta == pytest.approx(3, abs=1e-4)
    assert [result.alpha[name] for name in standard(20)] == [0] * 20


def test_a_step_into_nan_is_taken_back():
    seen = []

    def g(u0):
        seen.append(math.sqrt(3.5 - u0) - 0.5 if u0 < 3.5 else math.nan)
        return seen[-1]

    assert form(LimitState(g, standard(1))).beta == pytest.approx(3.25, abs=1e-3)
    assert np.isnan(seen).any()


@pytest.mark.parametrize("digits", [5, 7])
@pytest.mark.parametrize("cov", [0.001, 0.02, 0.2])
@pytest.mark.parametrize("written", ["response", "margin", "ratio"])
def test_rounded_output_gives_the_same_design_point(digits, cov, written):
    inputs = Inputs(
        {name: Lognormal(mu=1, sigma=cov) for name in "abc"}
        | {"limit": Lognormal(mu=2 + 3 * math.sqrt(7) * cov, sigma=cov)}
    )

    def stress(a, b, c):
        return float(f"{a * b**2 / c:.{digits - 1}e}")

    g = {
        "response": Response(stress, inputs).above("limit"),
        "margin": LimitState(lambda limit, **x: limit - stress(**x), inputs),
        "ratio": LimitState(lambda limit, **x: 1 - stress(**x) / limit, inputs),
    }[written]
    result = form(g)
    assert result.beta == pytest.approx(3, abs=0.02)
    assert result.alpha["b"] == pytest.approx(2 / math.sqrt(7), abs=0.04)


def test_alpha_with_correlation_does_not_depend_on_the_order():
    values = {"a": Normal(0, 1), "b": Normal(0, 2), "c": Normal(0, 1)}
    for order in ("abc", "cba"):
        inputs = Inputs({name: values[name] for name in order}, {("a", "b"): 0.6, ("b", "c"): -0.5})
        result = form(LimitState(lambda a, b: 9 - a - b, inputs))
        assert result.beta == pytest.approx(9 / math.sqrt(1 + 4 + 2 * 0.6 * 2))
        assert result.alpha == pytest.approx({"a": 1 / math.sqrt(5), "b": 2 / math.sqrt(5), "c": 0})


def test_the_derivatives_of_beta_are_those_of_solving_again():
    inputs = Inputs(
        {"R": Weibull(mean=12, std=1), "S": Gumbel(mean=4, std=1), "k": Uniform(0.9, 1.1)}, {("R", "S"): 0.4}
    )
    result = form(LimitState("R - k*S", inputs), check=False)
    for name, distribution in inputs.distributions.items():
        for moment, found in (("mean", result.dbeta_dmean), ("std", result.dbeta_dstd)):
            step = 0.01 * distribution.std
            moved = [distribution.with_moments(**{moment: getattr(distribution, moment) + h}) for h in (-step, step)]
            lower, higher = (
                form(LimitState("R - k*S", inputs.replace({name: each})), check=False).beta for each in moved
            )
            assert found[name] == pytest.approx((higher - lower) / (2 * step), rel=5e-3)
    assert result.dpf_dmean["S"] == pytest.approx(-stats.norm.pdf(result.beta) * result.dbeta_dmean["S"])


@pytest.mark.parametrize("model", ["max(3 - u0, 4 - u1)", lambda u0, u1: max(3 - u0, 8 - 2 * u1)])
def test_a_corner_is_found_and_distrusted(model):
    with pytest.warns(PsamWarning, match="smaller"):
        assert form(LimitState(model, standard(2))).design_point == pytest.approx({"u0": 3, "u1": 4}, abs=0.01)


@pytest.mark.parametrize(("model", "inputs", "message"), [
    ("R - S", {"R": Uniform(2, 3), "S": Uniform(0, 1)}, "found no failure"),
    (lambda R, S: R - S, {"R": Uniform(2, 3), "S": Uniform(0, 1)}, "found no failure"),
    ("2 + sin(u0)", standard(1), "found no failure"),
    (lambda u0: 2 + math.sin(u0), standard(1), "found no failure"),
    ("exp(-u0)", standard(1), "found no failure"),
    ("-1 - u0**2", standard(1), "found no safe point"),
    (lambda u0: u0 > 3, standard(1), "pass or fail"),
    (lambda u0: math.nan, standard(1), "NaN"),
])  # fmt: skip
def test_a_search_that_fails_gives_no_number(model, inputs, message):
    with pytest.raises(ConvergenceError, match=message):
        form(LimitState(model, inputs))


def test_a_model_that_raises_is_named_with_its_inputs():
    with pytest.raises(ModelError, match=r"ZeroDivisionError.*\n  at u0=0.0"):
        form(LimitState(lambda u0: 1 / u0, standard(1)))


def test_what_form_cannot_take_is_refused():
    with pytest.raises(InputError, match=r"\.above\(limit\)"):
        form(Response("R", MARGIN))
    with pytest.raises(InputError, match='"n" is discrete'):
        form(LimitState("9 - n", {"n": stats.poisson(3)}))
    with pytest.raises(InputError, match="not inside the range"):
        form(LimitState("R - S", MARGIN), start={"R": -1})


@pytest.mark.parametrize(("formula", "count", "message"), [
    ("3.5 - u0 + u1**2 + u2**2 + u3**2 + u4**2", 5, "many times smaller"),
    ("3 - u0 - 0.15*u1**2", 2, "times larger"),
    ("3 - u0 + 0.32*u1*u2", 3, "times larger"),
    ("3 - abs(u0)", 1, "further failure region"),
    ("min(3 - u0, 2*(3 - (u1 + u2 - u3 + u4)/2))", 8, "further failure region"),
    ("(u0 - 3)*(u0 - 3.1)", 1, "turns back"),
    ("3 - u0 + 0*sqrt(u1 + 2)", 2, "NaN near"),
])  # fmt: skip
def test_the_check_says_when_first_order_is_wrong_and_what_to_use(formula, count, message):
    with pytest.warns(PsamWarning, match=f"{message}.*Use failure_probability") as issued:
        result = form(LimitState(formula, standard(count)))
    assert list(result.warnings) == [str(each.message) for each in issued]
    assert issued[0].filename == __file__


def test_the_check_restarts_from_a_nearer_design_point():
    g = LimitState(lambda u0, u1: min(5 - u0, 10 * (3 + u1)), standard(2))
    assert form(g, check=False).beta == pytest.approx(5)
    assert form(g).design_point == pytest.approx({"u0": 0, "u1": -3}, abs=1e-3)


def test_a_model_that_raises_only_at_a_probe_keeps_its_answer_and_warns_if_that_is_near_enough_to_matter():
    result = form(LimitState(lambda u0: 3 - u0 + 0 * math.sqrt(u0 + 4), standard(1)))
    assert (result.beta, result.failed_runs.count, result.warnings) == (pytest.approx(3), 1, ())
    with pytest.warns(PsamWarning, match="stops or is NaN near"):
        assert form(LimitState(lambda u0: 3 - u0 + 0 * math.sqrt(u0 + 3), standard(1))).beta == pytest.approx(3)


@pytest.mark.parametrize("method", [form, sorm, design_points])
@pytest.mark.parametrize("root", [math.sqrt, lambda a: a**0.5, lambda a: math.exp(math.log(a) / 2)])
def test_a_step_to_where_the_model_raises_is_taken_back(method, root):
    exact = minimize_scalar(lambda u: math.hypot(u, ((1.2 + 0.1 * u) ** 2 - 10) / 2), bounds=(0, 3)).fun
    g = LimitState(lambda a, b: root(a) - b, {"a": Normal(10, 2), "b": Normal(1.2, 0.1)})
    assert method(g).beta == pytest.approx(exact, abs=0.01)


def test_a_model_that_raises_before_it_fails_gives_its_own_error():
    with pytest.raises(ModelError, match="ValueError"):
        form(LimitState(lambda u0: 1 + math.sqrt(3 - u0), standard(1)))


@pytest.mark.parametrize("method", [form, sorm, design_points])
def test_a_discrete_input_that_is_not_read_is_ignored(method):
    result = method(LimitState("R - S", {"n": stats.poisson(2), **MARGIN}))
    assert (result.beta, result.alpha["n"]) == (pytest.approx(3, abs=1e-3), 0)


def worst_section(count, scatter):
    """A load on the weakest of equal sections, and the exact pf: given the load, the sections are independent."""
    inputs = {"load": Normal(0, 1)} | {f"t{i}": Normal(5, scatter) for i in range(count)}
    g = LimitState(lambda load, **sections: min(sections.values()) - load, inputs)
    return g, stats.norm.expect(lambda load: -np.expm1(count * stats.norm.logsf(load, 5, scatter)), epsabs=1e-12)


@pytest.mark.parametrize("method", [form, sorm, design_points])
@pytest.mark.parametrize(("count", "scatter"), [(3, 1.0), (12, 0.4), (12, 1.0), (25, 0.3)])
def test_the_worst_of_many_sections_is_right_or_gets_a_warning(method, count, scatter):
    g, exact = worst_section(count, scatter)
    with warnings.catch_warnings(action="ignore", category=PsamWarning):
        result = method(g)
    assert result.warnings or result.pf == pytest.approx(exact, rel=0.25, abs=0)


@pytest.mark.parametrize("degrees", [30, 45, 60, 120])
@pytest.mark.parametrize("steepness", [1, 2])
def test_a_second_design_point_of_nearly_equal_beta_gets_a_warning(degrees, steepness):
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))

    def g(u0, u1, **others):
        return min(4 - u0, steepness * (4.03 - cosine * u0 - sine * u1)) + 0 * sum(others.values())

    with pytest.warns(PsamWarning, match="cannot be trusted"):
        assert form(LimitState(g, standard(8))).beta == pytest.approx(4, abs=1e-3)


def test_a_bow_that_matters_only_near_buckling_gets_a_warning():
    # Importance sampling gives 9.93e-6, and the first design point 7.36e-6. The bow alone does next to nothing.
    tube = LimitState(strut, OWN_DESIGNS[0].inputs)["yields"]
    with pytest.warns(PsamWarning, match="further failure region, near .*bow = -"):
        form(tube)


def test_a_bow_either_way_gets_a_warning():
    inputs = {"P": Gumbel(mean=1, cov=0.08), "area": Normal(1, 0.03), "bow": Normal(0.05, 1), "R": Normal(2.3, 0.1)}
    with pytest.warns(PsamWarning, match="further failure region, near .*bow = -"):
        form(LimitState(lambda P, area, bow, R: R - P / area * (1 + 0.2 * abs(bow)), inputs))


def test_the_result_is_strict_json():
    stated = json.loads(json.dumps(form(LimitState("R - S", MARGIN, name="yield")).to_dict(), allow_nan=False))
    assert (stated["method"], stated["of"], stated["warnings"]) == ("form", "yield", [])
    assert {"pf", "beta", "runs", "design_point", "alpha", "dbeta_dmean", "dbeta_dstd"} <= set(stated)


def test_all_design_points_are_found_and_their_overlap_is_counted_once():
    result = design_points(LimitState(lambda u0, u1: min(1.5 - u0, 2 - abs(u1)), standard(2)))
    assert [point.beta for point in result.points] == pytest.approx([1.5, 2, 2])
    assert result.pf == pytest.approx(1 - ndtr(1.5) * (1 - 2 * ndtr(-2)), rel=1e-3)


def test_no_reference_problem_is_twice_off_in_silence(reference):
    needless, found = 0, 0
    for problem in read_problems(reference / "reliability").values():
        with warnings.catch_warnings(action="ignore", category=PsamWarning):
            try:
                result = form(problem.black_box())
            except ConvergenceError:
                continue
        assert result.warnings or 0.5 < result.pf / problem.pf < 2, problem.name
        needless += bool(result.warnings) and abs(result.pf / problem.pf - 1) < 0.2
        found += abs(result.beta - problem.beta) < 0.01
    assert needless <= 3
    assert found >= 40


@pytest.mark.parametrize("check", [False, True])
def test_a_start_behind_the_failure_region_gives_its_near_side(check):
    g = LimitState("(x - 3)*(x - 6)", {"x": Normal(0, 1)})
    assert form(g, start={"x": 7}, check=check).beta == pytest.approx(3, abs=1e-3)
