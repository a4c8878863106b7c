"""A response or limit state as the methods see it: a function on standard normal space."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.response.gradients.finite_differences import Differences
from psam.response.gradients.supplied import SuppliedGradients
from psam.response.response import Quantity
from psam.response.run_counter import RunCounter


class Evaluator:
    """Values and gradients at points u, a row each. Evaluators that share a `RunCounter` (`counter`) share runs.

    >>> import psam
    >>> g = Evaluator(psam.LimitState("R - S", {"R": psam.Normal(4, 1), "S": psam.Normal(2, 0.5)}))
    >>> g.values(np.array([[0.0, 0.0], [-1.0, 2.0]])), g.gradient(np.zeros(2)), g.runs
    (array([2., 0.]), array([ 1. , -0.5]), 3)
    """

    def __init__(self, quantity: Quantity, counter: RunCounter | None = None, *, every_term: bool = False) -> None:
        """Differences leave out the terms of a field that have little effect, unless `every_term` is set."""
        self.quantity, self.inputs, self.counter = quantity, quantity.inputs, counter or RunCounter()
        self.dimension = self.inputs.dimension
        if not self.dimension:
            raise InputError(f'"{quantity.name}" has only constants for inputs, so nothing scatters.')
        self._outputs = quantity._outputs
        supplied = [output for output in self._outputs if output.model.gradient]
        others = [output for output in self._outputs if not output.model.gradient]
        self._differences = Differences(self.inputs, others, self.counter, every_term=every_term) if others else None
        self._supplied = SuppliedGradients(self.inputs, supplied, self.counter) if supplied else None
        self._constants = {name: np.float64(value) for name, value in self.inputs.constants.items()}
        self._traces: dict[bytes, tuple[Floats, Floats, list[float]]] = {}
        self.counter.watch(quantity, np.empty(0))
        #: How far rounding may have moved a value, as seen at the last gradient.
        self.noise = 0.0

    @property
    def runs(self) -> int:
        return self.counter.runs

    @property
    def cheap(self) -> bool:
        """Whether runs cost almost nothing: this is a pure formula, and the user has not called it slow."""
        return not (self._outputs or self.slow)

    @property
    def slow(self) -> bool:
        """Whether runs are the main cost, so that much computing is worth doing to save one."""
        return self.quantity.slow

    @property
    def has_gradient(self) -> bool:
        """Whether the gradient is exact, and comes with the run that gives the value at a search point."""
        return self._differences is None

    @property
    def exact(self) -> bool:
        return not self._outputs

    @cached_property
    def idle(self) -> frozenset[str]:
        """The random inputs that cannot affect the answer: unread, and not correlated with any that is read."""
        return frozenset(self.inputs.names) - self.inputs._correlated_with(self.quantity.reads)

    @property
    def pass_fail(self) -> bool:
        """Whether the runs so far show a model that only says true or false."""
        return any(map(self.counter.is_boolean, self._outputs))

    @property
    def step(self) -> float:
        """The step of the finite differences, in standard deviations."""
        return self._differences.step if self._differences else 0.0

    def coarsen(self) -> bool:
        """Take larger difference steps from now on, in case noise spoilt the gradient. False if none is larger."""
        return self._differences is not None and self._differences.coarsen()

    def values(self, u: Floats, *, remember: bool = False, allow_nan: bool = False) -> Floats:
        """The values at a batch of points. A NaN raises ModelError unless it is allowed."""
        x = self.inputs.from_standard(u)
        return floats(self.counter.values([self.quantity], x, remember=remember, allow_nan=allow_nan)[0])

    def probe(self, u: Floats) -> Floats:
        """The values at a batch of search points: never run twice, and NaN where the model is undefined."""
        return self.values(u, remember=True, allow_nan=True)

    def value(self, u: Floats) -> float:
        """The value at one search point."""
        return float(self.probe(u[None])[0]) if self._outputs else self._traced(u)[2][-1]

    def gradient(self, u: Floats) -> Floats:
        """The gradient at one search point. Ask for it before the value, and both come from one batch."""
        if self._outputs:
            return floats(self.gradients(u[None])[0])
        z, x, trace = self._traced(u)
        by_z = self._direct(z, x, self.quantity._formula.partials(trace))
        return self.inputs._gradient_in_standard(self.inputs._chained(z, by_z))

    def gradients(self, u: Floats) -> Floats:
        """The gradients at a batch of search points: by differences only through a model that supplies none."""
        if not self._outputs:
            return floats([*map(self.gradient, u)]).reshape(u.shape)
        formula, z = self.quantity._formula, self.inputs._correlated(u)
        sources = [each for each in (self._differences, self._supplied) if each]
        outputs = [output for each in sources for output in each.outputs]
        x, jacobians = self.inputs._from_normal(z), np.concatenate([each.jacobians(z) for each in sources], axis=2)
        leaves = self.counter.leaves(self.inputs, self._outputs, x, remember=True)
        by_z = np.empty_like(z)
        with np.errstate(all="ignore"):
            for i, jacobian in enumerate(jacobians):
                partials = formula.partials(
                    formula.trace({key: at[i] if at.ndim else at for key, at in leaves.items()})
                )
                weights = floats([partials[output] for output in outputs])
                by_z[i] = self._direct(z[i], x[i], partials) + jacobian[:, weights != 0] @ weights[weights != 0]
                by_z[i] = self.inputs._chained(z[i], by_z[i])
                if self._differences:
                    quanta = self._differences.quanta
                    self.noise = float(np.abs(weights[: len(quanta)]) @ quanta)
            return self.inputs._gradient_in_standard(by_z)

    def values_and_gradients(self, u: Floats) -> tuple[Floats, Floats]:
        """Both at a batch of search points, at one run a point if `has_gradient`. NaN where the model is undefined."""
        gradients = self.gradients(u)
        return self.probe(u) if self._outputs else floats([*map(self.value, u)]), gradients

    def _direct(self, z: Floats, x: Floats, partials: dict[Hashable, float]) -> Floats:
        """The derivatives by z through the inputs that the formula itself names."""
        slopes = self.inputs._slopes(z, x).tolist()
        return floats([slope * partials.get(name, 0.0) for name, slope in zip(self.inputs.names, slopes, strict=True)])

    def _traced(self, u: Floats) -> tuple[Floats, Floats, list[float]]:
        """A pure formula's z, x and steps at a point. Searches spend their time here, so it avoids arrays."""
        if (key := u.tobytes()) not in self._traces:
            self.counter._admit(1)
            z = self.inputs._correlated(u)
            x = self.inputs._from_normal(z)
            leaves = self._constants | dict(zip(self.inputs.names, x, strict=True))
            self._traces[key] = z, x, self.quantity._formula.trace(leaves)
            self.counter._count(1)
        return self._traces[key]
