"""From a file to life data."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Bools, Floats
from psam.base.files import PathLike, decode, read_bytes
from psam.errors import InputError
from psam.life.data import DataSource, LifeData, inspected_sets
from psam.life.reading import columns as headings
from psam.life.reading import status as statuses
from psam.life.reading import unused_columns as overlooked
from psam.life.reading.columns import full_name
from psam.life.reading.csv import read_delimited
from psam.life.reading.table import Sheet, Wanted, quoted
from psam.life.reading.values import Numbers

MOST_MEGABYTES = 2000
_MISSING = frozenset(["", "na", "n/a", "nan", "none", "null", "-", "--", "\N{EN DASH}", "\N{EM DASH}"])
_ENDLESS = _MISSING | {"inf", "+inf", "infinity", "\N{INFINITY}"}


def read(
    path: PathLike,
    *,
    time: str | None = None,
    status: str | None = None,
    failed: Sequence[str | int] | None = None,
    lower: str | None = None,
    upper: str | None = None,
    count: str | None = None,
    entry: str | None = None,
    failures: str | None = None,
    size: int | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    unit: str | None = None,
) -> LifeData:
    """Life data from a CSV, TSV or xlsx file.

    The file has `lower` and `upper` columns, or a `time` with a `status`, and may have a `count` and an `entry` age.
    Each is found by its heading unless it is named here; "" says that there is none. `failed` lists the statuses that
    mean a failure, and makes survivors of all others. For sets inspected once at `time`, `failures` names the column
    of units found failed, and `size` is the units in each set, or a column of them. Other columns are kept by name.

    `sheet` chooses from a workbook, and `decimal` is "." or ",". Whatever is ambiguous raises an InputError that says
    which of these settles it.
    """
    given = {"time": time, "status": status, "lower": lower, "upper": upper, "count": count, "entry": entry}
    given |= _set_columns(failures, size, given)
    for role, name in (*given.items(), ("unit", unit)):
        if not isinstance(name, str | None):
            raise InputError(f"{role} must be text, not {name!r}.")
    named = [name for name in given.values() if name]
    looked_for = f"a column called {quoted(time or lower)}" if time or lower else headings.LOOKED_FOR
    table = _open(
        path, sheet, lambda cell: headings.is_known(cell) or any(headings.same(cell, n) for n in named), looked_for
    )
    roles = headings.assign(table, given)
    overlooked.check_columns(table, roles, given)
    numbers = Numbers(table, [name for role, name in roles.items() if role != "status"], decimal)
    columns = _lives(table, roles, numbers, _marks(failed, roles))
    if status is None and not roles.keys() & {"status", "failures"} and np.isfinite(columns["upper"]).all():
        overlooked.check_all_failed(table, roles)
    if "count" in roles:
        columns["count"] = numbers.counts(roles["count"])
    if "entry" in roles:
        columns["entry"] = numbers.times(roles["entry"], _MISSING, 0)
    elif entry is None:
        overlooked.check_one_row_each(table, roles)
    kept, rows = {name: numbers.or_text(name) for name in table.columns if name not in roles.values()}, table.rows
    if "failures" in roles:
        columns = _inspected_sets(table, roles, numbers, columns, size)
        kept, rows = {name: np.tile(values, 2) for name, values in kept.items()}, np.tile(rows, 2)
    unit = _unit(table, roles) if unit is None else unit
    source = DataSource(table.path, rows, tuple(table.notes))
    table.columns.clear()
    return LifeData(**columns, covariates=kept, name=Path(path).stem, unit=unit, _source=source)


def read_columns(
    path: PathLike, names: Sequence[str], *, sheet: str | None = None, decimal: str | None = None
) -> dict[str, Floats]:
    """The named columns of a CSV, TSV or xlsx file as numbers, such as those that `johnson_weibull` takes."""
    if isinstance(names, str) or not names or not all(isinstance(name, str) for name in names):
        raise InputError("names must be a list of the columns' headings.")
    table = _open(
        path, sheet, lambda cell: any(headings.same(cell, n) for n in names), f"a column called {quoted(names[0])}"
    )
    spellings = {name: headings.column_named(table, name) for name in names}
    numbers = Numbers(table, list(spellings.values()), decimal)
    return {name: numbers.any(heading) for name, heading in spellings.items()}


def _open(path: PathLike, sheet: str | None, wanted: Wanted, looked_for: str) -> Sheet:
    """The table in a file, whose kind is told by its first bytes and not by its name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not a {type(path).__name__}.")
    data = read_bytes(path, most_megabytes=MOST_MEGABYTES)
    if data.startswith(b"PK\x03\x04"):
        from psam.life.reading.excel import read_workbook

        return read_workbook(str(path), data, sheet, wanted, looked_for)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old .xls workbook, or one with a password. Save it as .xlsx or as CSV.")
    if sheet is not None:
        raise InputError(f"{path}: this is not a workbook, so it has no sheet {quoted(sheet)}.")
    text = decode(data, str(path))
    # Only a single-byte code page gives as many characters as bytes once there is an accent among them.
    guessed = not text.isascii() and len(text) + data.count(b"\r\n") == len(data)
    del data
    table = read_delimited(str(path), text, wanted, looked_for)
    if guessed:
        table.notes.append("The file is not UTF-8, so its text was read as cp1252 (Western European).")
    return table


