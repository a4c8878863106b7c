"""A file of another solver's results, read through meshio and checked.

The outside of a mesh, and what the stress on it says about the order of a tensor's components.
"""

import contextlib
import html
import io
import itertools
import mmap
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, Ints, floats
from psam.errors import InputError
from psam.materials.stress_field.element_types import CELLS, digits

_MOST_MEGABYTES = 4000
#: Anything larger is a solver's mark for a missing value.
_LARGEST = 1e30
#: A pyramid is a hexahedron whose top has shrunk to a point.
_PYRAMID = [0, 1, 2, 3, 4, 4, 4, 4]


@dataclass(frozen=True)
class Array:
    """Values in a file: by node or else by element, and by component."""

    values: Floats
    nodal: bool


class MeshFile:
    """The elements of the file's highest dimension, grouped by kind. Any others only mark its boundaries."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._mesh, self.complaints = _read(path)
        self.points = floats(self._mesh.points)
        blocks = self._mesh.cells
        self.dimension: int = max((block.dim for block in blocks if len(block)), default=0)
        if self.dimension < 2:
            raise InputError("the file has no solid elements, and none of a section.")
        if self.points.ndim != 2 or self.points.shape[1] not in (self.dimension, 3) or not _sound(self.points):
            raise InputError("the nodes' coordinates are not all finite numbers, two or three to a node.")
        self._blocks: dict[str, list[int]] = {}
        for number, block in enumerate(blocks):
            if block.dim == self.dimension and len(block):
                self._blocks.setdefault("hexahedron" if block.type == "pyramid" else block.type, []).append(number)
        self.cells = {kind: self._joined(kind) for kind in self._blocks}
        #: Whether each node belongs to one of those elements.
        self.used = np.zeros(len(self.points), dtype=bool)
        for nodes in self.cells.values():
            self.used[nodes] = True

    def names(self, widths: Collection[int]) -> list[str]:
        """Of the arrays with any of these numbers of components."""
        arrays = {name: parts[0] for name, parts in self._mesh.cell_data.items() if parts} | self._mesh.point_data
        return [name for name, values in arrays.items() if np.prod(np.shape(values)[1:]) in widths]

    def array(self, role: str, name: str, widths: Collection[int]) -> Array:
        """Where both nodes and elements have the name, the nodes' values are the better."""
        nodal = checks.choice(role, name, self.names(widths)) in self._mesh.point_data
        numbers = [number for group in self._blocks.values() for number in group]
        parts = [self._mesh.point_data[name]] if nodal else [self._mesh.cell_data[name][i] for i in numbers]
        values = np.concatenate([floats(part).reshape(len(part), -1) for part in parts])
        if nodal:
            # Solvers leave NaN at nodes that belong to no element, which does no harm.
            values[~self.used] = np.nan_to_num(values[~self.used], posinf=0, neginf=0)
        if not _sound(values):
            row = np.argmin((np.abs(values) < _LARGEST).all(axis=1))
            raise InputError(f'"{name}" is not a finite number at {"node" if nodal else "element"} {row}.')
        return Array(values, nodal)

    @property
    def from_vtk(self) -> bool:
        return self._path.suffix.lower() in (".vtu", ".vtk")

    def components(self, name: str) -> list[str]:
        """What a VTU file calls a tensor's components, which meshio drops: "xy" for "XY", "S12" and the like."""
        if self._path.suffix.lower() != ".vtu":
            return []
        quoted = re.escape(html.escape(name, quote=False).encode())
        with self._path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            found = re.search(rb"<DataArray[^<>]*\sName=[\"']" + quoted + rb"[\"'][^<>]*>", text)
            tag = found[0].decode(errors="replace") if found else ""
            del found  # It holds the map open.
        labels = re.findall(r"ComponentName(\d)=[\"'][^\"']*([xyz123]{2})[\"']", tag, re.IGNORECASE)
        return [label.lower().translate(str.maketrans("123", "xyz")) for _, label in sorted(labels)]

    def _joined(self, kind: str) -> Ints:
        if kind not in CELLS:
            raise InputError(
                f'elements of the kind "{kind}" cannot be read. The kinds are {", ".join(CELLS)} and pyramid.'
            )
        blocks = [self._mesh.cells[number] for number in self._blocks[kind]]
        nodes = np.concatenate([block.data[:, _PYRAMID] if block.type == "pyramid" else block.data for block in blocks])
        if nodes.dtype.kind not in "iu" or nodes.min() < 0 or nodes.max() >= len(self.points):
            raise InputError(f"an element of the kind {kind} names a node that is not in the file.")
        return nodes.astype(np.intp)


