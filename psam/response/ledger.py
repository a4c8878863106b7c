"""The one place that every run goes through."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from psam.base import checks, progress
from psam.base.arrays import Floats
from psam.errors import ConvergenceError, InputError, ModelError
from psam.inputs import Inputs
from psam.response.model import Model, Output, Outputs, describe_point
from psam.response.quantity import Quantity


class BudgetSpentError(ConvergenceError):
    """A batch was refused, whole, because it would have taken the runs past the budget."""


class Ledger:
    """Runs models in batches for one analysis, counts the runs, and repeats none that it was told to remember.

    Nothing is remembered from one analysis to the next, because a function may have changed in between.
    """

    def __init__(self, budget: int | None = None) -> None:
        self.budget = None if budget is None else checks.count("budget", budget)
        self.runs = 0
        #: The runs that the analysis plans, where it knows: for progress bars.
        self.planned: int | None = self.budget
        self._memory: dict[Model, dict[bytes, Outputs]] = {}
        self._kinds: dict[tuple[Model, str], np.dtype[Any]] = {}

    @property
    def remaining(self) -> float:
        return np.inf if self.budget is None else self.budget - self.runs

    def values(
        self, quantities: Sequence[Quantity], x: Floats, *, remember: bool = False, allow_nan: bool = False
    ) -> Floats:
        """A row for each quantity, with its value at each point (row) of x. The quantities share their inputs.

        A model that several of them read runs once a point. Search points are worth remembering; samples are not.
        """
        inputs, outputs = quantities[0].inputs, [output for each in quantities for output in each._outputs]
        if not outputs:
            self._admit(len(x))
            self._count(len(x))
        leaves = self.leaves(inputs, outputs, x, remember=remember)
        values = np.empty((len(quantities), len(x)))
        for row, quantity in zip(values, quantities, strict=True):
            row[:] = quantity._formula(leaves)
            if not allow_nan and np.isnan(row).any():
                point = describe_point(inputs.by_name(x[np.isnan(row).argmax()]) | inputs.constants)
                raise ModelError(
                    f"{quantity.name} is NaN at {point}. That is neither safe nor failed: "
                    "mend the model there, or truncate the inputs."
                )
        return values

    def leaves(self, inputs: Inputs, outputs: Sequence[Output], x: Floats, *, remember: bool) -> dict[Hashable, Any]:
        """The values of the inputs and of these outputs at the points x, as formulas take them."""
        leaves: dict[Hashable, Any] = {name: np.float64(value) for name, value in inputs.constants.items()}
        leaves.update(zip(inputs.names, x.T, strict=True))
        for model in dict.fromkeys(output.model for output in outputs):
            points = np.array([np.broadcast_to(leaves[name], len(x)) for name in model.reads]).T
            wanted = [output for output in outputs if output.model is model]
            parts = self._recall(model, points) if remember else self._run(model, points, wanted)
            leaves.update({output: self._column(output, parts) for output in wanted})
        return leaves

    def is_boolean(self, output: Output) -> bool:
        """Whether the runs so far gave this output as true or false."""
        return self._kinds.get((output.model, output.key)) == np.dtype(bool)

    def _recall(self, model: Model, points: Floats) -> list[Outputs]:
        memory = self._memory.setdefault(model, {})
        keys = [point.tobytes() for point in points + 0.0]  # Adding 0 makes -0.0 the same point as 0.0.
        new = {key: i for i, key in enumerate(keys) if key not in memory}
        parts = self._run(model, points[list(new.values())], [])
        rows = (
            dict(zip(part, row, strict=True))
            for part in parts
            for row in zip(*(a[:, None] for a in part.values()), strict=True)
        )
        memory.update(zip(new, rows, strict=True))
        return [memory[key] for key in keys]

    def _run(self, model: Model, points: Floats, wanted: Sequence[Output]) -> list[Outputs]:
        self._admit(len(points))
        parts: list[Outputs] = []
        for part in model.run(points) if len(points) else ():
            if not part:
                raise ModelError(f"{model.name} returned an empty dict.")
            if not parts:  # A misspelt output should cost one run, not the whole batch.
                for output in wanted:
                    self._column(output, [part])
            parts.append(part)
            self._count(len(next(iter(part.values()))))
        return parts

    def _column(self, output: Output, parts: list[Outputs]) -> Floats:
        if not parts:
            return np.empty(0)
        model, key, as_margin = output
        if lacking := next((part for part in parts if key not in part), None):
            raise InputError(_no_such_output(output, lacking))
        kind = self._kinds.setdefault((model, key), parts[0][key].dtype)
        if any(part[key].dtype != kind for part in parts):
            raise ModelError(f"{model.name} returned a boolean at some points and a number at others. Keep to one.")
        column = np.concatenate([part[key] for part in parts]).astype(float, copy=False)
        return 1 - 2 * column if as_margin and self.is_boolean(output) else column

    def _admit(self, count: int) -> None:
        if count > self.remaining:
            raise BudgetSpentError(f"The budget of {self.budget} runs ended before the analysis did.")

    def _count(self, count: int) -> None:
        self.runs += count
        progress.report(self.runs, self.planned)


def _no_such_output(output: Output, returned: Outputs) -> str:
    name, key = output.model.name, output.key
    if "" in returned:
        return f'{name} returns one value, not a dict, so it has no output "{key}".'
    if not key:
        return f'{name} returns several outputs ({", ".join(returned)}). Pick one, as in ["{next(iter(returned))}"].'
    return f'{name} returned no output "{key}". {checks.suggestion(key, returned)}'
