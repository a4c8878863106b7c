import dataclasses
import json
import math
import shutil

import numpy as np
import pytest

from psam import InputError, PsamWarning
from psam.materials import Isotropic, Orthotropic
from psam.structures import Liner

CMC = Orthotropic(E1=30e6, E2=32e6, G12=10e6, nu12=0.15, density=2.4e-4, expansion=2.5e-6, G13=6e6, G23=6e6)
STEEL = Isotropic(E=200e9, nu=0.3, density=7800, expansion=1.2e-5)
PINNED = Liner(radius=14, thickness=0.11, length=36)
CLAMPED = dataclasses.replace(PINNED, ends="clamped")
HOT = [[0, 0], [14.4, 650], [36, 300]]


def answers(liner):
    return np.array([liner.frequency, liner.buckling_pressure])


@pytest.mark.parametrize(
    ("name", "liner", "rise"),
    [("liner_simply_supported", PINNED, 0), ("liner_clamped_cold", CLAMPED, 0), ("liner_clamped_hot", CLAMPED, HOT)],
)
def test_the_reference_liners_agree_with_solid_models(reference, name, liner, rise):
    expected = json.loads((reference / "structures" / "cases.json").read_text(encoding="utf-8"))["cases"][name][
        "reference"
    ]
    solution = liner.solve(CMC, temperature_rise=rise)
    assert answers(solution) == pytest.approx([expected["f1"], expected["buckling_follower"]], rel=3e-3)
    assert (solution.frequency_waves, solution.buckling_waves) == (expected["n_f1"], expected["n_buckling"])


@pytest.mark.parametrize(("ends", "expected"), [("pinned", [967.31, 93.026]), ("clamped", [1208.29, 142.59])])
def test_a_short_wide_liner_agrees_with_nonlinear_calculix(ends, expected):
    # From benchmarks.calculix_revolved: frequencies on 6 x 16 bricks, and follower_buckling on 8 x 24.
    assert answers(Liner(radius=30, thickness=0.11, length=8, ends=ends).solve(CMC)) == pytest.approx(
        expected, rel=2e-3
    )


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_a_liner_stiff_along_its_axis_agrees_with_calculix(tmp_path):
    from benchmarks.calculix_revolved import follower_buckling

    liner, material = Liner(radius=20, thickness=0.1, length=12), dataclasses.replace(CMC, E2=9e6, G12=3e6, nu12=0.3)
    solution = liner.solve(material)
    expected = follower_buckling(
        tmp_path, liner, material, solution.buckling_waves, solution.buckling_pressure, (5, 10)
    )
    assert solution.buckling_pressure == pytest.approx(expected, rel=5e-3)


def donnell(liner, material):
    """Frequency and pressure of an isotropic pinned shell by shallow theory, which is exact as the waves grow many."""
    k, q = (math.pi / liner.length) ** 2, (np.arange(2, 200) / liner.radius) ** 2
    stiffness = material.E * liner.thickness**3 / (12 * (1 - material.nu**2)) * (k + q) ** 2
    stiffness += material.E * liner.thickness * (k / (liner.radius * (k + q))) ** 2
    return [
        math.sqrt(stiffness.min() / (material.density * liner.thickness)) / (2 * math.pi),
        min(stiffness / q) / liner.radius,
    ]


@pytest.mark.parametrize("length", [0.08, 0.12, 0.2])
def test_the_classical_answers_are_donnells_for_a_very_thin_shell(length):
    liner = Liner(radius=1, thickness=2e-4, length=length)
    assert answers(liner.solve(STEEL, classical=True)) == pytest.approx(donnell(liner, STEEL), rel=2e-3)


def test_a_long_tube_vibrates_as_a_beam_and_buckles_as_a_ring():
    tube = Liner(radius=0.05, thickness=0.001, length=10).solve(STEEL)
    beam = math.pi / (2 * 10**2) * math.sqrt(STEEL.E * 0.05**2 / 2 / STEEL.density)
    assert answers(tube) == pytest.approx([beam, STEEL.E / (4 * 0.91) / 50**3], rel=2e-3)
    assert (tube.frequency_waves, tube.buckling_waves) == (1, 2)


def test_a_heated_clamped_tube_buckles_at_eulers_load():
    tube, euler = (
        Liner(radius=0.05, thickness=0.001, length=10, ends="clamped"),
        2 * (math.pi * 0.05 / 10) ** 2 / 1.2e-5,
    )
    assert 0 < tube.solve(STEEL, temperature_rise=0.99 * euler).frequency < 0.2 * tube.solve(STEEL).frequency
    with pytest.warns(PsamWarning, match="Heat alone buckles"):
        assert list(answers(tube.solve(STEEL, temperature_rise=1.01 * euler))) == [0, 0]


def test_a_pinned_hoop_shears_along_its_axis():
    hoop = Liner(radius=20, thickness=0.1, length=4.1).solve(CMC)
    assert hoop.frequency == pytest.approx(math.sqrt(CMC.G12 / CMC.density) / (2 * math.pi * 20), rel=1e-4)
    assert np.abs(hoop.frequency_shape[:, 0]) == pytest.approx(1, abs=1e-3)


