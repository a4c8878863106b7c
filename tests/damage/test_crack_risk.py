import math

import numpy as np
import pytest

import psam
from psam import damage
from psam.materials import Paris

LAW, CRACK, FLAW = Paris(C=1e-11, m=3, toughness=60), damage.Crack(Y=1), psam.Lognormal(mu=-9.5, sigma=0.8)
#: Under 400 MPa, 1 / sqrt(size) falls by this much in a flight.
RATE, CRITICAL = 0.5e-11 * (400 * math.sqrt(math.pi)) ** 3, (60 / 400) ** 2 / math.pi


def first_size(flights, last=CRITICAL):
    return (last**-0.5 + RATE * np.asarray(flights)) ** -2


def lognormal(given):
    return psam.Lognormal(mu=math.log(given["median"]), sigma=given["sigma"])


@pytest.mark.parametrize("name", ["uninspected", "inspected"])
def test_the_reference_hole(case, name):
    given, expected = case("hole")["inputs"], case("hole")["answers"][name]
    shop = damage.Inspection(
        at=given["inspections"], pod=lognormal(given["pod"]), share=given["probability_of_inspection"]
    )
    found = damage.crack_risk(
        damage.HoleCrack(radius=given["radius"], ligament=given["ligament"]),
        Paris(C=given["C"], m=given["m"], toughness=80),
        stress=given["stress_range"],
        flights=given["flights"],
        flaw=lognormal(given["initial_flaw"]),
        repair=lognormal(given["repair_flaw"]),
        toughness=psam.Normal(**given["toughness"]),
        peak_stress=psam.Gumbel(**given["peak_stress"]),
        inspections=[shop] * (name == "inspected"),
    )
    for each in ("pf", "single_flight", "repaired"):
        assert getattr(found, each) == pytest.approx(
            expected[each], rel=0.02 if each == "single_flight" else 0.004, abs=0
        )


def test_with_only_the_flaw_random_the_risk_is_its_tail():
    flights = np.array([1, 5000, 20_000])
    found = damage.crack_risk(CRACK, LAW, stress=400, flaw=FLAW, flights=flights)
    pf, before = FLAW.sf(first_size(flights)), FLAW.sf(first_size(flights - 1)) * (flights > 1)
    assert found.pf == pytest.approx(pf, rel=0.005, abs=0)
    assert found.single_flight == pytest.approx((pf - before) / (1 - before), rel=0.01, abs=0)
    assert found.distribution.cdf([2500, 50_000]) == pytest.approx(FLAW.sf(first_size([2500, 50_000])), rel=0.01, abs=0)


def test_with_only_the_toughness_random_the_risk_is_its_tail():
    toughness, flights = psam.Normal(60, 6), np.array([10_000, 10_800])
    found = damage.crack_risk(damage.Crack(size=1e-3, Y=1), LAW, stress=400, toughness=toughness, flights=flights / 1.1)
    sizes = (1e-3**-0.5 - RATE * flights / 1.1) ** -2
    assert found.pf == pytest.approx(toughness.cdf(400 * np.sqrt(math.pi * sizes)), rel=0.03, abs=0)


def test_a_crack_below_the_threshold_still_meets_every_flights_peak():
    law, peak = Paris(C=1e-11, m=3, toughness=60, threshold=50), psam.Gumbel(location=450, scale=40)
    found = damage.crack_risk(damage.Crack(size=1e-3, Y=1), law, stress=400, peak_stress=peak, flights=[10, 10_000])
    each = peak.sf(60 / math.sqrt(math.pi * 1e-3))
    assert found.pf == pytest.approx(1 - (1 - each) ** np.array([10, 10_000]), rel=0.02, abs=0)
    assert found.single_flight == pytest.approx([each, each], rel=0.02, abs=0)


def test_two_kinds_of_inspection_with_repairs_and_scatter_match_a_simulated_fleet():
    repair, toughness = psam.Lognormal(mu=-7.5, sigma=0.5), psam.Normal(60, 6)
    pod, plan = psam.Lognormal(mu=-7, sigma=0.6), {8000: (0.9, 0), 16_000: (0.9, 0.3), 20_000: (0, 0.3), 30_000: (0, 0)}
    generator, count = np.random.default_rng(1), 400_000

    def draw(distribution):
        return distribution.from_standard(generator.standard_normal(count))

    root, strength, life = draw(FLAW) ** -0.5, draw(toughness), np.exp(0.3 * generator.standard_normal(count))
    whole, last, pf, repaired = np.ones(count, dtype=bool), 0, [], []
    for flight, (share, visual) in plan.items():
        root, last = root - RATE * (flight - last) / life, flight
        whole &= root > 400 * math.sqrt(math.pi) / strength
        found = whole & (generator.random(count) > (1 - share * pod.cdf(root**-2)) * (1 - visual))
        root, strength = np.where(found, draw(repair) ** -0.5, root), np.where(found, draw(toughness), strength)
        pf.append(1 - whole.mean())
        repaired.append(found.mean())
    inspections = [
        damage.Inspection(at=[8000, 16_000], pod=pod, share=0.9),
        damage.Inspection(at=[16_000, 20_000], pod=0.3),
    ]
    risk = damage.crack_risk(
        CRACK,
        LAW,
        stress=400,
        flaw=FLAW,
        repair=repair,
        toughness=toughness,
        flights=list(plan),
        inspections=inspections,
        life_scatter=0.3,
    )
    for ours, theirs in zip([*risk.pf, *risk.repaired], pf + repaired[:3], strict=True):
        assert ours == pytest.approx(theirs, abs=4.5 * math.sqrt(theirs / count))


