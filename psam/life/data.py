"""Life data: how many units failed between which ages."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from psam.base import array_checks, checks
from psam.base.arrays import Bools, Floats, Ints
from psam.base.tables import Table
from psam.errors import InputError

# Lives within this share of the data's range count as tied, and must outnumber those in the next 3% (chosen by trial).
_TIE_WIDTH, _NEIGHBOUR_WIDTH = 1e-3, 0.03
# With this many cells across the range of ln(age), merging rows changes the scatter by under 1 part in 10,000.
_CELLS = 1000


@dataclass(frozen=True)
class FileWarning:
    """A warning about how a file was read. It lapses for an analysis that uses `column`."""

    text: str
    column: str = ""


@dataclass(frozen=True)
class DataSource:
    """The file that data came from, the row of each record in it, and how it was understood."""

    path: str
    rows: Ints
    notes: tuple[str, ...] = ()
    warnings: tuple[FileWarning, ...] = ()
    #: The columns that the user said do not bear on the lives.
    ignored: tuple[str, ...] = ()


class LifeData:
    """Rows of units that failed between two ages, or that are still running.

    Parameters
    ----------
    lower, upper
        The units of a row failed in (`lower`, `upper`]. Equal ends are an exact time, a `lower` of 0 is a unit found
        failed at its first inspection, and an `upper` of inf is a unit still running at `lower`. Without `upper`,
        every time is exact.
    count
        The number of units in each row. The default is 1.
    entry
        The age at which each unit came under observation, where one that failed younger would never have been seen.
    covariates
        Further columns by name, of numbers or of text.
    name, unit
        A name for the data and the unit of time, for tables and axes.

    Attributes
    ----------
    units, failures : int
        How many units there are, and how many of them have failed.

    Examples
    --------
    >>> LifeData(lower=[120, 0, 400], upper=[120, 300, np.inf], count=[1, 2, 7])
    <LifeData: 3 rows, 10 units, 3 failed>
    """

    def __init__(
        self,
        *,
        lower: ArrayLike,
        upper: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        name: str = "",
        unit: str = "",
        _source: DataSource | None = None,
    ) -> None:
        self.name, self.unit, self._source = str(name), str(unit), _source
        self.lower: Floats = array_checks.column("lower", lower)
        self.upper: Floats = self.lower if upper is None else array_checks.column("upper", upper, len(self))
        self.count: Floats = array_checks.column("count", 1 if count is None else count, len(self))
        self.entry: Floats = array_checks.column("entry", 0 if entry is None else entry, len(self))
        self.covariates: dict[str, NDArray[Any]] = _covariates({} if covariates is None else covariates, len(self))
        for values in (self.lower, self.upper, self.count, self.entry, *self.covariates.values()):
            values.flags.writeable = False
        self._check()

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        return f"<LifeData: {len(self):,} rows, {self.units:,} units, {self.failures:,} failed>"

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return self._total(np.isfinite(self.upper))

    def split(self, by: str) -> dict[str, "LifeData"]:
        """Divide the rows into groups.

        Parameters
        ----------
        by
            The name of a column in `covariates`.

        Returns
        -------
        dict
            The `LifeData` for each value of that column, under the value as text.
        """
        values = self._column(by)
        self._refuse(values != values, f'"{by}" is empty')
        levels = np.unique(values).tolist()
        labels = [level if isinstance(level, str) else f"{level:.15g}" for level in levels]
        return {
            label: self._subset(values == level, f"{by} = {label}", by)
            for level, label in zip(levels, labels, strict=True)
        }

    def table(self) -> Table:
        """How many units there are of each kind."""
        exact, running = self.lower == self.upper, np.isinf(self.upper)
        kinds = {
            "failed at a known time": exact,
            "found failed at the first inspection": ~running & (self.lower == 0),
            "failed between two inspections": ~exact & ~running & (self.lower > 0),
            "still running": running,
            "of those, at age 0, which says nothing": running & (self.lower == 0),
            "of all these, entered late": self.entry > 0,
        }
        rows = [[kind, int(where.sum()), self._total(where)] for kind, where in kinds.items() if where.any()]
        note = " ".join(self._source.notes) if self._source else ""
        return Table(f"Data: {self.name}" if self.name else "Data", ["", "rows", "units"], rows, note)

    def _warnings(self, used: Collection[str] = ()) -> list[str]:
        """What every result of these data must say, if it uses the columns `used`."""
        from_file = [each.text for each in self._source.warnings if each.column not in used] if self._source else []
        return [*from_file, *self._tied_at_the_top()]

    def _tied_at_the_top(self) -> Iterator[str]:
        """Tests that were stopped at one age, and entered as failures, pile up at the largest value."""
        exact = (self.lower == self.upper) & (self.count > 0)
        times, count = self.lower[exact], self.count[exact]
        if not times.size or (self.lower[~exact & (self.count > 0)] >= times.max()).any():
            return
        depth = (times.max() - times) / (np.ptp(times) or 1)
        top = depth < _TIE_WIDTH
        tied = count[top].sum()
        if top.all() or tied < 2 or tied <= count[~top & (depth < _NEIGHBOUR_WIDTH)].sum():
            return
        usual = count[~top].sum() / len(np.unique(times[~top]))
        # Two may tie by chance, but hardly at a value such as 1e7 or 5,000.
        round_limit = usual == 1 and not np.ptp(times[top]) and float(f"{times.max():.1g}") == times.max() >= 100
        if tied > 2 * usual or round_limit:
            yield (
                f"{tied:,.0f} of the {self.failures:,} failures are tied at the largest value, {times.max():.6g}. They "
                "are probably run-outs, which had not failed. If so, give them the status of survivors."
            )

    def _total(self, where: Bools) -> int:
        return int(self.count.sum(where=where))

    def _column(self, name: str) -> NDArray[Any]:
        if name not in self.covariates:
            raise InputError(f'The data have no column "{name}". {checks.suggestion(str(name), self.covariates)}')
        return self.covariates[name]

    @property
    def _description(self) -> str:
        failures = f"{self.failures:,} failure{'s' * (self.failures > 1)}"
        return failures + f" among {self.units:,} units" * (self.units > self.failures)

    def _heading(self, name: str) -> str:
        """The column that a name stands for, in any letter case and with or without its unit in brackets."""
        alike = [each for each in self.covariates if re.sub(r" ?[(\[].*", "", each).casefold() == name.casefold()]
        return alike[0] if name not in self.covariates and len(alike) == 1 else name

    def _condensed(self) -> "LifeData":
        """Many rows as few, without the covariates: rows in the same narrow cells of age merge at their mean."""
        if len(self) <= _CELLS:
            return self
        columns = np.array([self.lower, self.upper, self.entry])[:, self.count > 0]
        count, inside = self.count[self.count > 0], (columns > 0) & np.isfinite(columns)
        logs = np.log(columns, where=inside, out=np.full_like(columns, np.nan))
        scaled = (logs - np.nanmin(logs)) / (np.nanmax(logs) - np.nanmin(logs) or 1)
        cells = np.nan_to_num(1 + _CELLS * scaled).astype(np.int64)
        keys = 2 * np.ravel_multi_index(tuple(cells), (_CELLS + 2,) * 3) + (columns[0] == columns[1])
        group = np.unique(keys, return_inverse=True)[1]
        units = np.bincount(group, count)
        lower, upper, entry = (np.bincount(group, count * ages) / units for ages in columns)
        return LifeData(lower=lower, upper=upper, count=units, entry=entry, name=self.name, unit=self.unit)

    def _subset(self, where: Bools, name: str, by: str) -> "LifeData":
        source = self._source
        if source:
            warnings = tuple(each for each in source.warnings if each.column != by)
            source = replace(source, rows=source.rows[where], warnings=warnings)
        return LifeData(
            lower=self.lower[where],
            upper=self.upper[where],
            count=self.count[where],
            entry=self.entry[where],
            covariates={key: values[where] for key, values in self.covariates.items()},
            name=name,
            unit=self.unit,
            _source=source,
        )

    def _check(self) -> None:
        lower, upper, entry = self.lower, self.upper, self.entry
        self._refuse(~(np.isfinite(lower) & (lower >= 0)), "a time must be finite and not negative, not {}", lower)
        self._refuse(np.isnan(upper), "upper is not a number. For a unit that is still running, give inf")
        self._refuse(upper < lower, "upper, {}, is below lower, {}. A unit still running has none (inf)", upper, lower)
        self._refuse(upper == 0, "a failure at time 0 has no life. Give the first inspection's time as its upper end")
        self._refuse(
            ~array_checks.is_count(self.count), "count must be a whole number of 0 or more, not {}", self.count
        )
        if not entry.any():
            return
        self._refuse(~(np.isfinite(entry) & (entry >= 0)), "entry must be finite and not negative, not {}", entry)
        early = np.where(lower > 0, lower < entry, upper <= entry)
        self._refuse(early, "entry, {}, must come before the times of its row, which are ages since new", entry)

    def _refuse(self, bad: Bools, cause: str, *columns: NDArray[Any]) -> None:
        """Raise for the first bad row, with its cells in `columns` set into the cause."""
        if not bad.any():
            return
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        place = f"{self._source.path}: row {self._source.rows[first]}" if self._source else f"At index {first}"
        if columns:
            cause = cause.format(*(f"{values[first]:.15g}" for values in columns))
        raise InputError(f"{place}: {cause}." + (f" Other rows like it: {others:,}." if others else ""))


def life_data(name: str, value: object) -> LifeData:
    """The argument, if it is life data."""
    if not isinstance(value, LifeData):
        raise InputError(
            f"{name} must come from psam.life.read or psam.life.LifeData, not be a {type(value).__name__}."
        )
    return value


def inspected_sets(times: Floats, failed: Floats, sound: Floats) -> dict[str, Any]:
    """The columns of `LifeData` for sets that were each inspected once: all the failures, then all the survivors."""
    return {
        "lower": np.concatenate([np.zeros_like(times), times]),
        "upper": np.concatenate([times, np.full_like(times, np.inf)]),
        "count": np.concatenate([failed, sound]),
    }


def _covariates(given: Mapping[str, ArrayLike], length: int) -> dict[str, NDArray[Any]]:
    if not hasattr(given, "items"):
        raise InputError("covariates must be a dict of columns by name.")
    return {str(name): _covariate(f'covariates["{name}"]', values, length) for name, values in given.items()}


def _covariate(name: str, values: ArrayLike, length: int) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a list of numbers or of text.") from None
    if array.dtype.kind == "b":
        return array_checks.column(name, array.astype(float), length)
    if array.dtype.kind == "O" and any(isinstance(cell, str) for cell in array.flat):
        array = np.array(["" if cell is None or cell != cell else str(cell) for cell in array.flat])
    if array.dtype.kind not in "UT":
        return array_checks.column(name, values, length)
    if array.shape != (length,):
        raise InputError(f"{name} has {array.size:,} values, but needs {length:,}.")
    return array.astype(np.dtypes.StringDType())
