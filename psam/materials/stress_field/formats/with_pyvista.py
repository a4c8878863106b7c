"""VTK's other formats, through pyvista."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from psam.base.arrays import floats
from psam.errors import InputError
from psam.materials.stress_field.formats import contents
from psam.materials.stress_field.formats.contents import Array, Contents, Frame, MeshPiece
from psam.materials.stress_field.formats.vtk_cells import vtk_piece

SUFFIXES = (".pvtu", ".pvd", ".vtm", ".vtmb", ".vts", ".vtr", ".vti", ".pvts", ".pvtr", ".pvti", ".vtkhdf")
_NUMBERS = re.compile(rb"(?:\s*+[-+]?(?:[\d.]++(?:e[-+]?\d+)?|nan|inf)(?!\S))*+", re.IGNORECASE)


def read(path: Path) -> Contents:
    import pyvista

    reader = pyvista.get_reader(path)
    for method in ("enable_all_point_arrays", "enable_all_cell_arrays"):
        getattr(reader, method, lambda: None)()
    times: list[float | None] = [float(each) for each in getattr(reader, "time_values", ())] or [None]

    def at(time: float | None) -> MeshPiece:
        if len(times) > 1:
            reader.set_active_time_value(time)
        with pyvista.VtkErrorCatcher(send_to_logging=False) as caught:
            dataset = reader.read()
        if caught.events:  # VTK goes on after a missing piece or a short array.
            raise InputError(f"VTK cannot read it all ({' '.join(str(caught.events[0]).split())[:300]}).")
        return contents.joined([_piece(each.cast_to_unstructured_grid()) for each in _datasets(dataset)])

    last = at(times[-1])
    if path.suffix.lower() == ".vtk":
        _check_legacy_text(path.read_bytes(), last.arrays)

    def arrays(time: float | None) -> dict[str, Array]:
        piece = last if time == times[-1] else at(time)
        if (piece.points.shape, piece.cell_count) != (last.points.shape, last.cell_count):
            raise InputError("the mesh changes with time. Read the file of the one time that you need.")
        return piece.arrays

    frames = [Frame(functools.partial(arrays, time), step, time) for step, time in enumerate(times, 1)]
    return Contents(last.points, last.groups, frames, from_vtk=True)


def _check_legacy_text(data: bytes, arrays: dict[str, Array]) -> None:
    """Where a text file has too few values, VTK reports nothing and leaves the rest of the array unset."""
    if not re.match(rb".*\n.*\n\s*ASCII", data, re.IGNORECASE):
        return
    for name, array in arrays.items():
        word = b"".join(b"(?:%b|%%%02X)" % (re.escape(bytes([each])), each) for each in name.encode())
        header = re.compile(
            rb"^ *(?:[A-Z_]+6? +)?%b +.*\n(?:\s*LOOKUP_TABLE.*\n)?" % word, re.IGNORECASE | re.MULTILINE
        )
        runs = (_NUMBERS.match(data, found.end()) for found in header.finditer(data))
        if all(len(run[0].split()) != array.values.size for run in runs if run):
            raise InputError(
                f'"{name}" does not have its {array.values.size:,} values. The file is cut off or damaged.'
            )


def _datasets(dataset: Any) -> Iterator[Any]:
    if hasattr(dataset, "cast_to_unstructured_grid"):
        yield from [dataset] if dataset.n_cells else []
    elif dataset is not None:
        for block in dataset:
            yield from _datasets(block)


def _piece(grid: Any) -> MeshPiece:
    arrays = {}
    for nodal, data in ((False, grid.cell_data), (True, grid.point_data)):
        for name in data:
            if np.asarray(values := data[name]).dtype.kind in "fiu":
                values = floats(values).reshape(len(values), -1)
                names = map(data.VTKObject.GetAbstractArray(name).GetComponentName, range(values.shape[1]))
                arrays[name] = Array(values, nodal, tuple(filter(None, names)))
    return piece_of(grid, arrays)


def piece_of(grid: Any, arrays: dict[str, Array]) -> MeshPiece:
    """The mesh of an unstructured grid, with these arrays."""
    ghosts = np.array(grid.cell_data["vtkGhostType"]) if "vtkGhostType" in grid.cell_data else None
    ends = np.array(grid.GetCells().GetOffsetsArray())[1:]
    return vtk_piece(
        np.array(grid.points, float), np.array(grid.cell_connectivity), ends, np.array(grid.celltypes), arrays, ghosts
    )
