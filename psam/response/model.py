"""What every kind of model has in common: the inputs that it reads, how it is run, and the result of a batch."""

from __future__ import annotations

import copy
import os
import reprlib
import traceback
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, Ints
from psam.base.tables import cell_text
from psam.errors import InputError, ModelError
from psam.response.outputs import Outputs as Outputs
from psam.response.outputs import as_field_gradient, named_values
from psam.response.outputs import as_outputs as as_outputs
from psam.response.outputs import gradient_key as gradient_key
from psam.response.outputs import split_gradient_key as split_gradient_key
from psam.response.outputs import undefined as undefined

if TYPE_CHECKING:  # Workers import this module, and start in half the time without the inputs' scipy.
    from psam.inputs import Inputs


@dataclass(frozen=True)
class RunOptions:
    """The arguments of `Response` that say where a model runs, where its runs are kept, and what a failed one does."""

    workers: int | None = None
    executor: Executor | None = None
    store: Path | None = None
    version: str = ""
    retries: int | None = None
    #: Whether an analysis goes on past a failed run.
    goes_on: bool = False


#: No options, so that a function is simply called in a loop.
PLAIN = RunOptions()


class Model(ABC):
    """A black box. Only a `RunCounter` runs it."""

    name: str
    #: The numeric inputs that it reads, random or constant: the columns of its points. Terms of fields come last.
    reads: tuple[str, ...]
    #: The rest of what it takes: the constants that are not numbers, such as text and arrays, and the fields.
    fixed: Mapping[str, Any] = {}
    #: Those of `reads` that were stated as an int.
    integers: frozenset[str] = frozenset()
    #: For each field, where its terms are in `reads`.
    _terms: dict[str, slice] = {}  # noqa: RUF012
    #: Those of `fixed` that are fields, or were until they were given values.
    _field_names: frozenset[str] = frozenset()
    options: RunOptions = PLAIN
    vectorized = False
    #: Whether its runs are the main cost of an analysis, unless the user says otherwise.
    slow = False
    #: Whether analyses use the derivatives that it returns. They are among its outputs, under `gradient_key`.
    gradient = False
    #: How often a failed run is tried again, unless the user says otherwise.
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
    def takes(self) -> tuple[str, ...]:
        """The names of all the inputs that it is given."""
        return (*self._scalars, *self.fixed)

    @property
    def uses(self) -> Collection[str]:
        """Those of `takes` that can affect its outputs, as far as can be seen."""
        return self.takes

    def bind(self, names: Iterable[str], inputs: Inputs) -> None:
        """Record that the model takes these inputs, in this order."""
        names, others = tuple(names), {**inputs.fixed, **inputs.fields}
        reads = [name for name in names if name not in others]
        self.integers = frozenset(name for name in reads if name in inputs.integers or name in self.integers)
        self.fixed = {name: others[name] for name in names if name in others}
        self._terms, self._field_names = {}, self._field_names.union(inputs.fields)
        for name in (each for each in names if each in inputs.fields):
            columns = inputs.columns[name]
            self._terms[name] = slice(len(reads), len(reads) + len(columns))
            reads += inputs.names[columns.start : columns.stop]
        self.reads = tuple(reads)

    def bound(self, inputs: Inputs) -> Self:
        """The model on other inputs: itself, unless a field or a constant that is not a number has changed."""
        others = {name: inputs[name] for name in self.takes if name in inputs.fixed or name in inputs.fields}
        if others.keys() == self.fixed.keys() and all(each is self.fixed[name] for name, each in others.items()):
            return self
        other = copy.copy(self)
        other.bind(self.takes, inputs)
        return other

    def arguments(self, point: Floats) -> dict[str, Any]:
        """What the model is given at one point, by name."""
        values: dict[str, Any] = dict(zip(self._scalars, point.tolist(), strict=False))
        for name in self.integers:
            if values[name].is_integer():
                values[name] = int(values[name])
        for name, value in self.fixed.items():
            # Copies, because a model may change its arguments in place.
            values[name] = value.from_standard(point[self._terms[name]]) if name in self._terms else copy.copy(value)
        return values

    def outputs(self, returned: object, points: Floats, needed: Collection[str] = ()) -> Outputs:
        """What the model returned at these points, as `as_outputs` gives it, with any gradient by a field's terms."""
        if not self._terms:
            return as_outputs(returned, len(points), needed)
        values = named_values(returned, len(points))
        by_terms: Outputs = {}
        for key in list(values):
            if (pair := split_gradient_key(key)) and pair[1] in self._terms:
                output, name = pair
                field, columns = self.fixed[name], self._terms[name]
                rows = as_field_gradient(values.pop(key), name, (len(points), len(field.at)))
                gradients = np.array([field._gradient(u, row) for u, row in zip(points[:, columns], rows, strict=True)])
                by_terms.update(
                    zip((gradient_key(output, term) for term in self.reads[columns]), gradients.T, strict=True)
                )
        return as_outputs(values, len(points), needed) | by_terms

    @property
    def _scalars(self) -> tuple[str, ...]:
        """Those of `reads` that are not the terms of a field."""
        return self.reads[: next(iter(self._terms.values())).start] if self._terms else self.reads

    def edited(self) -> list[Path]:
        """The files of its definition that have changed since that was taken, and that runs read as they go."""
        return []

    def refreshed(self) -> Self:
        """The model as it stands at the start of an analysis."""
        return self

    def check(self, inputs: Inputs) -> None:  # noqa: B027
        """Raise InputError if these inputs cannot be passed to the model accurately."""

    def cautions(self, result: Any) -> list[str]:
        """Warnings about a result that rests on this model."""
        return []

    def cautions_at(self, inputs: Inputs, x: Floats) -> list[str]:
        """Warnings about its value at one point."""
        return []

    def spacing(self, name: str, value: float) -> float:
        """The step to which an input of about this value is rounded on its way into the model."""
        return 0.0

    def describe(self, point: Floats) -> str:
        """One of its points, for a message."""
        return describe_point(
            dict(zip(self._scalars, point.tolist(), strict=False))
            | {name: self.fixed[name].from_standard(point[columns]) for name, columns in self._terms.items()}
        )


