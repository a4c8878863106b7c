"""Results for a terminal, as things that rich can print."""

import re
from collections.abc import Iterator

from rich import box
from rich import table as rich_table
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, JustifyMethod, RenderableType, RenderResult
from rich.text import Text

from psam.base.results import Result
from psam.base.tables import Table
from psam.base.wording import count_text
from psam.report import registry, tidy
from psam.report.review.summary import Review

_MOST_ROWS = 60
_GAP = 3
_COLOURS = {"met": "green", "not met": "red", "undecided": "yellow"}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def literal(text: str, style: str = "") -> Text:
    """Text that neither rich nor the terminal reads as an instruction."""
    return Text(_CONTROL.sub(lambda found: repr(found[0])[1:-1], text), style=style)


def rendered(review: Review) -> Iterator[RenderableType]:
    """Each result in full, and then a short summary, which has the warnings."""
    for result in review.results:
        yield Group(*_parts(result), Text())
    if review.verdicts or review.warnings or len(review.results) > 1:
        yield Group(*summary(review))


def summary(review: Review) -> Iterator[RenderableType]:
    yield literal("Summary", "bold underline")
    for text, numbers in review.warnings.items():
        whose = "; ".join(dict.fromkeys(review.results[number - 1].heading() for number in numbers))
        yield literal(f"Warning: {text}" + f" ({whose})" * (len(review.results) > 1), "yellow")
    if len(review.results) > 1 and not review.verdicts:
        yield literal(f"{review.main.heading()}: {review.main.headline()}", "bold")
    for kind, drivers in (("events", review.events), ("inputs", review.inputs)):
        if drivers:
            yield literal(f"Leading {kind}: {', '.join(f'{each.label} ({each.share:.0%})' for each in drivers[:3])}")
    for each in review.verdicts:
        why = f" {each.reason}" if each.verdict == "undecided" else ""
        found = ", ".join(filter(None, [each.found(), each.margin_text()]))
        line = literal(f" {each.of}: {each.required()}; found {found}.{why}")
        yield Text.assemble(literal(each.verdict.upper(), f"bold {_COLOURS[each.verdict]}"), line)


def _parts(result: Result) -> Iterator[RenderableType]:
    yield literal(result.heading(), "bold underline")
    if result.headline():
        yield literal(result.headline(), "bold")
    if count := len(set(result.warnings)):
        yield literal(f"It has {count_text(count, 'warning')}: see the summary.", "yellow")
    drawings = [drawing for draw in registry.terminal_drawing.of(result) for drawing in draw(result)]
    for part in (*map(_table, tidy.tidy_tables(result)), *drawings):
        yield from (Text(), part)


def _table(table: Table) -> RenderableType:
    hidden = len(table.rows) - _MOST_ROWS
    notes = [f"{hidden:,} more rows are in the report." if hidden > 0 else "", table.note]
    title = [literal(table.title, "italic")] if table.title else []
    grid = _Grid(Table("", table.columns, table.rows[:_MOST_ROWS]))
    return Group(*title, grid, *(literal(note, "dim") for note in notes if note))


class _Grid:
    """A table that never breaks a word or a number. If too wide, it goes on below, with its first column again."""

    def __init__(self, table: Table) -> None:
        self._headings, self._rows, self._numeric = table.columns, tidy.cell_texts(table), table.numeric()

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        room = options.max_width
        parts: list[list[int]] = [[0]] if self._headings else []
        for column in range(1, len(self._headings)):
            if len(parts[-1]) > 1 and sum(self._least_width(each) + _GAP for each in (*parts[-1], column)) > room:
                parts.append([0])
            parts[-1].append(column)
        for part in parts:
            yield from [Text()] * (part is not parts[0])
            yield self._of_columns(part, room)

    def _least_width(self, column: int) -> int:
        cells = [row[column] for row in self._rows]
        words = cells if self._numeric[column] else " ".join(cells).split()
        return max(map(cell_len, [*words, *self._headings[column].split(), " "]))

    def _of_columns(self, columns: list[int], room: int) -> RenderableType:
        widths = {i: max(cell_len(row[i]) for row in (self._headings, *self._rows)) or 1 for i in columns}
        least = {i: min(self._least_width(i), max(room // 2 - _GAP, 1)) for i in columns}
        for i in sorted(columns, key=lambda i: least[i] - widths[i]):
            excess = sum(widths.values()) + _GAP * (len(columns) - 1) - room
            widths[i] = max(widths[i] - max(excess, 0), least[i])
        grid = rich_table.Table(box=box.SIMPLE_HEAD, show_header=any(self._headings), show_edge=False, pad_edge=False)
        for i in columns:
            side: JustifyMethod = "right" if self._numeric[i] else "left"
            grid.add_column(literal(self._headings[i]), justify=side, overflow="fold", width=widths[i])
        for row in self._rows:
            grid.add_row(*(literal(row[i]) for i in columns))
        return grid
