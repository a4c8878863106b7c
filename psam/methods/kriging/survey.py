"""Points spread evenly round the origin, to meet far regions in as few runs as can be."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.mixture import squares


def shell(generator: np.random.Generator, dimension: int, scale: float, count: int) -> Floats:
    """Points about as far out as `scale` times the scatter puts them, each in the direction least covered so far."""
    directions = generator.standard_normal((8 * count, dimension))
    directions /= np.sqrt(squares(directions))[:, None]
    chosen, nearest = list[int](), np.full(len(directions), -1.0)
    for _ in range(count):
        chosen.append(int(nearest.argmin()))
        nearest = np.maximum(nearest, directions @ directions[chosen[-1]])
    radii = scale * math.sqrt(dimension + 2) * generator.uniform(0.65, 1.2, (count, 1))
    return floats(directions[chosen] * radii)
