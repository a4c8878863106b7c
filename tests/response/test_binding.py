"""Functions as engineers write them. Unless a test says otherwise, R - S has a beta of 5 / sqrt(2)."""

import collections
import dataclasses
import fractions
import functools
import math
import re
import types

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psam
from psam.base.analysis import analysis
from psam.response.evaluator import Evaluator

BETA = 5 / math.sqrt(2)
Pair = collections.namedtuple("Pair", "g status")
Solved = dataclasses.make_dataclass("Solved", ["g", "mesh"])

pytestmark = pytest.mark.filterwarnings("error::psam.errors.PsamWarning")


def inputs(**more):
    return {"R": psam.Normal(10, 1), "S": psam.Normal(5, 1)} | more


@analysis
def sample(quantity, count=6):
    evaluator = Evaluator(quantity)
    u = np.random.default_rng(0).standard_normal((count, evaluator.dimension))
    return evaluator.values(u), evaluator.inputs.from_standard(u)


def scaled(k, R, S):
    return R - k * S


class Margin:
    def __call__(self, S, capacity=10.0):
        return capacity - S


@pytest.mark.parametrize(
    ("function", "more", "message"),
    [
        (lambda S, strength=12.0: strength - S, {}, 'leaves "strength" at its default of 12, .* input "R"'),
        (Margin(), {}, 'leaves "capacity"'),
        (lambda R, S, t=2.0: R - S / t, {"thickness": 3.0}, 'leaves "t" .* "thickness"'),
        (lambda S, **given: given.get("Rd", 10) - S, {}, 'leaves "Rd" .* "R"'),
        (lambda S: 10 - S, {}, 'reads the input "R"'),
        (lambda R, S: 10 - S, {}, 'reads the input "R"'),
        (lambda S, **_: 10 - S, {}, 'reads the input "R"'),
        (lambda **x: 10 - x["S"], {}, 'reads the input "R"'),
        (lambda x: 10 - x["S"], {}, 'reads the input "R"'),
        (functools.partial(scaled, k=2.0), {"k": 1.0}, 'binds "k" = 2 for scaled, but the input'),
        (functools.partial(scaled, S=2.0), {"k": 1.0}, 'binds "S"'),
        (functools.partial(scaled, 2.0), {"k": 1.0}, 'binds "k" by position'),
        (lambda x: x[0] - x[1], {"k": 1.0}, "holds the constants"),
        (lambda R, S: int(R < S), {}, "always 0 or 1"),
        (lambda R, S: float(R > S + 5), {}, "always 0 or 1"),
        (lambda R, S: max(S + 4 - R, 0), {}, "never negative"),
        ("where(R < S, 1, 0)", {}, "always 0 or 1"),
    ],
)
def test_a_doubtful_binding_is_among_the_results_warnings(function, more, message):
    with pytest.warns(
        psam.PsamWarning,
    ) as issued:
        result = analysis(psam.monte_carlo)(psam.LimitState(function, inputs(**more)), samples=200, seed=1)
    assert {str(each.message) for each in issued} == set(result.warnings)
    assert any(re.search(message, each) for each in result.warnings)


def test_a_boolean_that_is_true_when_safe_is_warned_of():
    with pytest.warns(psam.PsamWarning, match="True counts as failure"):
        analysis(psam.monte_carlo)(psam.LimitState(lambda R, S: R > S + 3, inputs()), samples=400, seed=1)


@pytest.mark.parametrize("key", ["f_y", "strength"])
def test_a_misspelt_input_is_noticed_though_another_model_reads_it(key):
    shared = psam.Inputs({"fy": psam.Normal(355, 25), "S": psam.Normal(230, 25)})
    psam.LimitState("fy - S", shared)
    with pytest.warns(psam.PsamWarning, match=f'"{key}".*"fy"'):
        sample(psam.LimitState(eval(f"lambda S, {key}=355.0: {key} - S"), shared))


def test_models_that_share_their_inputs_get_no_warning(recwarn):
    shared = inputs(T=stats.norm(300, 10), k=1.0)
    first = psam.LimitState(
        lambda R, S, elements=20, tolerance=1e-6, verbose=False: R - S + elements * tolerance, shared
    )
    second = psam.Response(functools.partial(lambda T, k, gain: gain * k * T, k=1.0, gain=2), shared)
    for each in (first, second, first.with_inputs(first.inputs.replace({"R": psam.Normal(9, 1)}))):
        sample(each)
    assert not recwarn


def test_a_new_input_takes_the_place_of_a_default():
    g = psam.LimitState(lambda R, S, k=1.0: R - k * S, inputs())
    assert g.with_inputs(inputs(k=3.0)).at() == -5


