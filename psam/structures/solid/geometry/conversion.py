"""Meshes from scikit-fem and meshio, and back to them."""

import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from psam.base import checks
from psam.base.arrays import Floats, Ints, floats
from psam.base.files import PathLike, checked_path
from psam.errors import InputError
from psam.materials.stress_field.formats.with_meshio import read_mesh
from psam.structures.fem.quadrature import QuadraturePoints
from psam.structures.solid.geometry.elements import ELEMENTS, ElementWedge2, SolidElement
from psam.structures.solid.geometry.mesh import SolidMesh, Topology

#: The fully integrated element for each of meshio's names.
_BY_MESHIO_NAME = {kind.meshio_name: name for name, kind in reversed(ELEMENTS.items())}


@dataclass(repr=False)
class MeshHexS2(skfem.MeshHex1):  # type: ignore[misc]
    """A scikit-fem mesh of curved 20-node hexahedra."""

    elem: Any = skfem.ElementHexS2


@dataclass(repr=False)
class MeshWedge2(skfem.MeshWedge1):  # type: ignore[misc]
    """A scikit-fem mesh of curved 15-node wedges."""

    elem: Any = ElementWedge2


_SKFEM_MESHES = {
    "tetra": skfem.MeshTet1,
    "tetra10": skfem.MeshTet2,
    "wedge": skfem.MeshWedge1,
    "wedge15": MeshWedge2,
    "hexahedron": skfem.MeshHex1,
    "hexahedron20": MeshHexS2,
    "hexahedron27": skfem.MeshHex2,
}


def solid_mesh(given: Any, element: Any = None) -> SolidMesh:
    """The mesh of a scikit-fem mesh or basis, a meshio mesh, or a file. `element` is as `Solid` takes it."""
    if isinstance(given, str | os.PathLike):
        with checks.located(str(given)):
            return solid_mesh(_read(given), element)
    if isinstance(given, skfem.CellBasis):
        return _from_skfem(given.mesh, element or getattr(given.elem, "elem", given.elem))
    if isinstance(given, skfem.Mesh):
        return _from_skfem(given, element or given.elem())
    if isinstance(given, SolidMesh) and element is None:
        return given
    if hasattr(given, "cells_dict"):
        return _from_meshio(given, element)
    raise InputError(f"mesh must be a scikit-fem mesh or basis, a meshio mesh or a path, not {reprlib.repr(given)}.")


def skfem_basis(kind: SolidElement, points: Floats, nodes: Ints) -> tuple[Any, Ints]:
    """A vector basis on some elements of one kind, and the node at each of its mesh's points."""
    used, local = np.unique(nodes[:, kind.skfem_order], return_inverse=True)
    corners, local = len(kind.shape.corners), local.reshape(nodes.shape)
    mesh = _SKFEM_MESHES[kind.meshio_name](np.ascontiguousarray(points[used].T), np.ascontiguousarray(local.T))
    node_of = np.empty(mesh.doflocs.shape[1], dtype=np.intp)
    node_of[mesh.t if kind.size == corners else mesh.dofs.element_dofs] = used[local.T]
    quadrature = kind.integration[0].T, kind.integration[1]
    return skfem.Basis(mesh, skfem.ElementVector(kind.element), quadrature=quadrature), node_of


def write_vtu(path: PathLike, mesh: SolidMesh, by_node: Mapping[str, Any], by_element: Mapping[str, Any]) -> None:
    """Write a mesh and its values as an unstructured grid of VTK."""
    meshio = mended_meshio()
    if (file := checked_path(path)).suffix.lower() != ".vtu":
        raise InputError(f"{path}: the name must end in .vtu.")
    blocks = mesh.topology.blocks
    cells = [(block.kind.meshio_name, block.nodes) for block in blocks]
    cell_data = {name: [values[block.elements] for block in blocks] for name, values in by_element.items()}
    try:
        meshio.vtu.write(file, meshio.Mesh(mesh.points, cells, dict(by_node), cell_data))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def mended_meshio() -> Any:
    """meshio 5.3 lacks the dimension of a 15-node wedge, and so can make no mesh of them."""
    import meshio

    meshio._mesh.topological_dimension.setdefault("wedge15", 3)
    return meshio


