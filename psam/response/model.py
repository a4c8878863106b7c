"""What every kind of model has in common, and what a run of one gives.

Where a model runs, where its runs are kept, and what happens when one fails.
"""

from __future__ import annotations

import os
import re
import reprlib
import traceback
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psam.base import checks
from psam.base.arrays import Bools, Floats, Ints
from psam.errors import InputError, ModelError

if TYPE_CHECKING:  # Workers import this module, and start in half the time without the inputs' scipy.
    from psam.inputs import Inputs


@dataclass(frozen=True)
class RunOptions:
    """The arguments of `Response` that bear on running."""

    workers: int | None = None
    executor: Executor | None = None
    store: Path | None = None
    version: str = ""
    retries: int | None = None
    #: Whether an analysis goes on past a failed run.
    goes_on: bool = False


#: None at all, so that a function is simply called in a loop.
PLAIN = RunOptions()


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


#: A model's outputs by name, each an array of floats or booleans with an entry a point. A lone output is named "".
Outputs: TypeAlias = dict[str, NDArray[Any]]


class BatchResult(NamedTuple):
    """What came of some points of a batch. A run that crashed has an error, and one that gave NaN has outputs too."""

    rows: Ints | slice
    outputs: Outputs
    error: ModelError | None = None
    seconds: float = 0.0
    reused: bool = False


class Model(ABC):
    """A black box. Only a `RunCounter` runs it."""

    name: str
    #: The inputs that it reads, random or constant.
    reads: tuple[str, ...]
    options: RunOptions = PLAIN
    vectorized = False
    #: Whether its runs are the main cost of an analysis, unless the user says otherwise.
    slow = False
    #: Whether analyses use the derivatives that it returns. They are among its outputs, under `gradient_key`.
    gradient = False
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

    def edited(self) -> list[Path]:
        """The files of its definition that have changed since that was taken, and that runs read as they go."""
        return []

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
    """What a model returned for `count` points, checked. A pair is the value or values, and their gradient."""
    if isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping):
        return as_outputs(returned[0], count) | _derivatives(*returned, count)
    named = returned if isinstance(returned, Mapping) else {"": returned}
    if not named:
        raise ModelError("returned an empty dict.")
    return {str(key): _as_array(value, count, f' for "{key}"' if key else "") for key, value in named.items()}


def gradient_key(output: str, name: str) -> str:
    """The key, among a model's outputs, of the derivative of one of them by an input."""
    return f"d({output})/d({name})"


def split_gradient_key(key: str) -> tuple[str, str] | None:
    """The output and the input, if this is the key of a derivative."""
    match = re.fullmatch(r"d\((.*)\)/d\((.*)\)", key, flags=re.DOTALL)
    return (match[1], match[2]) if match else None


def _derivatives(values: object, gradient: Mapping[Any, Any], count: int) -> Outputs:
    by_output = gradient if isinstance(values, Mapping) else {"": gradient}
    if not all(isinstance(each, Mapping) for each in by_output.values()):
        raise ModelError('returned several outputs, so its gradient needs a dict for each, as in {"sag": {"E": ...}}.')
    return {
        # A vectorized model may give one number for a derivative that is the same at every point.
        gradient_key(output, name): _as_array(
            np.full(count, each) if np.isscalar(each) else each, count, f' for the derivative by "{name}"'
        )
        for output, derivatives in by_output.items()
        for name, each in derivatives.items()
    }


def _as_array(value: Any, count: int, which: str) -> NDArray[Any]:
    if isinstance(value, float) and count == 1:
        return np.array([value])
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
