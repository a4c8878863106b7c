import numpy as np
import pytest

import psam
from psam import damage
from tests.damage.test_crack_risk import CRACK, CRITICAL, FLAW, LAW, RATE

POD, AT = psam.Lognormal(mu=-7.5, sigma=0.6), np.arange(2000, 40_000, 2000)
COSTS = {"part_cost": 1000, "failure_cost": 20_000}


@pytest.fixture(scope="module")
def inspected():
    shop = damage.Inspection(at=AT, pod=POD, share=0.9)
    return damage.crack_risk(CRACK, LAW, stress=400, flaw=FLAW, flights=[40_000], inspections=[shop])


def simulated_cost_per_flight(retire, at, inspection_cost=0, repair_cost=0, parts=200_000):
    rng = np.random.default_rng(1)
    # 1 / sqrt(size) falls at a steady rate.
    left = rng.lognormal(-9.5, 0.8, parts) ** -0.5
    cost, service, flying = np.full(parts, 1000.0), np.zeros(parts), np.ones(parts, bool)
    stops = [*(flight for flight in at if flight < retire), retire]
    for stop, stretch in zip(stops, np.diff(stops, prepend=0), strict=True):
        life = (left - CRITICAL**-0.5) / RATE
        service += flying * life.clip(0, stretch)
        cost += 20_000 * (flying & (life <= stretch))
        flying &= life > stretch
        left -= RATE * stretch
        if stop < retire:
            looked = flying & (rng.random(parts) < 0.9)
            found = looked & (rng.lognormal(-7.5, 0.6, parts) < left**-2.0)
            cost += inspection_cost * looked + repair_cost * found
            left[found] = rng.lognormal(-9.5, 0.8, found.sum()) ** -0.5
    return cost.sum() / service.sum()


def test_the_costs_with_and_without_inspection_match_a_simulated_fleet(inspected):
    with pytest.warns(psam.PsamWarning, match="still falls at 40,000 flights"):
        priced = psam.life.risk_cost(inspected, **COSTS, inspection_cost=30, repair_cost=400, cycles=[9000, 30_000])
    expected = [simulated_cost_per_flight(retire, AT, 30, 400) for retire in (9000, 30_000, priced.best_life)]
    assert [*priced.cost_per_cycle, priced.present.cost_per_cycle] == pytest.approx(expected, rel=0.015)
    fixed = priced.uninspected
    assert fixed.cost_per_cycle == pytest.approx(simulated_cost_per_flight(fixed.best_life, []), rel=0.02)
    assert priced.best_life > fixed.best_life
    assert "less than with no inspection" in priced.headline()


def test_an_inspection_that_costs_too_much_is_never_reached(inspected):
    priced = psam.life.risk_cost(inspected, **COSTS, inspection_cost=1e5)
    assert priced.best_life == 2000
    assert "more than with no inspection" in priced.headline()


def test_inspections_are_never_free_or_priced_unasked(inspected):
    with pytest.raises(psam.InputError, match="give inspection_cost"):
        psam.life.risk_cost(inspected, **COSTS)
    with pytest.raises(psam.InputError, match="that has inspections"):
        psam.life.risk_cost(inspected.distribution, **COSTS, inspection_cost=1)
