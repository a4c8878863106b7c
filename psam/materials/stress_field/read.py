"""A stress field from the results of the user's own solver."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, Ints, floats
from psam.base.files import PathLike
from psam.errors import InputError
from psam.materials.stress_field.element_types import CELLS
from psam.materials.stress_field.field import StressField
from psam.materials.stress_field.mesh import Array, MeshFile, likelier_order, outside, places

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
    length_unit: str = "",
    stress_unit: str = "",
) -> StressField:
    """The stresses in a VTU file, or any other that meshio reads.

    `stress` names the tensor, if the file has several. Unless its `components` are listed, or a VTU file names them,
    six are in VTK's order: xx, yy, zz, xy, yz, xz. `temperature` names an array, which becomes `temperature_rise`.
    An axisymmetric section lies in the x-y plane, with zz as the hoop stress, and needs its `axis`: "x" or "y".
    Where the mesh is a half or a sector, `copies` of it make the whole part. The units are labels only.
    """
    copies, refine = checks.positive("copies", copies), checks.count("refine", refine)
    with checks.located(str(path)):
        file = MeshFile(Path(path))
        points = _coordinates(file, axis)
        rows, order = _stress(file, stress, components)
        tensors = _tensors(rows, order, swapped=axis == "x")
        heat = None if temperature is None else file.array("temperature", temperature, [1])
        count = _points_along(file, refine)
        # Where stress is constant in an element, one point serves. The others are needed only for its volume.
        single = not tensors.nodal

        def sampled(array: Array) -> Floats:
            values = _at_gauss_points(array, file.cells, count)
            return values.mean(axis=1, keepdims=True) if single else values

        volume = copies * _volumes(points, file.cells, count)
        return StressField(
            stress=sampled(tensors).reshape(len(volume), -1, 3, 3),
            volume=volume.sum(axis=1, keepdims=True) if single else volume,
            positions=sampled(Array(points, nodal=True)),
            points=points,
            cells=file.cells,
            temperature_rise=sampled(heat)[..., 0] if heat else None,
            warnings=(*_doubts(file, tensors), *_doubts_of_order(file, rows, order)),
            length_unit=str(length_unit),
            stress_unit=str(stress_unit),
        )


def _coordinates(file: MeshFile, axis: str | None) -> Floats:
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


def _stress(file: MeshFile, name: str | None, components: Sequence[str] | None) -> tuple[Array, list[str]]:
    """The stress as the file holds it, and the order of its components."""
    widths = [4, 6, 9] if file.dimension == 2 else [6, 9]
    if not (names := file.names(widths)):
        raise InputError(f"the file has no tensor: no array of {' or '.join(map(str, widths))} components.")
    # A name must say stress before it is taken for one, because a strain would give a very long life.
    likely = [each for each in names if each.casefold() in ("s", "sigma") or "stress" in each.casefold()]
    if name is None and len(likely) != 1:
        raise InputError(f"stress must name the stress tensor. {checks.suggestion('', names)}")
    name = likely[0] if name is None else name
    array = file.array("stress", name, widths)
    width = array.values.shape[1]
    if components is None and width == 6 and not file.from_vtk:
        raise InputError(
            'formats differ in their order of six components. List it, as in components=["xx", "yy", ...].'
        )
    return array, _checked_order(components or file.components(name) or _ORDERS[width].split(), width)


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


def _points_along(file: MeshFile, refine: int) -> int:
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


def _volumes(points: Floats, cells: dict[str, Ints], count: int) -> Floats:
    """An element's nodes may run either way round, but not both: that one is tangled."""
    parts = []
    for kind, nodes in cells.items():
        weights, values, slopes = CELLS[kind].rule(count)
        volume = weights * np.linalg.det(slopes @ points[nodes][:, None])
        parts.append(volume * 2 * math.pi * np.abs(points[nodes, 0] @ values.T) if points.shape[1] == 2 else volume)
    signed = np.concatenate(parts)
    if (tangled := np.abs(signed.sum(axis=1)) < 0.95 * np.abs(signed).sum(axis=1)).any():
        raise InputError(f"element {tangled.argmax()} is tangled. Check that its nodes are in VTK's order.")
    return floats(np.abs(signed))


def _doubts(file: MeshFile, tensors: Array) -> Iterator[str]:
    if file.complaints:
        yield f"Part of the file may have been skipped. meshio says: {file.complaints[:300]}"
    loose = ~file.used & tensors.values.any(axis=1) if tensors.nodal else ~file.used
    if loose.any():
        yield (
            f"{loose.sum():,} nodes belong to no element that was read, so the life may be that of only part of the "
            "model. If the file is in several pieces, merge them."
        )


def _doubts_of_order(file: MeshFile, rows: Array, order: list[str]) -> Iterator[str]:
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
