"""Writes mesh.inp: one pitch of a wheel with a round-bottomed slot in its rim, on one side of its mid-plane.

The section is laid out by radius and angle in twenty-node bricks, and the axis is z. Lengths are in mm.
"""

import itertools
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

SLOTS, BORE, WEB_END, SLOT_CENTRE, RIM, TIP, SLOT_RADIUS = 16, 20.0, 78.0, 92.0, 100.0, 108.0, 5.0
HALF_THICKNESS = PchipInterpolator([BORE, 32, 62, WEB_END, 86, TIP], [20, 20, 6, 5, 6, 6])
HALF_PITCH = np.pi / SLOTS
#: Elements across half the pitch, along the web, out from the slot, and through the half thickness.
ACROSS, ALONG, OUT, LAYERS = 4, 8, 4, 2

#: A brick's nodes on a lattice of 3 x 3 x 3: its corners, the middles of its two ends' edges, and those of its sides.
CORNERS, MIDDLES = [(0, 0), (2, 0), (2, 2), (0, 2)], [(1, 0), (2, 1), (1, 2), (0, 1)]
BRICK = [(*ij, k) for ring, k in ((CORNERS, 0), (CORNERS, 2), (MIDDLES, 0), (MIDDLES, 2), (CORNERS, 1)) for ij in ring]


def steps(first, last, elements):
    return np.linspace(first, last, 2 * elements + 1)


def blocks():
    """Lattices of points x + iy on one side of the slot: the web, the ring around the slot, and the blade above."""
    yield "WHEEL", np.outer(steps(BORE, WEB_END, ALONG), np.exp(1j * steps(0, HALF_PITCH, ACROSS)))
    side, edge = np.exp(1j * HALF_PITCH), 1j * SLOT_RADIUS
    # Around the slot's bottom and up its wall, and the lines that face those across the ring.
    wall = [
        SLOT_CENTRE - SLOT_RADIUS * np.exp(-1j * steps(0, np.pi / 2, 2 * ACROSS)),
        edge + steps(SLOT_CENTRE, RIM, 2)[1:],
    ]
    outer = [WEB_END * np.exp(1j * steps(0, HALF_PITCH, ACROSS)), side * steps(WEB_END, SLOT_CENTRE, ACROSS)[1:]]
    outer.append(side * steps(SLOT_CENTRE, RIM, 2)[1:])
    share = np.interp(steps(0, OUT, OUT), range(OUT + 1), np.linspace(0, 1, OUT + 1) ** 2)
    for name, inner, far in (
        ("WHEEL", np.concatenate(wall), np.concatenate(outer)),
        ("BLADES", edge + steps(RIM, TIP, 1), side * steps(RIM, TIP, 1)),
    ):
        yield name, inner[:, None] + (far - inner)[:, None] * share


def mesh():
    """The nodes' numbers by their positions, and each set's bricks."""
    nodes, bricks = {}, {"WHEEL": [], "BLADES": []}

    def node(point, level):
        position = point.real, point.imag, HALF_THICKNESS(abs(point)) * level / (2 * LAYERS)
        return nodes.setdefault(tuple(np.round(position, 7) + 0.0), len(nodes) + 1)

    for name, half in blocks():
        for lattice in (half, half.conj()[:, ::-1]):
            for i, j, k in itertools.product(*(range(0, n - 1, 2) for n in (*lattice.shape, 2 * LAYERS + 1))):
                bricks[name].append([node(lattice[i + a, j + b], k + c) for a, b, c in BRICK])
    return nodes, bricks


def lines():
    nodes, bricks = mesh()
    yield "** Written by mesh.py.\n*NODE, NSET=ALL_NODES"
    yield from (f"{number}, {x:.9g}, {y:.9g}, {z:.9g}" for (x, y, z), number in nodes.items())
    numbers = itertools.count(1)
    for name, each in bricks.items():
        yield f"*ELEMENT, TYPE=C3D20R, ELSET={name}"
        yield from (f"{next(numbers)}, {str(brick[:15])[1:-1]},\n{str(brick[15:])[1:-1]}" for brick in each)
    x, y, z = np.transpose(list(nodes))
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    # The right cut follows the left one, and CalculiX allows no other constraint on its nodes.
    free = ~np.isclose(angle, -HALF_PITCH)
    sets = {
        "LEFT": np.isclose(angle, HALF_PITCH),
        "RIGHT": ~free,
        "MID_PLANE": free & (z == 0),
        "BORE": free & np.isclose(radius, BORE),
        "GAS_PATH": free & (radius > TIP - 1),
        "KEY": np.isclose(x, BORE) & (y == 0) & (z == 0),
    }
    for name, chosen in sets.items():
        yield f"*NSET, NSET={name}\n" + ",\n".join(map(str, np.flatnonzero(chosen) + 1))


if __name__ == "__main__":
    Path(__file__).with_name("mesh.inp").write_text("\n".join(lines()) + "\n", encoding="ascii")
