"""Which units failed, from a column of words, letters or ones and zeros."""

import re
from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Bools
from psam.errors import InputError
from psam.life.reading.columns import SURVIVOR_FLAGS, understood
from psam.life.reading.table import MOST_DISTINCT, Cells, Sheet, distinct, quoted

_FAILED = frozenset(["f", "fail", "failed", "failure", "broken", "cracked", "dead"])
_SURVIVED = SURVIVOR_FLAGS.union(
    ["s", "susp", "c", "survivor", "running", "in service", "ok", "alive", "unfailed", "not failed"]
)
_YES, _NO = frozenset(["1", "true", "yes", "y"]), frozenset(["0", "false", "no", "n"])
# Words that tell of an outcome, though not surely enough to be read as one.
_HINTS = frozenset(["pass", "passed", "removed", "intact", "good", "sound", "scheduled", "serviceable", "crack"])


def failures(sheet: Sheet, name: str, failed: Sequence[str] | None) -> Bools:
    """Whether each row failed. With `failed`, those values mark a failure, and every other one a survivor."""
    cells = sheet.columns[name]
    values = distinct(cells)
    if "" in values:
        sheet.refuse(name, _first(cells, ""), "does not say whether the unit failed.")
    meanings = _by_convention(sheet, name, values) if failed is None else _as_told(sheet, name, values, failed)
    marks = [value for value in values if meanings[value]]
    read = [("failed", marks), ("still running", [value for value in values if not meanings[value]])]
    listed = "; ".join(f"{', '.join(map(quoted, each[:8]))} as {meaning}" for meaning, each in read if each)
    sheet.notes.append(f"In {quoted(name)}, read {listed}.")
    return _among(cells, marks)


def are_flags(values: Sequence[str]) -> bool:
    """Whether a column's values are ones and zeros, or yes and no."""
    words = set(map(_word, values))
    return words != {"1"} and bool(words - {""}) and words - {""} <= _YES | _NO


def has_status_words(values: Sequence[str]) -> bool:
    """Whether some of a column's values say that a unit survived, or set failures apart from the rest."""
    words = set(map(_word, values))
    # Single letters also name lots and the sexes.
    plain = words & (_SURVIVED - {"c", "s", "ok"}) or (len(words) > 1 and words & (_FAILED - {"f"} | _HINTS))
    return bool(plain or ("f" in words and words & (_SURVIVED | {"", "p"}) and len(words) <= 3))


def _by_convention(sheet: Sheet, name: str, values: list[str]) -> dict[str, bool]:
    heading, remark = understood(name)
    inverted = any(word in heading for word in ("censored", "suspen", "surviv", "runout", "run out", "running"))
    # A heading such as "Status (1 = censored)" or "in service" gives 1 a meaning of its own.
    other_meaning = re.search(
        r"cens|\b(un\w+ed|not?|ok|alive|pass\w*|good|service|sound|working)\b", heading.replace("censored", "")
    )
    unclear = other_meaning or "uncensored" in heading or re.search(r"=|cens|susp|surv", remark.casefold())
    meanings, cells = {}, sheet.columns[name]
    for value in values:
        word = _word(value)
        if word in _FAILED | _SURVIVED:
            meanings[value] = word in _FAILED
        elif word not in _YES | _NO:
            mend = "Write F or S, or 1 or 0; or list the values that mean a failure with failed=."
            counts = " If the column counts the failures in a set, give failures= and size=." if word.isdigit() else ""
            sheet.refuse(name, _first(cells, value), f"is not a known status. {mend}{counts}")
        elif unclear:
            sheet.refuse(name, _first(cells, value), "means a failure to some programs and a survivor to others. "
                         "Say which value means a failure with failed=.")  # fmt: skip
        else:
            meanings[value] = (word in _YES) != inverted
    # "C" beside "S" may be cracked, and "S" beside "N" may be a yes in another language.
    letters = {_word(value): value for value in values if not meanings[value] and _word(value) in ("c", "s", "n")}
    if len(letters) > 1:
        first, second, *_ = letters.values()
        mend = "List the values that mean a failure with failed=."
        sheet.refuse(name, _first(cells, second), f"and {quoted(first)} would both be read as still running. {mend}")
    return meanings


def _as_told(sheet: Sheet, name: str, values: list[str], failed: Sequence[str]) -> dict[str, bool]:
    words = {_word(value) for value in values}
    for mark in failed:
        if _word(mark) not in words:
            held = ", ".join(map(quoted, values[:10]))
            raise InputError(f"{sheet.path}: failed lists {quoted(mark)}, but the column {quoted(name)} holds {held}.")
    if len(values) > MOST_DISTINCT:
        raise InputError(f"{sheet.path}: the column {quoted(name)} holds too many different values to be a status.")
    marks = set(map(_word, failed))
    return {value: _word(value) in marks for value in values}


def _word(value: str) -> str:
    word = (
        " ".join(value.casefold().replace("-", " ").replace("_", " ").split())
        if value[1:2].isalpha()
        else value.casefold()
    )
    whole, _, decimals = word.replace(",", ".").partition(".")
    return whole if whole.isdigit() and not decimals.strip("0") else word


def _among(cells: Cells, values: Sequence[str]) -> Bools:
    found = np.zeros(len(cells), dtype=bool)
    for value in values:
        found |= cells == value
    return found


def _first(cells: Cells, value: str) -> int:
    return int((cells == value).argmax())
