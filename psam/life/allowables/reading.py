"""Strengths and their batches, from a file."""

import re
from typing import NamedTuple

from psam.base.arrays import Floats
from psam.base.files import PathLike
from psam.errors import InputError
from psam.life.reading import columns, status
from psam.life.reading.files import _open
from psam.life.reading.table import Sheet, distinct, is_numeric, looks_numeric, quoted
from psam.life.reading.values import Numbers

_GROUPS = re.compile(r"\b(batch|lot|heat|melt|panel|charge)\b")


class Strengths(NamedTuple):
    values: Floats
    batches: list[str] | None
    name: str
    unit: str
    warnings: list[str]


def read_strengths(
    path: PathLike, column: str | None, batches: object, sheet: str | None, decimal: str | None, ignore: object
) -> Strengths:
    """The column of that heading, or else the only column of numbers beside the batches."""
    if not isinstance(column, str | None) or not isinstance(batches, str | None):
        raise InputError("With a file, column and batches must be the headings of its columns.")
    if named := column or batches:
        table = _open(path, sheet, lambda cell: columns.same(cell, named), f"a column called {quoted(named)}")
    else:
        table = _open(path, sheet, lambda cell: not looks_numeric(cell), "a heading for the values")
    group = columns.column_named(table, batches) if batches else None
    others = [name for name in table.columns if name not in (group, *columns.ignored(table, ignore))]
    heading = columns.column_named(table, column) if column else _only_numbers(table, others)
    if heading == group:
        raise InputError(f"{table.path}: {quoted(heading)} cannot hold both the values and their batches.")
    values = Numbers(table, [heading], decimal).any(heading)
    if group and (empty := table.columns[group] == "").any():
        table.refuse(group, int(empty.argmax()), "does not say which batch this value is from.")
    for name in others:
        if name != heading:
            _check_unused(table, name, batched=batches is not None)
    labels = table.columns[group].tolist() if group else None
    name = re.sub(r" ?[(\[].*", "", heading) or heading
    return Strengths(values, labels, name, columns.unit_of(table, heading), [each.text for each in table.warnings])


def _only_numbers(table: Sheet, names: list[str]) -> str:
    numeric = [name for name in names if is_numeric(table.columns[name])]
    numeric = [name for name in numeric if not _GROUPS.search(columns.understood(name)[0])]
    if len(numeric) != 1:
        held = ", ".join(map(quoted, list(table.columns)[:20]))
        raise InputError(f"{table.path}: name the column of values with column=. The columns are {held}.")
    return numeric[0]


def _check_unused(table: Sheet, name: str, *, batched: bool) -> None:
    """Warn of a column that counts the values, marks some as unbroken, or divides them into groups."""
    words, levels = columns.understood(name)[0], distinct(table.columns[name])
    if columns.role_of(name) == "count" and levels != ["1"]:
        table.warn(f"the column {quoted(name)} was not used, so each row counts as one specimen.")
    elif len(levels) > 1 and (columns.role_of(name) == "status" or status.has_status_words(levels)):
        table.warn(f"the column {quoted(name)} was not used, so every value was read as a specimen's strength.")
    elif 1 < len(levels) <= len(table.rows) / 2 and not (batched and _GROUPS.search(words)):
        table.warn(
            f"the column {quoted(name)} divides the values into {len(levels)} groups, but was not used. If they are "
            f"batches, give batches={quoted(name)}. If they are test conditions, each needs its own basis value. If "
            f"neither, give ignore={quoted(name)}."
        )