@pytest.mark.parametrize("vectorized", [False, True])
def test_constants_arrive_as_they_were_stated(vectorized):
    def margin(R, S, pieces, alloy, shares, hot):
        shares *= 2  # This must not reach the next run.
        return R * {"steel": 1, "brass": 2}[alloy] - sum(S * shares[i] for i in range(pieces)) * (hot is True)

    given = inputs(pieces=2, alloy="steel", shares=np.array([0.125, 0.375]), hot=True)
    g = psam.LimitState(margin, given, vectorized=vectorized)
    assert psam.form(g).beta == pytest.approx(BETA, abs=1e-3)
    assert (g.at(alloy="brass"), g.at(pieces=1), g.at()) == (15, 8.75, 5)
    assert "steel" in str(g.inputs.tables[0])
    with pytest.raises(psam.InputError, match="Only a function or a program"):
        psam.LimitState("R - alloy", given)


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda x, k: x[0] - k * x[1], False),
        (lambda x, k: x[:, 0] - k * x[:, 1], True),
        (lambda p: p["R"] - p["k"] * p["S"], False),
        (lambda p: p["R"] - p["k"] * p["S"], True),
        (lambda S, R, /, k: R - k * S, False),
        (lambda R, S: fractions.Fraction(R) - fractions.Fraction(S), False),
        (lambda R, S: pd.DataFrame({"g": R - S}), True),
        (lambda R, S: np.linalg.eigvals(np.array([[R - S]], dtype=complex))[0], False),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 3])
def test_other_ways_to_write_a_function(function, vectorized, count):
    values, x = sample(psam.Response(function, inputs(k=1.0), vectorized=vectorized), count)
    assert values == pytest.approx(x[:, 0] - x[:, 1])


def test_rows_taken_for_columns_never_give_a_number():
    with pytest.raises(psam.ModelError, match="a row for each point"):
        sample(psam.Response(lambda x: x[0] - x[1], inputs(), vectorized=True), 2)


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda R, S: {"g": R - S, "status": "converged", "u": np.zeros(5), "log": None, "more": {"a": 1}}, False),
        (lambda R, S: {"g": R - S, "iterations": 3}, True),
        (lambda R, S: pd.Series({"g": R - S, "status": "ok"}), False),
        (lambda R, S: pd.DataFrame({"g": R - S, "status": "ok"}), True),
        (lambda R, S: pd.DataFrame({"g": [R - S], "ratio": [S / R]}), False),
        (lambda R, S: Pair(R - S, "ok"), True),
        (lambda R, S: Solved(R - S, object()), False),
        (lambda R, S: types.SimpleNamespace(g=R - S, why=""), False),
        (lambda R, S: np.rec.fromarrays([R - S, R], names="g,R"), True),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 5])
def test_outputs_by_name_with_unused_ones_of_any_type(function, vectorized, count):
    values, x = sample(psam.Response(function, inputs(), vectorized=vectorized)["g"], count)
    assert values == pytest.approx(x[:, 0] - x[:, 1])


@pytest.mark.parametrize(
    ("function", "vectorized", "message"),
    [
        (lambda R, S: {"g": "diverged", "S": R - S}, False, "'diverged' for \"g\""),
        (lambda R, S: pd.DataFrame({"g": R - S}).sort_values("g"), True, "not in the order of the points"),
    ],
)
def test_an_output_that_is_used_must_be_a_number_for_each_point(function, vectorized, message):
    with pytest.raises(psam.ModelError, match=message):
        sample(psam.Response(function, inputs(), vectorized=vectorized)["g"], 20)


@pytest.mark.parametrize(
    ("function", "vectorized"), [(lambda R, S: (R - S) ** 0.5, False), (lambda R, S: np.emath.sqrt(R - S), True)]
)
def test_a_search_survives_a_complex_value(function, vectorized):
    evaluator = Evaluator(psam.Response(function, inputs(), vectorized=vectorized))
    with evaluator.counter.tolerating():
        values = [*evaluator.probe(np.array([[-1.0, 0], [-9, 0]])), evaluator.value(np.array([-8.0, 0]))]
    assert values == pytest.approx([2, math.nan, math.nan], nan_ok=True)


def test_idle_inputs_are_those_neither_read_nor_tied_to_one_that_is():
    many = psam.Inputs(dict.fromkeys("abcde", psam.Normal(0, 1)), {("a", "b"): 0.3, ("c", "b"): 0.3, ("d", "e"): 0.3})
    assert Evaluator(psam.Response("a", many)).idle == {"d", "e"}


def test_a_formula_takes_numpys_prefix_and_a_dotted_input():
    response = psam.Response("np.sqrt(E.steel) * math.pi + np.maximum(R, S)", inputs(**{"E.steel": 9.0}))
    assert response.at() == pytest.approx(3 * math.pi + 10)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: psam.LimitState("(R < 7) | (S > 8)", inputs()), '"or"'),
        (lambda: psam.LimitState("R < 7 & S > 8", inputs()), '"and"'),
        (lambda: psam.Response("R", inputs()) > 12, r"\.above"),
        (lambda: 12 - psam.Response("R", inputs()), "using="),
        (lambda: psam.Response(lambda stres: stres, {"stress": psam.Normal(1, 1)}), 'Did you mean "stress"'),
        (lambda: psam.Lognormal(10, 1), "mean=10"),
        (lambda: psam.Lognormal(mean=3, std=1, location=1), "scipy.stats.lognorm"),
        (lambda: psam.Normal(mean=3, stdev=1), 'Did you mean "std"'),
        (lambda: psam.Gumbel(mean=8, cov=0), "constant"),
    ],
)
def test_a_common_slip_is_told_how_to_correct_it(attempt, message):
    with pytest.raises(psam.InputError, match=message):
        attempt()


