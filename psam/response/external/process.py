"""Running a command with a timeout, so that it can be cancelled and never outlives the analysis."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextvars import ContextVar
from pathlib import Path

from psam.errors import InputError, ModelError
from psam.response.external import guard

STDOUT, STDERR = "stdout.txt", "stderr.txt"
#: How long a process in the background, such as `tee`, has to finish a file after the command ends. Chosen by trial.
_SECONDS_TO_FLUSH = 0.5

#: On a worker, the batch that the present run belongs to.
batch: ContextVar[str] = ContextVar("batch", default="")

#: The programs that this process is running, by pid: the batch that each belongs to, and its folder.
_running: dict[int, tuple[str, Path]] = {}
_cancelled: set[str] = set()


class CannotRunError(InputError):
    """A machine cannot start a program at any point, as when the solver is not installed on it."""


def execute(
    command: Sequence[str], folder: Path, *, stdin: str | None, env: Mapping[str, str], timeout: float | None
) -> set[str]:
    """Run a command in a folder, which gets its output. Raises ModelError if it fails, OSError if it cannot start.

    Returns the names of the files that processes which it left in the background were still writing.
    """
    # A worker is one of many on its machine, so its program takes one thread unless it is told otherwise.
    threads = {"OMP_NUM_THREADS": "1"} if batch.get() else {}
    environment = {**threads, **os.environ, "PWD": str(folder), **env, guard.MARK: str(folder)}
    with _started(command, folder, stdin, environment) as process, _deadline(folder, process.pid, timeout) as late:
        status = process.wait()
        unfinished = set() if status else _being_written(folder, process.pid)
    _stop_if_cancelled()
    if status and late.is_set():
        raise ModelError(f"was ended at its timeout of {timeout:g} s")
    if status:
        name = signal.strsignal(-status) if status < 0 else None
        raise ModelError(f"was killed by signal {-status} ({name})" if name else f"exited with status {status}")
    return unfinished


def cancel(token: str) -> None:
    """End the programs that this process is running for a batch, and any that it has yet to start."""
    _cancelled.add(token)
    for pid, (owner, folder) in list(_running.items()):
        if owner == token:
            guard.end_run(folder, pid)


def _being_written(folder: Path, group: int) -> set[str]:
    """The files in a run's folder that the rest of a command's process group still has open for writing."""
    deadline = time.monotonic() + _SECONDS_TO_FLUSH
    while (names := set(_open_for_writing(folder.resolve(), group))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return names


def _open_for_writing(folder: Path, group: int) -> Iterator[str]:
    if sys.platform == "win32":
        return
    try:
        os.killpg(group, 0)
    except OSError:
        return
    import psutil

    for member in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            for file in member.open_files() if os.getpgid(member.pid) == group else ():
                if getattr(file, "mode", "w") != "r" and folder in Path(file.path).parents:
                    yield Path(file.path).relative_to(folder).as_posix()


def _stop_if_cancelled() -> None:
    if batch.get() in _cancelled:
        raise CancelledError


@contextlib.contextmanager
def _started(
    command: Sequence[str], folder: Path, stdin: str | None, env: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """Start a program, and kill it with its process group when the block ends."""
    with contextlib.ExitStack() as stack:
        source = stack.enter_context((folder / stdin if stdin else Path(os.devnull)).open("rb"))
        out, err = (stack.enter_context((folder / name).open("wb")) for name in (STDOUT, STDERR))
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdin=source, stdout=out, stderr=err, start_new_session=True
        )
        try:
            _running[process.pid] = batch.get(), folder
            guard.report(folder, process.pid)
            _stop_if_cancelled()
            yield process
        finally:
            if process.returncode is None:
                guard.end_run(folder, process.pid)
            guard.end_group(process.pid)
            process.wait()
            _running.pop(process.pid, None)
            guard.report(folder, 0)


@contextlib.contextmanager
def _deadline(folder: Path, pid: int, seconds: float | None) -> Iterator[threading.Event]:
    """Kill a run at its timeout. `Popen.wait(timeout)` polls, which would add up to 50 ms to every run."""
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
