"""`psam check`."""

from pathlib import Path

import click


@click.command("check")
@click.argument("file", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Validate a file, and run none of its code.

    FILE is a study, a folder with study.toml, an Open-PSA tree or life data.
    """
    from psam.cli.streams import console
    from psam.report.terminal import literal
    from psam.study.cautions import held_back
    from psam.study.runner import check_file

    with held_back() as cautions:
        contents = check_file(file)
    for line in (f"{file}: no fault found. {contents}", *(f"Warning: {text}" for text in cautions)):
        console().print(literal(line), soft_wrap=True)
