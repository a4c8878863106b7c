import re
import sys
from pathlib import Path

import numpy as np
import pytest

import psam
from psam import InputError, Inputs, ModelError, Normal, Program, PsamWarning, Response
from psam.response.evaluator import Evaluator

INPUTS = Inputs({"a": Normal(10, 1), "b": Normal(5, 0.5), "k": 2})
POINTS = np.random.default_rng(0).standard_normal((3, 2))
PYTHON = [sys.executable, "-S", "-c"]
PRINTED = {"pattern": "(.+)"}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def values(program, points=POINTS, **options):
    return Evaluator(Response(program, INPUTS, **options)).values(points)


def test_each_run_gets_a_fresh_folder_and_every_digit():
    script = "import os; assert 'out' not in os.listdir(); open('out', 'w').write(repr(eval(open('job.inp').read())))"
    program = Program(
        [*PYTHON, script],
        templates=[write("job.inp", "{{ k }} * {{ a }} / {{b}}")],
        read=lambda folder: float((folder / "out").read_text()),
        folder="runs",
    )
    a, b = INPUTS.from_standard(POINTS).T
    assert list(values(program)) == list(2 * a / b)
    assert not list(Path("runs").iterdir())


def test_files_standard_input_and_the_environment_reach_the_program():
    script = "import os, sys; print(float(input()) + float(open('data/one').read()) + float(os.environ['TEN']))"
    program = Program(
        [sys.executable, "-S", "solver.py"],
        templates={"deck": write("deck.template", "{{ a }}")},
        files={"data/one": write("1.txt", "1"), "solver.py": write("solver.py", script)},
        stdin="deck",
        env={"TEN": "10"},
        read=PRINTED,
        folder="runs",
        keep=True,
    )
    assert values(program, np.zeros((1, 2))) == [21]
    assert [path.read_text() for path in Path("runs").glob("*/deck")] == ["10.0"]


def test_no_shell_sees_the_arguments():
    program = Program([*PYTHON, "import sys; print(len(sys.argv[1]) + {{ a }})", "$HOME; *"], read=PRINTED)
    assert values(program, np.zeros((1, 2))) == [18]


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("sys.exit(3)", "exited with status 3"),
        ("pass", "wrote no out"),
        ("open('out', 'w').write('nan')", "returned NaN"),
        ("open('out', 'w').write('****')", r"gave no result: in out, '\*\*\*\*' is not a number"),
    ],
)
def test_a_failed_run_is_tried_again_and_its_folder_is_kept_and_quoted(ending, message):
    script = f"import sys; a = {{{{ a }}}}; print('early\\n' * 50 + 'no convergence'); {ending}"
    with pytest.raises(ModelError, match=message) as raised:
        values(Program([*PYTHON, script], read={"file": "out", **PRINTED}, folder="runs"))
    text = str(raised.value)
    assert re.search(r"at a=\d+\.\d+.*no convergence.*tried 2 times", text, re.DOTALL)
    assert text.count("early") < 20
    kept = list(Path("runs").iterdir())
    assert len(kept) == 2
    assert any(str(folder.absolute()) in text for folder in kept)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_an_error_that_is_only_printed_fails_the_run_and_no_earlier_value_stands_in(stream):
    script = f"import sys; print('u =', {{{{ a }}}}); print(' *ERROR: too many cutbacks', file=sys.{stream})"
    command, options = [*PYTHON, script], {"read": {"pattern": "u = (.+)", "pick": "last"}, "folder": "runs"}
    assert values(Program(command, error_pattern="FATAL", **options), np.zeros((1, 2)), store="runs.sqlite") == [10]
    with pytest.raises(ModelError, match=r"printed an error: \*ERROR: too many cutbacks"):
        values(Program(command, error_pattern=r"^ \*ERROR", **options), np.zeros((1, 2)), store="runs.sqlite")


def test_a_read_function_that_raises_fails_the_run():
    program = Program([*PYTHON, "print('no result for', {{ a }})"], read=lambda folder: {}["stress"], folder="runs")
    with pytest.raises(ModelError, match=r"(?s)reading its results raised KeyError.*folder is kept.*no result for"):
        values(program)


def test_a_log_that_the_runs_write_to_is_no_part_of_the_model(tmp_path):
    script = "import sys; print({{ a }}, file=open(sys.argv[1], 'a')); print(1)"
    program = Program([*PYTHON, script, tmp_path / "runs.log"], read=PRINTED)
    for _ in range(2):
        values(program, store="runs.sqlite")
    assert len(Path("runs.log").read_text().split()) == len(POINTS)


