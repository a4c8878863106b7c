"""The tables of a CalculiX `.dat` file."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import ModelError
from psam.response.external.results.numbers import is_number, parse_number

_HEADING = re.compile(
    r" *(?P<name>[a-z][a-z ]*?) *(\((?P<columns>.*?)\)? *)?"
    r"((for *)?set +(?P<set>\S+) +and|for all contact elements and|for) time *(?P<time>\S+) *"
)
#: The columns that a heading names but that only number the rows.
_LABELS = {"elem", "element", "integ.pnt.", "slave node", "slave element+face"}
#: Tables by mode, under titles that CalculiX prints in spaced capitals.
_MODAL = {
    "EIGENVALUEOUTPUT": ("frequencies", ("eigenvalue", "circular", "frequency", "imaginary")),
    "BUCKLINGFACTOROUTPUT": ("buckling factors", ("factor",)),
}
#: Times are printed with seven digits.
_SAME_TIME = 1e-6


@dataclass
class DatTable:
    """One printed table. A row starts with the number of its node, element or mode, unless it is a total."""

    name: str
    columns: tuple[str, ...]
    set: str = ""
    time: float = math.nan
    #: Whether it describes a mode shape, or a buckling step's reference load. The scale of either is arbitrary.
    of_mode: bool = False
    lines: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[tuple[int | None, list[float]]]:
        for line in self.lines:
            cells = re.sub(r"(?<=\d)(?=-\d\.)", " ", line).split()
            labels = [cell for cell in cells[:2] if cell.isdigit()]
            # A row may end in the name of an orientation, and a mode's number follows its nodal diameter.
            values = [parse_number(cell) for cell in cells[len(labels) :] if is_number(cell) and not cell.isdigit()]
            if len(values) < len(self.columns):
                raise ModelError(f'the row "{line.strip()}" of {self.name} is incomplete')
            yield int(labels[-1 if math.isnan(self.time) else 0]) if labels else None, values


def table_history(
    text: str, name: str, *, column: str | None, set_name: str | None, row: float | str | None, time: float | None
) -> Iterator[tuple[float, list[float]]]:
    """Each printing of a table's column with its total time, the latest first. With a `time`, only those at it."""
    tables = [each for each in dat_tables(text) if not each.of_mode]
    tables = _only(tables, lambda each: each.name, name.lower(), "table")
    if set_name is not None:
        tables = _only(tables, lambda each: each.set, set_name.upper(), "set")
    elif len(sets := dict.fromkeys(each.set for each in tables)) > 1:
        raise ModelError(f"{name} are printed for the sets {', '.join(sets)}. Say which with set")
    if time is not None:
        last = tables[-1].time
        if not (tables := [each for each in tables if math.isclose(each.time, time, rel_tol=_SAME_TIME)]):
            raise ModelError(f"{name} are not printed at time {time:g}. The last time is {last:g}")
    # A cyclically symmetric model has a table of frequencies for each nodal diameter, and a row for each mode in it.
    for chosen in [tables] if math.isnan(tables[-1].time) else ([each] for each in reversed(tables)):
        rows = [values for each in chosen for label, values in each.rows() if row is None or str(label) == f"{row}"]
        yield chosen[-1].time, _column(chosen[-1], np.array(rows), column).tolist() if rows else []


def final_time(text: str) -> float:
    """The total time of the last table, or NaN if none has one."""
    times = (each.time for each in reversed(dat_tables(text)) if not (each.of_mode or math.isnan(each.time)))
    return next(times, math.nan)


@functools.lru_cache(maxsize=1)
def dat_tables(text: str) -> list[DatTable]:
    """The tables in the order printed. Those of unknown kinds are left out."""
    tables: list[DatTable] = []
    current, mode_time = None, math.inf  # The time of the mode shapes being printed: NaN until the first is seen.
    for line in filter(str.strip, text.splitlines()):
        first = line.split(maxsplit=1)[0]
        if first[0] in "-0123456789" or is_number(first):
            if current:
                current.lines.append(line)
        elif heading := _HEADING.fullmatch(line):
            time = parse_number(heading["time"])
            mode_time = time if math.isnan(mode_time) or mode_time == time else math.inf
            names = tuple(each for part in (heading["columns"] or "").split(",") if (each := part.strip()))
            columns = tuple(each for each in names if each not in _LABELS)
            tables.append(current := DatTable(heading["name"], columns, heading["set"] or "", time, mode_time == time))
            if len(columns) < 2 or " " in "".join(columns):
                current.columns = ("value",)
        elif (title := line.replace(" ", "")) in _MODAL:
            if title.startswith("BUCKLING"):
                _mark_reference_load(tables)
            tables.append(current := DatTable(*_MODAL[title]))
        elif current and current.name == "frequencies" and not current.lines and "MODENOFREQUENCY" in title:
            current.name, current.columns = "complex frequencies", current.columns[1:]
        elif title.startswith("EIGENVALUENUMBER"):
            current, mode_time = None, math.nan
        elif current and current.lines:
            current = None
    return tables


def _mark_reference_load(tables: list[DatTable]) -> None:
    """A buckling step first prints its solution for the reference load, under the time of the step before it."""
    seen = set()
    for each in tables:
        if each.time == tables[-1].time:
            each.of_mode |= (each.name, each.set) in seen
            seen.add((each.name, each.set))


def _only(tables: list[DatTable], key: Callable[[DatTable], str], wanted: str, what: str) -> list[DatTable]:
    if not (found := [each for each in tables if key(each) == wanted]):
        raise ModelError(f'there is no {what} "{wanted}". {checks.suggestion(wanted, map(key, tables))}'.rstrip("."))
    return found


def _column(table: DatTable, rows: Floats, column: str | None) -> Floats:
    columns: dict[str, Floats] = dict(zip(table.columns, rows.T, strict=False))
    if table.columns == ("value",) and rows.shape[1] > 1:  # The heading does not name them, so they are numbered.
        columns = {str(number): each for number, each in enumerate(rows.T, 1)}
    derived: dict[str, Callable[[], Floats]] = {}
    if len(columns) == 3 and table.columns[0].endswith("x"):
        derived = {"magnitude": lambda: np.linalg.norm(rows[:, :3], axis=1)}
    if table.columns[:1] == ("sxx",):
        derived = {
            "mises": lambda: _mises(rows),
            "max_principal": lambda: _principal(rows)[:, 2],
            "min_principal": lambda: _principal(rows)[:, 0],
        }
    if column is None and "frequency" in columns:
        return columns["frequency"]
    if column is None and rows.shape[1] == 1:
        return rows[:, 0]
    if column in derived:
        return derived[column]()
    if column not in columns:
        advice = checks.suggestion(column or "", [*columns, *derived]).rstrip(".")
        raise ModelError(f'{table.name} have no column "{column}". {advice}' if column else f"give a column. {advice}")
    return columns[column]


def _mises(rows: Floats) -> Floats:
    normal, shear = rows[:, :3], rows[:, 3:6]
    differences = normal - np.roll(normal, 1, axis=1)
    return floats(np.sqrt((differences**2).sum(axis=1) / 2 + 3 * (shear**2).sum(axis=1)))


def _principal(rows: Floats) -> Floats:
    tensors = rows[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
    return floats(np.linalg.eigvalsh(tensors) if np.isfinite(tensors).all() else np.full((len(rows), 3), np.nan))
