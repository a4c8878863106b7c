"""Numbers as solvers print them."""

import re
import reprlib
from collections.abc import Iterator

from psam.errors import ModelError

# Fortran writes D or Q for E, and drops the letter from an exponent of three digits. Nastran drops it from any.
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+(?P<point>\.)?\d*|(?P<start>\.)\d+))"
    r"(?:[edq](?P<exponent>[+-]?\d+)|(?(point)|(?(start)|(?!)))(?P<bare>[+-]\d{1,3})(?![\d.]))?",
    re.IGNORECASE | re.ASCII,
)
#: Characters that may be part of a number.
_NUMERIC = r"[\d.eEdDqQ+-]"
#: A number written with a decimal comma, or with commas or points between its thousands.
_WITH_COMMAS = re.compile(r"[+-]?(\d+,\d+|\d{1,3}(,\d{3})+(\.\d*)?|\d{1,3}(\.\d{3})+,\d+)([eEdD][+-]?\d+)?")
_DASHES = "\N{MINUS SIGN}\N{EN DASH}"
_JOINERS = "'_/:\N{NO-BREAK SPACE}\N{THIN SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
#: What continues a number in a notation that is not read: 1'234, 1/3, 1:30, 1.5 E+02, 1.5E 02, 1.5 x 10^3, 1.5-.
_CONTINUATION = re.compile(
    rf"[{_JOINERS}]\d| [eEdD][+-]\d|[eEdD][ {_DASHES}]\d| ?[x*\N{{MULTIPLICATION SIGN}}] ?10(\^|\*\*)|-(\s|$)"
)
#: The usual surroundings of a whole number, which spare a long listing the full check.
_STARTS_CLEARLY, _ENDS_CLEARLY = re.compile(r"(?<=[^eEdD][ \n])(?![eEdD])"), re.compile(r"(?<=\d)(\n|  | -?\d)")
#: A space may part a number's thousands, or two numbers. These find its first group, and the groups that follow.
_FIRST_GROUP, _FURTHER_GROUPS = r"[+-]?[1-9]\d{0,2}", r"(?: \d{3})+(?:[.,]\d*)?(?![\d.eEdD])"
#: What a solver prints in place of a number that is undefined, or too wide for its columns.
_NO_NUMBER = re.compile(r"[+-]?(?<!\w)(?:NaN|nan|NAN|Inf|inf|INF|Infinity|INFINITY)(?!\w)|\*{3,}(?![* ]*[A-Z]{3})")
#: How far to look on each side of a match for the rest of a number: over twice the longest that a double needs.
_REACH = 60


def parse_number(found: object) -> float:
    """A printed number, or ModelError.

    >>> [parse_number(text) for text in ("1.5D+02", "-2.5-101", " 7 ")]
    [150.0, -2.5e-101, 7.0]
    """
    text = "nan" if found is None else str(found).strip().replace("\N{MINUS SIGN}", "-")
    if number := _NUMBER.fullmatch(text):
        return _value(number)
    if re.fullmatch(r"[+-]?(nan|inf|infinity)", text, re.IGNORECASE):
        return float(text)
    raise ModelError(f"{reprlib.repr(found)} is not a number")


def is_number(text: str) -> bool:
    """Whether text stands where a number should, counting the asterisks of an overflow."""
    return bool(_NUMBER.fullmatch(text) or re.fullmatch(r"[+-]?(nan|inf|infinity)|\*+", text, re.IGNORECASE))


def matched_numbers(text: str, pattern: str) -> Iterator[str]:
    """The group of each match of a pattern. One that takes only part of a number raises ModelError."""
    for match in re.finditer(pattern, text, re.MULTILINE):
        if not match[1]:
            continue
        if _STARTS_CLEARLY.match(text, match.start(1)) and _ENDS_CLEARLY.match(text, match.end(1)):
            yield match[1]
            continue
        taken = match[1].strip()
        start = match.start(1) + match[1].index(taken)
        before = text[max(start - _REACH, 0) : start].rpartition("\n")[2]
        after = text[start + len(taken) : start + len(taken) + _REACH].partition("\n")[0]
        if _NUMBER.fullmatch(taken) and not _is_whole(before, taken, after, pattern):
            whole = re.split(r"[ \t=]", before)[-1] + taken + re.split(r"[ \t]", after)[0]
            raise ModelError(f'the pattern takes "{taken}" out of "{whole}", which is only part of a number')
        yield match[1]


