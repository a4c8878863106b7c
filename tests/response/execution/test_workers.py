import contextlib
import functools
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest

import psam
from psam import InputError, Inputs, LimitState, ModelError, Normal, Program, PsamWarning, Response
from psam.response.evaluator import Evaluator

INPUTS = Inputs({"a": Normal(0, 1), "b": Normal(0, 1)})
POINTS = np.column_stack([np.arange(8.0), np.ones(8)])
PSAM = [sys.executable, "-m", "psam"]
STUDY = """
title = "Killed"
inputs = {{ a = {{ dist = "normal", mean = 0, std = 1 }}, b = {{ dist = "normal", mean = 0, std = 1 }} }}
failures.g = {model}
analysis = [{{ method = "monte_carlo", of = "g", samples = 60, seed = 1 }}]
"""

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def margin(a, b):
    return 0.5 - a - b / 3


def sampled(model, **options):
    return psam.monte_carlo(LimitState(model, INPUTS, name="g", **options), samples=60, seed=1).to_dict()


def dying_once(folder):
    """The margin, from a function that kills its worker the first time that a > 1, and logs every other run."""

    def model(a, b):
        if a > 1:
            try:
                (folder / "died").mkdir()
                psutil.Process().kill()
            except FileExistsError:
                pass
        with (folder / "log").open("a") as log:
            log.write(f"{a}\n")
        return margin(a, b)

    return model


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and three workers, in a folder from which they can import none of the tests' files."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    # A worker that is started in Python can be kept from opening its status page to other machines.
    script = (
        "import asyncio, sys, distributed\n"
        "async def main():\n"
        "    async with distributed.Worker(sys.argv[1], nthreads=1, host='127.0.0.1', dashboard=False,\n"
        "                                  dashboard_address='127.0.0.1:0', local_directory='.') as worker:\n"
        "        await worker.finished()\n"
        "asyncio.run(main())\n"
    )
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None, scheduler_kwargs=options
    ) as scheduler:
        command = [sys.executable, "-c", script, scheduler.scheduler_address]
        workers = [subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(3)]
        try:
            with distributed.Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(3, timeout=120)
                yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_the_answer_is_the_same_with_any_workers(tmp_path):
    expected = sampled(margin)
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, get_context("spawn")) as processes:
        for options in ({"workers": 1}, {"workers": 2}, {"executor": threads}, {"executor": processes}):
            assert sampled(lambda a, b: margin(a, b), **options) == expected
            assert sampled(margin, vectorized=True, **options) == expected
    assert psam.form(LimitState(margin, INPUTS, workers=2)).to_dict() == psam.form(LimitState(margin, INPUTS)).to_dict()
    assert sampled(margin, workers=2, store=tmp_path / "runs") == expected
    assert sampled(margin, store=tmp_path / "runs") == expected | {"reused": 60}


