"""A load that varies over the blade, however the user gives it."""

import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError

#: A number, or a function of x, y and z.
Load: TypeAlias = float | Callable[[Any, Any, Any], Any]
#: Gives a value at each of any array of positions.
Distributed: TypeAlias = Callable[[Floats], Floats]


def distributed(name: str, load: Load) -> Distributed:
    """A user's number or function of x, y and z, as a checked function of an array of positions."""
    if not callable(load):
        value = checks.number(name, load)
        return lambda positions: np.full(positions.shape[:-1], value)

    def at(positions: Floats) -> Floats:
        x, y, z = positions.reshape(-1, 3).T.copy()
        try:
            values = np.asarray(load(x, y, z))
        except (TypeError, ValueError):
            values = np.empty(0)
        # A function written for one point at a time raises on arrays, or reduces them to a single number.
        if values.shape != x.shape:
            values = np.asarray([load(*point) for point in positions.reshape(-1, 3).tolist()])
        if values.shape != x.shape or values.dtype.kind not in "iuf":
            raise InputError(f"{name} must give one number for each x, y and z, not {reprlib.repr(values[0])}.")
        if not (finite := np.isfinite(values)).all():
            place = ", ".join(f"{each:g}" for each in positions.reshape(-1, 3)[finite.argmin()])
            raise InputError(f"{name} is {values[finite.argmin()]} at ({place}).")
        return floats(values).reshape(positions.shape[:-1])

    return at