def spaced_numbers(text: str, pattern: str) -> Iterator[str]:
    """For each match of a pattern, the number with spaces between its thousands that it may be part of, or "".

    Digits that the pattern matches outside its group are known to be another number.
    """
    from_first = re.compile(rf"(?<![\d.]){_FIRST_GROUP}{_FURTHER_GROUPS}")
    labelled = re.compile(rf"[=:] *({_FIRST_GROUP}{_FURTHER_GROUPS})")
    for match in re.finditer(pattern, text, re.MULTILINE):
        if not match[1]:
            continue
        start, end = match.span(1)
        start += len(match[1]) - len(match[1].lstrip())
        if (whole := from_first.match(text, start)) and not re.match(r" ?\d", text[end : match.end()]):
            yield whole[0]
        else:
            around = labelled.finditer(text, max(start - _REACH, 0), end + _REACH)
            yield next((each[1] for each in around if each.start(1) < match.start() <= start < each.end()), "")


def skipped_lines(text: str, pattern: str) -> list[str]:
    """The matches that a pattern would have with a number in place of each NaN, infinity or run of asterisks.

    A match that it has anyway is given as "", and any other as its line. The list may be empty if there is no other.
    """
    if not any(word in text for word in ("***", "NaN", "nan", "NAN", "Inf", "inf", "INF")):
        return []
    number = next(matched_numbers(text, pattern)).strip()
    lines, growth = {}, 0

    def replaced(found: re.Match[str]) -> str:
        nonlocal growth
        line = text[text.rfind("\n", 0, found.start()) + 1 : found.end() + _REACH].partition("\n")[0].strip()
        if not line.strip("* "):  # A rule.
            return found[0]
        # The number takes the same columns, since a pattern may count them.
        padded = number.rjust(len(found[0]))
        growth += len(padded) - len(found[0])
        lines[found.end() + growth] = line
        return padded

    mended = _NO_NUMBER.sub(replaced, text)
    return [lines.get(match.end(1), "") for match in re.finditer(pattern, mended, re.MULTILINE)] if lines else []


def _is_whole(before: str, taken: str, after: str, pattern: str) -> bool:
    """Whether a number is the same when it is read with the text on both sides of it."""
    if "-(" in pattern:  # The pattern itself says that the dash is no sign.
        before = before.removesuffix("-") + " " * before.endswith("-")
    if "," not in re.sub(r"\[[^\]]*\]|\{[^}]*\}", "", pattern) and "[^," not in pattern:
        left, right = _adjacent(before, after, _NUMERIC.replace(".", ".,"))
        if _WITH_COMMAS.fullmatch((left + taken + right).strip(",.")):
            return False
    # Numbers in fixed columns may touch, so the characters around are split into numbers from their start.
    left, right = _adjacent(before, after, _NUMERIC)
    around = next(each for each in _NUMBER.finditer(left + taken + right) if each.end() > len(left))
    if _value(around) != parse_number(taken):
        return False
    head, tail = (before + taken)[: len(before) - len(left) + around.start()], (left + taken + after)[around.end() :]
    if joined := re.search(rf"(?<![\w.])[\d.]+(?:([{_JOINERS}])|[eEdD] | [eEdD])$|([{_DASHES}])$", head):
        return (joined[1] or joined[2] or "\0") in pattern
    more = _CONTINUATION.match(tail)
    return not (re.match(r"\.\d", tail) or (more and not (more[0][0] in _JOINERS and more[0][0] in pattern)))


def _adjacent(before: str, after: str, characters: str) -> tuple[str, str]:
    """The unbroken runs of some characters that end `before` and start `after`."""
    left, right = (re.match(f"{characters}*", text) for text in (before[::-1], after))
    return left[0][::-1], right[0]  # type: ignore[index]


def _value(number: re.Match[str]) -> float:
    return float(f"{number['mantissa']}e{number['exponent'] or number['bare'] or 0}")
