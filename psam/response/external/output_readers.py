"""Taking numbers from a run's files: by pattern, from JSON or from CSV."""

import csv
import io
import json
import math
import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from psam.base import checks
from psam.base.files import decode, read_bytes
from psam.errors import InputError, ModelError
from psam.response.external.process import STDERR, STDOUT

_MOST_MEGABYTES = 2000
_PICKS: dict[str, Callable[[list[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": min,
    "max": max,
    "max_abs": lambda values: max(map(abs, values)),
}
# Fortran writes D for E, and leaves the letter out of an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """Where one output is found: a file, and one of a regular expression, a key of JSON and a column of CSV."""

    file: str = STDOUT
    pattern: str | None = None
    key: str | None = None
    column: str | None = None
    #: Which to take of several values. Without it there must be just one.
    pick: str | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, str | None):
                raise InputError(f"{name} must be text, not {reprlib.repr(value)}.")
        if [self.pattern, self.key, self.column].count(None) != 2:
            raise InputError('give exactly one of "pattern" (for text), "key" (for JSON) and "column" (for CSV).')
        if self.pick is not None:
            checks.choice("pick", self.pick, _PICKS)
        if self.pattern is not None:
            _check_pattern(self.pattern)
        inside_run("file", self.file)

    def value(self, text: str) -> float | bool:
        if self.pattern is not None:
            what, found = f"the pattern {self.pattern!r}", _matched(text, self.pattern)
        elif self.key is not None:
            what, found = f'the key "{self.key}"', _from_json(text, self.key)
        else:
            what, found = f'the column "{self.column}"', _from_csv(text, str(self.column))
        if not found:
            raise ModelError(f"there is nothing for {what}")
        if len(found) > 1 and self.pick is None:
            raise ModelError(f"there are {len(found)} values for {what}. Say which with pick: {', '.join(_PICKS)}")
        chosen = {"first": found[:1], "last": found[-1:]}.get(self.pick or "first", found)
        values = [each if isinstance(each, bool) else _number(each) for each in chosen]
        return math.nan if any(map(math.isnan, values)) else _PICKS[self.pick or "first"](values)


class Reader:
    """A `read` function made from a table that describes one output, or from such tables by name."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        named = tables if tables and all(isinstance(each, Mapping) for each in tables.values()) else {"": tables}
        self.sources: dict[str, Source] = {}
        for name, table in named.items():
            with checks.located(f"read.{name}" if name else "read"):
                for key in table:
                    checks.choice("a key", key, [each.name for each in fields(Source)])
                self.sources[name] = Source(**table)

    def __call__(self, folder: Path) -> dict[str, float | bool]:
        texts: dict[str, str] = {}
        outputs = {}
        for name, source in self.sources.items():
            if source.file not in texts:
                texts[source.file] = _text(folder, source.file)
            try:
                outputs[name] = source.value(texts[source.file])
            except ModelError as error:
                raise ModelError(f"gave no {name or 'result'}: in {source.file}, {error}") from None
        return outputs

    def definition(self) -> object:
        return {name: asdict(source) for name, source in self.sources.items()}


def check_printed(folder: Path, error_pattern: re.Pattern[str]) -> None:
    """Raise ModelError, with the line, if a program that ended well printed an error all the same."""
    for text in (_text(folder, name) for name in (STDOUT, STDERR)):
        if found := error_pattern.search(text):
            line = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0]
            raise ModelError(f"printed an error: {line.strip()[:200]}")


def compiled(what: str, pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"{what} is not a regular expression: {error}.") from None


def inside_run(what: str, name: object) -> str:
    """A file's name in a run's folder. Any other place would be shared between runs."""
    parts = name.replace("\\", "/").split("/") if isinstance(name, str) else [""]
    if not parts[0] or not parts[-1].strip(".") or ".." in parts or re.search("[:\0]", str(name)):
        raise InputError(f"{what} must name a file inside the run's folder, not {reprlib.repr(name)}.")
    return "/".join(part for part in parts if part not in ("", "."))


def _text(folder: Path, name: str) -> str:
    path = folder / inside_run("file", name)
    if not path.is_file():
        raise ModelError(f"wrote no {name}")
    try:
        data = read_bytes(path, most_megabytes=_MOST_MEGABYTES)
    except InputError as error:
        raise ModelError(f"left a result that cannot be used: {error}") from None
    try:
        return decode(data, name)
    except InputError:  # Fortran leaves stray bytes in its listings.
        return data.decode("latin-1").replace("\r\n", "\n")


def _check_pattern(pattern: str) -> None:
    if (groups := compiled("pattern", pattern).groups) != 1:
        raise InputError(
            rf"pattern needs one group in brackets around the number, as in 'stress = (\S+)', not {groups}."
        )


def _matched(text: str, pattern: str) -> list[Any]:
    found = []
    for match in re.finditer(pattern, text, re.MULTILINE):
        if not (number := match[1]):
            continue
        before, after = text[max(match.start(1) - 1, 0) : match.start(1)], text[match.end(1) : match.end(1) + 3]
        lost_start = re.match(r"[\d.]", number) and re.fullmatch(r"[\d.]" if "-(" in pattern else r"[\d.-]", before)
        lost_end = re.match(r"[\d.]", number[-1]) and re.match(r"\.?\d|[ed][+-]?\d", after, re.IGNORECASE)
        if lost_start or lost_end:
            whole = (before + number + after).strip()
            raise ModelError(f'the pattern takes "{number}" out of "{whole}", which is only part of a number')
        found.append(number)
    return found


def _from_json(text: str, key: str) -> list[Any]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"the text is not JSON: {error}") from None
    for step in [key] if isinstance(found, dict) and key in found else filter(None, key.split(".")):
        if isinstance(found, dict) and step in found:
            found = found[step]
        elif isinstance(found, list) and re.fullmatch(r"-?\d{1,9}", step) and -len(found) <= int(step) < len(found):
            found = found[int(step)]
        else:
            advice = checks.suggestion(step, found) if isinstance(found, dict) else ""
            raise ModelError(f'there is no "{step}". {advice}'.rstrip(" ."))
    return found if isinstance(found, list) else [found]


def _from_csv(text: str, column: str) -> list[Any]:
    headings: list[str] = []
    for separator in ";\t,":
        try:
            rows = [row for row in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True) if row]
        except csv.Error as error:
            raise ModelError(f"the text is not CSV: {error}") from None
        names = [name.strip() for name in rows[0]] if rows else []
        headings = max(headings, names, key=len)
        if names.count(column) == 1:
            if any(len(row) != len(names) for row in rows):
                raise ModelError(f"not every row has {len(names)} cells, as the first has")
            cells = [row[names.index(column)] for row in rows[1:]]
            return [cell.replace(",", ".") for cell in cells] if separator == ";" and len(names) > 1 else cells
    raise ModelError(f'there is not just one column "{column}". {checks.suggestion(column, headings)}'.rstrip("."))


def _number(found: object) -> float:
    """A number as programs print it.

    >>> [_number(text) for text in ("1.5D+02", "-2.5-101", " 7 ")]
    [150.0, -2.5e-101, 7.0]
    """
    text = "nan" if found is None else str(found).strip()
    if number := _NUMBER.fullmatch(text):
        return float(f"{number[1]}e{number[2] or number[3] or 0}")
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity") and text[1] not in "+-":
        return float(text)
    raise ModelError(f"{reprlib.repr(found)} is not a number")
