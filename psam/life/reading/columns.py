"""Which column is which, from the names that people give them."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping

from psam.base import checks
from psam.errors import InputError
from psam.life.reading.status import SURVIVOR_FLAGS, are_statuses
from psam.life.reading.table import Sheet, distinct, holds_dates, is_numeric, quoted
from psam.life.reading.units import UNITS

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

# Where no heading is a known one, a heading with one of these words in it may take the role.
_TIME_WORDS = UNITS.keys() - {"s", "h", "min"} | {"time", "life", "age", "duration", "lifetime", "mileage", "distance"}
_STATUS_WORDS = re.compile(r"status|state|event|censor")
_INSTALLED = re.compile(r"\b(install\w*|fitted|start\w*|commission\w*|in service|on|in)\b")
_REMOVED = re.compile(r"\b(remov\w*|fail\w*|end\w*|stop\w*|off|out)\b")
# Words that make a heading something other than the age at the end of a life.
_OTHER_TIME = re.compile(
    r"\b(log\w*|ln|per|rate|since|last|prev\w*|next|start\w*|entry|install\w*|date|of day|repair)\b"
)
_MULTIPLE = re.compile(r"\b(hundreds?|thousands?|millions?|billions?|kilo|k|x?10+|x?1e\d+)\b")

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
        text, unit = match[1], match[2].strip(" -")
    words = re.sub(r"[-_.,:/\s]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text)).casefold().split()
    units = [word for word in words if word in UNITS]
    if units and not unit and _MULTIPLE.search(" ".join(words)):
        unit = " ".join(words)
    if units and len(words) > 1 and words[-1] == units[-1] and " ".join(words) not in _ALL_KNOWN:
        words = words[: -2 if words[-2] == "in" else -1]
    return " ".join(words), unit or (units[-1] if units else "")


def unit_of(sheet: Sheet, name: str) -> str:
    """The unit of a column, from the row of units or else from its heading."""
    return sheet.units.get(name) or understood(name)[1]


def role_of(heading: str) -> str:
    """The role that a heading is known to stand for, if any."""
    return next((role for role, names in _KNOWN.items() if understood(heading)[0] in names), "")


def is_known(heading: str) -> bool:
    return not heading[0].isdigit() and understood(heading)[0] in _ALL_KNOWN


def is_time_heading(heading: str) -> bool:
    """Whether a heading names an age in words of its own, such as "Thousands of cycles" or "State end time"."""
    words, unit = understood(heading)
    timed = _TIME_WORDS.intersection(f"{words} {unit.casefold()}".split()) or unit.casefold() in UNITS
    return bool(timed) and not _OTHER_TIME.search(words)


def may_head_lives(heading: str) -> bool:
    """Whether a heading that is not a known one may still be that of the ages, or of the dates of removal."""
    return not heading[0].isdigit() and (is_time_heading(heading) or bool(_REMOVED.search(understood(heading)[0])))


def same(heading: str, name: str) -> bool:
    """Whether the name is the heading, in any letter case, with or without its unit in brackets."""
    return " ".join(name.split()).casefold() in (
        heading.casefold(),
        re.sub(r" ?[(\[].*", "", heading).casefold() or None,
    )


def column_named(sheet: Sheet, name: str) -> str:
    """The sheet's own spelling of a name that the user gave."""
    matches = [heading for heading in sheet.columns if same(heading, name)]
    matches = [name] if name in sheet.columns else [h for h in matches if h.casefold() == name.casefold()] or matches
    if len(matches) > 1:
        raise InputError(f"{sheet.path}: {quoted(name)} could be {_listed(matches, ' or ')}. Give the whole heading.")
    if not matches:
        raise InputError(f"{sheet.path}: there is no column {quoted(name)}. {checks.suggestion(name, sheet.columns)}")
    return matches[0]


