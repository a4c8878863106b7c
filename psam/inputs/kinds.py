"""The kinds of value that an input can be: how each is checked, and how it is described."""

import reprlib
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.inputs.constant import Constant, is_fixed, is_integer
from psam.inputs.dependence.conditional import Conditional, Marginal
from psam.inputs.distribution import Distribution
from psam.inputs.field import Field
from psam.inputs.scipy_adapter import as_distribution


def checked_input(name: object, value: object) -> Any:
    """An input as `Inputs` keeps it."""
    if not isinstance(name, str) or not name:
        raise InputError(f"An input's name must be text, not {name!r}.")
    with checks.located(f'input "{name}"'):
        if isinstance(value, Field | Conditional):
            return value
        if isinstance(value, Marginal):  # It is tied afresh to the inputs that it now stands among.
            return value.conditional
        if is_fixed(value):
            return _checked_fixed(value)
        if not (np.isscalar(value) or getattr(value, "ndim", None) == 0):
            return as_distribution(value)
        number = checks.number("a constant", value)
    return value if isinstance(value, Constant) else int(number) if is_integer(value) else number


def _checked_fixed(value: Any) -> Any:
    if isinstance(value, list | tuple) and any(
        isinstance(each, Distribution) or hasattr(each, "cdf") for each in value
    ):
        raise InputError("a list cannot hold distributions. Give each a name of its own, or use psam.Field.")
    return value


def central_value(distribution: Distribution) -> float:
    """The mean, or the median if there is no mean."""
    return distribution.mean if np.isfinite(distribution.mean) else float(distribution.ppf(0.5))


def input_cells(value: Any) -> list[object]:
    """An input's distribution, mean, std and parameters, for a table."""
    if isinstance(value, Field):
        return [f"{value.marginal.family} field", value.marginal.mean, value.marginal.std, value._description()]
    if is_fixed(value):
        shape = getattr(value, "shape", ())
        return ["constant", None, None, f"array of shape {shape}" if shape else reprlib.repr(value)]
    if not isinstance(value, Distribution):
        return ["constant", float(value), None, ""]
    if isinstance(value, Marginal):
        formulas = (f"{name} = {cell_text(each)}" for name, each in value.conditional.parameters.items())
        return [value.family, value.mean, value.std, ", ".join(formulas)]
    others = [f"{name} {cell_text(each)}" for name, each in value.parameters.items() if name not in ("mean", "std")]
    others += [f"fitted to {basis.description}" for basis in value._bases()]
    return [value.family, value.mean, value.std, ", ".join(others)]
