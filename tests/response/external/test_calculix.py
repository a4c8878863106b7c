import shutil
from pathlib import Path

import numpy as np
import pytest

from psam import CalculiX, InputError, ModelError, Normal, PsamWarning, Response

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX's ccx")

#: A unit cube on rollers, so that a pull on its top gives a uniform stress.
MESH = """*NODE, NSET=ALL
1,0,0,0
2,1,0,0
3,1,1,0
4,0,1,0
5,0,0,1
6,1,0,1
7,1,1,1
8,0,1,1
*ELEMENT, TYPE=C3D8, ELSET=BODY
1,1,2,3,4,5,6,7,8
*NSET, NSET=TOP
5,6,7,8
*NSET, NSET=BASE
1,2,3,4
*BOUNDARY
1,1,3
2,2,3
3,3,3
4,3,3
*SOLID SECTION, ELSET=BODY, MATERIAL=M
"""
MATERIAL = "*MATERIAL, NAME=M\n*ELASTIC\n{{ E }}, 0.25\n*DENSITY\n{{ 1e-8 / 3 }}\n"
PRINTS = "*NODE PRINT, NSET=ALL\nU\n*NODE PRINT, NSET=BASE, TOTALS=ONLY\nRF\n*EL PRINT, ELSET=BODY\nS\n*END STEP\n"
PULL = "*STEP\n*STATIC\n*CLOAD\nTOP, 3, {{ P / 4 }}\n"
INPUTS = {"P": Normal(100, 5), "E": 2e5}
TIP = {"table": "displacements", "row": 7, "column": "vz"}


@pytest.fixture
def cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my deck/parts").mkdir(parents=True)
    Path("my deck/parts/mesh.inp").write_text(MESH + "*include,input=../material.inp\n")
    Path("material.inp").write_text(MATERIAL)

    def make(steps=PULL + PRINTS, read=TIP, inputs=INPUTS, store=None, **options):
        Path("my deck/the cube.inp").write_text('*INCLUDE, INPUT="parts/mesh.inp"\n' + steps)
        return Response(CalculiX("my deck/the cube.inp", read=read, folder="runs", **options), inputs, store=store)

    return make


def test_every_kind_of_table_agrees_with_a_bar_in_tension(cube):
    stresses = {"table": "stresses", "pick": "max"}
    read = {
        "tip": TIP,
        "moved": TIP | {"column": "magnitude", "set": "all"},
        "first": TIP | {"time": 1},
        "reaction": {"table": "total force", "column": "fz"},
        "mises": stresses | {"column": "mises"},
        "most": stresses | {"column": "max_principal", "time": 2},
        "least": stresses | {"column": "min_principal", "time": 2},
    }
    steps = PULL + PRINTS + PULL.replace("P / 4", "-P / 2") + "*END STEP\n"
    expected = {"tip": -1e-3, "moved": 1e-3 * 1.125**0.5, "first": 5e-4, "reaction": 200, "mises": 200, "least": -200}
    found = cube(steps, read).at()
    assert found.pop("most") == pytest.approx(0, abs=1e-6)
    assert found == pytest.approx(expected, rel=1e-6)


def test_frequencies_are_read_and_mode_shapes_are_not_taken_for_displacements(cube):
    steps = PULL + PRINTS + "*STEP\n*FREQUENCY\n2\n*NODE PRINT, NSET=ALL\nU\n*END STEP\n"
    first = {"table": "frequencies", "row": 1}
    modes = cube(steps, {"tip": TIP, "f": first, "squared": first | {"column": "eigenvalue"}})
    found, stiffer = modes.at(), modes.at(E=8e5)
    assert found["tip"] == pytest.approx(100 / 2e5)
    assert (2 * np.pi * found["f"]) ** 2 == pytest.approx(found["squared"], rel=1e-5)
    assert stiffer["f"] == pytest.approx(2 * found["f"], rel=1e-5)


