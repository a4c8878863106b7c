"""Checks of arguments that may be one number or an array. Each raises an InputError that names the argument."""

import reprlib
from typing import Any, Literal, TypeAlias

import numpy as np

from psam.base.arrays import Bools, Floats, checked_floats, unwrapped
from psam.errors import InputError

#: One number, or an array of them.
Value: TypeAlias = float | Floats
Sign: TypeAlias = Literal["finite", "positive", "negative", "zero or more"]


def numbers(name: str, values: object) -> Floats:
    """A copy of the values as floats."""
    return checked_floats(name, values).copy()


def column(name: str, values: object, length: int | None = None) -> Floats:
    """A list of numbers. Where its length is given, one number is repeated to that length."""
    array = numbers(name, values)
    if length is not None and array.ndim == 0:
        return np.broadcast_to(array, length)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a list of at least one number, not {reprlib.repr(values)}.")
    if length is not None and array.size != length:
        raise InputError(f"{name} has {array.size:,} values, but needs {length:,}.")
    return array


def require(name: str, values: Floats, good: Bools, what: str) -> Floats:
    """The values, if every one is `good`. The error gives the first that is not, and `what` it must be."""
    if not good.all():
        first = int(np.argmin(good))
        raise InputError(f"{name}{f'[{first}]' if values.ndim else ''} must be {what}, not {values.flat[first]:g}.")
    return values


def ages(name: str, values: object) -> Floats:
    """Finite times of 0 or more."""
    array = numbers(name, values)
    return require(name, array, (array >= 0) & np.isfinite(array), "a finite time of 0 or more")


def fractions(name: str, values: object) -> Floats:
    """Fractions failed, strictly between 0 and 1."""
    array = numbers(name, values)
    return require(name, array, (array > 0) & (array < 1), "strictly between 0 and 1 (B10 life is 0.1)")


def positives(name: str, values: object, length: int | None = None) -> Floats:
    """A `column` of positive, finite numbers."""
    array = column(name, values, length)
    return require(name, array, (array > 0) & np.isfinite(array), "positive and finite")


def counts(name: str, values: object, length: int | None = None) -> Floats:
    """A `column` of whole numbers of 0 or more."""
    array = column(name, values, length)
    return require(name, array, is_count(array), "a whole number of 0 or more")


def is_count(values: Floats) -> Bools:
    """Which values are whole numbers of 0 or more that a float holds exactly."""
    return (values >= 0) & (values < 2**53) & np.equal(values, np.floor(values))


def checked(sign: Sign, **given: Any) -> list[Floats]:
    """Each value as an array of finite floats of that sign, of any shape and without a copy."""
    arrays = []
    for name, values in given.items():
        array = checked_floats(name, values)
        signed = {"finite": True, "positive": array > 0, "negative": array < 0, "zero or more": array >= 0}[sign]
        if not (good := np.isfinite(array) & signed).all():
            raise InputError(f"{name} must be {sign}, not {array.flat[good.argmin()]:g}.")
        arrays.append(array)
    return arrays


def check_fields(instance: object, sign: Sign, *names: str) -> None:
    """Check these fields of a frozen dataclass, and store each as a float or an array."""
    for name in names:
        object.__setattr__(instance, name, unwrapped(*checked(sign, **{name: getattr(instance, name)})))
