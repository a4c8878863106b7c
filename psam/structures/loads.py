"""Loads that vary in space, given as a number, a function or a table."""

import functools
import inspect
import reprlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.structures.fem.line_elements import shapes, spread
from psam.structures.fem.quadrature import gauss

#: A number, a function of the coordinate, or (coordinate, value) pairs that are joined by straight lines.
Load: TypeAlias = float | Callable[[Any], ArrayLike] | Sequence[Sequence[float]]
#: A number, or a function of x, y and z.
SpatialLoad: TypeAlias = float | Callable[[Any, Any, Any], Any]
Profile: TypeAlias = Callable[[Floats], Floats]

_SAMPLES = gauss(5)[0]
_BETWEEN = np.linspace(0, 1, 41)
_INTERPOLATE = shapes(_BETWEEN)[0] @ np.linalg.inv(shapes(_SAMPLES)[0])


def profile(name: str, load: Load, extent: tuple[float, float]) -> Profile:
    """The load as a checked function of an array of coordinates within the extent."""
    if callable(load):
        return lambda places: evaluate_load(name, load, places.reshape(-1, 1)).reshape(places.shape)
    if isinstance(load, list | tuple | np.ndarray) and np.ndim(np.array(load, dtype=object)):
        return functools.partial(_interpolated, *_table(name, load, extent))
    value = checks.number(name, load)
    return lambda places: np.full(places.shape, value)


def tabulated(load: Profile, edges: Floats, places: Sequence[float]) -> Profile:
    """A table of the load's present values, exact at the Gauss points and at these places in each element.

    Stresses are computed on demand, and by then a user's function may give other values, as a closure in a loop does.
    """
    stations = np.unique(spread(edges, np.concatenate([_SAMPLES, _BETWEEN, places])).clip(edges[0], edges[-1]))
    return functools.partial(_interpolated, stations, load(stations))


def interpolation_error(load: Profile, edges: Floats) -> Floats:
    """For each element, the largest difference between the load and its interpolant through the Gauss points."""
    seen = load(spread(edges, _SAMPLES)) @ _INTERPOLATE.T
    return np.asarray(np.abs(load(spread(edges, _BETWEEN)) - seen).max(axis=1))


def _interpolated(stations: Floats, values: Floats, places: Floats) -> Floats:
    return floats(np.interp(places, stations, values))


def evaluate_load(name: str, load: Callable[..., Any], points: Floats) -> Floats:
    """A user's function of the coordinates at each point (a row), checked."""
    if (values := _vectorized(load, points)) is None:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.asarray([load(*point) for point in points])
    if values.shape != (len(points),) or values.dtype.kind not in "iuf":
        raise InputError(f"{name} must give one real number at each place, not {reprlib.repr(values[0])}.")
    if not (finite := np.isfinite(values)).all():
        place = ", ".join(f"{each:g}" for each in points[finite.argmin()])
        place = place if points.shape[1] == 1 else f"({place})"
        raise InputError(f"{name} is {values[finite.argmin()]} at {place}. It must be finite at each point alone.")
    return floats(values)


def evaluate_at(name: str, load: Callable[..., Any], positions: Floats) -> Floats:
    """A user's function of x, y and z at any array of positions, checked."""
    try:
        with suppress(ValueError):  # A compiled function may have no signature.
            inspect.signature(load).bind("x", "y", "z")
    except TypeError:
        raise InputError(f"{name} must be a function of x, y and z, not of {inspect.signature(load)}.") from None
    return evaluate_load(name, load, positions.reshape(-1, 3)).reshape(positions.shape[:-1])


def _vectorized(load: Callable[..., Any], points: Floats) -> Floats | None:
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


def _table(name: str, rows: Any, extent: tuple[float, float]) -> tuple[Floats, Floats]:
    cells = np.array(rows, dtype=object)
    if cells.ndim != 2 or cells.shape[1] != 2 or len(cells) < 2:
        raise InputError(f"{name} must be a number, a function, or pairs of place and value, not {reprlib.repr(rows)}.")
    stations, values = floats([[checks.number(f"{name}[{i}]", x) for x in row] for i, row in enumerate(cells)]).T
    if not (np.diff(stations) > 0).all():
        raise InputError(f"The places in {name} must increase, but are {reprlib.repr(stations.tolist())}.")
    # The end values extend 5% beyond the table, so that a random dimension can exceed it slightly.
    start, end = extent
    if max(stations[0] - start, end - stations[-1]) > 0.05 * (end - start):
        raise InputError(f"{name} covers {stations[0]:g} to {stations[-1]:g}, but must cover {start:g} to {end:g}.")
    return stations, values