def _sound(values: Floats) -> bool:
    return bool((np.abs(values) < _LARGEST).all())


def _read(path: Path) -> tuple[Any, str]:
    """The mesh, and what meshio had to say. It prints when it skips something, and exits when it fails."""
    import meshio

    try:
        if path.stat().st_size > _MOST_MEGABYTES * 10**6:
            raise InputError(f"the file is larger than the limit of {_MOST_MEGABYTES} MB.")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:
        reason = said.getvalue() if isinstance(error, SystemExit) else f"{type(error).__name__}: {error}"
        raise InputError(f"meshio cannot read it ({' '.join(reason.split())[:300]}). Save it as a VTU file.") from None
    return mesh, " ".join(said.getvalue().split())


_NORMAL, _SHEAR = ("xx", "yy", "zz"), ("xy", "yz", "xz")
#: The orders in which solvers write six components: shears last, or along the rows of either triangle.
_ORDERS = [
    *([*_NORMAL, *shears] for shears in itertools.permutations(_SHEAR)),
    ["xx", "xy", "xz", "yy", "yz", "zz"],
    ["xx", "xy", "yy", "xz", "yz", "zz"],
]


def outside(cells: Mapping[str, Ints]) -> tuple[Ints, Ints]:
    """The corners of the faces that show, four to a face, and the element to which each belongs."""
    faces, owners, start = [], [], 0
    for kind, nodes in cells.items():
        corners = [face + face[-1:] * (4 - len(face)) for face in digits(CELLS[kind].faces)]
        faces.append(nodes[:, corners].reshape(-1, 4))
        owners.append(np.repeat(start + np.arange(len(nodes)), len(corners)))
        start += len(nodes)
    every = np.concatenate(faces)
    # A face is inside if two elements share it. It is known by the sum of a random tag for each distinct corner.
    ranked = np.sort(every, axis=1)
    tags = np.random.default_rng(0).integers(2**61, size=every.max() + 1)[ranked]
    tags[:, 1:][np.diff(ranked, axis=1) == 0] = 0
    _, first, counts = np.unique(tags.sum(axis=1), return_index=True, return_counts=True)
    return every[first[counts == 1]], np.concatenate(owners)[first[counts == 1]]


def places(order: list[str]) -> Ints:
    """Where each entry of a tensor stands in a row of that order. One that is absent stands just past the end."""
    place = {pair[::-1]: i for i, pair in enumerate(order)} | {pair: i for i, pair in enumerate(order)}
    return np.array([[place.get(first + second, len(order)) for second in "xyz"] for first in "xyz"])


def likelier_order(order: list[str], rows: Floats, corners: Floats) -> list[str] | None:
    """Another order of the six components, if it leaves far less shear on the faces that have these corners.

    Most of a part's surface is free, under pressure or a plane of symmetry, and none of those carries shear.
    """
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    areas = np.linalg.norm(normals, axis=1)
    normals /= np.where(areas > 0, areas, 1)[:, None]

    def shear(candidate: list[str]) -> float:
        traction = np.einsum("fij,fj->fi", rows[:, places(candidate)], normals)
        return float(areas @ np.linalg.norm(np.cross(traction, normals), axis=1))

    best = min(_ORDERS, key=shear)
    return best if shear(order) > 2 * shear(best) + 1e-3 * (areas @ np.abs(rows).max(axis=1)) else None
