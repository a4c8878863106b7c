import json
import math
import pickle
import re

import numpy as np
import pytest
from scipy.integrate import quad

from psam import InputError, PsamWarning
from psam.materials import Isotropic, Orthotropic, Zaretsky
from psam.structures import Disk, Ring

RENE = Isotropic(E=25.76e6, nu=0.323, density=7.8157e-4, expansion=7.5e-6)
LAW = Zaretsky(shear_ref=129e3, volume_ref=1.427e-6, life_ref=1.2e6, c=5.5, e=10)
RADII, THICKNESSES = np.array([0.75, 1.25, 2, 2.75, 3.25, 3.5]), np.array([1.1, 1.1, 0.45, 0.35, 0.55, 0.55])
CONTOURED = Disk(radii=RADII, thicknesses=THICKNESSES)
LOADS = {"rpm": 48_000, "rim_stress": 30_000}


@pytest.fixture(scope="module")
def cases(reference):
    return json.loads((reference / "structures" / "cases.json").read_text(encoding="utf-8"))["cases"]


def answers(disk, law=LAW):
    stresses = [disk.bore_hoop_stress, disk.rim_hoop_stress, disk.mean_hoop_stress]
    return np.array([*stresses, disk.rim_growth, law.life(disk.field)])


def test_a_thin_hot_disk_has_the_plane_stress_answer(cases):
    disk = Disk(radii=[0.75, 3], thicknesses=[0.05, 0.05]).solve(
        RENE, rpm=48_000, rim_stress=20_000, temperature_rise=lambda r: 300 * ((r - 0.75) / 2.25) ** 2
    )
    found = {
        "bore_hoop": disk.bore_hoop_stress,
        "rim_hoop": disk.rim_hoop_stress,
        "rim_growth": disk.rim_growth,
        "bore_growth": disk.bore_growth,
        "radial_at_1p5": disk.radial_stress(1.5),
        "hoop_at_1p5": disk.hoop_stress(1.5),
        "mean_hoop": disk.mean_hoop_stress,
    }
    assert found == pytest.approx(cases["disk_uniform"]["reference"], rel=2e-3)


def test_the_contoured_disk_agrees_with_calculix(cases):
    case, disk = cases["disk_contoured"], CONTOURED.solve(RENE, **LOADS)
    names = "bore_hoop_midplane rim_hoop_midplane mean_hoop_area_weighted rim_growth_midplane L10_tau_ref_as_shear"
    assert answers(disk) == pytest.approx([case["reference"][name] for name in names.split()], rel=5e-4)
    assert disk.field.volume.sum() == pytest.approx(case["geometry"]["volume"])
    assert disk.mass == pytest.approx(RENE.density * case["geometry"]["volume"])


def test_the_hot_contoured_disk_agrees_with_calculix(cases):
    disk = CONTOURED.solve(RENE, **LOADS, temperature_rise=lambda r: 100 * ((r - 0.75) / 2.75) ** 2)
    names, expected = (
        ["bore_hoop", "rim_hoop", "mean_hoop", "rim_growth", "L_gauss"],
        cases["disk_contoured_hot"]["reference"],
    )
    assert answers(disk) == pytest.approx([expected[name] for name in names], rel=1e-3)


def test_si_units_give_the_same_disk():
    metre, pascal = 0.0254, 6894.757
    alloy = Isotropic(E=RENE.E * pascal, nu=RENE.nu, density=RENE.density * pascal / metre**2)
    law = Zaretsky(shear_ref=129e3 * pascal, volume_ref=1.427e-6 * metre**3, life_ref=1.2e6, c=5.5, e=10)
    si = Disk(radii=RADII * metre, thicknesses=THICKNESSES * metre).solve(alloy, rpm=48_000, rim_stress=30_000 * pascal)
    expected = answers(CONTOURED.solve(RENE, **LOADS)) * [pascal, pascal, pascal, metre, 1]
    assert answers(si, law) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("bore", [0, 0.01, 0.3, 2.9])
