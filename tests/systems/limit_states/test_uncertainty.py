"""The distribution of pf in trees that have both limit states and uncertain numbers."""

import numpy as np
import pytest
from scipy import stats

import psam
from psam import Event, FaultTree, all_of, any_of
from tests.systems.limit_states.margins import black_box, tail


def test_a_guard_of_uncertain_probability_scales_its_own_mode_alone():
    guarded, bare = black_box("2 - a", "4 - b")
    guard = Event("guard", probability=psam.Lognormal(mu=np.log(0.003), sigma=1))
    result = FaultTree(any_of(all_of(guarded, guard), bare)).uncertainty(seed=1)
    for level in (0.05, 0.5, 0.95):
        exact = 0.003 * np.exp(stats.norm.ppf(level)) * tail(2) + tail(4)
        assert result.quantile(level) == pytest.approx(exact, rel=0.1 + 4 * result.cov)
    assert result.mean == pytest.approx(0.003 * np.exp(0.5) * tail(2) + tail(4), abs=4.5 * result.mean_error)
    assert result.point == pytest.approx(result.mean, rel=0.06)
    assert f"{result.runs:,} runs" in result.headline()


def test_guards_of_like_distribution_are_drawn_apart():
    """The sum of two independent uniform numbers has 1/8 of its probability below a quarter of its range."""
    modes = black_box("3 - a", "3 - b")
    guards = [Event(name, probability=psam.Uniform(0, 0.2)) for name in ("first", "second")]
    result = FaultTree(any_of(*map(all_of, modes, guards))).uncertainty(seed=1)
    assert np.mean(result.values < 0.5 * result.point) == pytest.approx(1 / 8, abs=0.025)
    assert result.point == pytest.approx(0.2 * tail(3), rel=4.5 * result.cov)
