"""Where a margin changes sign along many lines, found for all of them at once."""

from collections.abc import Callable

import numpy as np

from psam.base.arrays import Floats, Ints, floats

# These were chosen by trial on benchmarks/failure_probability.py.
MOST_TRIES = 16
#: The final width of a bracket, in standard deviations. At a jump the error is unbiased, and elsewhere far smaller.
_WIDTH = 0.004
#: A step is slow if it leaves more than this share of the bracket. After two such steps, the rest are bisections.
_SLOW = 0.6


def find_crossings(g: Callable[[Ints, Floats], Floats], brackets: Floats, values: Floats, *, runs: int) -> Floats:
    """A crossing within each bracket (a row of two ends, with their `values`), where `g(rows, t)` gives further values.

    It takes secant steps, and bisects if those are slow, so jumps and infinities do no harm.

    >>> ends = np.array([[0.0, 2.0]])
    >>> find_crossings(lambda rows, t: 2 - t**2, ends, 2 - ends**2, runs=99).round(2)
    array([1.41])
    """
    brackets, values = brackets.copy(), values.copy()
    slow = np.zeros(len(brackets), int)
    for _ in range(MOST_TRIES):
        rows = np.flatnonzero(np.diff(brackets)[:, 0] > _WIDTH)[:runs]
        if not len(rows):
            break
        runs -= len(rows)
        lower, upper = brackets[rows].T
        middle, secant = (lower + upper) / 2, _secant(brackets[rows], values[rows])
        # A step just past the crossing closes the bracket from its far end.
        t = np.where(slow[rows] >= 2, middle, secant + np.sign(middle - secant) * _WIDTH / 3)
        found = g(rows, t)
        end = ((found <= 0) != (values[rows, 0] <= 0)).astype(int)
        brackets[rows, end], values[rows, end] = t, found
        slow[rows] += np.diff(brackets[rows])[:, 0] > _SLOW * (upper - lower)
    return np.where(slow >= 2, brackets.mean(axis=1), _secant(brackets, values))


def _secant(brackets: Floats, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        fractions = np.where(np.isfinite(values).all(axis=1), values[:, 0] / (values[:, 0] - values[:, 1]), 0.5)
    return floats(brackets[:, 0] + fractions * np.diff(brackets)[:, 0])
