"""Which units failed, from a column of words, letters or ones and zeros."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from psam.base.arrays import Bools
from psam.errors import InputError
from psam.life.reading.headings import SURVIVOR_FLAGS, understood
from psam.life.reading.sheet import Cells, Sheet, quoted

_FAILED = frozenset(["f", "fail", "failed", "failure", "broken", "cracked", "dead"])
_SURVIVED = SURVIVOR_FLAGS | {
    "s",
    "susp",
    "c",
    "survivor",
    "running",
    "in service",
    "ok",
    "alive",
    "unfailed",
    "not failed",
}
_YES, _NO = frozenset(["1", "true", "yes", "y"]), frozenset(["0", "false", "no", "n"])
_MOST_VALUES = 1000


def failures(sheet: Sheet, name: str, failed: Sequence[str] | None) -> Bools:
    """Whether each row failed. With `failed`, those values mark a failure, and every other one a survivor."""
    cells = sheet.columns[name]
    values = _values(cells)
    if "" in values:
        sheet.refuse(name, _first(cells, ""), "does not say whether the unit failed.")
    meanings = _by_convention(sheet, name, values) if failed is None else _as_told(sheet, name, values, failed)
    marks = [value for value in values if meanings[value]]
    read = [("failed", marks), ("still running", [value for value in values if not meanings[value]])]
    listed = "; ".join(f"{', '.join(map(quoted, each[:8]))} as {meaning}" for meaning, each in read if each)
    sheet.notes.append(f"In {quoted(name)}, read {listed}.")
    return _among(cells, marks)


def check_none_overlooked(sheet: Sheet, others: Collection[str]) -> None:
    """Without a status every time is a failure, so a column that looks like one must be accounted for."""
    for name in others:
        words = {_word(value) for value in _values(sheet.columns[name])}
        flags = words - {""} and words - {""} <= _YES | _NO and words != {"1"}
        named_so = re.search(r"status|cens|susp|surviv|run ?out", understood(name)[0])
        if (
            named_so
            or flags
            or words & (_SURVIVED - {"c", "s", "ok"})
            or (words & _FAILED and words & (_SURVIVED | {""}))
        ):
            raise InputError(
                f"{sheet.path}: the column {quoted(name)} may or may not say which units failed. Give "
                f'status={quoted(name)} if it does, or status="" if every time is a failure.'
            )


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
    return meanings


def _as_told(sheet: Sheet, name: str, values: list[str], failed: Sequence[str]) -> dict[str, bool]:
    words = {_word(value) for value in values}
    for mark in failed:
        if _word(mark) not in words:
            held = ", ".join(map(quoted, values[:10]))
            raise InputError(f"{sheet.path}: failed lists {quoted(mark)}, but the column {quoted(name)} holds {held}.")
    if len(values) > _MOST_VALUES:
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


def _values(cells: Cells) -> list[str]:
    """The different values in order of appearance, or as many as show that there are too many."""
    found: dict[str, None] = {}
    for start in range(0, len(cells), 10_000):
        found.update(dict.fromkeys(cells[start : start + 10_000].tolist()))
        if len(found) > _MOST_VALUES:
            break
    return list(found)


def _among(cells: Cells, values: Sequence[str]) -> Bools:
    found = np.zeros(len(cells), dtype=bool)
    for value in values:
        found |= cells == value
    return found


def _first(cells: Cells, value: str) -> int:
    return int((cells == value).argmax())
