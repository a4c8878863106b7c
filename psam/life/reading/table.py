"""A table of text under its header, whichever kind of file it came from."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Bools, Ints
from psam.base.results import caution
from psam.errors import InputError
from psam.life.data import FileWarning
from psam.life.reading.units import PHYSICAL_UNITS, UNITS

Cells: TypeAlias = NDArray[Any]
#: Whether a header cell names a column that the reader is looking for.
Wanted: TypeAlias = Callable[[str], bool]

TEXT = np.dtypes.StringDType()
MOST_COLUMNS = 1000
MOST_TITLE_ROWS = 200
MOST_DISTINCT = 1000
#: The characters of a row that an error quotes: enough to show a usual header's names.
_LONGEST_ROW = 160
#: With fewer different values than this, rows can repeat, or equal their mean, by chance.
_LEAST_VARIED = 4
BLANKS = " \t\n\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\x1a"

#: The characters in numbers that need a second look.
MARKS = ".,_:"
#: What people and programs write for no value. Minitab writes "*".
MISSING = frozenset(["", "na", "n/a", "nan", "none", "null", "*", "-", "--", "\N{EN DASH}", "\N{EM DASH}"])
DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ]+(?:\d\d?|[A-Za-z]{3,9})[-/. ]+(?:\d{4}|\d\d)|[A-Za-z]{3,9} \d\d?,? \d{4})"
    r"(?:[ T](\d\d?:\d\d(?::\d\d(?:\.\d+)?)?))?"
)

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?")
#: A title that speaks of units which have no rows.
_OTHER_UNITS = re.compile(
    r"\b(other|remaining|rest|further|more|plus)\b.*"
    r"\b(surviv|still|running|suspen|unfailed|not fail|run.?out|in service)",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum|summe|gesamt|average|avg|mean|median)\b.{0,20}", re.IGNORECASE)


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip(BLANKS)) is not None


def is_numeric(cells: Cells) -> bool:
    """Whether the first cell that is not empty is a number, or hours and minutes."""
    filled = np.flatnonzero(cells != "")
    return bool(filled.size) and looks_numeric(cells[filled[0]].replace(":", ""))


def holds_dates(cells: Cells) -> bool:
    """Whether the first cell that has a value is a date."""
    first = next((cell for cell in cells[:10_000].tolist() if cell.casefold() not in MISSING), "")
    return DATE.fullmatch(first) is not None


def quoted(cell: object, longest: int = 40) -> str:
    text = str(cell)
    return f'"{text}"' if len(text) <= longest else f'"{text[: longest - 3]}..."'


def distinct(cells: Cells) -> list[str]:
    """The different values in order of appearance, or as many as show that there are too many."""
    found: dict[str, None] = {}
    for start in range(0, len(cells), 10_000):
        found.update(dict.fromkeys(cells[start : start + 10_000].tolist()))
        if len(found) > MOST_DISTINCT:
            break
    return list(found)


@dataclass
class Sheet:
    path: str
    columns: dict[str, Cells]
    #: Each record's row, as a spreadsheet counts them.
    rows: Ints
    #: What stands between the cells, or nothing for a workbook.
    delimiter: str
    #: How the file was understood, for the user to check.
    notes: list[str] = field(default_factory=list)
    #: Which of `MARKS` each column holds.
    marks: dict[str, set[str]] = field(default_factory=dict)
    #: The unit of each column, where a row under the header gives it.
    units: dict[str, str] = field(default_factory=dict)
    warnings: list[FileWarning] = field(default_factory=list)

    def warn(self, text: str, *, column: str = "", now: bool = False) -> None:
        """Keep a warning for every result of these data, unless it uses `column`. With `now`, also issue it."""
        self.warnings.append(FileWarning(f"{self.path}: {text}", column))
        if now:
            caution(self.warnings[-1].text)

    def holding(self, name: str, mark: str) -> Bools:
        """Which of a column's cells hold one of `MARKS`."""
        if mark not in self.marks[name]:
            return np.zeros(len(self.rows), dtype=bool)
        return np.asarray(np.strings.find(self.columns[name], mark) >= 0)

    def refuse(self, name: str, index: int, cause: str) -> NoReturn:
        """Raise for one cell."""
        cell = self.columns[name][index]
        shown = quoted(cell) if cell else "the empty cell"
        raise InputError(f"{self.path}: row {self.rows[index]}, column {quoted(name)}: {shown} {cause}")


@dataclass(frozen=True)
class Header:
    index: int
    names: list[str]
    #: The first column with a wanted name.
    lead: int
    #: Higher for a row that is more surely a header: numbers come under it, and more of its names are known.
    strength: tuple[bool, int, int]


