"""The variables of an optimization, and the inputs at any values of them.

A `design` is a point of the unit cube, with an axis for each variable. A point x of the *augmented space* has a value
for every random input and for every constant that is varied, so one surrogate over it serves all designs (Dubourg,
Sudret and Bourinet, 2011).
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.inputs import Distribution, Inputs
from psam.inputs.bounded import Uniform
from psam.inputs.dependence.conditional import Marginal
from psam.methods.design_point.geometry import FARTHEST
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.fitting.transforms import DEVIATES, marginal_quantiles
from psam.response.binding_checks import names_read

#: To judge distances, a varied constant is taken to scatter by this fraction of its bounds, about as a tolerance does.
_CONSTANT_SPREAD = 0.02


@dataclass(frozen=True)
class DesignVariable:
    """A constant's "value", or a random input's "mean" or "std", between bounds."""

    #: As the user wrote it, such as "gap.std".
    key: str
    input: str
    vary: str
    lower: float
    upper: float
    #: The value that the inputs state.
    original: float
    unit: str

    def value(self, position: Floats | float) -> Floats:
        """The value at a position from 0 to 1. A positive variable is spaced by ratios, as sizes act by powers."""
        if self.lower > 0:
            return floats(self.lower ** (1 - position) * self.upper**position)
        return floats(self.lower * (1 - position) + self.upper * position)

    def stretch(self, position: float) -> float:
        """The derivative of the value by the position."""
        if self.lower > 0:
            return float(self.value(position) * np.log(self.upper / self.lower))
        return self.upper - self.lower

    def position(self, value: float) -> float:
        value = min(max(value, self.lower), self.upper)
        if self.lower > 0:
            return float(np.log(value / self.lower) / np.log(self.upper / self.lower))
        return (value - self.lower) / (self.upper - self.lower)


class DesignSpace:
    """The variables that `vary` names among the inputs."""

    def __init__(self, inputs: Inputs, vary: Mapping[str, Any]) -> None:
        if not checks.named("vary", vary):
            raise InputError('vary is empty. Give the bounds of each variable, as in {"width": (1, 10)}.')
        self.inputs, self.variables = inputs, [_variable(inputs, key, bounds) for key, bounds in vary.items()]
        self.dimension = len(self.variables)
        #: For each input that is varied, the axis of its "value", "mean" or "std".
        self._axes: dict[str, dict[str, int]] = {}
        for axis, each in enumerate(self.variables):
            if self._axes.setdefault(each.input, {}).setdefault(each.vary, axis) != axis:
                raise InputError(f'vary names the {each.vary} of "{each.input}" twice.')
        self.start = floats([each.position(each.original) for each in self.variables])
        ranges = {each.input: Uniform(each.lower, each.upper) for each in self.variables if each.vary == "value"}
        #: The inputs with each varied constant as a random one, so that a batch of runs can span many designs.
        self.augmented = inputs.replace(ranges)
        names_read(self.augmented).update(ranges)
        columns = {name: i for i, name in enumerate(self.augmented.names)}
        self._random = [columns[name] for name in inputs.names]
        self._columns = {name: columns[name] for name in self._axes}
        self._last = self.start, self._replaced(self.start)
        # Refuse bounds that leave an input without a distribution before any run is spent.
        stds = np.array([each.vary == "std" for each in self.variables])
        for corner in stds, ~stds, stds & False, stds | True:
            self._replaced(floats(corner))

    def values(self, design: Floats) -> dict[str, float]:
        return {each.key: float(each.value(at)) for each, at in zip(self.variables, design, strict=True)}

    def held(self, variable: DesignVariable) -> str | None:
        """The moment of a variable's input that stays as stated, if any does."""
        if variable.vary == "value" or len(self._axes[variable.input]) > 1:
            return None
        return "mean" if variable.vary == "std" else "cov" if self.inputs[variable.input].stated_by_cov else "std"

    def changes(self, design: Floats) -> dict[str, Distribution | float]:
        """The inputs that are varied, as they are at a design."""
        return {name: self._input_at(name, design) for name in self._axes}

    def inputs_at(self, design: Floats) -> Inputs:
        if not np.array_equal(design, self._last[0]):
            self._last = design.copy(), self._replaced(design)
        return self._last[1]

    def points(self, design: Floats, u: Floats) -> Floats:
        """The points x that stand for the points u at a design."""
        inputs, x = self.inputs_at(design), np.empty((len(u), self.augmented.dimension), order="F")
        x[:, self._random] = inputs.from_standard(u)
        for name in self._columns.keys() & inputs.constants.keys():
            x[:, self._columns[name]] = inputs.constants[name]
        return x

    def moved(self, x: Floats, z: Floats, design: Floats) -> Floats:
        """Points x, whose correlated normal variables are z, at another design. This is quicker than `points`."""
        x = x.copy()
        for name, each in self.changes(design).items():
            if isinstance(each, Distribution):
                x[:, self._columns[name]] = each.from_standard(z[:, self.inputs.names.index(name)])
            else:
                x[:, self._columns[name]] = each
        for name, marginal in self.augmented._conditional.items():
            normal = z[:, self.inputs.names.index(name)]
            x[:, self.augmented.names.index(name)] = self.augmented._given(marginal, x).from_standard(normal)
        return x

    def distances(self, design: Floats, x: Floats, reads: Collection[str]) -> Floats:
        """How far points x are from a design in the inputs that are read, in standard deviations."""
        inputs = self.inputs_at(design)
        u = inputs.to_standard(x[:, self._random]) * [name in reads for name in inputs.names]
        squares = squared_norms(np.nan_to_num(u).clip(-FARTHEST, FARTHEST))
        for each, position in zip(self.variables, design, strict=True):
            if each.vary == "value" and each.input in reads:
                positions = floats([each.position(value) for value in x[:, self._columns[each.input]]])
                squares += ((positions - position) / _CONSTANT_SPREAD) ** 2
        return floats(np.sqrt(squares))

    def nominal(self, design: Floats) -> Floats:
        """The point x with every random input at its mean."""
        x = self.points(design, np.zeros((1, self.inputs.dimension)))
        means = floats([each.mean for each in self.inputs_at(design).distributions.values()])
        x[0, self._random] = np.where(np.isfinite(means), means, x[0, self._random])
        return x

    def quantiles(self) -> Floats:
        """For `Coordinates`: each input's quantiles, with those of a varied input spanning its bounds too."""
        quantiles = marginal_quantiles(self.augmented)
        stds = np.array([each.vary == "std" for each in self.variables])
        for row, deviate in zip(quantiles, DEVIATES, strict=True):
            for name, each in self.changes(ndtr(np.where(stds, abs(deviate), deviate))).items():
                row[self._columns[name]] = each.from_standard(deviate) if isinstance(each, Distribution) else each
        return quantiles

    def _replaced(self, design: Floats) -> Inputs:
        inputs = self.inputs.replace(self.changes(design))
        names_read(inputs).update(names_read(self.inputs))
        return inputs

    def _input_at(self, name: str, design: Floats) -> Distribution | float:
        axes = self._axes[name]
        values = {vary: float(self.variables[axis].value(design[axis])) for vary, axis in axes.items()}
        if "value" in values:
            return values["value"]
        stated: Distribution = self.inputs[name]
        with checks.located(f'vary: "{name}" with ' + " and ".join(f"{key} = {at:g}" for key, at in values.items())):
            hold = "cov" if stated.stated_by_cov and "mean" in values else "std"
            return stated.with_moments(mean=values.get("mean"), std=values.get("std"), hold=hold)  # type: ignore[arg-type]


