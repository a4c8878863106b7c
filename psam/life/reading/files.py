"""From a file to life data."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.files import PathLike, decode, read_bytes
from psam.errors import InputError
from psam.life.data import DataSource, LifeData, inspected_sets
from psam.life.reading import ambiguous_columns, columns
from psam.life.reading.ages import Ages
from psam.life.reading.csv import read_delimited
from psam.life.reading.lives import read_lives
from psam.life.reading.table import MISSING, NoHeaderError, Sheet, Wanted, holds_dates, quoted
from psam.life.reading.units import full_name
from psam.life.reading.unused_columns import UnusedColumns
from psam.life.reading.values import Numbers

MOST_MEGABYTES = 2000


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
    installed: str | None = None,
    as_of: str | None = None,
    ignore: str | Sequence[str] = (),
) -> LifeData:
    """Read life data from a text file or an xlsx workbook.

    Each column is found by its heading unless it is named here, and "" says that there is none. Other columns are kept
    by name. One that could change the lives is named in the warnings of every result that does not use it.

    Parameters
    ----------
    path
        The file. Commas, semicolons, tabs, bars or spaces may separate its columns.
    time, status
        The columns of the age at failure or suspension, and of which it was.
    failed
        The statuses that mean a failure. All others then mean a survivor.
    lower, upper
        In place of `time`, the columns of the last age at which a unit was sound and the age by which it had failed.
    count
        The column of the number of units in each row.
    entry
        The column of the ages at which observation began.
    failures, size
        For sets inspected once at `time`: the column of units found failed, and the units in a set or their column.
    sheet
        The sheet of a workbook.
    decimal
        The decimal mark, "." or ",".
    unit
        The unit of time, for tables and axes.
    installed
        The column of installation dates, where the times are dates. The ages are then in days.
    as_of
        The date, such as "2024-06-30", up to which units with no date of removal have run.
    ignore
        Columns that do not bear on the lives. They take no role and cause no warning.

    Returns
    -------
    LifeData
        The rows. Its `table()` says how the file was understood.

    Raises
    ------
    InputError
        If the file is ambiguous. The message names the argument that settles it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "blades.csv")
    ...     _ = path.write_text("hours,status,count\\n1210,F,1\\n3500,S,12\\n")
    ...     read(path)
    <LifeData: 2 rows, 13 units, 1 failed>
    """
    given = {"time": time, "status": status, "lower": lower, "upper": upper, "count": count, "entry": entry}
    given |= {"installed": installed, **_set_columns(failures, size, given)}
    for role, name in (*given.items(), ("unit", unit), ("as_of", as_of)):
        if not isinstance(name, str | None):
            raise InputError(f"{role} must be text, not {name!r}.")
    table = _open_lives(path, sheet, given)
    ignored = columns.ignored(table, ignore)
    roles = columns.assign(table, given, ignored)
    unused = [name for name in table.columns if name not in roles.values() and name not in ignored]
    ambiguous_columns.check_columns(table, roles, given, unused)

    numeric = [name for role, name in roles.items() if role != "status" and not holds_dates(table.columns[name])]
    numbers = Numbers(table, numeric, decimal)
    ages = Ages(table, roles, numbers)
    lives = read_lives(table, roles, ages, _marks(failed, roles), as_of)
    if status is None and not roles.keys() & {"status", "failures"} and np.isfinite(lives["upper"]).all():
        ambiguous_columns.check_all_failed(table, roles, unused)
    if "count" in roles:
        lives["count"] = numbers.counts(roles["count"])
    if "entry" in roles:
        lives["entry"] = ages.read(roles["entry"], MISSING, 0)
    elif entry is None:
        ambiguous_columns.check_one_row_each(table, unused)
    if unit is None:
        ambiguous_columns.check_one_unit(table, unused)
        unit = ages.unit or _unit(table, roles)

    kept, rows = {name: numbers.or_text(name) for name in table.columns if name not in roles.values()}, table.rows
    if unused:
        ended = np.isfinite(lives["upper"])
        found = numbers.counts(roles["failures"]) if "failures" in roles else ended.astype(float)
        times = np.where(ended, lives["upper"], lives["lower"])
        check = UnusedColumns(table, roles, ages, times, found, one_mode=failed is not None).check
        warned = {warning.column for warning in table.warnings}
        for name in unused:
            if name not in warned and not ambiguous_columns.ruled_out(table, given, name):
                check(name, kept[name])
    if isinstance(failed, list | tuple) and len(failed) > 1:
        kept[roles["status"]] = table.columns[roles["status"]]  # It names the failure modes.
    if "failures" in roles:
        lives = _inspected_sets(table, roles, numbers, lives, size)
        kept, rows = {name: np.tile(values, 2) for name, values in kept.items()}, np.tile(rows, 2)
    source = DataSource(table.path, rows, tuple(table.notes), tuple(table.warnings), tuple(ignored))
    table.columns.clear()
    return LifeData(**lives, covariates=kept, name=Path(path).stem, unit=unit, _source=source)


def read_columns(
    path: PathLike, names: Sequence[str], *, sheet: str | None = None, decimal: str | None = None
) -> dict[str, Floats]:
    """Read named columns of a text file or an xlsx workbook as numbers.

    Parameters
    ----------
    path
        The file, in any form that `read` takes.
    names
        The columns' headings, in any letter case, with or without a unit in brackets.
    sheet
        The sheet of a workbook.
    decimal
        The decimal mark, "." or ",", where the file leaves it in doubt.

    Returns
    -------
    dict
        An array of finite numbers for each of `names`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "walls.csv")
    ...     _ = path.write_text("serial;wall [mm]\\na;3,0\\nb;3,1\\n")
    ...     read_columns(path, ["wall"])
    {'wall': array([3. , 3.1])}
    """
    if isinstance(names, str) or not names or not all(isinstance(name, str) for name in names):
        raise InputError("names must be a list of the columns' headings.")
    table = _open(
        path, sheet, lambda cell: any(columns.same(cell, n) for n in names), f"a column called {quoted(names[0])}"
    )
    spellings = {name: columns.column_named(table, name) for name in names}
    numbers = Numbers(table, list(spellings.values()), decimal)
    return {name: numbers.any(heading) for name, heading in spellings.items()}


def _open_lives(path: PathLike, sheet: str | None, given: Mapping[str, str | None]) -> Sheet:
    """The table under the first row with a known or a given heading, or failing that with one that names a time."""
    named, first = [name for name in given.values() if name], given["time"] or given["lower"]
    looked_for = f"a column called {quoted(first)}" if first else columns.LOOKED_FOR
    try:
        return _open(path, sheet, lambda c: columns.is_known(c) or any(columns.same(c, n) for n in named), looked_for)
    except NoHeaderError:
        return _open(path, sheet, columns.may_head_lives, looked_for)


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
    sheet: Sheet, roles: Mapping[str, str], numbers: Numbers, lives: Mapping[str, Floats], size: int | str | None
) -> dict[str, Any]:
    time, failed = lives["lower"], numbers.counts(roles["failures"])
    sound = (numbers.counts(roles["size"]) if "size" in roles else checks.count("size", size)) - failed
    if (sound < 0).any():
        sheet.refuse(roles["failures"], int((sound < 0).argmax()), "is more than the size of the set.")
    return inspected_sets(time, failed, sound) | {"entry": np.tile(lives["entry"], 2) if "entry" in lives else None}


def _unit(sheet: Sheet, roles: Mapping[str, str]) -> str:
    named = (columns.unit_of(sheet, roles[role]) for role in ("time", "lower", "upper", "entry") if role in roles)
    units = list(dict.fromkeys(filter(None, named)))
    if len(set(map(full_name, units))) > 1:
        both = f"{quoted(units[0])} and {quoted(units[1])}"
        raise InputError(
            f"{sheet.path}: the times are headed with different units, {both}. If they are one, give unit=."
        )
    return units[0] if units else ""
