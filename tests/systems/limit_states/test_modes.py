import json
import math

import numpy as np
import pytest
from scipy import stats

import psam
from psam import Event, FaultTree, LimitState, Normal, all_of, any_of, at_least, not_
from psam.systems import xor
from psam.systems.limit_states.sampling import importance_sampling
from psam.systems.limit_states.system_form import analysis as system_form
from tests.systems.limit_states.margins import INPUTS, average, black_box, formulas, holds, tail


@pytest.mark.parametrize(("k", "count", "beta"), [(1, 3, 5.8), (3, 3, 4.3), (2, 4, 4.8), (3, 5, 1.0)])
def test_equally_correlated_modes_match_quadrature_down_to_1e_8(k, count, beta):
    modes = black_box(*(f"{beta} - (a + {own}) / sqrt(2)" for own in "bcdef"[:count]))
    exact = average(lambda z: stats.binom.sf(k - 1, count, tail(beta * math.sqrt(2) - z)))
    tree = FaultTree(at_least(k, *modes))
    quick, sampled = tree.evaluate(first_order=True), tree.evaluate(seed=1)
    assert quick.pf == pytest.approx(exact, rel=1e-3, abs=0)
    holds(sampled, exact)
    for result in (quick, sampled):
        assert result.correlation["mode 0"]["mode 1"] == pytest.approx(0.5, abs=1e-3)
        assert result.modes["mode 1"].pf == pytest.approx(tail(beta), rel=0.01)
        assert result.alpha["b"] == pytest.approx(result.alpha["c"], rel=0.02)


def test_ordinary_events_are_integrated_exactly_beside_the_modes():
    first, second, third = black_box("3 - a", "3.5 - b", "5.6 - c")
    guarded = all_of(first, any_of(Event("seal", 1e-5), all_of(second, Event("valve", 0.1))), name="guarded")
    tree = FaultTree(any_of(guarded, third, Event("other", 1e-8)))
    both = tail(3) * (1e-5 + 0.1 * tail(3.5) * (1 - 1e-5))
    exact = both + tail(5.6) + 1e-8
    for result in (tree.evaluate(first_order=True, gates=True), tree.evaluate(seed=1, gates=True)):
        assert result.pf == pytest.approx(exact, rel=1e-3, abs=0)
        assert result.gates["guarded"] == pytest.approx(both, rel=1e-3, abs=0)
        assert result.modes["mode 2"].share == pytest.approx(tail(5.6) / exact, rel=1e-2)
        assert result.importance["seal"].birnbaum == pytest.approx(tail(3), rel=1e-2)
        assert result.importance["mode 0"].rrw == pytest.approx(exact / (tail(5.6) + 1e-8), rel=1e-2)
    assert {"mode 0", "seal"} in tree.cut_sets()


@pytest.mark.parametrize(
    ("gate", "margins", "exact"),
    [
        (any_of, ["4 - abs(a)", "4.2 - b"], 2 * tail(4) + tail(4.2)),
        (all_of, ["3 - abs(a)", "3 - abs(b)"], 4 * tail(3) ** 2),
        (any_of, ["abs(a - 3) - 0.2", "4 - b"], tail(2.8) - tail(3.2) + tail(4)),
        (any_of, ["4 - a - 0.1*b**2", "4 - c"], average(lambda z: tail(4 - 0.1 * z * z)) + tail(4)),
        (any_of, ["3.5 - a + b**2 + c**2 + d**2 + e**2", "5 - f"], 2.810e-6 + tail(5)),
        (all_of, ["3 - a + 0.15*b**2", "2.5 - b"], average(lambda z: tail(3 + 0.15 * z * z), 2.5)),
        (
            all_of,
            ["3 - a - 0.3*b**2", "3 + a - 0.3*b**2"],
            2 * average(lambda z: 1 - 2 * tail(0.3 * z * z - 3), 10**0.5),
        ),
        (any_of, ["2 + sin(a)", "4 - b"], tail(4)),
        (all_of, ["a - 2", "4 - b"], tail(-2) * tail(4)),
        (all_of, ["a - 0.01", "-a - 0.01"], 1 - 2 * tail(0.01)),
        (xor, ["3 - a", "3.3 - a"], tail(3) - tail(3.3)),
        (not_, ["a - 5.6"], tail(5.6)),
    ],
)
def test_sampling_is_right_where_planes_mislead(gate, margins, exact):
    holds(FaultTree(gate(*black_box(*margins))).evaluate(seed=2), exact)


def test_a_wedge_of_uniform_inputs():
    inputs = psam.Inputs({"x": psam.Uniform(-1, 1), "y": psam.Uniform(-1, 1)})
    holds(FaultTree(all_of(*formulas("0.2*x + y > 0", "0.2*x - y > 0", inputs=inputs))).evaluate(seed=1), 0.05)


