"""Reading users' files, however they were saved."""

import codecs
import os
import reprlib
from pathlib import Path
from typing import TypeAlias

from psam.base.provenance import note_file
from psam.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def checked_path(path: object) -> Path:
    """The argument as a path, if it is one that the operating system accepts."""
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{reprlib.repr(text)} is not the path of a file.")
    try:
        os.fsencode(text)
    except UnicodeError:
        raise InputError(f"{text!a}: this system's encoding cannot represent that path.") from None
    return Path(text)


def is_folder(path: Path) -> bool:
    """Whether the path is a folder. False if access is refused, so that reading the path reports the cause."""
    try:
        return path.is_dir()
    except OSError:
        return False


def read_bytes(path: PathLike, *, most_megabytes: int) -> bytes:
    """A file's bytes, or an InputError that says why they cannot be read."""
    file = checked_path(path)
    try:
        if file.stat().st_size > most_megabytes * 10**6:
            raise InputError(f"{path}: the file is larger than the limit of {most_megabytes} MB.")
        contents = file.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    note_file(file, contents)
    return contents


def read_text(path: PathLike, *, most_megabytes: int) -> str:
    """A file's text, decoded as `decode` does."""
    return decode(read_bytes(path, most_megabytes=most_megabytes), str(path))


def decode(data: bytes, place: str) -> str:
    r"""Text from the encoding that its byte-order mark gives, else UTF-8, else cp1252, with every line end as \n.

    No detector is used, because detectors guess wrongly on short files.

    >>> decode("5 \N{DEGREE SIGN}C\r\n".encode("cp1252"), "note") == "5 \N{DEGREE SIGN}C\n"
    True
    """
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise InputError(f"{place}: this is not text in UTF-8, UTF-16 or cp1252. Save it as UTF-8.")


def _candidates(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # UTF-16 without a mark shows itself by the zero byte beside a first character in ASCII.
    if data[1:2] == b"\0":
        return ["utf-16-le"]
    if data[:1] == b"\0":
        return ["utf-16-be"]
    return ["utf-8", "cp1252"]
