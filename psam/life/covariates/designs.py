"""Designs of experiments at three levels, coded -1, 0 and 1."""

import itertools

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError

DESIGNS = ("full_factorial", "central_composite", "box_behnken")
_MOST_FACTORS = {"full_factorial": 7, "central_composite": 11, "box_behnken": 11}
# Box and Behnken's (1960) blocks of three for six and seven factors. Otherwise every pair is a block.
_TRIPLES = {
    6: ["013", "124", "235", "034", "145", "025"],
    7: ["345", "056", "146", "013", "236", "024", "125"],
}


def cases(design: str, factors: int) -> Floats:
    """One row for each case. Every design can estimate a full quadratic, and none leaves the given ranges.

    >>> [len(cases(design, 5)) for design in DESIGNS]
    [243, 27, 41]
    """
    if factors > _MOST_FACTORS[checks.choice("design", design, DESIGNS)]:
        raise InputError(f'A "{design}" design takes at most {_MOST_FACTORS[design]} covariates, not {factors}.')
    if design == "box_behnken":
        return _box_behnken(factors)
    if design == "full_factorial" or factors == 1:
        return floats(list(itertools.product((-1, 0, 1), repeat=factors)))
    faces = np.vstack([-np.eye(factors), np.eye(factors)]) + 0.0
    return np.vstack([_resolution_five(factors), faces, np.zeros(factors)])


def _corners(factors: int) -> Floats:
    return floats(list(itertools.product((-1, 1), repeat=factors)))


def _resolution_five(factors: int) -> Floats:
    """A fraction of the corners in which no main effect or two-factor interaction is confounded with another.

    Each factor is a product of base columns, written as a bit mask, and no four or fewer masks may cancel.
    """
    masks: list[int] = []
    while len(masks) < factors:
        taken = {a ^ b ^ c for a, b, c in itertools.product([0, *masks], repeat=3)}
        masks.append(next(mask for mask in itertools.count(1) if mask not in taken))
    base = _corners(max(masks).bit_length())
    columns = [base[:, [bit for bit in range(base.shape[1]) if mask >> bit & 1]].prod(axis=1) for mask in masks]
    return np.column_stack(columns)


def _box_behnken(factors: int) -> Floats:
    if factors < 3:
        raise InputError('A "box_behnken" design needs at least 3 covariates. Use "full_factorial".')
    triples = [tuple(map(int, block)) for block in _TRIPLES.get(factors, [])]
    rows = []
    for block in triples or itertools.combinations(range(factors), 2):
        points = np.zeros((2 ** len(block), factors))
        points[:, block] = _corners(len(block))
        rows.append(points)
    return np.vstack([*rows, np.zeros(factors)])