def test_stress_and_life_follow_lame_at_any_bore(bore):
    spin, nu = RENE.density * (1600 * math.pi) ** 2 / 8, RENE.nu

    def hoop(r):
        return spin * ((3 + nu) * (9 + bore**2 + (9 * (bore / r) ** 2 if bore else 0)) - (1 + 3 * nu) * r**2)

    disk = Disk(radii=[bore, 3], thicknesses=[1e-3, 1e-3]).solve(RENE, rpm=48_000)
    breaks = bore + (3 - bore) * np.geomspace(1e-5, 0.5, 12)
    risk = quad(lambda r: (hoop(r) / hoop(bore)) ** 55 * 2e-3 * math.pi * r, bore, 3, points=breaks)[0]
    assert disk.bore_hoop_stress == pytest.approx(hoop(bore), rel=1e-3)
    assert LAW.life(disk.field) == pytest.approx(
        1.2e6 * (258e3 / hoop(bore)) ** 5.5 * (1.427e-6 / risk) ** 0.1, rel=3e-3
    )


def test_a_long_drum_is_in_generalized_plane_strain():
    nu = RENE.nu
    expected = RENE.density * (100 * math.pi) ** 2 * (3 - 2 * nu) / (4 * (1 - nu)) * (4 + (1 - 2 * nu) / (3 - 2 * nu))
    drum = Disk(radii=[1, 2], thicknesses=[40, 40]).solve(RENE, rpm=3000)
    assert drum.bore_hoop_stress == pytest.approx(expected, rel=5e-3)


def test_stodolas_disk_has_uniform_stress():
    radii, stress = np.linspace(0, 10, 25), 30_000
    thicknesses = 0.05 * np.exp(-RENE.density * (300 * math.pi * radii) ** 2 / (2 * stress))
    disk = Disk(radii=radii, thicknesses=thicknesses).solve(RENE, rpm=9000, rim_stress=stress)
    assert disk.field.von_mises == pytest.approx(stress, rel=3e-3)


@pytest.mark.parametrize(
    ("radii", "thicknesses"),
    [
        (RADII, THICKNESSES),
        ([0.2, 3], [3, 3]),
        ([0.25, 0.5, 0.75, 2.5, 2.75, 3], [0.6, 0.6, 0.12, 0.08, 0.3, 0.3]),
        ([0.5, 1, 1.2, 2.7, 2.9, 3], [2, 2, 0.3, 0.2, 0.8, 0.8]),
    ],
)
def test_the_default_mesh_has_converged(radii, thicknesses):
    disk = Disk(radii=radii, thicknesses=thicknesses)
    default, fine = (answers(disk.solve(RENE, **LOADS, refine=refine)) for refine in (1, 2))
    assert default == pytest.approx(fine, rel=4e-3)


@pytest.mark.parametrize(
    ("radii", "thicknesses", "message"),
    [
        ([0.5, 1, 1.1, 3], [2, 2, 0.3, 0.3], "nearly a step at radius 1.05.*refine to 2"),
        ([0.5, 2, 2.7, 3], [0.5, 0.4, 0.4, 0.9], "flares to a sharp edge"),
        ([0, 3], [1, 1.3], "dips to a point on the axis"),
    ],
)
def test_a_contour_that_the_mesh_cannot_follow_earns_a_warning(radii, thicknesses, message):
    with pytest.warns(PsamWarning) as caught:
        Disk(radii=radii, thicknesses=thicknesses).solve(RENE, rpm=30_000, rim_stress=20_000)
    assert any(re.search(message, str(each.message)) for each in caught)


def test_a_solid_disk_that_is_hot_at_its_centre_has_timoshenkos_stresses():
    disk = Disk(radii=[0, 3], thicknesses=[0.01, 0.01]).solve(RENE, temperature_rise=lambda r: 400 * np.exp(-(r**2)))
    r = np.array([0.5, 1, 2, 3])
    inside, whole = 200 * (1 - np.exp(-(r**2))) / r**2, 200 * (1 - math.exp(-9)) / 9
    hoop = RENE.E * RENE.expansion * (whole + inside - 400 * np.exp(-(r**2)))
    assert disk.hoop_stress(r) == pytest.approx(hoop, abs=3e-3 * np.abs(hoop).max())
    assert disk.rim_growth == pytest.approx(2 * 3 * RENE.expansion * whole, rel=1e-4)


def test_the_default_mesh_follows_a_hot_rim_on_a_plain_disk():
    disk, loads = (
        Disk(radii=[0, 3], thicknesses=[0.3, 0.3]),
        {"temperature_rise": lambda r: 400 * np.exp((r - 3) / 0.28)},
    )
    default, fine = (LAW.life(disk.solve(RENE, rpm=10_000, **loads, refine=refine).field) for refine in (1, 3))
    assert default == pytest.approx(fine, rel=4e-3)


