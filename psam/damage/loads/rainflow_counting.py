"""Rainflow counting, by the four-point rule in passes over whole arrays."""

import os
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.arrays import Floats, Ints, checked_floats, floats
from psam.damage.loads.cycles import Cycles
from psam.errors import InputError

#: A pass that closes less than this share of the reversals is slower than a Python loop over them (by trial). Handing
#: over to the loop also keeps the time linear on a slow beat, where each pass closes only one cycle.
_LEAST_SHARE = 0.02
#: Points are first counted in pieces of this many, which fit the processor's cache (by trial).
_PIECE = 1 << 16
#: Half cycles are worth a warning if closing them adds this share to the damage, taken as the cube of the range.
_NOTABLE = 0.02


def rainflow(
    history: ArrayLike | str | os.PathLike[str],
    *,
    repeating: bool = False,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Cycles:
    """Count the cycles in a history of stress, as ASTM E1049 does. Nothing is binned or filtered.

    Parameters
    ----------
    history
        The stresses in order of time, or a CSV or xlsx file that holds them.
    repeating
        Whether the history follows itself without end, as a flight does. All its cycles then close. Otherwise the
        ranges that remain open count as half cycles, which understates the damage of a history that does repeat.
    column
        In a file, the heading of the stresses. By default it is "stress".
    sheet, decimal
        In a file, the workbook's sheet and the decimal mark, as for `psam.life.read_columns`.

    Returns
    -------
    Cycles
        The cycles in one pass of the history, in no particular order.

    References
    ----------
    ASTM E1049-85, Standard practices for cycle counting in fatigue analysis. Amzallag and others (1994),
    Standardization of the rainflow counting method for fatigue analysis.

    Examples
    --------
    >>> sorted(rainflow([-2, 1, -3, 5, -1, 3, -4, 4, -2], repeating=True).range.tolist())
    [3.0, 4.0, 7.0, 9.0]
    """
    name = ""
    if isinstance(history, str | os.PathLike):
        from psam.life.reading.files import read_columns

        heading, name = checks.text("column", "stress" if column is None else column), Path(history).name
        history = read_columns(history, [heading], sheet=sheet, decimal=decimal)[heading]
    elif (column, sheet, decimal) != (None, None, None):
        raise InputError("column, sheet and decimal are for a history in a file.")
    stresses = checked_floats("history", history)
    if stresses.ndim != 1 or len(stresses) < 2:
        raise InputError(f"history must be a list of at least two stresses, but its shape is {stresses.shape}.")
    array_checks.require("history", stresses, np.isfinite(stresses), "a finite number")

    closed: list[tuple[Floats, Floats]] = []
    # A cycle that closes within a piece closes in the whole history too.
    pieces = [_in_passes(_reversals(stresses[i : i + _PIECE]), closed) for i in range(0, len(stresses), _PIECE)]
    residue = _close_cycles(np.concatenate(pieces), closed)
    if checks.flag("repeating", repeating):
        closed, residue = closed + _repeated(residue), residue[:0]
    first, second = map(np.concatenate, zip(*closed, (residue[:-1], residue[1:]), strict=True))
    count = np.ones(len(first))
    count[len(first) - len(residue[1:]) :] = 0.5
    low = np.minimum(first, second)
    high, is_open = np.maximum(first, second, out=first), _understates(residue, closed)
    return Cycles(method="rainflow", of=name, minimum=low, maximum=high, count=count, _open=is_open)


def _repeated(residue: Floats) -> list[tuple[Floats, Floats]]:
    """The cycles that the open reversals make when they follow themselves."""
    top = int(residue.argmax())
    closed: list[tuple[Floats, Floats]] = []
    left = _close_cycles(np.concatenate([residue[top:], residue[: top + 1]]), closed)
    # What is left is the largest cycle, from the top down and back, unless the history is constant.
    return [*closed, (left[:-1:2], left[1::2])]


def _understates(residue: Floats, closed: list[tuple[Floats, Floats]]) -> bool:
    """Whether the residue would add notably to the damage if it were counted as repeating."""
    if len(residue) < 2:
        return False
    largest = np.ptp(residue)

    def cubes(cycles: list[tuple[Floats, Floats]]) -> Iterator[float]:
        return (float((np.abs((first - second) / largest) ** 3).sum()) for first, second in cycles)

    halves = sum(cubes([(residue[:-1], residue[1:])])) / 2
    gain = sum(cubes(_repeated(residue))) - halves
    return all(gain > _NOTABLE * total for total in accumulate(cubes(closed), initial=halves))


def _reversals(stresses: Floats) -> Floats:
    """The first point, the last, and every peak and trough."""
    if (same := stresses[1:] == stresses[:-1]).any():
        stresses = stresses.compress(np.append(True, ~same))
    rising, keep = stresses[1:] > stresses[:-1], np.ones(len(stresses), dtype=bool)
    keep[1:-1] = rising[1:] != rising[:-1]
    return stresses.compress(keep)


def _close_cycles(stresses: Floats, closed: list[tuple[Floats, Floats]]) -> Floats:
    """Add every cycle that closes to the list, and return the reversals that remain."""
    stack: list[float] = []
    ends: list[float] = []
    for point in _in_passes(_reversals(stresses), closed).tolist():
        while len(stack) > 2 and abs(stack[-3] - stack[-2]) >= abs(stack[-2] - stack[-1]) <= abs(stack[-1] - point):
            ends += stack.pop(), stack.pop()
        stack.append(point)
    closed.append((floats(ends[::2]), floats(ends[1::2])))
    return floats(stack)


def _in_passes(points: Floats, closed: list[tuple[Floats, Floats]]) -> Floats:
    """Close every range that is no larger than both its neighbours, for as long as that is quick."""
    while len(points) > 3:
        ranges = np.abs(np.diff(points))
        starts: Ints = np.flatnonzero((ranges[1:-1] <= ranges[:-2]) & (ranges[1:-1] <= ranges[2:])) + 1
        if (adjoining := np.diff(starts, prepend=-1) == 1).any():
            # Equal ranges in a row share their points, so only every second one is a cycle.
            starts = starts[(starts - np.maximum.accumulate(np.where(adjoining, 0, starts))) % 2 == 0]
        if 2 * len(starts) < _LEAST_SHARE * len(points):
            starts = _closed_after_ring_downs(points, ranges)
        if 2 * len(starts) < _LEAST_SHARE * len(points):
            break
        closed.append((points[starts], points[starts + 1]))
        keep = np.ones(len(points), dtype=bool)
        keep[starts] = keep[starts + 1] = False
        points = points.compress(keep)
    return points


def _closed_after_ring_downs(points: Floats, ranges: Floats) -> Ints:
    """The first points of the cycles in each run of shrinking ranges that the next point after the run closes."""
    shrinking, index = ranges[1:] < ranges[:-1], np.arange(len(ranges))
    # For each range, the last and smallest of its run.
    last = np.minimum.accumulate(np.where(np.append(shrinking, False), len(ranges), index)[::-1])[::-1]
    starts = np.flatnonzero(shrinking & ((last - index)[1:] % 2 == 0) & (last[1:] < len(ranges) - 1)) + 1
    return starts.compress(np.abs(points[starts + 1] - points[last[starts] + 2]) >= ranges[starts])
