"""The lower and upper end of each row's life, from the columns of times and statuses."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from psam.base.arrays import Bools, Floats
from psam.errors import InputError
from psam.life.reading.ages import Ages
from psam.life.reading.status import read_statuses
from psam.life.reading.table import MISSING, Sheet, quoted

_ENDLESS = MISSING | {"inf", "+inf", "infinity", "\N{INFINITY}"}


def read_lives(
    sheet: Sheet, roles: Mapping[str, str], ages: Ages, marks: list[str] | None, as_of: str | None
) -> dict[str, Any]:
    """The arguments `lower` and `upper` of `LifeData`. `marks` lists the statuses that mean a failure."""
    if as_of is not None and not roles.keys() >= {"time", "installed"}:
        raise InputError(f"{sheet.path}: as_of needs dates of installation and removal, in installed= and time=.")
    if "time" in roles:
        lower, upper = _from_times(sheet, roles, ages, marks, as_of)
    else:
        lower, upper = _from_intervals(sheet, roles, ages, marks)
    return {"lower": lower, "upper": upper}


def _from_times(
    sheet: Sheet, roles: Mapping[str, str], ages: Ages, marks: list[str] | None, as_of: str | None
) -> tuple[Floats, Floats]:
    name, dated = roles["time"], "installed" in roles
    time = ages.read(name, MISSING if dated else ())
    if (in_service := np.isnan(time)).any():
        if as_of is None:
            cause = "has no date. If the unit is still running, give the date of these records with as_of=."
            sheet.refuse(name, int(in_service.argmax()), cause)
        time = np.where(in_service, ages.days_until(as_of), time)
    if "status" in roles:
        failed, left = read_statuses(sheet, roles["status"], marks, intervals=False)
        if (failed & in_service).any():
            sheet.refuse(name, int((failed & in_service).argmax()), "has no date, but the unit failed.")
        return np.where(left, 0, time), np.where(failed, time, np.inf)
    if "failures" not in roles:
        sheet.notes.append("There is no status column, so every time was read as a failure.")
        if dated and "fail" not in name.casefold():
            sheet.warn(f"there is no status column, so every date in {quoted(name)} was read as that of a failure.")
    return time, np.where(in_service, np.inf, time)


def _from_intervals(
    sheet: Sheet, roles: Mapping[str, str], ages: Ages, marks: list[str] | None
) -> tuple[Floats, Floats]:
    lower, upper = ages.read(roles["lower"], MISSING), ages.read(roles["upper"], _ENDLESS, math.inf)
    if (neither := np.isnan(lower) & np.isinf(upper)).any():
        sheet.refuse(roles["lower"], int(neither.argmax()), "leaves this row with no time at all.")
    if np.isnan(lower).any():
        sheet.notes.append("A row with no lower end was read as found failed at the first inspection.")
        lower = np.nan_to_num(lower)
    _check_open_ends(sheet, roles["upper"], np.isinf(upper))
    if "status" not in roles:
        return lower, upper
    failed, left = read_statuses(sheet, roles["status"], marks, intervals=True)
    # A left-censored row may give its one time as the lower end, or as both.
    one_time = left & (np.isinf(upper) | (lower == upper))
    lower, upper = np.where(one_time, 0, lower), np.where(one_time, lower, upper)
    # A status may mark equal ends as a survivor's age, but may not contradict an interval or an open end.
    if (clash := np.where(failed, np.isinf(upper), np.isfinite(upper) & (upper != lower))).any():
        cause = "contradicts this row's upper end, which only a failure has."
        sheet.refuse(roles["status"], int(clash.argmax()), cause)
    return lower, np.where(failed, upper, np.inf)


def _check_open_ends(sheet: Sheet, name: str, open_ends: Bools) -> None:
    """Where survivors are marked in two ways, one of them may be a failure whose time was lost."""
    if not open_ends.any():
        return
    cells = sheet.columns[name]
    usual = cells[open_ends.argmax()]
    if (other := open_ends & (cells != usual)).any():
        first = f"row {sheet.rows[open_ends.argmax()]} has {quoted(usual) if usual else 'an empty cell'}"
        cause = f"may be a survivor or a lost time, since {first}. Mark all survivors alike."
        sheet.refuse(name, int(other.argmax()), cause)
    if usual:
        sheet.notes.append(f"In {quoted(name)}, read {quoted(usual)} as still running.")
