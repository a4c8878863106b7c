"""Trees whose modes read a random field. The modes are linear in the field, so their margins are jointly normal."""

import warnings

import numpy as np
import pytest
from scipy import stats

import psam
from psam import Event, FaultTree, LimitState, Normal, all_of, any_of, not_
from tests.systems.limit_states.margins import average, holds, tail

X = np.linspace(0, 1, 60)


def halves(length, kernel, betas):
    """The mean of a field over each half of a bar, each against its own limit; and the correlation of the two."""
    distances = np.abs(X[:, None] - X) / length
    covariance = np.exp(-distances if kernel == "exponential" else -(distances**2))
    variance, shared = covariance[:30, :30].mean(), covariance[:30, 30:].mean()

    def means(load):
        return {"left": load[:, :30].mean(axis=1), "right": load[:, 30:].mean(axis=1)}

    field = psam.Field(Normal(0, 1), at=X, length=length, kernel=kernel)
    model = psam.Response(means, {"load": field}, vectorized=True)
    modes = [
        model[side].above(beta * variance**0.5, name=side) for side, beta in zip(("left", "right"), betas, strict=True)
    ]
    return modes, shared / variance


def both(rho, first, second):
    return average(lambda z: tail((second - rho * z) / np.sqrt(1 - rho**2)), first)


@pytest.mark.parametrize(("length", "kernel"), [(0.2, "exponential"), (0.3, "gaussian")])
def test_modes_on_one_field_in_series_and_in_parallel(length, kernel):
    (left, right), rho = halves(length, kernel, (3, 3))
    series = FaultTree(any_of(left, right)).evaluate(seed=1)
    holds(series, 2 * tail(3) - both(rho, 3, 3))
    assert series.modes["left"].pf == pytest.approx(tail(3), rel=0.25)
    assert series.alpha == {"load": pytest.approx(1)}
    assert series.design_point["load"].shape == X.shape
    assert "load" in str(series)
    assert FaultTree(all_of(left, right)).evaluate(first_order=True).pf == pytest.approx(both(rho, 3, 3), rel=0.02)
    parallel = FaultTree(all_of(left, right)).evaluate(seed=1, cov=0.1)
    assert parallel.pf == pytest.approx(both(rho, 3, 3), rel=4.5 * parallel.cov)


def test_a_field_beside_other_inputs_ordinary_events_and_a_negation():
    (left, _), _ = halves(0.2, "exponential", (2.5, 3))
    usual = LimitState("z - 3.5", {"z": Normal(0, 1)})
    tree = FaultTree(any_of(all_of(left, Event("guard", rate=1e-4)), not_(usual)))
    result = tree.evaluate([100, 1000], seed=1)
    assert result.pf == pytest.approx(stats.expon.cdf([0.01, 0.1]) * tail(2.5) + tail(3.5), rel=4.5 * result.cov)
    assert result.modes["z - 3.5"].pf == pytest.approx(tail(-3.5), abs=1e-4)


def test_a_cut_set_may_hold_a_mode_that_has_failed_at_the_medians():
    """The left half's mean lies between 2 and 2.05 of its standard deviations."""
    (above, _), _ = halves(0.2, "exponential", (2, 3))
    limit = 2.05 * np.exp(-np.abs(X[:30, None] - X[:30]) / 0.2).mean() ** 0.5
    below = LimitState(lambda load: load[:, :30].mean(axis=1) - limit, above.inputs, vectorized=True)
    with warnings.catch_warnings(action="ignore", category=psam.PsamWarning):
        result = FaultTree(all_of(above, below)).evaluate(seed=1, cov=0.1)
    assert result.pf == pytest.approx(tail(2) - tail(2.05), rel=4.5 * result.cov)
    assert result.cov < 0.15


def test_a_budget_is_kept():
    (left, right), _ = halves(0.2, "exponential", (3, 3))
    with pytest.warns(psam.PsamWarning):
        assert FaultTree(all_of(left, right)).evaluate(seed=1, budget=400).runs <= 400
