"""Which column is which, from the names that people give them.

The units in which people count a life.
"""

import re
import unicodedata
from collections.abc import Mapping

from psam.base import checks
from psam.errors import InputError
from psam.life.reading.table import Sheet, quoted

_SPELLINGS = [
    "hours hour hrs hr h",
    "seconds second secs sec s",
    "minutes minute mins min",
    "days day",
    "months month",
    "years year yrs",
    "cycles cycle cyc",
    "kilocycles kcycles",
    "miles mile",
    "km",
    "revolutions revs",
    "flights",
]
#: The full name of each unit, by its spellings.
UNITS = {spelling: line.split()[0] for line in _SPELLINGS for spelling in line.split()}


def full_name(unit: str) -> str:
    """One spelling for each unit, so that two can be compared.

    >>> full_name("Hrs."), full_name("min"), full_name("Starts")
    ('hours', 'minutes', 'starts')
    """
    spelling = unit.casefold().rstrip(".")
    return UNITS.get(spelling, spelling)


#: Names of a column in which 1, yes or true marks a unit that has not failed.
SURVIVOR_FLAGS = frozenset(
    ["censored", "is censored", "right censored", "suspended", "suspension", "survived", "runout", "run out"]
)

_KNOWN = {
    "time": [
        *["time", "times", "hours", "hour", "hrs", "cycles", "cycle", "life", "lives", "lifetime", "life time", "age"],
        *["duration", "ttf", "time to failure", "cycles to failure", "hours to failure", "failure time", "run time"],
        *["flight hours", "flight cycles", "operating hours", "operating time", "test time", "fatigue life"],
    ],
    "status": [
        *["status", "state", "event", "failed", "failure", "fail", "is failed", "f s", "f or s", "outcome"],
        *SURVIVOR_FLAGS,
        *["censor", "censoring", "cens"],
    ],
    "lower": ["lower", "lower bound", "lower limit", "lower time", "time lower", "left", "last inspected"],
    "upper": ["upper", "upper bound", "upper limit", "upper time", "time upper", "right"],
    "count": ["count", "counts", "qty", "quantity", "number of units", "number in state"],
    "entry": ["entry", "entry time", "entry age", "age at entry", "late entry", "truncation", "left truncation"],
}
_ALL_KNOWN = {name for names in _KNOWN.values() for name in names}

LOOKED_FOR = (
    'a column called "time", "hours", "cycles" or "life", or two called "lower" and "upper". Add such a header, or '
    "name the column with time="
)


def understood(heading: str) -> tuple[str, str]:
    """A heading in plain words, and the unit that it gives.

    >>> understood("Time_to_Failure [h]"), understood("LIFE, cycles"), understood("Hours")
    (('time to failure', 'h'), ('life', 'cycles'), ('hours', 'hours'))
    """
    text, unit = unicodedata.normalize("NFKC", heading[:200]).strip("# "), ""
    if match := re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]", text):
        text, unit = match[1], match[2].strip()
    words = re.sub(r"[-_.,:/\s]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)).casefold().split()
    units = [word for word in words if word in UNITS]
    if units and len(words) > 1 and words[-1] == units[-1] and " ".join(words) not in _ALL_KNOWN:
        words = words[: -2 if words[-2] == "in" else -1]
    return " ".join(words), unit or (units[-1] if units else "")


def is_known(heading: str) -> bool:
    return not heading[0].isdigit() and understood(heading)[0] in _ALL_KNOWN


def same(heading: str, name: str) -> bool:
    return heading.casefold() == " ".join(name.split()).casefold()


def column_named(sheet: Sheet, name: str) -> str:
    """The sheet's own spelling of a name that the user gave."""
    matches = [name] if name in sheet.columns else [heading for heading in sheet.columns if same(heading, name)]
    if len(matches) != 1:
        raise InputError(f"{sheet.path}: there is no column {quoted(name)}. {checks.suggestion(name, sheet.columns)}")
    return matches[0]


def assign(sheet: Sheet, given: Mapping[str, str | None]) -> dict[str, str]:
    """The column for each role. A role that is given as "" has none, and one that is None is looked for."""
    roles = {role: column_named(sheet, name) for role, name in given.items() if name}
    if len(set(roles.values())) < len(roles) and roles.get("lower") != roles.get("upper", ""):
        raise InputError(f"{sheet.path}: one column is named for two purposes.")
    sought = [role for role in _KNOWN if given.get(role) is None]
    if "time" in roles:
        sought = [role for role in sought if role not in ("lower", "upper")]
    elif roles.keys() & {"lower", "upper"}:
        sought = [role for role in sought if role != "time"]
    free = {heading: understood(heading)[0] for heading in sheet.columns if heading not in roles.values()}
    for role in sought:
        matches = [heading for heading, words in free.items() if words in _KNOWN[role]]
        if len(matches) > 1:
            both = f"{quoted(matches[0])} and {quoted(matches[1])}"
            raise InputError(f"{sheet.path}: the columns {both} could each be the {role}. Choose one with {role}=.")
        if matches:
            roles[role] = matches[0]
    _check_times(sheet.path, roles)
    return roles


def _check_times(path: str, roles: Mapping[str, str]) -> None:
    ends = [role for role in ("lower", "upper") if role in roles]
    if "time" in roles and ends:
        raise InputError(
            f"{path}: the lives could be in the column {quoted(roles['time'])} or in {quoted(roles[ends[0]])}. "
            "Choose with time=, or with lower= and upper=."
        )
    if len(ends) == 1:
        missing = "upper" if ends == ["lower"] else "lower"
        raise InputError(
            f"{path}: the column {quoted(roles[ends[0]])} has no {missing} end beside it. Name one with {missing}=."
        )
    if "time" not in roles and not ends:
        raise InputError(f"{path}: no header row has {LOOKED_FOR}.")