def test_a_second_try_can_succeed(tmp_path):
    script = "import os, sys; p = sys.argv[1]; print({{ a }}) if os.path.exists(p) else sys.exit(os.mkdir(p) or 1)"
    program = Program([*PYTHON, script, tmp_path / "licence"], read=PRINTED, folder="runs")
    assert values(program) == pytest.approx(10 + POINTS[:, 0])


def test_a_timeout_ends_the_whole_tree(tmp_path, eventually, gone):
    write(
        "solver.py",
        "import os, subprocess, sys, time\n"
        "open(os.path.join(sys.argv[2], str(os.getpid())), 'w').close()\n"
        "def start(role, **options): subprocess.Popen([sys.executable, '-S', __file__, role, sys.argv[2]], **options)\n"
        "if sys.argv[1] == 'launcher': start('orphan'), start('daemon', start_new_session=True), sys.exit()\n"
        "if sys.argv[1] == '10.0': start('launcher')\n"
        "if sys.argv[1] == '10.0': start('unmarked', start_new_session=True, env=os.environ | {'PSAM_RUN': ''})\n"
        "time.sleep(300)\n",
    )
    for seconds in (0.5, 2, 8, 32):  # A busy machine needs longer to start them all.
        (pids := tmp_path / f"pids {seconds}").mkdir()
        command = [sys.executable, "-S", "solver.py", "{{ a }}", pids]
        program = Program(command, files=["solver.py"], read=PRINTED, timeout=seconds, folder="runs")
        with pytest.raises(ModelError, match=f"timeout of {seconds} s"):
            values(program, np.zeros((1, 2)), retries=0)
        if len(family := [path.name for path in pids.iterdir()]) == 5:
            break
    assert len(family) == 5
    eventually(lambda: gone(family))


def test_a_missing_solver_is_not_a_failed_run():
    with pytest.raises(InputError, match='"no-such-solver" cannot be run'):
        values(Program(["no-such-solver", "{{ a }}"], read=PRINTED), on_failure="continue")


@pytest.mark.parametrize("spec", [".2f", ".3f", "5"])
def test_a_rounded_input_does_not_spoil_the_gradient(spec):
    program = Program([*PYTHON, f"from math import *; print(exp({{{{ a:{spec} }}}} / 7) * {{{{ b }}}})"], read=PRINTED)
    a, b = INPUTS.from_standard(POINTS[0])
    expected = np.exp(a / 7) * np.array([b / 7, 0.5])
    assert Evaluator(Response(program, INPUTS)).gradient(POINTS[0]) == pytest.approx(expected, rel=0.02)


def test_an_edited_template_or_script_never_gets_stale_values(tmp_path):
    solver = tmp_path / write("solver.py", "print(eval(open('job.inp').read()))")
    program = Program([sys.executable, "-S", solver], templates=[write("job.inp", "{{ a }} + {{ k }}")], read=PRINTED)
    response = Response(program, INPUTS, store="runs.sqlite")

    def at_the_mean(response):
        evaluator = Evaluator(response)
        return evaluator.value(np.zeros(2)), evaluator.counter.reused

    assert [at_the_mean(response), at_the_mean(response)] == [(12, 0), (12, 1)]
    assert at_the_mean(response.with_inputs(INPUTS.replace({"k": 3}))) == (13, 0)
    write("job.inp", "{{ a }} * {{ k }}")
    assert at_the_mean(response) == (20, 0)
    write("solver.py", "print(-eval(open('job.inp').read()))")
    assert at_the_mean(response) == (-20, 0)
    write("job.inp", "{{ a }} * {{ b }}")
    with pytest.raises(InputError, match="Make the response again"):
        at_the_mean(response)


@pytest.mark.parametrize("way", ["env", "relative"])
def test_an_edited_file_that_is_named_in_another_way_gets_no_stale_values(tmp_path, way):
    script = "import os, sys; print({{ a }} * float(open(os.environ.get('SCALE') or sys.argv[1]).read()))"
    arguments, env = ([], {"SCALE": tmp_path / "scale"}) if way == "env" else (["../../scale"], {})
    program = Program([*PYTHON, script, *arguments], env=env, read=PRINTED, folder="runs")
    for scale in (2, 3):
        write("scale", str(scale))
        assert values(program, np.zeros((1, 2)), store="runs.sqlite") == [10 * scale]


