import pytest
from scipy import stats

import psam


def test_the_papers_three_fits(checkout):
    with pytest.warns(psam.PsamWarning, match="scatter about the fit|contradicts the inspection|far more likely"):
        *fits, comparison, disk, further, _ = psam.run_study(checkout / "models" / "ssme_inspections")
    assert [fit.parameters["shape"] for fit in fits] == pytest.approx([0.581, 1.806, 0.8208], abs=5e-4)
    assert [fit.parameters["scale"] for fit in fits] == pytest.approx([1_142_538, 69_324, 898_949], abs=1)
    assert [fit.life(0.01) for fit in fits] == pytest.approx([413, 5429, 3309], abs=1)
    assert comparison.statistic == pytest.approx(49.308, abs=1e-3)
    assert any("13 of 78 units were found failed, where it expects 0.5" in text for text in fits[2].warnings)
    blade = stats.weibull_min(1.806172, scale=69_324.93)
    assert disk.reliability(3000) == pytest.approx(stats.binom.cdf(2, 78, blade.cdf(3000)))
    assert further.reliability(520) == pytest.approx(blade.sf(3520) / blade.sf(3000))
