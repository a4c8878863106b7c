"""The user's own code, and how it is called."""

# Workers import this module, and start in half the time without the inputs' scipy.
from __future__ import annotations

import inspect
import reprlib
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psam.base import checks
from psam.base.arrays import Bools, Floats, Ints
from psam.errors import InputError, ModelError
from psam.response.options import RunOptions

if TYPE_CHECKING:
    from psam.inputs import Inputs

#: A model's outputs by name, each an array of floats or booleans with an entry a point. A lone output is named "".
Outputs: TypeAlias = dict[str, NDArray[Any]]


class Part(NamedTuple):
    """What came of some points of a batch. A run that crashed has an error, and one that gave NaN has outputs too."""

    rows: Ints | slice
    outputs: Outputs
    error: ModelError | None = None
    seconds: float = 0.0
    reused: bool = False


class Model(ABC):
    """A black box. Only a `Ledger` runs it."""

    name: str
    #: The inputs that it reads, random or constant.
    reads: tuple[str, ...]
    options = RunOptions()
    vectorized = False
    #: How often a failed run is tried again, unless the user says.
    usual_retries = 0

    @abstractmethod
    def call(self, points: Floats, needed: Collection[str] = ()) -> Outputs:
        """The outputs at one point, or at many if vectorized: a row each, with a column for each of `reads`.

        A run that fails raises ModelError. `needed` names the outputs that the analysis will look at.
        """

    @abstractmethod
    def definition(self) -> object:
        """Everything that decides the outputs at a point, for a store to take its fingerprint."""

    @property
    def plain(self) -> bool:
        """Whether `run` is all that it takes: no workers, no store and nothing to do about failed runs."""
        return self.options == RunOptions() and not self.usual_retries

    def run(self, points: Floats) -> Iterator[Part]:
        """The outputs at the points, here and in order, each tried once."""
        for row in range(len(points)):
            rows = slice(row, row + 1)
            try:
                part = Part(rows, self.call(points[rows]))
            except ModelError as error:
                part = Part(rows, {}, error)
            yield part

    def refreshed(self) -> Self:
        """The model as it stands at the start of an analysis."""
        return self

    def check(self, inputs: Inputs) -> None:  # noqa: B027
        """Raise InputError if the model cannot do justice to these inputs."""

    def spacing(self, name: str, value: float) -> float:
        """The step to which an input of about this value is rounded on its way into the model."""
        return 0.0

    def describe(self, point: Floats) -> str:
        return describe_point(dict(zip(self.reads, point.tolist(), strict=True)))


class UndefinedRunError(ModelError):
    """A run ended, but with NaN. A model raises this where it has more to say than that, such as where to look."""

    outputs: Outputs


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

    def call(self, points: Floats, needed: Collection[str] = ()) -> Outputs:
        return self._checked(self._returned(points), points)

    def definition(self) -> object:
        return self.function

    def run(self, points: Floats) -> Iterator[Part]:
        return self._run_arrays(points, 0, len(points)) if self.vectorized else super().run(points)

    def _run_arrays(self, points: Floats, start: int, stop: int) -> Iterator[Part]:
        rows = slice(start, stop)
        try:
            returned = self._returned(points[rows])
        except ModelError as error:
            failure = error
        else:
            yield Part(rows, self._checked(returned, points[rows]))
            return
        if stop - start == 1:
            yield Part(rows, {}, failure)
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


def detached(error: ModelError) -> ModelError:
    """The error with its cause as text, which can be pickled and keeps none of the model's arrays alive."""
    bare = ModelError(str(error))
    if error.__cause__:
        bare.add_note("".join(traceback.format_exception(error.__cause__)).rstrip())
    return bare


def undefined(outputs: Outputs, needed: Collection[str]) -> Bools:
    """For each point, whether an output that is needed is NaN. A lone NaN stands for every output."""
    found = np.zeros(len(next(iter(outputs.values()))), dtype=bool)
    for key in needed:
        found |= np.isnan(outputs.get(key, outputs.get("", 0.0)))
    return found


def as_outputs(returned: object, count: int) -> Outputs:
    """What a model returned for `count` points, checked."""
    named = returned if isinstance(returned, Mapping) else {"": returned}
    if not named:
        raise ModelError("returned an empty dict.")
    return {str(key): _as_array(value, count, f' for "{key}"' if key else "") for key, value in named.items()}


def _as_array(value: Any, count: int, which: str) -> NDArray[Any]:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        value = np.ma.filled(value.astype(float), np.nan)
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
