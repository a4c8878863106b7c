"""`psam example`."""

import os
import shutil
import tomllib
from pathlib import Path

import click

from psam.base import checks
from psam.errors import InputError

_COLLECTIONS = ("models", "faulttrees")


@click.command("example")
@click.argument("name", required=False)
@click.argument("folder", required=False, type=click.Path(path_type=Path))
def command(name: str | None, folder: Path | None) -> None:
    """List the worked examples, or copy one out.

    The copy goes to FOLDER, or else to a folder called NAME. No file is ever overwritten.
    """
    known = examples()
    if name is None:
        width = max(map(len, known), default=0)
        for each, source in known.items():
            click.echo(f"{each:{width}}  {_title(source)}")
        return
    folder = folder or Path(name)
    _copy(known[checks.choice("The example", name, known)], folder)
    shown = click.format_filename(folder)
    argument = f'"{shown}"' if " " in shown else shown
    click.echo(f"Copied {name} to {shown}. Run it with: psam run {argument} --report report.html")


def examples() -> dict[str, Path]:
    """The examples' folders by name: inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    root = package / "_examples" if (package / "_examples").is_dir() else package.parent
    studies = [study for collection in _COLLECTIONS for study in sorted((root / collection).glob("*/study.toml"))]
    return {study.parent.name: study.parent for study in studies}


def _title(example: Path) -> str:
    return str(tomllib.loads((example / "study.toml").read_text(encoding="utf-8")).get("title", ""))


def _copy(example: Path, folder: Path) -> None:
    files = [each for each in sorted(example.rglob("*")) if each.is_file() and "__pycache__" not in each.parts]
    copies = {file: folder / file.relative_to(example) for file in files}
    for copy in copies.values():
        if os.path.lexists(copy):
            raise InputError(f"{copy} is already there, so nothing was copied. Name another folder.")
    try:
        for file, copy in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