def test_errors_fall_under_refinement():
    coarse, middle, fine = (answers(CONTOURED.solve(RENE, **LOADS, refine=refine)) for refine in (1, 2, 4))
    assert np.abs(middle / fine - 1).max() < np.abs(coarse / fine - 1).max() / 4


def test_nothing_jumps_when_the_mesh_gains_an_element():
    def solved(bore):
        return Disk(radii=[bore, *RADII[1:]], thicknesses=THICKNESSES).solve(RENE, **LOADS)

    below, above, count = 0.5, 0.75, len(solved(0.5).field.volume)
    assert len(solved(above).field.volume) != count
    for _ in range(32):
        middle = (below + above) / 2
        below, above = (middle, above) if len(solved(middle).field.volume) == count else (below, middle)
    assert answers(solved(below)) == pytest.approx(answers(solved(above)), rel=1e-6)


def test_free_expansion_causes_no_stress():
    disk = CONTOURED.solve(RENE, temperature_rise=500)
    assert disk.rim_growth == pytest.approx(3.5 * 500 * RENE.expansion)
    assert disk.field.von_mises.max() < 1e-3


@pytest.mark.parametrize("rise", [lambda r: 100 * float(r), lambda r: max(100 * r, 0), [[0.75, 75], [3.5, 350]]])
def test_a_temperature_may_be_a_scalar_function_or_a_table(rise):
    expected = CONTOURED.solve(RENE, temperature_rise=lambda r: 100 * r).bore_hoop_stress
    assert CONTOURED.solve(RENE, temperature_rise=rise).bore_hoop_stress == pytest.approx(expected)


def test_a_solution_keeps_the_temperature_with_which_it_was_solved():
    rise = [100]
    disk = CONTOURED.solve(RENE, **LOADS, temperature_rise=lambda r: rise[0] * r)
    rise[0] = 0
    expected = answers(CONTOURED.solve(RENE, **LOADS, temperature_rise=lambda r: 100 * r))
    assert answers(pickle.loads(pickle.dumps(disk))) == pytest.approx(expected)


def test_a_weight_given_as_a_density_earns_a_warning():
    with pytest.warns(PsamWarning, match="Check the units"):
        CONTOURED.solve(Isotropic(E=25.76e6, nu=0.323, density=0.302), **LOADS)


def test_a_step_in_temperature_earns_a_warning():
    with pytest.warns(PsamWarning) as caught:
        disk = CONTOURED.solve(RENE, **LOADS, temperature_rise=lambda r: 300.0 * (r > 2.4))
    assert any("temperature changes too sharply" in str(each.message) for each in caught)
    with pytest.warns(PsamWarning):
        assert set(disk.warnings) <= set(LAW.assess(disk.field).warnings)


THIN = Disk(radii=[1, 3], thicknesses=[0.01, 0.01])
HOOP = Isotropic(E=40e6, nu=0.2, density=3e-4, expansion=3e-6)


def two_annuli(speed, pull, interference, rise):
    """The bore's hoop stress and the contact pressure in plane stress, where u = A r + B / r + a particular part."""

    def parts(m, r):
        modulus, spin = m.E / (1 - m.nu**2), m.density * speed**2 / 8
        growth = [r, 1 / r, m.expansion * rise * r - spin * r**3 / modulus]
        radial = [modulus * (1 + m.nu), -modulus * (1 - m.nu) / r**2, -(3 + m.nu) * spin * r**2]
        return np.array(growth), np.array(radial), np.array([radial[0], -radial[1], -(1 + 3 * m.nu) * spin * r**2])

    bore, rim, inner, outer, none = parts(RENE, 1), parts(RENE, 3), parts(HOOP, 3), parts(HOOP, 3.5), np.zeros(3)
    equations = [(bore[1], none, 0), (rim[1], -inner[1], 0), (rim[0], -inner[0], -interference), (none, outer[1], pull)]
    matrix = [[*disk[:2], *ring[:2]] for disk, ring, _ in equations]
    disk = [*np.linalg.solve(matrix, [value - disk[2] - ring[2] for disk, ring, value in equations])[:2], 1]
    return bore[2] @ disk, -rim[1] @ disk


