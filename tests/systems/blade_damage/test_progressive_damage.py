import functools
import math
from dataclasses import replace

import networkx
import numpy as np
import pytest

import psam
from psam.materials import MFIM, Factor, Isotropic
from psam.structures import Blade
from psam.systems import progressive_damage
from psam.systems.blade_damage.regions import BladeCells

BLADE = Blade(root_radius=4.5, span=0.75, chord=1.0, thickness=0.1, divisions=(3, 4, 2), graded=False)
STEEL = Isotropic(E=30e6, nu=0.0, density=7.3e-4)
STRENGTH = MFIM("S", heat=Factor("temperature", final=2000, exponent=1))
INPUTS = {"S": psam.Normal(100e3, 10e3), "load": psam.Normal(1, 0.05)}
LOADS = {"rpm": 40_000, "temperature_rise": lambda x, y, z: 600 * (0.5 - y)}


def analysed(**changes):
    arguments = {"material": STEEL, "strength": STRENGTH, "base_temperature": 400, "load": "load", "cells": (3, 4)}
    return progressive_damage(BLADE, INPUTS, **arguments | LOADS | {"local_scatter": 0.08, "seed": 1} | changes)


@functools.cache
def solution(failed):
    kept = np.ones((3, 4, 2))
    for along, across in failed:
        kept[along - 1, across - 1] = 0.01
    return BLADE.solve(STEEL, stiffness=kept, large_deflection=False, **LOADS)


def severed(failed):
    touching = networkx.Graph((a, b) for a in failed for b in failed if math.dist(a, b) < 1.5)
    return any({1, 4} <= {across for _, across in crack} for crack in networkx.connected_components(touching))


@pytest.fixture(scope="module")
def result():
    return analysed(cov=0.02)


@pytest.mark.filterwarnings("ignore::psam.PsamWarning")
def test_plain_simulation_of_the_damage_agrees(result):
    generator, count, paths, started = np.random.default_rng(7), 20_000, [], 0
    heat = 1 - (400 + 600 * np.array([7, 5, 3, 1]) / 8) / 2000
    stresses = functools.cache(lambda failed: np.sqrt((solution(failed).element_stress ** 2).mean(axis=2)))
    for _ in range(count):
        strength = generator.normal(100e3, 10e3) * heat * np.exp(0.08 * generator.standard_normal((3, 4)))
        load, path = generator.normal(1, 0.05), ()
        while (margin := strength - load * stresses(frozenset(path))).min() <= 0:
            path += (tuple(int(i) + 1 for i in np.unravel_index(margin.argmin(), (3, 4))),)
            strength[path[-1][0] - 1, path[-1][1] - 1] = np.inf
            if severed(path):
                paths.append(path)
                break
        started += bool(path)
    initiation = psam.monte_carlo(result.initiation, samples=100_000, seed=1).pf
    counts = [len(paths), paths.count(result.paths[0].members), started, started]
    for ours, hits in zip([result.pf, result.paths[0].pf, result.first_failure, initiation], counts, strict=True):
        assert hits > 100
        assert ours == pytest.approx(hits / count, rel=4.5 * math.sqrt(1 / hits + 0.02**2))


def test_damage_starts_at_the_hot_corner_of_the_root_and_lowers_the_frequencies(result):
    assert [state.cell for state in result.damage] == [(1, 1), (1, 2), (1, 3), (1, 4)]
    first = solution(frozenset({(1, 1)})).frequencies / solution(frozenset()).frequencies - 1
    assert result.damage[0].frequency_shifts == pytest.approx(first)
    assert math.isnan(result.damage[-1].energy_release_rate)


def test_the_energy_released_is_the_rise_in_strain_energy_under_a_dead_load():
    """Clapeyron's theorem, at rest and without thermal strain."""
    found = analysed(rpm=0, pressure=300, strength=MFIM(("S", 0.3), **STRENGTH.factors), cov=0.2, paths=1)
    kept = np.ones((3, 4, 2))
    kept[tuple(np.subtract(found.damage[0].cell, 1))] = 0.01
    before, after = (BLADE.solve(STEEL, pressure=300, stiffness=each).strain_energy for each in (1, kept))
    assert found.damage[0].energy_release_rate == pytest.approx((after - before) / (0.25 * 0.1), rel=0.01)


def test_a_blade_that_buckles_once_damaged_has_fractured():
    def solve(stiffness):
        if stiffness[0, 0, 0] < 1:
            raise psam.ConvergenceError
        return BLADE.solve(STEEL, stiffness=stiffness, rpm=40_000)

    cells = BladeCells(BLADE, solve, MFIM("S"), 0.0, None)
    margins = cells.margins(frozenset({(1, 1)}), S=np.full(2, 1e9), local_scatter=0.0)
    assert np.all(np.array(list(margins.values())) < 0)
    assert cells.fractured(frozenset({(1, 1), (3, 3)}))
    assert not cells.fractured(frozenset({(1, 2), (3, 3)}))


def test_the_advice_follows_the_chance_of_fracture(result):
    chances = [0.01, 0.05, 0.3, 0.8, 1.0]
    staged = replace(result, damage=tuple(replace(result.damage[0], fracture_after=each) for each in chances))
    assert (staged.inspect, staged.retire, staged.unstable) == ((1, 2), 2, 4)
    assert [row[-1] for row in staged.tables()[0].rows] == ["inspect", "retire", "overdue", "unstable", "fractured"]
    assert "before damage starts" in replace(staged, tolerable=0.001).headline()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"base_temperature": None}, "Give base_temperature"),
        ({"load": "lode"}, 'Did you mean "load"'),
        ({"strength": MFIM("Stress")}, 'Did you mean "stress"'),
        ({"cells": (1, 4)}, "cells must be a whole number of at least 2"),
        ({"strength": MFIM(1e5), "load": None, "local_scatter": 0}, "Nothing scatters"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(psam.InputError, match=message):
        analysed(**changes)


def test_a_damage_length_sets_the_cells_and_refine_leaves_them_and_conduction_heats_them():
    """Each cell is at the fluid's 1000 degrees, where the strength is halved."""
    heat = [psam.structures.Film("airfoil", 1, 1000)]
    options = {"material": psam.materials.Isotropic(E=30e6, nu=0.3, density=7.3e-4), "rpm": 40_000, "seed": 1}
    blade, strength = (
        psam.structures.Blade(root_radius=4.5, span=0.75, chord=1, thickness=0.1),
        MFIM("S", heat=psam.materials.Factor("temperature", final=2000, reference=0, exponent=1)),
    )
    options |= {"strength": strength, "base_temperature": 0, "thermal_loads": heat, "conductivity": 1}
    found = psam.systems.progressive_damage(
        blade, {"S": psam.Normal(100e3, 10e3)}, damage_length=0.37, refine=2, **options
    )
    assert found.stress.shape == (2, 3)
    assert found.first_failure == pytest.approx(psam.Normal(50e3, 5e3).cdf(found.stress.max()), rel=0.2)
