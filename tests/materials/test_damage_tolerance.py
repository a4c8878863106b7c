import dataclasses
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from psam import InputError
from psam.materials import Isotropic, Paris, StrainLife, burst_speed
from psam.structures import Disk

STEEL = StrainLife(E=207e3, strength=1758, b=-0.0977, ductility=2.12, c=-0.774)
ALLOY = Paris(C=1e-11, m=3.2, toughness=60)


def test_strain_life_inverts_the_law():
    cycles = np.geomspace(1, 1e12, 13)
    amplitudes = 1758 / 207e3 * (2 * cycles) ** -0.0977 + 2.12 * (2 * cycles) ** -0.774
    assert STEEL.at_strain(amplitudes) == pytest.approx(cycles, rel=1e-9)
    assert STEEL.at_strain(0) == math.inf


@pytest.mark.parametrize(("peak", "trough"), [(600, 0), (500, -500), (700, 400), (100, -700), (0, -900)])
def test_a_notch_follows_neuber_and_smith_watson_topper(peak, trough):
    hardening = 0.0977 / 0.774

    def strain(stress):
        return stress / 207e3 + (stress / (1758 / 2.12**hardening)) ** (1 / hardening)

    def neuber(nominal):
        return brentq(lambda stress: stress * strain(stress) - (2.5 * nominal) ** 2 / 207e3, 0, 5000)

    amplitude = neuber((peak - trough) / 2)
    greatest = neuber(peak) if peak >= -trough else 2 * amplitude - neuber(-trough)
    reversals = 2 * STEEL.cycles(peak, minimum=trough, Kt=2.5)
    endured = 1758 * reversals**-0.0977 * (1758 / 207e3 * reversals**-0.0977 + 2.12 * reversals**-0.774)
    assert endured == pytest.approx(greatest * strain(amplitude))


def test_a_notch_that_is_never_in_tension_or_never_cycled_starts_no_crack():
    assert list(STEEL.cycles([-50, 0, 300], minimum=[-100, 0, 300])) == [math.inf] * 3


def test_a_notch_that_breaks_on_first_loading_has_no_life_however_small_its_cycle():
    # By Neuber's rule, this elastic stress takes the notch to the strength and the ductility of one reversal.
    breaking = math.sqrt(207e3 * 1758 * (1758 / 207e3 + 2.12))
    below, above = STEEL.cycles(breaking * np.array([0.99, 1.01]), minimum=breaking * np.array([0.989, 1.009]))
    assert below > 1e9
    assert above == 0


def counted(law, stress, flaw, factor):
    """Grow the crack one cycle at a time."""
    cycles = 0
    while (intensity := factor(flaw) * stress * math.sqrt(math.pi * flaw)) < law.toughness:
        flaw, cycles = flaw + law.C * intensity**law.m, cycles + 1
    return cycles, flaw


@pytest.mark.parametrize(("C", "m"), [(1e-8, 1.5), (2e-9, 2), (2e-9, 2 + 1e-12), (1e-10, 3.2)])
def test_paris_life_is_that_of_counting_cycles(C, m):
    law = Paris(C=C, m=m, toughness=60)
    cycles, size = counted(law, 300, 1e-3, lambda a: 1.12)
    assert (law.cycles(300, flaw=1e-3), law.critical_size(300)) == pytest.approx((cycles, size), rel=5e-3)


def test_a_geometry_factor_may_depend_on_the_cracks_size():
    def secant(size):
        return math.sqrt(1 / math.cos(math.pi * size / 0.04))

    law = Paris(C=1e-10, m=3, toughness=60, Y=secant, ligament=0.02)
    expected = np.array([counted(law, stress, 1e-3, secant) for stress in (200, 300)])
    assert law.cycles([200, 300], flaw=1e-3) == pytest.approx(expected[:, 0], rel=1e-3)
    assert law.critical_size([200, 300]) == pytest.approx(expected[:, 1], rel=2e-3)
    assert law.residual_strength([law.critical_size(300), 0.02, 1]) == pytest.approx([300, 0, 0])


def test_only_the_tensile_range_grows_a_crack():
    whole = ALLOY.cycles(300, flaw=1e-3)
    assert ALLOY.cycles(300, flaw=1e-3, minimum=[-300, 150]) == pytest.approx([whole, whole * 2**3.2])
    assert ALLOY.cycles(300, flaw=1e-3, size=4e-3) + ALLOY.cycles(300, flaw=4e-3) == pytest.approx(whole)


def test_a_flaw_may_be_critical_already_or_never_grow():
    assert list(ALLOY.cycles([3000, 0, -300, 300], flaw=1e-3, minimum=[0, 0, 0, 300])) == [
        0,
        math.inf,
        math.inf,
        math.inf,
    ]
    assert dataclasses.replace(ALLOY, threshold=20).cycles(300, flaw=1e-3) == math.inf
    assert dataclasses.replace(ALLOY, ligament=5e-4).cycles(1, flaw=1e-3) == 0


def test_constants_may_be_arrays():
    both = Paris(C=np.array([1e-11, 2e-11]), m=3.2, toughness=60).cycles(300, flaw=1e-3)
    assert both == pytest.approx(ALLOY.cycles(300, flaw=1e-3) / np.array([1, 2]))


def test_a_flat_disk_bursts_at_the_speed_of_limit_analysis():
    disk = Disk(radii=[0.1, 0.4], thicknesses=[0.05, 0.05]).solve(Isotropic(E=2e11, nu=0.3, density=7800), rpm=5000)
    expected = math.sqrt(3 * 9e8 / (7800 * (0.1**2 + 0.1 * 0.4 + 0.4**2))) * 30 / math.pi
    assert burst_speed(rpm=5000, mean_hoop_stress=disk.mean_hoop_stress, strength=9e8) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dataclasses.replace(STEEL, b=0.1), "b must be negative, not 0.1"),
        (lambda: STEEL.cycles(100, minimum=200), "minimum, 200, must not exceed stress, 100"),
        (lambda: STEEL.cycles("100"), "stress must be a number"),
        (lambda: ALLOY.cycles(100, flaw=[1e-3, -1]), "flaw must be positive, not -1"),
        (lambda: ALLOY.cycles(math.nan, flaw=1e-3), "stress must be finite"),
        (lambda: dataclasses.replace(ALLOY, Y=math.sqrt), "needs ligament"),
        (lambda: dataclasses.replace(ALLOY, Y=lambda a: 1e-9 / a, ligament=1).cycles(1, flaw=0.1), "fall as the crack"),
        (lambda: burst_speed(rpm=1, mean_hoop_stress=1, strength=1, utilization=85), "such as 0.85, not 85"),
        (lambda: burst_speed(rpm=1, mean_hoop_stress=0, strength=1), "mean_hoop_stress must be positive"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()
