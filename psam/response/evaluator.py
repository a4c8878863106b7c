"""A response or limit state as the methods see it: a function on standard normal space."""

from collections.abc import Hashable

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.response.finite_differences import Differences
from psam.response.response import Quantity
from psam.response.run_counter import RunCounter


class Evaluator:
    """Values and gradients at points u, a row each. Give several evaluators one ledger, and they share their runs.

    >>> import psam
    >>> g = Evaluator(psam.LimitState("R - S", {"R": psam.Normal(4, 1), "S": psam.Normal(2, 0.5)}))
    >>> g.values(np.array([[0.0, 0.0], [-1.0, 2.0]])), g.gradient(np.zeros(2)), g.runs
    (array([2., 0.]), array([ 1. , -0.5]), 3)
    """

    def __init__(self, quantity: Quantity, ledger: RunCounter | None = None) -> None:
        self.quantity, self.inputs, self.ledger = quantity, quantity.inputs, ledger or RunCounter()
        self.dimension = self.inputs.dimension
        if not self.dimension:
            raise InputError(f'"{quantity.name}" has only constants for inputs, so nothing scatters.')
        self._outputs = quantity._outputs
        self._differences = Differences(self.inputs, self._outputs, self.ledger) if self._outputs else None
        self._constants = {name: np.float64(value) for name, value in self.inputs.constants.items()}
        self._traces: dict[bytes, tuple[Floats, Floats, list[float]]] = {}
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
        return self._traced(u)[2][-1] if self.exact else float(self.probe(u[None])[0])

    def gradient(self, u: Floats) -> Floats:
        """The gradient at one search point. Ask for it before the value, and both come from one batch."""
        if not self.exact:
            return floats(self.gradients(u[None])[0])
        z, x, trace = self._traced(u)
        return self.inputs._gradient_in_standard(self._direct(z, x, self.quantity._formula.partials(trace)))

    def gradients(self, u: Floats) -> Floats:
        """The gradients at a batch of search points: exact through the formula, by differences through any model."""
        if self._differences is None:
            return floats([*map(self.gradient, u)]).reshape(u.shape)
        formula, z = self.quantity._formula, self.inputs._correlated(u)
        x, jacobians = self.inputs._from_normal(z), self._differences.jacobians(z)
        leaves = self.ledger.leaves(self.inputs, self._outputs, x, remember=True)
        by_z = np.empty_like(z)
        with np.errstate(all="ignore"):
            for i, jacobian in enumerate(jacobians):
                partials = formula.partials(
                    formula.trace({key: at[i] if at.ndim else at for key, at in leaves.items()})
                )
                weights = floats([partials[output] for output in self._outputs])
                by_z[i] = self._direct(z[i], x[i], partials) + jacobian[:, weights != 0] @ weights[weights != 0]
                self.noise = float(np.abs(weights) @ self._differences.quanta)
            return self.inputs._gradient_in_standard(by_z)

    def _direct(self, z: Floats, x: Floats, partials: dict[Hashable, float]) -> Floats:
        """The derivatives by z through the inputs that the formula itself names."""
        slopes = self.inputs._slopes(z, x).tolist()
        return floats([slope * partials.get(name, 0.0) for name, slope in zip(self.inputs.names, slopes, strict=True)])

    def _traced(self, u: Floats) -> tuple[Floats, Floats, list[float]]:
        """A pure formula's z, x and steps at a point. A search spends its time here, so it goes without arrays."""
        if (key := u.tobytes()) not in self._traces:
            self.ledger._admit(1)
            z = self.inputs._correlated(u)
            x = self.inputs._from_normal(z)
            leaves = self._constants | dict(zip(self.inputs.names, x, strict=True))
            self._traces[key] = z, x, self.quantity._formula.trace(leaves)
            self.ledger._count(1)
        return self._traces[key]
