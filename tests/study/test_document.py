import codecs

import pytest

from psam import InputError
from psam.study.document import MOST_MEGABYTES, read_document

TEXT = 'title = "5 \N{DEGREE SIGN}C"\n[inputs]\nb = 1.5\n'


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "study.toml").write_bytes(saved)
    document = read_document(tmp_path)
    assert (document.title, document.parts) == ("5 \N{DEGREE SIGN}C", {"inputs": {"b": 1.5}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb = 1,5", "line 2, column 6.*decimal point"),
        ("b = .5", "digit on each side"),
        ("b = \u201cx\u201d", "straight quotes"),
        ("b = \u22121", "minus sign"),
        ("b =\u00a01", "no-break"),
        ("b = True", "lower case"),
        ("w = 4*P", "go in quotes"),
        ('p = "C:\\Users\\x"', "forward slashes"),
        ("a = 1\na = 2\n", "given twice"),
        ("a = { b = [1, nan] }", "a.b.2 must be a number, not nan"),
        ("a = 2020-01-02", "reads as the date"),
        ("a = 0x" + "f" * 5000, "too large"),
        ("a = " + "9" * 5000, "not valid TOML"),
        ("format = 2\nfuture = true", "newer format"),
        ('format = "1"', "whole number"),
        ("title = 3", "title must be text"),
        ("a = " + "[" * 40 + "]" * 40, "nested more than 32"),
        ("a = " + "[" * 100_000, "nested more than 32"),
        ("a" + ".a" * 1_000_000 + " = 1", "nested more than 32"),
        ("a" + '."a"' * 100_000 + " = 1", "nested more than 32"),
        ("a" + ".'a'" * 100_000 + " = 1", "nested more than 32"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_bad_file_is_refused_with_its_cause(text, message, study_file):
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        read_document(study_file(text))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "study.toml").open("wb") as file:
        file.truncate(MOST_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="larger than the limit of 10 MB"):
        read_document(tmp_path)


def test_a_folder_without_a_study_is_named(tmp_path):
    with pytest.raises(InputError, match=r"study\.toml: cannot be read"):
        read_document(tmp_path)
