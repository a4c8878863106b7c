"""A column of a printed table, whose cells are separated by commas, semicolons, tabs or spaces."""

import csv
import io
import re
from collections.abc import Iterator

from psam.base import checks
from psam.errors import ModelError
from psam.response.external.results.numbers import is_number, parse_number

_RULE = re.compile(r"[\s=_|+:-]*")
#: A cell in a row of units: anything in brackets, a dash, or symbols such as kN.m, N/mm^2 and 1/s.
_UNIT = re.compile(
    r"[(\[].*|.*[)\]]|-*|%|(1/)?(("
    r"[kMGmcu\N{MICRO SIGN}\N{DEGREE SIGN}]?([smgNKCFJWh]|Pa|Hz|rad|bar)"
    r"|deg|in|ft|lbf?|[pk]si|sec|rpm)"
    r"(\^?-?\d)?[/.*-]?){1,3}"
)


def column_cells(text: str, column: str, row: str | float | None = None) -> list[str]:
    r"""The cells under a heading: all of them, or those of the rows whose first cell is `row`.

    >>> column_cells("Results\n node  stress\n    1   120.5\n    2    98.0\n", "stress", row=2)
    ['98.0']
    """
    headings: list[str] = []
    if (rows := _delimited(text, column, headings)) is None:
        rows = _aligned(text, column, headings)
    spellings = {each for each in headings if each.casefold() == column.casefold()}
    if rows is None and len(spellings) == 1 and column not in spellings:
        return column_cells(text, spellings.pop(), row)
    if rows is None and headings.count(column) == 1:
        raise ModelError(f'there are no rows of numbers under "{column}"')
    if rows is None:
        raise ModelError(f'there is not just one column "{column}". {checks.suggestion(column, headings)}'.rstrip("."))
    return [cell for first, cell in rows if row is None or _is_label(first, row)]


def _is_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in cells) and any(re.search("[A-Za-z]", cell) for cell in cells)


def _is_label(cell: str, row: str | float) -> bool:
    if isinstance(row, str):
        return cell.strip() == row
    return is_number(cell.strip()) and "*" not in cell and parse_number(cell) == row


def _delimited(text: str, column: str, headings: list[str]) -> list[tuple[str, str]] | None:
    """Each row's first cell and its cell in the column, or None if no line of delimited text has that heading."""
    for separator in ";\t,":
        try:
            rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise ModelError(f"the text is not CSV: {error}") from None
        rows = [[cell.strip() for cell in row] for row in rows if any(map(str.strip, row))]
        for start, names in enumerate(rows):
            if column not in names:
                names[0] = names[0].lstrip("#% ")
            if len(names) > 1 and not any(map(is_number, names)):
                headings += names
            # A lone word is a heading only at the top: further down it may be the title of another table.
            if names.count(column) == 1 and (len(names) > 1 or not start):
                body = [row for row in rows[start + 1 :] if row != names and not row[0].startswith("#")]
                if any(len(row) != len(names) for row in body):
                    raise ModelError(f"not every row has {len(names)} cells, as the headings have")
                if len(body) > 1 and _is_units(body[0]):
                    del body[0]
                point = "." if separator == ";" and len(names) > 1 else ","
                return [(row[0], row[names.index(column)].replace(",", point)) for row in body]
    return None


def _aligned(text: str, column: str, headings: list[str]) -> list[tuple[str, str]] | None:
    """The same for tables whose cells are separated by spaces. Every table that has the heading counts."""
    lines = [line.replace("|", "  ") for line in text.splitlines() if not _RULE.fullmatch(line)]
    starts = [i for i, line in enumerate(lines) if any(names.count(column) == 1 for names in _readings(line))]
    starts = [i for i in starts if not (i - 1 in starts and _is_units(lines[i].lstrip(" #").split()))]
    headings += next((line.split() for line in lines if not _is_row(line.split())), [])
    found = [
        pair
        for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False)
        for pair in _table(lines[start], lines[start + 1 : stop], column)
    ]
    return found or None


def _readings(line: str) -> list[list[str]]:
    """The ways to split a line of headings: at wide gaps, which lets a heading have several words, and at any gap."""
    line = line.strip().lstrip("#%!$ ")
    wide = re.split(r"\s{2,}|\t", line)
    with_units = re.findall(r"\S+(?: [(\[]\S*[)\]])?", line)
    return [names for names in (wide, with_units, line.split()) if not any(map(is_number, names))]


def _cells(line: str) -> list[str]:
    # In fixed columns a minus sign may take the place of the space between two numbers.
    return re.sub(r"(?<=\d)(?=-\d*\.\d)", " ", line).split()


def _is_row(cells: list[str]) -> bool:
    """Whether a line is data: it starts with a number, or is a label and then numbers."""
    numbers = [is_number(cell) for cell in cells]
    return bool(re.search(r"\d", "".join(cells))) and (numbers[0] or (len(cells) > 1 and all(numbers[1:])))


def _table(heading: str, lines: list[str], column: str) -> Iterator[tuple[str, str]]:
    rows = [_cells(line) for line in lines if not line.lstrip().startswith("#")]
    if rows and _is_units(rows[0]):
        del rows[0]
    if not rows or not _is_row(rows[0]):
        return
    width, numbered = len(rows[0]), is_number(rows[0][0])
    names = next((each for each in _readings(heading) if len(each) == width and each.count(column) == 1), None)
    if names is None:
        raise ModelError(f'the headings "{heading.strip()}" do not match the {width} cells of the row under them')
    interruption = None
    for cells in rows:
        if not _is_row(cells) or (numbered and not is_number(cells[0])):
            if not any(map(is_number, cells)) and any(len(each) == width for each in _readings("  ".join(cells))):
                return  # The headings of another table.
            interruption = interruption or " ".join(cells)
        elif interruption is None and len(cells) != width:
            raise ModelError(f"not every row has {width} cells, as the headings have")
        elif interruption is None:
            yield cells[0], cells[names.index(column)]
        elif len(cells) == width:
            raise ModelError(f'the table is interrupted by "{interruption[:80]}", so its end is not clear')
