"""A study file as plain data, within stated limits."""

import datetime
import math
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psam.base.files import PathLike, checked_path, is_folder, read_text
from psam.errors import InputError

FORMAT = 1
MOST_MEGABYTES = 10
MOST_NESTING = 32

# tomllib takes quadratic time and memory over a dotted key, so a very long one is refused before it is parsed.
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.){0,200}+"|'[^'\n]{0,200}+\'"""
_ENDLESS_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{MOST_NESTING}}}")

_MENDS = {
    r"^```": "Delete the lines of backticks that came with a copy from a page.",
    r"[\u201c\u201d\u2018\u2019]": 'Use straight quotes ("), not typographic ones.',
    r"[\u2212\u2013\u2014]\s*\d": "Write a minus sign as a hyphen (-).",
    r"[\u00a0\u202f\u2009\u200b\ufeff]": "The line has a no-break or invisible space: type an ordinary one.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no separator of thousands.",
    r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5 or 2.0.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r'"[^"]*\\': "Write a path with forward slashes, or in single quotes.",
    r"=\s*(?!true\b|false\b|inf\b)[A-Za-z]|=\s*[\d.]+\s*[A-DF-Za-df-z*/%]": "Text and formulas go in quotes.",
}


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    title: str
    #: Every top-level key but `format` and `title`.
    parts: dict[str, Any]


def read_document(path: PathLike) -> Document:
    """Read a study from a TOML file, or from a folder's `study.toml`."""
    given = checked_path(path)
    file = given / "study.toml" if is_folder(given) else given
    text = read_text(file, most_megabytes=MOST_MEGABYTES)
    try:
        parts = _parse(text)
        _check_format(parts.pop("format", FORMAT))
        _check_values(parts, ())
        title = parts.pop("title", "")
        if not isinstance(title, str):
            raise InputError("title must be text, in quotes.")
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return Document(file, text, title, parts)


def _parse(text: str) -> dict[str, Any]:
    too_deep = InputError(f"tables and lists are nested more than {MOST_NESTING} deep.")
    if _ENDLESS_KEY.search(text):
        raise too_deep
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_syntax_message(str(error), text)) from None


def _syntax_message(complaint: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column (\d+)\)$", complaint)
    if not place:
        return f"this is not valid TOML: {complaint[:200]}."
    line = text.split("\n")[int(place[1]) - 1].strip()[:160]
    cause = complaint[: place.start()][:200]
    if cause.startswith(("Cannot overwrite", "Duplicate")):
        mend = "A key is given twice: keep one."
    else:
        mend = next((mend for pattern, mend in _MENDS.items() if re.search(pattern, line)), "")
    return f"line {place[1]}, column {place[2]}: this is not valid TOML ({cause}). {mend}".rstrip() + f"\n    {line}"


def _check_format(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"format must be the whole number {FORMAT}.")
    if version > FORMAT:
        raise InputError(f"this study is in a newer format than {FORMAT}, the one that this psam reads. Upgrade psam.")


def _check_values(value: object, keys: tuple[str, ...]) -> None:
    """Refuse what TOML allows and no study means."""
    if len(keys) > MOST_NESTING:
        raise InputError(f"{keys[0]}: tables and lists are nested more than {MOST_NESTING} deep.")
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value, 1):
            _check_values(entry, (*keys, str(key)))
    elif isinstance(value, float) and math.isnan(value):
        raise InputError(f"{'.'.join(keys)} must be a number, not nan.")
    elif isinstance(value, int) and value.bit_length() > 1000:
        raise InputError(f"{'.'.join(keys)} is too large for a floating-point number.")
    elif isinstance(value, datetime.date | datetime.time):
        raise InputError(f"{'.'.join(keys)} reads as the date or time {value}. If it is text, put it in quotes.")
