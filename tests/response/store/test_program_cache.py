"""What a program's stored runs depend on, and what they do not."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import psam
from psam import InputError, Normal, Program, PsamWarning, Response
from psam.response.evaluator import Evaluator
from psam.response.store import outside_files
from psam.response.store.table import is_store, stored_runs, stored_runs_of

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="runs shell scripts")

POINTS = np.array([[1.0], [2.0], [3.0]])
S, U = {"pattern": r"S = (\S+)"}, {"pattern": r"U = (\S+)"}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    (folder := tmp_path / "rev A").mkdir()
    monkeypatch.chdir(folder)
    return folder


def write(path, text, mode=0o644):
    (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
    return path


def stored(command, read=S, constants=None, **options):
    program = Program(command, read=read, folder="runs", **options)
    return Response(program, {"x": Normal(0, 1), **(constants or {})}, store="runs.sqlite")


def run(response):
    evaluator = Evaluator(response)
    return evaluator.values(POINTS).tolist(), evaluator.counter.reused


@pytest.mark.parametrize(
    "line",
    [
        "*INCLUDE, INPUT={lib}/mesh.inp",
        "INCLUDE '{lib}/mesh.inp' $ a comment, with spaces",
        "/INPUT,mesh,inp,{lib}",
        "*INCLUDE,INPUT=../../../a lib/mesh.inp",
        "include $LIB/mesh.inp",
        "include ${{LIB}}/mesh.inp",
        "source $MESH",
        "include ~/a lib/mesh.inp",
        "cc -I{lib}",
        "open('file://{lib}/mesh.inp')",
        "job={lib}/mesh",
        "{lib}/m*.inp",
        "{lib}/{{{{ name }}}}.inp",
        "{{{{ path }}}}",
        "include {lib}/outer.inp",
        "python {lib}/solve.py",
    ],
)
@pytest.mark.parametrize("where", ["template", "argument"])
def test_an_edit_to_whatever_is_named_is_noticed(tmp_path, monkeypatch, line, where):
    lib = tmp_path / "a lib"
    mesh = write(lib / "mesh.inp", "first")
    write(lib / "outer.inp", "*INCLUDE, INPUT=mesh.inp")
    write(lib / "solve.py", "import helper"), write(lib / "helper.py", "open(HERE / 'mesh.inp')")
    for name, value in {"LIB": lib, "MESH": mesh, "HOME": tmp_path}.items():
        monkeypatch.setenv(name, str(value))
    line, command = line.format(lib=lib), ["sh", "-c", "echo S = {{ x }}"]
    options = {"templates": [write("job.inp", line)]} if where == "template" else {}
    response = stored(command + [line] * (not options), constants={"name": "mesh", "path": str(mesh)}, **options)
    point = np.ones((1, 1))
    counts = []
    for text in ("first", "first", "other"):
        mesh.write_text(text)
        (evaluator := Evaluator(response)).values(point)
        counts.append(evaluator.counter.reused)
    assert counts == [0, 1, 0]


def test_a_solver_that_a_script_finds_on_the_path_counts():
    response = stored(["sh", "-c", "exec mysolver {{ x }}"], env={"PATH": f"{Path.cwd()}/bin:{os.environ['PATH']}"})
    for sign in (1, -1):
        write("bin/mysolver", f"#!/bin/sh\necho S = {'-' * (sign < 0)}$1", 0o755)
        assert run(response) == ([sign, 2 * sign, 3 * sign], 0)


def test_a_folder_in_files_is_copied_whole_and_counts():
    write("case/constant/scale", "1")
    Path("case/empty").mkdir()
    response = stored(["sh", "-c", "test -d case/empty && echo S = {{ x }}e$(cat case/constant/*)"], files=["case"])
    assert run(response) == ([10, 20, 30], 0)
    write("case/constant/scale", "2")
    assert [run(response), run(response)] == [([100, 200, 300], 0), ([100, 200, 300], 3)]


def test_a_moved_study_keeps_its_runs_but_another_installation_does_not(study, tmp_path, monkeypatch):
    def here():
        deck = write("job.inp", f"*INCLUDE, INPUT={Path.cwd()}/mesh/a.inp\n{{{{ x }}}}")
        return stored(["bin/solve", Path.cwd()], templates=[deck], env={"MESHES": Path.cwd() / "mesh"})

    write("mesh/a.inp", "nodes")
    write("bin/solve", "#!/bin/sh\necho S = $(tail -n 1 job.inp)", 0o755)
    assert run(here()) == ([1, 2, 3], 0)
    psam.export_runs("runs.sqlite", "runs.csv")
    monkeypatch.chdir(study.rename(tmp_path / "rev B"))
    assert run(here()) == ([1, 2, 3], 3)
    for version in "12":
        launcher = write(tmp_path / version / "solve", "#!/bin/sh\necho S = $1", 0o755)
        assert run(stored([launcher, "{{ x }}"]))[1] == 0


@pytest.mark.parametrize("existing", [None, "", "earlier\n"])
@pytest.mark.parametrize("target", ["count", "$$.txt"])
def test_what_the_runs_write_to_is_no_part_of_the_model(tmp_path, existing, target):
    scale = write(tmp_path / "shared" / "scale", "0")
    if existing is not None:
        write(scale.with_name("count"), existing)
    script = f'cd "{scale.parent}"; echo run >> "{scale.parent}/{target}"; echo S = {{{{ x }}}}e$(cat scale)'
    response = stored(["sh", "-c", script])
    assert [run(response), run(response)] == [([1, 2, 3], 0), ([1, 2, 3], 3)]
    scale.write_text("1")
    assert run(response) == ([10, 20, 30], 0)
    assert psam.export_runs("runs.sqlite", "runs.csv") == 6


def test_a_folder_that_is_too_large_to_check_gives_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(outside_files, "_MOST_FILES", 1)
    write(tmp_path / "lib/a", ""), write(tmp_path / "lib/b", "")
    with pytest.warns(PsamWarning, match="lib, which is too large"):
        run(stored(["sh", "-c", "echo S = {{ x }}", tmp_path / "lib"]))


COMMAND = ["sh", "-c", "echo S = {{ x }}; echo U = {{ 10 * x }}; echo D = 1"]


def test_outputs_can_be_added_renamed_and_dropped():
    assert run(stored(COMMAND, {"s": S})["s"]) == ([1, 2, 3], 0)
    both = stored(COMMAND, {"stress": S, "u": U})
    assert run(both["stress"]) == ([1, 2, 3], 3)
    assert both.at(x=1) == {"stress": 1, "u": 10}
    assert run(both["u"]) == ([10, 20, 30], 1)
    assert run(stored(COMMAND, U)) == ([10, 20, 30], 3)
    assert run(stored(COMMAND, {"s": U})["s"]) == ([10, 20, 30], 3)


def test_a_new_output_is_read_from_the_folders_that_were_kept():
    run(stored(COMMAND, keep=True))
    first, second, _ = sorted(Path("runs").iterdir())
    shutil.rmtree(first)
    write(second / "stdout.txt", "S = 0\nU = 0\nD = 1\n")
    assert run(stored(COMMAND, U)) == ([10, 20, 30], 1)
    assert run(stored(COMMAND, lambda folder: float((folder / "stdout.txt").read_text().split()[-1]))) == ([1] * 3, 1)


@pytest.mark.parametrize("read", ["table", "function"])
@pytest.mark.parametrize("workers", [None, 2])
def test_a_gradient_passes_through_workers_and_the_store(read, workers):
    def function(folder):
        value, by_x, by_y = map(float, (folder / "stdout.txt").read_text().split()[2::3])
        return value, {"x": by_x, "y": by_y}

    table = S | {"gradient": {"x": {"pattern": "X = (.+)"}, "y": {"pattern": "Y = (.+)"}}}
    command = ["sh", "-c", "echo S = {{ 10 - 3 * x - 4 * y }}; echo X = -3; echo Y = -4"]
    program = Program(command, read=table if read == "table" else function)
    inputs = {"x": Normal(0, 1), "y": Normal(0, 1)}
    margin = psam.LimitState(program, inputs, gradient=True, store="runs.sqlite", workers=workers)
    first, second = (psam.form(margin, check=False) for _ in range(2))
    assert (margin.slow, first.beta, second.reused) == (True, pytest.approx(2), first.runs)
    assert first.runs < psam.form(psam.LimitState(program, inputs), check=False).runs


def test_an_array_constant_passes_through_workers_and_counts_in_the_store():
    def total(x, weights):
        return x * weights.sum()

    for last, count in ((2.0, 0), (2.0, 3), (5.0, 0)):
        inputs = {"x": Normal(0, 1), "weights": np.array([1, last])}
        assert run(Response(total, inputs, store="runs.sqlite", workers=2)) == ([*(1 + last) * POINTS[:, 0]], count)


def test_the_table_of_runs_never_mixes_two_versions_of_a_model():
    run(stored(COMMAND, {"s": S})["s"])
    both = stored(COMMAND, {"s": S, "u": U})
    both.at(x=4)
    for table in (stored_runs("runs.sqlite", output="s"), stored_runs_of(both._models[0])):
        order = table.inputs["x"].argsort()
        assert table.outputs["s"][order].tolist() == [1, 2, 3, 4]
        assert table.outputs["u"][order] == pytest.approx([np.nan] * 3 + [40], nan_ok=True)
    run(stored(["sh", "-c", "echo S = {{ -x }}"], {"s": S})["s"])
    with pytest.raises(InputError, match="several models") as raised:
        stored_runs("runs.sqlite", output="s")
    assert stored_runs("runs.sqlite", model=str(raised.value).split('"')[1]).outputs["s"].tolist() == [-1, -2, -3]
    with pytest.raises(InputError, match='no finished run with the output "t"'):
        stored_runs("runs.sqlite", output="t")
    assert (is_store("runs.sqlite"), is_store(__file__)) == (True, False)


def test_a_random_field_is_written_as_a_table_and_its_gradient_comes_back():
    def read(folder):
        total = float((folder / "stdout.txt").read_text())
        return 60 - total, {"load": -np.arange(1.0, 5)}

    at = np.arange(4.0)
    inputs = {"load": psam.Field(Normal(5, 1), at=at, length=2, kernel="exponential")}
    command = ["awk", "{ total += $1 * $2 } END { print total }", "loads"]
    program = Program(command, templates=[write("loads", "{{ row:d }} {{ load:10.6f }}\n")], read=read)
    margin = psam.LimitState(program, inputs, gradient=True, store="runs.sqlite", workers=2)
    first, second = (psam.form(margin, check=False) for _ in range(2))
    std = np.sqrt((at + 1) @ np.exp(-abs(at[:, None] - at) / 2) @ (at + 1))
    assert (first.beta, second.reused) == (pytest.approx(10 / std, rel=1e-3), first.runs)


def test_a_single_run_that_appends_to_a_file_is_reused(tmp_path):
    count = write(tmp_path / "count", "earlier\n")
    response = stored(["sh", "-c", f"echo run >> {count}; echo S = {{{{ x }}}}"])
    assert [response.at(x=2), response.at(x=2), count.read_text()] == [2, 2, "earlier\nrun\n"]


@pytest.mark.parametrize("card", ["INCLUDE '{}/li\n    b/mesh.bdf'\n", "*INCLUDE\n{}/li +\nb/mesh.bdf\n*END\n"])
def test_an_include_whose_name_runs_over_two_lines_is_checked(tmp_path, card):
    mesh = write(tmp_path / "lib/mesh.bdf", "GRID\n")
    write("job.bdf", card.format(tmp_path))
    response = stored(["sh", "-c", "echo S = {{ x }}"], files=["job.bdf"])
    assert [run(response)[1], run(response)[1]] == [0, 3]
    mesh.write_text("GRID*\n")
    assert run(response)[1] == 0
