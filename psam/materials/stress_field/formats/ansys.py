"""Ansys's result file, through ansys-mapdl-reader."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from psam.base.arrays import floats, positions_of
from psam.errors import InputError
from psam.materials.stress_field.formats import contents
from psam.materials.stress_field.formats.contents import Array, Contents, Frame
from psam.materials.stress_field.formats.with_pyvista import piece_of

#: By the number of ANTYPE: buckling, modal, harmonic and spectrum.
_DOUBTS = {1: contents.MODE_SHAPE, 2: contents.MODE_SHAPE, 3: contents.HARMONIC, 8: contents.MODE_SHAPE}
#: The elements that have no volume of their own: surface effects, contact, pretension, constraints and MESH200.
_WITHOUT_VOLUME = [*range(151, 157), *range(169, 180), 184, 200, 201]
#: The plane elements, whose KEYOPT(3) is 1 in an axisymmetric model.
_PLANES = {2, 42, 82, 182, 183, 222, 223}


def read(path: Path) -> Contents:
    from ansys.mapdl.reader.common import read_standard_header
    from ansys.mapdl.reader.rst import Result

    if read_standard_header(str(path))["file format"] != 12:
        raise InputError("this is not a result file of Ansys.")
    header = Result(path, read_mesh=False)._resultheader
    if 4 * int(header["ptrend"]) > path.stat().st_size:  # It counts words of four bytes.
        raise InputError("the file is cut off.")
    if header["nSector"] > 1:
        raise InputError(
            "the results are cyclic, by harmonic index. Export one sector's as a VTU file, and give copies."
        )
    if header["Glbnnod"] > header["nnod"]:
        raise InputError("the file is one process's part of a distributed run. Read the combined file.")
    result = Result(path)
    for number, kind in result.mesh.ekey.tolist():
        if (
            kind in _PLANES
            and number in result.mesh._ans_etype
            and result._element_table["keyopts"][number][2] not in (1, 6)
        ):
            raise InputError(f"its PLANE{kind} elements are not axisymmetric, so they have no volume.")

    # The reader's own grid puts the first node in place of any mid-side node that an element lacks.
    grid = result.mesh._parse_vtk(null_unallowed=True, fix_midside=True)
    kinds, numbers = np.array(result.mesh.etype), np.array(grid.point_data["ansys_node_num"], dtype=int)
    if (unknown := (grid.celltypes == 0) & ~np.isin(kinds, _WITHOUT_VOLUME)).any():
        warnings: tuple[str, ...] = (f"Elements of Ansys's type {kinds[unknown][0]} were left out.",)
    else:
        warnings = ()
    piece, groups = piece_of(grid, {}), []
    for group in piece.groups:
        real = ~np.isin(kinds[group.rows], _WITHOUT_VOLUME)
        groups.append(group._replace(nodes=group.nodes[real], rows=group.rows[real]))
    frames = [
        Frame(
            functools.partial(_arrays, result, index, numbers), int(row[0]), float(time), _DOUBTS.get(header["kan"], "")
        )
        for index, (row, time) in enumerate(zip(header["ls_table"], result.time_values, strict=True))
    ]
    numbering: dict[str, Any] = {"node_numbers": numbers, "element_numbers": np.array(grid.cell_data["ansys_elem_num"])}
    return Contents(piece.points, groups, frames, from_solver=True, warnings=warnings, **numbering)


def _arrays(result: Any, index: int, numbers: Any) -> dict[str, Array]:
    """Values averaged at the corners, with NaN at the other nodes."""
    arrays = {}
    for name, method, components in [
        ("S", result.nodal_stress, ("xx", "yy", "zz", "xy", "yz", "xz")),
        ("BFE", result.nodal_temperature, ()),
    ]:
        try:
            own, values = method(index)
        except ValueError:  # The run did not save it at this time.
            continue
        places, values = positions_of(numbers, np.asarray(own)), floats(values).reshape(len(own), -1)
        arrays[name] = Array(np.where(places[:, None] < 0, np.nan, values[places]), True, components)
    return arrays
