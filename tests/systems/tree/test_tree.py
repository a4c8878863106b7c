import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import psam
from psam import Event, FaultTree, all_of, any_of, at_least
from psam.systems import common_cause

A, B = Event("a", 0.1), Event("b", 0.2)


def test_lives_give_probability_against_time():
    wear, chance = psam.Weibull(shape=2, scale=1000), stats.lognorm(0.5, scale=3000)
    tree = FaultTree(any_of(all_of(Event("wear", wear), Event("chance", chance)), Event("valve", rate=1e-6)))
    times = np.array([500.0, 0.0, 2000.0, 10.0])
    both = -np.expm1(-((times / 1000) ** 2)) * chance.cdf(times)
    result = tree.evaluate(times)
    assert result.pf == pytest.approx(both - np.expm1(-1e-6 * times) * (1 - both), rel=1e-12, abs=0)
    assert result.importance == tree.evaluate(2000).importance
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["beta"][1] == "inf"


def test_an_event_takes_the_life_of_a_fit():
    fit = psam.life.fit(psam.life.LifeData(lower=[100, 200, 300], upper=[100, 200, 300]), "exponential")
    assert FaultTree(Event("part", fit)).evaluate(200).pf == pytest.approx(1 - math.exp(-1))


def test_a_life_that_looks_like_an_uncertain_probability_is_questioned():
    with pytest.warns(psam.PsamWarning, match="read as a life"):
        FaultTree(Event("seal", psam.Lognormal(mean=1e-4, cov=1))).evaluate(8760)


def test_a_result_can_be_pickled():
    result = FaultTree(any_of(A, B)).evaluate(cut_sets=2)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("factors", "alone", "pair", "triple"),
    [
        ({"beta": 0.1}, 0.9, 0, 0.1),
        ({"mgl": [0.1, 0.3]}, 0.9, 0.1 * 0.7 / 2, 0.1 * 0.3),
        ({"alpha": [0.95, 0.04, 0.01]}, 0.95 / 1.06, 0.04 / 1.06, 0.03 / 1.06),
    ],
)
def test_common_causes_share_out_the_total_as_nureg_5485_does(factors, alone, pair, triple):
    total = 1e-9
    members = common_cause("pumps", ["A", "B", "C"], total, **factors)
    assert FaultTree(members[0]).evaluate().pf == pytest.approx(total, rel=1e-8, abs=0)
    result = FaultTree(at_least(2, *members)).evaluate()
    assert result.pf == pytest.approx((3 * pair + triple) * total, rel=1e-6, abs=0)
    assert result.importance["A"].probability == pytest.approx(alone * total, rel=1e-12, abs=0)


def test_events_that_share_an_uncertain_number_err_together():
    def both(first, second):
        return FaultTree(all_of(Event("a", probability=first), Event("b", probability=second)))

    shared, other = psam.Lognormal(mean=1e-3, cov=0.8), psam.Lognormal(mean=1e-3, cov=0.8)
    together, apart = (both(shared, second).uncertainty(samples=40_000, seed=1) for second in (shared, other))
    assert together.mean == pytest.approx(1e-6 * (1 + 0.8**2), abs=4 * together.mean_error)
    assert apart.mean == pytest.approx(1e-6, abs=4 * apart.mean_error)
    assert together.quantile(0.95) == pytest.approx(shared.ppf(0.95) ** 2, rel=0.06)
    assert together.point == pytest.approx(1e-6, rel=1e-6, abs=0)
    assert together == both(shared, shared).uncertainty(samples=40_000, seed=1)


def test_draws_outside_their_range_are_reported():
    tree = FaultTree(any_of(Event("a", rate=psam.Normal(1e-3, 1e-3)), B))
    with pytest.warns(psam.PsamWarning, match="outside its range"):
        assert tree.uncertainty(10, seed=1).values.min() == pytest.approx(0.2)


def test_events_with_no_probability_still_have_cut_sets():
    tree = FaultTree(any_of(all_of(Event("x"), A), Event("y", rate=1e-3)))
    assert [(each, each.probability) for each in tree.cut_sets()] == [({"y"}, None), ({"a", "x"}, None)]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Event("a", 1.5), 'event "a": the probability must lie between 0 and 1'),
        (lambda: Event("a", math.nan), "must be a finite number"),
        (lambda: Event("a", "0.1"), "must be a number"),
        (lambda: Event("a", [0.1]), "expected a distribution"),
        (lambda: Event("a", 0.1, rate=1e-3), "only one of"),
        (lambda: Event("a", rate=-1), "must not be negative"),
        (lambda: Event("a", life=1000), "expected a distribution"),
        (lambda: Event("a", probability=psam.Normal(3, 1)), "the mean probability"),
        (lambda: Event(0.1), "name must be text"),
        (lambda: any_of(), "at least one event"),
        (lambda: any_of(A, 0.1), "takes events, gates and limit states"),
        (lambda: any_of(psam.Response("x", {"x": psam.Normal(0, 1)})), r"above\(\) or below\(\)"),
        (lambda: at_least(3, A, B), "only 2 events"),
        (lambda: at_least(A, B), "k must be a number"),
        (lambda: FaultTree(any_of(A, Event("a", 0.1))), '"a" is defined twice'),
        (lambda: FaultTree(any_of(A, B, name="a")), '"a" is defined twice'),
        (lambda: FaultTree(Event("a", rate=1.0)).evaluate(), 'event "a": its probability depends on time'),
        (lambda: FaultTree(Event("a")).evaluate(), "has no probability"),
        (lambda: FaultTree(A).evaluate(-1), "time must not be negative"),
        (lambda: FaultTree(A).evaluate([]), "a number or a list"),
        (lambda: FaultTree(A).evaluate(gates="no"), "True or False"),
        (lambda: FaultTree(Event("a", rate=1.0)).cut_sets(by="probability"), "without a time"),
        (lambda: FaultTree(A).uncertainty(), "No event is uncertain"),
        (lambda: common_cause("g", ["a", "b"], 0.1), "one of beta, mgl and alpha"),
        (lambda: common_cause("g", "ab", 0.1, beta=0.1), "must be a list"),
        (lambda: common_cause("g", ["a", "a"], 0.1, beta=0.1), "each named once"),
        (lambda: common_cause("g", ["a", "b", "c"], 0.1, mgl=[0.1]), "takes 2 factors"),
        (lambda: common_cause("g", ["a", "b"], 0.1, alpha=[0.5, 0.1]), "add up to 1"),
        (lambda: common_cause("g", list("abcdefghijklm"), 0.1, mgl=[0.1] * 12), "more than the 12"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(psam.InputError, match=message):
        mistake()


def test_lives_in_different_units_are_questioned_and_one_unit_is_shown():
    hours, cycles = (psam.Weibull(shape=2, scale=1e4, unit=unit) for unit in ("h", "cycles"))
    with pytest.warns(psam.PsamWarning, match='different units \\("bearing" in h, "disk" in cycles\\)'):
        FaultTree(any_of(Event("bearing", hours), Event("disk", cycles))).evaluate(100)
    assert "at time 100 h," in FaultTree(any_of(Event("bearing", hours), A)).evaluate(100).headline()
