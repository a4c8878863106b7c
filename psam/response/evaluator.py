"""A response or limit state as the methods see it: a function on standard normal space."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.response.differences import Differences
from psam.response.ledger import Ledger
from psam.response.quantity import Quantity


class Evaluator:
    """Values and gradients at points u, a row each. Give several evaluators one ledger, and they share their runs.

    >>> import psam
    >>> g = Evaluator(psam.LimitState("R - S", {"R": psam.Normal(4, 1), "S": psam.Normal(2, 0.5)}))
    >>> g.values(np.array([[0.0, 0.0], [-1.0, 2.0]])), g.gradient(np.zeros(2)), g.runs
    (array([2., 0.]), array([ 1. , -0.5]), 2)
    """

    def __init__(self, quantity: Quantity, ledger: Ledger | None = None) -> None:
        self.quantity, self.inputs, self.ledger = quantity, quantity.inputs, ledger or Ledger()
        self.dimension = self.inputs.dimension
        if not self.dimension:
            raise InputError(f'"{quantity.name}" has only constants for inputs, so nothing scatters.')
        self._outputs = quantity._outputs
        self._differences = Differences(self.inputs, self._outputs, self.ledger) if self._outputs else None
        #: How far rounding may have moved a value, as seen at the last gradient.
        self.noise = 0.0

    @property
    def runs(self) -> int:
        return self.ledger.runs

    @property
    def exact(self) -> bool:
        """Whether this is a pure formula: cheap, and with exact gradients that cost no runs."""
        return self._differences is None

    @property
    def pass_fail(self) -> bool:
        """Whether the runs so far show a model that only says true or false."""
        return any(map(self.ledger.is_boolean, self._outputs))

    @property
    def step(self) -> float:
        """The step of the finite differences, in standard deviations."""
        return self._differences.step if self._differences else 0.0

    def coarsen(self) -> bool:
        """Take larger difference steps from now on, in case noise spoilt the gradient. False if there are none."""
        return self._differences is not None and self._differences.coarsen()

    def values(self, u: Floats, *, remember: bool = False, allow_nan: bool = False) -> Floats:
        """The values at a batch of points. A NaN raises ModelError unless it is allowed."""
        x = self.inputs.from_standard(u)
        return floats(self.ledger.values([self.quantity], x, remember=remember, allow_nan=allow_nan)[0])

    def probe(self, u: Floats) -> Floats:
        """The values at a batch of search points: never run twice, and NaN where the model is undefined."""
        return self.values(u, remember=True, allow_nan=True)

    def value(self, u: Floats) -> float:
        """The value at one search point."""
        return float(self.probe(u[None])[0])

    def gradient(self, u: Floats) -> Floats:
        """The gradient at one search point. Ask for it before the value, and both come from one batch."""
        return floats(self.gradients(u[None])[0])

    def gradients(self, u: Floats) -> Floats:
        """The gradients at a batch of search points: exact through the formula, by differences through any model."""
        inputs = self.inputs
        z = inputs._correlated(u)
        x = inputs._from_normal(z)
        jacobians = self._differences.jacobians(z) if self._differences else None
        leaves = self.ledger.leaves(inputs, self._outputs, x, remember=True)
        by_z = np.zeros_like(z)
        with np.errstate(all="ignore"):
            for i, row in enumerate(by_z):
                partials = self.quantity._formula.partials(_at(leaves, i))
                row[:] = inputs._slopes(z[i], x[i]) * [partials.get(name, 0.0) for name in inputs.names]
                if self._differences and jacobians is not None:
                    weights = floats([partials.get(output, 0.0) for output in self._outputs])
                    row += jacobians[i][:, weights != 0] @ weights[weights != 0]
                    self.noise = float(np.abs(weights) @ self._differences.quanta)
            return inputs._gradient_in_standard(by_z)


def _at(leaves: dict[Hashable, Any], point: int) -> dict[Hashable, Any]:
    return {key: values[point] if values.ndim else values for key, values in leaves.items()}