def _lives(sheet: Sheet, roles: Mapping[str, str], numbers: Numbers, marks: list[str] | None) -> dict[str, Any]:
    def status() -> Bools | None:
        return statuses.failures(sheet, roles["status"], marks) if "status" in roles else None

    if "time" in roles:
        time, failed = numbers.times(roles["time"]), status()
        if failed is None and "failures" not in roles:
            sheet.notes.append("There is no status column, so every time was read as a failure.")
        return {"lower": time, "upper": time if failed is None else np.where(failed, time, np.inf)}
    lower, upper = numbers.times(roles["lower"], _MISSING), numbers.times(roles["upper"], _ENDLESS, math.inf)
    if (neither := np.isnan(lower) & np.isinf(upper)).any():
        sheet.refuse(roles["lower"], int(neither.argmax()), "leaves this row with no time at all.")
    if np.isnan(lower).any():
        sheet.notes.append("A row with no lower end was read as found failed at the first inspection.")
        lower = np.nan_to_num(lower)
    _check_open_ends(sheet, roles["upper"], np.isinf(upper))
    if (failed := status()) is not None:
        # A status may mark equal ends as a survivor's age, but may not contradict an interval or an open end.
        if (clash := np.where(failed, np.isinf(upper), np.isfinite(upper) & (upper != lower))).any():
            sheet.refuse(
                roles["status"], int(clash.argmax()), "contradicts this row's upper end, which only a failure has."
            )
        upper = np.where(failed, upper, np.inf)
    return {"lower": lower, "upper": upper}


def _check_open_ends(sheet: Sheet, name: str, open_ends: Bools) -> None:
    """Where survivors are marked in two ways, one of them may be a failure whose time was lost."""
    if not open_ends.any():
        return
    cells = sheet.columns[name]
    usual = cells[open_ends.argmax()]
    if (other := open_ends & (cells != usual)).any():
        first = f"row {sheet.rows[open_ends.argmax()]} has {quoted(usual) if usual else 'an empty cell'}"
        sheet.refuse(
            name, int(other.argmax()), f"may be a survivor or a lost time, since {first}. Mark all survivors alike."
        )
    if usual:
        sheet.notes.append(f"In {quoted(name)}, read {quoted(usual)} as still running.")


def _marks(failed: Sequence[str | int] | None, roles: Mapping[str, str]) -> list[str] | None:
    if failed is None:
        return None
    if failed in ([], ()):
        raise InputError("failed must list at least one status.")
    if "status" not in roles:
        raise InputError("failed lists values of the status column, but there is none. Name it with status=.")
    return [str(each) for each in (failed if isinstance(failed, list | tuple) else [failed])]


def _set_columns(
    failures: str | None, size: int | str | None, given: Mapping[str, str | None]
) -> dict[str, str | None]:
    if failures is None and size is None:
        return {}
    if not failures or size is None:
        raise InputError("failures and size go together: the column of units found failed, and the units in each set.")
    for role in (role for role in ("status", "lower", "upper", "count") if given[role]):
        raise InputError(f"{role} does not go with failures and size, which describe sets inspected once at time.")
    absent = dict.fromkeys(["status", "lower", "upper", "count"], "")
    return {**absent, "failures": failures, "size": size if isinstance(size, str) else ""}


def _inspected_sets(
    sheet: Sheet, roles: Mapping[str, str], numbers: Numbers, columns: Mapping[str, Floats], size: int | str | None
) -> dict[str, Any]:
    time, failed = columns["lower"], numbers.counts(roles["failures"])
    sound = (numbers.counts(roles["size"]) if "size" in roles else checks.count("size", size)) - failed
    if (sound < 0).any():
        sheet.refuse(roles["failures"], int((sound < 0).argmax()), "is more than the size of the set.")
    return inspected_sets(time, failed, sound) | {"entry": np.tile(columns["entry"], 2) if "entry" in columns else None}


def _unit(sheet: Sheet, roles: Mapping[str, str]) -> str:
    overlooked.check_one_unit(sheet, roles)
    named = (headings.understood(roles[role])[1] for role in ("time", "lower", "upper", "entry") if role in roles)
    units = list(dict.fromkeys(filter(None, named)))
    if len(set(map(full_name, units))) > 1:
        both = f"{quoted(units[0])} and {quoted(units[1])}"
        raise InputError(
            f"{sheet.path}: the times are headed with different units, {both}. If they are one, give unit=."
        )
    return units[0] if units else ""
