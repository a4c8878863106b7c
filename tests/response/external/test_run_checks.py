"""A run counts only if its results are complete, new and free of errors."""

import os
import sys
from pathlib import Path

import pytest

import psam
from psam import ModelError, Normal, Program, PsamWarning, Response

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="runs shell scripts")

LAST = {"file": "job.out", "pattern": r"S = (\S+)", "pick": "last"}
STEPS = "S = 1.250E+01\nS = 2.500E+01\nS = 5.000E+01\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def response(script, read=LAST, store=None, **options):
    program = Program(["sh", "-c", script, "{{ x }}"], read=read, folder="runs", **options)
    return Response(program, {"x": Normal(1, 0.1)}, retries=0, store=store)


def last_word(folder):
    return float((folder / "job.out").read_text().split()[-1])


def printing(text, name="job.out"):
    return "printf '{}' > {}; ".format(text.replace("\n", "\\n"), name)


@pytest.mark.parametrize("read", [LAST, last_word])
@pytest.mark.parametrize("lost", [2, 4, 5, 7, 9, 11, 13])
def test_a_file_that_is_cut_off_fails_the_run(read, lost):
    assert response(printing(STEPS), read).at() == 50
    with pytest.raises(ModelError, match=r"cut off|ValueError"):
        response(printing(STEPS[:-lost]), read).at()


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        (printing(" " * 505 + "S = 1.2"), {}, "at 512 bytes"),
        (printing("S = 1.2\n\\0\\0"), {}, "zero bytes"),
        (printing(STEPS), {"success_pattern": "N o r m a l"}, "did not finish"),
        (printing(STEPS) + "echo 'write: No space left on device' >&2", {"error_pattern": "FATAL"}, "No space"),
        (printing(STEPS) + "echo Killed >&2", {}, "Killed"),
        ("exec 3> job.out; echo S = 1 >&3; sleep 9 &", {}, "still being written"),
    ],
)
def test_other_ways_to_be_cut_off(script, options, message):
    with pytest.raises(ModelError, match=message):
        response(script, **options).at()


def test_a_lone_number_is_cut_off_if_other_runs_ended_their_line():
    script = 'if test -e ../first; then printf "S = 5.1"; else touch ../first; echo "S = 5.127E+02"; fi > job.out'
    with pytest.raises(ModelError, match="as it did not in other runs"):
        psam.monte_carlo(response(script), samples=2, seed=1)


def test_a_whole_file_needs_no_last_line_break():
    assert response(printing("S = 7.5")).at() == 7.5
    assert response(printing("S = 0.123456\nS = 0.5")).at() == 0.5
    assert response(printing(STEPS[:-1]) + "echo Done", success_pattern="Done").at() == 50
    with pytest.warns(PsamWarning, match="may have been cut off"):
        assert response(printing(STEPS[:-1])).at() == 50


@pytest.mark.parametrize("read", [LAST, last_word])
def test_an_old_result_is_not_read(read, tmp_path):
    (old := Path("job.out")).write_text("S = 9\n")
    os.utime(old, (1e9, 1e9))
    with pytest.raises(ModelError, match="was copied in"):
        response("true", read, files=[old]).at()
    for script in (f"cp -p {old.absolute()} .", f"ln -s {old.absolute()} ."):
        with pytest.raises(ModelError, match="older than the run"):
            response(script, read).at()
    assert response("echo S = 9 > job.out", read, files=[old]).at() == 9


def test_only_what_a_run_appends_to_a_copied_file_counts():
    Path("case").mkdir()
    Path("case/job.out").write_text("S = 9\nFATAL long ago\n")
    read = LAST | {"file": "case/job.out", "pick": "max"}
    assert response("echo S = 2 >> case/job.out", read, files=["case"]).at() == 2
    with pytest.raises(ModelError, match="nothing for the pattern"):
        response("echo restarted >> case/job.out", read, files=["case"]).at()


@pytest.mark.parametrize(
    ("name", "line", "pattern"),
    [
        ("job.f06", " *** USER FATAL MESSAGE 9050 (SEKRRS)", None),
        ("job.f06", " *** USER FATAL MESSAGE 9050 (SEKRRS)", "FATAL"),
        ("job.msg", " ***ERROR: TOO MANY ATTEMPTS MADE FOR THIS INCREMENT", None),
        ("job.msg", " ***ERROR: TOO MANY ATTEMPTS MADE FOR THIS INCREMENT", "ERROR"),
        ("run.log", "\x1b[31m*ERROR\x1b[0m: singular matrix", None),
        ("messag", " E r r o r   t e r m i n a t i o n", None),
        ("file.err", " *** ERROR ***    CP = 1.2", None),
        ("logs/log.simpleFoam", "--> FOAM FATAL IO ERROR:", None),
        ("job.sta", "THE ANALYSIS HAS NOT BEEN COMPLETED", "NOT BEEN COMPLETED"),
    ],
)
def test_an_error_in_any_log_fails_the_run(name, line, pattern):
    script = printing(STEPS) + f"mkdir logs; echo '{line}' > {name}"
    with pytest.raises(ModelError, match=f"wrote an error to {name}"):
        response(script, error_pattern=pattern).at()
    assert response(script, error_pattern=pattern, logs=["*.out"]).at() == 50


