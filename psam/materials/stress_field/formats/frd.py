"""CalculiX's result file, in text or binary, as the chapter "Result Format" of Wittig's manual for cgx defines it."""

import contextlib
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from psam.base import files
from psam.base.arrays import Floats, Ints, floats, positions_of
from psam.errors import InputError
from psam.materials.stress_field.formats import contents
from psam.materials.stress_field.formats.contents import Array, CellGroup, Contents, Frame

#: By the file's number for an element: its kind, its dimension, and where each of VTK's nodes stands among its own.
_ELEMENTS = {
    1: ("hexahedron", 3, [*range(8)]),
    2: ("wedge", 3, [*range(6)]),
    3: ("tetra", 3, [*range(4)]),
    4: ("hexahedron20", 3, [*range(12), *range(16, 20), *range(12, 16)]),
    5: ("wedge15", 3, [*range(9), *range(12, 15), *range(9, 12)]),
    6: ("tetra10", 3, [*range(10)]),
    7: ("triangle", 2, [*range(3)]),
    8: ("triangle6", 2, [*range(6)]),
    9: ("quad", 2, [*range(4)]),
    10: ("quad8", 2, [*range(8)]),
    11: ("line", 1, [0, 1]),
    12: ("line3", 1, [0, 1, 2]),
}
#: By the format in a block's header: the columns of a node's number in text, or else the type of a binary value.
_COLUMNS, _BINARY = {0: 5, 1: 10}, {2: "<f4", 3: "<f8"}
#: The types of analysis whose results are shapes: frequency and buckling.
_SHAPES = (2, 4)
#: Values touch, and on Windows their exponents have three digits.
_VALUE = rb" *([-+]?(?:\d\.\d+E[-+]\d{2,3}?(?=[-+ \r\n]|\d\.)|NAN|INF))"
#: CalculiX turns an axisymmetric section into a slice of two degrees about y.
_SLICES = 180
#: A stress that rises from 0 to 1 along the wedge is written as 0.13 and 0.87 at alternate nodes.
_WEDGES = (
    "CalculiX 2.20 writes wrong nodal stresses for 6-node wedges wherever stress varies. Use C3D15 in their place."
)


class _Records(NamedTuple):
    """A block's data, not yet read."""

    start: int
    end: int
    form: int
    length: int | None


def read(path: Path) -> Contents:
    file = _FrdFile(files.read_bytes(path, most_megabytes=contents.MOST_MEGABYTES))
    return Contents(
        file.points,
        file.groups,
        file.frames(),
        from_solver=True,
        node_numbers=file.node_numbers,
        element_numbers=file.element_numbers,
        slices=_SLICES if _is_slice(file.points, file.groups) else 1,
        sectors=_sectors(path.with_suffix(".inp")),
        warnings=(_WEDGES,) if any(each.kind == "wedge" for each in file.groups) else (),
    )


def _is_slice(points: Floats, groups: list[CellGroup]) -> bool:
    if not (solids := [each.nodes.ravel() for each in groups if each.dimension == 3]):
        return False
    x, _, z = points[np.concatenate(solids)].T
    half, rounding = np.abs(x) * np.tan(np.pi / _SLICES), 1e-4 * np.abs(z).max()
    return bool(rounding and ((np.abs(z) <= rounding) | (np.abs(np.abs(z) - half) <= rounding)).all())


def _sectors(deck: Path) -> int:
    """Only the job's deck tells that the results are for one sector, or for the NGRAPH that it asks for."""
    with contextlib.suppress(OSError):
        if card := re.search(rb"(?im)^ *\*CYCLIC *SYMMETRY *MODEL(.*)", deck.read_bytes()):
            counts = dict(re.findall(rb",(N|NGRAPH)=(\d{1,6})", card[1].upper().replace(b" ", b"")))
            return int(counts.get(b"N", 1)) if counts.get(b"N") != counts.get(b"NGRAPH") else 1
    return 1