def _element_name(element: Any) -> str:
    if isinstance(element, str):
        return checks.choice("element", element.upper(), ELEMENTS)
    for name, kind in ELEMENTS.items():
        if type(kind.element) is type(element):
            return name
    known = ", ".join(dict.fromkeys(type(kind.element).__name__ for kind in ELEMENTS.values()))
    raise InputError(f"a solid's element must be one of {known}, not {type(element).__name__}.")


def _from_skfem(mesh: Any, element: Any) -> SolidMesh:
    """Nodes are numbered as the degrees of freedom of a scalar basis."""
    kind = ELEMENTS[name := _element_name(element)]
    if mesh.refdom is not kind.element.refdom:
        raise InputError(f"{name} does not fit a mesh of the type {type(mesh).__name__}.")
    dofs = skfem.assembly.Dofs(mesh, kind.element)
    nodes = np.asarray(dofs.element_dofs.T[:, np.argsort(kind.skfem_order)], dtype=np.intp)
    points = np.zeros((dofs.N, 3))
    points[nodes] = mesh.mapping().F(kind.nodes.T).transpose(1, 2, 0)
    boundaries = {key: mesh.facets[:, np.asarray(facets)].T for key, facets in (mesh.boundaries or {}).items()}
    subdomains = {key: np.asarray(each) for key, each in (mesh.subdomains or {}).items()}
    return _assembled(points, {name: nodes}, {}, subdomains, boundaries)


def _from_meshio(mesh: Any, element: Any) -> SolidMesh:
    """Named sets of solid cells become sets of elements, those of faces surfaces, and any others sets of nodes."""
    if unknown := {block.type for block in mesh.cells if block.dim == 3 and len(block)} - set(_BY_MESHIO_NAME):
        raise InputError(f'cells of the kind "{min(unknown)}" are not supported: use tetrahedra, wedges or hexahedra.')
    names = dict(_BY_MESHIO_NAME)
    if element is not None:
        kind = ELEMENTS[name := _element_name(element)]
        if kind.meshio_name not in mesh.cells_dict:
            raise InputError(f"the mesh has no cells with the {kind.size} nodes of {name}.")
        names[kind.meshio_name] = name
    solids = [
        (key, i)
        for key in ELEMENTS
        for i, block in enumerate(mesh.cells)
        if names.get(block.type) == key and len(block)
    ]
    if not solids or np.shape(mesh.points)[1:] != (3,):
        raise InputError("the mesh has no solid elements.")
    cells = {key: np.concatenate([mesh.cells[i].data for other, i in solids if other == key]) for key, _ in solids}
    starts = dict(zip((i for _, i in solids), np.cumsum([0, *(len(mesh.cells[i]) for _, i in solids)]), strict=False))

    node_sets: dict[str, Ints] = {key: np.asarray(nodes, dtype=np.intp) for key, nodes in mesh.point_sets.items()}
    element_sets, boundaries = {}, {}
    for key, parts in _cell_sets(mesh).items():
        members = [
            (i, np.asarray(part, dtype=np.intp)) for i, part in enumerate(parts) if part is not None and len(part)
        ]
        if inside := [starts[i] + part for i, part in members if i in starts]:
            element_sets[key] = np.concatenate(inside)
        elif faces := [(mesh.cells[i].type, mesh.cells[i].data[part]) for i, part in members if mesh.cells[i].dim == 2]:
            boundaries[key] = np.concatenate([nodes[:, [0, 1, 2, 2 + ("quad" in name)]] for name, nodes in faces])
        elif members:
            node_sets[key] = np.unique(np.concatenate([mesh.cells[i].data[part].ravel() for i, part in members]))
    cells = {key: nodes.astype(np.intp) for key, nodes in cells.items()}
    return _assembled(floats(mesh.points).copy(), cells, node_sets, element_sets, boundaries)