class Output(NamedTuple):
    """One output of a model, as a leaf of a formula."""

    model: Model
    key: str = ""
    #: Whether a boolean stands for a limit state's margin (-1 where true, else 1), rather than for 1 or 0.
    as_margin: bool = False


class BatchResult(NamedTuple):
    """The result at some points of a batch. A run that crashed has an error, and one that gave NaN has outputs too."""

    rows: Ints | slice
    outputs: Outputs
    error: ModelError | None = None
    seconds: float = 0.0
    reused: bool = False


class UndefinedRunError(ModelError):
    """A run ended, but with NaN. A model raises this where it has more to say than that, such as where to look."""

    outputs: Outputs


def detached(error: ModelError) -> ModelError:
    """The error with its cause as text, which can be pickled and keeps none of the model's arrays alive."""
    bare = ModelError(str(error))
    if error.__cause__:
        bare.add_note("".join(traceback.format_exception(error.__cause__)).rstrip())
    return bare


def describe_point(values: Mapping[str, Any]) -> str:
    """Input values in full, so that a run can be repeated. Of a field, only its range is given."""
    return ", ".join(f"{name}={cell_text(each) if np.ndim(each) else repr(each)}" for name, each in values.items())


def run_options(
    *, workers: object, executor: object, store: object, version: object, retries: object, on_failure: object
) -> RunOptions:
    """The user's arguments, checked."""
    if isinstance(version, bool) or not isinstance(version, str | int):
        raise InputError(f"version must be text or a whole number, not {reprlib.repr(version)}.")
    return RunOptions(
        workers=None if workers is None else checks.count("workers", workers),
        executor=None if executor is None else _executor(executor),
        store=None if store is None else _store_path(store),
        version=str(version),
        retries=None if retries is None else checks.count("retries", retries, least=0),
        goes_on=checks.choice("on_failure", on_failure, ("stop", "continue")) == "continue",
    )


def _executor(given: Any) -> Executor:
    if hasattr(given, "get_executor"):  # A Dask client.
        given = given.get_executor(pure=False)
    if isinstance(given, type) or not callable(getattr(given, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {reprlib.repr(given)}.")
    return given  # type: ignore[no-any-return]


def _store_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"store must be the path of a file, not {reprlib.repr(given)}.")
    path = Path(given).resolve()
    if path.is_dir():
        raise InputError(f'store must be a file, such as "runs.sqlite", but "{given}" is a folder.')
    if not path.parent.is_dir():
        raise InputError(f'store: the folder "{path.parent}" does not exist.')
    return path
