import math

import numpy as np
import pytest

from psam import InputError, Inputs, LimitState, Lognormal, ModelError, Normal, Response
from psam.response.evaluator import Evaluator
from psam.response.run_counter import BudgetSpentError, RunCounter

INPUTS = Inputs({"a": Normal(10, 1), "b": Lognormal(mean=5, cov=0.01), "c": Normal(3, 1), "k": 2}, {("a", "c"): 0.5})
POINTS = np.array(
    [[0.13, -0.13, 0.64], [0.1, -0.54, 0.36], [1.3, 0.95, -0.7], [-1.27, -0.62, 0.04], [-2.3, -0.2, -1.2]]
)


def test_a_formula_a_function_and_a_vectorized_function_agree():
    def function(a, b, k):
        return k * a / b

    Response("c", INPUTS)  # Without a reader of c, the functions would be warned of it.
    x = INPUTS.from_standard(POINTS)
    for response in (
        Response("k*a/b", INPUTS),
        Response(function, INPUTS),
        Response(function, INPUTS, vectorized=True),
    ):
        assert Evaluator(response).values(POINTS) == pytest.approx(2 * x[:, 0] / x[:, 1])


def test_one_run_serves_every_output_and_no_search_point_runs_twice():
    calls = []
    model = Response(lambda a, b: calls.append(a) or {"sum": a + b, "ratio": a / b}, INPUTS)
    counter = RunCounter()
    first, second = Evaluator(model["sum"], counter), Evaluator(model["ratio"].above("c"), counter)
    first.probe(POINTS)
    for evaluator in (first, second):
        evaluator.gradient(POINTS[2])
        evaluator.probe(POINTS[::-1])
    assert counter.runs == len(calls) == len(POINTS) + 2 + 1  # Two differences, and a test of their noise.


def test_a_formula_may_use_the_outputs_of_a_model():
    model = Response(lambda a, b: {"sum": a + b, "a b": a * b}, INPUTS)
    mixed = Evaluator(LimitState("m.sum * c > m['a b'] + twice", using={"m": model, "twice": Response("2*a", INPUTS)}))
    pure = Evaluator(LimitState("a*b + 2*a - (a + b)*c", INPUTS))
    assert mixed.values(POINTS) == pytest.approx(pure.values(POINTS))
    assert mixed.gradient(POINTS[0]) == pytest.approx(pure.gradient(POINTS[0]))


def test_a_boolean_names_the_failure():
    g = Evaluator(LimitState(lambda a: a > 10, INPUTS))
    assert list(g.values(POINTS) <= 0) == list(POINTS[:, 0] > 0)
    assert g.pass_fail


@pytest.mark.parametrize(
    "rounded",
    [
        lambda a, b, c: float(f"{b * 1e3 / c**0.01:.4e}"),
        lambda a, b, c: a - float(f"{b * 20 / c**0.01:.4e}"),
        lambda a, b, c: 1 - float(f"{a * b / c:.4e}") / math.pi,
    ],
)
def test_the_difference_step_follows_the_rounding(rounded):
    found = Evaluator(Response(rounded, INPUTS)).gradient(POINTS[0])

    def smoothed(u):
        cloud = np.random.default_rng(1).standard_normal((500, 3)) * 0.1
        values = Evaluator(Response(rounded, INPUTS)).values(u + np.concatenate([cloud, -cloud]))
        return np.linalg.lstsq(cloud, (values[:500] - values[500:]) / 2)[0]

    expected = smoothed(POINTS[0])
    assert np.linalg.norm(found - expected) < 0.04 * np.linalg.norm(expected)


def test_a_batch_past_the_budget_is_refused_before_it_runs():
    g = Evaluator(Response(lambda a: a, INPUTS), RunCounter(budget=7))
    g.values(POINTS)
    with pytest.raises(BudgetSpentError):
        g.values(POINTS)
    assert g.runs == 5


def picky(a):
    if np.any(a > 11):
        raise ValueError("too large")
    return a


@pytest.mark.parametrize(
    ("model", "vectorized", "message"),
    [
        (picky, False, r"picky raised ValueError: too large\n  at a=11\.3"),
        (picky, True, r"picky raised ValueError: too large\n  at a=11\.3"),
        (lambda a: math.nan if a > 11 else a, False, r"is NaN at a=11\.3"),
        (lambda a: np.ma.log(11 - a), True, r"is NaN at a=11\.3"),
        (lambda a: None, False, "returned None"),
        (lambda a: (-a) ** 0.5, False, "where a real number"),
        (lambda a: [a, a], False, r"shape \(2,\)"),
        (lambda a: np.max(a), True, "a value for each of 5 points"),
        (lambda a: a > 11 or a, False, "a boolean at some points"),
    ],
)
def test_a_model_that_misbehaves_is_a_model_error(model, vectorized, message):
    with pytest.raises(ModelError, match=message):
        Evaluator(Response(model, INPUTS, vectorized=vectorized)).values(POINTS)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Response(lambda a, bb: a, INPUTS), 'takes "bb", which is not an input. Did you mean "b"'),
        (lambda: Response(lambda a, B=5: a, INPUTS), 'takes "B"'),
        (lambda: Response(math.sqrt, INPUTS), "by position only"),
        (lambda: Response(3.0, INPUTS), "A model is a formula"),
        (lambda: Response("a"), "inputs are missing"),
        (lambda: Response("a", INPUTS)["x"], "has no output"),
        (lambda: Response("a", INPUTS).above("K"), 'Did you mean "k"'),
        (lambda: Response("a", INPUTS).above(math.nan), "finite number"),
        (lambda: Response("a", INPUTS).above(Response("a", {"a": Normal(0, 1)})), "other inputs"),
        (lambda: Response("a", using={"a": Response("b", INPUTS)}), "names two things"),
        (lambda: Response(lambda a: {"stress": a}, INPUTS), r'Pick one, as in \["stress"\]'),
        (lambda: Response(lambda a: {"stress": a}, INPUTS)["stres"], 'Did you mean "stress"'),
        (lambda: Response("k", {"k": 1}), "nothing scatters"),
    ],
)
def test_a_wrong_definition_is_an_input_error(make, message):
    with pytest.raises(InputError, match=message):
        Evaluator(make()).values(POINTS)
