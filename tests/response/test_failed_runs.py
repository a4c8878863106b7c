import json
import math

import numpy as np
import pytest
from scipy.special import ndtr

import psam
from psam import InputError, Inputs, LimitState, ModelError, Normal, PsamWarning, Response
from psam.response.evaluator import Evaluator

INPUTS = Inputs({"a": Normal(0, 1), "b": Normal(0, 1)})
POINTS = np.column_stack([np.arange(6.0), np.zeros(6)])


def raising(a, b):
    if np.any(a > 2):
        raise ValueError("diverged")
    return 1.5 - b


def undefined(a, b):
    return np.where(a > 2, np.nan, 1.5 - b)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("model", [raising, undefined])
def test_going_on_bounds_pf_and_says_where_the_failed_runs_lie(model, vectorized):
    g = LimitState(model, INPUTS, vectorized=vectorized, on_failure="continue")
    with pytest.warns(PsamWarning, match=r"of 4,000 runs failed, with a from 2\.0.* if they are all safe"):
        result = psam.monte_carlo(g, samples=4000, seed=1)
    # The same samples, with the failed runs made safe and made failures.
    safe = psam.monte_carlo(LimitState("where(a > 2, 1, 1.5 - b)", INPUTS), samples=4000, seed=1)
    unsafe = psam.monte_carlo(LimitState("where(a > 2, -1, 1.5 - b)", INPUTS), samples=4000, seed=1)
    assert result.pf_bounds == pytest.approx((safe.pf, unsafe.pf))
    assert result.interval[0] <= safe.interval[0]
    assert result.interval[1] == unsafe.interval[1]
    failed = result.failed_runs
    assert (result.runs, failed.count) == (4000, round(4000 * (unsafe.pf - safe.pf)))
    assert all(run.point["a"] > 2 for run in failed.first)
    assert failed.centre["a"] == pytest.approx(math.exp(-2) / math.sqrt(2 * math.pi) / ndtr(-2), abs=0.15)
    assert "Where the failed runs lie" in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["failed_runs"]["count"] == failed.count


def test_the_default_method_bounds_pf_too():
    g = LimitState(lambda a, b: math.nan if a > 3 else 3 - b, INPUTS, on_failure="continue")
    with pytest.warns(PsamWarning, match="runs failed, with a from 3"):
        result = psam.failure_probability(g, seed=1)
    assert result.pf_bounds == pytest.approx((ndtr(-3), 2 * ndtr(-3)), rel=0.25)


@pytest.mark.parametrize("outcome", [lambda: 1 / 0, lambda: math.nan, lambda: None, lambda: exit(1)])
def test_a_run_is_tried_as_often_as_stated_and_then_the_rest_is_not_run(outcome, tmp_path):
    calls = []
    response = Response(
        lambda a: calls.append(a) or (a if a < 2 else outcome()), INPUTS, retries=2, store=tmp_path / "s", version=1
    )
    with pytest.raises(ModelError, match=r"at a=2\.0\nIt was tried 3 times. The finished runs are kept in"):
        Evaluator(response).values(POINTS)
    assert calls == [0, 1, 2, 2, 2]
    with pytest.raises(ModelError):
        Evaluator(response).values(POINTS)
    assert calls[5:] == [2, 2, 2]


def test_a_nan_stops_nothing_at_a_search_point_in_an_unused_output_or_in_a_branch_not_taken():
    both = Response(lambda a: {"a": a, "root": np.sqrt(a - 2) if a >= 2 else np.nan}, INPUTS, retries=1)
    assert np.isnan(Evaluator(both["root"]).probe(POINTS)).sum() == 2
    assert list(Evaluator(both["a"]).values(POINTS)) == list(range(6))
    assert Evaluator(Response("where(a < 2, 0, m.root**2)", using={"m": both})).values(POINTS) == pytest.approx(
        [0, 0, 0, 1, 2, 3]
    )


def test_only_the_failed_runs_of_the_model_that_goes_on_are_excused():
    lenient, strict = Response(undefined, INPUTS, on_failure="continue"), Response(undefined, INPUTS)
    assert np.isnan(Evaluator(Response("2*m", using={"m": lenient})).values(POINTS)).sum() == 3
    for formula in ("m + s", "sqrt(-m)"):
        with pytest.raises(ModelError, match="is NaN"):
            Evaluator(Response(formula, using={"m": lenient, "s": strict})).values(POINTS)


@pytest.mark.parametrize(
    "g",
    [
        LimitState(lambda a: math.nan if a > 2 else a > 0, INPUTS, on_failure="continue"),
        LimitState(lambda a: math.nan if a > 2 else {"cracked": a > 0}, INPUTS, on_failure="continue")["cracked"],
    ],
)
def test_a_lone_nan_is_a_failed_run_whatever_else_the_model_returns(g):
    evaluator = Evaluator(g)
    for _ in range(2):
        assert evaluator.probe(POINTS) == pytest.approx([1, -1, -1, *[math.nan] * 3], nan_ok=True)
    assert evaluator.counter.failed.count == 3


@pytest.mark.parametrize(
    ("samples", "message"), [(10, "Every one of 10 runs failed"), (10**6, "first 50 runs all failed")]
)
def test_a_model_that_always_fails_is_an_error_even_so(samples, message):
    with pytest.raises(ModelError, match=message):
        psam.monte_carlo(LimitState(lambda a: a.stress, INPUTS, on_failure="continue"), samples=samples, seed=1)


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"retries": 1}])
def test_a_method_may_tolerate_crashes_at_points_that_may_not_matter(options):
    evaluator = Evaluator(Response(raising, INPUTS, **options))
    with evaluator.counter.tolerating():
        assert list(np.isnan(evaluator.values(POINTS, allow_nan=True))) == [False] * 3 + [True] * 3
    assert (evaluator.runs, evaluator.counter.failed.count) == (6, 3)
    assert "diverged\n  at a=4.0" in str(evaluator.counter.failed.error_at(POINTS[4]))
    with pytest.raises(ModelError, match="diverged"):
        evaluator.values(POINTS, allow_nan=True)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (raising, {"workers": 0}, "workers must be a whole number of at least 1"),
        (raising, {"retries": -1}, "retries must be a whole number"),
        (raising, {"on_failure": "contine"}, 'Did you mean "continue"'),
        (raising, {"executor": "dask"}, "executor must be"),
        (raising, {"store": "."}, "is a folder"),
        (raising, {"store": "absent/runs.sqlite"}, "does not exist"),
        (raising, {"version": 1.10}, "version must be text"),
        (Response(raising, INPUTS), {"workers": 2}, "to the response that has the function"),
        ("sqrt(a)", {"on_failure": "continue"}, "has no runs to fail"),
    ],
)
def test_a_wrong_option_is_an_input_error(model, options, message):
    with pytest.raises(InputError, match=message):
        LimitState(model, INPUTS, **options)
