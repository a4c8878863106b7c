"""Finite differences of a black box, with the step chosen from its noise.

Noticing, from differences alone, that a model's output has been rounded.

How coarsely the inputs reach a model, as they do through a fixed-width deck.
"""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.inputs import Inputs
from psam.response.function import FunctionModel
from psam.response.model import Output
from psam.response.run_counter import RunCounter

_MOST_QUANTA = 300


def quantum(differences: Floats, size: float) -> float:
    """The step to which an output of about this size was rounded, or 0 if its differences show none.

    The differences must come from input steps in irrational ratios. Those of an exact function then share no measure,
    while rounded ones are short decimals or, if they were scaled afterwards, small multiples of one number.

    >>> round(quantum(np.array([0.063017 - 0.063015, 0.0]), size=0.063), 12)
    1e-06
    """
    slack = 8 * float(np.spacing(size))
    sizes = sorted(float(each) for each in np.abs(differences) if 1e6 * slack < each < math.inf)
    decimal = [unit for each in sizes if (unit := _decimal_unit(each, slack))]
    if decimal:
        return min(decimal)
    shared = [unit for pair in itertools.pairwise(sizes) if (unit := _common_unit(*pair, slack))]
    return min(shared, default=0.0)


def _decimal_unit(difference: float, slack: float) -> float:
    leading = math.floor(math.log10(difference * (1 + 1e-6)))
    for unit in (10.0 ** (leading - digits) for digits in range(4)):
        if abs(math.remainder(difference, unit)) < _tolerance(difference, slack) < 1e-3 * unit:
            return unit
    return 0.0


def _common_unit(smaller: float, larger: float, slack: float) -> float:
    ratio = Fraction(smaller / larger).limit_denominator(_MOST_QUANTA)
    unit = larger / ratio.denominator
    fits = abs(smaller - ratio.numerator * unit) < _tolerance(larger, slack) < 1e-5 * unit
    return unit if ratio and fits else 0.0


def _tolerance(difference: float, slack: float) -> float:
    # The rounded number may have been much larger than the output that was made from it.
    return slack + 1e-9 * difference


def input_grain(inputs: Inputs, outputs: Sequence[Output], z: Floats) -> Floats:
    """For each random input, the largest step in z to which any of the models rounds it, at any of the points z.

    It is at most 1, and 0 for an input that arrives in full.
    """
    models = {output.model for output in outputs if not isinstance(output.model, FunctionModel)}
    grain = np.zeros(inputs.dimension)
    for point, x in zip(z, inputs._from_normal(z), strict=True) if models else ():
        spacings = floats([max(model.spacing(*each) for model in models) for each in inputs.by_name(x).items()])
        slopes = np.abs(inputs._slopes(point, x))
        grain = np.maximum(grain, np.divide(spacings, slopes, out=np.zeros_like(grain), where=slopes > 0))
    return np.minimum(grain, 1.0)


# Steps are in standard deviations. Past the second, a one-sided difference is too crude.
FINEST_STEP, CENTRAL_STEP, COARSEST_STEP = 0.004, 0.2, 1.0


def irrational_steps(count: int) -> Floats:
    """Step lengths near 1 in irrational ratios, so that differences share a unit only if the output was rounded."""
    return floats(0.8 + 0.4 * np.modf(np.sqrt(np.arange(count) + math.pi) * math.e**2)[0])


