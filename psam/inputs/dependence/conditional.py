"""Inputs whose parameters are formulas of other inputs."""

import graphlib
import math
import unicodedata
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.inputs.distribution import Distribution, bisected
from psam.inputs.families import FAMILIES
from psam.inputs.many import own_parameters, with_arrays

#: The draws of the other inputs that give an input's own distribution, for tables and plots: its moments to about 1%.
_DRAWS = 1024
#: Parameters must be valid this many standard deviations out, which leaves a probability of about 1e-9 beyond.
_VALID_TO = 6.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


class Conditional:
    """An input whose distribution depends on other inputs, through parameters that are formulas.

    Parameters
    ----------
    family
        One of psam's families, such as `psam.Weibull`, or its name.
    unit, label
        The unit and a description, for tables and plots.
    **parameters
        The family's arguments. Each is a number, or a formula of other inputs as text.

    Notes
    -----
    In `alpha`, the input's factor is that of its scatter about the formula. The factors of the inputs in the formula
    include their effect through it.

    References
    ----------
    Rosenblatt (1952), Remarks on a multivariate transformation.

    Examples
    --------
    >>> import psam
    >>> strength = Conditional(psam.Normal, mean="900 - 0.5 * T", std=20)
    >>> psam.Inputs({"T": psam.Normal(600, 30), "strength": strength}).from_standard([2, -1]).tolist()
    [660.0, 550.0]
    """

    def __init__(
        self, family: type[Distribution] | str, *, unit: str = "", label: str = "", **parameters: float | str
    ) -> None:
        from psam.base.formula.parser import parse

        if family not in FAMILIES.values():
            family = FAMILIES[checks.choice("Conditional: family", family, FAMILIES)]
        assert isinstance(family, type)
        self.family, self.parameters = family, parameters
        self.unit, self.label = checks.text("unit", unit), checks.text("label", label)
        self._formulas = {}
        for key, value in parameters.items():
            if not isinstance(value, str):
                checks.number(key, value)
                continue
            with checks.located(f'{key} = "{value}"'):
                self._formulas[key] = parse(value)
                if self._formulas[key].condition:
                    raise InputError("this is a comparison, where a number is needed. Use where(comparison, a, b).")

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self.parameters.items())
        return f"Conditional({self.family.__name__}, {arguments})"