def test_the_far_side_of_a_mode_is_found_where_its_margin_levels_off():
    inputs = psam.Inputs({"gap": psam.Uniform(-1, 1), "b": Normal(0, 1)})
    modes = [LimitState(lambda gap: 0.999 - abs(gap), inputs, vectorized=True), LimitState("3.1 - b", inputs)]
    holds(FaultTree(any_of(*modes)).evaluate(seed=1), 1e-3 + tail(3.1))


def test_a_top_that_always_fails_is_questioned():
    with pytest.warns(psam.PsamWarning, match="Check the signs"):
        assert FaultTree(any_of(*black_box("a - 5000"))).evaluate(seed=1).pf == 1


def test_more_cut_sets_than_can_be_followed_are_explored_instead(monkeypatch):
    monkeypatch.setattr(system_form, "_MOST_CELLS", 0)
    monkeypatch.setattr(importance_sampling, "_MOST_CELLS", 0)
    tree = FaultTree(at_least(3, *formulas(*(f"3.5 - (a + {own}) / sqrt(2)" for own in "bcdef"))))
    holds(tree.evaluate(seed=1), average(lambda z: stats.binom.sf(2, 5, tail(3.5 * math.sqrt(2) - z))))
    with pytest.warns(psam.PsamWarning, match="too many cut sets"):
        tree.evaluate(first_order=True)


def test_modes_that_only_pass_or_fail_and_discrete_inputs_are_sampled():
    inputs = psam.Inputs({"x": Normal(0, 1), "n": stats.poisson(2)})
    modes = [LimitState(lambda x: x > 3.5, inputs, vectorized=True), LimitState("n > 8.5", inputs)]
    result = FaultTree(any_of(*modes)).evaluate(seed=1)
    holds(result, tail(3.5) + stats.poisson.sf(8, 2))
    assert json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("margin", "bend"),
    [("4 - a - 0.01*b**4", lambda z: 0.01 * z**4), ("exp(4 - a - 0.12*b**2) - 1", lambda z: 0.12 * z**2)],
)
def test_the_far_reaches_of_a_bend_are_not_missed(margin, bend):
    holds(
        FaultTree(any_of(*black_box(margin, "4 - c"))).evaluate(seed=1), average(lambda z: tail(4 - bend(z))) + tail(4)
    )


def test_sampled_gates_modes_and_importance_agree_with_each_other():
    bent, wide, minor = black_box("3 - a - 0.3*sin(b)", "1 - a", "3.1 - c - 0.05*d**2")
    top = any_of(all_of(bent, wide, name="both"), all_of(minor, Event("guard", 0.02), name="guarded"))
    result = FaultTree(top).evaluate(seed=1, gates=True, cut_sets=2)
    gates, modes, measures = result.gates, result.modes, result.importance["mode 2"]
    assert gates["both"] <= modes["mode 0"].pf * (1 + 1e-12)
    assert gates["both"] < result.pf == pytest.approx(gates["top"], rel=1e-9)
    assert gates["guarded"] == pytest.approx(0.02 * modes["mode 2"].pf, rel=1e-9)
    assert measures.criticality == pytest.approx(measures.birnbaum * measures.probability / result.pf, rel=0.02)
    chances = {frozenset(each): each.probability for each in result.cut_sets}
    assert chances[frozenset({"mode 2", "guard"})] == pytest.approx(gates["guarded"], rel=1e-9)
    assert chances[frozenset({"mode 0", "mode 1"})] == pytest.approx(gates["both"], rel=1e-9)


def test_a_mode_far_below_the_rounding_of_the_top_keeps_its_probability():
    result = FaultTree(any_of(*black_box("9 - a"), Event("likely", 0.1))).evaluate(seed=1)
    assert result.modes["mode 0"].pf == pytest.approx(tail(9), rel=0.01, abs=0)


def test_first_order_takes_a_cut_set_at_its_joint_design_point():
    result = FaultTree(all_of(*formulas("3 - a + 0.15*b**2", "2.5 - b"))).evaluate(first_order=True)
    assert (result.design_point["a"], result.design_point["b"]) == pytest.approx((3 + 0.15 * 2.5**2, 2.5), abs=0.01)
    assert result.pf == pytest.approx(average(lambda z: tail(3 + 0.15 * z * z), 2.5), rel=0.05)


def test_first_order_warns_of_what_its_planes_leave_out():
    with pytest.warns(psam.PsamWarning, match="First order cannot be trusted"):
        FaultTree(any_of(*formulas("4 - abs(a)", "4.2 - b"))).evaluate(first_order=True)
    with pytest.raises(psam.ConvergenceError, match=r'mode "2 \+ sin\(a\)"'):
        FaultTree(any_of(*formulas("2 + sin(a)", "4.2 - b"))).evaluate(first_order=True)


