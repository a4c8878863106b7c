"""A stress field from the results of the user's own solver."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, Ints, floats
from psam.base.files import PathLike, checked_path
from psam.errors import InputError
from psam.materials.stress_field.element_types import CELLS
from psam.materials.stress_field.field import StressField
from psam.materials.stress_field.formats.contents import Array
from psam.materials.stress_field.mesh import likelier_order, outside, places
from psam.materials.stress_field.result_file import read_results
from psam.materials.stress_field.result_mesh import ResultMesh
from psam.materials.stress_field.selection import FileResults, Wanted, component_of

#: VTK's order of a tensor's components, by their number.
_ORDERS = {4: "xx yy zz xy", 6: "xx yy zz xy yz xz", 9: "xx xy xz yx yy yz zx zy zz"}
#: A small mesh gets more Gauss points in each element, up to about this many in all. Each takes 200 bytes.
_USUAL_POINTS, _MOST_POINTS = 1_000_000, 40_000_000


def read_field(
    path: PathLike,
    *,
    stress: str | None = None,
    components: Sequence[str] | None = None,
    temperature: str | None = None,
    axis: str | None = None,
    copies: float = 1,
    refine: int = 1,
    step: int | None = None,
    time: float | None = None,
    length_unit: str = "",
    stress_unit: str = "",
) -> StressField:
    """Read the stresses in another solver's result file.

    Parameters
    ----------
    path
        A CalculiX `.frd` file, a VTU or Exodus file, or any that meshio reads. With `pip install "psam[results]"`, also
        an Ansys `.rst` file, any of VTK's other formats, and those stored in HDF5.
    stress
        The tensor's name, if the file has several. Scalars such as `stress_xx` make the tensor `stress`.
    components
        The order of its components, if the file does not name them. In VTK's formats the default is VTK's order: xx,
        yy, zz, xy, yz, xz.
    temperature
        The name of an array, which becomes the field's `temperature_rise`.
    axis
        "x" or "y", for an axisymmetric section. That lies in the x-y plane, with zz as the hoop stress.
    copies
        How many copies of the mesh make the whole part, where it is a half or a sector.
    refine
        A factor on the number of Gauss points along each direction.
    step, time
        Which results to read: the last of a step, counted from 1, or those at a time. By default, the last of all.
    length_unit, stress_unit
        Labels for tables and axes. They convert nothing.

    Returns
    -------
    StressField

    Examples
    --------
    >>> import meshio, tempfile
    >>> corners, tension = [[0, 0, 0], [3, 0, 0], [0, 2, 0], [0, 0, 1]], [[400, 0, 0, 0, 0, 0]] * 4
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     meshio.Mesh(corners, {"tetra": [[0, 1, 2, 3]]}, {"S": tension}).write(f"{folder}/part.vtu")
    ...     field = read_field(f"{folder}/part.vtu")
    >>> print(field.volume.sum().round(6), field.von_mises.max().round(6))
    1.0 400.0
    """
    copies, refine = checks.positive("copies", copies), checks.count("refine", refine)
    wanted = Wanted(
        stress if stress is None else checks.text("stress", stress),
        temperature if temperature is None else checks.text("temperature", temperature),
        step if step is None else checks.count("step", step),
        time if time is None else checks.number("time", time),
    )
    with checks.located(str(path)):
        results = read_results(checked_path(path), wanted)
        file, rows, heat = results.mesh, results.stress, results.temperature
        points, order = _coordinates(file, axis), _order(results, components)
        tensors = _tensors(rows, order, swapped=axis == "x")
        count = _points_along(file, refine)
        # Where stress is constant in an element, one point serves. The others are needed only for its volume.
        single = not tensors.nodal

        def sampled(array: Array) -> Floats:
            values = _at_gauss_points(array, file.cells, count)
            return values.mean(axis=1, keepdims=True) if single else values

        copies *= results.slices if copies < results.slices else 1
        volume = copies * _volumes(points, file, count)
        doubts = [] if results.from_solver and not components else list(_doubts_of_order(file, rows, order))
        if components is None and not all(name.isdigit() or component_of(name)[1] for name in rows.components):
            doubts.append(f"The components {', '.join(rows.components)} were taken for {', '.join(order)}.")
        if copies == 1 < results.sectors:
            doubts.append(f"Its deck has {results.sectors} sectors, but the file holds fewer. Give copies.")
        return StressField(
            stress=sampled(tensors).reshape(len(volume), -1, 3, 3),
            volume=volume.sum(axis=1, keepdims=True) if single else volume,
            positions=sampled(Array(points, nodal=True)),
            points=points,
            cells=file.cells,
            temperature_rise=sampled(heat)[..., 0] if heat else None,
            element_numbers=file.element_numbers,
            copies=max(round(copies), 1),
            warnings=(*results.warnings, *_doubts_of_mesh(file, tensors), *doubts),
            length_unit=str(length_unit),
            stress_unit=str(stress_unit),
        )


def _coordinates(file: ResultMesh, axis: str | None) -> Floats:
    if file.dimension == 3:
        if axis is not None:
            raise InputError("axis is for a section, but the file's elements are solid.")
        return file.points
    if axis is None:
        raise InputError('the elements are flat. If they are an axisymmetric section, give its axis: "x" or "y".')
    points = file.points[:, [0, 1] if checks.choice("axis", axis, ("x", "y")) == "y" else [1, 0]]
    rounding = 1e-6 * np.ptp(points, axis=0).max()
    if np.abs(file.points[:, 2:]).max(initial=0) > rounding:
        raise InputError("an axisymmetric section must lie in the x-y plane, but z is not zero.")
    if points[:, 0].min() < -rounding:
        raise InputError(f"the section reaches a radius of {points[:, 0].min():g} from {axis}. Is that its axis?")
    return points


def _order(results: FileResults, components: Sequence[str] | None) -> list[str]:
    """The order of the stress's components."""
    width, names = results.stress.values.shape[1], results.stress.components
    if components is not None:
        return _checked_order(components, width)
    if all(pairs := [component_of(name)[1] for name in names]) and names:
        return _checked_order(pairs, width)
    if width == 6 and not results.from_vtk:
        raise InputError(
            'formats differ in their order of six components. List it, as in components=["xx", "yy", ...].'
        )
    return _ORDERS[width].split()