class Differences:
    """The derivatives of some outputs by the inputs' normal variables z, at a run for each input that is read."""

    def __init__(self, inputs: Inputs, outputs: list[Output], ledger: RunCounter) -> None:
        self.inputs, self.outputs, self.ledger = inputs, outputs, ledger
        grain = input_grain(inputs, outputs, np.zeros((1, inputs.dimension)))
        self.step = max(FINEST_STEP, 4 * math.sqrt(grain.max()))
        #: For each output, the step to which it is seen to be rounded.
        self.quanta = np.zeros(len(outputs))
        self._live = np.array([[name in output.model.reads for output in outputs] for name in inputs.names], dtype=bool)
        self._tried_wide = ~self._live
        self._jitter = irrational_steps(inputs.dimension)

    def coarsen(self) -> bool:
        """Take a larger step from now on, if there is one to take."""
        before, self.step = self.step, min(7.5 * self.step, max(self.step, COARSEST_STEP / 2))
        return self.step > before

    def jacobians(self, z: Floats) -> Floats:
        """An array by point, input and output. All the points go to the model in one batch."""
        wanted = np.broadcast_to(self._live.any(axis=1), z.shape)
        while True:
            jacobians = self._quotients(z, wanted, self.step)
            # No change at all is either an input without effect, or a change that rounding hid. Look once.
            hidden = (jacobians == 0) & ~self._tried_wide
            if hidden.any() and self.step < CENTRAL_STEP:
                wide = self._quotients(z, hidden.any(axis=2), 2 * CENTRAL_STEP, central=False)
                self._tried_wide |= (hidden & (wide == 0)).any(axis=0) & jacobians.any(axis=(0, 1))
                jacobians = np.where(hidden & np.isfinite(wide), wide, jacobians)
            # An input that a deck rounds makes the output a staircase too.
            stairs = input_grain(self.inputs, self.outputs, z) @ np.abs(np.nan_to_num(jacobians)).max(axis=0)
            self.quanta = np.maximum(self.quanta, stairs)
            used, self.step = self.step, max(self.step, self._step_for_noise(jacobians))
            if self.step < 2.5 * used:
                return jacobians

    def _step_for_noise(self, jacobians: Floats) -> float:
        """The step that balances the error from rounding against that from an ordinary curvature."""
        slopes = np.hypot.reduce(np.nan_to_num(jacobians), axis=1, initial=0).min(axis=0)
        noise = np.divide(self.quanta, slopes, out=np.zeros_like(slopes), where=slopes > 0).max()
        return min(4 * math.sqrt(noise), COARSEST_STEP)

    def _quotients(self, z: Floats, wanted: Bools, step: float, *, central: bool | None = None) -> Floats:
        # Toward the median, where the model is likelier to be defined and a bounded input has room to move.
        steps = np.where(z > 0, -step, step) * self._jitter
        sides = [steps, -steps] if (step > CENTRAL_STEP if central is None else central) else [steps]
        quotients = self._one_sided(z, wanted, sides)
        if len(sides) == 1 and (undefined := ~np.isfinite(quotients[0]).all(axis=2)).any():
            quotients = np.concatenate([quotients, self._one_sided(z, undefined, [-steps])])
            quotients[1, ~undefined] = np.nan
        defined = np.isfinite(quotients)
        with np.errstate(invalid="ignore"):
            return floats(np.where(defined, quotients, 0).sum(axis=0) / defined.sum(axis=0))

    def _one_sided(self, z: Floats, wanted: Bools, sides: list[Floats]) -> Floats:
        """Difference quotients by side, point, input and output. They are taken in x, so a linear model's are exact."""
        x = self.inputs._from_normal(z)
        point, axis = np.nonzero(wanted)
        moved = np.tile(x[point], (len(sides), 1, 1))
        for rows, steps in zip(moved, sides, strict=True):
            rows[np.arange(len(point)), axis] = self.inputs._from_normal(z + steps)[point, axis]
        leaves = self.ledger.leaves(self.inputs, self.outputs, np.concatenate([x, *moved]), remember=True)
        values = np.column_stack([leaves[output] for output in self.outputs])
        slopes = floats([self.inputs._slopes(*at) for at in zip(z, x, strict=True)])
        quotients = np.zeros((len(sides), *z.shape, len(self.outputs)))
        with np.errstate(all="ignore"):
            changes = values[len(x) :].reshape(len(sides), len(point), len(self.outputs)) - values[point]
            moves = (moved - x[point]).sum(axis=2)
            quotients[:, point, axis] = changes * np.where(moves == 0, 0, slopes[point, axis] / moves)[..., None]
        for k in range(len(self.outputs)):
            size = np.abs(values[np.isfinite(values[:, k]), k]).max(initial=0)
            seen = max(quantum(changes[0, point == i, k], size) for i in range(len(z)))
            self.quanta[k] = seen or self.quanta[k]
        return quotients
