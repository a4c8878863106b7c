"""A load that varies over the blade, however the user gives it."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import InputError
from psam.structures.loads import evaluate_load

#: A number, or a function of x, y and z.
Load: TypeAlias = float | Callable[[Any, Any, Any], Any]
#: Gives a value at each of any array of positions.
Distributed: TypeAlias = Callable[[Floats], Floats]


def distributed(name: str, load: Load) -> Distributed:
    """A user's number or function of x, y and z, as a checked function of an array of positions."""
    if not callable(load):
        value = checks.number(name, load)
        return lambda positions: np.full(positions.shape[:-1], value)
    try:
        with suppress(ValueError):  # A compiled function may have no signature.
            inspect.signature(load).bind("x", "y", "z")
    except TypeError:
        raise InputError(f"{name} must be a function of x, y and z, not of {inspect.signature(load)}.") from None
    return lambda positions: evaluate_load(name, load, positions.reshape(-1, 3)).reshape(positions.shape[:-1])
