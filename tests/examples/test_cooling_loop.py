import pytest

import psam


def test_the_cooling_loop_agrees_with_scram(checkout):
    evaluated, spread = psam.run_study(checkout / "faulttrees" / "cooling_loop")
    # From SCRAM 0.16.2, with --bdd --probability true --ccf true --mission-time 4000.
    assert (evaluated.pf[-1], evaluated.cut_set_count) == (pytest.approx(0.000276677, rel=1e-5), 11)
    assert "at time 3600" in evaluated.headline()
    # Both pumps share one uncertain rate, which raises the mean of their product.
    assert spread.mean > spread.point + 10 * spread.mean_error
