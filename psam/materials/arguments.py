"""Checks for the material laws that take arrays, so that they serve as vectorized responses."""

from typing import Any, Literal, TypeAlias

import numpy as np

from psam.base.arrays import Floats, checked_floats, unwrapped
from psam.errors import InputError

#: A constant of a law: one number, or an array of them.
Value: TypeAlias = float | Floats
Sign: TypeAlias = Literal["finite", "positive", "negative", "zero or more"]


def checked(sign: Sign, **given: Any) -> list[Floats]:
    """Each value as an array of finite floats of that sign."""
    arrays = []
    for name, values in given.items():
        array = checked_floats(name, values)
        signed = {"finite": True, "positive": array > 0, "negative": array < 0, "zero or more": array >= 0}[sign]
        if not (good := np.isfinite(array) & signed).all():
            raise InputError(f"{name} must be {sign}, not {array.flat[good.argmin()]:g}.")
        arrays.append(array)
    return arrays


def cycle(stress: Any, minimum: Any) -> tuple[Floats, Floats]:
    """The peak and the trough of a cycle of stress."""
    peak, trough = np.broadcast_arrays(*checked("finite", stress=stress, minimum=minimum))
    # A compressive stress with the default minimum is a cycle from rest into compression.
    if (wrong := (trough > peak) & (trough != 0)).any():
        raise InputError(f"minimum, {trough[wrong][0]:g}, must not exceed stress, {peak[wrong][0]:g}.")
    return np.maximum(peak, trough), np.minimum(peak, trough)


def settle(law: object, sign: Sign, *names: str) -> None:
    """Check a frozen law's constants, and keep each as a float or an array."""
    for name in names:
        object.__setattr__(law, name, unwrapped(*checked(sign, **{name: getattr(law, name)})))
