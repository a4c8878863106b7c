"""A box meshed with each kind of element, and a stress on it whose life has a closed form."""

import itertools
import math

import numpy as np

from psam.materials import Zaretsky

LAW = Zaretsky(shear_ref=100, volume_ref=1, life_ref=1e5, c=5.5, e=10)
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CUBE = [(*corner, z) for z in (0, 1) for corner in SQUARE]
TETRAS = [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)]
WEDGES = [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)]
WEDGE_EDGES = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]
PYRAMIDS = [(0, 1, 2, 3, 6), (0, 4, 5, 1, 6), (0, 3, 7, 4, 6)]
RIMS = [(0, 1), (1, 2), (2, 3), (3, 0)]
EDGES = [*RIMS, *((a + 4, b + 4) for a, b in RIMS), (0, 4), (1, 5), (2, 6), (3, 7)]
FACES = [(0, 3, 7, 4), (1, 2, 6, 5), (0, 1, 5, 4), (3, 2, 6, 7), (0, 1, 2, 3), (4, 5, 6, 7)]
#: How each kind fills a box, by the box's corners; and the corners amid which its other nodes lie, from VTK's manual.
KINDS = {
    "triangle": ([(0, 1, 2), (0, 2, 3)], []),
    "triangle6": ([(0, 1, 2), (0, 2, 3)], [(0, 1), (1, 2), (2, 0)]),
    "quad": ([range(4)], []),
    "quad8": ([range(4)], RIMS),
    "quad9": ([range(4)], [*RIMS, range(4)]),
    "tetra": (TETRAS, []),
    "tetra10": (TETRAS, [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]),
    "wedge": (WEDGES, []),
    "wedge15": (WEDGES, WEDGE_EDGES),
    "wedge18": (WEDGES, [*WEDGE_EDGES, (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)]),
    "pyramid13": (PYRAMIDS, [*RIMS, (0, 4), (1, 4), (2, 4), (3, 4)]),
    "pyramid": (PYRAMIDS, []),
    "hexahedron": ([range(8)], []),
    "hexahedron20": ([range(8)], EDGES),
    "hexahedron27": ([range(8)], [*EDGES, *FACES, range(8)]),
}


def box(kind, count=4):
    """x from 1 to 2, y from 0 to 2, and for a solid z from 0 to 3."""
    pieces, middles = KINDS[kind]
    unit = np.array(SQUARE if kind.startswith(("tri", "quad")) else CUBE)
    elements = []
    for start, piece in itertools.product(np.ndindex((count,) * unit.shape[1]), pieces):
        corners = (start + unit[list(piece)]) / count
        elements.append([*corners, *(corners[list(amid)].mean(axis=0) for amid in middles)])
    points, nodes = np.unique(np.reshape(elements, (-1, unit.shape[1])), axis=0, return_inverse=True)
    return np.pad(points, [(0, 0), (0, 3 - unit.shape[1])]) * [1, 2, 3] + [1, 0, 0], nodes.reshape(len(elements), -1)


def uniaxial(points):
    return np.outer(220 - 20 * points[:, 0], [1, 0, 0, 0, 0, 0])


def exact_life(axisymmetric):
    def moment(power):
        return (1 - 0.9 ** (power + 1)) / (power + 1) * 10

    # With s = 1.1 - x / 10, the radius is 11 - 10 s.
    return 1e5 * (4 * math.pi * (11 * moment(55) - 10 * moment(56)) if axisymmetric else 6 * moment(55)) ** -0.1
