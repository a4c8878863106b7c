"""Killing a program and all its descendants, even when the process that started it has been killed.

Run as a script, this module is a watchdog process, the guard. Its owner reports each run's start and end on the guard's
standard input. That pipe closes when the owner dies, and the guard then kills the unfinished runs and deletes their
folders. It imports nothing from psam.
"""

import atexit
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

#: The environment variable that holds a run's folder, and so marks every process that descends from its program.
MARK = "PSAM_RUN"

#: Held while writing to the guard. Holding it stops any further report.
pipe_lock = threading.Lock()
#: The guards by their owners' pids, since a forked process needs a guard of its own.
_guards: dict[int, "subprocess.Popen[bytes]"] = {}


def end_group(pid: int) -> None:
    """Kill a program's process group, which holds even those of its descendants whose parents have gone."""
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def end_tree(pid: int) -> None:
    """Kill a running program, its group, and the descendants that have left the group, as MPI's ranks do."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        program = psutil.Process(pid)
        family = [program, *program.children(recursive=True)]
    for member in family:
        end_group(member.pid)
        with contextlib.suppress(psutil.Error):
            member.kill()
    end_group(pid)


def end_run(folder: Path, pid: int) -> None:
    """Kill a run's program, if its pid is known, and any daemons that it started outside its process tree."""
    import psutil

    if pid:
        end_tree(pid)
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.environ().get(MARK) == str(folder):
                end_tree(process.pid)


def report(folder: Path, pid: int | None) -> None:
    """Tell the guard the pid of a folder's program: 0 if none is running, and None when the run is over."""
    # If the guard cannot be started or reached, the run goes ahead without it.
    with pipe_lock, contextlib.suppress(OSError):
        if os.getpid() not in _guards:
            _guards[os.getpid()] = _new_guard()
        if pipe := _guards[os.getpid()].stdin:
            pipe.write(json.dumps([str(folder), pid]).encode("ascii") + b"\n")


def _new_guard() -> "subprocess.Popen[bytes]":
    """Start a guard through a short-lived launcher, since a direct child would die with its owner's process tree."""
    launcher = subprocess.Popen(
        [sys.executable, "-P", "-S", __file__, "start"],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=Path(sys.executable).anchor or None,
        start_new_session=True,
    )
    launcher.wait()
    return launcher


@atexit.register
def _stop_guard() -> None:
    if own := _guards.pop(os.getpid(), None):
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            own.communicate(timeout=2)


def _watch() -> None:
    programs: dict[str, int] = {}
    for folder, pid in map(json.loads, sys.stdin):
        if pid is None:
            programs.pop(folder, None)
        else:
            programs[folder] = pid
    for folder, pid in programs.items():
        end_run(Path(folder), pid)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["start"]:
        subprocess.Popen([sys.executable, "-P", __file__], stdin=sys.stdin, stdout=sys.stdout)
    else:
        _watch()
