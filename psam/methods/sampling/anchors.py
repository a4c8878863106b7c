"""Rough design points, sought from several starts at once so that the model gets large batches."""

from collections.abc import Callable

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.mixture import squares

#: A long difference step: an anchor need not be exact, and must not be thrown by noise in the model's last digits.
_STEP = 0.05
_MOST_STEPS = 10
_LONGEST_STEP = 6.0
#: Beyond this distance the probability underflows.
_FARTHEST = 37.0


def find_anchors(g: Callable[[Floats], Floats], starts: Floats, known: Floats) -> tuple[Floats, Bools]:
    """The design points that are not yet known, and for each start whether it led to one, new or known.

    Each search takes the step of Hasofer and Lind (1974), and halves its stride whenever that doubles back.
    """
    u, found = starts.copy(), known
    strides, last = np.ones(len(u)), np.zeros_like(u)
    settled, going = np.zeros(len(u), bool), np.arange(len(u))
    for _ in range(_MOST_STEPS):
        steps = _steps(g, u[going])
        lengths = np.sqrt(squares(steps))
        usable = np.isfinite(lengths)
        going, steps, lengths = going[usable], steps[usable], lengths[usable]
        back = np.einsum("ij,ij->i", steps, last[going]) < -0.5 * squares(last[going])
        strides[going[back]] /= 2
        last[going] = steps
        reach = np.maximum(_LONGEST_STEP, np.sqrt(squares(u[going])))
        u[going] += steps * (strides[going] * reach / np.maximum(lengths, reach))[:, None]
        for search, length in zip(going, lengths, strict=True):
            if len(found) and squares(found - u[search]).min() < 0.8**2:
                settled[search] = True
            elif length < 0.2:
                settled[search], found = True, np.vstack([found, u[search]])
        going = going[~settled[going] & (np.abs(u[going]).max(axis=1) < _FARTHEST)]
        if not len(going):
            break
    return found[len(known) :], settled


def _steps(g: Callable[[Floats], Floats], u: Floats) -> Floats:
    """From each point, the step to the design point of its tangent plane. Not finite where there is no slope."""
    count, dimension = u.shape
    offsets = np.vstack([np.zeros(dimension), _STEP * np.eye(dimension)])
    values = g((u[:, None] + offsets).reshape(-1, dimension)).reshape(count, -1)
    with np.errstate(all="ignore"):
        slopes = (values[:, 1:] - values[:, :1]) / _STEP
        size = np.abs(slopes).max(axis=1)
        slopes, heights = slopes / size[:, None], values[:, 0] / size
        return floats(slopes * ((np.einsum("ij,ij->i", slopes, u) - heights) / squares(slopes))[:, None] - u)