def test_an_array_becomes_a_table_and_an_edited_include_is_run_again(cube):
    loads = {"nodes": np.array([5, 6, 7, 8]), "shares": np.full(4, 0.25)}
    steps = PULL.replace("TOP, 3, {{ P / 4 }}", "{{ nodes:d }}, 3, {{ P * shares }}") + PRINTS
    tip = cube(steps, inputs=INPUTS | loads, store="runs.sqlite")
    assert tip.at() == pytest.approx(5e-4)
    assert tip.at(shares=np.full(4, 0.5)) == pytest.approx(1e-3)
    Path("material.inp").write_text(MATERIAL.replace("{{ E }}", "{{ E }}e-1"))
    assert tip.at() == pytest.approx(5e-3)


def test_errors_and_skipped_cards_are_reported(cube):
    with pytest.raises(ModelError, match=r"\*ERROR|exited"):
        cube(PULL.replace("TOP", "NOWHERE") + PRINTS).at()
    with pytest.warns(PsamWarning, match=r"(?i)skipped a part of the deck.*DLAOD"):
        cube(PULL + "*DLAOD\nBODY, P1, 3.\n" + PRINTS).at()
    with pytest.raises(ModelError, match=r'no table "stress"\. Did you mean "stresses"'):
        cube(read={"table": "stress", "column": "sxx"}).at()
    with pytest.raises(InputError, match=r"cube\.inp: line 2: there is no file"):
        cube("*INCLUDE, INPUT=absent.inp\n")
    with pytest.raises(InputError, match="includes itself"):
        cube("*INCLUDE, INPUT=the cube.inp\n")


@pytest.mark.parametrize("cut", ["head -c 2000", "head -n 30"])
def test_results_that_a_full_disk_cut_off_fail_the_run(cube, cut):
    steps = PULL.replace("*STEP\n*STATIC", "*STEP, NLGEOM\n*STATIC, DIRECT\n0.25, 1.") + PRINTS
    # The padding puts the end of the file on a boundary of the disk's blocks.
    pad = "yes '' | head -c $((512 - $(wc -c < cut) % 512)) | cat - cut" if "-n" in cut else "cat cut"
    script = f'ccx "$@"; {cut} the_cube.dat > cut; {pad} > the_cube.dat'
    with pytest.raises(ModelError, match="cut off"):
        cube(steps, executable=["sh", "-c", script, "sh"]).at()


def test_the_reference_load_of_a_buckling_step_is_not_the_static_result(cube):
    buckle = "*STEP\n*BUCKLE\n1\n*CLOAD\nTOP, 3, -1.\n" + PRINTS
    assert cube(PULL + PRINTS + buckle).at() == pytest.approx(100 / 2e5, rel=1e-6)


@pytest.mark.parametrize(
    ("second", "read", "message"),
    [
        ("*END STEP\n", {"table": "stresses", "column": "mises", "pick": "max"}, "goes further at an earlier"),
        ("*NODE PRINT, NSET=TOP\nRF\n*END STEP\n", TIP, "last printed at time 1, but the job ran to 2"),
    ],
)
def test_a_table_at_a_doubtful_time_gives_a_warning_until_the_time_is_given(cube, second, read, message):
    steps = PULL + PRINTS + PULL.replace("P / 4", "P / 40") + second
    with pytest.warns(PsamWarning, match=message):
        cube(steps, read, store="runs.sqlite").at()
    assert cube(steps, read | {"time": 1}, store="runs.sqlite").at() == pytest.approx(5e-4 if read is TIP else 100)


def test_an_input_that_is_only_in_a_comment_gives_a_warning(cube):
    assert cube("** Load {{ P }}\n" + PULL + PRINTS).at() == pytest.approx(5e-4)
    with pytest.warns(PsamWarning, match='line 2: "P" stands only in a comment'):
        cube("** Load {{ P }}\n" + PULL.replace("{{ P / 4 }}", "25.") + PRINTS).at()


def test_a_last_step_without_its_end_gives_a_warning(cube):
    with pytest.warns(PsamWarning, match="skipped the deck's last step"):
        cube(PULL + PRINTS + PULL.replace("P / 4", "P / 2")).at()


def test_a_part_that_is_free_to_move_gives_a_warning(cube):
    Path("my deck/parts/mesh.inp").write_text(MESH.replace("1,1,3\n2,2,3\n3,3,3\n4,3,3", "1,1,2") + MATERIAL)
    with pytest.warns(PsamWarning, match="lacks a support"):
        cube().at()
