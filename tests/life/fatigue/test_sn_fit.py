"""S-N curves against quadrature, closed forms and Pascual and Meeker's fits."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import psam
from psam import damage, life
from psam.life import LifeData
from psam.life.fatigue.model import RandomFatigueLimit
from psam.life.likelihood.families import FAMILIES


def specimens(stresses, repeats, *, limit=200.0, runout=1e7, **options):
    """Lives on an even grid of both kinds of scatter."""
    z = stats.norm.ppf((np.arange(repeats) + 0.5) / repeats)
    stress, u = np.repeat(stresses, repeats), np.tile(z[np.arange(repeats) * 3 % repeats], len(stresses))
    excess = np.maximum(stress - limit * np.exp(0.05 * u), 1e-9)
    lives = np.exp(20 - 2 * np.log(excess) + 0.3 * np.tile(z, len(stresses)))
    upper = np.where(lives < runout, lives, np.inf)
    return LifeData(lower=np.minimum(lives, runout), upper=upper, covariates={"stress": stress}, **options)


@pytest.fixture(scope="module")
def fit():
    return life.fit_sn(specimens([200.0, 220, 260, 400], 8))


@pytest.mark.parametrize(("dist", "standard"), [("lognormal", stats.norm), ("weibull", stats.gumbel_l)])
@pytest.mark.parametrize(
    ("sigma", "spread", "stress", "y"), [(0.3, 0.05, 0.55, 16), (0.03, 0.2, 0.7, 13), (1, 0.01, 1, 6)]
)
def test_the_model_and_its_gradient_agree_with_quadrature(dist, standard, sigma, spread, stress, y):
    model, theta = RandomFatigueLimit(FAMILIES[dist].kernel), np.array([10, -2, sigma, 0.5, spread])
    u = np.linspace(-40, min(math.log(stress / 0.5) / spread - 1e-9, 10), 40_001)
    z = (y - 10 + 2 * np.log((stress - 0.5 * np.exp(spread * u)) / 0.5)) / sigma
    with np.errstate(over="ignore"):
        density, failed = (
            integrate.simpson(each * standard.pdf(u), x=u) for each in (standard.pdf(z), standard.cdf(z))
        )
    at = np.array([y], dtype=float), np.array([[stress]], dtype=float)
    for term, expected in (
        (model.log_density, density / sigma),
        (model.log_failure, failed),
        (model.log_survival, 1 - failed),
    ):
        value, gradient = term(theta, *at)
        differences = [(term(theta + h, *at)[0] - term(theta - h, *at)[0])[0] / 2e-5 for h in 1e-5 * np.eye(5)]
        assert math.exp(value[0]) == pytest.approx(expected, rel=2e-4, abs=0)
        assert gradient[:, 0] == pytest.approx(differences, rel=5e-3, abs=2e-3)


def test_the_fit_finds_the_constants_that_made_the_data(fit):
    assert fit.parameters["b1"] == pytest.approx(-2, abs=0.3)
    assert (fit.fatigue_limit.mean, fit.fatigue_limit.std) == pytest.approx((200, 10), abs=5)
    assert fit.life(0.9, stress=200) == math.inf
    lower, upper = fit.life_bounds(0.05, stress=220)
    assert lower < fit.life(0.05, 220) < upper
    assert fit.at(220).probability_bounds(lower)[1] == pytest.approx(0.05, rel=0.05)


def test_life_strength_and_a_parts_own_curve_give_one_probability(fit):
    cycles, load = 3e5, damage.blocks([(-215, 215, 1)])
    state = psam.LimitState(
        lambda fatigue_limit, life_factor: 1 - cycles * damage.miner(load, fit.part(fatigue_limit, life_factor)),
        fit.inputs,
        vectorized=True,
    )
    pf = fit.probability(cycles, 215)
    assert psam.monte_carlo(state, samples=100_000, seed=1).pf == pytest.approx(pf, abs=4.5 * math.sqrt(pf / 1e5))
    assert (fit.strength(cycles).cdf(215), fit.distribution_at(215).cdf(cycles)) == pytest.approx((pf, pf), rel=1e-4)
    assert fit.distribution_at({"stress": 215}).ppf([pf, 0.9999]) == pytest.approx([cycles, math.inf], rel=1e-4)


def test_miners_rule_takes_the_fit_or_one_of_its_curves(fit):
    load = damage.blocks([(-230, 230, 1000), (-300, 300, 10)])
    for curve, probability in ((fit, 0.5), (fit.curve(0.01), 0.01)):
        expected = 1000 / fit.life(probability, 230) + 10 / fit.life(probability, 300)
        assert damage.miner(load, curve) == pytest.approx(expected, rel=1e-3)
    with pytest.warns(psam.PsamWarning, match="above the highest stress"):
        fit.cycles(500)
    with pytest.warns(psam.PsamWarning, match="outside the range of the tests"):
        fit.life(0.1, 150)


def test_a_straight_line_has_nearly_the_noncentral_t_bound_and_gives_cycles():
    data = specimens([100.0, 400], 8, limit=0, unit="kilocycles")
    line = life.fit_sn(data, limit="none")
    logs, bound = np.log(data.lower[:8]), line.life_bounds(0.05, 0.95, stress=100, side="lower")[0]
    factor = (logs.mean() - math.log(bound)) / logs.std(ddof=1)
    assert stats.nct.cdf(factor * 8**0.5, 14, stats.norm.ppf(0.95) * 8**0.5) == pytest.approx(0.96, abs=0.012)
    assert line.cycles(100) == pytest.approx(1000 * math.exp(logs.mean()), rel=1e-4)
    short = psam.form(psam.LimitState("N - bound", {"N": line.distribution_at(100), "bound": bound}))
    assert short.upper_pf == pytest.approx(0.05, rel=0.12)
    assert line.curve(0.05, 0.95).cycles(100) == pytest.approx(1000 * bound, rel=0.01)


def test_the_wrong_model_gets_a_warning(fit):
    with pytest.warns(psam.PsamWarning, match='limit="random" fits these data far better'):
        life.fit_sn(fit.data, limit="none")
    with pytest.warns(psam.PsamWarning, match="do not establish a fatigue limit"):
        life.fit_sn(specimens([100.0, 200, 400], 5, limit=0))


@pytest.mark.parametrize(("name", "tolerance"), [("laminate", 5e-3), ("nickel_superalloy", 0.02), ("concrete", 5e-3)])
def test_the_published_fits_come_out(reference, name, tolerance):
    folder = reference / "life" / "more" / "sn_fatigue_limit"
    answers = json.loads((folder / "expected.json").read_text(encoding="utf-8"))[name]
    found, lives = life.fit_sn(life.read(folder / f"{name}.csv")), answers["published"].get("life_5_percent", {})
    estimates = found.parameters | {"log_likelihood": found.log_likelihood}
    assert estimates == pytest.approx({key: answers["recomputed"][key] for key in estimates}, rel=1e-4)
    curve = found.curve(0.05)
    for stress, published in lives.items():  # The paper rounds some lives to whole numbers.
        assert curve.cycles(float(stress)) == pytest.approx(published, rel=tolerance, abs=0.5)


@pytest.mark.parametrize(
    ("stress", "lives", "message"),
    [
        ([1, 1, 1, 2, 2, 2], [9, 8, 7, 3, 2, 1], "at 3 stresses"),
        ([1, 1, 2, 2, 3, 3], [1, 2, 3, 4, 5, 7], "does not fall"),
        ([1, 1, 2, 2, 3, -3], [9, 8, 7, 3, 2, 1], "index 5.*positive"),
        (list("aabbcc"), [9, 8, 7, 3, 2, 1], "holds text"),
    ],
)
def test_data_that_give_no_curve_are_refused(stress, lives, message):
    with pytest.raises(psam.PsamError, match=message):
        life.fit_sn(LifeData(lower=lives, covariates={"Stress [MPa]": stress}))
