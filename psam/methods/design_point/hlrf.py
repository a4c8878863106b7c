"""Rough design points, sought from several starts at once so that the model gets large batches."""

from collections.abc import Callable

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.mixture import squared_norms

#: A long difference step: an anchor need not be exact, and must not be thrown by noise in the model's last digits.
_STEP = 0.05
#: A search keeps this far inside the failure region. On its very edge, another mode's margin may be the lesser.
_DEPTH = 0.2
_MOST_STEPS = 10
_LONGEST_STEP = 6.0
#: Beyond this distance the probability underflows.
_FARTHEST = 37.0


def approximate_design_points(g: Callable[[Floats], Floats], starts: Floats, known: Floats) -> tuple[Floats, Bools]:
    """The design points that are not yet known, and for each start whether it reached one by failed points alone.

    Each search takes the step of Hasofer and Lind (1974), and halves its stride whenever that doubles back.
    """
    u, found = starts.copy(), known
    strides, last = np.ones(len(u)), np.zeros_like(u)
    settled, strayed, going = np.zeros(len(u), bool), np.zeros(len(u), bool), np.arange(len(u))
    for _ in range(_MOST_STEPS):
        heights, normals = _tangent_planes(g, u[going])
        usable = np.isfinite(heights) & np.isfinite(normals).all(axis=1)
        going, heights, normals = going[usable], heights[usable], normals[usable]
        strayed[going] |= heights > 0
        feet = normals * (np.einsum("ij,ij->i", normals, u[going]) + heights)[:, None]
        steps = feet + _DEPTH * normals - u[going]
        lengths = np.sqrt(squared_norms(steps))
        strides[going[np.einsum("ij,ij->i", steps, last[going]) < -0.5 * squared_norms(last[going])]] /= 2
        last[going] = steps
        reach = np.maximum(_LONGEST_STEP, np.sqrt(squared_norms(u[going])))
        u[going] += steps * (strides[going] * reach / np.maximum(lengths, reach))[:, None]
        for search, foot, length in zip(going, feet, lengths, strict=True):
            if len(found) and squared_norms(found - u[search]).min() < 0.8**2:
                settled[search] = True
            elif length < 0.2:
                settled[search], found = True, np.vstack([found, foot])
        going = going[~settled[going] & (np.abs(u[going]).max(axis=1) < _FARTHEST)]
        if not len(going):
            break
    return found[len(known) :], settled & ~strayed


def _tangent_planes(g: Callable[[Floats], Floats], u: Floats) -> tuple[Floats, Floats]:
    """At each point, the distance to where its tangent plane is 0, and the way downhill. Not finite with no slope."""
    count, dimension = u.shape
    offsets = np.vstack([np.zeros(dimension), _STEP * np.eye(dimension)])
    values = g((u[:, None] + offsets).reshape(-1, dimension)).reshape(count, -1)
    with np.errstate(all="ignore"):
        falls = (values[:, :1] - values[:, 1:]) / _STEP
        slopes = np.hypot.reduce(np.abs(falls), axis=1)
        return floats(values[:, 0] / slopes), floats(falls / slopes[:, None])
