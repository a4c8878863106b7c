"""Ending a program with all that it started, even when the process that ran it was killed outright.

Run as a script, this is the guard. It is told on standard input which runs start and end. That pipe closes when its
owner dies, however that happens, and the guard then clears away what is left. It imports nothing of psam's.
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

#: Whoever holds this keeps the guard from hearing anything more.
line = threading.Lock()
#: By the id of its owner, since a forked process needs a guard of its own.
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
    """Kill a run's program, if its pid is known, and also the daemons of its making, which have left its tree."""
    import psutil

    if pid:
        end_tree(pid)
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.environ().get(MARK) == str(folder):
                end_tree(process.pid)


def tell(folder: Path, pid: int | None) -> None:
    """Say which program runs in a folder: 0 while that is not known or it has ended, and None when the run is over."""
    # A run is worth more than its guard, so one that cannot be started or reached is done without.
    with line, contextlib.suppress(OSError):
        if os.getpid() not in _guards:
            _guards[os.getpid()] = _new_guard()
        if pipe := _guards[os.getpid()].stdin:
            pipe.write(json.dumps([str(folder), pid]).encode("ascii") + b"\n")


def _new_guard() -> "subprocess.Popen[bytes]":
    """The pipes of a guard, which a go-between starts: as a child it would be killed with its owner's tree."""
    go_between = subprocess.Popen(
        [sys.executable, "-P", "-S", __file__, "start"],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=Path(sys.executable).anchor or None,
        start_new_session=True,
    )
    go_between.wait()
    return go_between


@atexit.register
def _dismiss() -> None:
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