def find_header(top: Sequence[Sequence[str]], wanted: Wanted) -> Header | None:
    """The first row with a wanted name and a number under it, or failing that the row with most wanted names."""
    filled = [(index, row) for index, row in enumerate(top) if any(cell.strip(BLANKS) for cell in row)]
    best = None
    for place, (index, row) in enumerate(filled):
        names = [" ".join(cell.strip(BLANKS).split()) for cell in row[: MOST_COLUMNS + 1]]
        known = [i for i, name in enumerate(names) if name and wanted(name)]
        # A row of data may hold a word such as "failed", but a header holds few numbers.
        if not known or sum(map(looks_numeric, names)) >= len(known) + sum(map(bool, names)) / 2 - 1 > 0:
            continue
        below = filled[place + 1][1] if place + 1 < len(filled) else []
        numbers_below = any(looks_numeric(below[i]) for i in known if i < len(below))
        header = Header(index, names, known[0], (numbers_below, len(known), len(names)))
        if best is None or header.strength[1] > best.strength[1] or (numbers_below and len(known) == best.strength[1]):
            best = header
        if numbers_below:
            break
    return best


class NoHeaderError(InputError):
    """No row of the file has a wanted heading."""


def no_header(path: str, top: Iterable[Sequence[str]], looked_for: str) -> InputError:
    first = next((row for row in top if any(cell.strip(BLANKS) for cell in row)), None)
    if first is None:
        return InputError(f"{path}: the file is empty.")
    start = quoted(" ".join(first), _LONGEST_ROW)
    return NoHeaderError(f"{path}: no header row has {looked_for}. The file starts with {start}.")


class SheetBuilder:
    """Gathers the rows under a header, a batch at a time, as compact arrays."""

    def __init__(self, path: str, top: Sequence[Sequence[str]], header: Header, delimiter: str) -> None:
        if len(header.names) > MOST_COLUMNS:
            raise InputError(f"{path}: row {header.index + 1} has more than the limit of {MOST_COLUMNS:,} columns.")
        self._path, self._names, self._delimiter = path, header.names, delimiter
        self._parts: list[list[Cells]] = [[] for _ in header.names]
        self._marks: list[set[str]] = [set() for _ in header.names]
        self._rows: list[Ints] = []
        self._notes = self._title(top[: header.index], header.lead)
        titles = (" ".join(filter(None, row)) for row in top[: header.index])
        self._other_units = next(filter(_OTHER_UNITS.search, titles), "")
        self._short = False
        self._header_row = header.index + 1
        self.next_row = header.index + 2

    @property
    def width(self) -> int:
        return len(self._names)

    def add_rows(self, rows: list[list[str]]) -> None:
        """Add rows of any length. A short one ends in empty cells."""
        for offset, row in enumerate(rows):
            if len(row) != self.width:
                self._check_length(row, self.next_row + offset)
                rows[offset] = row[: self.width] + [""] * (self.width - len(row))
        if rows:
            self.add_columns(list(zip(*rows, strict=True)))

    def add_columns(self, columns: Sequence[Sequence[str]]) -> None:
        arrays = []
        for column, marks in zip(columns, self._marks, strict=True):
            # One look at the whole column spares a slow look at each cell for what is not there.
            whole, array = "".join(column), np.array(column, dtype=TEXT)
            marks.update(mark for mark in MARKS if mark in whole)
            arrays.append(np.strings.strip(array, BLANKS) if any(blank in whole for blank in BLANKS) else array)
        filled = np.any([array != "" for array in arrays], axis=0)
        for parts, array in zip(self._parts, arrays, strict=True):
            parts.append(array if filled.all() else array[filled])
        self._rows.append(self.next_row + np.flatnonzero(filled))
        self.next_row += len(filled)

    def finish(self) -> Sheet:
        if not sum(map(len, self._rows)):
            raise InputError(f"{self._path}: there are no data under the header in row {self._header_row}.")
        sheet = Sheet(self._path, {}, np.concatenate(self._rows), self._delimiter, self._notes)
        for number, (name, parts, marks) in enumerate(zip(self._names, self._parts, self._marks, strict=True), 1):
            cells = np.concatenate(parts)
            parts.clear()
            if name in sheet.columns:
                raise InputError(f"{self._path}: row {self._header_row} names two columns {quoted(name)}. Rename one.")
            if name or (cells != "").any():
                heading = name or f"(column {number})"
                sheet.columns[heading], sheet.marks[heading] = cells, marks
        if self._other_units:
            sheet.warn(
                f"the title {quoted(self._other_units)} speaks of units that have not failed. Only the rows were read, "
                "so give those units a row if they have none."
            )
        _take_units(sheet)
        _check_totals(sheet)
        _check_unlabelled_totals(sheet)
        _check_pasted_twice(sheet)
        return sheet

    def _title(self, rows: Sequence[Sequence[str]], lead: int) -> list[str]:
        filled = {number: cells for number, row in enumerate(rows, 1) if (cells := [c for c in row if c.strip(BLANKS)])}
        named = sum(map(bool, self._names))
        for number, cells in filled.items():
            if any(map(looks_numeric, rows[number - 1][lead : lead + 1])) and 2 * len(cells) > named:
                raise InputError(
                    f"{self._path}: row {number} looks like data, but stands above the header in row {len(rows) + 1}. "
                    "Put one header above all the data."
                )
        return [f"What stands above the header in row {len(rows) + 1} was taken as a title."] if filled else []

    def _check_length(self, row: list[str], number: int) -> None:
        if self._delimiter and len(row) < self.width and "".join(row).strip(BLANKS) and not self._short:
            self._short = True
            self._notes.append(f"Row {number} is the first that ends early. Missing cells were read as empty.")
        if any(cell.strip(BLANKS) for cell in row[self.width :]):
            hint = ' A comma in a number, as in "1,234" or "1,5", splits it in two.' if self._delimiter == "," else ""
            raise InputError(f"{self._path}: row {number} has {len(row)} cells, but the header has {self.width}.{hint}")


