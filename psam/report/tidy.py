"""A result's tables as a reader wants them: with labels, only the digits that mean something, and nothing twice."""

import numbers
from collections.abc import Sequence
from typing import Any

from psam.base.digits import LEAST_PROBABILITY, interval_text, probability_text
from psam.base.results import Result, Summary
from psam.base.tables import Table
from psam.base.wording import first_names

#: Columns of sensitivity factors, whose third decimal is the last that any method resolves.
_FACTORS = ("alpha",)


class _Digits(float):
    """A number with the text that it is shown as. It stays a number, so that its column is aligned as one."""

    text: str


def tidy_tables(result: Result) -> list[Table]:
    """The result's tables, tidied. Those that a user wrote are left as they are."""
    if isinstance(result, Summary):
        return result.tables()
    return [_tidied(table, getattr(result, "inputs", None)) for table in result.tables()]


def cell_texts(table: Table) -> list[list[str]]:
    """The text of each cell of a tidied table."""
    pairs = zip(table.rows, table.texts(), strict=True)
    return [[getattr(cell, "text", text) for cell, text in zip(*pair, strict=True)] for pair in pairs]


def _tidied(table: Table, inputs: Any) -> Table:
    headings, rows, note = list(table.columns), [list(row) for row in table.rows], table.note
    if not rows or not any(headings):
        return table
    if headings[0] == "input" and hasattr(inputs, "label"):
        for row in rows:
            row[0] = inputs.label(row[0]) if row[0] in inputs else row[0]
    idle = [row for row in rows if _has_no_effect(headings, row)]
    if 0 < len(idle) < len(rows) and all(isinstance(row[0], str) for row in idle):
        rows = [row for row in rows if not _has_no_effect(headings, row)]
        names = first_names([row[0] for row in idle], 10, quote="")
        note = f"{note} Left out, being zero: {names}.".strip()
    for row in rows:
        _round(headings, row)

    kept: list[tuple[str, Sequence[object]]] = []
    for heading, cells in zip(headings, zip(*rows, strict=True), strict=True):
        twin = next((i for i, (_, other) in enumerate(kept) if _are_twins(cells, other)), None)
        if twin is not None:
            kept[twin] = f"{kept[twin][0]} = {heading}", cells
        elif not kept or any(cell is not None and str(cell) for cell in cells):
            kept.append((heading, cells))
    return Table(
        table.title, [heading for heading, _ in kept], list(zip(*(cells for _, cells in kept), strict=True)), note
    )


def _has_no_effect(headings: list[str], row: list[object]) -> bool:
    values = [cell for heading, cell in zip(headings, row, strict=True) if heading in _FACTORS]
    values = values or [cell for cell in row if _is_number(cell)]
    return bool(values) and all(cell == 0 for cell in values) and (len(values) > 1 or "alpha" in headings)


def _round(headings: list[str], row: list[Any]) -> None:
    interval_at = next((i for i, each in enumerate(headings) if each in ("95% interval", "95% interval of pf")), None)
    interval = row[interval_at] if interval_at is not None and isinstance(row[interval_at], tuple) else None
    for i, (heading, cell) in enumerate(zip(headings, row, strict=True)):
        if not _is_number(cell):
            continue
        if heading == "pf":
            row[i] = _shown(cell, probability_text(cell, interval))
            if interval and interval_at is not None:
                row[interval_at] = _shown(interval[1], interval_text(cell, interval))
        elif heading in _FACTORS:
            row[i] = _shown(cell, f"{round(cell, 3) + 0.0:.3f}")
        elif (
            heading in ("probability", "share", "criticality", "Fussell-Vesely", "diagnostic")
            and 0 < cell < LEAST_PROBABILITY
        ):
            row[i] = _shown(cell, probability_text(cell))


def _shown(value: float, text: str) -> _Digits:
    number = _Digits(value)
    number.text = text
    return number


def _are_twins(cells: Sequence[Any], others: Sequence[Any]) -> bool:
    """Whether two columns of several different numbers are the same."""
    pairs = list(zip(cells, others, strict=True))
    same = all(_is_number(a) and _is_number(b) and abs(a - b) <= 1e-9 * abs(a) for a, b in pairs)
    return same and len(set(cells)) > 1


def _is_number(cell: object) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool)
