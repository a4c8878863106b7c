"""The cost of a design: a formula, a function, or a response of a model."""

import inspect
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.analysis import user_code
from psam.base.arrays import Floats, floats
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.methods.design.approximations import Approximations, KrigedQuantity, RunBatch
from psam.methods.design.space import DesignSpace, nominal_values
from psam.response.binding_checks import names_used
from psam.response.function import FunctionModel
from psam.response.model import describe_point
from psam.response.response import Response


class StatedCost:
    """A formula or a function of the constants, and of the random inputs' means and stds. It takes no model runs."""

    def __init__(self, cost: object, space: DesignSpace) -> None:
        self._space, self._stated = space, nominal_values(space.inputs)
        self._names: Sequence[str]
        self._of_values: Callable[[dict[str, float]], float]
        with checks.located("cost"):
            if isinstance(cost, str):
                response = Response(cost, Inputs(self._stated))
                self.name, self._of_values = response.name, lambda values: _formula_value(response, values)
                self._names = response._named_inputs
            elif callable(cost):
                self._bind(cost)
            else:
                raise InputError(f"give a formula, a function or a Response, not {reprlib.repr(cost)}.")
        #: The inputs that it depends on.
        self.reads = {name if name in space.inputs else name.rpartition(".")[0] for name in self._names}
        self(space.start)

    def __call__(self, design: Floats) -> float:
        cost = self._of_values(self._stated | nominal_values(self._space.changes(design)))
        return _finite(cost, self._space, design)

    def _bind(self, function: Callable[..., Any]) -> None:
        """A function takes the variables, and any other number that it names. It spells "gap.std" as gap_std."""
        spellings = {key.replace(".", "_"): key for key in self._stated} | {key: key for key in self._stated}
        named = [name for name in inspect.signature(function).parameters if name in spellings]
        meant = {spellings[name] for name in named}
        names = [each.key for each in self._space.variables if each.key not in meant] + named
        model = FunctionModel(
            function, Inputs({name: self._stated[spellings[name]] for name in names}), vectorized=False
        )

        def of_values(values: dict[str, float]) -> float:
            with user_code():
                outputs = model.call(floats([[values[spellings[name]] for name in model.reads]]))
            if "" not in outputs:
                raise InputError(f"cost: {model.name} must return one number, not several.")
            return float(outputs[""][0])

        self.name, self._of_values = "cost" if model.name == "model" else model.name, of_values
        self._names = [spellings[name] for name in model.reads]


class ResponseCost:
    """A response with every random input at its mean. It is the `quantity` of this index in the approximations."""

    def __init__(self, quantity: int, space: DesignSpace, approximations: Approximations) -> None:
        self.quantity, self._space, self._approximations = quantity, space, approximations
        self.name, self.reads = (
            approximations.quantities[quantity].name,
            names_used(approximations.quantities[quantity]),
        )

    def __call__(self, design: Floats) -> float:
        stand_in, x = self._approximations[self.quantity], self._space.nominal(design)
        cost = float((stand_in.kriging(x) if isinstance(stand_in, KrigedQuantity) else stand_in.mean(x))[0])
        return _finite(cost, self._space, design)

    def exact(self, design: Floats) -> float:
        """The cost from a run, where it has been learnt."""
        if self.quantity not in self._approximations.kriged:
            return self(design)
        (found,) = self._approximations.run([RunBatch(self.quantity, self._space.nominal(design))])
        return _finite(float(found[self.quantity][0]), self._space, design)


def _finite(cost: float, space: DesignSpace, design: Floats) -> float:
    if not np.isfinite(cost):
        point = describe_point(space.values(design))
        raise ModelError(f"The cost is {cost} at {point}. Correct it there, or narrow the bounds in vary.")
    return cost


def _formula_value(response: Response, values: dict[str, float]) -> float:
    with np.errstate(all="ignore"):
        return float(response._formula({name: np.float64(values[name]) for name in response._named_inputs}))
