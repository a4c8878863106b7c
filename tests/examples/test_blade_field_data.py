import pytest

import psam


def test_the_papers_blade_lives(checkout):
    with pytest.warns(psam.PsamWarning) as caught:
        johnson, without, fit, summary = psam.run_study(checkout / "models" / "blade_field_data")
    assert any("spread of removal times" in str(each.message) for each in caught)
    assert (johnson.unit.life(0.1), johnson.set.life(0.1)) == pytest.approx((2427, 1046), abs=1)
    assert johnson.slope == pytest.approx(5.235, abs=5e-4)
    assert without.life(0.1) == pytest.approx(2681, abs=1)
    assert fit.parameters["shape"] == pytest.approx(0.09472, abs=1e-5)
    for _, paper, ours in summary.contents[1].rows[:-1]:
        assert ours == pytest.approx(paper, rel=1e-3)
