"""VTK's XML file of an unstructured grid, as its page "VTK File Formats" defines it.

meshio's reader is not used: it can swap the arrays of a file with raw data, and keeps only the last of several pieces.
"""

import base64
import bisect
import lzma
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree

from psam.base.arrays import floats
from psam.base.files import read_bytes
from psam.errors import InputError
from psam.materials.stress_field.formats import contents
from psam.materials.stress_field.formats.contents import Array, Contents, Frame, MeshPiece
from psam.materials.stress_field.formats.vtk_cells import vtk_piece

_DECOMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_NUMBER_TYPE = re.compile(r"Float(32|64)|U?Int(8|16|32|64)")
#: The compressor is named within this many bytes of the start.
_HEADER_BYTES = 4096


def needs_vtk(path: Path) -> bool:
    """Whether the file has a compressor that Python lacks."""
    with path.open("rb") as file:
        return b"vtkLZ4DataCompressor" in file.read(_HEADER_BYTES)


def read(path: Path) -> Contents:
    try:
        file = _VtuFile(read_bytes(path, most_megabytes=contents.MOST_MEGABYTES))
        whole = contents.joined([file.piece(each) for each in file.root.iterfind("UnstructuredGrid/Piece")])
    except InputError:
        raise
    except (etree.LxmlError, ValueError, LookupError, OverflowError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"this is not a whole, valid VTU file ({error}).") from None
    frames = [Frame(lambda: whole.arrays)]
    return Contents(whole.points, whole.groups, frames, from_vtk=True, warnings=_doubts_of_pieces(path))


def _doubts_of_pieces(path: Path) -> tuple[str, ...]:
    """A parallel run writes a file for each process, and an index of them beside those or one folder up."""
    source = re.compile(rb"Source=[\"']([^\"']*[/\\])?%b[\"']" % re.escape(path.name.encode(errors="replace")))
    folder = path.absolute().parent
    for index in filter(Path.is_file, [*folder.glob("*.pvtu"), folder.parent / f"{folder.name}.pvtu"]):
        text = index.read_bytes()
        if (count := text.count(b"<Piece")) > 1 and source.search(text):
            return (f"This file is one of {count} pieces, so its life is not the part's. Read {index.name}.",)
    return ()


class _VtuFile:
    def __init__(self, data: bytes) -> None:
        self._appended = memoryview(b"")
        if tag := re.search(rb"(<AppendedData[^<>]*>)\s*_", data):
            if (end := data.rfind(b"</AppendedData>")) < tag.end():
                raise InputError("the file is cut off: its appended data have no end.")
            self._appended, data = memoryview(data)[tag.end() : end], data[: tag.end(1)] + data[end:]
        parser = etree.XMLParser(huge_tree=True, resolve_entities=False, remove_comments=True)
        self.root = etree.fromstring(data, parser)
        if self.root.getroottree().docinfo.doctype:
            raise InputError("a VTU file has no DOCTYPE, and this one does.")
        self._is_raw = self.root.find("AppendedData[@encoding='raw']") is not None
        self._offsets = sorted({*map(int, self.root.xpath("//*[@format='appended']/@offset")), len(self._appended)})
        self._room = contents.MOST_MEGABYTES * 10**6

    def piece(self, tag: Any) -> MeshPiece:
        nodes, cells = int(tag.attrib["NumberOfPoints"]), int(tag.attrib["NumberOfCells"])
        if not cells:
            return MeshPiece(np.zeros((0, 3)), [], 0, {})
        arrays = {}
        for section, count in (("CellData", cells), ("PointData", nodes)):
            for each in tag.iterfind(f"{section}/DataArray"):
                width = int(each.get("NumberOfComponents") or 1)
                if width in contents.WIDTHS and _NUMBER_TYPE.fullmatch(each.get("type", "")):
                    names = tuple(filter(None, (each.get(f"ComponentName{i}") for i in range(width))))
                    values = floats(self._values(each, count * width)).reshape(count, width)
                    arrays[each.get("Name", "")] = Array(values, section == "PointData", names)

        def integers(place: str, count: int) -> Any:
            return self._values(_child(tag, place), count).astype(np.int64, casting="same_kind")

        try:
            ends, types = (integers(f"Cells/DataArray[@Name='{name}']", cells) for name in ("offsets", "types"))
            connectivity = integers("Cells/DataArray[@Name='connectivity']", int(ends[-1]))
            is_marked = tag.find(place := "CellData/DataArray[@Name='vtkGhostType']") is not None
            ghosts = integers(place, cells) if is_marked else None
        except TypeError:
            raise InputError("the cells are not given as integers.") from None
        width = int((points := _child(tag, "Points/DataArray")).get("NumberOfComponents") or 3)
        coordinates = floats(self._values(points, nodes * width)).reshape(nodes, width)
        return vtk_piece(np.pad(coordinates, [(0, 0), (0, 3 - width)]), connectivity, ends, types, arrays, ghosts)

    def _values(self, tag: Any, count: int) -> Any:
        kind, form = self._type(tag.attrib["type"]), tag.get("format", "ascii")
        if form == "ascii":
            values = np.array("".join(tag.xpath("text()")).split(), dtype=float if kind.kind == "f" else np.int64)
        elif form == "appended":
            start = int(tag.attrib["offset"])
            data = self._appended[start : self._offsets[bisect.bisect(self._offsets, start)]]
            values = np.frombuffer(self._unpacked(data if self._is_raw else _from_base64(bytes(data))), kind)
        else:
            values = np.frombuffer(self._unpacked(_from_base64("".join(tag.xpath("text()")).encode())), kind)
        if len(values) != count:
            raise InputError(f'line {tag.sourceline}: "{tag.get("Name")}" has {len(values):,} values, not {count:,}.')
        return values

    def _unpacked(self, data: bytes | memoryview) -> bytes | memoryview:
        """An array's bytes follow their count. If they are compressed, they follow the sizes of their blocks."""
        header = self._type(self.root.get("header_type", "UInt32"))
        count = int(np.frombuffer(data, header, 1)[0])
        if not (compressor := self.root.get("compressor")):
            return data[header.itemsize : header.itemsize + count]
        _, size, _, *packed_sizes = np.frombuffer(data, header, 3 + count).tolist()
        start, blocks = (3 + count) * header.itemsize, []
        for packed in packed_sizes:
            decompressor = _DECOMPRESSORS[compressor]()
            blocks.append(decompressor.decompress(data[start : start + packed], min(size, self._room) + 1))
            start, self._room = start + packed, self._room - len(blocks[-1])
            if self._room < 0:
                raise InputError(f"its arrays are larger than the limit of {contents.MOST_MEGABYTES} MB.")
            if not decompressor.eof:
                raise InputError("a block of compressed data is cut off or damaged.")
        return b"".join(blocks)

    def _type(self, name: str) -> np.dtype[Any]:
        if not _NUMBER_TYPE.fullmatch(name):
            raise InputError(f'"{name}" is not one of VTK\'s types of number.')
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")


def _child(piece: Any, place: str) -> Any:
    if (found := piece.find(place)) is None:
        raise InputError(f"line {piece.sourceline}: the piece has no {place}.")
    return found


def _from_base64(text: bytes) -> bytes:
    """The header may be encoded apart from the data, with padding of its own."""
    return b"".join(base64.b64decode(part + b"==") for part in text.split(b"="))
