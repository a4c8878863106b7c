import numpy as np
import pandas
import pytest
from scipy import integrate, stats

import psam
from psam import Conditional, Gumbel, InputError, Inputs, LimitState, Lognormal, Normal, Weibull
from psam.inputs.families import FAMILIES

THREE = {"a": Normal(0, 1), "width": 2.0, "b": Lognormal(mean=1, cov=0.8), "c": Gumbel(mean=1, std=1)}
MATRIX = [[1, 0.3, 0], [0.3, 1, -0.4], [0, -0.4, 1]]


def test_a_matrix_is_over_the_random_inputs_and_a_data_frame_names_its_own():
    pairs = Inputs(THREE, {("a", "b"): 0.3, ("b", "c"): -0.4})
    assert Inputs(THREE, MATRIX) == Inputs(THREE, np.array(MATRIX)) == pairs
    frame = pandas.DataFrame([[1, 0.5], [0.5, 1]], index=["c", "a"], columns=["c", "a"])
    assert Inputs(THREE, frame).correlation == {("c", "a"): 0.5}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"correlation": np.eye(2)}, "a row and a column for each of a, b, c"),
        ({"correlation": 4 * np.eye(3)}, 'has 4 on its diagonal for "a"'),
        ({"spearman": np.tril(MATRIX)}, 'spearman: the matrix is not symmetric.*"a" and "b"'),
        ({"correlation": [[1, np.nan, 0], [np.nan, 1, 0], [0, 0, 1]]}, "nan"),
        ({"correlation": {("a", "b"): 0.3}, "spearman": {("b", "a"): 0.3}}, "given twice"),
        ({"spearman": {("a", "width"): 0.3}}, '"width" is a constant'),
    ],
)
def test_a_bad_correlation_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Inputs(THREE, **arguments)


def test_spearmans_coefficient_is_that_of_the_samples_and_outlasts_a_change_of_distribution():
    inputs = Inputs(THREE, spearman={("b", "c"): 0.7}).replace({"c": stats.cauchy()})
    x = inputs.from_standard(np.random.default_rng(1).standard_normal((40_000, 3)))
    assert stats.spearmanr(x[:, 1], x[:, 2]).statistic == pytest.approx(0.7, abs=0.012)
    assert inputs.tables[1].columns == ("input", "with", "Spearman")
    assert Inputs(THREE, spearman={("b", "c"): 0.7}) != Inputs(THREE, {("b", "c"): 0.7})


def test_derivatives_hold_spearmans_coefficient():
    g = LimitState("12 - b - c", Inputs(THREE, spearman={("b", "c"): 0.7}))
    betas = [
        psam.form(g.with_inputs(g.inputs.replace({"b": THREE["b"].with_moments(std=std)})), check=False).beta
        for std in (0.79, 0.81)
    ]
    assert psam.form(g, check=False).dbeta_dstd["b"] == pytest.approx((betas[1] - betas[0]) / 0.02, rel=0.005)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_every_family_takes_formulas_for_its_moments(family):
    ends = {"upper": 50} if family is psam.Beta else {}
    inputs = Inputs({"S": Conditional(family, mean="T / 2", cov="k", **ends), "T": psam.Uniform(20, 40), "k": 0.2})
    u = np.array([[1.5, -1.0], [-2.0, 0.5]])
    x = inputs.from_standard(u)
    expected = [
        family(mean=T / 2, cov=0.2, **ends).from_standard(each) for each, T in zip(u[:, 0], x[:, 1], strict=True)
    ]
    assert x[:, 0] == pytest.approx(expected, rel=1e-9)
    assert inputs.to_standard(x) == pytest.approx(u)
    assert (inputs["S"].mean, inputs["S"].std) == pytest.approx((15, np.sqrt(1.04 * (225 + 25 / 3) - 225)), rel=0.005)


@pytest.mark.parametrize(
    ("model", "options"),
    [("S - 480", {}), (lambda S: S - 480, {}), (lambda S: (S - 480, {"S": 1.0}), {"gradient": True})],
)
def test_a_chain_of_normals_has_its_closed_form(model, options):
    chain = {"S": Conditional(Normal, mean="900 - 0.5 * M", std=20), "M": Conditional(Normal, mean="T", std=24)}
    inputs = Inputs(chain | {"T": Normal(600, 32)})
    result = psam.form(LimitState(model, inputs, **options))
    assert result.beta == pytest.approx(120 / np.sqrt(800), rel=1e-4)
    assert result.alpha == pytest.approx({"S": -(0.5**0.5), "M": 12 / 800**0.5, "T": 16 / 800**0.5}, abs=1e-3)
    assert result.dbeta_dmean["T"] == pytest.approx(-0.5 / 800**0.5, rel=1e-3)
    cdf = psam.fpi(psam.Response(model, inputs, **options), probabilities=[0.001])
    assert cdf.quantiles[0] == pytest.approx(stats.norm.ppf(0.001, 120, 800**0.5), rel=1e-3)
    assert psam.Response(model, inputs, **options).at(T=700) == pytest.approx(70)


def test_sampling_agrees_with_quadrature():
    wave = Weibull(shape=1.5, scale=2.8)
    inputs = {
        "H": wave,
        "T": Conditional(Lognormal, mu="0.1 + 1.489 * H**0.19", sigma="0.04 + 0.175 * exp(-0.224 * H)"),
    }

    def given(h):
        return wave.pdf(h) * stats.norm.sf(np.log(11), 0.1 + 1.489 * h**0.19, 0.04 + 0.175 * np.exp(-0.224 * h))

    g, pf = LimitState("11 - T", inputs), integrate.quad(given, 0, 40)[0]
    assert psam.monte_carlo(g, cov=0.02, seed=1).pf == pytest.approx(pf, rel=0.09)
    assert psam.failure_probability(g, seed=1).pf == pytest.approx(pf, rel=0.22)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"S": Conditional(Normal, mean="Temp", std=1), "temp": 1.0}, 'mean = "Temp": "Temp" is not an input. Did you'),
        ({"a": Conditional(Normal, mean="b", std=1), "b": Conditional(Normal, mean="a", std=1)}, "in a circle"),
        ({"S": Conditional(Normal, mean=1, std="T"), "T": Normal(5, 1)}, r'input "S": at T = -1 .* std = -1'),
        ({"S": Conditional(Normal, mean="T"), "T": 1.0}, 'input "S": Normal: give mean and std'),
        ({"S": Conditional(Normal, mean="T", std=1), "T": "hot"}, "is not a number or a distribution"),
    ],
)
def test_a_bad_formula_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        Inputs(values)


def test_sobol_indices_and_kriging_follow_the_formula():
    inputs = Inputs(
        {"T": Normal(600, 40), "S": Conditional(Normal, mean="900 - 0.5 * T", std=20), "L": Normal(500, 10)}
    )
    with pytest.warns(psam.PsamWarning, match="scatter about their formulas"):
        indices = psam.sobol(psam.Response("S - L", inputs), samples=1024, seed=1)
    assert indices.first_order == pytest.approx({"T": 4 / 9, "S": 4 / 9, "L": 1 / 9}, abs=0.03)
    g = LimitState(lambda S, L: (S - L, {"S": 1.0, "L": -1.0}), inputs, gradient=True)
    assert psam.failure_probability(g, budget=60, seed=1).pf == pytest.approx(stats.norm.sf(100 / 30), rel=0.15)
