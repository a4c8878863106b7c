"""The terminal while an analysis runs: progress on standard error, and nothing on standard output."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from psam.base import progress
from psam.report.terminal import literal
from psam.study.cautions import held_back

HELD_WARNINGS = "psam.held_warnings"
_WIDTH_IN_A_FILE = 120


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the user the results.
        stream.reconfigure(errors="backslashreplace")
    return Console(file=stream, markup=False, highlight=False, width=None if stream.isatty() else _WIDTH_IN_A_FILE)


@contextmanager
def working(label: str) -> Iterator[Callable[[str], None]]:
    """Show the progress of what runs inside. Gives a function that starts the bar afresh under a new label.

    Whatever a model prints goes to standard error. Warnings are held back, for `deliver` to print with the results.
    """
    terminal = console(stderr=True)
    columns = [TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.fields[runs]}")]
    spinner = SpinnerColumn("line")
    bar = Progress(
        spinner, *columns, TimeElapsedColumn(), console=terminal, transient=True, refresh_per_second=5,
        disable=not terminal.is_terminal,
    )  # fmt: skip

    def begin(label: str) -> None:
        for task in bar.task_ids:
            bar.remove_task(task)
        bar.add_task(str(literal(label)), total=None, runs="")

    def advance(done: int, total: int | None) -> None:
        runs = f"{done:,} of {total:,} runs" if total else f"{done:,} runs"
        bar.update(bar.task_ids[0], completed=done, total=total, runs=runs)

    begin(label)
    with _output_to_stderr(), held_back() as cautions, bar, progress.listening(advance):
        click.get_current_context().meta.setdefault(HELD_WARNINGS, []).append(cautions)
        yield begin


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
