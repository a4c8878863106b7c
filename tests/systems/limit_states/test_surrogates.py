"""Trees with slow modes, or on a small budget."""

import math

import numpy as np
import pytest

import psam
from psam import Event, FaultTree, all_of, any_of
from tests.systems.limit_states.margins import average, black_box, tail

BENT = average(lambda z: tail(3.5 - 0.4 * math.tanh(z)))


def test_slow_modes_take_a_few_hundred_runs_and_say_how_far_the_search_went():
    calls = []
    bent, plain = black_box("3.5 - a - 0.4*tanh(b)", "2.5 - c", slow=True, calls=calls)
    tree = FaultTree(any_of(bent, all_of(plain, Event("guard", 0.05), name="guarded"), Event("other", 1e-4)))
    result = tree.evaluate(seed=1, gates=True)
    exact = BENT + 0.05 * tail(2.5) + 1e-4
    assert result.runs == sum(calls) < 400
    assert result.pf == pytest.approx(exact, rel=0.15)
    assert result.interval[0] < result.pf < result.interval[1] < 1.3 * result.interval[0]
    assert result.gates["top"] == pytest.approx(result.pf, rel=1e-6)
    assert result.modes["mode 1"].pf == pytest.approx(tail(2.5), rel=0.25)
    assert result.modes["mode 1"].beta == pytest.approx(2.5, abs=0.02)
    assert result.modes["mode 0"].share == pytest.approx(BENT / exact, rel=0.2)
    assert result.unseen_pf == pytest.approx(tail(result.reach))
    assert "searched for other regions" in result.headline()


@pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")
def test_a_budget_gives_a_useful_interval_at_every_time():
    first, second = black_box("2.5 - a", "4 - b")
    times = np.array([1.0, 1e4])
    result = FaultTree(any_of(all_of(first, Event("guard", rate=1e-5)), second)).evaluate(times, budget=100, seed=1)
    assert result.runs <= 100
    assert result.pf == pytest.approx(-np.expm1(-1e-5 * times) * tail(2.5) + tail(4), rel=0.25)
    assert (result.interval[1] < 1.6 * result.interval[0]).all()


def test_the_models_themselves_are_sampled_where_kriging_fails(monkeypatch):
    monkeypatch.setattr("psam.methods.surrogates.system.USUAL_RUNS", 40)  # To give up sooner.
    tree = FaultTree(any_of(*black_box("3 - a - 0.7*sin(40*b)", "3.5 - c", slow=True)))
    result = tree.evaluate(seed=1)
    exact = np.mean([tail(3 - 0.7 * math.sin(angle)) for angle in np.arange(0, 2 * math.pi, math.pi / 20)])
    assert result.pf == pytest.approx(exact + tail(3.5), rel=4.5 * result.cov)
    assert any("turned to sampling" in step for step in result.steps)


@pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")
def test_a_mode_that_only_passes_or_fails_is_audited_beside_a_smooth_one():
    inputs = psam.Inputs({name: psam.Normal(0, 1) for name in "ab"})
    modes = psam.LimitState(lambda a: a > 3, inputs, vectorized=True), psam.LimitState("3.2 - b", inputs)
    result = FaultTree(any_of(*modes)).evaluate(budget=100, seed=1)
    assert result.pf == pytest.approx(tail(3) + tail(3.2), rel=4.5 * result.cov)
    assert any("misjudged" in step for step in result.steps)


def test_a_budget_too_small_for_any_method_is_refused():
    with pytest.raises(psam.ConvergenceError, match="budget of 10 runs"):
        FaultTree(all_of(*black_box("3 - a", "3 - b"))).evaluate(budget=10)


def test_a_budget_that_ends_short_of_the_target_is_said():
    with pytest.warns(psam.PsamWarning):
        result = FaultTree(all_of(*black_box("3 - a", "3 - b + sin(3*c)"))).evaluate(budget=24, seed=1)
    assert (result.runs <= 24, result.converged) == (True, False)
