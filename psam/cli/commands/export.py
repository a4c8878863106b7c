"""`psam export`."""

from pathlib import Path

import click

from psam.base.wording import count_text


@click.command("export")
@click.argument("store", type=click.Path(path_type=Path))
@click.argument("file", type=click.Path(path_type=Path), metavar="FILE.csv")
def command(store: Path, file: Path) -> None:
    """Write the runs in a store to a CSV file.

    A study may go on adding to the store meanwhile.
    """
    from psam.response.store.export import export_runs

    count = export_runs(store, file)
    click.echo(f"Wrote {count_text(count, 'run')} to {click.format_filename(file)}", err=True)
