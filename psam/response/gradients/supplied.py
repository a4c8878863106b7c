"""The derivatives that a model returns with its value, and their check against a difference."""

import math

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import ModelError
from psam.inputs import Inputs
from psam.response.gradients.rounding import irrational_steps
from psam.response.model import Output
from psam.response.outputs import gradient_key
from psam.response.run_counter import RunCounter

#: The lengths of the checking step, in standard deviations, each with the share of the change in slope along it that
#: is excused. Only the first is needed unless it disagrees: the second then rises above the noise of a rounded output,
#: and the third resolves a sharply curved one. Chosen by trial.
_CHECKS = ((0.05, 0.5), (0.5, 0.05), (0.001, 0.5))
#: The error allowed in the slope, relative to the length of the gradient. It moves beta by about its square.
_TOLERANCE = 0.02


class SuppliedGradients:
    """The derivatives of some outputs by the inputs' normal variables z, at no more runs than their values take."""

    def __init__(self, inputs: Inputs, outputs: list[Output], counter: RunCounter) -> None:
        self.inputs, self.outputs, self.counter = inputs, outputs, counter
        reads = [set(output.model.reads) for output in outputs]
        self._derivatives = {
            (i, k): Output(output.model, gradient_key(output.key, name))
            for k, output in enumerate(outputs)
            for i, name in enumerate(inputs.names)
            if name in reads[k]
        }

    def jacobians(self, z: Floats) -> Floats:
        """An array by point, input and output. An analysis checks each output once, at the cost of one run."""
        x = self.inputs._from_normal(z)
        values, by_x = self._run(x)
        for k, output in enumerate(self.outputs):
            for i in range(len(z)):
                if output[:2] in self.counter.checked_gradients:
                    break
                if np.isfinite(values[i, k]) and np.isfinite(by_x[i, :, k]).all():
                    self._check(k, z[i], values[i, k], by_x[i, :, k])
        return by_x * floats([self.inputs._slopes(*at) for at in zip(z, x, strict=True)])[..., None]

    def _run(self, x: Floats) -> tuple[Floats, Floats]:
        """The values by point and output, and their derivatives by x."""
        leaves = self.counter.leaves(self.inputs, [*self.outputs, *self._derivatives.values()], x, remember=True)
        by_x = np.zeros((*x.shape, len(self.outputs)))
        for (i, k), derivative in self._derivatives.items():
            by_x[:, i, k] = leaves[derivative]
        return np.column_stack([leaves[output] for output in self.outputs]), by_x

    def _check(self, k: int, z: Floats, value: float, gradient: Floats) -> None:
        """Raise unless the trapezoid rule on the gradients at both ends of a step gives the change in the value."""
        output, x = self.outputs[k], self.inputs._from_normal(z)
        mismatches: list[tuple[float, float, float]] = []
        # The steps differ in sign and in size, since otherwise two derivatives that were swapped would nearly cancel.
        direction = (-1) ** np.arange(len(z)) * irrational_steps(len(z)) ** 3 / math.sqrt(len(z))
        direction *= -1 if direction @ z > 0 else 1
        for length, excused in _CHECKS:
            moved = self.inputs._from_normal(z + length * direction)
            with self.counter.tolerating():
                values, by_x = self._run(moved[None])
            start, end, change = gradient * (moved - x), by_x[0, :, k] * (moved - x), values[0, k] - value
            predicted = (start + end).sum() / 2
            allowed = _TOLERANCE * np.hypot.reduce((start + end) / 2) + excused * abs((end - start).sum())
            if mismatches and length > mismatches[0][0]:  # An error grows with the step, and rounding does not.
                allowed += math.sqrt(length / mismatches[0][0]) * abs(mismatches[0][1] - mismatches[0][2])
            if abs(change - predicted) <= allowed + 8 * np.spacing(abs(value)):
                self.counter.checked_gradients.add(output[:2])
                return
            if np.isfinite(change - predicted):
                mismatches.append((length, change, predicted))
        if mismatches:
            length, change, predicted = mismatches[0]
            raise ModelError(
                f"The gradient that {output.model.name} returns{f' for {output.key!r}' if output.key else ''} "
                f"disagrees with its values: over a step of {length:g} std in all inputs the value changed by "
                f"{change:.4g}, but the gradient gives {predicted:.4g}. Each entry must be the derivative of the value "
                "by that input, in the input's own units. Correct it, or leave out gradient=True."
            )
