"""Clustering weighted failures into regions."""

import math

import numpy as np

from psam.base.arrays import Bools, Floats, Ints
from psam.methods.sampling.mixture import squared_norms

# These were chosen by trial on benchmarks/failure_probability.py.
_MOST_SPLITS = 32
#: Allows for the scatter of the largest eigenvalue about the upper edge of Marchenko and Pastur (1967).
_EDGE_ALLOWANCE = 1.2
#: A gap is looked for only if the effective samples outnumber the inputs by this many.
_LEAST_FOR_GAP = 12
#: A cut shows a gap if it explains this share of the variance. Cutting a uniform density explains 0.75.
_GAP = 0.87
#: A weight below this share of the largest is negligible.
_LEAST_WEIGHT = 1e-6
#: A point belongs to a design point's region once it is this share of the way to its tangent plane.
_DEPTH = 0.75
_TWO_MEANS_STEPS = 5


def effective_count(weights: Floats) -> float:
    """The number of equal weights that would be as informative as these (Kish, 1965)."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def significant(u: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The points whose weight is not negligible, with weights that sum to 1."""
    kept = weights > _LEAST_WEIGHT * weights.max()
    return u[kept], weights[kept] / weights[kept].sum()


def behind(u: Floats, design_points: Floats, depth: float = _DEPTH) -> Bools:
    """Whether each point lies at least `depth` of the way to the tangent plane at one of the design points."""
    return np.asarray((u @ design_points.T > depth * squared_norms(design_points)).any(axis=1))


def chance_variance(dimension: int, weights: Floats) -> float:
    """The most variance that standard normal points show by chance in some direction, given weights that sum to 1.

    It is the upper edge of Marchenko and Pastur (1967), plus what the heaviest point adds on its own.
    """
    return float(_EDGE_ALLOWANCE * (1 + math.sqrt(dimension * (weights @ weights))) ** 2 + dimension * weights.max())


def split_regions(u: Floats, weights: Floats, design_points: Floats) -> list[Ints]:
    """The rows of each region: first by the design point that they lie behind, then by halving what is not convex.

    >>> u = np.random.default_rng(1).standard_normal((20_000, 3))
    >>> u = u[np.abs(u[:, 0]) > 2.5]
    >>> len(split_regions(u, np.ones(len(u)), np.empty((0, 3))))
    2
    """
    nearest = (u @ design_points.T - squared_norms(design_points) / 2).argmax(axis=1) if len(design_points) else 0
    labels = np.where(behind(u, design_points, depth=0.5), nearest, -1)
    waiting = [np.flatnonzero(labels == each) for each in np.unique(labels)]
    most, regions = len(waiting) + _MOST_SPLITS, list[Ints]()
    while waiting:
        rows = waiting.pop(0)
        side = _halves(u[rows], weights[rows]) if len(regions) + len(waiting) + 1 < most else None
        if side is None:
            regions.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    return regions


def _halves(u: Floats, weights: Floats) -> Bools | None:
    """One side of a cut, or None where the points may well be one convex region.

    A standard normal density cut down to a convex region has no variance above 1 (Brascamp and Lieb, 1976), and no gap.
    """
    if len(u) < 2:
        return None
    weights = weights / weights.sum()
    offsets = u - weights @ u
    variances, axes = np.linalg.eigh(offsets.T * weights @ offsets)
    if variances[-1] > chance_variance(u.shape[1], weights):
        return _two_means(u, weights, offsets @ axes[:, -1] > 0)
    if effective_count(weights) > _LEAST_FOR_GAP + u.shape[1]:
        for along in (offsets @ axes[:, [-1, 0]]).T:
            if (side := _across_gap(along, weights)) is not None:
                return side
    return None


def _two_means(u: Floats, weights: Floats, side: Bools) -> Bools:
    for _ in range(_TWO_MEANS_STEPS):
        one, other = (np.average(u[rows], axis=0, weights=weights[rows]) for rows in (side, ~side))
        side = (u - (one + other) / 2) @ (one - other) > 0
    return side


def _across_gap(along: Floats, weights: Floats) -> Bools | None:
    """The cut that leaves least variance within its sides (Otsu, 1979), if that is less than one mode would leave."""
    order = np.argsort(along)
    masses, moments = np.cumsum(weights[order])[:-1], np.cumsum((weights * along)[order])[:-1]
    between = moments**2 / (masses * (1 - masses))
    cut = between.argmax()
    return along > along[order[cut]] if between[cut] > _GAP * (weights @ along**2) > 1e-24 else None
