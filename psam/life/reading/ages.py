"""Ages that are written as numbers, as hours and minutes, or as dates."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime

import numpy as np

from psam.base.arrays import Floats
from psam.errors import InputError
from psam.life.reading.columns import unit_of
from psam.life.reading.table import DATE, Sheet, holds_dates, quoted
from psam.life.reading.units import full_name
from psam.life.reading.values import Numbers

_DURATION = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_DATE_FORMATS = ["%Y %m %d", "%b %d %Y", "%B %d %Y"] + [
    f"{start} {year}" for start in ("%d %m", "%m %d", "%d %b", "%d %B") for year in ("%Y", "%y")
]


def hours_in(cell: str) -> float | None:
    """The hours in h:mm or h:mm:ss, or None for any other text.

    >>> hours_in("410:30")
    410.5
    """
    match = _DURATION.fullmatch(cell)
    return int(match[1]) + int(match[2]) / 60 + float(match[3] or 0) / 3600 if match else None


class Ages:
    """Reads a sheet's columns as ages. A date becomes the days since the date in the column `installed`."""

    def __init__(self, sheet: Sheet, roles: Mapping[str, str], numbers: Numbers) -> None:
        self._sheet, self._numbers, self._installed = sheet, numbers, roles.get("installed")
        self._dated = [name for name in roles.values() if holds_dates(sheet.columns[name])]
        #: The unit that the notation implies, if any.
        self.unit = ""
        if self._installed and not (self._installed in self._dated and len(self._dated) > 1):
            raise InputError(
                f"{sheet.path}: installed={quoted(self._installed)} needs dates, both there and in the column of "
                "times. For the age at which observation began, give entry=."
            )

    def read(self, name: str, blanks: Collection[str] = (), blank_is: float = math.nan) -> Floats:
        """The ages in a column, with `blank_is` for the cells that are among `blanks`."""
        if name in self._dated:
            values, self.unit = self.days_in_service(name, blanks), "days"
            self._sheet.notes.append(f"{quoted(name)} was read as the days since {quoted(self._installed)}.")
        elif ":" in self._sheet.marks[name]:
            values = self._hours(name, blanks)
        else:
            values = self._numbers.any(name, blanks)
        if (negative := values < 0).any():
            cause = "is before the installation." if name in self._dated else "is negative, which no age can be."
            self._sheet.refuse(name, int(negative.argmax()), cause)
        values[np.isnan(values)] = blank_is
        return values

    def days_in_service(self, name: str, blanks: Collection[str]) -> Floats:
        """The days from each installation to the date in this column."""
        sheet = self._sheet
        if not self._installed:
            sheet.refuse(name, 0, "is a date, not an age. Name the column of installation dates with installed=.")
        days = self._day_numbers(dict.fromkeys([*self._dated, name]))
        return self._days(name, days, blanks) - self._days(self._installed, days, ())

    def days_until(self, date: str) -> Floats:
        """The days from each installation to a date such as "2024-06-30"."""
        try:
            end = datetime.fromisoformat(date).toordinal()
        except ValueError:
            raise InputError(f'as_of must be a date such as "2024-06-30", not {quoted(date)}.') from None
        assert self._installed
        days = end - self._days(self._installed, self._day_numbers(self._dated), ())
        if (days < 0).any():
            self._sheet.refuse(self._installed, int((days < 0).argmax()), f"is after as_of, {date}.")
        return days

    def _days(self, name: str, days: Mapping[str, float], blanks: Collection[str]) -> Floats:
        cells = self._sheet.columns[name].tolist()
        for index, cell in enumerate(cells):
            if cell not in days and cell.casefold() not in blanks:
                self._sheet.refuse(name, index, "is not a date.")
        return np.array([days.get(cell, math.nan) for cell in cells])

    def _day_numbers(self, names: Iterable[str]) -> dict[str, float]:
        """The day number of each date in these columns, by the one format that fits them all."""
        places = {cell: (name, i) for name in names for i, cell in enumerate(self._sheet.columns[name].tolist())}
        dates = {cell: match for cell in places if (match := DATE.fullmatch(cell))}
        readings: dict[str, dict[str, float]] = {form: {} for form in _DATE_FORMATS}
        for cell, match in dates.items():
            text = " ".join(re.findall(r"\w+", match[1]))
            for form in list(readings):
                try:
                    readings[form][cell] = (
                        datetime.strptime(text, form).toordinal() + (hours_in(match[2] or "") or 0) / 24
                    )
                except ValueError:
                    del readings[form]
            if not readings:
                self._sheet.refuse(*places[cell], "is not a date in the form of the others. Write all as 2024-06-30.")
        first, *others = readings.values()
        for cell in dates:
            if any(other[cell] != first[cell] for other in others):
                self._sheet.refuse(*places[cell], "may have the day or the month first. Write dates as 2024-06-30.")
        return first

    def _hours(self, name: str, blanks: Collection[str]) -> Floats:
        sheet, unit = self._sheet, full_name(unit_of(self._sheet, name))
        values = np.full(len(sheet.rows), math.nan)
        for index, cell in enumerate(sheet.columns[name].tolist()):
            hours = float(cell) if re.fullmatch("[0-9]{1,15}", cell) else hours_in(cell)
            if hours is None and cell.casefold() not in blanks:
                sheet.refuse(name, index, "is not a number of hours and minutes, h:mm. Use one notation throughout.")
            if ":" in cell and not (unit in ("", "hours") or unit.startswith("h")):
                sheet.refuse(name, index, f"reads as hours and minutes, but the heading says {quoted(unit)}.")
            values[index] = math.nan if hours is None else hours
        self.unit = "hours"
        sheet.notes.append(f"{quoted(name)} was read as hours and minutes.")
        if not (values >= 24).any():
            sheet.warn(
                f"no value of {quoted(name)} reaches 24:00, so they may be times of day. They were read as ages."
            )
        return values
