"""An Exodus II file, as Sjaardema's manual for the format defines it (report SAND92-2137)."""

import functools
import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.materials.stress_field.formats import contents
from psam.materials.stress_field.formats.contents import Array, CellGroup, Contents, Frame

#: Such as .e, .exo, .e-s002 after a change of mesh, and .e.4.0 for one process of four.
NAME = re.compile(r"\.(e|exo|ex2|exii|exodus|g|gen)(-s\d+)?(\.\d+\.\d+)?$", re.IGNORECASE)
_HEXAHEDRON_20 = [*range(12), *range(16, 20), *range(12, 16)]
#: By the first three letters of an element's type and its number of nodes: its kind, and where VTK's nodes stand.
_KINDS = {
    ("TRI", 3): ("triangle", range(3)),
    ("TRI", 6): ("triangle6", range(6)),
    ("QUA", 4): ("quad", range(4)),
    ("QUA", 8): ("quad8", range(8)),
    ("QUA", 9): ("quad9", range(9)),
    ("TET", 4): ("tetra", range(4)),
    ("TET", 10): ("tetra10", range(10)),
    ("PYR", 5): ("pyramid", range(5)),
    ("PYR", 13): ("pyramid13", range(13)),
    ("WED", 6): ("wedge", range(6)),
    ("WED", 15): ("wedge15", [*range(9), *range(12, 15), *range(9, 12)]),
    ("HEX", 8): ("hexahedron", range(8)),
    ("HEX", 20): ("hexahedron20", _HEXAHEDRON_20),
    ("HEX", 27): ("hexahedron27", [*_HEXAHEDRON_20, 23, 24, 25, 26, 21, 22, 20]),
}
#: Any other type counts as a solid, so that it is refused and not skipped.
_DIMENSIONS = dict.fromkeys(["TRI", "QUA", "SHE"], 2) | dict.fromkeys(["BAR", "BEA", "TRU", "EDG", "SPH", "CIR"], 1)
#: netCDF's mark for a value that was never written is just under this.
_FILL = 9.97e36


def read(path: Path) -> Contents:
    try:
        return _contents(*_variables(path))
    except InputError:
        raise
    except ImportError:
        raise InputError(
            f"it is not in netCDF's classic format, so reading it needs netCDF4. {contents.INSTALL}"
        ) from None
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RuntimeError, OverflowError) as error:
        raise InputError(f"this is not a whole, valid Exodus file ({type(error).__name__}: {error}).") from None


def _variables(path: Path) -> tuple[dict[str, Any], dict[str, str], dict[str, int]]:
    """The file's arrays, the types of element of those that have one, and its dimensions."""
    with path.open("rb") as file:
        start = file.read(4)
    if start in (b"CDF\1", b"CDF\2"):
        # SciPy notices a file that is cut off, where the netCDF library would give zeros.
        from scipy.io import netcdf_file

        with path.open("rb") as file:
            dataset = netcdf_file(file, mmap=False)
            types = {name: getattr(each, "elem_type", b"").decode() for name, each in dataset.variables.items()}
            return {name: each.data for name, each in dataset.variables.items()}, types, dict(dataset.dimensions)
    import netCDF4

    with netCDF4.Dataset(path.name, memory=path.read_bytes()) as dataset:  # From memory, it does notice.
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        variables = {name: each[...] for name, each in dataset.variables.items()}
        types = {name: getattr(each, "elem_type", "") for name, each in dataset.variables.items()}
        return variables, types, {name: len(each) for name, each in dataset.dimensions.items()}


def _contents(variables: dict[str, Any], types: dict[str, str], sizes: dict[str, int]) -> Contents:
    if sizes.get("num_elems_global", 0) > sizes["num_elem"]:
        raise InputError("the file is one process's part of a parallel run. Join the parts first, with SEACAS's epu.")
    axes = variables["coord"] if "coord" in variables else [variables[f"coord{x}"] for x in "xyz"[: sizes["num_dim"]]]
    points, groups, start = floats(axes).T, {}, 0
    for block in range(1, sizes["num_el_blk"] + 1):
        if (name := f"connect{block}") in variables:
            nodes, stem = contents.checked_indices(variables[name] - 1, len(points)), types[name][:3].upper()
            size = nodes.shape[1] if nodes.ndim == 2 else 0
            kind, order = _KINDS.get((stem, size), (f"{types[name]} with {size} nodes", range(size)))
            groups[block] = CellGroup(kind, _DIMENSIONS.get(stem, 3), nodes[:, order], start + np.arange(len(nodes)))
            start += len(nodes)
    frames = [
        Frame(functools.partial(_arrays, variables, groups, index), index + 1, time)
        for index, time in enumerate(floats(variables.get("time_whole", [])).tolist())
    ]
    numbers: dict[str, Any] = {
        "node_numbers": variables.get("node_num_map", 1 + np.arange(len(points))),
        "element_numbers": variables.get("elem_num_map", 1 + np.arange(start)),
    }
    return Contents(points, list(groups.values()), frames, from_solver=True, **numbers)


def _arrays(variables: dict[str, Any], groups: dict[int, CellGroup], index: int) -> dict[str, Array]:
    def column(values: Any) -> Floats:
        return floats(np.where(np.abs(values) < _FILL, values, np.nan)).reshape(len(values), -1)

    def of_block(number: int, block: int) -> Any:
        name = f"vals_elem_var{number}eb{block}"
        return variables[name][index] if name in variables else np.full(len(groups[block].rows), np.nan)

    arrays = {}
    for number, name in enumerate(_names(variables.get("name_elem_var", [])), 1):
        arrays[name] = Array(column(np.concatenate([of_block(number, block) for block in groups])), nodal=False)
    for number, name in enumerate(_names(variables.get("name_nod_var", [])), 1):
        if f"vals_nod_var{number}" in variables:
            arrays[name] = Array(column(variables[f"vals_nod_var{number}"][index]), nodal=True)
        elif "vals_nod_var" in variables:
            arrays[name] = Array(column(variables["vals_nod_var"][index, number - 1]), nodal=True)
    return arrays


def _names(rows: Any) -> list[str]:
    return [b"".join(itertools.takewhile(bool, row.tolist())).decode(errors="replace").strip() for row in rows]
