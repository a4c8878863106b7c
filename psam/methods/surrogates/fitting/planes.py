"""Sorting runs into the branches of a kinked response, by fitting the least or the greatest of several planes.

Runs are assigned to planes and planes are fitted to runs in turn (Magnani and Boyd, 2009). Planes are added one at a
time, for as long as the fit gains more than they cost.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Bools, Floats, Ints, floats

# These were chosen by trial on benchmarks/slow_models.py.
MOST_BRANCHES = 8
#: The starts that are tried for each further plane, and the most rounds from each.
_STARTS, _MOST_ROUNDS = 6, 14
#: A branch needs this many runs beyond those that fix its plane.
SPARE_RUNS = 2
#: Errors below this share of the response's range count as none.
_EXACT = 1e-9


class Partition(NamedTuple):
    #: Schwarz's criterion for errors with a Laplace distribution, and a scale for each branch. Lower is better.
    misfit: float
    #: 1 if the response is the least of the branches, and -1 if it is the greatest.
    sign: int
    #: The branch of each run, counted from 0.
    branches: Ints
    errors: Floats


def best_partition(points: Floats, values: Floats, start: tuple[int, Ints] | None = None) -> Partition | None:
    """The likeliest branches, or None if one plane does as well as several. `start` has a sign and branches to try."""
    terms, generator = np.column_stack([np.ones(len(points)), points]), np.random.default_rng(len(points))
    values, found = values / np.ptp(values), []
    for sign in (1, -1):
        best = _settled(terms, values, sign, np.zeros(len(values), int))
        if start and start[0] == sign:
            best = min(best, _settled(terms, values, sign, start[1]), key=_misfit)
        while (count := best.branches.max() + 1) < min(MOST_BRANCHES, len(values) // (terms.shape[1] + SPARE_RUNS)):
            splits = (np.where(new, count, best.branches) for new in _new_branches(points, best, generator))
            grown = min((_settled(terms, values, sign, each) for each in splits), key=_misfit)
            if grown.misfit > best.misfit - 1:
                break
            best = grown
        found.append(best)
    best = min(found, key=_misfit)
    return best if best.branches.any() else None


def _misfit(partition: Partition) -> float:
    return partition.misfit


def _new_branches(points: Floats, partition: Partition, generator: np.random.Generator) -> Iterator[Bools]:
    """Marks the runs that lie furthest beyond the present planes, and then those on the side of one such run."""
    beyond, least = -partition.sign * partition.errors, min((points.shape[1] + 1 + SPARE_RUNS) / len(points), 0.5)
    yield np.asarray(beyond >= np.quantile(beyond, 1 - least))
    offsets, chances = points - points.mean(axis=0), np.maximum(beyond, 0) + _EXACT
    for run in generator.choice(len(points), _STARTS - 1, p=chances / chances.sum()):
        along = offsets @ offsets[run]
        yield np.asarray(along >= np.quantile(along, 1 - generator.uniform(least, 0.5)))


def _settled(terms: Floats, values: Floats, sign: int, branches: Ints) -> Partition:
    """The partition that alternating fits lead to. Runs with large errors lose weight, as in a fit of least moduli."""
    size, weights = terms.shape[1], np.ones(len(values))
    for _ in range(_MOST_ROUNDS):
        members = [own for k in range(branches.max() + 1) if (own := branches == k).sum() > size]
        members = members or [branches >= 0]
        heights = floats([terms @ _plane(terms[own], values[own], weights[own]) for own in members])
        before, branches = branches, (sign * heights).argmin(axis=0)
        errors = values - heights[branches, np.arange(len(values))]
        sizes, counts = np.abs(errors) + _EXACT, np.bincount(branches)
        scales = np.bincount(branches, sizes) / np.maximum(counts - size, 1)
        weights = 1 / (sizes + scales[branches] / 3)
        if (before == branches).all():
            break
    if counts.min() < size + SPARE_RUNS and len(counts) > 1:
        return Partition(math.inf, sign, branches, errors)
    return Partition(
        float(counts @ np.log(scales)) + len(counts) * size * math.log(len(values)) / 2, sign, branches, errors
    )


def _plane(terms: Floats, values: Floats, weights: Floats) -> Floats:
    weighted = terms.T * (weights / weights.mean())
    return floats(np.linalg.solve(weighted @ terms + 1e-10 * np.eye(terms.shape[1]), weighted @ values))
