import json
import os
import signal
import subprocess
import sys

import pytest

STUDY = """
title = "Margin \N{GREEK SMALL LETTER SIGMA}"
[inputs]
R = { dist = "normal", mean = 10, std = 1.5 }
S = { dist = "normal", mean = 2.5, std = 2 }
[failures]
g = "R - S"
never = "2 + sin(R)"
[[analysis]]
method = "form"
of = "g"
"""
NEVER = '[[analysis]]\nmethod = "form"\nof = "never"\n'
PYTHON = '[[analysis]]\nmethod = "python"\npython = "model.py:f"\n'


def test_run_prints_the_answer(cli, study_file):
    ran = cli("run", study_file(STUDY).parent)
    assert (ran.exit_code, ran.stderr) == (0, "")
    assert "pf = 0.00135, beta = 3.00," in ran.stdout


def test_json_is_all_that_standard_output_holds_whatever_a_model_prints(study_file):
    model = """
        import atexit, os, subprocess, sys, psam
        atexit.register(os.write, 1, b"at the end")
        print("loading")
        def f():
            os.write(1, b"from compiled code")
            print("kept", file=sys.__stdout__)
            subprocess.run([sys.executable, "-c", "print('from a child')"])
            return psam.Summary(title="t", contents=[psam.Table("", ["a", "b"], [[float("-inf"), float("nan")]])])
    """
    command = [sys.executable, "-m", "psam", "run", study_file(STUDY + PYTHON, model_py=model), "--json"]
    ran = subprocess.run(command, capture_output=True, check=True)
    printed = json.loads(ran.stdout, parse_constant=pytest.fail)
    form, summary = printed["results"]
    assert (printed["format"], form["method"], form["of"], form["beta"]) == (1, "form", "g", pytest.approx(3))
    assert summary["contents"][0]["rows"] == [["-inf", None]]
    assert all(text in ran.stderr for text in (b"loading", b"compiled", b"kept", b"child", b"end"))


def test_a_terminal_that_knows_only_ascii_still_gets_the_results(study_file):
    command = [sys.executable, "-m", "psam", "run", study_file(STUDY)]
    ran = subprocess.run(command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"Margin \u03c3" in ran.stdout
    assert b"beta = 3" in ran.stdout


def test_a_failed_analysis_gives_status_1_and_loses_nothing(cli, study_file, tmp_path):
    ran = cli("run", study_file(STUDY + NEVER), "--json", "--report", tmp_path / "report.html")
    assert ran.exit_code == 1
    assert [result["of"] for result in json.loads(ran.stdout)["results"]] == ["g"]
    assert "study.toml: analysis 2 (form of never): " in ran.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("analysis 2 (form of never)") < page.index("beta = 3")


def test_bad_input_gives_status_2_and_one_line(cli, study_file):
    path = study_file(STUDY.replace("std = 2", "stdev = 2"))
    for command in ("run", "check"):
        ran = cli(command, path)
        assert (ran.exit_code, ran.stdout) == (2, "")
        assert ran.stderr == f'Error: {path}: inputs.S: "stdev" is not a key of a normal input. Did you mean "std"?\n'


@pytest.mark.parametrize("report", ["study.toml", "absent/report.html"])
def test_a_report_that_could_not_be_written_is_refused_at_the_start(report, cli, study_file, tmp_path):
    ran = cli("run", study_file(STUDY), "--report", tmp_path / report)
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert (tmp_path / "study.toml").read_text(encoding="utf-8") == STUDY


def test_ctrl_c_keeps_what_was_finished(cli, study_file):
    model = f"import signal\ndef f(): signal.raise_signal({signal.SIGINT:d})"
    ran = cli("run", study_file(STUDY + PYTHON + NEVER, model_py=model))
    assert ran.exit_code == 130
    assert "beta = 3" in ran.stdout
    assert "analysis 2 (python): interrupted" in ran.stderr
    assert "analysis 3 (form of never): not run" in ran.stderr


def test_a_model_that_exits_is_a_failure_and_not_a_quiet_success(cli, study_file):
    study = STUDY.replace('"2 + sin(R)"', '{ python = "model.py:f" }') + NEVER
    ran = cli("run", study_file(study, model_py="import sys\ndef f(R): sys.exit(0)"))
    assert ran.exit_code == 1
    assert "beta = 3" in ran.stdout


def test_a_warning_that_no_result_carries_is_still_shown(cli, study_file):
    model = """
        import warnings, psam
        def f():
            warnings.warn("the mesh is coarse", psam.PsamWarning)
            return psam.Summary(title="t")
    """
    ran = cli("run", study_file(STUDY + PYTHON, model_py=model))
    assert "Warning: the mesh is coarse" in ran.stdout


def test_help_lists_the_commands_and_imports_nothing_heavy():
    script = "import sys, psam.cli; psam.cli.main(['--help'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True).stdout.split()
    assert {"run", "check", "example"} <= set(words)
    assert not {"numpy", "rich", "pydantic", "matplotlib"} & set(words)


def test_a_long_run_writes_its_progress_to_a_log(cli, study_file, monkeypatch):
    monkeypatch.setattr("psam.cli.streams._SECONDS_BETWEEN_LINES", 0)
    ran = cli("run", study_file(STUDY.replace('"form"', '"monte_carlo"\nsamples = 50_000')), "--json")
    assert ran.stderr.splitlines()[-1] == "analysis 1 (monte_carlo of g): 50,000 of 50,000 runs"
