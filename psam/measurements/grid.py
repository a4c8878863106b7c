"""A posterior of two or three parameters on a grid, for the families that are not of the location-scale kind."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.measurements.values import Measurements

# These were chosen by trial against the closed form for a uniform sample.
#: The cells along each axis, by the number of axes.
_CELLS = {2: 64, 3: 22}
#: The grid covers the parameters whose log density is within this of the peak.
_DEPTH = 14.0
#: It is laid again, up to this many times, until no side changes by more than the share below.
_MOST_GRIDS, _SETTLED = 8, 0.3
#: Beyond this many values, runs of neighbouring ones are each replaced by two.
_RUNS = 80


class GridPosterior:
    """Turns standard normal scores into coordinates, by Rosenblatt's transformation from the last axis to the first."""

    def __init__(self, log_density: Callable[[Floats], Floats], box: Floats) -> None:
        """`box` has a row for each coordinate, with the ends of a first guess at its range."""
        for _ in range(_MOST_GRIDS):
            self._edges = np.linspace(box[:, 0], box[:, 1], _CELLS[len(box)] + 1, axis=1)
            middles = (self._edges[:, 1:] + self._edges[:, :-1]) / 2
            self.cells = np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1).reshape(-1, len(box))
            heights = np.concatenate([log_density(each) for each in np.array_split(self.cells, 16)])
            heights = heights.reshape((middles.shape[1],) * len(box)) - heights.max()
            wanted = floats([_span(edges, np.moveaxis(heights, i, 0)) for i, edges in enumerate(self._edges)])
            if (np.abs(wanted - box) <= _SETTLED * np.diff(box) / 2).all():
                break
            box = wanted
        self._masses = np.exp(heights) + 1e-300

    def __call__(self, scores: Floats) -> Floats:
        found, rows = np.empty_like(scores), np.arange(len(scores))
        picked: tuple[np.ndarray, ...] = ()
        for axis in reversed(range(scores.shape[1])):
            marginal = self._masses.sum(axis=tuple(range(axis)))
            masses = marginal[:, *picked].T if picked else np.tile(marginal, (len(scores), 1))
            totals = np.cumsum(masses, axis=1)
            wanted = ndtr(scores[:, axis]) * totals[:, -1]
            cell = np.minimum((totals < wanted[:, None]).sum(axis=1), masses.shape[1] - 1)
            left = np.clip((totals[rows, cell] - wanted) / masses[rows, cell], 0, 1)
            edges = self._edges[axis]
            found[:, axis], picked = edges[cell + 1] - left * (edges[1] - edges[0]), (cell, *picked)
        return found


def _span(edges: Floats, heights: Floats) -> tuple[float, float]:
    """The range of the cells that matter, with one to spare, or with half as much again where they reach an end."""
    inside = np.flatnonzero(heights.reshape(len(heights), -1).max(axis=1) > -_DEPTH)
    beyond = (edges[-1] - edges[0]) / 2
    lower = edges[inside[0] - 1] if inside[0] else edges[0] - beyond
    return lower, edges[inside[-1] + 2] if inside[-1] < len(heights) - 1 else edges[-1] + beyond


def condensed(data: Measurements) -> tuple[Measurements, Floats]:
    """A few hundred rows, with counts, whose likelihood differs from that of the data by far less than its noise."""
    groups = [(data.exact, data.lower, 0.0, 0.0), (np.isinf(data.upper), data.lower, 0.0, np.inf)]
    groups.append((np.isinf(data.lower), data.upper, -np.inf, 0.0))
    rows = []
    for chosen, ends, down, up in groups:
        values, counts = _two_for_each_run(np.sort(ends[chosen]))
        rows.append(np.column_stack([values + down, values + up, counts]))
    ranges = np.column_stack([data.lower, data.upper])[~data.exact & np.isfinite(data.upper - data.lower)]
    lower, upper, counts = np.vstack([*rows, np.column_stack(np.unique(ranges, axis=0, return_counts=True))]).T
    return Measurements(lower, upper), counts


def _two_for_each_run(ascending: Floats) -> tuple[Floats, Floats]:
    """Two values with the mean and variance of each run. The runs are shortest at the ends, where values are single."""
    if (count := len(ascending)) <= 2 * _RUNS:
        return ascending, np.ones(count)
    half = np.geomspace(1, count / 2, _RUNS // 2).astype(int)
    edges = np.unique([0, *half, *(count - half), count])
    sizes = np.diff(edges)
    means = np.add.reduceat(ascending, edges[:-1]) / sizes
    stds = np.sqrt(np.add.reduceat((ascending - np.repeat(means, sizes)) ** 2, edges[:-1]) / sizes)
    values = np.clip(np.concatenate([means - stds, means + stds]), ascending[0], ascending[-1])
    distinct, same = np.unique(values, return_inverse=True)
    return distinct, floats(np.bincount(same, np.tile(sizes / 2, 2)))
