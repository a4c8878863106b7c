"""The samplers on hard problems, whose answers come from closed forms, quadrature or the reference data."""

import warnings

import numpy as np
import pytest
from scipy.special import ndtr

import psam
from benchmarks.held_out import new_problems, random_problems, standard
from benchmarks.problems import read_problems

NEW = {case.name: case for case in new_problems()}
# These take seconds each, and are left to the benchmark.
SLOW = {"100 modes", "3 out of 12", "2 out of 6", "pass/fail, 20 modes", "shell, 10 inputs", "plane, 300 inputs"}


@pytest.fixture(scope="module")
def problems(reference):
    return read_problems(reference / "reliability")


def quietly(method, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        return method(*arguments, **options)


def covers(result, pf):
    return result.interval[0] <= pf <= result.interval[1]


@pytest.mark.parametrize("case", [NEW[name] for name in NEW if name not in SLOW], ids=lambda case: case.name)
def test_new_problems_are_met_within_their_error(case):
    def is_close(seed, errors):
        result = psam.failure_probability(case.limit_state, seed=seed)
        assert result.cov <= 0.05
        return result.pf == pytest.approx(case.pf, rel=errors * result.cov, abs=0)

    # On these shapes the error has a heavier tail than a normal's. A rare miss must be small, and must not repeat.
    assert is_close(1, 4.5) or (is_close(1, 8) and is_close(2, 4.5) and is_close(3, 4.5))


@pytest.mark.parametrize("case", random_problems([6, 11, 15, 16]), ids=lambda case: case.name)
def test_no_mode_is_lost_among_others_of_unlike_shape_and_units(case):
    assert psam.failure_probability(case.limit_state, seed=1).pf == pytest.approx(case.pf, rel=0.25, abs=0)


def test_the_reference_problems_are_met_in_few_runs(problems):
    results = [
        (psam.failure_probability(each.black_box(), seed=i), each.pf) for i, each in enumerate(problems.values())
    ]
    assert [result.pf / pf for result, pf in results] == pytest.approx([1] * len(results), abs=0.27)
    assert sum(covers(*pair) for pair in results) >= 33  # Of 43: fewer would happen once in 10,000 times, even at 94%.
    assert np.median([result.runs for result, _ in results]) < 3000


@pytest.mark.parametrize("method", ["importance_sampling", "line_sampling", "subset_simulation"])
def test_the_stated_error_is_the_true_one(method):
    two_ways = standard(lambda u: np.minimum(2.5 - u[0] + 0.3 * u[1] ** 2, 2.7 + u[0]), 3, turn=1)
    across = np.linspace(-8, 8, 1601)
    pf = ndtr(-2.7) + np.average(ndtr(-2.5 - 0.3 * across**2), weights=np.exp(-(across**2) / 2))
    results = [quietly(getattr(psam, method), two_ways, cov=0.1, seed=seed) for seed in range(60)]
    deviates = np.array([(result.pf / pf - 1) / result.cov for result in results])
    assert abs(deviates.mean()) < 4.5 / np.sqrt(60)
    assert 0.5 < deviates.std() < 1 + 4.5 / np.sqrt(120)


def test_a_closer_target_is_met():
    result = psam.failure_probability(NEW["hidden cliff"].limit_state, cov=0.005, seed=1)
    assert result.pf == pytest.approx(NEW["hidden cliff"].pf, rel=0.025, abs=0)


def test_derivatives_come_from_the_samples():
    result = psam.failure_probability(psam.LimitState("x > 4", {"x": psam.Normal(0, 1)}), cov=0.02, seed=1)
    density = np.exp(-8) / np.sqrt(2 * np.pi)
    assert (result.dpf_dmean["x"], result.dpf_dstd["x"]) == pytest.approx((density, 4 * density), rel=0.1)


def test_a_nan_far_out_is_no_error_where_the_budget_found_nothing_nearer():
    limit_state = standard(lambda u: np.where(u[1] < -6, np.nan, 3.7 - u[0]), 3)
    result = quietly(psam.importance_sampling, limit_state, budget=20, seed=1)
    assert result.warnings
    assert covers(result, ndtr(-3.7))


def test_subset_simulation_takes_over_where_no_mixture_suits():
    result = psam.failure_probability(NEW["crossed slots"].limit_state, seed=1)
    assert any("turned to subset simulation" in step for step in result.steps)


def test_subset_simulation_is_not_believed_when_it_misses_a_mode():
    with pytest.warns(psam.PsamWarning, match="not borne out"):
        result = psam.subset_simulation(NEW["hidden cliff"].limit_state, samples=2000, seed=1)
    assert result.pf == pytest.approx(NEW["hidden cliff"].pf, rel=0.25, abs=0)
    assert not result.converged


def test_subset_simulation_says_that_pass_or_fail_gives_it_no_levels():
    with pytest.warns(psam.PsamWarning, match="No failure was reached by subset simulation"):
        result = psam.subset_simulation(NEW["pass/fail at 1e-12"].limit_state, seed=1)
    assert result.pf == pytest.approx(ndtr(-7), rel=0.25, abs=0)


def test_lines_make_up_for_stretches_that_they_step_over():
    band = standard(lambda u: np.abs(u[0] - 3.2) - 0.2, 2)
    result = psam.line_sampling(band, cov=0.03, seed=1)
    assert result.pf == pytest.approx(ndtr(-3) - ndtr(-3.4), rel=4.5 * result.cov, abs=0)
