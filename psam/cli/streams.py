"""The terminal while an analysis runs: progress on standard error, and nothing on standard output."""

import contextlib
import io
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from psam.base import progress
from psam.base.progress_line import progress_text
from psam.report.terminal import literal
from psam.study.cautions import held_back

HELD_WARNINGS = "psam.held_warnings"
_SECONDS_BETWEEN_LINES = 30.0
_WIDTH_IN_A_FILE = 120


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        # A name that the terminal's encoding lacks is escaped, so that the results still print.
        stream.reconfigure(errors="backslashreplace")
    return Console(
        file=stream, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else _WIDTH_IN_A_FILE
    )


@contextmanager
def working(label: str) -> Iterator[Callable[[str], None]]:
    """Show the progress of what runs inside. Gives a function that starts the bar afresh under a new label.

    Whatever a model prints goes to standard error. Warnings are held back, for `deliver` to print with the results.
    """
    display = _Display(console(stderr=True))
    display.begin(label)
    listening, notices = progress.listening(display.advance), progress.taking_notices(display.notice)
    with _output_to_stderr(), held_back() as cautions, display.bar, listening, notices:
        click.get_current_context().meta.setdefault(HELD_WARNINGS, []).append(cautions)
        yield display.begin


class _Display:
    """A progress bar on a terminal, and in a log file a line now and then."""

    def __init__(self, terminal: Console) -> None:
        self._terminal, self._label = terminal, ""
        self._pause = 0.1 if terminal.is_terminal else _SECONDS_BETWEEN_LINES
        self._due = time.monotonic() + self._pause
        label, runs = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[runs]}")
        columns = [SpinnerColumn("line"), label, BarColumn(), runs]
        self.bar = Progress(
            *columns, console=terminal, transient=True, refresh_per_second=5, disable=not terminal.is_terminal
        )

    def begin(self, label: str) -> None:
        self._label, self._start = str(literal(label)), time.monotonic()
        for task in self.bar.task_ids:
            self.bar.remove_task(task)
        self._task = self.bar.add_task(self._label, total=None, runs="")

    def notice(self, text: str) -> None:
        self._terminal.print(literal(text), soft_wrap=True)

    def advance(self, done: int, total: int | None) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + self._pause
        runs = progress_text(done, total, now - self._start)
        self.bar.update(self._task, completed=done, total=total, runs=runs)
        if not self._terminal.is_terminal:
            self._terminal.print(f"{self._label}: {runs}", soft_wrap=True)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    # The descriptor is moved too, because compiled code and child processes do not print through sys.stdout.
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