def test_pressure_lowers_the_square_of_the_frequency_in_proportion():
    liner = Liner(radius=1, thickness=0.02, length=20)
    free = liner.solve(STEEL)
    assert free.frequency_waves == 1
    loaded = liner.solve(STEEL, pressure=0.9 * free.buckling_pressure)
    # The ring's oval mode has taken over: omega**2 = 36 D / (5 rho h R**4) * (1 - p / critical), but for the ends.
    ring = (
        36 / 5 * STEEL.E * 0.02**2 / (12 * 0.91 * STEEL.density) * free.buckling_pressure / (STEEL.E * 0.02**3 / 3.64)
    )
    assert loaded.frequency == pytest.approx(math.sqrt(0.1 * ring) / (2 * math.pi), rel=5e-3)
    with pytest.warns(PsamWarning, match="buckles the liner"):
        assert liner.solve(STEEL, pressure=1.01 * free.buckling_pressure).frequency == 0


def test_si_units_give_the_same_liner():
    metre, pascal = 0.0254, 6894.757
    moduli = {name: getattr(CMC, name) * pascal for name in ("E1", "E2", "G12", "G13", "G23")}
    material = dataclasses.replace(
        CMC, **moduli, density=CMC.density * pascal / metre**2, expansion=1.8 * CMC.expansion
    )
    liner = Liner(radius=14 * metre, thickness=0.11 * metre, length=36 * metre, ends="clamped")
    si = liner.solve(material, temperature_rise=np.array(HOT) * [metre, 1 / 1.8])
    assert answers(si) == pytest.approx(answers(CLAMPED.solve(CMC, temperature_rise=HOT)) * [1, pascal], rel=1e-7)


@pytest.mark.parametrize(
    ("radius", "thickness", "length"), [(14, 0.11, 36), (20, 0.01, 60), (30, 0.11, 8), (5, 0.1, 200)]
)
def test_errors_are_small_and_fall_under_refinement(radius, thickness, length):
    liner = Liner(radius=radius, thickness=thickness, length=length, ends="clamped")
    coarse, middle, fine = (answers(liner.solve(CMC, refine=refine)) for refine in (1, 2, 4))
    assert 4 * np.abs(middle / fine - 1).max() < np.abs(coarse / fine - 1).max() < 5e-4


def test_small_differences_give_the_true_slopes():
    def slopes(step):
        thin, thick = (dataclasses.replace(CLAMPED, thickness=0.11 * math.exp(sign * step)) for sign in (-1, 1))
        return np.log(
            answers(thick.solve(CMC, temperature_rise=HOT)) / answers(thin.solve(CMC, temperature_rise=HOT))
        ) / (2 * step)

    assert slopes(1e-6) == pytest.approx(slopes(1e-3), rel=1e-3)


@pytest.mark.parametrize("length", [2, 4, 6])
def test_a_liner_that_sags_like_a_plate_gets_the_classical_pressure_and_a_warning(length):
    liner = Liner(radius=20, thickness=0.2, length=length, ends="clamped")
    with pytest.warns(PsamWarning):
        bent, classical = liner.solve(CMC), liner.solve(CMC, classical=True)
    assert bent.buckling_pressure == pytest.approx(classical.buckling_pressure)
    assert "bends the wall by over half" in bent.warnings[-1]


def test_a_wall_that_is_weak_in_shear_crimps():
    liner = PINNED.solve(dataclasses.replace(CMC, G13=300, G23=300), classical=True)
    assert liner.buckling_pressure == pytest.approx(5 / 6 * 300 * 0.11 / 14, rel=2e-3)
    with pytest.warns(PsamWarning, match="crimps in shear"):
        PINNED.solve(dataclasses.replace(CMC, G23=300), classical=True)


def test_the_mode_of_a_pinned_liner_is_half_a_sine_wave():
    liner = PINNED.solve(CMC)
    assert liner.frequency_shape[:, 2] == pytest.approx(np.sin(math.pi * liner.positions / 36), abs=1e-4)
    assert liner.buckling_shape[:, 1] == pytest.approx(-liner.buckling_shape[:, 2] / 6, abs=0.01)


@pytest.mark.parametrize(
    ("liner", "rise", "message"),
    [
        # CalculiX's solid models buckle 0.7% higher than these two.
        (Liner(radius=1.2, thickness=0.1, length=10), 0, "radius is under 20 thicknesses"),
        (Liner(radius=20, thickness=0.2, length=6), 0, "length is under 40 thicknesses"),
        (PINNED, lambda z: 1000 * np.exp(-((z - 15) ** 2)), "too sharply"),
        (CLAMPED, 1100, "Heat compresses"),
    ],
)
def test_a_doubtful_liner_earns_a_warning(liner, rise, message):
    with pytest.warns(PsamWarning, match=message):
        liner.solve(CMC, temperature_rise=rise)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Liner(radius=0, thickness=1, length=1), "radius must be positive, not 0"),
        (lambda: Liner(radius=1, thickness=2.5, length=1), "less than the diameter, 2, not 2.5"),
        (lambda: Liner(radius=350, thickness=0.002, length=900), "share units"),
        (lambda: Liner(radius=1, thickness=0.1, length=5000), "length must be under 2,000 radii"),
        (lambda: Liner(radius=9, thickness=1, length=9, ends="clamp"), 'Did you mean "clamped"'),
        (lambda: PINNED.solve("steel"), "must be Orthotropic or Isotropic"),
        (lambda: PINNED.solve(CMC, refine=0), "refine must be"),
        (lambda: PINNED.solve(CMC, temperature_rise=[[0, 0], [1, 300]]), "must cover 0 to 36"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()
