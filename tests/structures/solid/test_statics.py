import json
import math
import pickle
from dataclasses import replace

import meshio
import numpy as np
import pytest

import psam
from psam.materials import Orthotropic, TemperatureDependent, Zaretsky
from psam.structures import Cyclic, Equation, Fixed, Force, Gravity, Pressure, Solid, Spin
from psam.structures.solid.assembly import unknowns
from tests.structures.solid.parts import KINDS, STEEL, at_angle, bar, box, plane, sector, warped

ROLLERS = [Fixed(plane(axis, 0), axis) for axis in "xyz"]
ROOT = [Fixed(plane("x", 0))]
LAW = Zaretsky(shear_ref=100, volume_ref=50, life_ref=1e4, c=9, e=2)


def pulled(kind="C3D8", material=STEEL, **options):
    mesh = box(kind, (2, 2, 2), warped if kind == "C3D8" else lambda x, y, z: (x * (1 + x) / 2, y, z))
    return Solid(mesh, material, element=kind, supports=ROLLERS, loads=[Pressure(plane("x", 1), -100)], **options)


def spinning_sector(sectors=12, divisions=(6, 1, 1), skew=0.0, **options):
    cuts = Cyclic(at_angle(0), at_angle(2 * math.pi / sectors), sectors, "z")
    options = {"supports": [cuts, Fixed(plane("z", 0), "z")], "loads": [Spin(20_000, "z")], **options}
    return Solid(sector(sectors, divisions, skew), STEEL, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_every_element_carries_a_uniform_stress_and_expands_freely(kind):
    solid = pulled(kind, temperature_rise=50)
    solved = solid.solve()
    strain = np.array([1, -0.3, -0.3]) * 100 / STEEL.E + 50 * STEEL.expansion
    assert solved.displacement == pytest.approx(strain * solid.points, abs=1e-10)
    assert solved.stress == pytest.approx(np.tile([100, 0, 0, 0, 0, 0], (len(solid.points), 1)), abs=1e-5)
    assert solved.reactions.sum(axis=0) == pytest.approx([-100, 0, 0], abs=1e-5)
    assert solved.strain_energy == pytest.approx(100**2 / STEEL.E / 2)


def test_an_orthotropic_material_turns_with_its_axes():
    constants = {"E1": 100e3, "E2": 20e3, "E3": 10e3, "G12": 5e3, "nu12": 0.3, "nu13": 0.25, "nu23": 0.4}
    solid = pulled(
        material=Orthotropic(**constants, density=1e-9, expansion=(1e-6, 2e-5, 3e-5), angles=(0, 0, math.pi / 2))
    )
    strain = 100 * np.array([1 / 20e3, -0.3 / 100e3, -0.4 / 20e3]) + 10 * np.array([2e-5, 1e-6, 3e-5])
    assert solid.solve(temperature_rise=10).displacement == pytest.approx(strain * solid.points, abs=1e-10)


def test_properties_follow_the_temperature_and_warn_beyond_their_table():
    material = TemperatureDependent({0: STEEL, 800: replace(STEEL, E=120e3, expansion=16e-6)}, expansion_from=0)
    solid = pulled(material=material, reference_temperature=200)
    growth = 100 / 140e3 + 15e-6 * 600 - 13e-6 * 200
    assert solid.solve(temperature_rise=400).displacement[:, 0].max() == pytest.approx(growth)
    with pytest.warns(psam.PsamWarning, match="leaves its table"):
        solid.solve(temperature_rise=700)


def test_two_materials_side_by_side_keep_their_own_stress_where_they_meet():
    mesh = box("C3D8", (1, 2, 1))
    mesh.cell_sets = {"soft": [np.array([0])], "hard": [np.array([1])]}
    materials = {"soft": replace(STEEL, E=50e3), "hard": STEEL}
    solid = Solid(mesh, materials, supports=[*ROLLERS, Fixed(plane("x", 1), "x", 1e-3)])
    assert solid.solve().von_mises == pytest.approx(np.where(solid.points[:, 1] < 0.5, 50, 200))
    assert solid.solve({"soft": replace(STEEL, E=300e3)}).peak_stress == pytest.approx(300)


def test_weight_and_a_tip_force_bend_a_beam_as_theory_says():
    loads = [Gravity((0, 0, -9810)), Force(plane("x", 100), (0, 0, -0.001))]
    solid, rigidity = bar(material=replace(STEEL, nu=0), supports=ROOT, loads=loads), STEEL.E * 4 * 2**3 / 12
    sags = [solid.solve(load_factor={name: 0}).displacement[:, 2].min() for name in ("force", "gravity")]
    assert sags == pytest.approx([-8e-9 * 9810 * 8 * 100**4 / 8 / rigidity, -0.008 * 100**3 / 3 / rigidity], rel=3e-3)


def test_equations_share_a_force_over_a_face():
    solid = bar("C3D8", (2, 2, 2), (1, 1, 1))
    first, *others = solid.nodes_in(plane("x", 1)).tolist()
    ties = [Equation([(node, "x", 1), (first, "x", -1)]) for node in others]
    solved = solid.replace(supports=[*ROLLERS, *ties], loads=[Force([first], (70, 0, 0))]).solve()
    assert solved.von_mises == pytest.approx(70)


@pytest.mark.parametrize(("skew", "hoop_support"), [(0, False), (0.4, False), (0, True)])
def test_a_sector_gives_the_stress_of_a_spinning_disk(skew, hoop_support):
    options = {"supports": [Fixed(plane("z", 0), "z")]} if hoop_support else {}
    if hoop_support:
        options["supports"] += [Fixed(at_angle(each), "hoop", axis="z") for each in (0, math.pi / 6)]
    solid = spinning_sector(skew=skew, divisions=(10, 2, 1), **options)
    solved, pull = solid.solve(), STEEL.density * (20_000 * math.pi / 30) ** 2
    bore = pull * (3.3 * 100**2 + 0.7 * 20**2) / 4
    at_bore = solid.nodes_in(lambda x, y, z: np.hypot(x, y) < 20.01)
    assert solved.displacement[at_bore, :2] == pytest.approx(bore / STEEL.E * solid.points[at_bore, :2], abs=2e-4)
    assert solved.peak_stress == pytest.approx(bore, rel=0.015)


def test_life_counts_every_copy_and_doubts_a_plane_of_symmetry():
    whole = LAW.life_ref * 2**9 * (50 / 8) ** 0.5
    assert LAW.life(pulled(copies=8).solve().field) == pytest.approx(whole)
    with pytest.warns(psam.PsamWarning, match="plane of symmetry"):
        assert LAW.life(pulled().solve().field) == pytest.approx(whole * 8**0.5)
    field = spinning_sector(copies=24).solve().field
    assert field.volume.sum() == pytest.approx(math.pi * (100**2 - 20**2) * 8, rel=1e-3)


def test_a_sample_is_that_of_a_fresh_solid_whatever_came_before_and_is_not_factorized(monkeypatch):
    def make(material):
        loads = [Spin(3000, "z"), Pressure(plane("z", 2), 0.01)]
        return bar(material=material, divisions=(6, 2, 1), sizes=(30, 4, 2), supports=ROOT, loads=loads)

    solid, factors = make(STEEL), np.random.default_rng(1).lognormal(0, 0.2, 12)
    samples = [
        (replace(STEEL, E=150e3, nu=0.36, density=9e-9), {"rpm": 4000, "temperature_rise": lambda x, y, z: x}),
        (replace(STEEL, nu=0.1), {"load_factor": -2}),
        (STEEL, {"stiffness": factors}),
    ]
    wanted = [make(material).solve(**changes).displacement for material, changes in samples]
    sent = pickle.dumps(solid)
    solid.solve()
    other = pickle.loads(pickle.dumps(solid))
    other.solve()
    monkeypatch.delattr(unknowns.Unknowns, "factor")
    forward = [solid.solve(material, **changes).displacement for material, changes in samples]
    backward = [other.solve(material, **changes).displacement for material, changes in samples[::-1]][::-1]
    assert np.array_equal(forward, backward)
    assert len(pickle.dumps(solid)) == len(sent)
    for ours, theirs in zip(forward, wanted, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-6 * np.abs(theirs).max())


@pytest.mark.parametrize("kept", [0.5, 1e-4])
def test_a_weakened_half_stretches_as_a_spring_in_series(kept):
    solid = bar(
        "C3D8", (4, 1, 1), material=replace(STEEL, nu=0), supports=ROOT, loads=[Pressure(plane("x", 100), -0.1)]
    )
    solved = solid.solve(stiffness=lambda x, y, z: np.where(x < 50, kept, 1))
    assert solved.peak_displacement == pytest.approx(0.1 * 50 * (1 + 1 / kept) / STEEL.E)


def test_a_strut_near_buckling_earns_a_warning_and_large_deflection_amplifies_it():
    """Timoshenko and Gere (1961), 1.3: an axial load multiplies the tip's deflection by 3 (tan u - u) / u^3."""
    rigidity, u = STEEL.E * 4 * 2**3 / 12, 0.9
    loads = [Force(plane("x", 100), (0, 0, 0.02)), Force(plane("x", 100), (-((u / 100) ** 2) * rigidity / 8, 0, 0))]
    solid = bar(material=replace(STEEL, nu=0), supports=ROOT, loads=loads)
    with pytest.warns(psam.PsamWarning, match="deformed shape changes"):
        linear = solid.solve().displacement[:, 2].max()
    amplified = solid.solve(large_deflection=True).displacement[:, 2].max()
    assert amplified / linear == pytest.approx(3 * (math.tan(u) - u) / u**3, rel=2e-3)


@pytest.mark.parametrize("kind", ["C3D4", "C3D8"])
def test_linear_elements_that_lock_in_bending_earn_a_warning(kind):
    with pytest.warns(psam.PsamWarning, match="far too stiff in bending"):
        bar(kind, supports=ROOT, loads=[Gravity((0, 0, -9810))]).solve()


def test_linear_elements_of_a_nearly_incompressible_material_earn_a_warning():
    with pytest.warns(psam.PsamWarning, match="With nu over"):
        pulled(material=replace(STEEL, nu=0.495)).solve()


def test_a_store_knows_the_model_again_after_it_has_been_solved(tmp_path):
    solid, inputs = pulled(), {"load_factor": psam.Normal(1, 0.1)}

    def stress(load_factor):
        return solid.refined().solve(load_factor=load_factor).peak_stress

    first, second = (psam.form(psam.Response(stress, inputs, store=tmp_path / "runs.db").above(130)) for _ in range(2))
    assert (first.beta, second.reused) == (pytest.approx(3, abs=1e-3), second.runs)


def test_moved_nodes_give_another_shape():
    solid = pulled()
    longer = solid.replace(points=solid.points * [3, 1, 1])
    assert longer.solve().displacement[:, 0].max() == pytest.approx(300 / STEEL.E)


@pytest.mark.parametrize("kind", ["C3D10", "C3D15", "C3D20R"])
def test_a_solution_prints_plots_and_is_written_as_vtu(kind, tmp_path):
    solid = pulled(kind, modes=1, name="cube", stress_unit="MPa")
    (solved := solid.solve()).write(tmp_path / "cube.vtu", mark=solid.centres[:, 0])
    read = meshio.read(tmp_path / "cube.vtu")
    assert read.point_data["von_mises"] == pytest.approx(100)
    assert read.points[read.cells[0].data].mean(axis=1)[:, 0] == pytest.approx(read.cell_data["mark"][0], abs=0.02)
    assert json.loads(json.dumps(solved.to_dict()))["peak_stress"] == pytest.approx(100)
    assert "The peak von Mises stress is 100 MPa" in str(pickle.loads(pickle.dumps(solved)))
    again = Solid(tmp_path / "cube.vtu", STEEL, element=kind, supports=ROLLERS, loads=[Pressure(plane("x", 1), -100)])
    assert again.solve().displacement == pytest.approx(solved.displacement)


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ({"supports": ROLLERS[:2]}, {}, "free to move as a rigid body in one way.*along z"),
        ({"supports": [Fixed("rot")]}, {}, r'supports\[0\]: the mesh has no set "rot"'),
        ({"supports": [Fixed(plane("x", 7))]}, {}, "holds no node"),
        ({"supports": [*ROLLERS, Fixed(plane("x", 0), "x", 1)]}, {}, "contradict each other"),
        ({"supports": [Fixed([0], "radial")]}, {}, "needs an axis"),
        ({"material": TemperatureDependent({0: STEEL, 9: STEEL})}, {}, "reference_temperature"),
        ({"material": None}, {}, "nothing to solve"),
        ({}, {"rpm": 100}, "no Spin"),
        ({}, {"stiffness": [1, 1]}, r"by element \(8,\)"),
        ({}, {"loads": {"presure": 1}}, "pressure"),
        ({}, {"temperature_rise": math.nan}, "must be finite"),
    ],
)
def test_bad_input_is_named(options, changes, message):
    with pytest.raises(psam.InputError, match=message):
        pulled().replace(**options).solve(**changes)


