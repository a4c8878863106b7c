"""Numbers with a decimal point or a decimal comma, and perhaps marks between the thousands."""

import math
import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from psam.base import array_checks, checks
from psam.base.arrays import Floats
from psam.life.reading.table import Cells, Sheet, is_numeric

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_SPACES = r"[ '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}]"
_LEAD = r"[-+]?[1-9]\d{0,2}"
# In these, @ stands for the mark in question and % for the other one.
_EITHER_WAY = rf"{_LEAD}@\d{{3}}"
_THOUSANDS = rf"{_LEAD}(@\d{{3}}){{2,}}|{_LEAD}(@\d{{3}})+%\d*"
_DECIMAL = rf"(?!{_EITHER_WAY}$)(?=.*\d)[-+]?(\d|{_SPACES})*@\d*([eE][-+]?\d+)?"

#: A cell's column and index.
Place = tuple[str, int]


class NotANumberError(ValueError):
    def __init__(self, index: int) -> None:
        self.index = index


def decimal_mark(sheet: Sheet, names: Sequence[str]) -> str | None:
    """The decimal mark that these columns show, if any. Raises for a number that can be read in two ways."""

    def first(mark: str, pattern: str) -> Place | None:
        matches = re.compile(pattern.replace("@", re.escape(mark)).replace("%", re.escape(_OTHER[mark]))).fullmatch
        places = (
            (name, index)
            for name in names
            if mark in sheet.marks[name]
            for index in _indices(sheet.columns[name], mark)
        )
        return next(((name, index) for name, index in places if matches(sheet.columns[name][index])), None)

    shown = {mark: place for mark in _OTHER if (place := first(mark, _DECIMAL))}
    grouping = {mark: None if mark in shown else first(mark, _THOUSANDS) for mark in _OTHER}
    shown |= {_OTHER[mark]: place for mark, place in grouping.items() if place}
    if len(shown) == 2:
        earlier, later = sorted(shown, key=lambda mark: shown[mark][1])
        there = f"row {sheet.rows[shown[earlier][1]]} has a decimal {_NAMES[earlier]}"
        sheet.refuse(*shown[later], f"is written for a decimal {_NAMES[later]}, but {there}. Use one throughout.")
    found = next(iter(shown), None)
    for mark in _OTHER:
        settled = mark == found or grouping[mark] or (mark == "." and not found and _point_is_usual(sheet, names))
        if not settled and (place := first(mark, _EITHER_WAY)):
            cell = sheet.columns[place[0]][place[1]]
            sheet.refuse(
                *place,
                f"is ambiguous: its {_NAMES[mark]} may be a decimal {_NAMES[mark]} or a thousands separator. Give "
                f'decimal="{_OTHER[mark]}" if it is {cell.replace(mark, "")}, or decimal="{mark}" if it is about '
                f"{float(cell.replace(mark, '.')):.0f}.",
            )
    return found


def parse(sheet: Sheet, name: str, mark: str, blanks: Collection[str] = ("",)) -> Floats:
    """A column's finite values, with NaN for those that are among `blanks` in any letter case."""
    cells = sheet.columns[name]
    values = np.full(len(cells), math.nan)
    plain = (cells != "") & ~sheet.holding(name, _OTHER[mark]) & ~sheet.holding(name, "_")
    try:
        values[plain] = _floats(cells if plain.all() else cells[plain], mark)
    except ValueError:  # Some cell is no number. The surest are converted together, and the rest one by one below.
        plain &= np.strings.isdigit(np.strings.replace(cells, mark, "", 1))
        plain[plain] = [cell.isascii() for cell in cells[plain].tolist()]
        values[plain] = _floats(cells[plain], mark)
    left = np.flatnonzero(~np.isfinite(values) & ((cells != "") if "" in blanks else True))
    for index, cell in zip(left.tolist(), cells[left].tolist(), strict=True):
        values[index] = math.nan if cell.casefold() in blanks else _grouped(cell, mark, index)
    return values


def _floats(cells: Cells, mark: str) -> Floats:
    with np.errstate(over="ignore"):
        return (cells if mark == "." else np.strings.replace(cells, mark, ".")).astype(np.float64)


def _grouped(cell: str, mark: str, index: int) -> float:
    """One cell, which may have marks between its thousands."""
    between, point = f"(?:{re.escape(_OTHER[mark])}|{_SPACES})", re.escape(mark)
    cell = cell.replace("\N{MINUS SIGN}", "-").replace("\N{FULLWIDTH FULL STOP}", ".")
    if re.fullmatch(rf"({_LEAD}({between}\d{{3}})+|[-+]?\d+|[-+]?(?={point}\d))({point}\d*)?([eE][-+]?\d+)?", cell):
        value = float(re.sub(between, "", cell).replace(mark, "."))
        if math.isfinite(value):
            return value
    raise NotANumberError(index)


def _indices(cells: Cells, mark: str) -> Iterator[int]:
    """The cells that hold the mark, found a few at a time, since the first often settles the matter."""
    for start in range(0, len(cells), 10_000):
        yield from (start + np.flatnonzero(np.strings.find(cells[start : start + 10_000], mark) >= 0)).tolist()


def _point_is_usual(sheet: Sheet, names: Sequence[str]) -> bool:
    """Whether 1.234 can be taken as it looks. Semicolons go with decimal commas, and so does 950 beside 1.050."""
    if sheet.delimiter in (",", ";"):
        return sheet.delimiter == ","
    pointed = (sheet.columns[name] for name in names if "." in sheet.marks[name])
    return not any((np.strings.isdigit(cells) & (cells != "0")).any() for cells in pointed)


class Numbers:
    """A sheet's columns as numbers, in the notation that the columns `names` show."""

    def __init__(self, sheet: Sheet, names: Sequence[str], decimal: str | None) -> None:
        self._sheet = sheet
        given = None if decimal is None else checks.choice("decimal", decimal, (".", ","))
        self._shown = given or decimal_mark(sheet, names)
        self._mark = self._shown or "."
        if not self._shown and sheet.delimiter != "," and any("." in sheet.marks[name] for name in names):
            sheet.notes.append("Points were read as decimal marks.")
            sheet.warn(
                'every point has three digits after it, and was read as a decimal point. Give decimal="." to confirm '
                'that, or decimal="," if the points separate thousands.',
                now=True,
            )
        if self._mark == ",":
            sheet.notes.append("Commas were read as decimal marks.")

    def any(self, name: str, blanks: Collection[str] = ()) -> Floats:
        try:
            return parse(self._sheet, name, self._mark, blanks)
        except NotANumberError as error:
            self._sheet.refuse(name, error.index, "is not a number.")

    def counts(self, name: str) -> Floats:
        values = self.any(name)
        if not (whole := array_checks.is_count(values)).all():
            self._sheet.refuse(name, int(whole.argmin()), "is not a whole number of units.")
        return values

    def or_text(self, name: str) -> Cells:
        """A column that the lives do not need stays text if it is not plainly numbers; a fit that uses it says so."""
        cells = self._sheet.columns[name]
        try:
            if is_numeric(cells):
                mark = self._shown or decimal_mark(self._sheet, [name]) or "."
                return parse(self._sheet, name, mark)
        except ValueError:
            pass
        return cells
