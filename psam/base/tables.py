"""Tables, in which results describe themselves to the terminal, a notebook and the report."""

import dataclasses
import html
import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from psam.base import checks
from psam.errors import InputError


@dataclass(frozen=True)
class Table:
    """A table that prints as text, shows in a notebook and goes into a report.

    Parameters
    ----------
    title
        The caption.
    columns
        The headings.
    rows
        A list of cells for each row. A cell is text, a number, a (lower, upper) pair or None.
    note
        A line under the table.

    Examples
    --------
    >>> print(Table("Loads", ["name", "mean"], [["P", 100.0], ["torque", 2.5e-7]]))
    Loads
      name       mean
      P           100
      torque  2.5e-07
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def __post_init__(self) -> None:
        checks.text("A table's title", self.title)
        with checks.located(f'Table "{self.title}"'):
            checks.text("note", self.note)
            columns = tuple(map(cell_text, checks.listed("columns", self.columns)))
            rows = tuple(checks.listed("each row", row) for row in checks.listed("rows", self.rows))
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "rows", rows)
        for number, row in enumerate(self.rows, 1):
            if len(row) != len(self.columns):
                raise InputError(f'Table "{self.title}": row {number} has {len(row)} cells, not {len(self.columns)}.')

    def texts(self) -> list[list[str]]:
        """The rows, with each cell as text."""
        return [[cell_text(cell) for cell in row] for row in self.rows]

    def numeric(self) -> list[bool]:
        """For each column, whether it holds no text, and so is aligned to the right."""
        return [not any(isinstance(row[i], str) and row[i] for row in self.rows) for i in range(len(self.columns))]

    def __str__(self) -> str:
        lines = ([list(self.columns)] if any(self.columns) else []) + self.texts()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        formats = [f"{'>' if right else '<'}{width}" for right, width in zip(self.numeric(), widths, strict=False)]
        body = ["  " + "  ".join(map(format, row, formats)) for row in lines]
        return "\n".join(line.rstrip() for line in [self.title, *body, f"  {self.note}"] if line.strip())

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            aligned = zip(cells, ("right" if numeric else "left" for numeric in sides), strict=True)
            return "".join(f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>' for cell, side in aligned)

        sides = self.numeric()
        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        head = f"<thead><tr>{row('th', self.columns)}</tr></thead>" if any(self.columns) else ""
        body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in self.texts())
        note = f'<p class="note">{html.escape(self.note)}</p>' if self.note else ""
        return f"<table>{caption}{head}<tbody>{body}</tbody></table>{note}"


def cell_text(value: Any) -> str:
    """A value as a reader wants it: four or five digits, and never a probability rounded up to 1.

    >>> [cell_text(value) for value in (1234567, 26e6, 0.00123456, 0.9999994, (1.0, 2.5), None, True)]
    ['1,234,567', '2.6e+07', '0.001235', '0.9999994', '1 to 2.5', '', 'yes']
    """
    if value is None:
        return ""
    if getattr(value, "shape", None) == ():  # One of numpy's own numbers or booleans.
        value = value.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if isinstance(value, numbers.Real):
        return _real_text(float(value))
    if len(getattr(value, "shape", ())) == 1 and getattr(value, "dtype", None) == "float64" and value.size:
        return cell_text((value.min(), value.max()))  # A field's range.
    if isinstance(value, tuple) and len(value) == 2:
        return " to ".join(map(cell_text, value))
    return str(value)


def _real_text(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    size = abs(value)
    if 1e4 <= size < 1e6:
        return f"{value:,.0f}"
    if 0.999 < size < 1 - 1e-14:
        return f"{value:.{2 - math.ceil(math.log10(1 - size))}g}"
    return f"{value + 0.0:.{5 if 1 <= size < 1e4 else 4}g}"


def with_unit(name: str, unit: str) -> str:
    """A label for a column or an axis."""
    return f"{name} [{unit}]" if unit else name


def described(title: str, **given: object) -> Table:
    """A table of values by name, with a row for each field of a dataclass. Any other pair is shown as a range."""
    return Table(title, ["name", "value"], [row for name, value in given.items() for row in _rows(name, value)])


def _rows(name: str, value: object) -> Iterator[tuple[str, object]]:
    if dataclasses.is_dataclass(value):
        for each in dataclasses.fields(value):
            entry = getattr(value, each.name)
            listed = ", ".join(map(cell_text, entry)) if isinstance(entry, tuple) else entry
            yield from _rows(f"{name}.{each.name}", listed)
    elif value is not None:
        yield name, value


def measured(value: float, unit: str) -> str:
    """A value for a sentence, with its unit if it has one."""
    return f"{cell_text(value)} {unit}".rstrip()
