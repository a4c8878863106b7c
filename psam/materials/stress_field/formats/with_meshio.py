"""Any file that meshio reads."""

import contextvars
import functools
import io
from pathlib import Path
from typing import Any

import numpy as np

from psam.base.arrays import floats
from psam.errors import InputError
from psam.materials.stress_field.formats import contents
from psam.materials.stress_field.formats.contents import CellGroup, Contents, Frame

#: Where meshio's messages go while this thread reads a file.
_messages: contextvars.ContextVar[io.StringIO | None] = contextvars.ContextVar("meshio_messages", default=None)


def read(path: Path) -> Contents:
    mesh, said = read_mesh(path)
    points, groups, start = floats(mesh.points), [], 0
    for block in mesh.cells:
        is_array = isinstance(block.data, np.ndarray)  # Polyhedra are lists.
        nodes = contents.checked_indices(block.data, len(points)) if is_array else np.zeros((len(block), 0), dtype=int)
        groups.append(CellGroup(block.type, block.dim, nodes, start + np.arange(len(block))))
        start += len(block)
    by_element = {
        name: np.concatenate(parts)
        for name, parts in mesh.cell_data.items()
        if len({np.shape(part)[1:] for part in parts}) == 1 and all(np.ndim(part) for part in parts)
    }
    frames = [Frame(functools.partial(contents.arrays_of, mesh.point_data, by_element))]
    warnings = (f"Part of the file may have been skipped. meshio says: {said}",) if said else ()
    return Contents(points, groups, frames, from_vtk=path.suffix.lower() == ".vtk", warnings=warnings)


def read_mesh(path: Path) -> tuple[Any, str]:
    """meshio's mesh, and its warnings. `meshio.read` itself would print them, and exit if it failed."""
    helpers = _meshio_helpers()
    try:
        formats = helpers._filetypes_from_path(path)
    except helpers.ReadError:
        raise InputError(f'no known format has the ending "{path.suffix}".') from None
    reasons = []
    for name in formats:
        token = _messages.set(said := io.StringIO())
        try:
            return helpers.reader_map[name](str(path)), " ".join(said.getvalue().split())[:300]
        except ImportError as error:
            raise InputError(f"reading it needs {error.name}. {contents.INSTALL}") from None
        except Exception as error:
            reasons.append(f"as {name}, {type(error).__name__}: {error}"[:200])
        finally:
            _messages.reset(token)
    raise InputError(f"meshio cannot read it ({'; '.join(reasons)}).")


@functools.cache
def _meshio_helpers() -> Any:
    """meshio prints through a new rich console each time. Replacing sys.stderr would affect every other thread."""
    from meshio import _common, _helpers

    console = _common.Console
    _common.Console = lambda **options: console(**options, file=_messages.get())
    return _helpers
