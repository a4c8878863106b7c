"""Small meshes for the tests of `Solid`."""

import numpy as np
import skfem
from skfem.models.elasticity import lame_parameters, linear_elasticity

from psam.materials import Isotropic
from psam.structures import Solid
from psam.structures.solid.geometry.conversion import mended_meshio
from psam.structures.solid.geometry.elements import ELEMENTS

STEEL = Isotropic(E=200e3, nu=0.3, density=8e-9, expansion=12e-6)
KINDS = ["C3D4", "C3D10", "C3D6", "C3D15", "C3D8", "C3D20", "C3D20R", "C3D27"]
#: A unit cube as elements of each shape, by their corners' coordinates.
_CUBE = {
    "hexahedron": ["000 100 110 010 001 101 111 011"],
    "wedge": ["000 100 110 001 101 111", "000 110 010 001 111 011"],
    "tetra": [f"000 {path} 111" for path in ("100 110", "101 100", "110 010", "010 011", "001 101", "011 001")],
}


def box(kind, divisions, mapping=lambda x, y, z: (x, y, z)):
    """A meshio mesh of the unit cube, with its nodes then moved by `mapping`."""
    element = ELEMENTS[kind]
    corners = np.array([[[*map(int, word)] for word in each.split()] for each in _CUBE[element.shape.name]])
    among = [[i] for i in range(corners.shape[1])] + element.shape.middles
    nodes = np.stack([corners[:, each].mean(axis=1) for each in among[: element.size]], axis=1)
    places = (np.indices(divisions).reshape(3, -1).T[:, None, None] + nodes) / divisions
    points, cells = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    return mended_meshio().Mesh(
        np.column_stack(mapping(*points.T)), {element.meshio_name: cells.reshape(-1, element.size)}
    )


def bar(kind="C3D20", divisions=(10, 1, 1), sizes=(100, 4, 2), material=STEEL, **options):
    mesh = box(kind, divisions, lambda *unit: [size * each for size, each in zip(sizes, unit, strict=True)])
    return Solid(mesh, material, element=kind, **options)


def warped(x, y, z):
    """The unit cube, with its inside distorted."""
    bulge = 8 * x * (1 - x) * y * (1 - y) * z * (1 - z)
    return x + 0.3 * bulge, y - 0.2 * bulge, z + 0.25 * bulge


def plane(axis, value):
    return lambda *point: np.isclose(point["xyz".index(axis)], value)


def sector(sectors, divisions, skew=0.0):
    """Of a flat disk about z with radii 20 and 100. With `skew`, the nodes of its two cuts do not match."""

    def mapping(x, y, z):
        radius, angle = 20 * 5 ** (x + skew * y * x * (1 - x)), 2 * np.pi * y / sectors
        return radius * np.cos(angle), radius * np.sin(angle), 4 * z

    return box("C3D20", divisions, mapping)


def at_angle(angle):
    return lambda x, y, z: np.hypot(x / np.hypot(x, y) - np.cos(angle), y / np.hypot(x, y) - np.sin(angle)) < 1e-9


def skfem_stiffness(basis, material):
    return skfem.asm(linear_elasticity(*lame_parameters(material.E, material.nu)), basis)
