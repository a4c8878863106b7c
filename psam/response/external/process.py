"""Running a command so that it can always be ended, and never outlives the study."""

import atexit
import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextvars import ContextVar
from pathlib import Path

from psam.errors import ModelError
from psam.response.external import guard

STDOUT, STDERR = "stdout.txt", "stderr.txt"

#: On a worker, the batch that the present run belongs to.
batch: ContextVar[str] = ContextVar("batch", default="")

#: The programs that this process is running, by pid, and the batch that each belongs to.
running: dict[int, str] = {}
_abandoned: set[str] = set()
#: By the id of its owner, since a forked process needs a guard of its own.
_guards: dict[int, "subprocess.Popen[bytes]"] = {}
_guard_lock = threading.Lock()


def execute(
    command: Sequence[str], folder: Path, *, stdin: str | None, env: Mapping[str, str], timeout: float | None
) -> None:
    """Run a command in a folder, which gets its output. Raises ModelError if it fails, OSError if it cannot start."""
    # A worker is one of many on its machine, so its program takes one thread unless it is told otherwise.
    environment = {**({"OMP_NUM_THREADS": "1"} if batch.get() else {}), **os.environ, "PWD": str(folder), **env}
    with _started(command, folder, stdin, environment) as process, _deadline(process.pid, timeout) as late:
        status = process.wait()
    _stop_if_abandoned()
    if status and late.is_set():
        raise ModelError(f"was ended at its timeout of {timeout:g} s")
    if status:
        name = signal.strsignal(-status) if status < 0 else None
        raise ModelError(f"was killed by signal {-status} ({name})" if name else f"exited with status {status}")


def abandon(token: str) -> None:
    """End the programs that this process is running for a batch, and any that it has yet to start."""
    _abandoned.add(token)
    for pid, owner in list(running.items()):
        if owner == token:
            guard.end_tree(pid)


def _stop_if_abandoned() -> None:
    if batch.get() in _abandoned:
        raise CancelledError


@contextlib.contextmanager
def _started(
    command: Sequence[str], folder: Path, stdin: str | None, env: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """The running program, which is ended on the way out. The guard hears of its folder before it starts."""
    with contextlib.ExitStack() as stack:
        _tell_guard(folder, 0)
        stack.callback(_tell_guard, folder, None)
        source = stack.enter_context((folder / stdin if stdin else Path(os.devnull)).open("rb"))
        out, err = (stack.enter_context((folder / name).open("wb")) for name in (STDOUT, STDERR))
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdin=source, stdout=out, stderr=err, start_new_session=True
        )
        try:
            running[process.pid] = batch.get()
            _tell_guard(folder, process.pid)
            _stop_if_abandoned()
            yield process
        finally:
            (guard.end_tree if process.returncode is None else guard.end_group)(process.pid)
            process.wait()
            running.pop(process.pid, None)


@contextlib.contextmanager
def _deadline(pid: int, seconds: float | None) -> Iterator[threading.Event]:
    """A timer, because waiting with a timeout polls, and so is up to 50 ms late for every run."""
    late = threading.Event()

    def expire() -> None:
        late.set()
        guard.end_tree(pid)

    timer = threading.Timer(min(seconds or 0, threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    if seconds:
        timer.start()
    try:
        yield late
    finally:
        timer.cancel()


def _tell_guard(folder: Path, pid: int | None) -> None:
    """Say which program runs in a folder: 0 before it starts, and None once it has ended."""
    # A run is worth more than its guard, so one that cannot be started or reached is done without.
    with _guard_lock, contextlib.suppress(OSError):
        if os.getpid() not in _guards:
            _guards[os.getpid()] = _new_guard()
        if pipe := _guards[os.getpid()].stdin:
            pipe.write(json.dumps([str(folder), pid]).encode("ascii") + b"\n")


def _new_guard() -> "subprocess.Popen[bytes]":
    silent, root = subprocess.DEVNULL, Path(sys.executable).anchor or None
    command = [sys.executable, "-P", guard.__file__]
    return subprocess.Popen(
        command, bufsize=0, stdin=subprocess.PIPE, stdout=silent, stderr=silent, cwd=root, start_new_session=True
    )


@atexit.register
def _dismiss_guard() -> None:
    if own := _guards.pop(os.getpid(), None):
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            own.communicate(timeout=2)