@pytest.mark.parametrize(("rpm", "pull", "interference", "rise"), [(0, 0, 0.003, 0), (30_000, 9000, 0, 200)])
def test_a_ring_acts_as_a_second_annulus(rpm, pull, interference, rise):
    ring = Ring(material=HOOP, width=0.5, interference=interference)
    disk = THIN.solve(RENE, rpm=rpm, rim_stress=pull, temperature_rise=rise, ring=ring)
    expected = two_annuli(rpm * math.pi / 30, pull, interference, rise)
    assert (disk.bore_hoop_stress, disk.ring_pressure) == pytest.approx(expected, rel=2e-3)
    assert disk.ring_field.volume.sum() == pytest.approx(math.pi * (3.5**2 - 9) * 0.01)


def test_a_yielding_ring_sheds_its_load_onto_the_disk():
    strong, weak = (
        THIN.solve(RENE, **LOADS, ring=Ring(material=HOOP, width=0.5, yield_strength=strength))
        for strength in (1e6, 5e4)
    )
    assert weak.ring_elastic_stress == strong.ring_elastic_stress == pytest.approx(strong.ring_hoop_stress)
    assert weak.ring_hoop_stress == pytest.approx(5e4)
    hoop_force = (1600 * math.pi) ** 2 * (RENE.density * 26 + HOOP.density * (3.5**3 - 27)) / 3 + 30_000 * 3.5
    assert weak.mean_hoop_stress == pytest.approx((hoop_force - 5e4 * 0.5) / 2)
    assert weak.bore_hoop_stress > strong.bore_hoop_stress


def test_a_shrunk_ring_yields_by_trescas_criterion():
    disk = THIN.solve(RENE, ring=Ring(material=HOOP, width=0.5, interference=0.02, yield_strength=5e4))
    # A fully plastic annulus holds a pressure of its strength times the logarithm of its radius ratio.
    assert disk.ring_pressure == pytest.approx(5e4 * math.log(3.5 / 3), rel=0.01)


@pytest.mark.parametrize(
    ("ring", "message"),
    [
        ({"interference": 1e-5}, "lost its interference"),
        ({"yield_strength": 1e4}, "radial stress alone"),
        ({"yield_strength": 7e4, "width": 1}, "too wide to yield as a whole"),
    ],
)
def test_a_ring_beyond_the_model_earns_a_warning(ring, message):
    with pytest.warns(PsamWarning, match=message):
        THIN.solve(RENE, **LOADS, ring=Ring(material=HOOP, **{"width": 0.5} | ring))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Disk(radii=[1], thicknesses=[1]), "radii must list two or more"),
        (lambda: Disk(radii=[1, 2], thicknesses=0.5), "thicknesses must list two or more"),
        (lambda: Disk(radii=[1, 2, 3], thicknesses=[1, 1]), "3 radii but 2 thicknesses"),
        (lambda: Disk(radii=[1, 3, 2], thicknesses=[1, 1, 1]), r"radii\[2\] is 2 after 3"),
        (lambda: Disk(radii=[-1, 3], thicknesses=[1, 1]), r"radii\[0\] must not be negative"),
        (lambda: Disk(radii=[1, 3], thicknesses=[1, 0]), r"thicknesses\[1\] must be positive"),
        (lambda: Disk(radii=[100, 500], thicknesses=[0.001, 0.001]), "too thin for the radii"),
        (lambda: THIN.solve(Orthotropic(E1=1, E2=1, G12=1, nu12=0, density=1)), "must be Isotropic"),
        (lambda: THIN.solve(RENE, rpm=math.nan), "rpm must be a finite"),
        (lambda: THIN.solve(RENE, refine=100), "too large a mesh"),
        (lambda: THIN.solve(RENE, ring=HOOP), "ring must be a Ring"),
        (lambda: THIN.solve(RENE, temperature_rise=lambda r: math.inf), "temperature_rise is inf at"),
        (lambda: THIN.solve(RENE, temperature_rise=lambda r: None), "one real number at each place"),
        (lambda: THIN.solve(RENE, temperature_rise=[[0, 0], [1, 100]]), "must cover 1 to 3"),
        (lambda: THIN.solve(RENE, temperature_rise=[[3, 0], [1, 100]]), "must increase"),
        (lambda: THIN.solve(RENE, temperature_rise=[0, 100]), "pairs of place and value"),
        (lambda: THIN.solve(RENE).hoop_stress([2, 3.5]), "3.5 is not between 1 and 3"),
        (lambda: Ring(material=HOOP, width=0), "width must be positive"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()
