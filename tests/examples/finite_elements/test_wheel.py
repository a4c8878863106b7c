import shutil
import subprocess

import numpy as np
import pytest

import psam
from psam.materials import read_field


@pytest.fixture(scope="module")
def results(checkout):
    return psam.run_study(checkout / "models" / "wheel")


def test_the_wheel_meets_its_requirement_on_a_mesh_that_is_fine_enough(results):
    yielding, mesh, _ = results
    assert results.requirements[0].verdict == "met"
    assert yielding.runs < 400
    # The bore is a second place to fail, so the nearest design point alone gives less.
    assert mesh.coarse_pf < yielding.pf < 2.5 * mesh.coarse_pf
    assert mesh.factor == pytest.approx(1, abs=0.25)


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX's ccx")
def test_calculix_gives_the_deck_the_same_stress(results, checkout, tmp_path):
    folder = shutil.copytree(checkout / "models" / "wheel", tmp_path / "wheel")
    subprocess.run(["ccx", "wheel"], cwd=folder, check=True, capture_output=True)
    theirs, ours = read_field(folder / "wheel.frd", copies=32), results[2].field
    assert theirs.volume.sum() == pytest.approx(ours.volume.sum(), rel=1e-3)
    mean = [np.average(field.von_mises, weights=field.volume) for field in (theirs, ours)]
    assert mean[0] == pytest.approx(mean[1], rel=0.005)
    assert theirs.von_mises.max() == pytest.approx(results[2].peak_stress, rel=0.05)