def test_a_surface_crack_follows_its_own_path():
    crack = damage.SurfaceCrack(depth=1e-4, half_length=3e-4, thickness=0.02, width=0.2)
    whole, early = damage.grow(crack, LAW, 500).life, damage.grow(crack, LAW, 500, size=1e-3).life
    found = damage.crack_risk(crack, LAW, stress=500, flaw=FLAW, flights=[whole - early, whole])
    assert found.pf == pytest.approx(FLAW.sf([1e-3, 1e-4]), rel=0.01, abs=0)


def test_the_longest_interval_of_a_perfect_inspection_is_the_time_from_detectable_to_critical():
    # Every crack over 1 mm is found, and few start so large. So the risk is small unless a crack can pass unseen.
    flaw = psam.Lognormal(mu=-8.5, sigma=0.3)
    risk = damage.crack_risk(CRACK, LAW, stress=400, flaw=flaw, flights=[40_000])
    sure = damage.Inspection(pod=damage.PodTable([0.999e-3, 1e-3], [0, 1]))
    found = damage.inspection_interval(risk, sure, pf=1e-4)
    assert found.interval == pytest.approx((1e-3**-0.5 - CRITICAL**-0.5) / RATE, rel=0.02)
    assert found.risk.pf[-1] <= 1e-4
    assert found.at[:2] == (found.interval, 2 * found.interval)


def test_a_limit_that_needs_no_inspection_or_that_none_meets():
    risk = damage.crack_risk(CRACK, LAW, stress=400, flaw=FLAW, flights=[10_000])
    assert damage.inspection_interval(risk, damage.Inspection(pod=0.5), pf=0.1).interval == math.inf
    with pytest.raises(psam.ConvergenceError, match="nearest is"):
        damage.inspection_interval(risk, damage.Inspection(pod=0.1), single_flight=1e-12, most_inspections=3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flaw": psam.Lognormal(mean=0.1, cov=0.5)}, "critical from the start"),
        ({"toughness": psam.Normal(1900, 50)}, "the law's is 60"),
        ({"peak_stress": psam.Normal(4e8, 1e7)}, "peak_stress is far"),
        ({"inspections": [damage.Inspection(at=[5], pod=psam.Lognormal(mean=1, cov=0.3))]}, "finds under 1%"),
        ({"inspections": [damage.Inspection(at=[5], pod=psam.Lognormal(mean=1e-6, cov=0.3))]}, "far smaller than"),
        ({"stress": 0.4}, "times as large as a typical flaw"),
    ],
)
def test_mixed_units_are_warned_of(change, message):
    with pytest.warns(psam.PsamWarning, match=message):
        damage.crack_risk(CRACK, LAW, **{"stress": 400, "flaw": FLAW, "flights": [10_000]} | change)


def test_the_worst_flight_is_found_between_those_asked_for():
    # Every part has the same flaw, and one in ten is missed. Those break together, long before the last flight.
    once = damage.Inspection(at=[1000], pod=0.9)
    found = damage.crack_risk(CRACK, LAW, stress=400, flaw=1e-3, repair=1e-5, flights=[60_000], inspections=[once])
    life = (1e-3**-0.5 - CRITICAL**-0.5) / RATE
    assert found.worst_flight == pytest.approx(life, abs=2)
    assert found.worst_single_flight == pytest.approx(0.1, rel=0.02)


def test_flaws_that_are_critical_from_the_start_count_in_the_worst_flight():
    flaw = psam.Lognormal(mu=-9, sigma=1.1)
    risk = damage.crack_risk(CRACK, LAW, stress=400, flaw=flaw, flights=[2000])
    assert (risk.worst_flight, risk.worst_single_flight) == (1, pytest.approx(flaw.sf(first_size(1)), rel=0.03))
    assert psam.require(risk, single_flight=2e-5).verdict == "not met"
    with pytest.raises(psam.ConvergenceError, match="the first flight has"):
        damage.inspection_interval(risk, damage.Inspection(pod=0.9), single_flight=2e-5)
