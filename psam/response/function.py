"""A Python function as a model."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import InputError, ModelError
from psam.response.model import BatchResult, Model, Outputs, as_outputs

if TYPE_CHECKING:
    from psam.inputs import Inputs

_SECONDS_A_GROUP = 0.01


class FunctionModel(Model):
    """A Python function of the inputs that its signature names: of numbers, or of arrays if `vectorized`."""

    def __init__(self, function: Callable[..., Any], inputs: Inputs, *, vectorized: bool) -> None:
        self.function, self.vectorized = function, vectorized
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        self.name = "model" if name == "<lambda>" else name
        self.reads = _inputs_taken(function, self.name, inputs)
        self._constants = frozenset(inputs.constants)

    def call(self, points: Floats, needed: Collection[str] = ()) -> Outputs:
        return self._checked(self._returned(points), points)

    def definition(self) -> object:
        return self.function

    def run(self, points: Floats) -> Iterator[BatchResult]:
        """The outcomes at the points, here and in order, each tried once: all that a function without options needs."""
        return self._run_arrays(points, 0, len(points)) if self.vectorized else self._run_singly(points)

    def _run_singly(self, points: Floats) -> Iterator[BatchResult]:
        # Bare numbers are passed on in groups, or the bookkeeping would cost more than a quick function does.
        numbers: list[float] = []
        due = 0.0
        for row in range(len(points)):
            rows, other = slice(row, row + 1), None
            try:
                if isinstance(returned := self._returned(points[rows]), float):
                    numbers.append(returned)
                else:
                    other = BatchResult(rows, self._checked(returned, points[rows]))
            except ModelError as error:
                other = BatchResult(rows, {}, error)
            if numbers and (other or rows.stop == len(points) or time.monotonic() > due):
                stop = row if other else rows.stop
                yield BatchResult(slice(stop - len(numbers), stop), {"": np.array(numbers)})
                numbers, due = [], time.monotonic() + _SECONDS_A_GROUP
            if other:
                yield other

    def _run_arrays(self, points: Floats, start: int, stop: int) -> Iterator[BatchResult]:
        rows = slice(start, stop)
        try:
            returned = self._returned(points[rows])
        except ModelError as error:
            failure = error
        else:
            yield BatchResult(rows, self._checked(returned, points[rows]))
            return
        if stop - start == 1:
            yield BatchResult(rows, {}, failure)
            return
        middle, blamed = (start + stop + 1) // 2, False
        for half in ((start, middle), (middle, stop)):  # Halving finds the points that are to blame, if any are.
            for part in self._run_arrays(points, *half):
                blamed |= part.error is not None
                yield part
        if not blamed:
            raise failure

    def _checked(self, returned: object, points: Floats) -> Outputs:
        try:
            return as_outputs(returned, len(points))
        except ModelError as error:
            raise ModelError(f"{self.name} {error}\n  at {self.describe(points[0])}") from None

    def _returned(self, points: Floats) -> Any:
        try:
            if not self.vectorized:
                return self.function(**dict(zip(self.reads, points[0].tolist(), strict=True)))
            with np.errstate(all="ignore"):
                return self.function(**self._arrays(points))
        except (Exception, SystemExit) as error:
            many = f"{len(points)} points at once, though it runs on fewer"
            place = self.describe(points[0]) if len(points) == 1 else many
            raise ModelError(f"{self.name} raised {type(error).__name__}: {error}\n  at {place}") from error

    def _arrays(self, points: Floats) -> dict[str, float | Floats]:
        # Copies, because a function may change its arguments in place.
        return {
            name: float(column[0]) if name in self._constants and (column == column[0]).all() else column.copy()
            for name, column in zip(self.reads, points.T, strict=True)
        }


def _inputs_taken(function: Callable[..., Any], name: str, inputs: Inputs) -> tuple[str, ...]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return tuple(inputs)
    named = {each.name: each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}
    unclaimed = {each.casefold() for each in inputs if each not in named}
    for key, parameter in named.items():
        required = parameter.default is parameter.empty
        if parameter.kind is parameter.POSITIONAL_ONLY and (required or key in inputs):
            raise InputError(f'{name} takes "{key}" by position only, but inputs are passed by name.')
        # A default would otherwise stand in, unnoticed, for an input spelt in another case.
        if key not in inputs and (required or key.casefold() in unclaimed):
            raise InputError(f'{name} takes "{key}", which is not an input. {checks.suggestion(key, inputs)}')
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters)
    taken = tuple(each for each in inputs if takes_all or each in named)
    if not taken:
        raise InputError(f"{name} takes none of the inputs. Name its arguments after them.")
    return taken
