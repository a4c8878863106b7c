"""The outside of a mesh, and what the stress on it says about the order of a tensor's components."""

import itertools
from collections.abc import Mapping

import numpy as np

from psam.base.arrays import Floats, Ints
from psam.materials.stress_field.element_types import CELLS, digits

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
