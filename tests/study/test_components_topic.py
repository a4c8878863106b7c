import json
import math

import meshio
import numpy as np
import pytest

import psam

MATERIALS = """
title = "Parts"
[materials]
alloy = { type = "isotropic", E = 30e6, nu = 0.3, density = 7.3e-4 }
fibre = { type = "isotropic", E = 30e6, nu = 0.3, density = 7.3e-4 }
woven = { type = "cross_ply", fibre = "fibre", matrix = "alloy", volume_fraction = 0.4 }
law = { type = "zaretsky", shear_ref = 1e4, volume_ref = 1, life_ref = 1e5, c = 5, e = 4 }
growth = { type = "paris", C = 1e-17, m = 2, toughness = 5e4, Y = 1 }
"""
DISK = """
[[analysis]]
name = "disk"
method = "disk"
radii = [0, 2]
thicknesses = [0.01, 0.01]
material = "alloy"
rim_stress = 2e4
temperature_rise = [[0, 0], [2.5, 50]]
"""


@pytest.fixture
def results(study_file, cli):
    def run(text, **files):
        outcome = cli("run", study_file(MATERIALS + text, **files), "--json")
        assert outcome.exit_code == 0, outcome.stderr
        return json.loads(outcome.stdout)["results"]

    return run


def test_a_disks_life_serves_as_an_input(results):
    text = """
    [[analysis]]
    name = "disk_life"
    method = "zaretsky"
    of = "disk"
    material = "law"
    [[analysis]]
    method = "form"
    of = "early"
    [inputs]
    N = "disk_life"
    [failures]
    early = "N < 5e4"
    """
    disk, life, early = results(DISK + text)
    assert disk["bore_hoop_stress"] == pytest.approx(2e4)
    assert life["life"] == pytest.approx(1e5 / (0.04 * math.pi) ** 0.25)
    assert early["pf"] == pytest.approx(1 - 0.9 ** (0.04 * math.pi / 16), rel=1e-3)


def test_a_ring_and_a_crack_are_described_in_the_file(results):
    text = """
    ring = { material = "alloy", width = 0.5 }
    [[analysis]]
    method = "damage_tolerance"
    stress = "disk.bore_hoop_stress"
    growth = "growth"
    flaw = 0.01
    """
    disk, crack = results(DISK + text)
    assert disk["ring_hoop_stress"] == pytest.approx(2e4)
    assert crack["critical_size"] == pytest.approx(6.25 / math.pi)
    assert crack["growth_cycles"] == pytest.approx(math.log(625 / math.pi) / (1e-17 * 4e8 * math.pi))


def test_a_liner_takes_a_cross_ply(results):
    text = '[[analysis]]\nmethod = "liner"\nradius = 1\nthickness = 0.02\nlength = 200\nmaterial = "woven"'
    assert results(text)[0]["buckling_pressure"] == pytest.approx(30e6 / 3.64 / 50**3, rel=2e-3)


def test_fitted_constants_meet_a_file_of_results(results, tmp_path):
    stress = np.tile([100.0, 0, 0, 0, 0, 0], (4, 1))
    meshio.Mesh(np.eye(4, 3), {"tetra": [[3, 0, 1, 2]]}, point_data={"S": stress}).write(tmp_path / "part.vtu")
    text = """
    [data]
    coupons = "coupons.csv"
    [[analysis]]
    name = "constants"
    method = "fit_zaretsky"
    of = "coupons"
    volume = "V"
    axial_stress = "S"
    [[analysis]]
    method = "zaretsky"
    file = "part.vtu"
    copies = 6
    material = "constants.material"
    """
    rows = "".join(f"{life * 8},100,1\n{life},200,1\n" for life in (8, 9, 11, 12))
    _, life = results(text, coupons_csv="time,S,V\n" + rows)
    alone = psam.life.fit(psam.life.LifeData(lower=[64, 72, 88, 96] * 2))
    assert life["life"] == pytest.approx(alone.life(0.1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DISK.replace("[0, 2]\n", "[2, 1]\n"), "radii must increase"),
        (DISK + "rmp = 1", 'Did you mean "rpm"?'),
        (DISK.replace('"alloy"', '"law"'), "an isotropic is needed"),
        ('bad = { type = "isotropic", E = 1, nu = 0.7, density = 1 }' + DISK, "materials.bad: nu must lie"),
    ],
)
def test_check_finds_a_bad_part(study_file, cli, text, message):
    outcome = cli("check", study_file(MATERIALS + text))
    assert outcome.exit_code == 2
    assert message in " ".join(outcome.stderr.split())
