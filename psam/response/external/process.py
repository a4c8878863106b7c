"""Running a command so that it can always be ended, and never outlives the study."""

import contextlib
import os
import signal
import subprocess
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

#: The programs that this process is running, by pid: the batch that each belongs to, and its folder.
_running: dict[int, tuple[str, Path]] = {}
_abandoned: set[str] = set()


def execute(
    command: Sequence[str], folder: Path, *, stdin: str | None, env: Mapping[str, str], timeout: float | None
) -> None:
    """Run a command in a folder, which gets its output. Raises ModelError if it fails, OSError if it cannot start."""
    # A worker is one of many on its machine, so its program takes one thread unless it is told otherwise.
    threads = {"OMP_NUM_THREADS": "1"} if batch.get() else {}
    environment = {**threads, **os.environ, "PWD": str(folder), **env, guard.MARK: str(folder)}
    with _started(command, folder, stdin, environment) as process, _deadline(folder, process.pid, timeout) as late:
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
    for pid, (owner, folder) in list(_running.items()):
        if owner == token:
            guard.end_run(folder, pid)


def _stop_if_abandoned() -> None:
    if batch.get() in _abandoned:
        raise CancelledError


@contextlib.contextmanager
def _started(
    command: Sequence[str], folder: Path, stdin: str | None, env: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """The running program, which is ended on the way out."""
    with contextlib.ExitStack() as stack:
        source = stack.enter_context((folder / stdin if stdin else Path(os.devnull)).open("rb"))
        out, err = (stack.enter_context((folder / name).open("wb")) for name in (STDOUT, STDERR))
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdin=source, stdout=out, stderr=err, start_new_session=True
        )
        try:
            _running[process.pid] = batch.get(), folder
            guard.tell(folder, process.pid)
            _stop_if_abandoned()
            yield process
        finally:
            if process.returncode is None:
                guard.end_run(folder, process.pid)
            guard.end_group(process.pid)
            process.wait()
            _running.pop(process.pid, None)
            guard.tell(folder, 0)


@contextlib.contextmanager
def _deadline(folder: Path, pid: int, seconds: float | None) -> Iterator[threading.Event]:
    """A timer, because waiting with a timeout polls, and so is up to 50 ms late for every run."""
    late = threading.Event()

    def expire() -> None:
        late.set()
        guard.end_run(folder, pid)

    timer = threading.Timer(min(seconds or 0, threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    if seconds:
        timer.start()
    try:
        yield late
    finally:
        timer.cancel()
        if late.is_set():
            timer.join()
