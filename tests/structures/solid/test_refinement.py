import numpy as np
import pytest

import psam
from psam.structures import Equation, Film, Fixed, FixedTemperature, Force, Pressure, Solid
from tests.structures.solid.parts import KINDS, STEEL, bar, box, plane, warped

ROLLERS = [Fixed(plane(axis, 0), axis) for axis in "xyz"]


@pytest.mark.filterwarnings("ignore:The stress jumps")
@pytest.mark.parametrize("kind", KINDS)
def test_sets_supports_and_loads_are_kept(kind):
    mesh = box(kind, (1, 1, 1))
    mesh.point_sets = {"walls": np.flatnonzero((mesh.points[:, :2] == 0).any(axis=1))}
    loads = [Pressure(plane("x", 1), -100), Pressure(plane("y", 1), lambda x, y, z: 6 * x**2 + 2 * z)]
    finer = Solid(mesh, STEEL, element=kind, supports=ROLLERS, loads=loads).refined()
    assert len(finer.points) == len(box(kind, (2, 2, 2)).points)
    assert finer.solve(load_factor={"pressure 2": 0}).von_mises == pytest.approx(100)
    assert finer.solve().reactions.sum(axis=0) == pytest.approx([-100, 3, 0], abs=1e-6)
    assert finer.points[: len(mesh.points)] == pytest.approx(mesh.points)
    walls = np.flatnonzero((finer.points[:, :2] == 0).any(axis=1))
    assert set(finer.nodes_in("walls")) >= set(walls)


def test_the_refined_mesh_solves_as_one_made_finer_and_takes_the_coarse_arrays():
    def make(divisions):
        loads = [
            FixedTemperature(plane("x", 0), lambda x, y, z: 9 * y),
            Film(plane("z", 2), 0.01, 300),
            Pressure(plane("y", 4), 1),
        ]
        options = {"supports": [Fixed(plane("x", 0))], "conductivity": 0.05, "reference_temperature": 0}
        return bar(divisions=divisions, sizes=(9, 4, 2), loads=loads, **options)

    def solve(solid, like):
        loads = {"film": {"temperature": 300 + 5 * like.load_points["film"][:, 0]}, "pressure": like.points[:, 2]}
        return solid.solve(stiffness=np.where(like.centres[:, 0] < 3, 0.8, 1.1), loads=loads)

    coarse, fine = make((3, 1, 1)), make((6, 2, 2))
    ours, theirs = solve(coarse.refined(), coarse), solve(fine, fine)
    assert (ours.peak_stress, ours.strain_energy) == pytest.approx((theirs.peak_stress, theirs.strain_energy), rel=1e-5)
    by_ours, by_theirs = (each.derivatives.peak_stress()[1] for each in (ours, theirs))
    assert by_ours["stiffness"] == pytest.approx(by_theirs["stiffness"].reshape(3, -1).sum(axis=1), rel=1e-4)


def test_arrays_pass_through_two_refinements_of_a_distorted_mesh():
    solid = Solid(box("C3D8", (2, 2, 2), warped), STEEL, supports=ROLLERS, loads=[Pressure(plane("x", 1), 1)])
    solved = solid.refined(2).solve(stiffness=np.full(8, 0.5), loads={"pressure": np.full(9, 40.0)})
    assert solved.displacement[:, 0].min() == pytest.approx(-80 / STEEL.E)


def test_what_cannot_be_refined_is_not_passed_over():
    solid = bar("C3D8", (2, 1, 1), (2, 1, 1), supports=ROLLERS)
    first, *others = solid.nodes_in(plane("x", 2)).tolist()
    with pytest.raises(psam.InputError, match="Equations tie whole faces"):
        solid.replace(supports=[Equation([(node, "x", 1), (first, "x", -1)]) for node in others]).refined()
    with pytest.raises(psam.InputError, match="varies over a face"):
        solid.replace(supports=[Fixed([node], "x", 1e-3 * (node - first)) for node in (first, *others)]).refined()
    assert "stays on the nodes" in solid.replace(loads=[Force(plane("x", 2), (1, 0, 0))]).refined().warnings[0]
