import csv
import math
import runpy
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import psam
from psam import InputError, Inputs, LimitState, Normal, Response, export_runs
from psam.response.evaluator import Evaluator
from psam.response.store.database import Database

INPUTS = Inputs({"a": Normal(0, 1), "b": Normal(0, 1), "k": 2})
POINTS = np.random.default_rng(0).standard_normal((20, 2))
FORMAT_1 = Path(__file__).with_name("store_format_1.sqlite")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs \N{MICRO SIGN} #1%3F.sqlite"


def run(response, points=POINTS):
    evaluator = Evaluator(response)
    return evaluator.values(points).tolist(), evaluator.counter.reused


def exported(store):
    export_runs(store, target := store.with_suffix(".csv"))
    with target.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("vectorized", [False, True])
def test_every_output_comes_back_exactly_and_of_its_kind(store, vectorized):
    def model(a, b):
        return {"ratio": a / b, "cracked": a > b, "life": a * 0 + np.inf, "unused": a * np.nan}

    stored, plain = (LimitState(model, INPUTS, vectorized=vectorized, store=each) for each in (store, None))
    assert run(stored["ratio"], POINTS[::2])[1] == 0
    assert run(stored["ratio"]) == (run(plain["ratio"])[0], 10)
    for key in ("cracked", "life"):
        assert run(stored[key]) == (run(plain[key])[0], 20)


def test_another_analysis_reuses_the_runs_and_gives_the_same_result(store):
    calls = []

    def margin(a, b):
        calls.append(a)
        return 3 - a - b / 2 + b * b / 100

    first = psam.form(LimitState(margin, INPUTS, store=store))
    second = psam.form(LimitState(margin, INPUTS, store=store))
    assert first.to_dict() | {"reused": first.runs} == second.to_dict()
    assert len(calls) == first.runs
    third = psam.sorm(LimitState(margin, INPUTS, store=store))
    assert len(calls) - first.runs == third.runs - third.reused < third.runs


def test_a_changed_closure_constant_or_version_gets_no_stale_values(store):
    settings = {"scale": 1}

    def model(a, k):
        return settings["scale"] * k * a

    response, a = Response(model, INPUTS, store=store), POINTS[:, 0]
    assert run(response) == (list(2 * a), 0)
    settings["scale"] = 2
    assert run(response) == (list(4 * a), 0)
    assert run(response.with_inputs(INPUTS.replace({"k": 4}))) == (list(8 * a), 0)
    assert run(Response(model, INPUTS, store=store, version="new mesh"))[1] == 0
    settings["scale"] = 1
    assert run(response) == (list(2 * a), 20)


def test_a_model_that_fills_a_cache_as_it_runs_is_still_the_same_model(store):
    state = {"calls": 0}

    def model(a):
        state["calls"] += 1
        return a * state.setdefault("mesh", 3)

    response = Response(model, INPUTS, store=store)
    assert [run(response)[1], run(response)[1], state["calls"]] == [0, 20, 20]
    state["mesh"] = 4
    assert run(response) == (list(4 * POINTS[:, 0]), 0)