def test_workers_run_side_by_side_and_share_out_the_cores(tmp_path, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def threads(a):
        import threadpoolctl

        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return max(each["num_threads"] for each in threadpoolctl.threadpool_info())

    assert Evaluator(Response(threads, INPUTS, workers=2)).values(POINTS).max() <= max(os.cpu_count() // 2, 1)


def test_a_pool_worker_that_dies_costs_only_its_own_run(tmp_path):
    assert sampled(dying_once(tmp_path), workers=2, store=tmp_path / "runs") == sampled(margin)
    assert (tmp_path / "died").exists()
    assert len((tmp_path / "log").read_text().split()) == 60


@posix
def test_ctrl_c_is_left_to_the_study_by_a_worker_that_is_still_starting(tmp_path, monkeypatch, capfd):
    source = "import os, signal, sys\nif '--pipe' in sys.argv: print('sent'), os.kill(os.getpid(), signal.SIGINT)"
    (tmp_path / "sitecustomize.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    blocked = Response(lambda a: len(signal.pthread_sigmask(signal.SIG_BLOCK, [])), INPUTS, workers=2)
    assert Evaluator(blocked).value(POINTS[0]) == 0
    printed = capfd.readouterr()
    assert ("sent" in printed.out, "KeyboardInterrupt" in printed.err) == (True, False)


def test_a_run_that_always_kills_its_worker_is_a_failed_run():
    evaluator = Evaluator(Response(lambda a: os._exit(1) if a == 5 else a, INPUTS, workers=2, on_failure="continue"))
    assert evaluator.values(POINTS) == pytest.approx([0, 1, 2, 3, 4, np.nan, 6, 7], nan_ok=True)
    assert "lost its worker" in evaluator.counter.failed.summary().first[0].reason


def test_runs_under_way_are_kept_when_another_stops_the_analysis(tmp_path):
    begun, failed = threading.Event(), threading.Event()

    def model(a):
        if a == 1:
            begun.wait()
            failed.set()
            raise ValueError("diverged")
        begun.set()
        failed.wait()
        time.sleep(0.2)
        return a

    with ThreadPoolExecutor(2) as threads:
        response = Response(model, INPUTS, executor=threads, store=tmp_path / "runs")
        with pytest.raises(ModelError, match="diverged"):
            Evaluator(response).values(POINTS)
    again = Evaluator(response)
    assert (again.value(POINTS[0]), again.counter.reused) == (0, 1)


def test_trouble_with_the_executor_is_not_a_failed_run():
    (closed := ThreadPoolExecutor()).shutdown()
    with pytest.raises(ModelError, match="The workers could not run margin: RuntimeError"):
        sampled(margin, executor=closed, on_failure="continue")
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to workers"):
        sampled(lambda a: a + lock.locked(), workers=2, on_failure="continue")


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    def load(source):
        (tmp_path / "own_model.py").write_text(source, encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("own_model")

    yield load
    sys.modules.pop("own_model", None)


def test_a_module_that_cannot_be_sent_is_imported_but_never_in_another_state(own_module):
    module = own_module(
        "import threading\nLOCK, SCALE = threading.Lock(), 1\ndef model(a):\n  with LOCK: return SCALE*a"
    )
    response = Response(module.model, INPUTS, workers=2)
    assert Evaluator(response).value(POINTS[3]) == 3
    module.SCALE = 2
    with pytest.raises(InputError, match="not the model as it is here"):
        Evaluator(response).value(POINTS[3])


def test_a_module_that_is_imported_inside_the_function_reaches_workers_as_it_is_here(own_module):
    def model(a):
        import own_model

        return own_model.SCALE * a

    module = own_module("SCALE = 1")
    for module.SCALE in (2, 3):
        assert Evaluator(Response(model, INPUTS, workers=2)).value(POINTS[1]) == module.SCALE


def test_workers_see_a_class_as_it_is_now_even_if_they_have_seen_it_so_before():
    class Part:
        scale = 1

    response = Response(lambda a: Part.scale * a, INPUTS, workers=2)
    for Part.scale in (2, 3, 2, 3):
        assert Evaluator(response).value(POINTS[1]) == Part.scale


def test_dask_workers_need_none_of_the_users_files(cluster, own_module, tmp_path):
    module = own_module("import functools\nS = 1\n@functools.cache\ndef s(): return S\ndef model(a): return s() * a")
    module.S, table = 2, np.ones(200_000)
    response = Response(lambda a: module.model(a) + table[-1], INPUTS, executor=cluster.get_executor())
    assert list(Evaluator(response).values(POINTS)) == list(2 * POINTS[:, 0] + 1)
    (deck := tmp_path / "deck.py").write_text("print({{ a }} + {{ b }})")
    program = Program([sys.executable, "-S", "deck.py"], templates=[deck], read={"pattern": "(.+)"})
    assert list(Evaluator(Response(program, INPUTS, executor=cluster)).values(POINTS)) == list(POINTS.sum(axis=1))


@pytest.fixture
def faulty(cluster):
    """Gives all but one of the cluster's workers an environment variable."""

    def set_variable(value):
        os.environ["FAULT"] = value

    cluster.run(set_variable, "1", workers=sorted(cluster.nthreads())[1:])
    yield
    cluster.run(set_variable, "")


@posix
def test_dask_workers_without_a_licence_are_set_aside(cluster, faulty, tmp_path):
    script = 'test -z "$FAULT" || exit 3; sleep 0.05; echo {{ a + b }}'
    program = Program(["sh", "-c", script], read={"pattern": "(.+)"}, folder=tmp_path)
    with pytest.warns(PsamWarning, match=r"was set aside.*exited with status 3"):
        values = Evaluator(Response(program, INPUTS, executor=cluster)).values(np.tile(POINTS, (3, 1)))
    assert list(values) == 3 * list(POINTS.sum(axis=1))


@pytest.mark.parametrize("when", ["unpickled", "run"])
def test_a_function_avoids_the_dask_workers_that_lack_its_library(cluster, faulty, when):
    def load():
        return importlib.import_module("no_such_library" if os.environ.get("FAULT") else "math").pi

    class Loaded:
        def __reduce__(self):
            return load, ()

    held = Loaded() if when == "unpickled" else 0

    def model(a):
        time.sleep(0.03)
        return a + (held or load())

    with pytest.warns(PsamWarning, match=r"was set aside.*no_such_library"):
        values = Evaluator(Response(model, INPUTS, executor=cluster)).values(np.tile(POINTS, (3, 1)))
    assert list(values) == 3 * list(POINTS[:, 0] + np.pi)


@posix
def test_a_point_that_fails_everywhere_is_not_blamed_on_the_workers(cluster, tmp_path):
    program = Program(["sh", "-c", "test {{ a }} = 0.0 && echo {{ b }}"], read={"pattern": "(.+)"}, folder=tmp_path)
    evaluator = Evaluator(Response(program, INPUTS, executor=cluster, on_failure="continue"))
    assert evaluator.values(POINTS) == pytest.approx([1] + 7 * [np.nan], nan_ok=True)
    with pytest.raises(InputError, match='"no-such-solver" cannot be run'):
        sampled(Program(["no-such-solver", "{{ a }}{{ b:8 }}"], read={"pattern": "(.+)"}), executor=cluster)


def lose_the_solver_once(folder):
    with contextlib.suppress(FileExistsError):
        (folder / "lost").mkdir()
        os.environ["PATH"] = ""


@posix
def test_a_worker_of_any_executor_that_lacks_the_solver_is_set_aside(tmp_path):
    program = Program(["sh", "-c", "sleep 0.05; echo {{ a + b }}"], read={"pattern": "(.+)"})
    with ProcessPoolExecutor(2, get_context("fork"), lose_the_solver_once, (tmp_path,)) as pool:
        evaluator = Evaluator(Response(program, INPUTS, executor=pool))
        with pytest.warns(PsamWarning, match=r"was set aside.*cannot be run"):
            assert list(evaluator.values(POINTS)) == list(POINTS.sum(axis=1))


def test_a_worker_sets_a_model_up_once_for_a_whole_analysis(tmp_path):
    class Part:
        @functools.cached_property
        def stiffness(self):
            (tmp_path / uuid.uuid4().hex).touch()
            return 3.0

    part = Part()
    margin = LimitState(lambda a, b, k: k - a / part.stiffness - b, {**INPUTS, "k": 2.0}, workers=2)
    psam.form(margin)
    assert 1 <= len(list(tmp_path.iterdir())) <= 2


def test_a_dask_worker_that_dies_changes_nothing(cluster, tmp_path):
    before = len(cluster.nthreads())
    assert sampled(dying_once(tmp_path), executor=cluster.get_executor()) == sampled(margin)
    assert len(cluster.nthreads()) == before - 1


def test_the_command_runs_a_study_on_a_scheduler(cluster, study_file, cli):
    source = f"import os\ndef g(a, b):\n  assert os.getpid() != {os.getpid()}\n  return 0.5 - a - b / 3"
    study = study_file(STUDY.format(model='{ python = "model.py:g" }'), model_py=source)
    outcome = cli("run", str(study), "--json", "--scheduler", cluster.scheduler.address)
    assert json.loads(outcome.stdout)["results"] == [sampled(margin)]


@pytest.mark.parametrize("address", ["", "127.0.0.1", "pigeon://127.0.0.1:1"])
def test_a_wrong_address_is_bad_input(address, study_file, cli):
    pytest.importorskip("distributed")
    study = study_file(STUDY.format(model='{ python = "model.py:g" }'), model_py="def g(a): return a")
    outcome = cli("run", study, "--scheduler", address)
    assert (outcome.exit_code, 'such as "tcp://head:8786"' in outcome.stderr) == (2, True)


def test_a_killed_study_resumes_and_repeats_no_finished_run(study_file, tmp_path, eventually):
    source = f"""
import pathlib, time
HERE = pathlib.Path({str(tmp_path)!r})
def g(a, b):
    if len((HERE / "log").read_text().split()) == 25 and not (HERE / "stuck").exists():
        (HERE / "stuck").touch()
        time.sleep(300)
    with (HERE / "log").open("a") as log:
        print(a, file=log)
    return 0.5 - a - b / 3
"""
    (tmp_path / "log").touch()
    study = study_file(STUDY.format(model='{ python = "model.py:g" }'), model_py=source)
    with subprocess.Popen([*PSAM, "run", study, "--store", tmp_path / "runs"]) as process:
        try:
            eventually((tmp_path / "stuck").exists)
        finally:
            process.kill()
    (resumed,) = psam.run_study(study, store=tmp_path / "runs")
    assert resumed.to_dict() == sampled(margin) | {"reused": 25}
    assert len((tmp_path / "log").read_text().split()) == 60


@posix
def test_a_run_is_cleared_away_even_if_all_the_children_of_its_process_die_with_it(tmp_path, eventually, gone):
    script = (
        "import numpy, psam\n"
        "command = ['sh', '-c', 'echo $$ > ../../pid; mv ../../pid ../../running; exec sleep 300', '{{ a }}']\n"
        "from psam.response.external.model import ProgramModel\n"
        "program = psam.Program(command, read=len, folder='runs')\n"
        "ProgramModel(program, psam.Inputs({'a': 1})).call(numpy.ones((1, 1)))"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
        try:
            eventually((tmp_path / "running").exists)
            process.send_signal(signal.SIGSTOP)
            for child in psutil.Process(process.pid).children(recursive=True):  # As loky does to a broken worker.
                child.kill()
        finally:
            process.kill()
    eventually(lambda: gone([(tmp_path / "running").read_text()]) and not list((tmp_path / "runs").iterdir()))


@posix
@pytest.mark.parametrize(
    ("how", "where"),
    [("Ctrl-C", "here"), ("Ctrl-C", "workers"), ("Ctrl-C", "dask"), ("kill", "here"), ("kill", "workers")],
)
def test_a_study_that_is_ended_leaves_no_process_and_no_folder(
    how, where, study_file, tmp_path, request, eventually, gone
):
    (pids := tmp_path / "pids").mkdir()
    model = '{ program = ["sh", "solver.sh"], templates = ["solver.sh"], read.key = "g", folder = "runs" }'
    study = study_file(
        STUDY.format(model=model), solver_sh=f"# {{{{ a }}}}\nsleep 300 &\ntouch '{pids}/'$! '{pids}/'$$\nwait"
    )
    options = {"here": [], "workers": ["--workers", "2"]}.get(where)
    if options is None:
        options = ["--scheduler", request.getfixturevalue("cluster").scheduler.address]

    def interruptible():  # A test that is run in the background inherits a SIGINT that is ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*PSAM, "run", study, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=interruptible) as process:
        try:
            eventually(lambda: len(list(pids.iterdir())) >= (2 if where == "here" else 4))
            family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
            if how == "Ctrl-C":
                os.killpg(process.pid, signal.SIGINT)
                errors = process.communicate(timeout=90)[1].decode()
                assert (process.returncode, "Traceback" in errors, "interrupted" in errors) == (130, False, True), (
                    errors
                )
        finally:
            process.kill()
    eventually(lambda: gone([*family, *(path.name for path in pids.iterdir())]))
    eventually(lambda: not list((study.parent / "runs").iterdir()))