def test_an_element_that_overlaps_its_neighbours_is_refused():
    mesh = box("C3D8", (3, 1, 1), lambda x, y, z: (np.interp(x, [0, 1 / 3, 2 / 3, 1], [0, 2, 1, 3]), y, z))
    with pytest.raises(psam.InputError, match="inverted"):
        Solid(mesh, STEEL).solve()


def test_a_torque_on_a_sector_that_is_free_to_turn_is_refused():
    with pytest.raises(psam.InputError, match="free to turn"):
        spinning_sector(loads=[Force(plane("z", 4), (0, 1, 0), axis="z")]).solve()


def test_life_follows_a_steep_stress_within_an_element():
    """In pure bending the mean of the stress to the power m is its peak's over m + 1."""
    solid = bar(
        divisions=(2, 1, 1),
        sizes=(8, 4, 2),
        material=replace(STEEL, nu=0),
        supports=ROOT,
        loads=[Pressure(plane("x", 8), lambda x, y, z: 200 * (z - 1))],
    )
    assert LAW.life(solid.solve().field) == pytest.approx(1e4 * (50 / 64 * 19) ** 0.5, rel=0.25)
    assert LAW.life(solid.replace(field_points=10).solve().field) == pytest.approx(1e4 * (50 / 64 * 19) ** 0.5)


def test_the_principal_stresses_of_a_large_field_are_those_of_lapack():
    solid = bar(divisions=(4, 2, 2), supports=ROOT, loads=[Gravity((1e4, 1e4, 1e4))], field_points=9)
    field = solid.solve().field
    assert np.abs(field.principal - np.linalg.eigvalsh(field.stress)).max() < 1e-7 * field.principal.max()