def test_a_constant_that_a_function_has_its_own_value_for_gives_a_warning():
    k = 1.0
    with pytest.warns(psam.PsamWarning, match='has its own "k"'):
        psam.form(psam.LimitState(lambda R, S: R - k * S, inputs(k=1.3)))


def test_a_switch_at_its_default_beside_an_unread_one_gives_a_warning():
    def margin(R, S, hot=False):
        return R - S - hot

    assert psam.form(psam.LimitState(margin, inputs(coated=True))).beta == pytest.approx(BETA)
    with pytest.warns(psam.PsamWarning, match='leaves "hot" at its default'):
        psam.form(psam.LimitState(margin, inputs(is_hot=True)))


def test_an_indicator_of_signs_that_mostly_fails_gives_a_warning():
    with pytest.warns(psam.PsamWarning, match="-1 counts as failure"):
        psam.monte_carlo(psam.LimitState(lambda R, S: 1 if S + 4 > R else -1, inputs()), samples=500, seed=1)


def unpacked(x):
    S, R = x
    return R - S


def indexed(x):
    S = x[0]
    R = x[1]
    return R - S


def in_pairs(x):
    S, R = x[0], x[1]
    return R - S


@pytest.mark.parametrize("function", [unpacked, indexed, in_pairs])
def test_an_array_that_is_unpacked_in_another_order_gives_a_warning(function):
    assert psam.form(psam.LimitState(function, dict(reversed(inputs().items())))).beta == pytest.approx(BETA)
    with pytest.warns(psam.PsamWarning, match='takes "(S" from place 0|R" from place 1) of its array'):
        psam.form(psam.LimitState(function, inputs()))


def in_threes(x):
    a, b, c = x[0], x[1], x[2]
    return 9 - a - b - c


def in_fours(x):
    a, b, c, d = x[0], x[1], x[2], x[3]
    return 9 - a - b - c - d


@pytest.mark.parametrize(("function", "names"), [(in_threes, "abc"), (in_fours, "abcd")])
def test_the_order_of_several_entries_in_one_assignment_is_checked(function, names):
    stated = psam.LimitState(function, {name: psam.Normal(0, 1) for name in names})
    assert psam.form(stated).beta == pytest.approx(9 / len(names) ** 0.5)
    with pytest.warns(psam.PsamWarning, match="of its array"):
        psam.form(psam.LimitState(function, {name: psam.Normal(0, 1) for name in names[::-1]}))


def test_a_text_default_beside_other_unread_text_gives_a_warning():
    def margin(R, S, alloy="718"):
        return R - S - {"718": 0, "625": 2}[alloy]

    assert psam.form(psam.LimitState(margin, inputs(material="718"))).beta == pytest.approx(BETA)
    with pytest.warns(psam.PsamWarning, match='leaves "alloy" at its default, and does not read the input "material"'):
        psam.form(psam.LimitState(margin, inputs(material="625")))


def test_a_vectorized_function_that_combines_the_points_gives_a_warning():
    def pf(function):
        return psam.monte_carlo(psam.LimitState(function, inputs(), vectorized=True), samples=2000, seed=1).pf

    assert pf(lambda R, S: R - 5 - np.max([S, S / 2], 0)) == pytest.approx(0.5, abs=0.05)
    with pytest.warns(psam.PsamWarning, match="for that point alone"):
        pf(lambda R, S: R - 3 - np.max([S, S / 2]))


def test_an_integer_constant_neither_overflows_nor_truncates_in_numpy():
    def model(x, n):
        sizes = np.full(2, n)
        sizes[0] += 0.5
        return x * np.power(n, 12) * sizes[0]

    assert psam.Response(model, {"x": psam.Normal(1, 0.1), "n": 100}).at() == pytest.approx(100.5e24)


@pytest.mark.parametrize("factor", [1.5, psam.Normal(1.5, 0.1)])
def test_an_argument_that_is_overwritten_gives_a_warning(factor):
    def margin(R, S, Kt):
        load = S if S > 0 else 0.0
        Kt = 1.0
        return R - Kt * load

    with pytest.warns(psam.PsamWarning, match='assigns to "Kt" before it reads it'):
        assert psam.form(psam.LimitState(margin, inputs(Kt=factor))).beta == pytest.approx(BETA, rel=1e-4)


def test_an_argument_that_is_rescaled_or_only_sometimes_replaced_gives_no_warning():
    def margin(R, S, Kt, offset):
        if R < 0:
            Kt = 1.0
        try:
            math.sqrt(-1)
            offset = 1.0
        except ValueError:
            S = S / 2
        return R - Kt * S - offset

    result = psam.form(psam.LimitState(margin, inputs(Kt=2.0, offset=0.0)))
    assert result.beta == pytest.approx(BETA, rel=1e-4)
    assert not result.warnings
