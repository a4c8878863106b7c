"""pf from kriging, against closed forms and the answers of benchmarks/engineering."""

import json
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import psam
from benchmarks.engineering import engineering_cases
from benchmarks.held_out import standard
from psam.methods.surrogates.survey import search_reach
from psam.methods.surrogates.system import learn_system
from psam.response.run_counter import RunCounter

ENGINEERING = {case.name: case for case in engineering_cases()}


def quietly(method, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        return method(*arguments, **options)


@pytest.mark.parametrize("name", ["creep_rupture", "coated_wall"])
def test_a_hundred_runs_give_a_narrow_interval(name):
    result = quietly(psam.failure_probability, ENGINEERING[name].limit_state, budget=100, seed=1)
    assert result.pf == pytest.approx(ENGINEERING[name].pf, rel=0.1, abs=0)
    assert result.interval[1] < 1.3 * result.interval[0]
    assert result.runs <= 100


def test_a_slow_model_goes_to_kriging_and_states_its_reach():
    g = psam.LimitState(lambda u, v: 4 - abs(u) - 0 * v, dict.fromkeys("uv", psam.Normal(0, 1)), slow=True)
    result = psam.failure_probability(g, seed=1)
    assert result.pf == pytest.approx(2 * ndtr(-4), rel=0.1)
    assert result.runs < 300
    assert abs(result.design_point["u"]) == pytest.approx(4, abs=0.05)
    assert result.reach > 4
    assert f"out to beta = {result.reach:.1f}" in result.headline()
    assert json.loads(json.dumps(result.to_dict()))["unseen_pf"] == pytest.approx(ndtr(-result.reach), rel=1e-6, abs=0)


def test_the_reach_of_a_regular_polygon_is_its_inner_radius():
    angles = np.arange(6) * np.pi / 3
    hexagon = 4 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert search_reach(hexagon, np.random.default_rng(1)) == pytest.approx(4 * np.cos(0.95 * np.pi / 6), abs=0.03)


def test_a_short_search_gets_a_warning_and_no_wider_an_interval():
    with pytest.warns(psam.PsamWarning, match="reached only beta"):
        result = psam.failure_probability(standard(lambda u: 5 - u[0], 3, turn=1), budget=18, seed=1)
    assert result.interval == pytest.approx((ndtr(-5), ndtr(-5)), rel=0.3, abs=0)


def test_runs_to_spare_find_a_region_that_the_first_surveys_missed():
    island = standard(lambda u: np.where(np.hypot(u[0] - 3, u[1] + 2) < 1, -1, 4.5 + u[0]), 2)
    result = quietly(psam.failure_probability, island, budget=1000, cov=0.2, seed=1)
    assert result.pf == pytest.approx(stats.ncx2.cdf(1, 2, 13) + ndtr(-4.5), rel=0.7)


def test_a_pass_or_fail_model_is_audited():
    result = quietly(psam.active_learning, standard(lambda u: u[0] > 3, 2, turn=1), budget=120, seed=1)
    assert "misjudged" in result.steps[-1]
    assert abs(np.log(result.pf / ndtr(-3))) < 4.5 * result.cov


def test_a_rare_value_of_a_discrete_input_is_visited():
    inputs = {"case": stats.rv_discrete(values=([0, 1, 2], [0.6, 0.001, 0.399])), "u": psam.Normal(0, 1)}
    g = psam.LimitState(lambda case, u: 4.5 - u - 4 * (case == 1), inputs)
    result = quietly(psam.failure_probability, g, budget=60, seed=1)
    assert result.pf == pytest.approx(0.001 * ndtr(-0.5) + ndtr(-4.5), rel=0.2)


def test_sampling_takes_over_where_kriging_meets_no_failure():
    result = quietly(psam.failure_probability, standard(lambda u: 2 + np.sin(u[0]), 1), budget=1100, seed=1)
    assert any(step.startswith("Explored") for step in result.steps)
    assert (result.pf, result.runs) == (0, 1100)


def test_batches_are_of_the_size_asked():
    calls = []
    psam.active_learning(standard(lambda u: calls.append(u.shape[1]) or 3 - u[0] - u[1], 2), batch=21, seed=1)
    assert 21 in calls


def test_a_system_is_learnt_where_its_modes_matter():
    inputs = psam.Inputs(dict.fromkeys("abc", psam.Normal(0, 1)))
    model = psam.Response(lambda a, b, c: {"a": np.exp(a), "b": b, "c": c**3}, inputs)
    modes = [model["a"].above(np.exp(2)), model["b"].above(2.5), model["c"].above(27)]

    def top(failed):
        return np.where(failed[0] & failed[1], 1, 0.1 * failed[2])

    counter, both = RunCounter(100), ndtr(-2) * ndtr(-2.5)
    learnt = learn_system(modes, top, counter, np.random.default_rng(1), cov=0.05)
    assert learnt.estimate.pf == pytest.approx(both + 0.1 * ndtr(-3), rel=0.1)
    assert learnt.estimate.cov < 0.05


def test_the_branches_of_a_kinked_margin_are_fitted_apart():
    corner = standard(lambda u: np.maximum(2 - u[0], 100 * (2.5 - u[1])), 3, turn=1)
    result = quietly(psam.failure_probability, corner, budget=70, seed=1)
    assert result.interval == pytest.approx([ndtr(-2) * ndtr(-2.5)] * 2, rel=0.2, abs=0)


def test_a_jump_is_placed_by_the_signs_of_the_runs():
    cliff = standard(lambda u: np.where(u[0] > 3, -1, 1 + np.exp(u[0]) + 0.1 * u[1] ** 2), 2, turn=1)
    result = quietly(psam.failure_probability, cliff, budget=160, seed=1)
    assert result.pf == pytest.approx(ndtr(-3), rel=0.25)