@pytest.mark.parametrize("pattern", [None, "ERROR|FATAL"])
def test_a_clean_log_raises_no_alarm(pattern):
    Path("job.inp").write_text("** A FATAL ERROR follows if the mesh is missing\n")
    lines = ["0 ERROR MESSAGES", "NUMBER OF FATAL MESSAGES = 0", "NO FATAL ERRORS", "error: 1e-9", "* Error norm 2"]
    script = printing(STEPS) + printing("\n".join(lines), "job.msg") + "cat -n job.inp > echo.prt"
    assert response(script, error_pattern=pattern, files=["job.inp"]).at() == 50


def test_a_doubtful_message_is_a_warning_that_the_store_repeats():
    stress = response(printing(STEPS) + "echo 'Error: licence in use, waiting' >&2", store="runs.sqlite")
    for _ in range(2):
        with pytest.warns(PsamWarning, match="licence in use"):
            assert stress.at() == 50


def increments(count, rows_in_last):
    tables = [[f"U at {i}.0", *(f"{node} S = {i}.5" for node in (1, 2, 3))] for i in range(count)]
    return "\n".join([line for table in tables[:-1] for line in table] + tables[-1][: rows_in_last + 1]) + "\n"


def test_a_file_that_is_cut_off_just_at_a_line_break():
    read = LAST | {"pattern": r"^3 S = (\S+)"}
    assert response(printing(increments(4, 3).rjust(512)), read).at() == 3.5
    with pytest.raises(ModelError, match="its last table lacks rows"):
        response(printing(increments(4, 2).rjust(512)), read).at()
    with pytest.raises(ModelError, match=r"job\.log stops in mid-line"):
        response(printing(STEPS.rjust(512)) + printing("step 3 conv".rjust(512), "job.log")).at()
    for text in (increments(4, 2), increments(3, 3).rjust(4096)):
        with pytest.warns(PsamWarning, match="may have been cut off"):
            response(printing(text), read).at()


def test_a_result_that_is_a_copy_of_an_input_file_gives_a_warning():
    Path("last.out").write_text(STEPS)
    with pytest.warns(PsamWarning, match="may be an old result"):
        response("cp last.out job.out", files=["last.out"]).at()


@pytest.mark.parametrize(
    "ending",
    [
        "echo ' THE ANALYSIS HAS NOT BEEN COMPLETED' > job.sta",
        "echo 'ERROR:: LoadMesh: no such file'",
        "no-such-postprocessor; true",
        "(sleep 9; echo S = 2 >> job.out) &",
    ],
)
def test_a_sign_of_failure_that_is_not_certain_gives_a_warning(ending):
    with pytest.warns(PsamWarning, match=r"results were used|left a process running"):
        assert response(printing(STEPS) + ending).at() == 50


DIGITS = {"file": "job.out", "pattern": r"S = +([-+\d.E]+)$"}


@pytest.mark.parametrize("pick", ["last", "max"])
@pytest.mark.parametrize("gap", ["NaN", "-nan", "Infinity", "*********"])
def test_a_pattern_that_passes_over_a_missing_number_gives_a_warning(gap, pick):
    with pytest.warns(PsamWarning, match="passes over"):
        response(printing(f"{STEPS}S = {gap}\n"), DIGITS | {"pick": pick}).at()


def test_missing_numbers_that_do_not_bear_on_the_value_give_none():
    text = f"*** INFO ***\n*********\nS = NaN\nS = NaN\n{STEPS}T = inf\n"
    assert response(printing(text), DIGITS | {"pick": "last"}).at() == 50


@pytest.mark.parametrize(
    "line", ["Step 3 did not converge", '{"converged": false}', "License checkout failed", "DIAGNOSTIC JOB : <F>_ERROR"]
)
def test_a_report_of_an_unfinished_solution_gives_a_warning(line):
    with pytest.warns(PsamWarning, match="its results were used"):
        response(printing(STEPS) + printing(f"{line}\n", "job.log")).at()
