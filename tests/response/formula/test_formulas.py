import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psam import InputError, Inputs, LimitState, Normal, Response
from psam.response.evaluator import Evaluator

STANDARD = Inputs({"a": Normal(0, 1), "b": Normal(0, 1)})
POINT = np.array([0.3, 0.7])


@pytest.mark.parametrize(
    "text",
    [
        "a + b*2 - 1/b", "-a**2 + +b**3 - a**4 + b**2.5 + 2**a + b**a", "sqrt(a)*exp(b) + log(b) - log10(a)",
        "sin(a)*cos(b) + tan(a*b)", "asin(a) + acos(b)*atan(a) + atan2(a, b)", "sinh(a) + cosh(b)*tanh(a)",
        "erf(a)*erfc(b) + hypot(a, b)*pi", "abs(a - b) + min(a, b, 2)*max(a, b)", "a*b if a < b < 1 else sqrt(-a)",
        "a if a > b or not b > 0 else b*b", "a if a != b and a <= 0.3 else a", "(a\n + b)\n * 2",
    ],
)  # fmt: skip
def test_values_and_gradients_agree_with_python(text):
    def python(point):
        return eval(f"({text})", vars(math) | {"a": point[0], "b": point[1]})

    response = Evaluator(Response(text, STANDARD))
    differences = [(python(POINT + step) - python(POINT - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert response.value(POINT) == pytest.approx(python(POINT), rel=1e-14)
    assert response.gradient(POINT) == pytest.approx(differences, abs=1e-7)


def test_names_that_sympy_or_python_would_misread_are_plain_inputs():
    names = ["E", "I", "S", "N", "Q", "beta", "gamma", "pi", "max", "\N{MICRO SIGN}"]
    product = Evaluator(Response("*".join(names), dict.fromkeys(names, Normal(2, 1))))
    assert product.value(np.zeros(len(names))) == 2 ** len(names)


@pytest.mark.parametrize(
    ("text", "fails"),
    [("k > 1", False), ("k >= 1", True), ("k < 1", False), ("not k > 1", True), ("not k >= 1", False), ("k == 1", True),
     ("k != 1", False), ("k - 1", True), ("k > 0 and a > 1", False), ("k > 0 or a > 1", True)],
)  # fmt: skip
def test_a_comparison_is_exact_at_equality(text, fails):
    assert (Evaluator(LimitState(text, {"a": Normal(0, 1), "k": 1})).value(np.zeros(1)) <= 0) == fails


@pytest.mark.parametrize("text", ["sqrt(a)**2", "where(sqrt(a) > 1, 1, 2)", "max(log(a), 1)", "a**0.5"])
def test_a_nan_is_not_simplified_away(text):
    assert math.isnan(Evaluator(Response(text, STANDARD)).value(-POINT))


def test_a_sum_of_a_thousand_inputs_works():
    inputs = Inputs({f"x{i}": Normal(i, 1) for i in range(1000)})
    total = Evaluator(Response(" + ".join(inputs), inputs))
    assert total.value(np.zeros(1000)) == 499_500
    assert (total.gradient(np.zeros(1000)) == 1).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "is not allowed"),
        ("open(a)", "not a function"),
        ("a.__class__", "not a model with outputs"),
        ("[a for a in b]", "is not allowed"),
        ("(lambda: 1)()", "is not allowed"),
        ("9**9**9 + a", r'"9\*\*9\*\*9" is not a finite number'),
        ("a + 1" + "0" * 400, "not a finite number"),
        ("a + 1j", "is not allowed"),
        ("a^2", r"Write a power with \*\*"),
        ("A + b", 'Did you mean "a"'),
        ("e**a", '"e" is not an input'),
        ("sqrt(a, b)", "sqrt takes 1"),
        ("(a > 0)*b", "Use where"),
        ("a and b", "where a comparison is needed"),
        ("a > b", "Make it a LimitState"),
        ("a # note\n + b", "has no meaning"),
        ("2 a", "cannot be read"),
        (" ", "is empty"),
        pytest.param("-" * 50_000 + "a", "nested too deeply", id="deep"),
        pytest.param("a+" * 60_000 + "a", "the limit is 100,000", id="long"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        Response(text, STANDARD)


TOKENS = [
    "a",
    "b",
    "1",
    "1e308",
    "0",
    "(",
    ")",
    ",",
    "*",
    "**",
    "/",
    "-",
    "<",
    "==",
    " and ",
    "not ",
    "min(",
    "where(",
    "log(",
    ".",
    "[",
    "'",
    "\\",
]


@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join) | st.text(max_size=20))
def test_any_text_is_a_formula_or_an_input_error(text):
    try:
        g = Evaluator(LimitState(text, STANDARD))
    except InputError as error:
        assert "formula" in str(error)  # noqa: PT017
    else:
        assert g.gradient(POINT).shape == g.probe(np.array([POINT, -POINT])).shape == (2,)
