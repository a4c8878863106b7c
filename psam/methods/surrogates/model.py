"""A fitted surrogate as a model, so that every analysis can run it."""

from collections.abc import Callable, Collection

import numpy as np

from psam.base.arrays import Floats
from psam.errors import InputError
from psam.inputs import Inputs
from psam.response.model import Model
from psam.response.outputs import Outputs
from psam.response.response import Quantity


class SurrogateModel(Model):
    """Runs `predict`, a function of points x over all the random `inputs`, of which it reads only those in `read`.

    The constants among `read` were fixed in the fitted runs, so it refuses other values for them.
    """

    vectorized = True

    def __init__(self, name: str, inputs: Inputs, read: Collection[str], predict: Callable[[Floats], Floats]) -> None:
        self.name, self._predict, self._dimension = name, predict, inputs.dimension
        self._columns = [i for i, each in enumerate(inputs.names) if each in read]
        self.reads = tuple(inputs.names[i] for i in self._columns)
        self._constants = {each: inputs[each] for each in read if each not in inputs.distributions}

    @classmethod
    def standing_for(cls, quantity: Quantity, predict: Callable[[Floats], Floats]) -> "SurrogateModel":
        return cls(quantity.name, quantity.inputs, quantity.reads, predict)

    def call(self, points: Floats, needed: Collection[str] = ()) -> Outputs:
        return {"": self._predict(self._widened(points))}

    def definition(self) -> object:
        return self._predict

    def check(self, inputs: Inputs) -> None:
        for name, fitted in self._constants.items():
            if name in inputs and not np.array_equal(inputs[name], fitted):
                raise InputError(
                    f'The surrogate of {self.name} was fitted with "{name}" fixed at {fitted}, so it cannot tell what '
                    f'another value does. Fit it with "{name}" as a random input over the range of interest.'
                )

    def _widened(self, points: Floats) -> Floats:
        """Points with a column for each of `reads`, as points over all the inputs."""
        x = np.zeros((len(points), self._dimension))
        x[:, self._columns] = points
        return x
