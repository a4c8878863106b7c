"""Text files whose columns are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from psam.errors import InputError
from psam.life.reading.table import MOST_TITLE_ROWS, Header, Sheet, SheetBuilder, Wanted, find_header, no_header

# Where a header has a single column the first of these is taken, which leaves decimal commas whole.
_DELIMITERS = "\t;,|"
_CHARACTERS_AT_ONCE = 500_000
_ROWS_AT_ONCE = 5_000
# Between columns there are two spaces or more, which keeps headings of several words whole, or else any spaces.
# Quoted text is matched so that it can be kept, and a unit in brackets stays with the word before it.
_GAPS = re.compile(r'("[^"\n]*")|[ \t]{2,}|\t'), re.compile(r'("[^"\n]*"|(?<=[^\W\d]) [(\[][^)\]\n]{0,40}[)\]])|[ \t]+')
_SPACED_THOUSANDS = re.compile(r"\d{1,3}( \d{3})*([.,]\d+)?")
_NO_EMPTY_CELLS = 'cannot be placed, since the columns are separated by spaces. Write "*" for a missing value.'

#: The first rows, and the line at which each ends.
_Top: TypeAlias = tuple[list[list[str]], list[int]]


def read_delimited(path: str, text: str, wanted: Wanted, looked_for: str) -> Sheet:
    """The sheet, split at whichever delimiter makes the best header."""
    lines = list(itertools.islice(_lines(text, 0), MOST_TITLE_ROWS + 2))
    tops = {delimiter: _top(path, lines, delimiter) for delimiter in _DELIMITERS}
    headers: dict[str, Header] = {
        delimiter: header for delimiter, (top, _) in tops.items() if (header := find_header(top, wanted))
    }
    # Tabs that only line the columns up give rows of uneven length, and an empty heading between two others.
    padded = "\t" in headers and "" in _trimmed(headers["\t"].names) and not _is_even(tops["\t"][0], headers["\t"])
    unsplit = padded or all(len(header.names) == 1 for header in headers.values())
    if unsplit and (sheet := _read_spaced(path, text, "".join(lines), wanted, one_column=bool(headers))):
        return sheet
    if not headers:
        raise no_header(path, tops["\t"][0], looked_for)
    return _read(path, text, lines, tops, headers)


def _read_spaced(path: str, text: str, start: str, wanted: Wanted, *, one_column: bool) -> Sheet | None:
    """The sheet, if splitting at spaces gives every row as many cells as the header."""
    for gap in _GAPS:
        lines = list(_lines(_with_tabs(start, gap), 0))
        top = _top(path, lines, "\t")
        header = find_header(top[0], wanted)
        if header is None or len(header.names) < 2:
            continue
        body = top[0][header.index + 1 :]
        if one_column and all(_SPACED_THOUSANDS.fullmatch(" ".join(row)) for row in body if row):
            return None
        if _is_even(top[0], header):
            sheet = _read(path, _with_tabs(text, gap), lines, {"\t": top}, {"\t": header})
            for name, cells in sheet.columns.items():
                if (cells == "").any():
                    sheet.refuse(name, int((cells == "").argmax()), _NO_EMPTY_CELLS)
            sheet.notes.append("The columns were split at spaces.")
            return sheet
        if gap is _GAPS[-1] and not one_column and header.strength[0] and not re.search("[,;|]", lines[header.index]):
            raise InputError(
                f"{path}: the columns seem to be separated by spaces, but some rows do not have one cell for each word "
                f'of the header in row {header.index + 1}. Write "*" in empty cells, or separate the columns by commas.'
            )
    return None


def _with_tabs(text: str, gap: re.Pattern[str]) -> str:
    trimmed = re.sub(r"(?m)^(?:# |[ \t])+|(?<![ \t])[ \t]+$", "", text)
    return gap.sub(lambda match: match[1] or "\t", trimmed)


def _trimmed(names: list[str]) -> list[str]:
    return "\n".join(names).strip("\n").split("\n")


def _is_even(top: list[list[str]], header: Header) -> bool:
    return {len(row) for row in top[header.index :] if row} == {len(header.names)}


def _read(path: str, text: str, lines: list[str], tops: Mapping[str, _Top], headers: Mapping[str, Header]) -> Sheet:
    delimiter = max(headers, key=lambda each: (headers[each].strength[1], *headers[each].strength))
    (top, ends), header = tops[delimiter], headers[delimiter]
    builder = SheetBuilder(path, top, header, delimiter)
    start = sum(map(len, lines[: ends[header.index]]))
    if text.find('"', start) < 0:
        for piece in _pieces(text, start):
            _add_plain(builder, piece, delimiter)
    else:
        _add_quoted(builder, path, _lines(text, start), delimiter)
    return builder.finish()


def _pieces(text: str, start: int) -> Iterator[str]:
    """The text from `start` in runs of whole lines, without the last line's end."""
    while start < len(text):
        end = text.find("\n", min(start + _CHARACTERS_AT_ONCE, len(text) - 1))
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1


def _lines(text: str, start: int) -> Iterator[str]:
    return (line + "\n" for piece in _pieces(text, start) for line in piece.split("\n"))


def _top(path: str, lines: list[str], delimiter: str) -> _Top:
    reader, rows, ends = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [], []
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}: row {len(rows) + 1} cannot be read: {error}.") from None
    return rows, ends


def _add_plain(builder: SheetBuilder, piece: str, delimiter: str) -> None:
    """Where every line has all its cells, one split gives every column, which is several times quicker."""
    breaks, stride = piece.count("\n"), builder.width + 1
    cells = piece.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    if len(cells) == stride * (breaks + 1) - 1 and cells[stride - 1 :: stride].count("\n") == breaks:
        builder.add_columns([cells[column::stride] for column in range(builder.width)])
        return
    lines = piece.split("\n")
    for start in range(0, len(lines), _ROWS_AT_ONCE):
        builder.add_rows([line.split(delimiter) for line in lines[start : start + _ROWS_AT_ONCE]])


def _add_quoted(builder: SheetBuilder, path: str, lines: Iterator[str], delimiter: str) -> None:
    reader, rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), []
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and _holds_rows(row, delimiter, builder.width):
                raise csv.Error("a quoted cell runs on over what look like further rows")
            rows.append(row)
            line = reader.line_num
            if len(rows) == _ROWS_AT_ONCE:
                builder.add_rows(rows)
                rows = []
    except csv.Error as error:
        place = f"{path}: row {builder.next_row + len(rows)}"
        raise InputError(f'{place} cannot be read: {error}. Look for a stray quotation mark (").') from None
    builder.add_rows(rows)


def _holds_rows(row: list[str], delimiter: str, width: int) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= width - 1 and any(map(str.isdigit, line)) for line in later_lines)