def _tensors(array: Array, order: list[str], *, swapped: bool) -> Array:
    """The stress with nine components, the first two directions `swapped` if need be."""
    directions = [1, 0, 2] if swapped else [0, 1, 2]
    tensors = np.pad(array.values, [(0, 0), (0, 1)])[:, places(order)[np.ix_(directions, directions)]]
    if np.abs(tensors - tensors.mT).max() > 1e-3 * np.abs(tensors).max():
        raise InputError("the tensor is not symmetric, as a true stress is. Check stress and components.")
    return Array(tensors.reshape(-1, 9), array.nodal)


def _checked_order(components: Sequence[str], width: int) -> list[str]:
    given = [str(each).lower() for each in components] if isinstance(components, list | tuple) else []
    pairs = given if width == 9 else ["".join(sorted(each)) for each in given]
    if sorted(pairs) != sorted(_ORDERS[width].split()):
        raise InputError(f"components must list {_ORDERS[width]}, in the file's order, not {components!r}.")
    return pairs


def _points_along(file: ResultMesh, refine: int) -> int:
    elements = sum(map(len, file.cells.values()))
    count = refine * min(max(int((_USUAL_POINTS / elements) ** (1 / file.dimension)), 2), 6)
    if count > 60 or elements * count**file.dimension > _MOST_POINTS:
        raise InputError(f"{elements:,} elements at refine={refine} are too many. Export just the stressed region.")
    return count


def _at_gauss_points(array: Array, cells: dict[str, Ints], count: int) -> Floats:
    shapes = {kind: CELLS[kind].rule(count)[1] for kind in cells}
    if not array.nodal:
        return np.repeat(array.values[:, None], len(next(iter(shapes.values()))), axis=1)
    return np.concatenate([shapes[kind] @ array.values[nodes] for kind, nodes in cells.items()])


def _volumes(points: Floats, file: ResultMesh, count: int) -> Floats:
    """An element's nodes may run either way round, but not both: that one is tangled."""
    parts = []
    for kind, nodes in file.cells.items():
        weights, values, slopes = CELLS[kind].rule(count)
        volume = weights * np.linalg.det(slopes @ points[nodes][:, None])
        parts.append(volume * 2 * math.pi * np.abs(points[nodes, 0] @ values.T) if points.shape[1] == 2 else volume)
    signed = np.concatenate(parts)
    if (tangled := np.abs(signed.sum(axis=1)) < 0.95 * np.abs(signed).sum(axis=1)).any():
        raise InputError(
            f"element {file.element_numbers[tangled.argmax()]} is tangled. Check that its nodes are in VTK's order."
        )
    return floats(np.abs(signed))


def _doubts_of_mesh(file: ResultMesh, tensors: Array) -> Iterator[str]:
    loose = file.loose_nodes()
    if count := tensors.values[loose].any(axis=1).sum() if tensors.nodal else len(loose):
        yield (
            f"{count:,} nodes belong to no element that was read, so the life may be that of only part of the "
            "model. Shells and beams are not read."
        )


def _doubts_of_order(file: ResultMesh, rows: Array, order: list[str]) -> Iterator[str]:
    """A file seldom says how its six components are ordered, and a wrong guess can double a life."""
    if len(order) != 6:
        return
    if file.dimension == 2:
        size = dict(zip(order, np.abs(rows.values).max(axis=0), strict=True))
        if max(size["xz"], size["yz"]) > 1e-3 * max(size.values()) > min(size["xy"], size["zz"]):
            yield "The section has shear out of its plane, but no xy or no hoop stress. Check components."
        return
    faces, owners = outside(file.cells)
    on_faces = rows.values[faces].mean(axis=1) if rows.nodal else rows.values[owners]
    if likelier := likelier_order(order, on_faces, file.points[faces]):
        yield (
            f"Read in the order {', '.join(order)}, the stress shears the part's surface, and in the order "
            f"{', '.join(likelier)} it does so far less. If that is the file's order, give it as components."
        )
