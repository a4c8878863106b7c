"""What the commands that give results share: tables, `--json` and `--report`."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from psam.base.results import Result
    from psam.report.review.record import Record
    from psam.report.review.summary import Review

JSON_FORMAT = 1

Command = TypeVar("Command", bound=Callable[..., Any])


def output_options(command: Command) -> Command:
    """Give a command `--report` and `--json`, which reach it as `report` and `as_json`."""
    report = click.option(
        "--report",
        type=click.Path(dir_okay=False, writable=True, path_type=Path),
        callback=_checked_destination,
        metavar="FILE.html",
        help="Also write a self-contained HTML report.",
    )
    as_json = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON instead of tables.")
    return report(as_json(command))


def _checked_destination(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    # Refused now, and not after hours of runs. The ending keeps a slip of the shell from overwriting an input.
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f'"{path}" must end in .html.')
    if path and not path.parent.is_dir():
        raise click.BadParameter(f'the folder "{path.parent}" does not exist.')
    return path


def deliver(
    results: Sequence[Result],
    *,
    title: str,
    report: Path | None,
    as_json: bool,
    failures: Sequence[str] = (),
) -> None:
    """Print the results, and then write the report if one was asked for. A study's results bring their verdicts."""
    from psam.cli.streams import HELD_WARNINGS
    from psam.report.review.summary import Review
    from psam.study.cautions import carrying, held_back

    verdicts, record = getattr(results, "requirements", ()), getattr(results, "_record", None)
    picture = getattr(results, "_picture", None)
    for cautions in click.get_current_context().meta.get(HELD_WARNINGS, ()):
        results = carrying(results, cautions)
    review = Review(results, verdicts, failures)
    try:
        if as_json:
            _print_json(review, record)
        else:
            _print_tables(review, title)
    finally:  # The report is written even if the pipe was closed.
        if report:
            from psam.report.page import page, save

            with held_back():  # The page shows its own warnings.
                save(page(review, title, record, picture), report)
            click.echo(f"Wrote {click.format_filename(report)}", err=True)


def _print_json(review: Review, record: Record | None) -> None:
    document = {"format": JSON_FORMAT, "results": [each.to_dict() for each in review.results]}
    if record:
        document |= {"requirements": [each.to_dict() for each in review.verdicts], "record": record.to_dict()}
    click.echo(json.dumps(document, allow_nan=False, default=str))
    if sys.stdout is sys.__stdout__:
        os.dup2(2, 1)  # C and Fortran may hold what a model printed in their buffers until the process ends.


def _print_tables(review: Review, title: str) -> None:
    from psam.cli.streams import console
    from psam.report.terminal import literal, rendered

    terminal = console()
    if title and review.results:
        terminal.print(literal(title, "bold"), end="\n\n")
    for part in rendered(review):
        terminal.print(part)
