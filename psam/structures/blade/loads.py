"""A load that varies over the blade, however the user gives it."""

import inspect
import reprlib
from collections.abc import Callable
from contextlib import suppress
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
    try:
        with suppress(ValueError):  # A compiled function may have no signature.
            inspect.signature(load).bind("x", "y", "z")
    except TypeError:
        raise InputError(f"{name} must be a function of x, y and z, not of {inspect.signature(load)}.") from None
    return lambda positions: _called(name, load, positions.reshape(-1, 3)).reshape(positions.shape[:-1])


def _called(name: str, load: Callable[..., Any], points: Floats) -> Floats:
    if (values := _all_at_once(load, points)) is None:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.asarray([load(*point) for point in points])
    if values.shape != (len(points),) or values.dtype.kind not in "iuf":
        raise InputError(f"{name} must give one number for each x, y and z, not {reprlib.repr(values[0])}.")
    if not (finite := np.isfinite(values)).all():
        place = ", ".join(f"{each:g}" for each in points[finite.argmin()])
        raise InputError(f"{name} is {values[finite.argmin()]} at ({place}). It must be finite at each point alone.")
    return floats(values)


def _all_at_once(load: Callable[..., Any], points: Floats) -> Floats | None:
    """The load from one call with arrays, or None if it is written for one point at a time.

    Such a function may raise on arrays, reduce them to a number, or mix the points, as `x / norm([x, y, z])` does.
    """
    with suppress(TypeError, ValueError), np.errstate(divide="ignore", invalid="ignore"):
        values = np.asarray(load(*points.T.copy()))
        if values.shape == (len(points),) and values.dtype.kind in "iuf":
            tried = np.array([values.argmin(), values.argmax(), len(points) // 3])
            alone = np.ravel([load(*points[i, :, None].copy()) for i in tried])
            if (np.abs(alone - values[tried]) <= 1e-6 * np.abs(values).max()).all():
                return values
    return None