def test_two_processes_share_a_new_store(store):
    script = (
        "import sys, psam\n"
        "g = psam.LimitState(lambda a: 1 - a, {'a': psam.Normal(0, 1)}, store=sys.argv[1])\n"
        "psam.monte_carlo\n"
        "print(flush=True), input()\n"
        "for seed in sys.argv[2]: print(psam.monte_carlo(g, samples=300, seed=int(seed)).reused)\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    both = [subprocess.Popen([sys.executable, "-c", script, store, seeds], **pipes) for seeds in ("131", "232")]
    for process in both:
        process.stdout.readline()
    for process in both:
        process.stdin.write(b"\n")
    assert [process.communicate()[0].split()[-1] for process in both] == [b"300", b"300"]
    assert len(exported(store)) == 900


def execute(store, statement):
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda store: execute(store, "PRAGMA user_version = 2"), "format 2, newer than"),
        (lambda store: execute(store, "PRAGMA application_id = 0"), "not a store of psam's"),
        (lambda store: execute(store, "DROP TABLE runs"), "damaged"),
        (lambda store: execute(store, "UPDATE runs SET outputs = replace(outputs, '3', '4')"), "checksum"),
        (lambda store: store.write_bytes(store.read_bytes()[:-5000]), "damaged"),
        (lambda store: store.write_bytes(store.read_bytes()[:-4096] + bytes(4096)), "damaged"),
        (lambda store: store.write_bytes(b"a,b\n1,2\n"), "not a store"),
        (lambda store: store.write_bytes(b"\n"), "not a store"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_untouched(store, spoil, message):
    run(Response(lambda a: a, INPUTS, store=store))
    spoil(store)
    before = store.read_bytes()
    for model in (lambda a: a, lambda a: 2 * a):
        with pytest.raises(InputError, match=message):
            run(Response(model, INPUTS, store=store))
    with pytest.raises(InputError, match=message):
        exported(store)
    assert {path: path.read_bytes() for path in store.parent.iterdir()} == {store: before}


def test_a_damaged_index_does_not_lead_to_the_runs_of_another_model(store):
    for number, digest in enumerate(("first", "second", "third"), 1):
        with closing(Database(store, writing=True)) as database:
            assert database.model_id(digest, "model", ["a"]) == number
    assert store.read_bytes().count(b"second\x02") == 1
    store.write_bytes(store.read_bytes().replace(b"second\x02", b"second\x03"))
    with closing(Database(store, writing=True)) as database:
        assert database.model_id("second", "model", ["a"]) == 2


def test_text_stays_text_in_the_export(store):
    def model(**values):
        if values["=cmd"] > 0:
            raise ValueError('"no",\nsaid the solver')
        return {"-x": -1.5, "error": 1 / 3, "\N{MICRO SIGN}": True}

    response = Response(model, {"=cmd": Normal(0, 1)}, store=store, on_failure="continue")
    run(response["-x"], np.array([[-0.25], [1.0]]))
    good, bad = exported(store)
    assert [good[key] for key in ("'=cmd", "'-x", "\N{MICRO SIGN}", "error")] == ["-0.25", "-1.5", "True", ""]
    assert float(good["error (output)"]) == 1 / 3
    assert (bad["'-x"], bad["error"]) == ("", 'model raised ValueError: "no",\nsaid the solver\n  at =cmd=1.0')


def test_the_export_overwrites_nothing_but_a_csv_file(store):
    shutil.copy(FORMAT_1, store)
    for source, target, message in (
        (store, store, "must end in .csv"),
        (store.with_name("absent"), store.with_suffix(".csv"), "no such store"),
        (store, store.with_name("absent") / "runs.csv", "cannot be written"),
    ):
        with pytest.raises(InputError, match=message):
            export_runs(source, target)
    assert list(store.parent.iterdir()) == [store]


def test_a_store_of_format_1_is_read_and_added_to(store):
    shutil.copy(FORMAT_1, store)
    columns = ("model", "load", "width", "stress", "cracked")
    assert [[row[key] for key in columns] for row in exported(store)] == [
        ["plate", "100.0", "3.0", repr(100 / 3), "False"],
        ["plate", "120.0", "3.0", "40.0", "True"],
        ["plate", "-10.0", "3.0", "", ""],
    ]
    with closing(Database(store, writing=True)) as database:
        found = list(database.find(1, np.array([[120.0, 3.0], [120.0, math.pi]])))
    assert found == [{"stress": 40.0, "cracked": True}, {}]
    run(Response(lambda a: a, INPUTS, store=store))
    assert len(exported(store)) == 23


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(st.data())
def test_no_damage_gives_a_wrong_number_or_a_foreign_error(store, data):
    contents = bytearray(FORMAT_1.read_bytes())
    contents[data.draw(st.sampled_from([i for i, byte in enumerate(contents) if byte]))] ^= data.draw(
        st.integers(1, 255)
    )
    store.write_bytes(contents)
    with suppress(InputError):
        assert {row.get("stress") for row in exported(store)} <= {repr(100 / 3), "40.0", ""}


def test_responses_load_neither_workers_nor_a_database():
    script = "import sys, psam; psam.Response, psam.Program, psam.form; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"loky", "dask", "distributed", "sqlite3", "psutil", "cloudpickle"} & set(loaded)


@pytest.mark.parametrize(("relocate", "reused"), [(shutil.move, 5), (shutil.copytree, 0)])
def test_a_function_that_holds_its_own_folder_keeps_its_runs_when_that_is_moved(tmp_path, relocate, reused):
    (first := tmp_path / "rev A").joinpath("out").mkdir(parents=True)
    (first / "limit.txt").write_text("1.5")
    (first / "model.py").write_text(
        "from pathlib import Path\nHERE = Path(__file__).parent\nNAME = str(HERE / 'limit.txt')\n"
        "def g(a): return float(HERE.joinpath(NAME).read_text()) - a"
    )

    def study(folder):
        margin = runpy.run_path(str(folder / "model.py"))["g"]
        return run(Response(margin, {"a": Normal(0, 1)}, store=folder / "out" / "runs.sqlite"), POINTS[:5, :1])

    study(first)
    assert study(Path(relocate(first, tmp_path / "rev B"))) == (list(1.5 - POINTS[:5, 0]), reused)
