"""Exporting a store's runs as CSV."""

import csv
import datetime
import os
from collections.abc import Iterator
from contextlib import closing

from psam.base.files import PathLike, checked_path
from psam.errors import InputError
from psam.response.external import notes
from psam.response.store.database import Database

_BEFORE, _AFTER = ["model", "fingerprint"], ["seconds", "finished", "error"]


def export_runs(store: PathLike, path: PathLike) -> int:
    """Write every run in a store to a CSV file, a row each with its inputs and outputs in full.

    Text that a spreadsheet would take for a formula gets an apostrophe in front.

    Parameters
    ----------
    store
        The store's SQLite file. A study may go on adding to it meanwhile.
    path
        The file to write, whose name ends in .csv.

    Returns
    -------
    int
        The number of runs, failed ones included.

    Examples
    --------
    >>> import tempfile, psam
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     stress = psam.Response(lambda load: load / 2, {"load": psam.Normal(100, 10)}, store=f"{folder}/runs.sqlite")
    ...     stress.at(load=120), export_runs(f"{folder}/runs.sqlite", f"{folder}/runs.csv")
    (60.0, 1)
    """
    source, target = checked_path(store), checked_path(path)
    if not source.is_file():
        raise InputError(f"{store}: there is no such store.")
    if target.suffix.lower() != ".csv" or (target.exists() and target.samefile(source)):
        raise InputError(f"{path}: the file to write must end in .csv, and not be the store.")
    draft, count = target.with_name(f"{target.name}.{os.getpid()}.part"), -1
    try:
        # The byte-order mark is what tells Excel the encoding.
        with (
            closing(Database(source, writing=False)) as database,
            draft.open("w", encoding="utf-8-sig", newline="") as file,
        ):
            writer = csv.writer(file)
            with database.snapshot():
                for row in _rows(database):
                    writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in row])
                    count += 1
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()
    return count


def _rows(database: Database) -> Iterator[list[object]]:
    models = database.models()
    inputs = list(dict.fromkeys(name for model in models for name in model.inputs))
    keys = dict.fromkeys(key for model in models for run in database.runs(model.id) for key in run.outputs)
    outputs = [key for key in keys if key != notes.CONTEXT]
    taken = {*_BEFORE, *_AFTER}
    yield [*_BEFORE, *_headings(inputs, "input", taken), *_headings(outputs, "output", taken), *_AFTER]
    written = set()
    for model in models:
        for run in database.runs(model.id):
            # A run that was copied to a second fingerprint keeps the time at which it finished.
            if (identity := (*run.point, run.finished)) in written:
                continue
            written.add(identity)
            point = dict(zip(model.inputs, run.point, strict=True))
            finished = datetime.datetime.fromtimestamp(run.finished, datetime.UTC).isoformat(timespec="seconds")
            values = [*map(point.get, inputs), *map(run.outputs.get, outputs)]
            # Bare hexadecimal digits could pass for a number.
            yield [model.name, f"#{model.fingerprint[:12]}", *values, round(run.seconds, 6), finished, run.error]


def _headings(names: list[str], kind: str, taken: set[str]) -> Iterator[str]:
    for name in names:
        heading = name or "value"
        while heading in taken:
            heading += f" ({kind})"
        taken.add(heading)
        yield heading


def _as_text(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
