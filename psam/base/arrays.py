"""Type aliases for arrays, and the conversion of arguments to them."""

import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psam.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def floats(values: Any) -> Floats:
    """The values as an array of floats, without a copy where they already are one."""
    return np.asarray(values, dtype=np.float64)


def checked_floats(name: str, values: object) -> Floats:
    """A user's number or array, as `floats` gives it. Text, booleans and masked entries are refused, not converted."""
    try:
        array = np.asarray(values)
        objects = array.dtype.kind == "O" and not any(isinstance(each, str | bool) for each in array.flat)
        if values is not None and (objects or array.dtype.kind in "iuf") and not np.ma.is_masked(values):
            return floats(array)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a number or an array of them, not {reprlib.repr(values)}.")


def positions_of(wanted: Ints, numbers: Ints) -> Ints:
    """Where each of the `wanted` stands among `numbers`, or -1 if it is not among them."""
    if not len(numbers):
        return np.full(np.shape(wanted), -1)
    order = np.argsort(numbers, kind="stable")
    found = order[np.searchsorted(numbers, wanted, sorter=order).clip(max=len(numbers) - 1)]
    return np.where(numbers[found] == wanted, found, -1)


def unwrapped(values: Any) -> Any:
    """A float where one number was given, and otherwise the array."""
    return values if np.ndim(values) else float(values)


def checked_probabilities(name: str, values: object, *, ends: bool) -> Floats:
    """A user's probability or array of them, which may be 0 or 1 only with `ends`."""
    p = checked_floats(name, values)
    if (outside := ~((p >= 0) & (p <= 1) if ends else (p > 0) & (p < 1))).any():
        raise InputError(f"{name} must lie {'' if ends else 'strictly '}between 0 and 1, not {p[outside].flat[0]:g}.")
    return p
