import pytest

import psam


def test_the_ring_is_inside_both_of_the_circulars_bands(checkout):
    risk, plan, *_, mesh = psam.run_study(checkout / "models" / "faa_ring")
    assert 1.27e-9 < risk.uninspected[-1] / 20_000 < 1.93e-9
    assert 8.36e-10 < risk.pf[-1] / 20_000 < 1.53e-9
    assert 1.9e-5 < plan.risk.pf[-1] <= 2e-5
    assert mesh.factor == pytest.approx(1, abs=0.02)
    assert "Where the risk lies" in psam.plot(risk).axes[0].get_title("left")
