import math

import pytest

import psam

#: Failures among so many plain samples of the finite-element model, from `python -m benchmarks.blade_tree 30000`.
SAMPLES, FAILURES = 30_000, {"resonance": 351, "overstress": 330, "creep": 512, "top": 967}


@pytest.fixture(scope="module")
def system(checkout):
    return psam.run_study(checkout / "faulttrees" / "ssme_blade")[0]


def test_plain_sampling_confirms_the_top_event(system):
    lower, upper = system.interval
    plain, error = FAILURES["top"] / SAMPLES, math.sqrt(FAILURES["top"]) / SAMPLES
    assert lower - error < plain < upper + error
    assert system.converged


def test_plain_sampling_confirms_each_mode(system):
    ours = [system.gates["resonance"], system.modes["overstress"].pf, system.modes["creep"].pf]
    assert ours == pytest.approx([FAILURES[name] / SAMPLES for name in ("resonance", "overstress", "creep")], rel=0.35)


def test_the_modes_are_correlated_and_a_crystal_angle_leads(system):
    assert system.correlation["above_band_low"]["below_band_high"] < -0.95
    assert system.correlation["overstress"]["creep"] > 0.4
    assert max(system.alpha, key=system.alpha.get) == "theta_z"
    assert system.alpha["B0"] < 0
