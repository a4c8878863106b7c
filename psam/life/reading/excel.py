"""Excel workbooks."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from functools import cached_property
from typing import Any

import openpyxl
from openpyxl.comments.comment_sheet import CommentSheet
from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.xml.constants import COMMENTS_NS
from openpyxl.xml.functions import fromstring

from psam.base import checks
from psam.errors import InputError
from psam.life.reading.table import MOST_TITLE_ROWS, Sheet, SheetBuilder, Wanted, find_header, no_header, quoted

MOST_UNPACKED_MEGABYTES = 1000
_MOST_ROWS = 2**20
_ROWS_AT_ONCE = 5_000
#: A number format that shows a mark of censoring, as 0"+" and ">"0 do. In 0.0E+00 and [>9] the signs are not shown.
_CENSORING_FORMAT = re.compile(r"""^[^;]*([0#]["\\ ]*\+|(?<!\[)[<>]["\\ ]*[0#G])""")


def read_workbook(path: str, data: bytes, name: str | None, wanted: Wanted, looked_for: str) -> Sheet:
    """The sheet of that name, or the only one that has a header."""
    try:
        with warnings.catch_warnings(), closing(_Workbook(path, data)) as book:
            # openpyxl warns of the styles and extensions that it leaves out, none of which hold values.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(path, book, name, wanted, looked_for)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook raises whatever the part of openpyxl that met it raises.
        raise InputError(
            f"{path}: this is not a sound .xlsx workbook ({type(error).__name__}). Save it again as .xlsx or as CSV."
        ) from error


def _read(path: str, book: "_Workbook", name: str | None, wanted: Wanted, looked_for: str) -> Sheet:
    names = book.names() if name is None else [checks.choice(f"{path}: sheet", name, book.names())]
    tops = {each: list(itertools.islice(book.rows(each), MOST_TITLE_ROWS + 2)) for each in names}
    headers = {each: header for each, top in tops.items() if (header := find_header(top, wanted))}
    headers = {each: header for each, header in headers.items() if header.strength[0]} or headers
    if not headers:
        raise no_header(path, itertools.chain(*tops.values()), looked_for)
    if len(headers) > 1:
        listed = " and ".join(map(quoted, list(headers)[:5]))
        raise InputError(f"{path}: the sheets {listed} each hold data. Choose one with sheet=.")
    ((name, header),) = headers.items()
    builder = SheetBuilder(path, tops[name], header, "")
    rows = itertools.islice(book.rows(name), header.index + 1, None)
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        builder.add_rows(batch)
    sheet = builder.finish()
    # Neither is a cell's value, but people mark run-outs with both.
    if marked := book.marked.get(name):
        sheet.warn(f"the format of cell {marked} shows a +, < or >, but only its number was read. Use a status column.")
    for cell, row, text in book.comments(name):
        if row > header.index + 1:
            sheet.warn(
                f"comments on cells were not read, such as {quoted(text)} on {cell}. If they say which units failed, "
                "put that in a column."
            )
            break
    if len(book.names()) > 1:
        sheet.notes.append(f"Only the sheet {quoted(name)} was read.")
    return sheet


class _Workbook:
    def __init__(self, path: str, data: bytes) -> None:
        self._path, self._data = path, data
        self._opened: list[Any] = []
        #: In each sheet that has been read, the first cell whose format shows a mark of censoring.
        self.marked: dict[str, str] = {}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_MEGABYTES * 10**6:
                raise InputError(f"{path}: the workbook unpacks to more than {MOST_UNPACKED_MEGABYTES:,} MB. Use CSV.")

    def close(self) -> None:
        for book in self._opened:
            book.close()

    def names(self) -> list[str]:
        return [sheet.title for sheet in self._formulas.worksheets]

    def comments(self, name: str) -> Iterator[tuple[str, int, str]]:
        """Each comment's cell, row and text. openpyxl leaves them out when it streams a sheet."""
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            relations = get_rels_path(self._formulas[name]._worksheet_path)
            if relations in archive.namelist():
                for part in get_dependents(archive, relations).find(COMMENTS_NS):
                    for cell, comment in CommentSheet.from_tree(fromstring(archive.read(part.target))).comments:
                        yield cell, int(re.findall(r"\d+", cell)[0]), " ".join(comment.text.split())

    def rows(self, name: str) -> Iterator[list[str]]:
        """Each row as text. From the first formula on, the values that were saved for formulas are read alongside."""
        saved: Iterator[Any] | None = None
        for index, row in enumerate(self._cells(self._formulas, name)):
            if index >= _MOST_ROWS:
                raise InputError(f"{self._path}: the sheet has more rows than a workbook can hold.")
            if saved is None and any(cell.data_type == "f" for cell in row):
                saved = itertools.islice(self._cells(self._values, name), index, None)
            if name not in self.marked:
                for cell in row:
                    if cell.value is not None and cell.has_style and _CENSORING_FORMAT.match(cell.number_format):
                        self.marked.setdefault(name, cell.coordinate)
            yield list(map(_text, row, row if saved is None else next(saved)))

    @cached_property
    def _formulas(self) -> Any:
        return self._open(data_only=False)

    @cached_property
    def _values(self) -> Any:
        return self._open(data_only=True)

    def _open(self, *, data_only: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)
        self._opened.append(book)
        return book

    @staticmethod
    def _cells(book: Any, name: str) -> Iterator[Any]:
        sheet = book[name]
        # Some programs write a wrong size for the sheet, and rows past it would be lost.
        sheet.reset_dimensions()
        yield from sheet.iter_rows()


def _text(written: Any, saved: Any) -> str:
    value = saved.value
    if value is None:
        # A formula that was never calculated must not pass for an empty cell, which can mean a survivor.
        return "=formula with no saved value" if written.data_type == "f" and saved.data_type != "str" else ""
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        # A fourth decimal shows that the point of 1.234 does not mark thousands.
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and text[-3:].isdigit() else text
    return str(value)
