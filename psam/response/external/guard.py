"""Ending a program with all that it started, even when the process that ran it was killed outright.

Run as a script, this is the guard. It is told on standard input which programs start and end. That pipe closes when
its owner dies, however that happens, and the guard then clears away what is left. It imports nothing of psam's.
"""

import contextlib
import json
import os
import shutil
import signal
import sys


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


def _watch() -> None:
    running: dict[str, int] = {}
    for line in sys.stdin:
        folder, pid = json.loads(line)
        if pid is None:
            running.pop(folder, None)
        else:
            running[folder] = pid
    for pid in filter(None, running.values()):
        end_tree(pid)
    for folder in running:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch()
