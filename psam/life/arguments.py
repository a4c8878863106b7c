"""Checks of the arguments that may be one number or an array of them."""

import reprlib

import numpy as np

from psam.base.arrays import Bools, Floats, checked_floats
from psam.errors import InputError


def numbers(name: str, values: object) -> Floats:
    """A copy of the values as floats."""
    return checked_floats(name, values).copy()


def column(name: str, values: object, length: int | None = None) -> Floats:
    """A list of numbers. Where its length is given, one number stands for all."""
    array = numbers(name, values)
    if length is not None and array.ndim == 0:
        return np.broadcast_to(array, length)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} must be a list of at least one number, not {reprlib.repr(values)}.")
    if length is not None and array.size != length:
        raise InputError(f"{name} has {array.size:,} values, but needs {length:,}.")
    return array


def require(name: str, values: Floats, good: Bools, what: str) -> Floats:
    """The values, if every one is `good`."""
    if not good.all():
        first = int(np.argmin(good))
        raise InputError(f"{name}{f'[{first}]' if values.ndim else ''} must be {what}, not {values.flat[first]:g}.")
    return values


def ages(name: str, values: object) -> Floats:
    array = numbers(name, values)
    return require(name, array, (array >= 0) & np.isfinite(array), "a finite time of 0 or more")


def fractions(name: str, values: object) -> Floats:
    array = numbers(name, values)
    return require(name, array, (array > 0) & (array < 1), "strictly between 0 and 1 (B10 life is 0.1)")


def positives(name: str, values: object, length: int | None = None) -> Floats:
    array = column(name, values, length)
    return require(name, array, (array > 0) & np.isfinite(array), "positive and finite")


def counts(name: str, values: object, length: int | None = None) -> Floats:
    array = column(name, values, length)
    return require(name, array, is_count(array), "a whole number of 0 or more")


def is_count(values: Floats) -> Bools:
    return (values >= 0) & (values < 2**53) & np.equal(values, np.floor(values))
