"""Rank regression, and the Johnson-Weibull analysis."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import psam
from psam import life
from psam.life import LifeData

SETS = {"times": [900, 1200, 1500, 1900], "failures": [1, 2, 6, 14], "size": 82}


def test_adjusted_ranks_are_the_mean_ranks_over_all_possible_orders():
    # Units 1 and 3 were suspended, so each may have failed at any later place in the order.
    failures, suspended_after = [0, 2, 4, 5], {1: 0, 3: 2}
    orders = [
        order
        for order in itertools.permutations(range(6))
        if [unit for unit in order if unit in failures] == failures
        and all(order.index(unit) > order.index(before) for unit, before in suspended_after.items())
    ]
    times = np.arange(1.0, 7)
    fit = life.rank_regression(LifeData(lower=times, upper=np.where(np.isin(range(6), failures), times, np.inf)))
    assert fit.adjusted_ranks == pytest.approx(
        [np.mean([order.index(unit) + 1 for order in orders]) for unit in failures]
    )


def test_a_suspension_at_the_time_of_a_failure_comes_after_it():
    fit = life.rank_regression(LifeData(lower=[5, 5, 9], upper=[np.inf, 5, 9], count=[2, 2, 1]))
    assert fit.adjusted_ranks == pytest.approx([1, 2, 4])


def test_either_direction_of_regression_agrees_with_scipy():
    times = np.array([16.0, 34, 53, 75, 93, 120])
    x, y = np.log(times), np.log(-np.log(1 - (np.arange(1, 7) - 0.3) / 6.4))
    on_time, on_probability = (
        life.rank_regression(LifeData(lower=times), ranks="benard", regress=each) for each in ("probability", "time")
    )
    line = stats.linregress(x, y)
    assert on_time.parameters == pytest.approx({"shape": line.slope, "scale": math.exp(-line.intercept / line.slope)})
    assert on_time.r_squared == pytest.approx(line.rvalue**2)
    assert on_probability.parameters["shape"] == pytest.approx(1 / stats.linregress(y, x).slope)


def test_lives_at_their_exact_median_ranks_give_back_the_distribution():
    times = stats.lognorm(0.5, scale=math.exp(3)).ppf(stats.beta.median(np.arange(1, 10), np.arange(9, 0, -1)))
    fit = life.rank_regression(LifeData(lower=times), "lognormal", ranks="exact")
    assert fit.parameters == pytest.approx({"mu": 3, "sigma": 0.5})


def test_rank_regression_refuses_what_it_cannot_rank(mixed_data):
    with pytest.raises(psam.InputError, match="index 2.*exact failure times"):  # noqa: RUF043
        life.rank_regression(mixed_data)
    with pytest.raises(psam.NoEstimateError, match="two or more different times"):
        life.rank_regression(LifeData(lower=[4, 9], upper=[4, np.inf], count=3))


@pytest.mark.filterwarnings("ignore:The slope")
def test_units_make_a_set_and_modes_make_a_unit():
    result = life.johnson_weibull(**SETS, modes={"wear": [1, 1, 2, 4], "cracks": 15})
    assert result.unit.reliability(1000) ** 82 == pytest.approx(result.set.reliability(1000))
    wear, cracks = (result.modes[mode].reliability(3000) for mode in ("wear", "cracks"))
    assert wear * cracks == pytest.approx(result.unit.reliability(3000))
    assert math.log(wear) / math.log(cracks) == pytest.approx(8 / 15)
    assert result.without("wear").reliability(3000) == pytest.approx(cracks)
    with pytest.raises(psam.NoEstimateError, match="no failure is left"):
        result.without("wear", "cracks")


@pytest.mark.filterwarnings("ignore:The slope")
def test_a_set_with_no_failure_is_a_suspension():
    result = life.johnson_weibull(times=[800, *SETS["times"]], failures=[0, *SETS["failures"]], size=82)
    assert result.to_dict()["first_failures"][:2] == [None, 900]
    assert (result.set.data.units, result.set.data.failures) == (5, 4)


def test_a_slope_that_the_counts_do_not_support_earns_a_warning():
    with pytest.warns(psam.PsamWarning, match="spread of removal times"):
        life.johnson_weibull(times=[800, 1000, 1200, 1400], failures=[20, 22, 21, 24], size=82)
    with pytest.warns(psam.PsamWarning, match="do not support"):
        life.johnson_weibull(times=[800, 1000, 1200], failures=[5, 3, 1], size=82)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"failures": [1, 2, 6]}, "needs 4"),
        ({"failures": [1, 2, 6, 83]}, r"failures\[3\] must be at most"),
        ({"times": [0, 1, 2, 3]}, r"times\[0\]"),
        ({"modes": {"wear": [2, 0, 0, 0]}}, r"failures\[0\] must be at least"),
        ({"modes": {"wear": 24}}, "only 23"),
    ],
)
def test_bad_sets_are_named(change, message):
    with pytest.raises(psam.InputError, match=message):
        life.johnson_weibull(**SETS | change)
