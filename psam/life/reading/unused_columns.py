"""Warnings for the columns that have no role, but whose values could change the lives.

Each column is judged by what it holds. A heading can clear a column, by naming a label or a test condition, but an
unknown heading never does.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Bools, Floats
from psam.errors import InputError
from psam.life.reading import status
from psam.life.reading.ages import Ages, hours_in
from psam.life.reading.columns import is_time_heading, understood, unit_of
from psam.life.reading.table import MISSING, Cells, Sheet, distinct, holds_dates, quoted
from psam.life.reading.units import PHYSICAL_UNITS, UNITS, full_name

# The last word of a heading, before any "in", "of" or "per", that shows the column to hold no count and no age.
_LABEL = re.compile(
    r"id|serial|s ?n|p ?n|index|row|name|label|code|type|class|model|design|variant|version|lot|batch|heat|group|plant|"
    r"site|location|position|station|rig|supplier|vendor|manufacturer|operator|customer|material|alloy|specimen|coupon|"
    r"sample|test|run|trial|engine|part|unit|item|mode|mechanism|sex|gender"
)
_CONDITION = re.compile(
    r"stress|strain|load|force|torque|pressure|amplitude|ratio|temp|temperature|humidity|volts?|voltage|current|speed|"
    r"altitude|mach|thickness|diameter|width|length|area|volume|hardness|strength|cost|price"
)

# A heading with one of these is about how a life ended, whatever its last word.
_OUTCOME = re.compile(r"remov|reason|result|outcome|event|status|state\b|disposition|finding|remark|comment|note")

_DAMAGE = (
    r"fail|fault|defect|crack|fractur|br[eo]a?k|ruptur|burst|leak|wear|worn|fatigue|corro|ero[sd]|oxid|creep|spall|"
    r"seiz|burn|damage|short|\b(?:lcf|hcf|tmf|fod|f)\b"
)
_AFFIRMS = re.compile(_DAMAGE)
_DENIES = re.compile(
    rf"\b(?:no|not|never|without|non|nil|false)\b[^.;,\n]{{0,20}}(?:{_DAMAGE})|n't\b|\bun(?:fail|broken|crack|damage)|"
    r"\b(?:nff|dnf|ok|intact|serviceable|scheduled|preventa?t?ive|precaution\w*|still|running|stopped|run[- ]?outs?)\b|"
    r"\bsuspen(?:ded|sion$)|\bcensored|\bsurviv",
    re.MULTILINE,
)
# Words with which a remark may name damage and still mean another part's failure, or another time.
_QUALIFIES = re.compile(r"\b(?:not?|found|before|between|inspect\w*|rig|fixture|grips?|other|adjacent|invalid|free)\b")
_NUMBER_IN_TEXT = re.compile(
    r"[x\N{MULTIPLICATION SIGN}~]? ?(\d[\d,]*(?:\.\d+)?) ?(?:x|off|pcs|units?|ea|h|hrs?|hours|cycles)?"
)

# The thresholds below were chosen by trial on public life data sets.
#: An age under this share of the earliest failure is too small to change a fit.
_NEGLIGIBLE_AGE = 0.01
#: The share of rows in which a column must lie on one side of the times. It leaves room for a slip of the pen.
_MOST_ROWS = 0.9
#: The upper end of an interval is seldom more than this many times its lower end.
_WIDEST_INTERVAL = 10
#: Values this many times larger for survivors than for failures are counts, whatever the heading says.
_FLEET_RATIO = 5
#: Cells that need parsing one by one are judged by this many rows.
_ROWS_PARSED = 20_000


@dataclass(frozen=True)
class UnusedColumns:
    """The columns without a role, beside the lives that were read from the others."""

    sheet: Sheet
    roles: Mapping[str, str]
    ages: Ages
    #: The last age in each row.
    times: Floats
    #: The units that failed in each row: 1 or 0, or the count in an inspected set.
    failures: Floats
    #: Whether the user listed the failures' statuses, and so may have made survivors of other modes.
    one_mode: bool

    def check(self, name: str, values: Cells) -> None:
        """Add a warning to the sheet if this column could change the lives."""
        if causes := list(self._causes(name, values)):
            self.sheet.warn(
                f"the column {quoted(name)} was not used, but {'; or '.join(causes)}. If it does not bear on the "
                f"lives, give ignore={quoted(name)}.",
                column=name,
            )

    def _causes(self, name: str, values: Cells) -> Iterator[str]:
        cells = self.sheet.columns[name]
        if holds_dates(cells):
            yield from self._as_dates(name)
        elif status.are_flags(distinct(cells)):
            yield from self._as_flags(name, cells)
        elif (numbers := values if values.dtype.kind == "f" else _loose_numbers(cells)) is not None:
            yield from self._as_numbers(name, numbers)
        else:
            yield from self._as_text(name, cells)

    @property
    def _failed(self) -> Bools:
        return self.failures > 0

    def _as_dates(self, name: str) -> Iterator[str]:
        if "installed" not in self.roles:
            if re.search(r"\b(last|prev\w*|prior)\b", understood(name)[0]) and "time" in self.roles:
                yield "it may date the last inspection, so that the failures lie in intervals (lower= and upper=)"
            return
        try:
            yield from self._as_ages(self.ages.days_in_service(name, MISSING))
        except InputError:
            yield "it holds dates that could not be read, which may be those of inspections or failures"

    def _as_flags(self, name: str, cells: Cells) -> Iterator[str]:
        """Flags that divide the failures, and not the survivors, say something about failure."""
        if _is_described(self.sheet, name):
            return
        among_failures, among_survivors = distinct(cells[self._failed]), distinct(cells[~self._failed])
        outcome = re.search(rf"{_DAMAGE}|cens|susp|surviv|run ?out|confirm|valid|relevant", understood(name)[0])
        if len(among_failures) > 1 and (outcome or len(among_survivors) <= 1 or "" in among_failures):
            yield "it sets some of the failures apart, so it may say which units really failed (status=)"
        elif outcome and len(among_survivors) > 1 and not self.one_mode:
            yield "it sets some of the survivors apart, so it may say which units really failed (status=)"

    def _as_numbers(self, name: str, values: Floats) -> Iterator[str]:
        known = ~np.isnan(values)
        filled = values[known]
        if not filled.any() or (filled < 0).any() or self._repeats_a_time(name, values):
            return
        whole = bool((filled == np.floor(filled)).all())
        if whole and _numbers_the_rows(values):
            return
        failed, running = values[known & self._failed], values[known & ~self._failed]
        fleet = whole and failed.size and running.size and running.mean() > _FLEET_RATIO * max(failed.mean(), 1)
        if _is_described(self.sheet, name) and not fleet:
            return
        if "failures" in self.roles and (filled <= self.failures[known]).all():
            return  # A breakdown of the failures, as by mode.
        if whole and (filled != 1).any() and not _are_serial_numbers(filled):
            if "failures" in self.roles:
                yield "it may count the units in each set (size=), or further failures"
            elif "count" in self.roles:
                yield "it may count the failures or the survivors in each row (failures= and size=)"
            else:
                yield "it may count the units in each row (count=), or the failures in a set (failures= and size=)"
        yield from self._as_ages(values)

    def _as_ages(self, values: Floats) -> Iterator[str]:
        known = ~np.isnan(values)
        ages, times = values[known], self.times[known]
        if (ages == times).all():
            return
        earliest = self.times[self._failed].min(initial=self.times.max())
        near = np.mean(ages <= _WIDEST_INTERVAL * times) > 0.5
        if np.mean(ages <= times) >= _MOST_ROWS and ages.max() > _NEGLIGIBLE_AGE * earliest:
            yield "it may be the age when observation began (entry=) or at the last sound inspection (lower=)"
        elif "time" in self.roles and np.mean(times <= ages) >= _MOST_ROWS and near:
            yield "it may be the age by which a unit had failed (upper=)"

    def _repeats_a_time(self, name: str, values: Floats) -> bool:
        """Whether the column gives the same ages on another scale, such as cycles beside hours."""
        own = next(self.roles[role] for role in ("time", "lower") if role in self.roles)
        unit, own_unit = (full_name(unit_of(self.sheet, each)) for each in (name, own))
        if is_time_heading(name) and unit in UNITS and own_unit in UNITS and unit != own_unit:
            return True
        with np.errstate(all="ignore"):
            ratios = values / self.times
            return len(values) > 2 and bool(np.ptp(ratios) < 1e-3 * ratios[0])

    def _as_text(self, name: str, cells: Cells) -> Iterator[str]:
        values, failed = distinct(cells), self._failed
        if len(units := {full_name(value) for value in values} - {""}) > 1 and units <= UNITS.keys():
            yield "it may give each row's unit of time, and the rows differ"
            return
        on_failures, on_survivors = (dict.fromkeys(cells[rows].tolist()) for rows in (failed, ~failed))
        denial, claim = _first_match(_DENIES, on_failures), ""
        if status.are_statuses([value for value in values if value], letters=True):
            failing = {value for value in values if status.are_statuses([value], letters=True)}
            denial = next((value for value in on_failures if value and value not in failing), "")
            claim = next((value for value in on_survivors if value in failing), "")
        elif len(values) > 1 and not _is_described(self.sheet, name):
            # A value that survivors have too is a category, unless the column is filled in for some rows only.
            remarks = (value for value in on_failures if "" in on_failures or value not in on_survivors)
            codes = len(on_failures) > 1 and _OUTCOME.search(understood(name)[0]) is not None
            denial = denial or next((remark for remark in remarks if _may_deny(remark, codes)), "")
            claim = next(filter(_claims_failure, on_survivors), "")
        if denial:
            yield f"{self._quote(cells, denial, failed)} for a unit that was read as failed (status= and failed=)"
        elif claim and not self.one_mode and len(values) > 1:
            yield f"{self._quote(cells, claim, ~failed)} for a unit that was read as still running (status=)"

    def _quote(self, cells: Cells, value: str, rows: Bools) -> str:
        return f"row {self.sheet.rows[((cells == value) & rows).argmax()]} says {quoted(value)}"


def _is_described(sheet: Sheet, name: str) -> bool:
    """Whether the heading names a label, or a condition such as stress."""
    in_physical_unit = unit_of(sheet, name).casefold() in PHYSICAL_UNITS and bool(_subject(name))
    return in_physical_unit or names_a_condition(name) or names_a_label(name)


def names_a_condition(heading: str) -> bool:
    """Whether a heading names a condition of service or test, such as a stress."""
    words = _subject(heading)
    return bool(words and (PHYSICAL_UNITS.intersection(words) or _CONDITION.fullmatch(words[-1])))


def names_a_label(heading: str) -> bool:
    """Whether a heading names what tells units or groups apart, such as a serial number or a lot."""
    words = _subject(heading)
    return bool(words and (_LABEL.fullmatch(" ".join(words)) or _LABEL.fullmatch(words[-1])))


def _subject(heading: str) -> list[str]:
    """The words of a heading up to the one that says what it holds. One about how a life ended has none."""
    text = understood(heading)[0]
    words = [] if _OUTCOME.search(text) else re.sub(r" (in|of|per|at|on|by|for|since) .*", "", text).split()
    qualified = words[1:] and words[-1] in (
        "no",
        "nr",
        "number",
        "#",
        "level",
        "sq",
        "squared",
        "max",
        "range",
        "c",
        "k",
    )
    return words[:-1] if qualified else words


def _numbers_the_rows(values: Floats) -> bool:
    """Whether the values are consecutive numbers. A few must also be in order, since counts can be 2, 1, 4, 3."""
    return len(values) > 3 and bool((np.diff(np.sort(values) if len(values) > 6 else values) == 1).all())


def _are_serial_numbers(values: Floats) -> bool:
    """Whether the values all differ, and all have the same number of digits, four or more."""
    digits = np.floor(np.log10(np.maximum(values, 1)))
    return len(values) > 3 and digits.min() == digits.max() >= 3 and len(np.unique(values)) == len(values)


def _loose_numbers(cells: Cells) -> Floats | None:
    """The numbers in a column that is mostly such cells as "12", "x3", "450 h", "410:30" or "|||"; NaN for others."""
    values, filled = np.full(len(cells), np.nan), 0
    for index, cell in enumerate(cells[:_ROWS_PARSED].tolist()):
        filled += cell.casefold() not in MISSING
        if match := _NUMBER_IN_TEXT.fullmatch(cell.casefold()):
            values[index] = float(match[1].replace(",", ""))
        elif (hours := hours_in(cell)) is not None:
            values[index] = hours
        elif re.fullmatch(r"[|/]+", cell):
            values[index] = len(cell)
    return values if 2 * np.count_nonzero(~np.isnan(values)) >= max(filled, 1) else None


def _first_match(pattern: re.Pattern[str], values: Mapping[str, None]) -> str:
    # One search of the joined text spares a search of each of a million serial numbers.
    if not pattern.search("\n".join(values).casefold()):
        return ""
    return next((value for value in values if pattern.search(value.casefold())), "")


def _may_deny(remark: str, codes: bool) -> bool:
    """Whether a cell holds words, or with `codes` anything, that do not plainly describe a failure."""
    text = remark.casefold()
    if text in MISSING or not (codes or re.search(r"(?<![\w-])[^\W\d_]{2,}\b(?![\w-]*\d| \d+$)", text)):
        return False
    return not _AFFIRMS.search(text) or bool(_QUALIFIES.search(text))


def _claims_failure(remark: str) -> bool:
    text = remark.casefold()
    return bool(re.search(r"\b(failed|cracked|fractured|broken?|burst)\b", text)) and not _DENIES.search(text)
