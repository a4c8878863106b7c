"""Writes two meshes of an L of constant depth with a round bend, in eight-node quadrilaterals."""

from pathlib import Path

import numpy as np

INNER_RADIUS, DEPTH, LEG, ARM = 10.0, 20.0, 40.0, 70.0
LEG_ELEMENTS, BEND_ELEMENTS, ARM_ELEMENTS = 2, 8, 3
# Stresses are printed at integration points, so the layer at the inner surface is thin.
LAYERS = [0.0, 0.005, 0.08, 0.25, 0.5, 1.0]


def with_midpoints(ends):
    return np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)


def sections(refine):
    """For each row of nodes from the root to the tip, its point on the inner edge and the direction across it."""
    for height in np.linspace(-LEG, 0, 2 * refine * LEG_ELEMENTS, endpoint=False):
        yield (-INNER_RADIUS, height), (-1, 0)
    for angle in np.linspace(np.pi, np.pi / 2, 2 * refine * BEND_ELEMENTS, endpoint=False):
        across = np.array([np.cos(angle), np.sin(angle)])
        yield INNER_RADIUS * across, across
    for reach in with_midpoints(ARM * np.linspace(0, 1, refine * ARM_ELEMENTS + 1) ** 1.5):
        yield (reach, INNER_RADIUS), (0, 1)


def node(row, column):
    return 100 * row + column + 1


def lines(refine):
    layers = with_midpoints(LAYERS) if refine == 2 else LAYERS
    rows, depths = list(sections(refine)), DEPTH * with_midpoints(layers)
    yield "** Written by mesh.py. The bend's centre is the origin."
    yield "*NODE"
    for row, (edge, across) in enumerate(rows):
        for column, depth in enumerate(depths):
            if row % 2 == 0 or column % 2 == 0:
                x, y = np.round(np.add(edge, np.multiply(across, depth)), 9) + 0.0
                yield f"{node(row, column)}, {x}, {y}"
    yield "*ELEMENT, TYPE=CPS8, ELSET=BRACKET"
    corners_then_sides = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    for row in range(0, len(rows) - 1, 2):
        for column in range(0, len(depths) - 1, 2):
            nodes = [node(row + along, column + out) for along, out in corners_then_sides]
            yield ", ".join(map(str, [nodes[0], *nodes]))
    yield "*ELSET, ELSET=FILLET"
    yield ", ".join(str(node(2 * (refine * LEG_ELEMENTS + i), 0)) for i in range(refine * BEND_ELEMENTS))
    yield "*NSET, NSET=ROOT"
    yield ",\n".join(str(node(0, column)) for column in range(len(depths)))
    tip = node(len(rows) - 1, 2 * refine * LAYERS.index(0.5))
    yield f"*NSET, NSET=TIP\n{tip}"
    yield "** The end face moves up and down as one, which spreads the load over it."
    yield "*EQUATION"
    for other in (node(len(rows) - 1, column) for column in range(len(depths))):
        if other != tip:
            yield f"2\n{other}, 2, 1.0, {tip}, 2, -1.0"


if __name__ == "__main__":
    for name, refine in (("mesh.inp", 1), ("fine_mesh.inp", 2)):
        Path(__file__).with_name(name).write_text("\n".join(lines(refine)) + "\n", encoding="ascii")
