"""A change in a file or a variable that is outside the fingerprint gives a warning, and loses no run."""

import os
import sys
from pathlib import Path

import pytest

from psam import Normal, Program, PsamWarning, Response, export_runs


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FACTOR", "2")
    Path("factor.log").write_text("2")


def at_one(model, **options):
    return Response(model, {"x": Normal(1, 0.1)}, store="runs.sqlite", **options).at()


def shell(script):
    if sys.platform == "win32":
        pytest.skip("runs a shell script")
    return Program(["sh", "-c", script, "{{ x }}"], read={"pattern": r"(\S+)"}, folder="runs")


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda folder: lambda x: x * float(Path("factor.log").read_text()), "file factor.log"),
        (lambda folder: lambda x: x * float((folder / "factor.log").read_text()), "file factor.log"),
        (lambda folder: lambda x: x * float(os.environ["FACTOR"]), "variable FACTOR"),
        (lambda folder: shell("echo $FACTOR"), "variable FACTOR"),
        (lambda folder: shell(f"cat '{folder}/factor.log'"), "file factor.log"),
    ],
)
def test_a_change_is_named_until_there_is_a_new_version(make, named, tmp_path, monkeypatch):
    model = make(tmp_path)
    assert [at_one(model), at_one(model)] == [2, 2]
    Path("factor.log").write_text("3")
    monkeypatch.setenv("FACTOR", "3")
    with pytest.warns(PsamWarning, match=f"{named}, which has changed"):
        assert at_one(model) == 2
    assert at_one(model, version="2") == 3
    export_runs("runs.sqlite", "runs.csv")
    assert "context" not in Path("runs.csv").read_text()


def test_a_log_and_the_variables_of_a_job_give_no_warning(monkeypatch):
    def model(x):
        with Path("factor.log").open("a") as log:
            log.write(os.environ["SLURM_JOB_ID"])
        return x

    for job in "78":
        monkeypatch.setenv("SLURM_JOB_ID", job)
        assert at_one(model) == 1
    assert Path("factor.log").read_text() == "27"
