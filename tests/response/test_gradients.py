import math

import numpy as np
import pytest

import psam
from psam.response.evaluator import Evaluator

INPUTS = psam.Inputs({"R": psam.Lognormal(mu=5.0, sigma=0.3), "S": psam.Lognormal(mu=3.5, sigma=0.4), "k": 1.0})


def margin(R, S, k):
    return R - k * S, {"R": 1, "S": -k}


@pytest.mark.parametrize("vectorized", [False, True])
def test_form_with_a_supplied_gradient_is_exact_and_spends_no_run_on_differences(vectorized):
    inputs = {f"x{i}": psam.Normal(1, 0.1) for i in range(40)}
    g = psam.LimitState(
        lambda **x: (42 - sum(x.values()), dict.fromkeys(x, -1.0)), inputs, gradient=True, vectorized=vectorized
    )
    result = psam.form(g, check=False)
    assert result.beta == pytest.approx(2 / (0.1 * math.sqrt(40)), rel=1e-6)
    assert result.runs < 10


def test_the_chain_rule_joins_supplied_gradients_differences_and_a_formula():
    supplied = psam.Response(lambda R: ({"square": R**2}, {"square": {"R": 2 * R}}), INPUTS, gradient=True)
    mixed = psam.Response("a.square / b + S", using={"a": supplied, "b": psam.Response(lambda S: S**3, INPUTS)})
    R, S = math.exp(5.0 + 0.3), math.exp(3.5 - 0.4)
    exact = [2 * R / S**3 * 0.3 * R, (1 - 3 * R**2 / S**4) * 0.4 * S]
    assert Evaluator(mixed).gradient(np.array([1.0, -1.0])) == pytest.approx(exact, rel=5e-3)
    assert (Evaluator(mixed).has_gradient, Evaluator(supplied["square"]).has_gradient) == (False, True)


def test_a_gradient_is_checked_with_one_run_for_the_whole_analysis():
    evaluator = Evaluator(psam.LimitState(margin, INPUTS, gradient=True))
    evaluator.values_and_gradients(np.arange(10.0).reshape(5, 2) / 5)
    evaluator.gradient(np.ones(2))
    assert (evaluator.runs, evaluator.cheap) == (5 + 1 + 1, False)


@pytest.mark.parametrize("wrong", [{"R": 1, "S": 1}, {"R": -1, "S": 1}, {"R": 1, "S": 0}, {"R": 1.1, "S": -1}])
def test_a_wrong_gradient_is_refused(wrong):
    with pytest.raises(psam.ModelError, match="disagrees with its values"):
        psam.form(psam.LimitState(lambda R, S: (R - S, wrong), INPUTS, gradient=True))


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b: (float(f"{1000 + a + b:.5g}") / 3, {"a": 1 / 3, "b": 1 / 3}),
        lambda a, b: (abs(a) + b, {"a": np.sign(a), "b": 1}),
        lambda a, b: (a * b, {"a": b, "b": a}),
        lambda a, b: (math.sin(90 * a) + b, {"a": 90 * math.cos(90 * a), "b": 1}),
    ],
    ids=["rounded", "kink", "stationary", "wavy"],
)
def test_a_right_gradient_of_an_awkward_model_is_accepted(model):
    response = psam.Response(model, {"a": psam.Normal(0, 3), "b": psam.Normal(0, 1)}, gradient=True)
    stated = model(0.0, 0.0)[1]
    assert Evaluator(response).gradient(np.zeros(2)) == pytest.approx([3 * stated["a"], stated["b"]])


@pytest.mark.parametrize(
    ("model", "message"),
    [(lambda R, S: (R - S, {"R": 1, "s": -1}), 'no derivative of its value by "S"'), (lambda R, S: R - S, "a pair")],
)
def test_a_missing_derivative_is_an_error(model, message):
    with pytest.raises(psam.ModelError, match=message):
        psam.form(psam.LimitState(model, INPUTS, gradient=True))


def test_gradients_come_back_from_workers_and_from_the_store(tmp_path):
    first, again = (
        psam.form(psam.LimitState(margin, INPUTS, gradient=True, store=tmp_path / "runs.sqlite", workers=workers))
        for workers in (2, None)
    )
    assert first.beta == again.beta == pytest.approx(3, abs=1e-3)
    assert again.reused == again.runs == first.runs


def test_at_runs_once_with_the_other_inputs_at_their_means():
    calls = []
    stress = psam.Response(
        lambda load, area: calls.append(load) or load / area, {"load": psam.Gumbel(mean=100, std=9), "area": 2.0}
    )
    assert (stress.at(), stress.at(load=120), stress.at({"load": 30}, area=3)) == pytest.approx((50, 60, 10))
    assert len(calls) == 3
    assert stress.above(70).at() == pytest.approx(20)
    assert psam.Response(lambda R, k: {"a": R, "b": k}, INPUTS).at(R=3) == {"a": 3, "b": 1}
    with pytest.raises(psam.InputError, match='Did you mean "load"'):
        stress.at(laod=1)


def test_whatever_is_made_from_a_slow_response_is_slow():
    slow, quick = psam.Response(lambda R: R, INPUTS, slow=True), psam.Response("S", INPUTS)
    made = [slow.above(1), quick.below(slow), psam.LimitState("a - 1", using={"a": slow}), slow.with_inputs(INPUTS)]
    assert all(each.slow for each in made)
    assert not psam.Response("b", using={"a": slow, "b": quick}).slow
    assert not psam.LimitState(slow, slow=False).slow
