"""Adjoint derivatives against central differences of whole solves."""

import math
from dataclasses import replace

import numpy as np
import pytest

import psam
from psam.materials import Cubic, TemperatureDependent, Zaretsky
from psam.structures import (
    Cyclic,
    Film,
    Fixed,
    FixedTemperature,
    Force,
    Gravity,
    HeatFlux,
    HeatSource,
    Pressure,
    Solid,
    Spin,
)
from tests.structures.solid.parts import STEEL, at_angle, bar, plane, sector

pytestmark = pytest.mark.filterwarnings("ignore::psam.PsamWarning")
LAW = Zaretsky(shear_ref=100, volume_ref=50, life_ref=1e4, c=3, e=2, a=2, temperature_ref=500)
CRYSTAL = Cubic(E=130e3, G=128e3, nu=0.39, density=8.6e-9, expansion=1e-5, angles=(0.3, -0.2, 0.5))
ROOT, TIP, TOP = plane("x", 0), plane("x", 30), plane("z", 2)
RESULTS = {
    "displacement": (lambda by: by.displacement(20, "z"), lambda solved: solved.displacement[20, 2]),
    "peak": (lambda by: by.peak_stress(), lambda solved: solved.peak_stress),
    "frequency": (lambda by: by.frequency(2), lambda solved: solved.frequencies[1]),
    "life": (
        lambda by: by.life(LAW, base_temperature=400),
        lambda solved: LAW.life(solved.field, base_temperature=400),
    ),
    "element": (lambda by: by.element_stress([0, 1, 0]), lambda solved: solved.element_stress[1]),
}


def compare(solve, values, result):
    """Along a random change of each value in turn."""
    with_derivatives, alone = result
    value, derivatives = with_derivatives(solve(**values).derivatives)
    assert value == pytest.approx(alone(solve(**values)))
    for key, given in values.items():
        step = 1e-4 * np.abs(given).max() * np.random.default_rng(1).uniform(0.2, 1, np.shape(given))
        high, low = (alone(solve(**{**values, key: given + sign * step})) for sign in (1, -1))
        assert np.sum(derivatives[key] * step) == pytest.approx((high - low) / 2, rel=2e-3, abs=1e-9 * abs(value)), key


@pytest.mark.parametrize("name", RESULTS)
def test_by_stiffness_temperature_material_and_every_load(name):
    loads = [Spin(30_000, "y"), Pressure(TOP, 0.5), Gravity((0, 1e6, 1e6)), Force(TIP, (1, 0.2, 0.1), axis="y")]
    supports = [Fixed(ROOT), Fixed(TIP, "y", 0.01)]
    solid = bar(divisions=(3, 1, 1), sizes=(30, 4, 2), material=CRYSTAL, supports=supports, loads=loads, modes=2)

    def solve(E, nu, density, expansion, angles, pressure, force, gravity, **others):
        material = replace(CRYSTAL, E=E, nu=nu, density=density, expansion=expansion, angles=tuple(angles))
        return solid.solve(material, loads={"pressure": pressure, "force": force, "gravity": gravity}, **others)

    values = {key: np.array(getattr(CRYSTAL, key))[()] for key in ("E", "nu", "density", "expansion", "angles")}
    values |= {"stiffness": np.array([1.1, 0.9, 1]), "temperature_rise": 3 * solid.points[:, 0], "rpm": 31_000}
    values |= {"pressure": 0.1 * solid.load_points["pressure"][:, 1], "force": np.array([1, 0.2, 0.1])}
    compare(solve, values | {"gravity": np.array([0, 1e6, 1e6]), "load_factor": 1.3}, RESULTS[name])


@pytest.mark.parametrize("name", ["life", "frequency", "temperature"])
def test_through_conduction_and_properties_that_follow_the_temperature(name):
    material = TemperatureDependent({0: STEEL, 900: replace(STEEL, E=120e3, expansion=16e-6)}, expansion_from=0)
    loads = [FixedTemperature(ROOT, 100), Film(TOP, 0.001, 700), HeatFlux(TIP, 0.1), HeatSource(0.001)]
    conductivity = 0.02 if name == "temperature" else [(0, 0.01), (900, 0.03)]
    options = {"conductivity": conductivity, "reference_temperature": 20, "supports": [Fixed(ROOT)], "modes": 2}
    solid = bar(divisions=(3, 1, 1), sizes=(30, 4, 2), material=material, loads=loads, **options)

    def solve(conductivity=None, **values):
        film = {key: values.pop(f"film.{key}") for key in ("coefficient", "temperature")}
        return solid.solve(conductivity=conductivity, loads={"film": film, **values})

    values = {"film.coefficient": 0.001, "film.temperature": 600 + solid.load_points["film"][:, 0], "flux": 0.1}
    values |= {"source": 0.001, "fixed_temperature": 110} | ({"conductivity": 0.02} if name == "temperature" else {})
    compare(solve, values, RESULTS.get(name, (lambda by: by.temperature(30), lambda solved: solved.temperature[30])))


def test_of_a_travelling_mode_of_a_sector():
    supports = [Fixed(lambda x, y, z: np.hypot(x, y) < 20.01), Cyclic(at_angle(0), at_angle(math.pi / 3), 6, "z")]
    solid = Solid(sector(6, (2, 2, 1)), STEEL, supports=supports, loads=[Spin(20_000, "z")], nodal_diameters=2, modes=2)
    compare(solid.solve, {"rpm": 21_000, "stiffness": np.array([1, 1.1, 0.9, 1])}, RESULTS["frequency"])


def test_of_a_mode_about_the_deformed_shape():
    loads = [Pressure(TOP, 2), Force(TIP, (100, 0, 0))]
    solid = bar(
        divisions=(3, 1, 1), sizes=(30, 4, 2), supports=[Fixed(ROOT)], loads=loads, modes=2, prestress="deformed"
    )
    compare(solid.solve, {"load_factor": 1.2, "stiffness": np.array([1, 1.1, 0.9])}, RESULTS["frequency"])


def test_a_model_returns_them_as_they_are_to_form():
    """The stretch of a bar of lognormal modulus under a lognormal load is lognormal."""
    solid = bar("C3D8", material=replace(STEEL, nu=0), supports=[Fixed(ROOT)], loads=[Pressure(plane("x", 100), -100)])

    def stretch(stiffness, load_factor):
        return solid.solve(stiffness=stiffness, load_factor=load_factor).derivatives.displacement(43, "x")

    inputs = {"stiffness": psam.Lognormal(mu=0, sigma=0.06), "load_factor": psam.Lognormal(mu=0, sigma=0.08)}
    result = psam.form(psam.Response(stretch, psam.Inputs(inputs), gradient=True).above(0.05 * math.exp(0.3)))
    assert result.beta == pytest.approx(3, abs=2e-3)


def test_large_deflection_has_none():
    solid = bar(supports=[Fixed(ROOT)], loads=[Gravity((0, 0, 1e4))], large_deflection=True)
    with pytest.raises(psam.InputError, match="need linear statics"):
        solid.solve().derivatives.peak_stress()
