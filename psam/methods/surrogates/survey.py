"""Runs that are spread in all directions to find failure regions, and how far they reach."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.mixture import squared_norms

#: The random directions over which the reach is measured, and the share of them that may fall short of it.
_DIRECTIONS, _SHORT = 2000, 0.05


def survey_scale(beta: float) -> float:
    """The multiple of the scatter at which a `shell` of about 20 runs has a reach of beta. Found by trial."""
    return max(beta / 1.4, 1.3)


def shell(generator: np.random.Generator, dimension: int, scale: float, count: int, inner: float = 0.65) -> Floats:
    """Points about as far out as `scale` times the scatter puts them, each in the direction least covered so far.

    Their radii run from `inner` to 1.2 times that distance, in steps of the golden ratio so that neighbours differ.
    """
    directions = _directions(generator, 8 * count, dimension)
    chosen, nearest = list[int](), np.full(len(directions), -1.0)
    for _ in range(count):
        chosen.append(int(nearest.argmin()))
        nearest = np.maximum(nearest, directions @ directions[chosen[-1]])
        nearest[chosen[-1]] = 2
    shares = (generator.random() + np.arange(count) * (math.sqrt(5) - 1) / 2) % 1
    return floats(directions[chosen] * (scale * math.sqrt(dimension + 2) * (inner + (1.2 - inner) * shares))[:, None])


def search_reach(u: Floats, generator: np.random.Generator) -> float:
    """The distance within which a failure region bounded by a plane would hold a run, in 95% of directions."""
    furthest = (_directions(generator, _DIRECTIONS, u.shape[1]) @ u.T).max(axis=1)
    return max(float(np.quantile(furthest, _SHORT)), 0.0)


def reach_doubt(reach: float, beta: float) -> list[str]:
    """A warning, if the search fell so far short of beta that it could have missed a region that doubles pf."""
    text = (
        f"The search for other regions reached only beta = {reach:.1f}, so it could have missed one that outweighs "
        "those found. The interval does not allow for that. Allow more runs."
    )
    return [text] if reach < beta - math.log(2) / max(beta, 1) else []


def _directions(generator: np.random.Generator, count: int, dimension: int) -> Floats:
    directions = generator.standard_normal((count, dimension))
    return floats(directions / np.sqrt(squared_norms(directions))[:, None])
