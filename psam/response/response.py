"""A response: anything that a model computes from the inputs."""

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.response.formula import Formula
from psam.response.limit_state import LimitState
from psam.response.parser import parse
from psam.response.quantity import Quantity


class Response(Quantity):
    """A formula or a function of the inputs, such as a stress or a life.

    A function is called with the inputs that it names, one point a call, or with arrays if `vectorized`. It returns a
    number, or a dict from which `response["key"]` picks one. A formula may name the other responses in `using`.

    A slow function, or a `Program`, takes these too. None of them changes the answer.

    - `workers`: how many local processes run it. With an `executor`, how many runs that is given at a time.
    - `executor`: any `concurrent.futures.Executor`, or a Dask client, to run it.
    - `store`: an SQLite file that keeps each run as it ends, and gives it back for as long as the model is unchanged.
    - `version`: a label to change with anything that the store cannot see, such as a file that the function reads.
    - `retries`: how often a failed run is tried again; by default once for a program, and never for a function.

    A run that still fails stops the analysis. With `on_failure="continue"` it is counted and reported instead.

    >>> import psam
    >>> inputs = psam.Inputs({"force": psam.Normal(100, 10), "area": 2.0})
    >>> Response("force / area", inputs, name="stress").above(70)
    LimitState('stress > 70')
    """

    def above(self, limit: "float | str | Response", *, name: str | None = None) -> LimitState:
        """The failure of exceeding a limit: a number, an input's name, or another response."""
        return self._compared(">", limit, name)

    def below(self, limit: "float | str | Response", *, name: str | None = None) -> LimitState:
        """The failure of falling short of a limit: a number, an input's name, or another response."""
        return self._compared("<", limit, name)

    def _compared(self, sign: str, limit: "float | str | Response", name: str | None) -> LimitState:
        if isinstance(limit, Quantity):
            bound, label = Response(limit, self.inputs)._formula, limit.name
        elif isinstance(limit, str):
            bound, label = Formula.of_leaf(checks.choice("The limit", limit, self.inputs)), limit
        else:
            value = checks.number("The limit", limit)
            bound, label = Formula([("constant", np.float64(value))]), f"{value:.12g}"
        failure = LimitState(self, name=name or f"{self.name} {sign} {label}")
        failure._formula = parse(f"response {sign} limit").substituted({"response": self._formula, "limit": bound})
        return failure

    def _admitted(self, formula: Formula) -> Formula:
        if formula.condition:
            raise InputError(
                f'"{self.name}" is a comparison, which names a failure and not a response. Make it a LimitState.'
            )
        return formula
