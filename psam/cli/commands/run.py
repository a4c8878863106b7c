"""`psam run`."""

from pathlib import Path
from typing import Any

import click

from psam.cli.exits import NOT_MET, complain, message_of, status_of
from psam.cli.output import deliver, output_options


@click.command("run")
@click.argument("study", type=click.Path(path_type=Path))
@output_options
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Run the models on N local processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Run the models on the Dask cluster at this address.")
@click.option(
    "--store",
    type=click.Path(dir_okay=False, resolve_path=True),
    help="Keep each finished run in this SQLite file, and reuse those in it.",
)
@click.option("--strict", is_flag=True, help="Exit with status 3 if a requirement is not met or is undecided.")
def command(study: Path, report: Path | None, as_json: bool, strict: bool, **options: Any) -> None:
    """Run a study: a TOML file, or a folder with study.toml.

    A study that names Python functions or programs runs them.
    """
    from psam.cli.streams import working
    from psam.study.runner import carry_out

    with working("Checking the study") as begin:
        outcome = carry_out(study, {key: value for key, value in options.items() if value is not None}, begin)
    failures = [message_of(error) for error in outcome.errors]
    try:
        deliver(outcome.results, title=outcome.results._title, report=report, as_json=as_json, failures=failures)
    finally:
        for error in outcome.errors:
            complain(error)
    if outcome.errors:
        raise click.exceptions.Exit(max(map(status_of, outcome.errors)))
    if strict and any(each.verdict != "met" for each in outcome.results.requirements):
        raise click.exceptions.Exit(NOT_MET)
