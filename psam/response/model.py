"""The user's own code, and how it is called."""

import inspect
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import InputError, ModelError
from psam.inputs import Inputs

#: A model's outputs by name, each an array of floats or booleans with an entry a point. A lone output is named "".
Outputs: TypeAlias = dict[str, NDArray[Any]]


class Model(ABC):
    """A black box. Only a `Ledger` runs it."""

    name: str
    #: The inputs that it reads, random or constant.
    reads: tuple[str, ...]

    @abstractmethod
    def run(self, points: Floats) -> Iterator[Outputs]:
        """The outputs at the points (a row each, a column for each of `reads`), in order, in parts as they come."""

    def describe(self, point: Floats) -> str:
        return describe_point(dict(zip(self.reads, point.tolist(), strict=True)))


class Output(NamedTuple):
    """One output of a model, as a leaf of a formula."""

    model: Model
    key: str = ""
    #: Whether a boolean stands for a limit state's margin (-1 where true, else 1), rather than for 1 or 0.
    as_margin: bool = False


class FunctionModel(Model):
    """A Python function of the inputs that its signature names: of numbers, or of arrays if `vectorized`."""

    def __init__(self, function: Callable[..., Any], inputs: Inputs, *, vectorized: bool) -> None:
        self.function, self.vectorized = function, vectorized
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        self.name = "model" if name == "<lambda>" else name
        self.reads = _inputs_taken(function, self.name, inputs)
        self._constants = frozenset(inputs.constants)

    def run(self, points: Floats) -> Iterator[Outputs]:
        if self.vectorized:
            yield self._checked(self._call_with_arrays(points), points)
            return
        for point in points:
            try:
                returned = self.function(**dict(zip(self.reads, point.tolist(), strict=True)))
            except Exception as error:
                raise self._failure(error, self.describe(point)) from error
            yield self._checked(returned, point[None])

    def _checked(self, returned: object, points: Floats) -> Outputs:
        try:
            return as_outputs(returned, len(points))
        except ModelError as error:
            raise ModelError(f"{self.name} {error}\n  at {self.describe(points[0])}") from None

    def _call_with_arrays(self, points: Floats) -> Any:
        # Copies, because a function may change its arguments in place.
        arguments = {
            name: float(column[0]) if name in self._constants and (column == column[0]).all() else column.copy()
            for name, column in zip(self.reads, points.T, strict=True)
        }
        try:
            with np.errstate(all="ignore"):
                return self.function(**arguments)
        except Exception as error:
            if len(points) == 1:
                raise self._failure(error, self.describe(points[0])) from error
            for half in np.array_split(points, 2):  # Halving finds the point that is to blame, if one is.
                self._call_with_arrays(half)
            raise self._failure(error, f"{len(points)} points at once, though it runs on fewer") from error

    def _failure(self, error: Exception, place: str) -> ModelError:
        return ModelError(f"{self.name} raised {type(error).__name__}: {error}\n  at {place}")


def as_outputs(returned: object, count: int) -> Outputs:
    """What a model returned for `count` points, checked."""
    named = returned if isinstance(returned, Mapping) else {"": returned}
    return {str(key): _as_array(value, count, f' for "{key}"' if key else "") for key, value in named.items()}


def _as_array(value: Any, count: int, which: str) -> NDArray[Any]:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        value = value.astype(float).filled(np.nan)
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"returned {reprlib.repr(value)}{which}, where a real number or a boolean is needed.")
    if array.size != count:
        needed = f"a value for each of {count} points" if count > 1 else "one number, or a dict of numbers,"
        raise ModelError(f"returned an array of shape {array.shape}{which}, where {needed} is needed.")
    return array.reshape(count).astype(bool if array.dtype.kind == "b" else float, copy=False)


def describe_point(values: Mapping[str, float]) -> str:
    """Input values in full, so that a run can be repeated."""
    return ", ".join(f"{name}={value!r}" for name, value in values.items())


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