def test_a_script_that_is_edited_during_an_analysis_is_told_of_and_leaves_no_stale_values(tmp_path):
    solver, first = tmp_path / "solver.py", "import sys; print(sys.argv[1])"
    program = Program([sys.executable, "-S", solver, "{{ a }}"], read=PRINTED)
    evaluator = Evaluator(Response(program, INPUTS, store="runs.sqlite"))
    write(solver, first)
    evaluator.values(POINTS[:1])
    write(solver, "print(0)")
    with pytest.warns(PsamWarning, match=r"solver\.py changed while"):
        evaluator.values(POINTS[1:])
    write(solver, first)
    assert values(program, store="runs.sqlite") == pytest.approx(10 + POINTS[:, 0])


@pytest.mark.skipif(sys.platform == "win32", reason="runs a shell script")
@pytest.mark.parametrize("templates", ['["solve.sh"]', '{ "solve.sh" = "solve.sh" }'])
def test_a_study_runs_the_filled_copy_of_a_script_that_is_a_template(study_file, templates):
    study = study_file(
        f"""
        title = "A script"
        inputs.a = {{ dist = "normal", mean = 3, std = 1 }}
        failures.g = {{ program = ["./solve.sh"], templates = {templates}, read.key = "", error_pattern = "ERROR" }}
        analysis = [{{ method = "form", of = "g", check = false }}]
        """,
        solve_sh="#!/bin/sh\necho {{ a }}",
    )
    study.with_name("solve.sh").chmod(0o755)
    assert psam.run_study(study)[0].beta == pytest.approx(3)


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("ccx job", {}, "must be a list of arguments"),
        (["ccx", "<", "job"], {}, "No shell"),
        (["ccx", 3], {}, "must be text or a path"),
        (["ccx"], {}, "takes none of the inputs"),
        (["ccx", "{{ A }}"], {}, 'Did you mean "a"'),
        (["ccx", "{{ b:.1f }}"], {}, "rounds b to steps of 0.1, but it scatters by only 0.5"),
        (["ccx", "{{ a:d }}"], {}, "takes a whole number"),
        (["ccx"], {"templates": "job.inp"}, "must be a list of files"),
        (["ccx"], {"templates": ["absent.inp"]}, 'no file "absent.inp"'),
        (["ccx"], {"templates": [__file__], "files": [__file__]}, "would be called"),
        (["ccx"], {"files": {"../up": __file__}}, "inside the run's folder"),
        (["ccx", f"job={__file__}"], {"templates": [__file__]}, "never filled in"),
        (["ccx"], {"error_pattern": "*ERROR"}, "error_pattern is not a regular expression"),
        (["ccx"], {"error_pattern": "ERROR|"}, "every run would fail"),
        (["ccx"], {"keep": "no"}, "keep must be True or False"),
        (["ccx"], {"timeout": 0}, "timeout must be positive"),
        (["ccx"], {"read": "job.dat"}, "read must be a function"),
        (["ccx"], {"env": {"N": 4}}, "env: N must be text"),
    ],
)
def test_a_wrong_program_is_an_input_error(command, options, message):
    with pytest.raises(InputError, match=message):
        Response(Program(command, **{"read": PRINTED} | options), INPUTS)


def test_a_format_may_not_change_a_constant():
    response = Response(Program(["ccx", "{{ a }}", "{{ k:.1f }}"], read=PRINTED), INPUTS)
    with pytest.raises(InputError, match=r"would write 2\.04 as 2\.0"):
        response.with_inputs(INPUTS.replace({"k": 2.04}))


def test_a_study_runs_a_program_once_for_all_its_outputs_and_resumes(study_file, cli):
    study = study_file(
        f"""
        title = "A program"
        inputs = {{ R = {{ dist = "normal", mean = 10, std = 1.2 }}, S = {{ dist = "normal", mean = 4, std = 1.6 }} }}
        run.store = "runs.sqlite"
        failures.breaks = "part.load > part.strength"
        analysis = [{{ method = "form", of = "breaks", check = false }}]

        [responses.part]
        program = ['{sys.executable}', "-S", "solver.py"]
        templates = ["solver.py"]
        read.load = {{ key = "S" }}
        read.strength = {{ file = "out.csv", column = "R" }}
        """,
        solver_py="""print('{"S": {{ S }} }'); open('out.csv', 'w').write('n,R\\n1,{{ R }}')""",
    )
    assert cli("check", str(study)).exit_code == 0
    assert not (store := study.parent / "runs.sqlite").exists()
    (first,), (second,) = psam.run_study(study), psam.run_study(study)
    assert first.beta == second.beta == pytest.approx(3)
    assert (first.reused, second.reused) == (0, first.runs)
    assert f"Wrote {first.runs} runs" in cli("export", str(store), "runs.csv").stderr