class _FrdFile:
    """Reads the mesh, and finds each block of results."""

    def __init__(self, data: bytes) -> None:
        if b"\0" in data[:4]:
            data = files.decode(data, "its text").encode("ascii", errors="replace")
        data = data.removeprefix(b"\xef\xbb\xbf")
        self._data, self._at, self._line_start = data if b"\n" in data else data.replace(b"\r", b"\n"), 0, 0
        self.node_numbers: Ints = np.zeros(0, dtype=np.intp)
        self.element_numbers = self.node_numbers
        self.points = np.zeros((0, 3))
        self.groups: list[CellGroup] = []
        self._results: dict[tuple[int, int, float, int], dict[str, Callable[[], Array]]] = {}
        if not self._data[-64:].rstrip().endswith(b"9999"):
            raise InputError(
                "the file lacks its end mark, 9999. It is cut off, or its run diverged or has not finished."
            )
        try:
            self._read_blocks()
        except InputError:
            raise
        except (ValueError, IndexError, OverflowError):
            raise self._error("this is not a valid line of a .frd file") from None

    def frames(self) -> list[Frame]:
        def load(readers: dict[str, Callable[[], Array]]) -> dict[str, Array]:
            # A shape's imaginary part is no stress in itself, and would be taken for one by its name.
            return {name: each() for name, each in readers.items() if name != "STRESSI"}

        frames = []
        for (_, step, time, analysis), readers in self._results.items():
            doubt = contents.MODE_SHAPE if analysis in _SHAPES else contents.HARMONIC if "STRESSI" in readers else ""
            frames.append(Frame(functools.partial(load, readers), step, time, doubt))
        return frames

    def _read_blocks(self) -> None:
        step = 1
        while (line := self._line().upper()).strip() != b"9999":
            key = line[:6].strip()
            if key == b"2C" and not len(self.node_numbers):
                self.node_numbers, self.points = self._rows(self._block(line, 3), 3)
                if len(np.unique(self.node_numbers)) < len(self.node_numbers):
                    raise self._error("a node of this block is defined twice")
            elif key == b"3C" and not self.groups:
                self._read_elements(line)
            elif key in (b"2C", b"3C"):
                raise self._error("a second mesh begins here, and only one can be read")
            elif key == b"100C":
                self._find_results(line, step)
            elif line.startswith(b"    1PSTEP"):
                step = int(line.split()[-1])
            elif key and key not in (b"1C", b"1U", b"1P"):
                raise self._error("this is not a valid line of a .frd file")
        if self._data[self._at :].strip():
            raise self._error("the file goes on after this end mark")

    def _read_elements(self, header: bytes) -> None:
        is_binary = _count_and_format(header)[1] in _BINARY
        rows = self._binary_elements() if is_binary else self._text_elements(self._block(header, 0))
        self.element_numbers, types = (np.array([row[i] for row in rows], dtype=np.intp) for i in (0, 1))
        for number in np.unique(types).tolist():
            kind, dimension, order = _ELEMENTS[number]
            where = np.flatnonzero(types == number)
            nodes = np.array([rows[i][2] for i in where], dtype=np.int64)[:, order]
            self.groups.append(CellGroup(kind, dimension, self._indices(nodes), where))

    def _binary_elements(self) -> list[tuple[int, int, Any]]:
        words, at, rows = np.frombuffer(self._data, "<i4", (len(self._data) - self._at) // 4, self._at), 0, []
        while not self._data.startswith((b"    1P", b"  100C", b" 9999"), self._at + 4 * at):
            size = self._size(kind := int(words[at + 1]), self._line_start)
            rows.append((int(words[at]), kind, words[at + 4 : at + 4 + size]))
            at += 4 + size
        self._at += 4 * at
        return rows

    def _text_elements(self, block: _Records) -> list[tuple[int, int, Any]]:
        columns, at, rows = _COLUMNS[block.form], block.start, []
        record = re.compile(rb" -1([ \d]{%d})([ \d]{5})[ \d]*\r?\n((?: -2[ \d]*\r?\n)+)" % columns)
        while at < block.end:
            if not (found := record.match(self._data, at, block.end)):
                raise self._error("this is not a valid element", at)
            text = b"".join(line[3:].rstrip() for line in found[3].splitlines())
            if len(text) != columns * self._size(int(found[2]), at):
                raise self._error("this element has the wrong number of nodes", at)
            rows.append(
                (int(found[1]), int(found[2]), [int(text[i : i + columns]) for i in range(0, len(text), columns)])
            )
            at = found.end()
        if len(rows) < (block.length or 0):  # There may be more, since the header does not count a composite's layers.
            raise self._error(
                f"the block has {len(rows):,} elements, but its header says {block.length:,}", block.start
            )
        return rows

    def _size(self, kind: int, at: int) -> int:
        if kind not in _ELEMENTS:
            raise self._error(f"an element has the unknown type {kind}", at)
        return len(_ELEMENTS[kind][2])

    def _find_results(self, header: bytes, step: int) -> None:
        key = int(header[58:63].strip() or 0), step, float(header[12:24]), int(header[56:58].strip() or 0)
        if not (line := self._line()).startswith(b" -4"):
            raise self._error("the name of a result should stand here")
        name, names = line[5:13].decode("latin-1").strip().upper(), []
        for _ in range(int(line[13:18])):
            if not (line := self._line()).startswith(b" -5"):
                raise self._error("the name of a component should stand here")
            if line[33:38].strip() != b"1":  # That marks a value that cgx works out, such as a magnitude.
                names.append(line[5:13].decode("latin-1").strip())
        block = self._block(header, len(names))
        readers = self._results.setdefault(key, {})
        if len(names) in (1, 6) and name != "CONTACT":
            readers[name] = functools.partial(self._array, block, tuple(names))

    def _array(self, block: _Records, names: tuple[str, ...]) -> Array:
        numbers, rows = self._rows(block, len(names))
        values = np.full((len(self.points), len(names)), np.nan)
        # Results can name nodes that the mesh leaves out, such as those of contact springs.
        known = (places := positions_of(numbers, self.node_numbers)) >= 0
        values[places[known]] = rows[known]
        return Array(values, nodal=True, components=names)

    def _block(self, header: bytes, width: int) -> _Records:
        """Pass over the records that begin here, each of which has `width` values."""
        (count, form), start = _count_and_format(header), self._at
        if form in _BINARY:
            self._at += (count or 0) * (4 + width * np.dtype(_BINARY[form]).itemsize)
            if self._at > len(self._data):
                raise self._error("the file ends inside this block")
            return _Records(start, self._at, form, count)
        if (end := self._data.find(b"\n -3", start - 1) + 1) == 0:
            raise self._error("this block has no end")
        self._at = self._data.index(b"\n", end) + 1
        return _Records(start, end, form, count)

    def _rows(self, block: _Records, width: int) -> tuple[Ints, Floats]:
        """The numbers of the block's nodes, and their values."""
        if block.form in _BINARY:
            layout = np.dtype([("number", "<i4"), ("values", _BINARY[block.form], (width,))])
            rows = np.frombuffer(self._data, layout, block.length or 0, block.start)
            with np.errstate(invalid="ignore"):
                return rows["number"].astype(np.intp), floats(rows["values"])
        record = re.compile(rb"^ -1([ \d]{%d})%b *\r?\n" % (_COLUMNS[block.form], _VALUE * width), re.I | re.M)
        text = self._data[block.start : block.end]
        if len(found := record.findall(text)) != text.count(b"\n"):
            at = 0
            while good := record.match(text, at):
                at = good.end()
            raise self._error(f"this is not a node's number with {width} values", block.start + at)
        try:
            table = np.array(found, dtype=float).reshape(-1, 1 + width)
        except ValueError:
            raise self._error("a node's number in this block is not valid", block.start) from None
        return table[:, 0].astype(np.intp), table[:, 1:]

    def _indices(self, numbers: Ints) -> Ints:
        if ((places := positions_of(numbers, self.node_numbers)) < 0).any():
            raise InputError(f"an element names node {numbers[places < 0][0]}, which is not in the file.")
        return places

    def _line(self) -> bytes:
        if self._at >= len(self._data):
            raise self._error("the file ends inside this block")
        self._line_start, self._at = self._at, self._data.find(b"\n", self._at) + 1 or len(self._data)
        return self._data[self._line_start : self._at].rstrip()

    def _error(self, cause: str, at: int | None = None) -> InputError:
        line = self._data.count(b"\n", 0, self._line_start if at is None else at) + 1
        return InputError(f"line {line}: {cause}.")


def _count_and_format(header: bytes) -> tuple[int | None, int]:
    count, form = header[24:36].strip(), int(header[73:75].strip() or 0)
    if form not in (*_COLUMNS, *_BINARY) or count.startswith(b"-"):
        raise ValueError(header)
    return int(count) if count else None, form
