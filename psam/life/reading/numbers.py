"""A sheet's columns as times, counts and covariates."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import caution
from psam.life import arguments
from psam.life.reading import notation
from psam.life.reading.sheet import Cells, Sheet


class Numbers:
    """A sheet's columns as numbers, in the notation that the columns `names` show."""

    def __init__(self, sheet: Sheet, names: Sequence[str], decimal: str | None) -> None:
        self._sheet = sheet
        given = None if decimal is None else checks.choice("decimal", decimal, (".", ","))
        self._shown = given or notation.decimal_mark(sheet, names)
        self._mark = self._shown or "."
        if not self._shown and sheet.delimiter != "," and any("." in sheet.marks[name] for name in names):
            sheet.notes.append("Points were read as decimal marks.")
            caution(
                f"{sheet.path}: every point has three digits after it, and was read as a decimal point. Give "
                'decimal="." to confirm that, or decimal="," if the points separate thousands.'
            )
        if self._mark == ",":
            sheet.notes.append("Commas were read as decimal marks.")

    def any(self, name: str, blanks: Collection[str] = ()) -> Floats:
        try:
            return notation.parse(self._sheet, name, self._mark, blanks)
        except notation.NotANumberError as error:
            self._sheet.refuse(name, error.index, "is not a number.")

    def times(self, name: str, blanks: Collection[str] = (), blank_is: float = math.nan) -> Floats:
        values = self.any(name, blanks)
        if (values < 0).any():
            self._sheet.refuse(name, int((values < 0).argmax()), "is negative, which no age can be.")
        values[np.isnan(values)] = blank_is
        return values

    def counts(self, name: str) -> Floats:
        values = self.any(name)
        if not (whole := arguments.is_count(values)).all():
            self._sheet.refuse(name, int(whole.argmin()), "is not a whole number of units.")
        return values

    def or_text(self, name: str) -> Cells:
        """A column that the lives do not need stays text if it is not plainly numbers; a fit that uses it says so."""
        cells = self._sheet.columns[name]
        try:
            if notation.is_numeric(cells):
                mark = self._shown or notation.decimal_mark(self._sheet, [name]) or "."
                return notation.parse(self._sheet, name, mark)
        except ValueError:
            pass
        return cells
