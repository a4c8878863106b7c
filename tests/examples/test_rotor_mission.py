import pytest

import psam


def test_the_tree_joins_two_disks_under_the_interval_that_was_found(checkout, tmp_path):
    tree, plan, _, _, anomaly, _, notch, _, cost = results = psam.run_study(checkout / "models" / "rotor_mission")
    assert plan.risk.pf[-1] <= 2e-4 < notch.pf[-1]
    assert tree.pf == pytest.approx(1 - ((1 - plan.risk.pf[-1]) * (1 - anomaly.pf[-1])) ** 2, rel=1e-3)
    assert cost.best_life > cost.uninspected.best_life
    psam.write_report(results[1:3], tmp_path / "report.html")
