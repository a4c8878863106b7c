import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

import psam
from psam import Event, FaultTree, Inputs, LimitState, Lognormal, Normal, Response, all_of, any_of, optimize

# R * a * b - S has beta = 3 where the mean of R is 10 and a * b = 1.
INPUTS = Inputs({"R": Normal(12, 1.2), "S": Normal(4, 1.6), "a": 1.0, "b": 1.0})
PF = float(ndtr(-3))
MARGIN, SIZES = LimitState("R*a*b - S", INPUTS), {"a": (0.2, 5), "b": (0.2, 5)}


def exact_pf(R=12.0, a=1.0, b=1.0):
    return ndtr(-(R * a * b - 4) / math.hypot(1.2 * a * b, 1.6))


def least_strength(failure, pf=PF, **options):
    return optimize("R", vary={"R": (5, 30)}, subject_to=[(failure, pf)], seed=1, **options)


def test_a_black_box_is_sized_in_few_runs_and_its_interval_meets_the_target():
    calls = []
    g = LimitState(lambda R, S, a, b: calls.append(1) or R * a * b - S, INPUTS)
    best = optimize("a + 4*b", vary=SIZES, subject_to=[(g, PF)], seed=1)
    area = brentq(lambda a: exact_pf(a=a) - PF, 0.5, 2)
    assert best.cost == pytest.approx(4 * math.sqrt(area), rel=0.005)
    (audited,) = best.results
    assert audited.pf == pytest.approx(exact_pf(**best.values), rel=0.04)
    assert audited.interval[0] < audited.pf < audited.interval[1] <= PF
    assert audited.alpha["S"] == pytest.approx(1.6 / math.hypot(1.2 * area, 1.6), abs=0.03)
    assert best.runs == len(calls) < 100
    assert (best.converged, best.binding, best.inputs["a"]) == (True, (True,), best.values["a"])


def test_a_std_is_traded_against_a_mean():
    exact = minimize_scalar(lambda std: 4 + 3 * math.hypot(std, 1.6) + 2 / std, bounds=(0.1, 3)).fun
    for cost in "R + 2/R.std", lambda R, R_std: R + 2 / R_std, lambda design: design[0] + 2 / design[1]:
        best = optimize(cost, vary={"R": (5, 30), "R.std": (0.1, 3)}, subject_to=[(MARGIN, PF)], seed=1)
        assert (best.cost, best.runs) == (pytest.approx(exact, rel=0.003), 0)


def test_an_input_keeps_the_cov_or_the_std_that_it_was_stated_by():
    g = LimitState("R - 5", {"R": Normal(8, cov=0.1)}), LimitState("R - 5", {"R": Normal(8, 0.8)})
    by_cov, by_std = map(least_strength, g)
    assert (by_cov.cost, by_cov.held) == (pytest.approx(5 / 0.7, rel=0.003), {"R": "cov"})
    assert (by_std.cost, by_std.held) == (pytest.approx(7.4, rel=0.003), {"R": "std"})


def test_correlated_lognormals_meet_a_tiny_target():
    pearson = math.expm1(0.5 * 0.2 * 0.3) / math.sqrt(math.expm1(0.04) * math.expm1(0.09))
    strength = Lognormal(mean=9, cov=math.sqrt(math.expm1(0.04)))
    g = LimitState("R - S", Inputs({"R": strength, "S": Lognormal(mu=0, sigma=0.3)}, {("R", "S"): pearson}))
    assert least_strength(g, ndtr(-7)).cost == pytest.approx(math.exp(7 * math.sqrt(0.07) + 0.02), rel=0.005)


def test_both_signs_of_a_load_of_zero_mean_count():
    g = LimitState(lambda R, load: R - abs(load), {"R": 20.0, "load": Normal(0, 2)})
    assert least_strength(g).cost == pytest.approx(-2 * ndtri(PF / 2), rel=0.008)


def test_a_tree_leaves_its_limit_states_what_its_events_do_not_take():
    tree = FaultTree(any_of(Event("wear", rate=1e-9), all_of(Event("unseen", 0.01), MARGIN)))
    best = least_strength(tree, 1e-5, time=1000)
    assert best.cost == pytest.approx(4 - 2 * ndtri(9e-4), rel=0.003)
    assert best.results[0].pf == pytest.approx(1e-6 + 0.01 * exact_pf(best.cost), rel=0.03)


def test_redundant_members_share_a_target():
    inputs = Inputs({"x": Normal(0, 1), "y": Normal(0, 1), "a": 4.0, "b": 4.0})
    both = FaultTree(all_of(LimitState("x > a", inputs), LimitState("y > b", inputs)))
    best = optimize("a**2 + b**2", vary=SIZES, subject_to=[(both, PF**2)], seed=1)
    assert ndtr(-best.values["a"]) * ndtr(-best.values["b"]) == pytest.approx(PF**2, rel=0.1, abs=0)
    assert best.cost == pytest.approx(18, rel=0.01)