def _take_units(sheet: Sheet) -> None:
    """Remove the first row if it gives the columns' units, such as "[h]" or "MPa", and holds no data."""
    first = {name: cells[0] for name, cells in sheet.columns.items() if cells[0].casefold() not in MISSING}
    if len(sheet.rows) < 2 or any(re.match(r"[-+.,]?\d", cell) for cell in first.values()):
        return
    numeric = [cell for name, cell in first.items() if is_numeric(sheet.columns[name][1:100])]
    named = any(cell[0] + cell[-1] in ("[]", "()") or cell.casefold() in {*UNITS, *PHYSICAL_UNITS} for cell in numeric)
    only_dashes = len(sheet.columns) > 1 and not any(cells[0].strip("-:= ") for cells in sheet.columns.values())
    if not (named or only_dashes):
        return
    sheet.notes.append(f"Row {sheet.rows[0]} was read as the columns' units.")
    sheet.units = {name: cell.strip("[]() -:=") for name, cell in first.items()}
    sheet.rows, sheet.columns = sheet.rows[1:], {name: cells[1:] for name, cells in sheet.columns.items()}
    for name, cell in first.items():
        sheet.marks[name] -= {mark for mark in MARKS if mark in cell and not sheet.holding(name, mark).any()}


def _check_totals(sheet: Sheet) -> None:
    """A row of totals under the data would pass for one more unit."""
    start = max(len(sheet.rows) - 5, 0)
    for name, cells in sheet.columns.items():
        for index, cell in enumerate(cells[start:].tolist(), start):
            if _TOTAL.fullmatch(cell) and np.count_nonzero(cells == cell) == 1:
                sheet.refuse(name, index, "marks a summary of other rows, not data. Delete that row, or relabel it.")


def _check_unlabelled_totals(sheet: Sheet) -> None:
    """A row that is set apart from the data, by a blank row or an empty first cell, may be a formula of them."""
    rows, first = sheet.rows, next(iter(sheet.columns.values()))
    for index in range(max(len(rows) - 5, _LEAST_VARIED), len(rows)):
        follows_gap = rows[index] - rows[index - 1] > 1 and rows[index - 1] - rows[0] == index - 1
        if not (follows_gap or (first[index] == "" and (first[:index] != "").all())):
            continue
        for name, cells in sheet.columns.items():
            if what := _summary_of(cells[index], cells[:index]):
                sheet.warn(
                    f"row {rows[index]} stands apart, and in column {quoted(name)} it has the {what} of the rows "
                    "above. It was read as data. If it is a summary, delete it."
                )
                return


def _summary_of(cell: str, above: Cells) -> str:
    """Which summary of the cells above this one is, to its last digit, if any."""
    cell = cell.replace(",", ".")
    try:
        value, values = float(cell), np.strings.replace(above[above != ""], ",", ".").astype(float)
    except ValueError:
        return ""
    if not np.abs(values).max(initial=0) < 1e100 or len(np.unique(values)) < _LEAST_VARIED:
        return ""
    rounding = 0.5 * 10.0 ** -len(cell.partition(".")[2]) + 1e-12 * abs(value)
    summaries = {"mean": values.mean(), "sum": values.sum(), "standard deviation": values.std(ddof=1)}
    return next((what for what, each in summaries.items() if abs(each - value) <= rounding < values.std() / 4), "")


def _check_pasted_twice(sheet: Sheet) -> None:
    """Twice the rows would narrow every bound."""
    half, columns = len(sheet.rows) // 2, sheet.columns.values()
    repeats = all(np.array_equal(cells[:half], cells[half:]) for cells in columns)
    if repeats and any(len(distinct(cells)) >= _LEAST_VARIED for cells in columns):
        sheet.warn(
            f"from row {sheet.rows[half]} on, the rows repeat all those above, and each was counted. If they were "
            "pasted twice, delete one copy. If not, add a column that numbers them."
        )
