"""Forecasts against closed forms and published examples."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import psam
from psam import life
from psam.life import LifeData

INF = math.inf
WEIBULL = stats.weibull_min(2.5, scale=3000)


def test_a_known_life_gives_the_sum_of_the_conditional_probabilities():
    fleet = LifeData(lower=[100, 900, 50], upper=[INF, INF, 50], count=[300, 200, 1], covariates={"rate": [10, 40, 0]})
    result = life.forecast(WEIBULL, [6, 12], fleet=fleet, usage="rate", new=[(9, 1000)])
    chances = 1 - WEIBULL.sf([220, 1380, 3 * 22]) / WEIBULL.sf([100, 900, 0])
    assert result.expected[1] == pytest.approx(chances @ [300, 200, 1000])
    counts = np.arange(100)
    first, second, third = (stats.binom.pmf(counts, n, p) for n, p in zip([300, 200, 1000], chances, strict=True))
    assert result.bounds[1] == tuple(
        np.searchsorted(np.convolve(np.convolve(first, second), third).cumsum(), [0.05, 0.95])
    )
    assert (result.running, result.new) == (500, 1000)


def test_an_exponential_fit_has_the_negative_binomial_prediction_bounds():
    data = LifeData(lower=[*range(100, 1100, 100), 1000], upper=[*range(100, 1100, 100), INF], count=[1] * 10 + [10**6])
    result = life.forecast(
        life.fit(data, "exponential"), 400, fleet=LifeData(lower=np.linspace(0, 500, 2000), upper=INF, count=500)
    )
    assert result.expected == pytest.approx(4, rel=1e-4)
    assert result.bounds == tuple(stats.nbinom.ppf([0.05, 0.95], [10, 10.5], 1 / 1.4))
    assert result.expected_bounds == pytest.approx(stats.gamma.ppf([0.05, 0.95], [10, 10.5]) * 0.4, rel=0.02)


def test_each_unit_runs_under_its_own_covariates():
    times = np.tile([100.0, 200, 300, 400, 500, 500], 2)
    data = LifeData(
        lower=times,
        upper=np.where(np.arange(12) % 6 < 5, times, INF),
        count=[1] * 5 + [100] + [1] * 5 + [1000],
        covariates={"site": ["hot"] * 6 + ["cold"] * 6},
    )
    result = life.forecast(life.fit(data, "exponential", covariates=["site"]), 100)
    assert result.expected == pytest.approx(sum(-n * math.expm1(-500 / (1500 + 500 * n)) for n in (100, 1000)))


def test_the_published_forecasts_come_out(reference):
    folder = reference / "life" / "more" / "fleet_forecast"
    answers = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    shipped = [(month, 1000) for month in range(5)]
    result = life.forecast(life.fit(life.read(folder / "compressors.csv")), [1, 2, 3, 4, 5], new=shipped)
    assert result.expected == pytest.approx(list(answers["compressors"]["published"].values()), rel=1e-5)
    cages = life.forecast(life.fit(life.read(folder / "bearing_cage.csv")), ahead=300)
    assert cages.expected == pytest.approx(answers["bearing_cage"]["recomputed"]["expected_failures"]["300"])


def test_what_a_forecast_leaves_out_is_said():
    fit = life.fit(LifeData(lower=[*range(50, 110, 10), 100], upper=[*range(50, 110, 10), INF], count=[1] * 6 + [900]))
    with pytest.warns(psam.PsamWarning, match="past the oldest age in the data, 100"):
        life.forecast(fit, 60)
    with pytest.warns(psam.PsamWarning, match="replacements fail too"):
        life.forecast(psam.Exponential(mean=10), 10, fleet=[1, 2])
    with pytest.warns(psam.PsamWarning, match="take this life as known"):
        life.forecast(life.series([fit], counts=2), 1, fleet=[1, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no fleet of its own"),
        ({"fleet": LifeData(lower=[1, 2])}, "still running"),
        ({"fleet": [1, -2]}, r"fleet\[1\]"),
        ({"fleet": [1], "new": [1, 2]}, "list of pairs"),
        ({"fleet": [1], "usage": "rate"}, 'no column "rate"'),
        ({"fleet": LifeData(lower=[1], upper=INF, unit="cycles")}, 'in "cycles"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, message):
    with pytest.raises(psam.InputError, match=message):
        life.forecast(psam.Exponential(mean=10, unit="h"), 1, **options)
