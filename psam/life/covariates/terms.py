"""The terms of a covariate model: columns, their logarithms and reciprocals, products and powers."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psam.base import array_checks, checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.life.data import LifeData

ORDERS = ("linear", "interaction", "quadratic")
MOST_COLUMNS = 500
_MOST_LEVELS = 100
_TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {r"(?:log|ln)\((.+)\)": np.log, r"1\s*/(.+)": np.reciprocal}


@dataclass(frozen=True)
class TermFactor:
    """A column as a term uses it. One of text has a coefficient for each of its levels but the first."""

    column: str
    text: str
    transform: Callable[[Floats], Floats] = floats
    levels: tuple[str, ...] = ()

    def labels(self) -> list[str]:
        return [f"{self.column}={level}" for level in self.levels[1:]] if self.levels else [self.text]

    def evaluate(self, values: NDArray[Any]) -> list[Floats]:
        return [floats(values == level) for level in self.levels[1:]] if self.levels else [self.transform(values)]


class Terms:
    """The terms that `covariates` lists, with their products and squares as far as `order` asks."""

    def __init__(self, data: LifeData, covariates: Sequence[str], order: str = "linear") -> None:
        if not isinstance(covariates, list | tuple) or not all(isinstance(text, str) for text in covariates):
            raise InputError('covariates must be a list of column names, such as ["stress"].')
        listed = [_parse(data, text) for text in covariates]
        plain = [term for term in listed if len(term) == 1]
        added = []
        if checks.choice("terms", order, ORDERS) != "linear":
            if not listed:
                raise InputError(f'terms="{order}" needs covariates, the columns to make the terms from.')
            added += [first + second for first, second in itertools.combinations(plain[:MOST_COLUMNS], 2)]
        if order == "quadratic":
            added += [term * 2 for term in plain if not term[0].levels]
        self._terms = listed + [term for term in added if term not in listed]
        if sum(math.prod(len(factor.labels()) for factor in term) for term in self._terms) > MOST_COLUMNS:
            raise InputError(f"The model has more than the limit of {MOST_COLUMNS} coefficients.")
        self._factors = {factor.column: factor for term in self._terms for factor in term}
        #: The names of the coefficients that belong to each term.
        self.groups = {_product([factor.text for factor in term]): _labels(term) for term in self._terms}
        self.names = [name for term in self._terms for name in _labels(term)]
        if "intercept" in self.names:
            raise InputError('A covariate cannot be called "intercept". Rename that column.')
        #: The levels of each column of text, and the least and greatest value of each column of numbers.
        self.levels = {name: factor.levels for name, factor in self._factors.items() if factor.levels}
        self.ranges = {name: _range(data, name) for name in self._factors if name not in self.levels}

    @property
    def columns(self) -> list[str]:
        return list(self._factors)

    def of_data(self, data: LifeData) -> Floats:
        """One row for each coefficient but the intercept, and one column for each row of the data."""
        x = np.array(self._evaluate(data.covariates)).reshape(len(self.names), len(data))
        for name, values in zip(self.names, x, strict=True):
            data._refuse(~np.isfinite(values), f'"{name}" has no finite value')
        return x

    def at(self, condition: Mapping[str, Any] | None, beside: Floats | None = None) -> Floats:
        """(1, x) at the given values of the covariates, along the last axis. Arrays broadcast, with `beside` too."""
        values = self._checked({} if condition is None else condition)
        try:
            terms = np.stack(np.broadcast_arrays(1.0, *self._evaluate(values)), axis=-1)
            np.broadcast_shapes(terms.shape[:-1], np.shape(0 if beside is None else beside))
        except ValueError:
            raise InputError("at: arrays of values, times or probabilities must have the same length.") from None
        if not np.isfinite(terms).all():
            raise InputError(f"at: the terms have no finite value at {dict(condition or {})}.")
        return terms

    def extrapolations(self, condition: Mapping[str, Any] | None) -> list[str]:
        """A caution for each value that lies outside the data."""
        values = self._checked({} if condition is None else condition)
        return [
            f'"{name}" is outside the range of the data, {low:.6g} to {high:.6g}: the answer rests on the form of the '
            "model, and its bounds do not allow for that."
            for name, (low, high) in self.ranges.items()
            if np.any(np.abs(values[name] - (low + high) / 2) > (high - low) / 2 * (1 + 1e-9))
        ]

    def _checked(self, condition: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
        if not isinstance(condition, Mapping):
            raise InputError("at must be a dict of the covariates' values by name.")
        for name in condition.keys() - self._factors.keys():
            raise InputError(f'at: the fit has no covariate "{name}". {checks.suggestion(str(name), self._factors)}')
        if missing := [name for name in self._factors if name not in condition]:
            wanted = ", ".join(f'"{name}": ...' for name in self._factors)
            raise InputError(f'Life in this fit depends on "{missing[0]}". Give at={{{wanted}}}.')
        for name, levels in self.levels.items():
            for level in np.ravel(condition[name]).tolist():
                checks.choice(f'at["{name}"]', level, levels)
        return {
            name: np.asarray(value) if name in self.levels else array_checks.numbers(f'at["{name}"]', value)
            for name, value in condition.items()
        }

    def _evaluate(self, values: Mapping[str, NDArray[Any]]) -> list[Floats]:
        with np.errstate(all="ignore"):
            return [
                math.prod(parts[1:], start=parts[0])
                for term in self._terms
                for parts in itertools.product(*(factor.evaluate(values[factor.column]) for factor in term))
            ]


def _parse(data: LifeData, text: str) -> tuple[TermFactor, ...]:
    if text in data.covariates:
        return (_factor(data, text),)
    factors = []
    for part in text.replace("**", "^").split("*"):
        power = re.fullmatch(r"(.+)\^\s*([1-9])", part.strip())
        factors += [_factor(data, power[1].strip())] * int(power[2]) if power else [_factor(data, part.strip())]
    return tuple(factors)


def _factor(data: LifeData, text: str) -> TermFactor:
    if text not in data.covariates:
        for pattern, transform in _TRANSFORMS.items():
            if match := re.fullmatch(pattern, text):
                if _levels(data, match[1].strip()):
                    raise InputError(f'"{text}" needs a column of numbers, but "{match[1]}" holds text.')
                return TermFactor(match[1].strip(), text, transform)
    return TermFactor(text, text, levels=_levels(data, text))


def _levels(data: LifeData, column: str) -> tuple[str, ...]:
    """The levels of a column of text, or none for numbers. A slip among numbers must not turn them into levels."""
    values = data._column(column)
    if values.dtype.kind == "f":
        data._refuse(np.isnan(values), f'"{column}" is empty')
        return ()
    data._refuse(values == "", f'"{column}" is empty')
    levels = sorted(set(values.tolist()))
    words = [level for level in levels if not re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", level)]
    if not words:
        raise InputError(
            f'"{column}" holds numbers as text, such as "{levels[-1]}". Write them plainly, or read with decimal=.'
        )
    if len(words) < len(levels):
        data._refuse(values == words[0], f'"{column}" holds numbers, but here it is "{words[0]}"')
    if not 2 <= len(levels) <= _MOST_LEVELS:
        raise InputError(
            f'"{column}" holds text, so it needs 2 to {_MOST_LEVELS} different values, not {len(levels):,}.'
        )
    return tuple(levels)


def _range(data: LifeData, column: str) -> tuple[float, float]:
    """Over the rows that say something. A unit that has not yet run is no evidence about its condition."""
    informative = (data.count > 0) & (np.isfinite(data.upper) | (data.lower > data.entry))
    values = data.covariates[column][informative] if informative.any() else data.covariates[column]
    return float(values.min()), float(values.max())


def _labels(term: tuple[TermFactor, ...]) -> list[str]:
    return [_product(labels) for labels in itertools.product(*(factor.labels() for factor in term))]


def _product(labels: Sequence[str]) -> str:
    return "*".join(
        label if labels.count(label) == 1 else f"{label}^{labels.count(label)}" for label in dict.fromkeys(labels)
    )
