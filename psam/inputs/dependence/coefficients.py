"""Correlation as users state it: by pairs or as a matrix, and as Pearson's or Spearman's coefficients."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from psam.base import checks
from psam.base.arrays import Floats, checked_floats
from psam.errors import InputError

Pairs: TypeAlias = dict[tuple[str, str], float]

#: How far a matrix may be from symmetric, or its diagonal from 1: the rounding of a computed one, with room to spare.
_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class CorrelationBasis:
    """The correlation `matrix` of the normal scores of `count` specimens, on each of which `names` were measured."""

    names: tuple[str, ...]
    matrix: Floats
    count: int

    @property
    def dimension(self) -> int:
        return math.comb(len(self.names), 2)

    def among(self, names: Collection[str]) -> "CorrelationBasis":
        kept = [i for i, name in enumerate(self.names) if name in names]
        return CorrelationBasis(tuple(self.names[i] for i in kept), self.matrix[np.ix_(kept, kept)], self.count)

    def varied(self, locations: Floats, spreads: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
        """From independent scores, a row for each draw: the inputs' own two scores, now dependent, and the matrices.

        The covariance is inverse Wishart, by Bartlett's decomposition. Its degrees of freedom give every linear
        combination of normal inputs the chi-square and normal pivots of a single sample.
        """
        size = len(self.names)
        bartlett, diagonal = np.zeros((len(locations), size, size)), np.arange(size)
        bartlett[:, *np.tril_indices(size, -1)] = others
        bartlett[:, diagonal, diagonal] = np.sqrt(
            special.chdtri(self.count + size - 2 - diagonal, special.ndtr(np.clip(spreads, -7.5, 7.5)))
        )
        root = np.linalg.cholesky(self.matrix) @ np.linalg.inv(bartlett).mT
        variances = np.square(root).sum(axis=2)
        root /= np.sqrt(variances)[..., None]
        spreads = -special.ndtri(special.chdtr(self.count - 1, 1 / variances))
        return np.einsum("kij,kj->ki", root, locations), np.clip(spreads, -8, 8), root @ root.mT


class Coefficient(float):
    """A correlation that fixes that of the two inputs' normal variables, whatever their distributions."""

    normal: float
    #: The data, for Pearson's coefficient as fitted. Without them it is Spearman's, or stands in for another.
    basis: CorrelationBasis | None = None

    @classmethod
    def of(cls, value: float, normal: float, basis: CorrelationBasis | None = None) -> "Coefficient":
        coefficient = cls(value)
        coefficient.normal, coefficient.basis = normal, basis
        return coefficient

    @classmethod
    def spearman(cls, value: float) -> "Coefficient":
        return cls.of(value, 2 * math.sin(math.pi * value / 6))


def is_spearman(value: float) -> bool:
    return isinstance(value, Coefficient) and value.basis is None


def checked_pairs(
    pearson: object, spearman: object, inputs: Collection[str], random: Sequence[str], refused: Mapping[str, str]
) -> Pairs:
    """The coefficients by pairs. A matrix is over `random`, and `refused` says why an input cannot have any."""
    checked: Pairs = {}
    for argument, given in (("correlation", pearson), ("spearman", spearman)):
        with checks.located(argument):
            for (first, second), value in () if given is None else _pairs(given, random):
                for name in (first, second):
                    if name not in inputs:
                        raise InputError(f'"{name}" is not an input. {checks.suggestion(str(name), random)}')
                    if name not in random or name in refused:
                        reason = refused.get(name, "a constant, so nothing is correlated with it.")
                        raise InputError(f'"{name}" is {reason}')
                pair = f'the value for "{first}" and "{second}"'
                if first == second:
                    raise InputError(f'"{first}" is paired with itself.')
                if not -1 < (number := checks.number(pair, value)) < 1:
                    raise InputError(f"{pair} must lie strictly between -1 and 1, not {number:g}.")
                if argument == "spearman":
                    number = Coefficient.spearman(number)
                elif isinstance(value, Coefficient):
                    number = value
                earlier = checked.pop((second, first), checked.get((first, second), number))
                if earlier != number or is_spearman(earlier) != is_spearman(number):
                    raise InputError(f"{pair} is given twice, and differently.")
                checked[first, second] = number
    return checked


def _pairs(given: Any, names: Sequence[str]) -> Iterator[tuple[tuple[str, str], object]]:
    if isinstance(given, Mapping) and all(isinstance(key, tuple) and len(key) == 2 for key in given):
        yield from given.items()
        return
    if hasattr(given, "columns") and hasattr(given, "index"):  # A data frame names its rows and columns.
        if list(given.index) != (names := list(given.columns)):
            raise InputError("the rows and the columns of the table must have the same names, in the same order.")
    elif not isinstance(given, list | tuple | np.ndarray):
        raise InputError('give a dict by pairs of names, such as {("P", "l"): 0.3}, or a matrix.')
    yield from matrix_pairs(given, names).items()


def matrix_pairs(given: Any, names: Sequence[str]) -> Pairs:
    """The entries of a correlation matrix, by pairs of names.

    >>> matrix_pairs([[1, 0.3], [0.3, 1]], ["P", "l"])
    {('P', 'l'): 0.3}
    """
    matrix, size = checked_floats("the matrix", given), len(names)
    if matrix.shape != (size, size):
        raise InputError(
            f"the matrix needs a row and a column for each of {', '.join(map(str, names))}, in that order, but its "
            f"shape is {matrix.shape}."
        )
    for i in np.flatnonzero(~(np.abs(np.diag(matrix) - 1) < _ROUNDING)).tolist():
        raise InputError(
            f'the matrix has {matrix[i, i]:g} on its diagonal for "{names[i]}", not 1. Give correlations, not '
            "covariances."
        )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        raise InputError(
            f'the matrix is not symmetric: it has {matrix[i, j]:g} and {matrix[j, i]:g} for "{names[i]}" and '
            f'"{names[j]}".'
        )
    return {(names[i], names[j]): float(matrix[i, j]) for i, j in itertools.combinations(range(size), 2)}
