"""Failure regions that the modes' design points lead away from, and the runs that many modes take."""

import math

import numpy as np
import pytest
from scipy import stats

import psam
from psam import FaultTree, LimitState, Normal, all_of, any_of, at_least
from tests.systems.limit_states.margins import average, black_box, holds, tail

RESONANT = "6.4 - 0.3*a - 6.4*exp(-((a + 2.5) / 0.3)**2) - b"


def bolts(betas):
    """Modes of one model, which share a load."""

    def margins(load, **own):
        return {str(i): beta - 0.5 * load - math.sqrt(0.75) * own[f"r{i}"] for i, beta in enumerate(betas)}

    inputs = {name: Normal(0, 1) for name in ["load", *(f"r{i}" for i in range(len(betas)))]}
    model = psam.Response(margins, inputs, vectorized=True)
    return [model[str(i)].below(0) for i in range(len(betas))]


@pytest.mark.parametrize(("gate", "other"), [(any_of, 5), (all_of, 2)])
def test_a_resonance_away_from_the_design_point_is_found(gate, other):
    alone = average(lambda a: tail(6.4 - 0.3 * a - 6.4 * math.exp(-(((a + 2.5) / 0.3) ** 2))), -4, -1)
    exact = alone + tail(other) if gate is any_of else alone * tail(other)
    holds(FaultTree(gate(*black_box(RESONANT, f"{other} - c"))).evaluate(seed=1), exact)


def test_a_thin_resonance_is_found_in_a_mode_that_cannot_fail_the_top_alone():
    a = np.arange(-8, 8, 0.002)
    alone = 0.002 * stats.norm.pdf(a) @ stats.norm.sf(6 - 0.5 * a - 9 / (1 + ((a + 2.8) / 0.05) ** 2))
    modes = black_box("6 - 0.5*a - 9 / (1 + ((a + 2.8) / 0.05)**2) - b", "2 - c")
    result = FaultTree(all_of(modes)).evaluate(seed=1)
    holds(result, alone * tail(2))
    assert alone / 3 < result.modes["mode 0"].pf < 3 * alone


@pytest.mark.parametrize(
    ("gate", "exact"), [(any_of, 2e-4 * tail(-1) + 2 * tail(4.5)), (all_of, 2e-4 * tail(-1) * tail(4.5))]
)
def test_a_rare_middle_value_of_a_discrete_input_is_found(gate, exact):
    batch = stats.rv_discrete(values=([0, 1, 2], [0.5, 2e-4, 0.4998]))
    inputs = psam.Inputs({"batch": batch, "x": Normal(0, 1), "y": Normal(0, 1)})
    weak = LimitState(lambda batch, x: np.where(batch == 1, -1.0, 4.5) - x, inputs, vectorized=True)
    other = LimitState(lambda y: 4.5 - y, inputs, vectorized=True)
    holds(FaultTree(gate(weak, other)).evaluate(seed=1), exact + (gate is all_of) * tail(4.5) ** 2)


def test_a_mode_that_has_failed_at_the_medians_but_at_few_random_points():
    modes = black_box("a**2 + b**2 + c**2 + d**2 + e**2 - 0.3", "3 - f")
    holds(FaultTree(any_of(modes)).evaluate(seed=1), stats.chi2.cdf(0.3, 5) + tail(3))


def test_remote_modes_add_few_runs():
    modes = bolts([3.5, *[12] * 14])
    one, every = (FaultTree(any_of(each)).evaluate(seed=1) for each in (modes[:1], modes))
    holds(every, tail(3.5))
    assert every.runs < one.runs + 300
    assert every.modes["7 < 0"].beta == pytest.approx(12, abs=0.05)


def test_thousands_of_cut_sets_take_few_more_runs_than_a_few():
    result = FaultTree(at_least(3, bolts([3.5] * 26))).evaluate(seed=1)
    holds(result, average(lambda z: stats.binom.sf(2, 26, tail((3.5 - 0.5 * z) / math.sqrt(0.75)))))
    assert result.runs < 6000
