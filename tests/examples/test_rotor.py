import math
import runpy

import numpy as np
import pytest

import psam


@pytest.fixture(scope="module")
def results(checkout):
    return psam.run_study(checkout / "models" / "rotor")


def test_the_rim_is_critical_and_speed_leads_as_in_the_paper(results):
    _, table, first_order, *_ = results
    assert 7e-4 < first_order.pf < 1.5e-3
    assert max(first_order.modes, key=lambda name: first_order.modes[name].pf) == "rim_fracture"
    _, paper, ours = zip(*table.tables()[0].rows, strict=True)
    assert (len(ours), np.argmax(np.abs(ours))) == (15, 0)
    assert [math.hypot(*paper), math.hypot(*ours)] == pytest.approx([1, 1], abs=0.02)


def test_sampling_the_model_confirms_first_order_and_fpi(results):
    first_order, sampled = results[2:4]
    assert first_order.pf == pytest.approx(sampled.pf, rel=3 * sampled.cov + 0.05)
    lower, upper = sampled.modes["rim_fracture"].interval
    assert lower / 1.1 < results[7].cdf(0) < 1.1 * upper
    # The ring has the least remaining resistance in nearly every rotor, so the system's samples are the ring's.
    ring, samples = results[8:]
    for p in (0.1, 0.5):
        assert samples.cdf(ring.quantile(p)) == pytest.approx(p, abs=3 * (p * (1 - p) / samples.runs) ** 0.5)


def test_the_system_never_has_more_resistance_than_a_mode(results):
    *modes, (resistance, survival) = results[0].lines.values()
    least = np.min([np.interp(resistance, *mode) for mode in modes], axis=0)
    assert (np.array(survival) <= least + 3 * np.sqrt(least * (1 - least) / results[-1].runs)).all()


def test_a_yielding_ring_changes_the_other_three_modes(results, checkout):
    margins = runpy.run_path(checkout / "models" / "rotor" / "model.py")["remaining_resistance"]
    means = {name: each.mean for name, each in results[2].inputs.distributions.items()}
    strong, usual, weak = (margins(**means | {"RINGY": strength}) for strength in (200, 82, 50))
    assert weak["ring"] < 0 < usual["ring"]
    for mode in ("burst", "bore", "rim"):
        assert weak[mode] < usual[mode] == strong[mode]
