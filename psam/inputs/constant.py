"""Inputs that do not scatter."""

import os
from typing import Any

import numpy as np


class Constant(float):
    """A number like any other, with a unit and a label for tables and axes."""

    unit = ""
    label = ""
    #: Whether it was stated as an int, and so can reach a model as one.
    integer = False

    @classmethod
    def of(cls, value: float, unit: str, label: str = "") -> "Constant":
        constant = cls(value)
        constant.unit = unit
        if label:
            constant.label = label
        if is_integer(value):
            constant.integer = True
        return constant


def is_integer(value: object) -> bool:
    """Whether a constant was stated as an int."""
    return isinstance(value, int | np.integer) or (isinstance(value, Constant) and value.integer)


def is_fixed(value: object) -> bool:
    """Whether this is a constant but not a number: text, a path, a boolean, a list, an array or a table."""
    kinds = (str, os.PathLike, bool, np.bool_, list, tuple)
    return isinstance(value, kinds) or (hasattr(value, "__array__") and getattr(value, "ndim", 0) > 0)


def same_value(first: Any, second: Any) -> bool:
    """Whether two inputs are equal, where either may be an array."""
    if first is second:
        return True
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same_value, first, second))
    return bool(np.array_equal(first, second) if is_fixed(first) or is_fixed(second) else first == second)