def nominal_values(inputs: Mapping[str, Any]) -> dict[str, float]:
    """The numbers that can be varied, by name: each constant, and each random input's mean and std."""
    values: dict[str, float] = {}
    for name, each in inputs.items():
        if isinstance(each, Distribution) and not isinstance(each, Marginal):
            mean, std = each._adjustable_moments()
            values |= {name: mean, f"{name}.mean": mean, f"{name}.std": std}
        elif isinstance(each, int | float) and not isinstance(each, bool):
            values[name] = float(each)
    return values


def _variable(inputs: Inputs, key: str, bounds: object) -> DesignVariable:
    stated = nominal_values(inputs)
    if isinstance(inputs.get(str(key).removesuffix(".std")), Marginal):
        raise InputError(f'vary: "{key}" follows from the formulas of a Conditional. Vary a constant in those.')
    if key not in stated:
        what = "is not a number or a distribution" if key in inputs else 'is not an input, or an input\'s "name.std"'
        raise InputError(f'vary: "{key}" {what}. {checks.suggestion(str(key), stated)}')
    name, _, vary = (key, "", "value" if key in inputs.constants else "mean") if key in inputs else key.rpartition(".")
    with checks.located(f'vary: "{key}"'):
        ends = [checks.number("each bound", each) for each in checks.numbers_in("its bounds", bounds)]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"give a lower and an upper bound, in that order, not {bounds}.")
        if vary == "std" and ends[0] <= 0:
            raise InputError(f"the lower bound of a std must be above 0, not {ends[0]:g}.")
    return DesignVariable(key, name, vary, ends[0], ends[1], stated[key], inputs.unit(name))