def test_a_limit_state_under_a_negation_is_sized_the_other_way():
    assert least_strength(FaultTree(psam.not_(LimitState("S - R", INPUTS)))).cost == pytest.approx(10, rel=0.003)


def test_a_rule_without_scatter_binds_and_a_remote_failure_does_not():
    limits = [(MARGIN, PF), (LimitState("a < 2*b", INPUTS), PF), (LimitState("S > 12", INPUTS), PF)]
    best = optimize("a + b", vary=SIZES, subject_to=limits, seed=1)
    assert best.values["a"] == pytest.approx(2 * best.values["b"], rel=1e-3)
    assert (best.binding, best.results[1].pf) == ((True, True, False), 0)
    assert best.results[2].pf == pytest.approx(ndtr(-5), rel=0.2, abs=0)


def test_the_cost_may_be_an_output_of_the_same_model():
    model = Response(lambda R, S, a, b: {"margin": R * a * b - S, "mass": a**2 + b**2}, INPUTS)
    best = optimize(model["mass"], vary=SIZES, subject_to=[(model["margin"].below(0), PF)], seed=1)
    assert best.cost == best.values["a"] ** 2 + best.values["b"] ** 2
    assert best.cost == pytest.approx(2 * brentq(lambda a: exact_pf(a=a) - PF, 0.5, 2), rel=0.01)


def test_the_cheaper_side_of_a_resonance_is_found():
    g = LimitState("abs(R - f) < 1", {"R": 25.0, "f": Normal(15, 1)})
    assert optimize("(R - 14)**2", vary={"R": (5, 30)}, subject_to=[(g, PF)], seed=1).cost == pytest.approx(9, rel=0.02)


def test_an_unreachable_target_is_an_error_with_the_nearest_design():
    with pytest.raises(
        psam.ConvergenceError, match=r"The nearest is R = 8, where .* for a target of 0.00135"
    ) as caught:
        optimize("R", vary={"R": (5, 8)}, subject_to=[(LimitState(lambda R, S: R - S, INPUTS), PF)], seed=1)
    assert caught.value.nearest.values == {"R": 8}
    assert caught.value.nearest.results[0].pf == pytest.approx(ndtr(-2), rel=0.15)
    with pytest.raises(psam.ConvergenceError, match=r"other events alone give 0\.01"):
        least_strength(FaultTree(any_of(Event("leak", 0.01), MARGIN)))


def test_a_budget_is_kept_and_a_loose_audit_is_owned_up_to():
    calls = []
    noisy = LimitState(lambda R, S: calls.append(1) or R - S + 0.5 * math.sin(1e5 * R * S), INPUTS)
    with pytest.warns(psam.PsamWarning) as caught:
        best = least_strength(noisy, budget=40)
    assert any("knows its beta only to within" in str(each.message) for each in caught)
    assert best.runs == len(calls) <= 40
    assert not best.converged


def test_a_crash_at_other_designs_is_stepped_around_but_one_at_the_optimum_is_not_passed_over():
    g = LimitState(lambda R, S, a: R * math.sqrt(a - 0.5) - S, INPUTS)
    best = optimize("a", vary={"a": (0.1, 5)}, subject_to=[(g, PF)], seed=1)
    assert exact_pf(a=math.sqrt(best.cost - 0.5)) == pytest.approx(PF, rel=0.1)
    assert "math domain error" in best.failed_runs.first[0].reason
    with pytest.warns(psam.PsamWarning) as caught:
        least_strength(LimitState(lambda R, S: R - S + 0 * math.sqrt(9 - S), INPUTS), budget=70)
    assert any("gave no value at" in str(each.message) for each in caught)
    with pytest.raises(psam.ModelError, match="neither safe nor failed"):
        least_strength(LimitState("R - S + 0*sqrt(8 - S)", INPUTS))


def test_a_quick_model_with_many_inputs_is_used_itself():
    inputs = {f"x{i}": Normal(0, 1) for i in range(49)} | {"R": 30.0}
    g = LimitState(lambda R, **loads: R - sum(loads.values()), inputs, vectorized=True)
    assert least_strength(g).cost == pytest.approx(21, rel=0.01)


def test_a_seed_repeats_the_design_and_a_store_its_runs(tmp_path):
    def margin(R, S):
        return R - S

    first, again = (least_strength(LimitState(margin, INPUTS, store=tmp_path / "runs.sqlite")) for _ in range(2))
    assert (again.values, again.reused) == (first.values, first.runs)


def test_a_variable_that_nothing_reads_gets_a_warning():
    with pytest.warns(psam.PsamWarning, match='any constraint reads "a"'):
        optimize("R", vary={"R": (5, 30), "a": (1, 2)}, subject_to=[(LimitState("R - S", INPUTS), PF)], seed=1)


