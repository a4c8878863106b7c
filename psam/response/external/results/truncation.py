"""Signs that a text file was cut off, as by a full disk or a killed solver."""

import re

#: A full disk and a limit on file size both stop a file at a multiple of this many bytes.
SECTOR = 512
#: Most file systems allot space in blocks of this size, so a whole file seldom ends on one.
BLOCK = 4096
#: How many lines before the last are compared with it. Enough for a few increments of a listing; chosen by trial.
_LINES_COMPARED = 500
#: How much of a file's end is searched for tables like its last. Chosen by trial.
_BYTES_COMPARED = 10**6
_DIGITS = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d*)?"


def ends_in_mid_line(text: str) -> bool:
    return bool(text.rpartition("\n")[2].strip())


def sign_of_truncation(text: str, size: int, usually_ends_line: bool | None) -> str | None:
    r"""Why a file that ends in mid-line must have been cut off, or None if it may be whole.

    `usually_ends_line` says whether the same file ended in a line break in earlier runs, if there were any.

    >>> sign_of_truncation("u = 1.250E+00\nu = 2.5", 21, None)
    'its last line, "u = 2.5", is shorter than the lines like it'
    """
    *earlier, last = text.rsplit("\n", _LINES_COMPARED)
    if usually_ends_line and last[-1] in "0123456789.":
        return "it ends in mid-line, as it did not in other runs"
    if usually_ends_line is None and size % SECTOR == 0:
        return f"it ends in mid-line at {size} bytes, where a full disk would stop it"
    if re.search(r"\.\d+[ED]\+\d$", last):  # C and Fortran write at least two digits.
        return "it ends inside an exponent"
    layout = _layout(last)
    layouts = [_layout(line) for line in earlier]
    alike = [line for line, each in zip(earlier, layouts, strict=True) if each == layout]
    # A lone number may be a total under a table.
    lacks_cells = not alike and layout != "#" and any(each.startswith(layout.rstrip("-+")) for each in layouts)
    if lacks_cells or _lacks_digits(last, alike):
        return f'its last line, "{last.strip()[-80:]}", is shorter than the lines like it'
    return None


def lacks_rows(text: str) -> bool:
    r"""Whether a file ends in a table that has only the first rows of those printed before it.

    >>> [lacks_rows("U\n1 0.5\n2 0.7\n" * 2 + end) for end in ("U\n1 0.9\n", "U\n1 0.9\n2 1.1\n", "U\n3 0.9\n")]
    [True, False, False]
    """
    if not re.search(r"\n *\d+[ ,;\t].*\s*$", text[-BLOCK:]):
        return False
    tables: list[tuple[str, list[str]]] = []
    for line in filter(str.strip, text[-_BYTES_COMPARED:].splitlines()):
        if not (label := re.match(r" *\d+(?=[ ,;\t])", line)):
            tables.append((_layout(line), []))
        elif tables:
            tables[-1][1].append(label[0])
    heading, rows = tables.pop() if tables else ("", [])
    earlier = [labels for each, labels in tables if each == heading]
    is_regular = len(earlier) > 1 and all(labels == earlier[0] for labels in earlier)
    return is_regular and len(rows) < len(earlier[0]) and rows == earlier[0][: len(rows)]


def _layout(line: str) -> str:
    """A line with each number as # and without its spaces."""
    return re.sub(r"\s", "", re.sub(_DIGITS, "#", line))


def _lacks_digits(last: str, alike: list[str]) -> bool:
    """Whether the number that ends the last line is shorter than the fixed format of the lines like it."""
    numbers = [found[0] for line in (*alike, last) if (found := re.search(f"{_DIGITS}$", line.rstrip()))]
    if len(numbers) < 2 or last[-1].isspace():
        return False
    *earlier, own = (re.sub(r"\d", "0", number.lstrip("+-0123456789")).replace("-", "+") for number in numbers)
    # The shortest form of a float varies in length by itself. A trailing zero or a capital E shows a fixed format.
    is_fixed = len(earlier) > 2 or any(re.search(r"\.\d+0($|e)|[ED]|e[-+]0[0-4]", each) for each in numbers[:-1])
    return is_fixed and len(set(earlier)) == 1 and earlier[0] != own and earlier[0].startswith(own)
