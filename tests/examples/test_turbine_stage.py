import numpy as np
import pytest
from scipy import stats

import psam


def test_the_three_kinds_of_evidence_meet_in_the_tree(checkout):
    tree, bearings, life, disk, mesh = psam.run_study(checkout / "faulttrees" / "turbine_stage")
    assert bearings.parameters["shape"] == pytest.approx(2.2, rel=0.3)
    assert tree.importance["bearing_fails"].probability == pytest.approx(bearings.distribution.cdf(45_000))
    assert tree.importance["disk_fatigue"].probability == pytest.approx(1 - 0.9 ** ((45_000 / life.life) ** 10))
    # Stress goes as the square of speed. The loads' own scatter, about 1%, is lumped in with the strength's.
    speed = stats.gumbel_r(53_000 - np.euler_gamma * (scale := 800 * 6**0.5 / np.pi), scale)
    rpm = np.linspace(50_000, 70_000, 4001)
    demand = disk.mean_hoop_stress * (rpm / 48_000) ** 2 / 0.85
    burst = np.trapezoid(stats.norm.cdf(np.log(demand / 199_750) / np.hypot(0.05, 0.009)) * speed.pdf(rpm), rpm)
    assert tree.modes["burst"].pf == pytest.approx(burst, rel=0.15)
    parts = [burst, tree.importance["disk_fatigue"].probability, 0.05 * tree.modes["tip_rub"].pf]
    assert tree.pf[-1] == pytest.approx(sum(parts) + 0.01 * bearings.distribution.cdf(45_000), rel=0.05)
    assert tree.converged
    assert mesh.factor == pytest.approx(1, abs=0.05)
