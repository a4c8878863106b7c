"""Runs that psam 0.1.0 stored are found again, where that is safe."""

import runpy
import shutil
import sys
from pathlib import Path

import pytest

import psam
from psam.response.evaluator import Evaluator
from psam.response.store.fingerprint import fingerprint
from psam.response.store.table import stored_runs

HERE = Path(__file__).parent
X = [100, 110, 80]


@pytest.fixture
def reused(tmp_path):
    store = shutil.copy(HERE / "version_0_1.sqlite", tmp_path)
    study = runpy.run_path(str(HERE / "study_for_version_0_1.py"))

    def run(name, **more_outputs):
        evaluator = Evaluator(study["responses"](store, tmp_path, **more_outputs)[name])
        return evaluator.values(study["POINTS"]).tolist(), evaluator.counter.reused

    run.store = store
    return run


@pytest.mark.skipif(sys.implementation.cache_tag != "cpython-311", reason="a function's fingerprint holds its bytecode")
@pytest.mark.parametrize(
    ("name", "expected", "count"),
    [
        ("plain", [x / 2 for x in X], 3),
        ("formula", [2 * x for x in X], 3),
        ("with_objects", [x / 2e5 + 12 for x in X], 3),
        ("with_names", [2 * x for x in X], 3),
        ("with_the_package", [x / 7e4 for x in X], 3),
        ("with_a_blade", X, 0),  # The blade's element has changed.
    ],
)
def test_the_runs_of_a_function(reused, name, expected, count):
    assert reused(name) == (pytest.approx(expected), count)


@pytest.mark.skipif(sys.platform == "win32", reason="runs a shell script")
def test_the_runs_of_a_program_even_with_an_output_added(reused, tmp_path):
    before = psam.export_runs(reused.store, tmp_path / "runs.csv")
    assert reused("program", t={"pattern": r"T = (.+)"}) == (X, 3)
    assert reused("program") == (X, 3)
    assert psam.export_runs(reused.store, tmp_path / "runs.csv") == before
    assert stored_runs(reused.store, output="s").outputs["s"].tolist() == X


def test_a_fingerprint_does_not_depend_on_where_psam_defines_a_class(monkeypatch):
    steel = psam.materials.Isotropic(E=2e5, nu=0.3, density=1.0)
    things = [steel, type(steel), psam.materials.burst_speed]
    before = fingerprint(things, version="")
    monkeypatch.setitem(sys.modules, "psam.elsewhere", psam.materials)
    for thing in things[1:]:
        monkeypatch.setattr(thing, "__module__", "psam.elsewhere")
    assert fingerprint(things, version="") == before


def test_what_is_trusted_still_gives_the_numbers_of_version_0_1():
    """If one of these changes, its name must leave the list in `version_0_1`."""
    materials = psam.materials
    disk = psam.structures.Disk(radii=[1, 2, 3], thicknesses=[1, 0.5, 0.5])
    solved = disk.solve(materials.Isotropic(E=2e7, nu=0.3, density=7e-4), rpm=2e4, length_unit="in", stress_unit="psi")
    law = materials.Zaretsky(shear_ref=129_000, volume_ref=1.427e-6, life_ref=1.2e6, c=5.5, e=10)
    found = [
        law.life(solved.field),
        materials.Paris(C=1e-11, m=3, toughness=60).cycles(200, flaw=1e-3),
        psam.life.series_life([1, 2, 3], slope=2),
        psam.Weibull(mean=10, cov=0.2).ppf(0.01),
        psam.Gumbel(mean=10, cov=0.2).ppf(0.999),
    ]
    assert found == pytest.approx([5.05363447e11, 79909.5494, 0.857142857, 4.8843607, 19.871023], rel=1e-7)
