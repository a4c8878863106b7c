import math
import runpy

import numpy as np
import pytest

import psam


@pytest.fixture(scope="module")
def results(checkout):
    return psam.run_study(checkout / "models" / "rotor")


def test_speed_leads_as_in_the_paper(results):
    _, paper, ours = zip(*results[1].tables()[0].rows, strict=True)
    assert (len(ours), np.argmax(np.abs(ours))) == (15, 0)
    assert [math.hypot(*paper), math.hypot(*ours)] == pytest.approx([1, 1], abs=0.02)


def test_sampling_the_model_confirms_first_order_and_fpi(results):
    first_order, sampled = results[2:4]
    assert first_order.pf == pytest.approx(sampled.pf, rel=4.5 * sampled.cov + 0.05)
    assert results[6].cdf(0) == pytest.approx(first_order.modes["front_bore_fracture"].pf, rel=0.1)
    # The ring has the least remaining resistance in nearly every rotor, so the system's samples are the ring's.
    ring, samples = results[8:10]
    for p in (0.1, 0.5):
        assert samples.cdf(ring.quantile(p)) == pytest.approx(p, abs=4.5 * (p * (1 - p) / samples.runs) ** 0.5)


def test_the_system_never_has_more_resistance_than_a_mode(results):
    *modes, (resistance, survival) = results[0].lines.values()
    least = np.min([np.interp(resistance, *mode) for mode in modes], axis=0)
    assert (np.array(survival) <= least + 4.5 * np.sqrt(least * (1 - least) / results[9].runs)).all()


def test_a_yielding_ring_changes_the_other_three_modes(results, checkout):
    margins = runpy.run_path(checkout / "models" / "rotor" / "model.py")["remaining_resistance"]
    means = results[2].inputs.means
    strong, usual, weak = (margins(**means | {"RINGY": strength}) for strength in (200, 82, 50))
    assert weak["ring"] < 0 < usual["ring"]
    for mode in ("burst", "front_bore", "rear_rim"):
        assert weak[mode] < usual[mode] == strong[mode]


def test_the_second_disk_nearly_doubles_the_risk_of_fracture(results):
    modes = results[2].modes
    one_disk = modes["front_bore_fracture"].pf + modes["front_rim_fracture"].pf + modes["ring_yield"].pf
    assert 1.5 * one_disk < results[2].pf < 2 * one_disk
    assert results[-1].factor == pytest.approx(1, abs=0.05)