def test_alpha_is_the_direction_in_which_pf_grows():
    result = FaultTree(any_of(*formulas("3 - a", "3.2 + b"))).evaluate(seed=1)
    expected = np.array([stats.norm.pdf(3), -stats.norm.pdf(3.2), 0, 0, 0, 0])
    assert list(result.alpha.values()) == pytest.approx(expected / np.linalg.norm(expected), abs=0.005)


def test_a_shared_model_runs_once_a_point_and_in_batches():
    calls = []
    result = FaultTree(any_of(*black_box("4 - a", "4 - (a + b)/sqrt(2)", "4.5 - c", calls=calls))).evaluate(seed=1)
    assert result.runs == sum(calls) < 1300
    assert len(calls) < 40


def test_the_seed_repeats_the_result():
    tree = FaultTree(any_of(*black_box("3 - a - 0.3*sin(b)", "3 - c")))
    first = tree.evaluate()
    assert tree.evaluate(seed=first.seed).to_dict() == first.to_dict()


def test_lives_and_modes_give_probability_against_time():
    first, second = black_box("2.5 - a", "5 - b")
    times = np.array([1.0, 100.0, 1e4])
    result = FaultTree(any_of(all_of(first, Event("guard", rate=1e-5)), second)).evaluate(times, seed=1)
    assert result.pf == pytest.approx(-np.expm1(-1e-5 * times) * tail(2.5) + tail(5), rel=1e-3)


def test_modes_that_cannot_fail_together_give_zero_with_a_bound():
    with pytest.warns(psam.PsamWarning, match="never changed the top"):
        result = FaultTree(all_of(*formulas("1 - a", "1 + a"))).evaluate(seed=1)
    assert (result.pf, result.converged) == (0, False)
    assert 0 < result.interval[1] < 0.01


def test_a_mode_that_sampling_hardly_meets_keeps_its_first_order_probability():
    result = FaultTree(any_of(*black_box("3 - a", "8 - b + 0.02*c**2"))).evaluate(cov=0.1, seed=1)
    assert result.modes["mode 1"].pf == pytest.approx(average(lambda z: tail(8 + 0.02 * z * z)), rel=0.3, abs=0)


def test_one_limit_state_is_one_event_however_often_it_occurs():
    mode, other = formulas("2 - a", "2 - b")
    result = FaultTree(all_of(any_of(Event("named", mode), other), mode)).evaluate(first_order=True)
    assert (result.pf, list(result.modes)) == (pytest.approx(tail(2)), ["named", "2 - b"])


def test_inputs_are_joined_by_name():
    first = LimitState("3 - (load + x)/sqrt(2)", {"load": Normal(0, 1), "x": Normal(0, 1)})
    second = LimitState(lambda y, load: 3 - (load + y) / 2**0.5, {"y": Normal(0, 1), "load": Normal(0, 1)})
    holds(FaultTree(all_of(first, second)).evaluate(seed=1), average(lambda z: tail(3 * 2**0.5 - z) ** 2))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (psam.Inputs({"a": Normal(0, 2), "b": Normal(0, 1)}), 'disagree on the input "a"'),
        (psam.Inputs({"a": 1.0, "b": Normal(0, 1)}), 'disagree on the input "a"'),
        (psam.Inputs({"a": Normal(0, 1), "b": Normal(0, 1)}, {("b", "a"): 0.5}), "disagree on the correlation"),
    ],
)
def test_inputs_that_disagree_are_refused(other, message):
    with pytest.raises(psam.InputError, match=message):
        FaultTree(any_of(LimitState("3 - a", INPUTS), LimitState("3 - b", other))).evaluate()


def test_runs_with_no_value_are_an_error_only_where_they_matter():
    holds(FaultTree(any_of(*black_box("3 - a + 0*sqrt(b + 6)", "3 - c"))).evaluate(seed=1), 2 * tail(3))
    with pytest.raises(psam.ModelError, match="NaN at"):
        FaultTree(any_of(*black_box("3 - a + 0*sqrt(3.2 - a)", "3 - c"))).evaluate(seed=1)
    with pytest.warns(psam.PsamWarning, match="runs gave no value"):
        result = FaultTree(any_of(*black_box("3 - a + 0*sqrt(3.2 - a)", "3 - c", on_failure="continue"))).evaluate(
            seed=1
        )
    assert result.pf == pytest.approx(2 * tail(3), rel=4.5 * result.cov)
    assert result.pf - result.interval[0] > 0.7 * tail(3.2)