class Marginal(Distribution):
    """A `Conditional` among its inputs. As a distribution it is the mixture over the inputs that it depends on."""

    def __init__(self, conditional: Conditional, names: Mapping[Hashable, str], values: Mapping[str, Any]) -> None:
        """`values` has each input's central value, then a sample of its values, and then values that lie far out."""
        self.conditional, self._names = conditional, names
        #: The inputs that its formulas name.
        self.parents = tuple(dict.fromkeys(names.values()))
        central = {key: float(np.ravel(value)[0]) for key, value in self._arguments(values).items()}
        self._member = conditional.family(**central)
        self._check(values)
        sample = {name: np.broadcast_to(values[name], 2 * _DRAWS + 1)[1 : _DRAWS + 1, None] for name in self.parents}
        self._mixture = self.given(sample)
        x, weights = np.atleast_2d(self._mixture.from_standard(_NODES)), _WEIGHTS / _WEIGHTS.sum()
        mean = float(np.mean(x @ weights))
        self._define(mean, math.sqrt(np.mean((x - mean) ** 2 @ weights)), conditional.unit, conditional.label)
        self.support = float(np.min(self._mixture.support[0])), float(np.max(self._mixture.support[1]))

    @property
    def family(self) -> str:
        return f"Conditional {self._member.family}"

    def given(self, values: Mapping[str, Any]) -> Distribution:
        """Its distribution at values of the other inputs, which may be arrays."""
        with np.errstate(all="ignore"):
            return with_arrays(self._member, **own_parameters(self._member.family, self._arguments(values)))

    def mean_given(self, values: Mapping[str, float]) -> float:
        return self.conditional.family(**{key: float(each) for key, each in self._arguments(values).items()}).mean

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, **self.conditional.parameters}

    def __repr__(self) -> str:
        return repr(self.conditional)

    def _arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        leaves = {"pi": floats(math.pi)} | {leaf: floats(values[name]) for leaf, name in self._names.items()}
        formulas, stated = self.conditional._formulas, self.conditional.parameters
        return {key: floats(formulas[key](leaves) if key in formulas else value) for key, value in stated.items()}

    def _check(self, values: Mapping[str, Any]) -> None:
        for row in np.flatnonzero(~np.isfinite(self.given(values).from_standard(0.0))):
            point = {name: float(np.broadcast_to(values[name], 2 * _DRAWS + 1)[row]) for name in self.parents}
            arguments = ", ".join(f"{key} = {cell_text(float(each))}" for key, each in self._arguments(point).items())
            raise InputError(
                f"at {', '.join(f'{name} = {cell_text(each)}' for name, each in point.items())} it would have "
                f"{arguments}, which no {self._member.family} has. Truncate those inputs, or limit the formula with "
                "max() or min()."
            )

    def _identity(self) -> Hashable:
        return self.family, frozenset(self.conditional.parameters.items())

    def _mixed(self, function: Any, x: Floats) -> Floats:
        blocks = np.array_split(x.ravel(), 1 + x.size // _DRAWS)
        return np.concatenate([np.atleast_2d(function(each)).mean(axis=0) for each in blocks]).reshape(x.shape)

    def _pdf(self, x: Floats) -> Floats:
        return self._mixed(self._mixture.pdf, x)

    def _cdf(self, x: Floats) -> Floats:
        return self._mixed(self._mixture.cdf, x)

    def _sf(self, x: Floats) -> Floats:
        return self._mixed(self._mixture.sf, x)

    def _ppf(self, p: Floats) -> Floats:
        ends = np.atleast_2d(self._mixture.ppf(p.ravel()))
        return bisected(self._cdf, p.ravel(), ends.min(axis=0), ends.max(axis=0)).reshape(p.shape)

    def _isf(self, q: Floats) -> Floats:
        ends = np.atleast_2d(self._mixture.isf(q.ravel()))
        return bisected(lambda x: -self._sf(x), -q.ravel(), ends.min(axis=0), ends.max(axis=0)).reshape(q.shape)

    def _adjustable_moments(self) -> tuple[float, float]:
        return math.nan, math.nan

    def _with_moments(self, mean: float, std: float) -> Distribution:
        raise InputError(
            f"The mean and std of {self} follow from its formulas. Name a constant in them, and vary that."
        )


def marginals(
    values: Mapping[str, Any], random: Sequence[str], factor: Floats | None
) -> Iterator[tuple[str, Marginal]]:
    """Each `Conditional` among the values, after those that it depends on. `factor` correlates the `random` ones."""
    names = {name: _names(name, each, values) for name, each in values.items() if isinstance(each, Conditional)}
    try:
        order = list(graphlib.TopologicalSorter({name: each.values() for name, each in names.items()}).static_order())
    except graphlib.CycleError as error:
        circle = " -> ".join(f'"{name}"' for name in error.args[1])
        raise InputError(f"The inputs' parameters depend on each other in a circle: {circle}.") from None
    varying = [name for name in order if name in random]
    z = _trial_points(len(varying))
    if factor is not None:
        rows = factor[[random.index(name) for name in varying]]
        z = z @ np.linalg.cholesky(rows @ rows.T).T
    normal, drawn = dict(zip(varying, z.T, strict=True)), dict[str, Any]()
    for name in order:
        value = values[name]
        if name in names:
            with checks.located(f'input "{name}"'):
                yield name, (marginal := Marginal(value, names[name], drawn))
            value = marginal.given(drawn)
        drawn[name] = value.from_standard(normal[name]) if isinstance(value, Distribution) else float(value)


def _trial_points(dimension: int) -> Floats:
    """Points u: the origin, a Latin hypercube, and points that are far out along each axis and in all directions."""
    generator = np.random.Generator(np.random.PCG64(0))
    cube = generator.permuted(np.tile(ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS), (dimension, 1)), axis=1).T
    far = np.vstack([np.eye(dimension), -np.eye(dimension), cube])[:_DRAWS]
    return np.vstack([np.zeros(dimension), cube, _VALID_TO * far / np.linalg.norm(far, axis=1, keepdims=True)])


def _names(name: str, conditional: Conditional, values: Mapping[str, Any]) -> dict[Hashable, str]:
    """The input that each leaf of the formulas stands for. Python's parser normalises names."""
    spellings = {unicodedata.normalize("NFKC", each): each for each in values}
    names: dict[Hashable, str] = {}
    for key, formula in conditional._formulas.items():
        for leaf in formula.leaves:
            written = ".".join(leaf) if isinstance(leaf, tuple) else str(leaf)
            place = f'input "{name}": {key} = "{conditional.parameters[key]}": "{written}"'
            if written not in spellings and written != "pi":
                raise InputError(f"{place} is not an input. {checks.suggestion(written, values)}")
            if written in spellings:
                names[leaf] = name_read = spellings[written]
                if not isinstance(values[name_read], Distribution | Conditional | float | int):
                    raise InputError(f"{place} is not a number or a distribution.")
    return names
