"""Columns of measurements, from a file or from arrays, with a row for each specimen."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from psam.base import array_checks, checks
from psam.base.arrays import Bools, Floats
from psam.errors import InputError
from psam.life.reading.columns import column_named, same, understood
from psam.life.reading.files import _open
from psam.life.reading.table import MISSING, Sheet, distinct, quoted
from psam.life.reading.values import Numbers
from psam.measurements.values import Measurements

_SIGNS = {"above": (">=", ">", "\N{GREATER-THAN OR EQUAL TO}"), "below": ("<=", "<", "\N{LESS-THAN OR EQUAL TO}")}
_YES, _NO = frozenset(["1", "1.0", "yes", "y", "true", "x"]), frozenset(["0", "0.0", "no", "n", "false", *MISSING])
_CENSORING = re.compile(r"\b(censor\w*|run ?outs?|stopped|suspended|status|broke\w*|failed|valid|invalid)\b")
_COUNT = re.compile(r"count|counts|frequency|freq|quantity|qty|n")
#: Specimens that differ between the groups of another column at this level are not one population.
_FALSE_ALARM = 0.001


@dataclass(frozen=True)
class Request:
    """The column that holds an input's values, and any columns that mark those which are only limits."""

    column: str
    above: str | None = None
    below: str | None = None

    @property
    def names(self) -> list[str]:
        return [
            checks.text("A column's name", each) for each in (self.column, self.above, self.below) if each is not None
        ]


def read_measurements(
    source: object, requests: Mapping[str, Request], ignore: Sequence[str], sheet: str | None, decimal: str | None
) -> dict[str, Measurements]:
    """A row of each for every specimen. A missing value is open at both ends."""
    if not isinstance(source, str | os.PathLike):
        return _from_arrays(source, requests)
    wanted = [name for each in requests.values() for name in each.names]
    table = _open(
        source, sheet, lambda cell: any(same(cell, each) for each in wanted), f"a column called {quoted(wanted[0])}"
    )
    headings = {name: column_named(table, name) for name in wanted}
    signs = {heading: _take_signs(table, heading) for heading in {headings[each.column] for each in requests.values()}}
    numbers, found = Numbers(table, list(signs), decimal), {}
    accounted = {*headings.values(), *(column_named(table, checks.text("Each of ignore", each)) for each in ignore)}
    unused = [heading for heading in table.columns if heading not in accounted]
    for name, request in requests.items():
        heading = headings[request.column]
        values, limits = numbers.any(heading, MISSING), dict(signs[heading])
        for side, marks in (("above", request.above), ("below", request.below)):
            limits[side] = limits[side] | (marks is not None and _marked(table, headings[marks]))
        for row in np.flatnonzero(limits["above"] & limits["below"]).tolist():
            table.refuse(heading, row, "is marked as both a lower and an upper limit.")
        data = _measurements(name, values, **limits)
        missing = np.isnan(values).sum()
        notes = [*table.notes, *[f"Cells with no value were left out: {missing:,}."] * bool(missing)]
        warnings = [*(each.text for each in table.warnings), *_overlooked(table, unused, heading, data)]
        unit = table.units.get(heading) or (understood(heading)[1] if heading[-1] in ")]" else "")
        found[name] = replace(data, unit=unit, notes=tuple(notes), warnings=tuple(warnings))
    return found


def _from_arrays(source: Any, requests: Mapping[str, Request]) -> dict[str, Measurements]:
    if not hasattr(source, "keys"):
        raise InputError(
            f"data must be a file's path, a dict of columns or a data frame, not a {type(source).__name__}."
        )

    def column(name: str) -> Floats:
        values = np.asarray(source[checks.choice("A column", name, list(source.keys()))])
        values = array_checks.column(f'column "{name}"', values.astype(float) if values.dtype == bool else values)
        return array_checks.require(f'column "{name}"', values, ~np.isinf(values), "finite, or NaN where missing")

    found = {}
    for name, request in requests.items():
        values, limits = column(request.column), {}
        for side, marks in (("above", request.above), ("below", request.below)):
            flags = array_checks.column(side, 0 if marks is None else column(marks), len(values))
            limits[side] = (
                array_checks.require(f'column "{marks}"', flags, np.isin(flags, (0, 1)), "true or false") == 1
            )
        if (limits["above"] & limits["below"]).any():
            raise InputError(f'A value of "{request.column}" is marked as both a lower and an upper limit.')
        found[name] = _measurements(name, values, **limits)
    return found


def _measurements(name: str, values: Floats, above: Bools, below: Bools) -> Measurements:
    missing = np.isnan(values)
    return Measurements(np.where(below | missing, -np.inf, values), np.where(above | missing, np.inf, values), name)


def _take_signs(table: Sheet, heading: str) -> dict[str, Bools]:
    """Which cells start with > and with <. The signs are taken off them."""
    cells, found = table.columns[heading], {}
    for side, signs in _SIGNS.items():
        found[side] = np.any([np.strings.startswith(cells, sign) for sign in signs], axis=0)
        for row in np.flatnonzero(found[side]).tolist():
            number = cells[row].removeprefix(next(filter(cells[row].startswith, signs))).strip()
            if number.casefold() in MISSING or number[0] in "<>=":
                table.refuse(heading, row, "is not a number.")
            cells[row] = number
    return found


def _marked(table: Sheet, heading: str) -> Bools:
    cells = [cell.casefold() for cell in table.columns[heading].tolist()]
    for row in (row for row, cell in enumerate(cells) if cell not in _YES and cell not in _NO):
        table.refuse(heading, row, 'is neither yes nor no. Write "yes" or 1 where the value is only a limit.')
    return np.array([cell in _YES for cell in cells])


def _overlooked(table: Sheet, unused: list[str], heading: str, data: Measurements) -> Iterator[str]:
    """Signs in the other columns that the rows are not each one specimen of one population, measured to the end."""
    for other in unused:
        words, levels = understood(other)[0], distinct(cells := table.columns[other])
        place = f"{table.path}: column {quoted(other)}"
        if len(levels) < 2:
            continue
        if _CENSORING.search(words) and len(levels) <= 4 and not np.isinf(data.upper - data.lower).any():
            yield (
                f"{place} may mark values of {quoted(heading)} that are only limits, but was not used. Name it as "
                'above or below, write ">" before those values, or list it in ignore.'
            )
        elif (
            _COUNT.fullmatch(words)
            and all(map(str.isdigit, levels))
            and levels != [*map(str, range(1, len(cells) + 1))][: len(levels)]
        ):
            yield f"{place} may count specimens, but each row was read as one. Give each a row, or list it in ignore."
        elif 2 * len(levels) <= data.exact.sum() and _differ(data.lower[data.exact], cells[data.exact]):
            yield (
                f"{place} splits {quoted(heading)} into groups that differ by more than chance, so the values are not "
                "independent draws of one population, and the bounds are too narrow. Fit the group that applies, or "
                "list the column in ignore."
            )


def _differ(values: Floats, labels: Any) -> bool:
    """One-way analysis of variance."""
    _, groups, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    means = np.bincount(groups, values) / sizes
    between, within = sizes @ (means - values.mean()) ** 2, np.square(values - means[groups]).sum()
    freedoms = len(sizes) - 1, len(values) - len(sizes)
    if min(freedoms) < 1 or 2 * len(sizes) > len(values) or not within:
        return False
    return bool(fdtrc(*freedoms, between / freedoms[0] / (within / freedoms[1])) < _FALSE_ALARM)
