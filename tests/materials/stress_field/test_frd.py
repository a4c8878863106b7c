"""CalculiX's result files. Most tests run ccx, and the others use a file written here."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psam import InputError
from psam.materials import read_field
from psam.materials.stress_field import result_file
from tests.materials.stress_field.boxes import LAW, box, exact_life, uniaxial

MATERIAL = "*MATERIAL,NAME=M\n*ELASTIC\n2e5,0\n*DENSITY\n1\n*SOLID SECTION,ELSET=E,MATERIAL=M\n"
KINDS = {"C3D10": "tetra10", "C3D15": "wedge15", "C3D20": "hexahedron20"}
TENSOR = np.array([[1, 4, 6], [4, 2, 5], [6, 5, 3]])


def rows(table):
    return "".join(
        f"{number}," + ",".join(map(str, row[:10])) + (",\n" + ",".join(map(str, row[10:]))) * (len(row) > 10) + "\n"
        for number, row in enumerate(table.tolist(), 1)
    )


@pytest.fixture
def ccx(tmp_path):
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")

    def run(element, points, nodes, rest, material=MATERIAL):
        mesh = f"*NODE,NSET=N\n{rows(points)}*ELEMENT,TYPE={element},ELSET=E\n{rows(nodes + 1)}"
        (tmp_path / "job.inp").write_text(mesh + material + rest)
        subprocess.run(["ccx", "job"], cwd=tmp_path, capture_output=True, check=False)
        return tmp_path / "job.frd"

    return run


def hanging(ccx, steps, element="C3D20", **options):
    """A bar that hangs from x = 1, so that under a weight w its stress is w (2 - x)."""
    points, nodes = box(KINDS[element], 2)
    held = "".join(f"{node + 1},1,3\n" for node in np.flatnonzero(points[:, 0] == 1))
    return ccx(element, points, nodes, f"*BOUNDARY\n{held}{steps}", **options)


def weight(value, output="*EL FILE", step="*STEP"):
    return f"{step}\n*STATIC\n*DLOAD,OP=NEW\nE,GRAV,{value},1,0,0\n{output}\nS\n*END STEP\n"


@pytest.mark.parametrize("element", KINDS)
@pytest.mark.parametrize("output", ["*EL FILE", "*ELEMENT OUTPUT"], ids=["text", "binary"])
def test_a_hanging_bar_has_its_exact_stress(ccx, element, output):
    field = read_field(hanging(ccx, weight(100, output), element))
    assert (field.volume.sum(), field.warnings) == (pytest.approx(6), ())
    assert field.stress[..., 0, 0] == pytest.approx(100 * (2 - field.positions[..., 0]), abs=0.1)


@pytest.mark.parametrize(("element", "kind"), [("C3D4", "tetra"), ("C3D6", "wedge"), ("C3D8", "hexahedron")])
def test_each_component_is_in_its_place(ccx, element, kind):
    points, nodes = box(kind, 1)
    moves = "".join(f"{i + 1},{j + 1},,{value:.8f}\n" for (i, j), value in np.ndenumerate(points @ TENSOR / 2e5))
    field = read_field(ccx(element, points, nodes, f"*STEP\n*STATIC\n*BOUNDARY\n{moves}*EL FILE\nS\n*END STEP\n"))
    assert field.stress[0, 0] == pytest.approx(TENSOR, rel=1e-3)
    assert ["6-node wedges" in each for each in field.warnings] == [True] * (kind == "wedge")


def test_a_mode_shape_is_not_taken_for_the_last_stress(ccx):
    path = hanging(ccx, weight(100) + weight(50) + "*STEP\n*FREQUENCY\n2\n*END STEP\n")
    last, first, mode = (read_field(path, step=step) for step in (None, 1, 3))
    assert (first.stress, first.warnings) == (pytest.approx(2 * last.stress, abs=0.01), ())
    assert "At step 1 (time 1) they reach 100" in last.warnings[0]
    assert "mode shape" in mode.warnings[0]


def test_stress_on_a_part_of_the_mesh_is_refused(ccx):
    with pytest.raises(InputError, match=r'"STRESS" is missing .* such as node'):
        read_field(hanging(ccx, "*NSET,NSET=FEW\n1,2,3\n" + weight(100, "*EL FILE,NSET=FEW")))


def test_a_run_that_diverged_is_refused(ccx):
    plastic = MATERIAL.replace("*DENSITY", "*PLASTIC\n50,0\n*DENSITY")
    steps = weight(400).replace("*STATIC", "*STATIC\n0.1,1,0.1")
    with pytest.raises(InputError, match="its run diverged"):
        read_field(hanging(ccx, steps, material=plastic))


@pytest.mark.parametrize(
    ("output", "options", "halves"),
    [("2D", {"axis": "y"}, 1), ("3D", {}, 1), ("3D", {"copies": 2}, 2), ("3D", {"copies": 180}, 1)],
)
def test_an_axisymmetric_model_is_a_whole_ring(ccx, output, options, halves):
    points, nodes = box("quad8", 1)
    path = ccx(
        "CAX8",
        points,
        nodes,
        f"*BOUNDARY\n1,2\n*STEP\n*STATIC\n*DLOAD\nE,P4,10\n*EL FILE,OUTPUT={output}\nS\n*END STEP\n",
    )
    assert read_field(path, **options).volume.sum() == pytest.approx(halves * 6 * np.pi, rel=1e-3)


def frd(count=2, columns=10):
    """Numbers with gaps, and results in another order than the nodes."""
    points, nodes = box("hexahedron", count)

    def records(values, order=1):
        lines = [f" -1{7 * i + 3:{columns}}" + "".join(f"{x:12.5E}" for x in row) for i, row in enumerate(values)]
        return [*lines[::order], " -3"]

    form = int(columns == 10)
    lines = [
        "    1C",
        "    1UUSER  M\xfcller",
        f"    2C{len(points):30}{form:38}",
        *records(points),
        f"    3C{len(nodes):30}{form:38}",
    ]
    for number, row in enumerate(nodes, 11):
        lines += [f" -1{number:{columns}}    1    0    1", " -2" + "".join(f"{7 * i + 3:{columns}}" for i in row)]
    lines += [" -3", f"  100CL  101 1.000000000{len(points):12}{0:22}    1{form:12}", " -4  STRESS      6    1"]
    lines += [f" -5  S{pair}         1    4    1    1" for pair in ("XX", "YY", "ZZ", "XY", "YZ", "ZX")]
    return "\n".join([*lines, *records(uniaxial(points) - [50, 50, 50, 0, 0, 0], -1), " 9999", ""])


@pytest.mark.parametrize(
    "save",
    [
        lambda: frd().encode("cp1252"),
        lambda: frd(columns=5).encode(),
        lambda: frd().replace("\n", "\r\n").encode("utf-8-sig"),
        lambda: frd().replace("\n", "\r").encode(),
        lambda: frd().replace("\n", "  \n").encode("utf-16"),
        lambda: frd().lower().rstrip().encode(),
        lambda: re.sub(r" ?(\S{7}E[-+])", r"\g<1>0", frd()).encode(),  # Three digits in each exponent, as on Windows.
    ],
)
def test_the_file_is_read_however_it_was_saved(tmp_path, save):
    (tmp_path / "JOB.FRD").write_bytes(save())
    assert LAW.life(read_field(tmp_path / "JOB.FRD")) == pytest.approx(exact_life(False), rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 9999\n", "", "lacks its end mark"),
        (" 9999\n", frd(1), "a second mesh"),
        ("11    1    0", "11   31    0", "line 14: an element has the unknown type 31"),
        (" -2         3", " -2         4", "names node 4,"),
        (" -2         3", " -2", "line 14: this element has the wrong number of nodes"),
        (" -1        10 1.00000E+00", " -1         3 1.00000E+00", "defined twice"),
        (" -1        10 1.00000E+00", " -1        10 1.0000E+", "line 5: this is not a node's number with 3 values"),
        (
            "3C                             1",
            "3C                             2",
            "has 1 elements, but its header says 2",
        ),
        (" 1.50000E+02", "         NaN", "not a finite number in 4 places, such as node 3"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, old, new, message):
    (tmp_path / "job.frd").write_text(frd(1).replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"job.frd: .*{message}"):
        read_field(tmp_path / "job.frd")


@pytest.mark.parametrize(("shown", "copies", "doubts"), [("", 1, 1), ("", 24, 0), (", ngraph=24", 1, 0)])
def test_a_sector_without_its_copies_earns_a_warning(tmp_path, shown, copies, doubts):
    (tmp_path / "job.frd").write_text(frd(1), encoding="utf-8")
    (tmp_path / "job.inp").write_text(f"*Cyclic symmetry model, N = 24{shown}\n")
    assert ["24 sectors" in each for each in read_field(tmp_path / "job.frd", copies=copies).warnings] == doubts * [
        True
    ]


def test_a_file_past_the_limit_of_size_is_refused_unread(tmp_path):
    with (tmp_path / "job.frd").open("wb") as file:
        file.truncate(result_file.MOST_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="limit of 4000 MB"):
        read_field(tmp_path / "job.frd")


TEXT = frd(1).encode()
SCRAPS = [b"", b"\n", b"-", b"9", b" ", b"\0", b"\xff", b"2", b"3", b" -3\n", b"NaN", b"9999999999", b"E+99"]


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, 90), st.sampled_from(SCRAPS)), max_size=3))
def test_a_damaged_file_raises_nothing_but_input_error(tmp_path_factory, edits):
    data, path = TEXT, tmp_path_factory.getbasetemp() / "fuzz.frd"
    for place, length, scrap in edits:
        data = data[:place] + scrap + data[place + (length if length > 45 else len(scrap)) :]
    path.write_bytes(data)
    try:
        field = read_field(path)
    except InputError:
        return
    assert field.stress.shape[0] == 1
