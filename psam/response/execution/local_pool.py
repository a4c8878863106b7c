"""Worker processes on this machine.

Each is a loky executor of its own. In a shared one, the death of a worker would cost all the others their runs, and
nobody could tell which run had killed it.
"""

import contextlib
import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Collection, Hashable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from multiprocessing import resource_tracker
from pathlib import Path

import loky
import psutil
from loky.process_executor import TerminatedWorkerError

from psam.base.arrays import Floats, Ints
from psam.response.execution.backends import Backend, Task
from psam.response.execution.serialization import THREAD_VARIABLES, SerializedModel, perform
from psam.response.external import guard
from psam.response.user_code import own_modules

_IDLE_SECONDS, _FILES_A_WORKER = 120, 12

#: Workers that wait for the next batch, by the surroundings that they were started in and their number of threads.
_idle: dict[tuple[Hashable, int], list[loky.ProcessPoolExecutor]] = {}
_idle_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class LocalPool(Backend):
    """Up to `size` workers, started as they are needed and kept for later batches."""

    def __init__(self, parcel: SerializedModel, needed: Collection[str], size: int) -> None:
        super().__init__(parcel, needed)
        self.size, self._packed, self._threads = size, parcel.packed, _threads_each(size)
        self._kind = (_surroundings(), self._threads)
        self._busy: dict[Task, loky.ProcessPoolExecutor] = {}
        _allow_open_files(256 + _FILES_A_WORKER * size)
        with _idle_lock:
            self._free = _idle.pop(self._kind, [])
            outdated = [worker for kind in list(_idle) if kind[0] != self._kind[0] for worker in _idle.pop(kind)]
        for worker in outdated:
            worker.shutdown(wait=False)

    def submit(self, rows: Ints, points: Floats) -> Task:
        self._free += [self._busy.pop(task) for task in list(self._busy) if task.done()]
        unsent: Task = Future()  # Stands in for the task, so that an interrupt at any moment still finds its worker.
        while True:
            self._busy[unsent] = worker = self._free.pop() if self._free else self._new_worker()
            with _interrupts_held(), contextlib.suppress(BrokenExecutor):  # One that has died is dropped here.
                task: Task = worker.submit(perform, self._packed, rows, points, self._needed, self._batch)
                self._busy[task] = self._busy.pop(unsent)
                return task

    def lost_worker(self, error: BaseException) -> bool:
        return isinstance(error, TerminatedWorkerError)

    def withdraw(self, task: Task) -> bool:
        return False

    def close(self, unfinished: Iterable[Task]) -> None:
        finished = [self._busy.pop(task) for task in list(self._busy) if task.done()]
        if self._busy:  # Interrupted, and so nothing is to be left running.
            workers = [*self._busy.values(), *self._free, *finished]
            for pid in [pid for worker in workers for pid in list(worker._processes)]:
                _kill(pid)
            for worker in workers:
                worker.shutdown(wait=True)
            return
        with _idle_lock:
            _idle.setdefault(self._kind, []).extend(self._free + finished)

    def _new_worker(self) -> loky.ProcessPoolExecutor:
        environment = dict.fromkeys(THREAD_VARIABLES, str(self._threads))
        return loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, env=environment, initializer=_start_worker, initargs=(os.getpid(),)
        )


def _kill(pid: int) -> None:
    """End a worker and what it started. Its guard then clears away the folder of its run."""
    with contextlib.suppress(psutil.Error):
        worker = psutil.Process(pid)
        if pid != os.getpid():
            worker.suspend()  # Or it might start something more, or take its program's end for a failed run.
        try:
            for child in worker.children():
                guard.end_tree(child.pid)
        finally:
            worker.kill()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker that starts inside does not hear Ctrl-C until it is ready to, and so prints no traceback."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # Or loky starts it, which lets interrupts in again.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _start_worker(owner: int) -> None:
    # Ctrl-C reaches every process in a terminal, but it is for the owner to decide what ends.
    signal.signal(signal.SIGINT, lambda *_: None)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    threading.Thread(target=_die_with, args=(owner,), daemon=True).start()


def _die_with(owner: int) -> None:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(owner)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    with guard.line:  # Or the end of its program would pass for a failed run, whose folder is kept.
        _kill(os.getpid())


def _threads_each(workers: int) -> int:
    """A worker's share of the cores, or less if the user has set a lower limit."""
    stated = [int(text) for name in THREAD_VARIABLES if (text := os.environ.get(name, "")).isdecimal()]
    return max(min([_cores() // workers, *stated]), 1)


@functools.cache
def _cores() -> int:
    return int(loky.cpu_count())


def _surroundings() -> tuple[Hashable, ...]:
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