def ignored(sheet: Sheet, ignore: object) -> list[str]:
    """The headings of the columns that the argument `ignore` names."""
    names = [ignore] if isinstance(ignore, str) else checks.listed("ignore", ignore)
    return [column_named(sheet, checks.text("Each of ignore", name)) for name in names]


def assign(sheet: Sheet, given: Mapping[str, str | None], ignored: Collection[str]) -> dict[str, str]:
    """The column for each role. A role that is given as "" has none, and one that is None is looked for."""
    roles = {role: column_named(sheet, name) for role, name in given.items() if name}
    if len(set(roles.values())) < len(roles) and roles.get("lower") != roles.get("upper", ""):
        raise InputError(f"{sheet.path}: one column is named for two purposes.")
    sought = [role for role in _KNOWN if given.get(role) is None]
    if "time" in roles:
        sought = [role for role in sought if role not in ("lower", "upper")]
    elif roles.keys() & {"lower", "upper"}:
        sought = [role for role in sought if role != "time"]

    def find(role: str, fits: Callable[[str, str], object]) -> None:
        """Give the role, if it is vacant, to the one free column whose heading and its words fit."""
        free = [name for name in sheet.columns if name not in roles.values() and name not in ignored]
        matches = [] if role in roles else [name for name in free if fits(name, understood(name)[0])]
        if len(matches) > 1:
            both = _listed(matches[:2], " and ")
            raise InputError(f"{sheet.path}: the columns {both} could each be the {role}. Choose one with {role}=.")
        if matches:
            roles[role] = matches[0]

    def dated(name: str) -> bool:
        return holds_dates(sheet.columns[name])

    for role in sought:
        find(role, lambda _, words, known=_KNOWN[role]: words in known)  # type: ignore[misc]
    known = set(roles)
    if "status" in sought:
        find("status", lambda name, words: _holds_statuses(sheet, name, words))
    if "lower" in sought and not roles.keys() & {"time", "lower", "upper"}:
        for end in ("lower", "upper"):
            find(end, lambda name, words, end=end: end in words.split() and is_time_heading(name))  # type: ignore[misc]
    if "upper" in sought and understood(roles.get("lower", ""))[0] == "last inspected" and "time" not in roles:
        find("upper", lambda name, _: is_time_heading(name))
    if "time" in sought and not roles.keys() & {"lower", "upper"}:
        find("time", lambda name, _: is_time_heading(name) and is_numeric(sheet.columns[name]))
        find("time", lambda name, words: _REMOVED.search(words) and dated(name))
    if given["installed"] is None and any(dated(roles[role]) for role in roles.keys() & {"time", "lower", "upper"}):
        if "entry" in roles and dated(roles["entry"]) and not any(map(_INSTALLED.search, _free_words(sheet, roles))):
            roles["installed"] = roles.pop("entry")
        find("installed", lambda name, words: _INSTALLED.search(words) and dated(name))
    _check_times(sheet, roles)
    sheet.notes += [
        f"{quoted(name)} was taken as the {role} column." for role, name in roles.items() if role not in known
    ]
    return roles


def _free_words(sheet: Sheet, roles: Mapping[str, str]) -> list[str]:
    """The words in the headings of the columns of dates that have no role."""
    return [
        understood(name)[0]
        for name, cells in sheet.columns.items()
        if name not in roles.values() and holds_dates(cells)
    ]


def _holds_statuses(sheet: Sheet, name: str, words: str) -> bool:
    """Whether a column holds only statuses. Letters need a heading to match, since S may also stand for success."""
    values = distinct(sheet.columns[name])
    return len(values) > 1 and are_statuses(values, letters=bool(_STATUS_WORDS.search(words)))


def _listed(names: Iterable[str], between: str = ", ") -> str:
    return between.join(map(quoted, list(names)[:20]))


def _check_times(sheet: Sheet, roles: Mapping[str, str]) -> None:
    path = sheet.path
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
        raise InputError(f"{path}: no header row has {LOOKED_FOR}. The columns are {_listed(sheet.columns)}.")
