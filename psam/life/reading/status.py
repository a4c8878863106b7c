"""Which units failed, from a column of words, letters or ones and zeros."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Bools
from psam.errors import InputError
from psam.life.reading.table import MOST_DISTINCT, Cells, Sheet, distinct, quoted

#: Words for a unit that has not failed. As a heading, each makes 1, yes or true mark such a unit.
SURVIVOR_FLAGS = frozenset(
    ["censored", "is censored", "right censored", "suspended", "suspension", "survived", "runout", "run out"]
)
_FAILED = frozenset(["f", "fail", "failed", "failure", "broken", "cracked", "dead", "exact", "uncensored"])
_SURVIVED = SURVIVOR_FLAGS.union(
    ["s", "susp", "c", "survivor", "running", "in service", "ok", "alive", "unfailed", "not failed"]
)
_YES, _NO = frozenset(["1", "true", "yes", "y"]), frozenset(["0", "false", "no", "n"])
# Words that tell of an outcome, though not surely enough to be read as one.
_HINTS = frozenset(["pass", "passed", "removed", "intact", "good", "sound", "scheduled", "serviceable", "crack"])
# A status with one of these says that the time is not that of the failure itself.
_INEXACT = re.compile(r"left|interval|found|before|between|inspect|^-1$|^<")
#: Two statuses whose `difflib` ratio reaches this differ by about one letter in seven.
_MISSPELLING = 0.85


class Statuses(NamedTuple):
    """Which rows failed, and which of those failed at an unknown age before their time (left-censored)."""

    failed: Bools
    left: Bools


def read_statuses(sheet: Sheet, name: str, failed: Sequence[str] | None, *, intervals: bool) -> Statuses:
    """The status of each row. With `failed`, those values mark a failure, and every other one a survivor."""
    cells = sheet.columns[name]
    values = distinct(cells)
    sides = _censoring_sides(name, values)
    if failed is None:
        meanings = _by_convention(sheet, name, values, sides, intervals)
    else:
        meanings = _as_told(sheet, name, values, failed)
    marks = [value for value in values if meanings[value]]
    left = [value for value in marks if sides.get(value) == "left"]
    read = {
        "failed": [value for value in marks if value not in left],
        "failed at an unknown age before that time": left,
        "still running": [value for value in values if not meanings[value]],
    }
    listed = "; ".join(f"{', '.join(map(quoted, each[:8]))} as {meaning}" for meaning, each in read.items() if each)
    sheet.notes.append(f"In {quoted(name)}, read {listed}.")
    for value in read["failed"]:
        if not intervals and _INEXACT.search(sides.get(value) or value.casefold()):
            sheet.warn(
                f"rows with {quoted(value)} in {quoted(name)} were read as failures at exactly their time. If they "
                'failed at some earlier age, mark them "left censored", or give lower= and upper=.'
            )
    for value in read["still running"]:
        if sides.get(value) in ("left", "interval"):
            sheet.warn(f"{quoted(value)} in {quoted(name)} marks a failure, but failed= leaves it out.")
        if like := next((mark for mark in marks if failed and _are_alike(value, mark)), None):
            sheet.warn(
                f"{quoted(value)} in {quoted(name)} was read as still running, though {quoted(like)} is a failure. "
                "If they are the same, list both in failed=."
            )
        if not value and any(_word(other) in _SURVIVED for other in values):
            sheet.warn(f"empty cells of {quoted(name)} were read as still running, though other survivors are marked.")
    return Statuses(_among(cells, marks), _among(cells, left))


def are_flags(values: Sequence[str]) -> bool:
    """Whether a column's values are ones and zeros, or yes and no."""
    words = set(map(_word, values))
    return words != {"1"} and bool(words - {""}) and words - {""} <= _YES | _NO


