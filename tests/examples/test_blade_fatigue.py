import math
import runpy

import pytest

import psam


def test_the_model_at_its_baseline(checkout):
    model = runpy.run_path(str(checkout / "models" / "blade_fatigue" / "model.py"))
    # ISO 2533 at 11 km and 15 km.
    assert model["standard_atmosphere"](11_000 / 0.3048) == pytest.approx((216.65, 22_632), rel=1e-4)
    assert model["standard_atmosphere"](15_000 / 0.3048) == pytest.approx((216.65, 12_045), rel=1e-4)
    blade = model["blade"](35_000, 0.745, 0, 0.88, 0.9, 0.87, 0.99, 0.93, 0.93, 0.63, 0.3, 15, 13, 280, -0.14)
    # The same stress in SI units: 8,304 kg/m^3, 1,655.6 rad/s, and radii of 0.381 m and 0.3302 m.
    assert blade["stress"] * 6.89476e6 == pytest.approx(8304 * 1655.6**2 * (0.381**2 - 0.3302**2) / 2, rel=1e-3)
    assert math.log(blade["life"]) == pytest.approx(14.5, abs=0.1)


def test_the_papers_workflow(checkout):
    study, summary = psam.run_study(checkout / "models" / "blade_fatigue")
    assert (study.fit.dist, study.fit.units, study.runs) == ("lognormal", 90_000, 290_000)
    assert max(abs(check.error) for check in study.validation) < 0.05
    assert study.life(0.01, at={"mach": 0.765}) < study.life(0.01, at={"mach": 0.725})
    for *_, paper, ours in summary.contents[1].rows[:-1]:
        assert ours == pytest.approx(paper, rel=1e-4)
