import math
from dataclasses import replace

import numpy as np
import pytest

import psam
from psam.structures import Cyclic, Fixed, Pressure, Solid, Spin
from tests.structures.solid.parts import STEEL, at_angle, bar, box, plane, sector

BEAM = replace(STEEL, nu=0)
UNIT = math.sqrt(STEEL.E * 2**2 / 12 / STEEL.density) / 100**2 / (2 * math.pi)
ROOT = [Fixed(plane("x", 0))]


def test_a_cantilever_and_a_free_beam_have_the_frequencies_of_beam_theory():
    assert bar(material=BEAM, supports=ROOT).solve().frequencies / UNIT == pytest.approx(
        [3.516, 7.032, 22.03], rel=0.01
    )
    assert bar(material=BEAM).solve(modes=7).frequencies / UNIT == pytest.approx([0] * 6 + [22.373], rel=0.005)


@pytest.mark.filterwarnings("ignore:The deformed shape")
def test_spin_stiffens_a_beam_unless_prestress_is_left_out():
    """Wright and others (1982): a uniform beam spun from its root at 3 of its units vibrates at 4.7973."""
    solid = bar(
        material=BEAM, sizes=(100, 2, 2), supports=ROOT, loads=[Spin(100, psam.structures.Axis("y", (0, 0, 1)))]
    )
    spun = solid.solve(rpm=180 * UNIT, modes=2).frequencies
    assert spun / UNIT == pytest.approx([math.sqrt(4.7973**2 - 9), 4.7973], rel=0.003)
    assert solid.solve(rpm=180 * UNIT, prestress=False).frequencies[0] / UNIT == pytest.approx(3.516, rel=0.003)


def test_a_sample_has_the_frequencies_of_a_fresh_solid():
    solid, squat = bar(supports=ROOT, sizes=(100, 2, 2.1)), replace(STEEL, E=170e3, nu=0.25, density=9e-9)
    factors = np.linspace(0.7, 1.2, 10)
    mesh = box("C3D20", (10, 1, 1), lambda x, y, z: (100 * x, 2 * y, 2.1 * z))
    mesh.cell_sets = {str(i): [np.array([i])] for i in range(10)}
    fresh = Solid(mesh, {str(i): replace(squat, E=squat.E * each) for i, each in enumerate(factors)}, supports=ROOT)
    assert solid.solve(squat, stiffness=factors).frequencies == pytest.approx(fresh.solve().frequencies, rel=1e-7)


def test_a_sector_has_the_frequencies_of_the_whole_wheel():
    bore, spin = Fixed(lambda x, y, z: np.hypot(x, y) < 20.01), [Spin(20_000, "z")]
    whole = sector(1, (2, 12, 1))
    _, first, same = np.unique(whole.points.round(6) + 0.0, axis=0, return_index=True, return_inverse=True)
    whole.points, whole.cells[0].data = whole.points[first], same.ravel()[whole.cells[0].data]
    cuts = Cyclic(at_angle(0), at_angle(math.pi / 3), 6, "z")
    ours = Solid(sector(6, (2, 2, 1)), STEEL, supports=[bore, cuts], loads=spin, modes=7).solve()
    theirs = Solid(whole, STEEL, supports=[bore], loads=spin, modes=7).solve()
    assert ours.frequencies == pytest.approx(theirs.frequencies, rel=1e-6)
    assert sorted(ours.nodal_diameters) == [0, 1, 1, 2, 2, 3, 3]


@pytest.mark.filterwarnings("ignore:The deformed shape")
@pytest.mark.filterwarnings("ignore:The frequencies leave out")
def test_a_buckled_strut_has_no_frequencies():
    euler = math.pi**2 * STEEL.E * 2**2 / 12 / (4 * 100**2)
    solid = bar(material=BEAM, supports=ROOT, loads=[Pressure(plane("x", 100), 0.5 * euler)])
    assert solid.solve().frequencies[0] / UNIT == pytest.approx(3.516 * math.sqrt(0.5), rel=0.03)
    with pytest.raises(psam.ConvergenceError, match="buckles"):
        solid.solve(load_factor=2.1).frequencies.tolist()


@pytest.mark.filterwarnings("ignore:The deformed shape")
def test_there_is_a_warning_where_a_pressure_that_follows_would_change_a_frequency():
    """A fluid's pressure all round a cantilever leaves its frequency alone. Its stress acts as a dead end load does.

    That load, as a share of Euler's, lowers the frequency by about half that share.
    """
    euler = math.pi**2 * STEEL.E * 2**2 / 12 / (2 * 100) ** 2
    solid = bar(material=BEAM, sizes=(100, 2, 2), supports=ROOT, loads=[Pressure(plane("x", 100), euler)], modes=1)
    assert "turns with the surface" not in str(solid.solve(load_factor=0.005))
    with pytest.warns(psam.PsamWarning, match="turns with the surface"):
        assert "turns with the surface" in str(solid.solve(load_factor=0.02))
