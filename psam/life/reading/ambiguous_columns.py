"""Questions about columns whose headings suggest a role. The user settles each before the file is read."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from psam.errors import InputError
from psam.life.reading import status
from psam.life.reading.columns import understood
from psam.life.reading.table import Cells, Sheet, distinct, is_numeric, quoted
from psam.life.reading.units import UNITS, full_name

# Each of these has other meanings too, so it earns a question and not a role.
_COUNT = re.compile(
    r"^$|^(n|no|nr|num|number|of)\b|\b(counts?|qty|quantity|freq|frequency|pcs|pieces|anzahl|menge|nombre|cantidad)\b"
    r"|^(units|weights?|failures|items|parts|blades|specimens|samples|replicates|repeats)$"
)
_SIZE = re.compile(r"^((units|number|no|n) )?(inspected|tested|at risk|(sample|set|lot|group) size|population)$")
_ENTRY = re.compile(r"\b(entry|entered|truncat\w+|start|install\w*)\b")
_LAST_SOUND = re.compile(r"\b(last|previous|prev|prior) (insp\w*|good|ok|check\w*|seen|sound)\b")
_SURVIVAL = re.compile(r"\bcens|\bsusp|surviv|run ?out")
_OUTCOME = re.compile(r"fail|broke|dead|died|result|outcome|reason|cause|remov|event|state|code|flag")
_SERIAL = re.compile(r"((unit|part|blade) )?(serial( n(o|r|umber))?|e?s ?n|id)")
_MOST_STATUSES = 12


def check_columns(sheet: Sheet, roles: Mapping[str, str], given: Mapping[str, str | None], names: list[str]) -> None:
    """Raise for any of the columns `names` that may hold a role which was neither named nor ruled out."""
    unfilled = {role for role, name in given.items() if name is None and role not in roles}
    for name in names:
        words, cells, it = understood(name)[0], sheet.columns[name], quoted(name)
        if "status" in roles and given["status"] is None and _SURVIVAL.search(words):
            raise InputError(
                f"{sheet.path}: the columns {quoted(roles['status'])} and {it} could each be the status. Choose one "
                "with status=."
            )
        if not is_numeric(cells):
            continue
        if "count" in unfilled and _SIZE.search(words):
            raise _question(sheet, name, "be the number of units inspected", f"failures= and size={it}")
        if "count" in unfilled and _may_be_counts(sheet, name, words):
            raise _question(sheet, name, "be the number of units in each row", f"count={it}")
        if "entry" in unfilled and _ENTRY.search(words):
            raise _question(sheet, name, "be the age at which observation began", f"entry={it}")
        if "time" in roles and given["time"] is None and _LAST_SOUND.search(words):
            mend = f"lower={it} and upper={quoted(roles['time'])}"
            raise _question(sheet, name, "be the last age at which a unit was sound", mend)


def ruled_out(sheet: Sheet, given: Mapping[str, str | None], name: str) -> bool:
    """Whether the heading or the values suggest a role that the user has said no column has."""
    words, values = understood(name)[0], distinct(sheet.columns[name])
    suggested = {
        "count": not given.get("failures") and (_SIZE.search(words) or _may_be_counts(sheet, name, words)),
        "entry": _ENTRY.search(words),
        "status": not given.get("failures") and status.are_flags(values),
    }
    return any(suggests and given[role] == "" for role, suggests in suggested.items())


def check_all_failed(sheet: Sheet, roles: Mapping[str, str], names: list[str]) -> None:
    """Without a status every time is a failure, so a column that looks like one must be accounted for."""
    for name in names:
        heading, values = understood(name)[0], distinct(sheet.columns[name])
        # Beside lower and upper ends, which can mark survivors themselves, ones and zeros are a covariate.
        flags = "time" in roles and status.are_flags(values)
        if flags or status.has_status_words(values) or "status" in heading or _SURVIVAL.search(heading):
            raise _question(sheet, name, "say which units failed", f"status={quoted(name)}")
        informative = _OUTCOME.search(heading) or not is_numeric(sheet.columns[name])
        if "time" in roles and informative and 1 < len(values) <= min(_MOST_STATUSES, len(sheet.rows) - 1):
            sheet.warn(
                f"there is no status column, so every time was read as a failure. If {quoted(name)} says which units "
                'failed, name it with status=. If all did fail, give status="".',
                column=name,
                now=True,
            )


def check_one_row_each(sheet: Sheet, names: list[str]) -> None:
    """A log with a row for every inspection counts each unit many times, mostly as a survivor."""
    for name in names:
        if _SERIAL.fullmatch(understood(name)[0]):
            for serial, rows in Counter(filter(None, sheet.columns[name][:100_000].tolist())).most_common(1):
                if rows > 1:
                    sheet.warn(
                        f"{quoted(serial)} stands in {rows:,} rows of {quoted(name)}, each read as a unit of its own. "
                        f"Keep one row for each unit, or give ignore={quoted(name)} if they are different lives.",
                        now=True,
                    )


def check_one_unit(sheet: Sheet, names: list[str]) -> None:
    """A column may give each row's unit, and the rows may not agree."""
    for name in names:
        if not re.search(r"\b(units?|uom)\b", understood(name)[0]):
            continue
        units = {full_name(value): value for value in distinct(sheet.columns[name]) if full_name(value) in UNITS}
        if len(units) > 1:
            first, second, *_ = map(quoted, units.values())
            raise InputError(
                f"{sheet.path}: the column {quoted(name)} gives different units, {first} and {second}. Put all times "
                "in one. If they already are, give unit=."
            )


def _question(sheet: Sheet, name: str, what: str, mend: str) -> InputError:
    it = quoted(name)
    return InputError(f"{sheet.path}: the column {it} may or may not {what}. If so, give {mend}; if not, ignore={it}.")


def _may_be_counts(sheet: Sheet, name: str, words: str) -> bool:
    # A first column with no heading is the index that a data frame writes.
    unheaded = re.fullmatch(r"\(column (?!1\))\d+\)", name)
    return bool(unheaded or _COUNT.search(words)) and not _numbers_the_rows(sheet.columns[name], words)


def _numbers_the_rows(cells: Cells, words: str) -> bool:
    """Whether a column called "#" or "No." just runs 1, 2, 3."""
    top = cells[:100]
    return words in ("", "no", "nr") and np.array_equal(top, np.arange(1, len(top) + 1).astype(top.dtype))