def are_statuses(values: Sequence[str], *, letters: bool) -> bool:
    """Whether every value is a known status, and some mark a failure. Single letters count only with `letters`."""
    sides = _censoring_sides("", values)
    words = {"failed" if sides.get(value, "right") != "right" else _word(value) for value in values}
    known = words <= _FAILED | _SURVIVED | {"right"}
    return known and bool(words & _FAILED) and (letters or min(map(len, values)) > 1)


def has_status_words(values: Sequence[str]) -> bool:
    """Whether some of a column's values say that a unit survived, or set failures apart from the rest."""
    words = set(map(_word, values))
    # Single letters also name lots and the sexes.
    plain = words & (_SURVIVED - {"c", "s", "ok"}) or (len(words) > 1 and words & (_FAILED - {"f"} | _HINTS))
    return bool(plain or ("f" in words and words & (_SURVIVED | {"", "p"}) and len(words) <= 3))


def _censoring_sides(heading: str, values: Sequence[str]) -> dict[str, str]:
    """The values that name a kind of censoring, each with its kind: "left", "right" or "interval"."""
    if re.search(r"left.?cens", heading.casefold()) and are_flags(values):
        return {value: "left" if _word(value) in _YES else "none" for value in values}
    words = {value: _word(value) for value in values}
    if {"l", "r"} <= set(words.values()):
        words = {value: {"l": "left", "r": "right", "i": "interval"}.get(word, word) for value, word in words.items()}
    matches = {value: re.fullmatch(r"(left|right|interval) ?(censored)?", word) for value, word in words.items()}
    sides = {value: match[1] for value, match in matches.items() if match}
    # "Left" alone may mean that the unit left the study.
    text = " ".join([heading.casefold(), *words.values()])
    return sides if re.search(r"cens|right|interval|exact", text) else {}


def _by_convention(
    sheet: Sheet, name: str, values: list[str], sides: dict[str, str], intervals: bool
) -> dict[str, bool]:
    heading, _, remark = re.sub(r"[-_\s]+", " ", name.casefold()).replace("[", "(").partition("(")
    inverted = any(word in heading for word in ("censored", "suspen", "surviv", "runout", "run out", "running"))
    # A heading such as "Status (1 = censored)" or "in service" gives 1 a meaning of its own.
    other_meaning = re.search(
        r"cens|\b(un\w+ed|not?|ok|alive|pass\w*|good|service|sound|working)\b", heading.replace("censored", "")
    )
    unclear = other_meaning or "uncensored" in heading or re.search(r"=|cens|susp|surv", remark)
    meanings, cells = {}, sheet.columns[name]
    for value in values:
        word = _word(value)
        if not value:
            sheet.refuse(name, _first(cells, ""), "does not say whether the unit failed.")
        elif sides.get(value) == "interval" and not intervals:
            sheet.refuse(
                name, _first(cells, value), "needs both ends of the interval. Name them with lower= and upper=."
            )
        elif value in sides:
            meanings[value] = sides[value] != "right"
        elif word in _FAILED | _SURVIVED:
            meanings[value] = word in _FAILED
        elif word not in _YES | _NO:
            mend = 'Write F, S or "left censored", or 1 or 0; or list the values that mean a failure with failed=.'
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


def _are_alike(value: str, mark: str) -> bool:
    """Whether a status is a failure's mark with more words, as "LCF crack" is, or a slip of the pen for it."""
    word, wanted = _word(value), _word(mark)
    if not wanted or word in _SURVIVED or re.search(r"\b(no|not|non|without|free|un\w+)\b", word):
        return False
    if set(re.findall(r"\w+", word)) >= set(re.findall(r"\w+", wanted)) != set() and not wanted.isdigit():
        return True
    # "mode 1" and "mode 2", or "bearing a" and "bearing b", are different modes.
    same_labels = re.findall(r"\d+|\b\w{1,3}\b", word) == re.findall(r"\d+|\b\w{1,3}\b", wanted)
    return same_labels and difflib.SequenceMatcher(None, word, wanted).ratio() >= _MISSPELLING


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
