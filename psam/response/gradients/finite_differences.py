"""Finite differences of a black box, with the step chosen from its noise."""

import math
from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.inputs import Inputs
from psam.response.function import FunctionModel
from psam.response.gradients.rounding import irrational_steps, rounding_unit
from psam.response.model import Output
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
#: A field's terms are differenced this many at first, and then twice as many at a time, until steps in all the rest
#: show that those hold under this share of the squared gradient. That share moves beta by 0.1%, and pf by about 2%.
_FIRST_TERMS, _TAIL_PROBES, _NEGLIGIBLE_TAIL = 8, 4, 0.002


def input_resolution(inputs: Inputs, outputs: Sequence[Output], z: Floats) -> Floats:
    """For each random input, the largest step in z to which any of the models rounds it, at any of the points z.

    It is at most 1, and 0 for an input that arrives in full.
    """
    models = {output.model for output in outputs if not isinstance(output.model, FunctionModel)}
    resolution = np.zeros(inputs.dimension)
    for point, x in zip(z, inputs._from_normal(z), strict=True) if models else ():
        spacings = np.zeros(inputs.dimension)
        for name, columns in inputs.columns.items():
            marginal = inputs.fields[name].marginal if name in inputs.fields else None
            # A field's terms have a std of 1, so its spacing is given in its own standard deviations.
            value, std = (float(marginal.ppf(0.5)), marginal.std) if marginal else (float(x[columns[0]]), 1.0)
            spacings[columns] = np.nan_to_num(max(model.spacing(name, value) for model in models) / std)
        slopes = np.abs(inputs._slopes(point, x))
        resolution = np.maximum(
            resolution, np.divide(spacings, slopes, out=np.zeros_like(resolution), where=slopes > 0)
        )
    return np.minimum(resolution, 1.0)


class Differences:
    """The derivatives of some outputs by the inputs' normal variables z, at a run for each input that is read."""

    def __init__(self, inputs: Inputs, outputs: list[Output], counter: RunCounter, *, every_term: bool = False) -> None:
        self.inputs, self.outputs, self.counter = inputs, outputs, counter
        resolution = input_resolution(inputs, outputs, np.zeros((1, inputs.dimension)))
        self.step = max(FINEST_STEP, _STEP_BY_ROOT_NOISE * math.sqrt(resolution.max()))
        #: For each output, the step to which it is seen to be rounded.
        self.quanta = np.zeros(len(outputs))
        reads = [set(output.model.reads) for output in outputs]
        self._live = np.array([[name in each for each in reads] for name in inputs.names], dtype=bool)
        #: For each field, the columns of the terms that are left out of the differences because they have no effect.
        self._tails = [
            columns[_FIRST_TERMS:]
            for name, columns in inputs.columns.items()
            if len(columns) > 2 * _FIRST_TERMS and self._live[columns[0]].any() and not every_term
        ]
        self._tried_wide = ~self._live
        self._noise_tested = False
        self._jitter = irrational_steps(inputs.dimension)

    def coarsen(self) -> bool:
        """Take a larger step from now on, if there is one to take."""
        before, self.step = self.step, min(_COARSENING * self.step, max(self.step, COARSEST_STEP / 2))
        return self.step > before

    def jacobians(self, z: Floats) -> Floats:
        """An array by point, input and output. A field's terms are taken in turn, until the rest have no effect."""
        while True:
            taken = np.array(self._live.any(axis=1))
            for tail in self._tails:
                taken[tail] = False
            jacobians = self._jacobians(z, taken)
            shorter = [
                tail[max(tail.start - self._first_term(tail), 1) :] if self._matters(tail, z, jacobians) else tail
                for tail in self._tails
            ]
            if shorter == self._tails:
                return jacobians
            self._tails = [tail for tail in shorter if len(tail) > _TAIL_PROBES]

    def _first_term(self, tail: range) -> int:
        return next(columns.start for columns in self.inputs.columns.values() if columns.stop == tail.stop)

    def _matters(self, tail: range, z: Floats, jacobians: Floats) -> bool:
        """Whether these terms hold a real share of any gradient, from a few steps in all of them at once."""
        signs = np.random.Generator(np.random.PCG64(0)).choice([-1.0, 1.0], (_TAIL_PROBES, self.inputs.dimension))
        steps = np.zeros((_TAIL_PROBES + 1, self.inputs.dimension))
        steps[1:, tail] = self.step * signs[:, tail]
        x = self.inputs._from_normal((z[:, None] + steps).reshape(-1, self.inputs.dimension))
        leaves = self.counter.leaves(self.inputs, self.outputs, x, remember=True)
        values = np.column_stack([leaves[output] for output in self.outputs]).reshape(len(z), len(steps), -1)
        with np.errstate(all="ignore"):
            changes = np.maximum(np.abs(values[:, 1:] - values[:, :1]) - self.quanta, 0)
            # Each change is the step times a sum of the terms' slopes with random signs.
            squares = np.square(changes / self.step).mean(axis=1)
            return bool((squares > _NEGLIGIBLE_TAIL * np.square(jacobians).sum(axis=1)).any())

    def _jacobians(self, z: Floats, taken: Bools) -> Floats:
        """The derivatives by the inputs that are `taken`. All the points go to the model in one batch."""
        wanted = np.broadcast_to(taken, z.shape)
        while True:
            jacobians = self._quotients(z, wanted, self.step)
            # No change at all is either an input without effect, or a change that rounding hid. Try one wide step.
            hidden = (jacobians == 0) & ~self._tried_wide & taken[:, None]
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
        leaves = self.counter.leaves(self.inputs, self.outputs, np.concatenate([x, *moved]), remember=True)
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
            found = self.counter.leaves(self.inputs, [output], between[None], remember=True)[output][0] - value
            # At a stationary point, a smooth output changes with the square of the step.
            if min(abs(found - ratio**power * change) for power in (1, 2)) > _SMOOTH * ratio * abs(change):
                self.quanta[k] = 2 * abs(found - ratio * change)
