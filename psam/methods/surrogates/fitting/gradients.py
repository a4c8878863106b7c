"""A model's gradients as further observations for a surrogate, each a short step from a run."""

from typing import NamedTuple

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.surrogates.fitting.transforms import Coordinates, Warp

#: The length of a step, in standard deviations. Its error is about its square, and a shorter one is lost in the nugget.
STEP = 0.02
#: The most steps, unless there are so many inputs that each would get under two. A fit takes time as their cube.
_MOST_STEPS = 300


class FittedRows(NamedTuple):
    """The runs, followed by any steps from them along an input."""

    x: Floats
    #: The run that each row is, or starts from.
    runs: Ints
    #: The change in the response along each step, by the gradient. It is 0 at the runs themselves.
    changes: Floats

    @classmethod
    def of(cls, coordinates: Coordinates, x: Floats, gradients: Floats | None) -> "FittedRows":
        """Where there are too many derivatives to use them all, the runs take the inputs in turn."""
        count, dimension = len(x), coordinates.dimension
        if gradients is None or np.isnan(gradients).all():
            return cls(x, np.arange(count), np.zeros(count))
        steps = np.arange(min(count * dimension, max(_MOST_STEPS, 2 * dimension)))
        runs, axes = steps * count // len(steps), steps % dimension
        # Steps go forward and back in turn, so that their errors cancel.
        lengths = STEP * (-1.0) ** (runs + axes) * coordinates.scales(x)[runs, axes]
        columns, moved = coordinates.columns[axes], x[runs]
        moved[steps, columns] += lengths
        changes = gradients[runs, columns] * lengths
        known = np.isfinite(changes)
        return cls(
            np.vstack([x, moved[known]]),
            np.append(np.arange(count), runs[known]),
            np.append(np.zeros(count), changes[known]),
        )

    def warped(self, warp: Warp, values: Floats) -> Floats:
        """The warped response at each row, given the values of the runs."""
        return floats(warp(values)[self.runs] + np.exp(warp.log_slope(values))[self.runs] * self.changes)

    def differenced(self, table: Floats) -> Floats:
        """A table with a column for each row here, in which each step's column is replaced by a slope."""
        steps = self.runs != np.arange(len(self.runs))
        return np.where(steps, (table - table[..., self.runs]) / STEP, table)
