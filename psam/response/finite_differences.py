"""Finite differences of a black box, with the step chosen from its noise."""

import math
from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.inputs import Inputs
from psam.response.function import FunctionModel
from psam.response.model import Output
from psam.response.rounding import irrational_steps, rounding_unit
from psam.response.run_counter import RunCounter

#: Steps, in standard deviations, chosen by trial. Past the second, a one-sided difference is too crude.
FINEST_STEP, CENTRAL_STEP, COARSEST_STEP = 0.004, 0.2, 1.0
#: A forward difference is best at a step of 2 sqrt(noise / curvature). The curvature is put at 1/4 of the slope.
_STEP_BY_ROOT_NOISE = 4
#: How much `coarsen` widens the step, and how much wider the noise must want it for a gradient to be taken again.
#: Chosen by trial.
_COARSENING, _WORTH_REPEATING = 7.5, 2.5
#: Solvers print five to seven digits. Differences below the first of these shares of the output may be their noise,
#: and a discrepancy below the second is not.
_DOUBTFUL_CHANGE, _LEAST_NOISE = 3e-4, 1e-8
#: The discrepancy between two steps that curvature is taken to explain, as a share of the change. Chosen by trial.
_SMOOTH = 0.02


def input_resolution(inputs: Inputs, outputs: Sequence[Output], z: Floats) -> Floats:
    """For each random input, the largest step in z to which any of the models rounds it, at any of the points z.

    It is at most 1, and 0 for an input that arrives in full.
    """
    models = {output.model for output in outputs if not isinstance(output.model, FunctionModel)}
    resolution = np.zeros(inputs.dimension)
    for point, x in zip(z, inputs._from_normal(z), strict=True) if models else ():
        spacings = floats([max(model.spacing(*each) for model in models) for each in inputs.by_name(x).items()])
        slopes = np.abs(inputs._slopes(point, x))
        resolution = np.maximum(
            resolution, np.divide(spacings, slopes, out=np.zeros_like(resolution), where=slopes > 0)
        )
    return np.minimum(resolution, 1.0)


class Differences:
    """The derivatives of some outputs by the inputs' normal variables z, at a run for each input that is read."""

    def __init__(self, inputs: Inputs, outputs: list[Output], ledger: RunCounter) -> None:
        self.inputs, self.outputs, self.ledger = inputs, outputs, ledger
        resolution = input_resolution(inputs, outputs, np.zeros((1, inputs.dimension)))
        self.step = max(FINEST_STEP, _STEP_BY_ROOT_NOISE * math.sqrt(resolution.max()))
        #: For each output, the step to which it is seen to be rounded.
        self.quanta = np.zeros(len(outputs))
        self._live = np.array([[name in output.model.reads for output in outputs] for name in inputs.names], dtype=bool)
        self._tried_wide = ~self._live
        self._noise_tested = False
        self._jitter = irrational_steps(inputs.dimension)

    def coarsen(self) -> bool:
        """Take a larger step from now on, if there is one to take."""
        before, self.step = self.step, min(_COARSENING * self.step, max(self.step, COARSEST_STEP / 2))
        return self.step > before

    def jacobians(self, z: Floats) -> Floats:
        """An array by point, input and output. All the points go to the model in one batch."""
        wanted = np.broadcast_to(self._live.any(axis=1), z.shape)
        while True:
            jacobians = self._quotients(z, wanted, self.step)
            # No change at all is either an input without effect, or a change that rounding hid. Try one wide step.
            hidden = (jacobians == 0) & ~self._tried_wide
            if hidden.any() and self.step < CENTRAL_STEP:
                wide = self._quotients(z, hidden.any(axis=2), 2 * CENTRAL_STEP, central=False)
                self._tried_wide |= (hidden & (wide == 0)).any(axis=0) & jacobians.any(axis=(0, 1))
                jacobians = np.where(hidden & np.isfinite(wide), wide, jacobians)
            # An input that a deck rounds makes the output a staircase too.
            stairs = input_resolution(self.inputs, self.outputs, z) @ np.abs(np.nan_to_num(jacobians)).max(axis=0)
            self.quanta = np.maximum(self.quanta, stairs)
            used, self.step = self.step, max(self.step, self._step_for_noise(jacobians))
            if self.step < _WORTH_REPEATING * used:
                return jacobians

    def _step_for_noise(self, jacobians: Floats) -> float:
        """The step that balances the error from rounding against that from an ordinary curvature."""
        slopes = np.hypot.reduce(np.nan_to_num(jacobians), axis=1, initial=0).min(axis=0)
        noise = np.divide(self.quanta, slopes, out=np.zeros_like(slopes), where=slopes > 0).max()
        return min(_STEP_BY_ROOT_NOISE * math.sqrt(noise), COARSEST_STEP)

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
            seen = max(rounding_unit(changes[0, point == i, k], size) for i in range(len(z)))
            self.quanta[k] = seen or self.quanta[k]
        if not self._noise_tested and len(point):
            self._noise_tested, first = True, point == point[0]
            self._test_noise(x[point[0]], values[point[0]], moved[0, first], changes[0, first])
        return quotients

    def _test_noise(self, x: Floats, values: Floats, moved: Floats, changes: Floats) -> None:
        """Measure the noise of any output that changed only in its last digits, by one more run along a step.

        This finds rounding that later arithmetic has hidden, as in a von Mises stress from printed components.
        """
        for k, (output, value) in enumerate(zip(self.outputs, values, strict=True)):
            row = int(np.abs(np.nan_to_num(changes[:, k])).argmax())
            change, ratio = changes[row, k], 1 / math.e
            if self.quanta[k] or not _LEAST_NOISE * abs(value) < abs(change) < _DOUBTFUL_CHANGE * abs(value):
                continue
            between = x + ratio * (moved[row] - x)
            found = self.ledger.leaves(self.inputs, [output], between[None], remember=True)[output][0] - value
            # At a stationary point, a smooth output changes with the square of the step.
            if min(abs(found - ratio**power * change) for power in (1, 2)) > _SMOOTH * ratio * abs(change):
                self.quanta[k] = 2 * abs(found - ratio * change)