def _cell_sets(mesh: Any) -> dict[str, list[Any]]:
    """The mesh's sets of cells, with Gmsh's physical groups, which its older format gives only as tags."""
    sets = {key: parts for key, parts in mesh.cell_sets.items() if not key.startswith("gmsh:")}
    if tags := mesh.cell_data.get("gmsh:physical"):
        for key, (tag, dimension) in mesh.field_data.items():
            blocks = zip(tags, mesh.cells, strict=True)
            sets.setdefault(key, [np.flatnonzero((each == tag) & (block.dim == dimension)) for each, block in blocks])
    return sets


def _assembled(
    points: Floats,
    cells: dict[str, Ints],
    node_sets: dict[str, Ints],
    element_sets: dict[str, Ints],
    boundaries: dict[str, Ints],
) -> SolidMesh:
    """The mesh, with its elements oriented alike. Each of `boundaries` gives the corners of some faces."""
    if not np.isfinite(points).all() or any(nodes.min() < 0 or nodes.max() >= len(points) for nodes in cells.values()):
        raise InputError("the mesh has coordinates that are not finite, or elements that name nodes it lacks.")
    flipped = False
    for name, nodes in cells.items():
        volumes = QuadraturePoints(points.T[:, nodes], ELEMENTS[name].rule).volume
        backward = (volumes < 0).all(axis=1)
        nodes[backward] = nodes[backward][:, ELEMENTS[name].mirrored]
        flipped |= bool(backward.any())
    numbers: dict[str, Any] = {
        "node_numbers": np.arange(len(points)),
        "element_numbers": np.arange(sum(map(len, cells.values()))),
    }
    bare = Topology(cells=cells, **numbers)
    if flipped:
        _check_untangled(SolidMesh(points, bare))

    surfaces = {}
    if boundaries:
        faces = bare.all_faces
        by_corners = dict(zip(map(frozenset, bare.corners(faces).tolist()), faces.tolist(), strict=True))
        for key, corners in boundaries.items():
            surfaces[key] = np.array([by_corners.get(frozenset(each), -1) for each in corners.tolist()], dtype=np.intp)
            if (surfaces[key] < 0).any():
                raise InputError(f'the set "{key}" has a face that belongs to no solid element.')
    sets: dict[str, Any] = {"node_sets": node_sets, "element_sets": element_sets, "surfaces": surfaces}
    return SolidMesh(points, Topology(cells=cells, **numbers, **sets))


def _check_untangled(mesh: SolidMesh) -> None:
    """Reversing an element's nodes mends its numbering, but would hide one that is folded over its neighbours.

    Two elements on opposite sides of a face see it with opposite normals, so these must cancel at every node.
    """
    topology = mesh.topology
    faces = topology.all_faces
    corners = topology.corners(np.setdiff1d(faces, topology.outer_faces))
    first, second, third, fourth = mesh.points[corners.T]
    normals = np.cross(third - first, fourth - second)
    distinct = np.column_stack([np.ones((len(corners), 3)), corners[:, 3] != corners[:, 2]])
    sums, sizes = np.zeros_like(mesh.points), np.zeros(len(mesh.points))
    np.add.at(sums, corners, normals[:, None] * distinct[..., None])
    np.add.at(sizes, corners, np.linalg.norm(normals, axis=1)[:, None])
    if (folded := np.linalg.norm(sums, axis=1) > 1e-8 * sizes).any():
        raise InputError(f"an element at node {folded.argmax()} is inverted: it overlaps its neighbours.")


def _read(path: PathLike) -> Any:
    mended_meshio()
    if (file := checked_path(path)).suffix.lower() == ".inp":
        raise InputError("read a deck with Solid.read, which also takes its materials, supports and loads.")
    mesh, said = read_mesh(file)
    if "cannot handle" in said:
        raise InputError(f"meshio would skip some of its cells: {said}")
    return mesh
