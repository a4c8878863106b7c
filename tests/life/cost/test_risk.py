import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import psam
from psam.life import risk_cost

COSTS = {"part_cost": 10, "failure_cost": 2000}
CYCLES = np.geomspace(1e3, 1e6, 7)
#: Basquin's law on a lognormal strength gives a lognormal life.
INPUTS = {"S": psam.Lognormal(mean=100, cov=0.1), "stress": 10.0}


def basquin_life(mean=100, cov=0.1):
    sigma = math.sqrt(math.log1p(cov**2))
    return stats.lognorm(5 * sigma, scale=(mean * math.exp(-(sigma**2) / 2) / 10) ** 5)


def best(life):
    """The age at which the cost per cycle equals the cost of the hazard (Barlow and Proschan), and that cost."""

    def rate(age):
        return (10 + 2000 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    age = optimize.brentq(lambda age: rate(age) - 2000 * life.pdf(age) / life.sf(age), life.ppf(1e-6), life.ppf(0.3))
    return pytest.approx((age, rate(age)), rel=1e-4)


def optimum(design):
    return design.best_life, design.cost_per_cycle


def test_a_distribution_and_its_improvements_meet_the_classic_condition():
    result = risk_cost(psam.Weibull(shape=3, scale=1e4), cycles=[2000], **COSTS)
    assert optimum(result.present) == best(stats.weibull_min(3, scale=1e4))
    assert optimum(result.more_strength) == best(stats.weibull_min(3, scale=1.05e4))
    assert optimum(result.less_scatter) == best(stats.weibull_min(4, scale=1e4 * math.log(2) ** (1 / 3 - 1 / 4)))
    assert result.more_strength.saving == pytest.approx(1 - 1 / 1.05)
    assert result.total_cost == pytest.approx([10 + 2000 * -math.expm1(-0.008)])


def test_an_improvement_that_costs_its_worth_breaks_even():
    result = risk_cost(psam.Weibull(shape=3, scale=1e4), **COSTS)
    life, design = stats.weibull_min(3, scale=1.05e4), result.more_strength
    rate = (10 + design.worth + 2000 * life.cdf(design.best_life)) / integrate.quad(life.sf, 0, design.best_life)[0]
    assert rate == pytest.approx(result.present.cost_per_cycle)


@pytest.mark.parametrize("shape", [0.5, 1.0])
def test_a_part_that_does_not_wear_is_never_retired(shape):
    result = risk_cost(psam.Weibull(shape=shape, scale=100), **COSTS)
    assert result.present.cost_per_cycle == pytest.approx(2010 / (100 * math.gamma(1 + 1 / shape)), rel=1e-5)
    assert json.loads(json.dumps(result.to_dict()))["best_life"] == "inf"
    assert psam.plot(result).axes[0].get_xscale() == "log"


@pytest.mark.parametrize(
    "model",
    [
        lambda: psam.Response("(S/stress)**5", INPUTS),
        lambda: psam.LimitState("cycles > (S/stress)**5", INPUTS | {"cycles": 1}),
    ],
)
def test_a_model_gives_what_its_exact_life_does(model):
    result = risk_cost(model(), cycles=CYCLES, strength="S", analysis="form", **COSTS)
    for design, life in zip(result.designs, [basquin_life(), basquin_life(105), basquin_life(cov=0.075)], strict=True):
        assert optimum(design) == pytest.approx(best(life).expected, rel=2e-3)


def test_sampled_probabilities_give_the_same_decision():
    life = psam.Response("(S/stress)**5", INPUTS)
    result = risk_cost(life, cycles=np.geomspace(1e4, 1e5, 5), options={"cov": 0.02}, seed=1, **COSTS)
    assert optimum(result.present) == pytest.approx(best(basquin_life()).expected, rel=0.02)
    assert (len(result.interval), result.more_strength, result.seed) == (5, None, 1)


@pytest.mark.parametrize(
    ("life", "cycles"),
    [(stats.lognorm(0.1, scale=1e4), [1e3, 3e3, 3e4, 1e5]), (stats.weibull_min(8, scale=1e4), [1e2, 1e3, 1.2e4])],
)
def test_the_best_life_holds_between_cycles_that_are_far_apart(life, cycles):
    result = risk_cost(psam.Response("L", {"L": life}), cycles=cycles, analysis="form", **COSTS)
    age, rate = best(life).expected
    assert result.present.cost_per_cycle == pytest.approx(rate, rel=0.01)
    assert result.best_life == pytest.approx(age, rel=0.05)  # The cost is flat about its least.
    assert result.present.pf == pytest.approx(life.cdf(result.best_life), rel=0.05)
    assert result.cycles == tuple(cycles)


def test_a_best_life_that_cannot_be_analysed_earns_a_warning():
    def margin(S, cycles):
        return (S / 10) ** 5 - cycles if cycles in (1e4, 5e4, 1e5) else 1.0

    failure = psam.LimitState(margin, {"S": INPUTS["S"], "cycles": 1})
    with pytest.warns(psam.PsamWarning, match="best life is not confirmed"):
        risk_cost(failure, cycles=[1e4, 5e4, 1e5], analysis="form", **COSTS)


@pytest.mark.parametrize(
    "strength", [psam.Weibull(shape=3, scale=60, location=40), psam.Truncated(psam.Normal(100, 20), lower=40)]
)
def test_more_strength_lifts_a_threshold_too(strength):
    life = psam.Response("S", {"S": strength})
    result = risk_cost(
        life, cycles=np.geomspace(42.5, 90, 9), strength="S", scatter=[], analysis="form", **COSTS | {"part_cost": 400}
    )
    assert result.more_strength.saving == pytest.approx(1 - 1 / 1.05, rel=0.02)


def test_less_scatter_leaves_the_centre_and_the_cut_of_a_truncated_strength():
    life = psam.Response("S", {"S": psam.Truncated(psam.Normal(100, 20), lower=60)})
    costs = {"part_cost": 1, "failure_cost": 2}
    result = risk_cost(life, cycles=np.geomspace(62, 120, 9), scatter=["S"], analysis="form", **costs)
    exact = stats.truncnorm(-40 / 15, np.inf, 100, 15)
    assert result.less_scatter.pf == pytest.approx(exact.cdf(result.less_scatter.best_life), rel=0.01)


@pytest.mark.parametrize(("cycles", "side"), [([1e3, 3e3, 1e4], "more"), ([4e4, 6e4, 1e5], "fewer")])
def test_a_least_cost_outside_the_cycles_earns_a_warning(cycles, side):
    with pytest.warns(psam.PsamWarning, match=f"Add {side} cycles"):
        risk_cost(psam.Response("(S/stress)**5", INPUTS), cycles=cycles, analysis="form", **COSTS)


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        ("cycles < S**2", {"cycles": [7e3, 1e4, 1.4e4]}, "falls as"),
        ("cycles > S**2", {"cycles": None}, "needs cycles"),
        ("cycles > S**2", {"cycles": [1, 1, 2]}, "at least 3 different"),
        ("cycles > S**2", {"input": "cycle"}, 'Did you mean "cycles"'),
        ("cycles > S**2", {"strength": "s"}, 'Did you mean "S"'),
        ("cycles > S**2", {"strength": "cycles"}, "counts the cycles"),
        ("cycles > S**2", {"failure_cost": -1}, "failure_cost must be positive"),
    ],
)
def test_bad_input_is_named(formula, changes, message):
    with pytest.raises(psam.InputError, match=message):
        risk_cost(
            psam.LimitState(formula, INPUTS | {"cycles": 1}), analysis="form", **COSTS | {"cycles": CYCLES} | changes
        )
