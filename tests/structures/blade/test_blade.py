import json
import math
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import psam
from benchmarks import calculix_blade
from benchmarks.blade import CRYSTAL, PRISM, RPM, SLENDER, TWISTED, reference_cases
from psam.materials import Cubic, Isotropic
from psam.structures import Blade

STEEL = Isotropic(E=30e6, nu=0.3, density=7.3e-4, expansion=6e-6)
BAR = Blade(root_radius=5, span=10, chord=0.4, thickness=0.2)
SMALL = replace(TWISTED, divisions=(6, 4, 2))


def distance(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def hot_edge(x, y, z):
    return 800 * (x - 4.5) * (1 + y) + 500 * z


@pytest.mark.usefixtures("reference")
def test_the_reference_cases_agree_within_two_percent():
    measures = list(reference_cases())
    assert len(measures) == 8
    assert [each for each in measures if not each.met] == []


@pytest.mark.parametrize(
    ("name", "rpm", "frequencies", "tip"),
    [
        ("three times as long", 0, [689.316, 2914.84, 3365.43], [-0.00027064, -0.020262, 0.14912]),
        ("three times as long", RPM, [1427.27, 3344.28, 4176.68], [0.0066422, 0.0011628, 0.028767]),
        ("a third as thick", 0, [2068.93, 9079.86, 9920.66], [-2.8424e-05, -0.0066067, 0.049921]),
        ("a third as thick", RPM, [2944.31, 9435.77, 10091.5], [0.00055891, -0.0022168, 0.02315]),
    ],
)
def test_slender_blades_agree_with_calculix(name, rpm, frequencies, tip):
    """From CalculiX 2.20 on 20 x 12 x 2 C3D20, nonlinear when spinning, as benchmarks/blade.py runs it."""
    ours = SLENDER[name].solve(CRYSTAL, rpm=rpm, pressure=100)
    assert ours.frequencies == pytest.approx(frequencies, rel=0.005)
    assert distance(ours.tip_displacement, tip) < 0.005


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_heat_spin_and_pressure_together_agree_with_calculix_on_the_same_mesh(tmp_path):
    blade, crystal = replace(SMALL, stagger=0.4), replace(CRYSTAL, expansion=7.5e-6)
    loads = {"rpm": RPM, "pressure": 300, "temperature_rise": hot_edge}
    calculix_blade.write_deck(tmp_path, blade, crystal, nonlinear=True, element="C3D20R", **loads)
    ours, theirs = blade.solve(crystal, **loads), calculix_blade.run(tmp_path)
    assert ours.frequencies == pytest.approx(theirs.frequencies, rel=2e-3)
    assert distance(ours.tip_displacement, theirs.tip_displacement) < 2e-3


def test_an_isotropic_crystal_gives_beam_theory():
    crystal = Cubic(E=STEEL.E, G=STEEL.G, nu=STEEL.nu, density=STEEL.density, angles=(0.7, -0.4, 1.1))
    beam = BAR.solve(crystal, pressure=2)
    flap = math.sqrt(STEEL.E * 0.2**2 / 12 / STEEL.density) / (2 * math.pi * 10**2)
    assert beam.frequencies == pytest.approx(flap * np.array([3.516, 2 * 3.516, 22.034]), rel=0.01)
    assert beam.tip_displacement[2] == pytest.approx(2 * 10**4 / (8 * STEEL.E * 0.2**3 / 12), rel=0.01)
    assert beam.strain_energy == pytest.approx(0.8**2 * 10**5 / (40 * STEEL.E * 0.4 * 0.2**3 / 12), rel=0.015)
    assert beam.potential_energy == pytest.approx(-beam.strain_energy, rel=1e-3)
    x, _, z = np.moveaxis(beam.field.positions, -1, 0)
    bending, away = -2 * (15 - x) ** 2 / 2 * z / (0.2**3 / 12), (x > 6) & (x < 10)
    assert beam.field.stress[..., 0, 0][away] == pytest.approx(bending[away], abs=0.01 * bending.max())


def test_spin_stretches_a_bar_as_the_closed_form_says():
    bar, pull = BAR.solve(STEEL, rpm=3000), STEEL.density * (100 * math.pi) ** 2
    assert bar.tip_displacement[0] == pytest.approx(pull * (5 * 10**2 / 2 + 10**3 / 3) / STEEL.E, rel=0.005)
    x = bar.field.positions[..., 0]
    assert bar.field.stress[..., 0, 0][x > 6] == pytest.approx(pull * (15**2 - x[x > 6] ** 2) / 2, abs=0.5 * pull)


@pytest.mark.parametrize("large_deflection", [True, False])
def test_spin_stiffens_both_bending_modes_and_softens_the_one_in_its_plane(large_deflection):
    """Wright and others (1982): a uniform beam spun from its root at 3 of its units vibrates at 4.7973."""
    bar = Blade(root_radius=0, span=20, chord=0.2, thickness=0.2)
    unit = math.sqrt(STEEL.E * 0.2**2 / 12 / STEEL.density) / 20**2
    spun = bar.solve(STEEL, rpm=3 * unit * 30 / math.pi, large_deflection=large_deflection)
    assert 2 * math.pi * spun.frequencies[:2] / unit == pytest.approx([math.sqrt(4.7973**2 - 9), 4.7973], rel=0.005)


def test_a_temperature_gradient_curls_a_bar():
    curled = BAR.solve(STEEL, temperature_rise=lambda x, y, z: 50 * z)
    assert curled.tip_displacement[2] == pytest.approx(-6e-6 * 50 * 10**2 / 2, rel=0.01)


def test_pressure_may_vary_and_be_written_for_one_point():
    ramp = BAR.solve(STEEL, pressure=lambda x, y, z: max(0.0, 2 * (15 - x) / 10))
    assert ramp.tip_displacement[2] == pytest.approx(2 * 10**4 / (30 * STEEL.E * 0.2**3 / 12), rel=0.01)


def test_a_load_written_for_one_point_is_not_mixed_across_points():
    # On arrays the norm is one number for the whole face, and the load still has the right shape.
    uniform = BAR.solve(STEEL, pressure=lambda x, y, z: np.sqrt(x**2 + y**2 + z**2) / np.linalg.norm([x, y, z]))
    assert uniform.tip_displacement[2] == pytest.approx(0.4 * 10**4 / (8 * 30e6 * 0.4 * 0.2**3 / 12), rel=0.02)


def test_a_load_may_be_written_for_arrays_alone():
    uniform = BAR.solve(STEEL, pressure=lambda x, y, z: np.ones(len(x)))
    assert uniform.tip_displacement[2] == pytest.approx(0.4 * 10**4 / (8 * 30e6 * 0.4 * 0.2**3 / 12), rel=0.02)


def test_turning_crystal_and_blade_together_changes_nothing():
    turn = Rotation.from_euler("x", 0.9)
    crystal = replace(CRYSTAL, angles=(turn * Rotation.from_euler("xyz", CRYSTAL.angles)).as_euler("xyz"))
    before, after = SMALL.solve(CRYSTAL, pressure=100), replace(SMALL, stagger=0.9).solve(crystal, pressure=100)
    assert after.frequencies == pytest.approx(before.frequencies, rel=1e-8)
    assert after.tip_displacement == pytest.approx(turn.as_matrix() @ before.tip_displacement, rel=1e-8)
    assert after.element_stress == pytest.approx(before.element_stress, rel=1e-7)


@pytest.mark.parametrize(("length", "stress"), [(0.0254, 6894.757), (25400, 6.894757e-3)])
def test_units_do_not_matter(length, stress):
    sizes = ("root_radius", "span", "chord", "thickness", "tip_chord", "tip_thickness")
    blade = replace(SMALL, **{name: length * getattr(SMALL, name) for name in sizes})
    crystal = replace(CRYSTAL, E=stress * CRYSTAL.E, G=stress * CRYSTAL.G, density=CRYSTAL.density * stress / length**2)
    inches, other = SMALL.solve(CRYSTAL, rpm=RPM, pressure=100), blade.solve(crystal, rpm=RPM, pressure=100 * stress)
    assert other.frequencies == pytest.approx(inches.frequencies, rel=1e-7)
    assert other.tip_displacement == pytest.approx(length * inches.tip_displacement, rel=1e-7)


@pytest.mark.filterwarnings("ignore:The mesh may be too coarse")
@pytest.mark.parametrize(("span", "modes"), [(0.1919, 6), (0.2659, 5)])
def test_both_of_two_equal_frequencies_are_found(span, modes):
    square = Blade(root_radius=1, span=span, chord=0.1, thickness=0.1, divisions=(6, 2, 2), graded=False)
    frequencies = square.solve(STEEL, modes=modes).frequencies
    assert frequencies[[1, -1]] == pytest.approx(frequencies[[0, -2]])


def test_refinement_converges():
    coarse, middle, fine = (replace(TWISTED, divisions=(3, 3, 2)).solve(CRYSTAL, refine=k) for k in (1, 2, 3))
    assert (abs(middle.frequencies - fine.frequencies) < 0.3 * abs(coarse.frequencies - fine.frequencies)).all()


def test_the_tip_is_found_between_nodes():
    odd = replace(TWISTED, divisions=(10, 5, 3)).solve(CRYSTAL, pressure=100)
    assert distance(odd.tip_displacement, TWISTED.solve(CRYSTAL, pressure=100).tip_displacement) < 0.002


def test_a_degraded_inner_half_bends_as_a_stepped_beam():
    bar, kept = replace(BAR, divisions=(20, 2, 2), graded=False), np.ones((20, 2, 2))
    kept[:10] = 0.5
    material = replace(STEEL, nu=0.0)
    stepped = 2 * 10**4 / (8 * STEEL.E * 0.2**3 / 12) * (2 * 15 / 16 + 1 / 16)
    for stiffness, refine in [(kept, 1), (kept, 2), (kept.ravel(), 1), (lambda x, y, z: np.where(x < 10, 0.5, 1), 1)]:
        solution = bar.solve(material, pressure=2, stiffness=stiffness, refine=refine)
        assert solution.tip_displacement[2] == pytest.approx(stepped, rel=0.002)


def test_large_deflection_matches_the_elastica_and_linear_theory_warns():
    """An end slope of qL^3 / 6EI = 0.25 shortens the reach by 9/28 of its square, to second order."""
    pressure = 0.25 * 6 * STEEL.E * 0.2**3 / 12 / 10**3
    bent = BAR.solve(STEEL, pressure=pressure, large_deflection=True)
    assert bent.tip_displacement[0] == pytest.approx(-10 * 9 / 28 * 0.25**2, rel=0.03)
    with pytest.warns(psam.PsamWarning, match="too far for linear theory"):
        BAR.solve(STEEL, pressure=pressure)


@pytest.mark.parametrize("load", ["pressure", "temperature_rise"])
def test_a_load_too_sharp_for_the_mesh_earns_a_warning(load):
    with pytest.warns(psam.PsamWarning, match=f"{load} varies too sharply"):
        SMALL.solve(STEEL, **{load: lambda x, y, z: 100 * np.exp(-(((x - 5.135) / 0.03) ** 2))})


def test_a_blade_that_buckles_gives_no_number():
    plate = replace(PRISM, thickness=0.005, divisions=(6, 4, 2))
    with pytest.raises(psam.ConvergenceError, match="no stable equilibrium"):
        plate.solve(STEEL, temperature_rise=lambda x, y, z: 8000 * y**2)


def test_the_response_is_smooth_enough_for_finite_differences():
    def slope(step):
        low, high = (SMALL.solve(CRYSTAL, rpm=RPM * (1 + each), pressure=100) for each in (-step, step))
        return np.append(high.frequencies - low.frequencies, high.tip_displacement - low.tip_displacement) / step

    assert slope(1e-6) == pytest.approx(slope(1e-3), rel=2e-3)


def test_a_load_that_changes_after_the_solve_changes_nothing():
    level = [100]
    loads = dict.fromkeys(["pressure", "temperature_rise"], lambda x, y, z: level[0] + 0 * x)
    late, fixed = SMALL.solve(STEEL, **loads), SMALL.solve(STEEL, pressure=100, temperature_rise=100)
    level[0] = 900
    assert (late.field.temperature_rise == 100).all()
    assert late.potential_energy == fixed.potential_energy


def test_a_solution_is_a_result():
    solution = SMALL.solve(CRYSTAL, rpm=RPM)
    assert json.loads(json.dumps(solution.to_dict()))["frequencies"] == solution.frequencies.tolist()
    assert solution.field.volume.sum() == pytest.approx(0.075 * (1 - 0.6 / 2 + 0.08 / 3), rel=1e-4)
    assert pickle.loads(pickle.dumps(solution)).element_stress == pytest.approx(solution.element_stress)
    assert psam.plot(solution, index=3).get_suptitle().startswith("Mode 3")


@pytest.mark.parametrize(
    ("shape", "loads", "message"),
    [
        ({"thickness": -1}, {}, "thickness must be positive"),
        ({"tip_chord": 0}, {}, "tip_chord must be positive"),
        ({"thickness": 1e-4}, {}, "too slender"),
        ({"twist": 30}, {}, "twist is in radians"),
        ({"divisions": (4, 4, 1)}, {}, r"divisions\[2\] must be a whole number of at least 2"),
        ({"graded": "no"}, {}, "graded must be True or False"),
        ({}, {"large_deflection": "no"}, "large_deflection must be True or False"),
        ({}, {"stiffness": [[1, 1], [1]]}, "rows differ in length"),
        ({}, {"temperature_rise": lambda r: r}, r"function of x, y and z, not of \(r\)"),
        ({}, {"temperature_rise": lambda x, y, z: (x - x.min()) / np.ptp(x)}, "finite at each point alone"),
        ({}, {"rpm": math.nan}, "rpm must be a finite number"),
        ({}, {"refine": 40}, "needs over 2 GB"),
        ({}, {"stiffness": 0}, "small fraction such as 0.01"),
        ({}, {"stiffness": [1, 1]}, r"shaped \(6, 4, 2\)"),
        ({}, {"pressure": lambda x, y, z: x * math.nan}, r"pressure is nan at \("),
        ({}, {"temperature_rise": lambda x, y, z: "hot"}, "temperature_rise must give one"),
    ],
)
def test_bad_input_is_named(shape, loads, message):
    with pytest.raises(psam.InputError, match=message):
        replace(SMALL, **shape).solve(CRYSTAL, **loads)


def test_an_airfoil_has_the_area_of_its_section_and_is_stacked_on_its_centroid():
    """NACA's closed section has 0.681 of the area of its rectangle, and the blunt trailing edge adds 1/16."""
    field = replace(PRISM, section="airfoil", camber=0.15, divisions=(2, 12, 2)).solve(CRYSTAL).field
    assert field.volume.sum() == pytest.approx((0.681 + 0.0625) * 0.1 * 0.75, rel=0.003)
    assert np.average(field.positions, axis=(0, 1), weights=field.volume) == pytest.approx([4.875, 0, 0], abs=2e-4)


def test_a_fillet_is_a_circular_arc_and_its_flare_lies_in_no_column():
    blade = replace(PRISM, fillet=0.1, divisions=(3, 2, 2))
    x, _, z = blade.position([[along, 0.5, 1] for along in (0, 0.05, 0.1)]).T
    assert np.hypot(x - 4.5 - 0.1 * math.sin(math.pi / 3), z - 0.15) == pytest.approx(0.1)
    assert np.bincount(blade.columns(2) + 1).tolist() == [32, 32, 32, 16, 16, 16, 16]
