"""Worker processes on this machine.

Each is a separate loky executor. In a shared one, the death of a worker would fail the runs of all the others, and the
run that killed it could not be identified.
"""

import contextlib
import functools
import math
import os
import signal
import sys
import threading
import time
import weakref
from collections.abc import Collection, Hashable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from multiprocessing import resource_tracker
from pathlib import Path

import loky
import psutil

from psam.base.arrays import Floats, Ints
from psam.response.execution.backends import Backend, Task
from psam.response.execution.serialization import THREAD_VARIABLES, SerializedModel
from psam.response.execution.tasks import perform
from psam.response.external import guard
from psam.response.user_code import own_modules

#: A worker exits after this long without a task. It must outlast the slowest run of a batch, or the worker would lose
#: its model's factorization. Chosen by trial.
_IDLE_SECONDS = 900
#: The open files that this process needs for itself, and for each worker's pipes and locks. Chosen by trial.
_OWN_FILES, _FILES_A_WORKER = 256, 12

#: Workers that wait for the next batch, by the environment that they were started in and their number of threads.
_idle: dict[tuple[Hashable, int], list[loky.ProcessPoolExecutor]] = {}
_idle_lock = threading.Lock()
#: The keys of the models that each worker has been sent.
_sent: weakref.WeakKeyDictionary[loky.ProcessPoolExecutor, set[bytes]] = weakref.WeakKeyDictionary()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class LocalPool(Backend):
    """Up to `size` workers, started as they are needed and kept for later batches."""

    def __init__(self, model: SerializedModel, needed: Collection[str], size: int) -> None:
        super().__init__(model, needed)
        self.size, self._key, self._threads = size, model.key, _threads_each(size)
        self._kind = (_environment(), self._threads)
        self._busy: dict[Task, loky.ProcessPoolExecutor] = {}
        _allow_open_files(_OWN_FILES + _FILES_A_WORKER * size)
        with _idle_lock:
            self._free = _idle.pop(self._kind, [])
            outdated = [worker for kind in list(_idle) if kind[0] != self._kind[0] for worker in _idle.pop(kind)]
        for worker in outdated:
            worker.shutdown(wait=False)

    def submit(self, rows: Ints, points: Floats, avoid: Collection[str]) -> Task:
        self._free += self._finished()
        unsent: Task = Future()  # Stands in for the task, so that an interrupt at any moment still finds its worker.
        while True:
            self._busy[unsent] = worker = self._free.pop() if self._free else self._new_worker()
            with _interrupts_held(), contextlib.suppress(BrokenExecutor):  # One that has died is dropped here.
                known = _sent.setdefault(worker, set())
                model = self._key if self._key in known else self._model.packed
                task: Task = worker.submit(perform, model, rows, points, self._needed, self._batch)
                known.add(self._key)
                self._busy[task] = self._busy.pop(unsent)
                return task

    def lost_worker(self, error: BaseException) -> bool:
        # Not only a death: loky also ends a worker that could not take its task, as when an import fails.
        return isinstance(error, BrokenExecutor)

    def withdraw(self, task: Task) -> bool:
        return False

    def close(self, unfinished: Iterable[Task]) -> None:
        finished = self._finished()
        if self._busy:  # The batch was interrupted, so no run may be left going.
            workers = [*self._busy.values(), *self._free, *finished]
            for pid in [pid for worker in workers for pid in list(worker._processes)]:
                _kill(pid)
            for worker in workers:
                worker.shutdown(wait=True)
            return
        with _idle_lock:
            _idle.setdefault(self._kind, []).extend(self._free + finished)

    def _finished(self) -> list[loky.ProcessPoolExecutor]:
        """The workers whose tasks have ended. One that gave no results must be sent the whole model again."""
        workers = {task: self._busy.pop(task) for task in list(self._busy) if task.done()}
        for task, worker in workers.items():
            if task.cancelled() or task.exception() or not task.result().results:
                _sent.pop(worker, None)
        return list(workers.values())

    def _new_worker(self) -> loky.ProcessPoolExecutor:
        environment = dict.fromkeys(THREAD_VARIABLES, str(self._threads))
        return loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, env=environment, initializer=_start_worker, initargs=(os.getpid(),)
        )


def _kill(pid: int) -> None:
    """End a worker and what it started. Its guard then deletes the folder of its run."""
    with contextlib.suppress(psutil.Error):
        worker = psutil.Process(pid)
        if pid != os.getpid():
            worker.suspend()  # Otherwise it could start another process, or report a failed run.
        try:
            for child in worker.children():
                guard.end_tree(child.pid)
        finally:
            worker.kill()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block SIGINT, so that a worker that is starting prints no traceback before its handler is installed."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # Otherwise loky starts it, which unblocks the signal.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _start_worker(owner: int) -> None:
    # Ctrl-C reaches every process in a terminal, but it is for the owner to decide what ends.
    signal.signal(signal.SIGINT, lambda *_: None)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    # loky would take a growing cache for a leak, and replace the worker.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    threading.Thread(target=_die_with, args=(owner,), daemon=True).start()


def _die_with(owner: int) -> None:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(owner)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    with guard.pipe_lock:  # Otherwise the killed program would count as a failed run, and its folder be kept.
        _kill(os.getpid())


def _threads_each(workers: int) -> int:
    """A worker's share of the cores, or less if the user has set a lower limit."""
    stated = [int(text) for name in THREAD_VARIABLES if (text := os.environ.get(name, "")).isdecimal()]
    return max(min([_cores() // workers, *stated]), 1)


@functools.cache
def _cores() -> int:
    return int(loky.cpu_count())


def _environment() -> tuple[Hashable, ...]:
    """What a worker takes from this process when it starts, and would not see change."""
    edited = []
    for module in own_modules():
        with contextlib.suppress(OSError):
            edited.append(Path(str(module.__file__)).stat().st_mtime_ns)
    return Path.cwd(), tuple(os.environ.items()), tuple(sys.path), tuple(edited)


def _allow_open_files(count: int) -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
