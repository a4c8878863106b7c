import io

import openpyxl
import pytest

from psam import life


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Life data from text, bytes, or rows for a workbook."""
    path = tmp_path_factory.mktemp("reading") / "data.csv"

    def from_content(content, **options):
        content = _workbook(content) if isinstance(content, list) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return life.read(path, **options)

    return from_content


def _workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()