@pytest.mark.parametrize(("changes", "message"), [
    ({"vary": {"r": (1, 2)}}, 'vary: "r" is not an input.*Did you mean "R"'),
    ({"vary": {"a.std": (1, 2)}}, '"a.std" is not an input'),
    ({"vary": {"R": (30, 5)}}, "a lower and an upper bound"),
    ({"vary": {"R.std": (0, 1)}}, "must be above 0"),
    ({"vary": {"R": (5, 9), "R.mean": (5, 9)}}, "twice"),
    ({"cost": "R + c"}, 'cost: .*"c" is not an input'),
    ({"cost": 3}, "give a formula, a function or a Response"),
    ({"subject_to": []}, "subject_to is empty"),
    ({"subject_to": (MARGIN, PF)}, "item 1: .* is not a pair"),
    ({"subject_to": [(MARGIN, 0.999)]}, "not a reliability or a beta"),
    ({"subject_to": [(Response("R", INPUTS), PF)]}, r"\.above\(limit\)"),
    ({"subject_to": [(MARGIN, PF), (LimitState("R", {"R": Normal(1, 1)}), PF)]}, 'another "R"'),
    ({"subject_to": [(LimitState(lambda R, S: R < S, INPUTS), PF)]}, "needs a margin"),
    ({"subject_to": [(LimitState(lambda R, S: R - S, INPUTS), PF)], "budget": 5}, "budget must be at least 10"),
])  # fmt: skip
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(psam.InputError, match=message):
        optimize(**{"cost": "R", "vary": {"R": (5, 30)}, "subject_to": [(MARGIN, PF)]} | changes)


def test_a_study_optimizes_under_a_gate_and_reports(study_file, cli, tmp_path):
    path = study_file("""
        [inputs]
        R = { dist = "normal", mean = 12, std = 1.2 }
        S = { dist = "normal", mean = 4, std = 1.6 }
        [failures]
        yields = "S > R"
        [events]
        seal = 1e-4
        [gates]
        lost = { any_of = ["yields", "seal"] }
        [[analysis]]
        method = "optimize"
        cost = "R + 100 / R.std"
        vary = { R = [5, 30], "R.std" = [0.1, 1.2] }
        subject_to = { lost = 1e-3, yields = 0.01 }
        seed = 1
    """)
    ran = cli("run", path, "--json", "--report", tmp_path / "report.html")
    (result,) = json.loads(ran.stdout)["results"]
    assert list(result["values"].values()) == pytest.approx([4 - 2 * ndtri(9e-4), 1.2], rel=0.003)
    assert np.less_equal([each["pf"] for each in result["results"]], result["targets"]).all()
    assert "The audited constraints" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_printed_design_can_be_copied():
    g = LimitState("length - 1000.12345 - error", {"length": 1000.2, "error": Normal(0, 1e-3)})
    best = optimize("length", vary={"length": (1000, 1001)}, subject_to=[(g, PF)], seed=1)
    for result in best, psam.design(g, "length", pf=PF):
        printed = result.headline().partition("length = ")[2].split(", ")[0]
        assert float(printed.replace(",", "")) == pytest.approx(1000.12645, abs=2e-5)


def test_a_variable_may_act_through_a_conditional_input():
    inputs = Inputs({"a": 1.0, "S": Normal(4, 1.6), "R": psam.Conditional(Normal, mean="10*a + S", std=2)})
    best = optimize("a", vary={"a": (0.2, 5)}, subject_to=[(LimitState(lambda R: R, inputs), PF)], seed=1)
    assert best.cost == pytest.approx((3 * math.hypot(1.6, 2) - 4) / 10, rel=0.01)
    assert best.results[0].alpha["S"]


def test_limited_data_and_evidence_are_not_passed_over():
    fitted = LimitState("R - S", {"R": 12.0, "S": Normal.fit([3.1, 4.2, 5.3, 2.9, 4.4, 3.8], rivals=[])})
    with pytest.warns(psam.PsamWarning, match="fitted parameters of S taken as true"):
        least_strength(fitted)
    with pytest.raises(psam.InputError, match="rests on evidence"):
        least_strength(MARGIN.given(psam.survived(LimitState("R - 9", INPUTS))))


@pytest.mark.filterwarnings("ignore::psam.PsamWarning")
@pytest.mark.parametrize("budget", [22, 45])
def test_a_small_budget_is_shared_among_separate_models(budget):
    calls = []
    limits = [LimitState(lambda R, S: calls.append(1) or R - S, INPUTS) for _ in range(2)]
    best = optimize("R", vary={"R": (5, 30)}, subject_to=[(each, PF) for each in limits], budget=budget, seed=1)
    assert best.runs == len(calls) <= budget
    assert best.warnings or best.cost == pytest.approx(10, rel=0.01)
