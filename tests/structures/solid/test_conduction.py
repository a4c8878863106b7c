from dataclasses import replace

import numpy as np
import pytest

import psam
from psam.structures import Film, Fixed, FixedTemperature, HeatFlux, HeatSource, PointHeat
from tests.structures.solid.parts import STEEL, bar, plane

LEFT, RIGHT = plane("x", 0), plane("x", 100)


@pytest.mark.parametrize("kind", ["C3D10", "C3D15", "C3D20"])
def test_a_wall_with_a_flux_a_source_and_a_film(kind):
    loads = [HeatFlux(LEFT, 0.3), HeatSource(0.002), Film(RIGHT, 0.01, 20)]
    solid = bar(kind, (3, 1, 1), material=None, conductivity=0.05, loads=loads)
    x = solid.points[:, 0]

    def exact(conductivity, fluid):
        return fluid + 0.5 / 0.01 + (0.3 * (100 - x) + 0.001 * (100**2 - x**2)) / conductivity

    assert solid.solve().temperature == pytest.approx(exact(0.05, 20))
    assert solid.solve(conductivity=0.08, loads={"film": {"temperature": 70}}).temperature == pytest.approx(
        exact(0.08, 70)
    )


def test_a_conductivity_that_varies_follows_kirchhoffs_transform():
    loads = [FixedTemperature(LEFT, 0), FixedTemperature(RIGHT, 1000)]
    solid = bar("C3D8", material=None, conductivity=[(0, 1), (1000, 3)], loads=loads)
    assert solid.solve().temperature == pytest.approx(500 * (np.sqrt(1 + 0.08 * solid.points[:, 0]) - 1), abs=1e-5)


def test_conduction_feeds_the_thermal_stress():
    """A bar between walls is stressed by its mean rise."""
    loads = [FixedTemperature(LEFT, 120), PointHeat(RIGHT, 0.5)]
    options = {"supports": [Fixed(LEFT), Fixed(RIGHT, "x")], "conductivity": 0.125, "loads": loads}
    solid = bar("C3D8", material=replace(STEEL, nu=0), reference_temperature=20, **options)
    assert solid.solve(loads={"fixed_temperature": 20}).reactions[solid.nodes_in(RIGHT), 0].sum() == pytest.approx(
        -8 * 200e3 * 12e-6 * 100
    )
    with pytest.raises(psam.InputError, match="reference_temperature"):
        bar(**options)


def test_a_temperature_that_nothing_sets_is_refused():
    with pytest.raises(psam.InputError, match="Nothing sets the temperature"):
        bar(material=None, conductivity=1, loads=[HeatFlux(LEFT, 1)]).solve()
