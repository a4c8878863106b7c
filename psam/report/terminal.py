"""Results for a terminal, as things that rich can print."""

import re
from collections.abc import Iterator

from rich import box
from rich import table as rich_table
from rich.console import Group, RenderableType
from rich.text import Text

from psam.base.results import Result
from psam.base.tables import Table
from psam.report import registry

_MOST_ROWS = 60
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def literal(text: str, style: str = "") -> Text:
    """Text that neither rich nor the terminal reads as an instruction."""
    return Text(_CONTROL.sub(lambda found: repr(found[0])[1:-1], text), style=style)


def rendered(result: Result) -> RenderableType:
    """A result's answer and warnings, then its tables and drawings."""
    return Group(*_parts(result), Text())


def _parts(result: Result) -> Iterator[RenderableType]:
    yield literal(result.heading(), "bold underline")
    if result.headline():
        yield literal(result.headline(), "bold")
    for warning in result.warnings:
        yield literal(f"Warning: {warning}", "yellow")
    drawings = [drawing for draw in registry.terminal_drawing.of(result) for drawing in draw(result)]
    for part in (*map(_table, result.tables()), *drawings):
        yield from (Text(), part)


def _table(table: Table) -> RenderableType:
    grid = rich_table.Table(box=box.SIMPLE_HEAD, show_header=any(table.columns), show_edge=False, pad_edge=False)
    for column, numeric in zip(table.columns, table.numeric(), strict=True):
        # Folding keeps every digit, where rich would otherwise cut a cell short.
        grid.add_column(literal(column), justify="right" if numeric else "left", overflow="fold")
    for row in Table("", table.columns, table.rows[:_MOST_ROWS]).texts():
        grid.add_row(*map(literal, row))
    hidden = len(table.rows) - _MOST_ROWS
    notes = [f"{hidden:,} more rows are in the report and the JSON." if hidden > 0 else "", table.note]
    title = [literal(table.title, "italic")] if table.title else []
    return Group(*title, grid, *(literal(note, "dim") for note in notes if note))
