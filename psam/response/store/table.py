"""The runs of one model in a store, as a table for a surrogate."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, floats
from psam.base.files import PathLike, checked_path
from psam.errors import InputError
from psam.response.external import notes
from psam.response.model import Model
from psam.response.store.database import Database, StoredModel, StoredRun, Values
from psam.response.store.program_cache import ProgramFingerprint, open_cache


@dataclass(frozen=True)
class RunTable:
    """A row for each run that gave outputs. A lone output is named "", and one that a run lacks is NaN."""

    name: str
    fingerprint: str
    inputs: dict[str, Floats]
    outputs: dict[str, Floats]
    #: How many runs crashed, and so have no row.
    failed: int
    warnings: tuple[str, ...]


def is_store(path: PathLike) -> bool:
    """Whether a file is an SQLite database, as a store is."""
    try:
        with checked_path(path).open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


def stored_runs(path: PathLike, *, model: str | None = None, output: str | None = None) -> RunTable:
    """The runs of the one model in a store that has `output`, or of that with this name or "#fingerprint"."""
    if not (source := checked_path(path)).is_file():
        raise InputError(f"{path}: there is no such store.")
    with closing(Database(source, writing=False)) as database, database.snapshot():
        stored = [(each, list(database.runs(each.id))) for each in database.models()]
    tables = _versions([(each, runs) for each, runs in stored if any(run.outputs for run in runs)])
    chosen = [
        each
        for each in tables
        if (model is None or model == each.name or f"#{each.fingerprint}".startswith(model))
        and (output is None or output in each.outputs or [*each.outputs][:1] == [""])
    ]
    chosen = [each for each in chosen if output in each.outputs] or chosen
    if len(chosen) == 1:
        return chosen[0]
    listed = "; ".join(f'"#{each.fingerprint[:12]}" ({each.name}, {_summary(each)})' for each in chosen or tables)
    if chosen:
        raise InputError(f"{path}: the store holds several models or versions of one. Choose with model: {listed}.")
    wanted = "".join(f' {what} "{name}"' for what, name in (("of", model), ("with the output", output)) if name)
    raise InputError(f"{path}: the store holds no finished run{wanted}." + f" It has {listed}." * bool(tables))


def stored_runs_of(model: Model) -> RunTable:
    """The runs that a model's store holds for the model as it is now."""
    if model.options.store is None:
        raise InputError(f"{model.name} has no store.")
    fresh = model.refreshed()
    fresh.options = model.options
    cache = open_cache(model.options.store, fresh)
    points = cache.stored_points()
    outputs = list(cache.known_outputs(floats(points))) if points else []
    return _table(model.name, cache.fingerprint, model.reads, dict(zip(map(tuple, points), outputs, strict=True)))


def _versions(stored: list[tuple[StoredModel, list[StoredRun]]]) -> list[RunTable]:
    """A table for each version of each model, the latest first. Runs that serve a later version are listed with it."""
    tables: list[RunTable] = []
    listed: set[tuple[float, ...]] = set()
    while stored:
        latest, runs = stored.pop()
        if (own := {(*run.point, run.finished) for run in runs if run.outputs}) <= listed:
            continue  # They were copied to a later fingerprint.
        listed |= own
        rows = {tuple(run.point): run.outputs for run in runs}
        if present := ProgramFingerprint.parse(latest.fingerprint):
            for other in stored[::-1]:
                if (parts := ProgramFingerprint.parse(other[0].fingerprint)) and parts.serves(present):
                    for run in other[1]:
                        if (outputs := parts.translated(run.outputs, present)).keys() - notes.NOTES:
                            rows[tuple(run.point)] = outputs | rows.get(tuple(run.point), {})
                            if set(parts.outputs.values()) <= set(present.outputs.values()):
                                listed.add((*run.point, run.finished))
        tables.append(_table(latest.name, latest.fingerprint, latest.inputs, rows))
    return tables


def _table(name: str, fingerprint: str, inputs: Sequence[str], runs: dict[tuple[float, ...], Values]) -> RunTable:
    good = {point: values for point, values in runs.items() if values.keys() - notes.NOTES}
    keys = dict.fromkeys(key for values in good.values() for key in values if key not in notes.NOTES)
    outputs = {key: floats([values.get(key, np.nan) for values in good.values()]) for key in keys}
    columns = floats(list(good)).reshape(len(good), len(inputs)).T
    warnings = dict.fromkeys(line for values in good.values() for line in values.get(notes.WARNINGS, "").splitlines())
    return RunTable(
        name,
        fingerprint.partition(" ")[0],
        dict(zip(inputs, columns, strict=True)),
        outputs,
        sum(not values for values in runs.values()),
        tuple(warnings)[: notes.MOST_WARNINGS],
    )


def _summary(table: RunTable) -> str:
    count = len(next(iter(table.inputs.values())))
    return f"{count} runs of {', '.join(filter(None, table.outputs)) or 'one value'}"
