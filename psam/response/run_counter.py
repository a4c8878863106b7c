"""Running models for an analysis: counting the runs, keeping to the budget, and caching search points."""

from __future__ import annotations

import reprlib
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base import checks, progress
from psam.base.analysis import current_analysis, monitor, user_code, warn
from psam.base.arrays import Bools, Floats, floats
from psam.errors import ConvergenceError, InputError, ModelError
from psam.inputs import Inputs
from psam.response import field_cut
from psam.response.binding_checks import SAMPLE_BATCH, MarginWatch, binding_warnings, mixing_warnings
from psam.response.duration import DurationEstimate
from psam.response.execution.scheduler import RunRequest
from psam.response.expression import ModelExpression
from psam.response.failed_runs import FailureLog
from psam.response.function import FunctionModel
from psam.response.model import PLAIN, BatchResult, Model, Output, describe_point, detached
from psam.response.outputs import Outputs, split_gradient_key

if TYPE_CHECKING:
    from psam.response.execution.scheduler import Runner

#: A check may take no more than one part in this many of what is left of a budget.
_BUDGET_FOR_A_CHECK = 4


class BudgetSpentError(ConvergenceError):
    """A batch was refused, whole, because it would have taken the runs past the budget."""


class RunCounter:
    """Runs models in batches for one analysis, counts the runs, and repeats none that it was told to remember.

    Only a store remembers from one analysis to the next, because only a store can tell that a function has changed.
    """

    def __init__(self, budget: int | None = None) -> None:
        self.budget = None if budget is None else checks.count("budget", budget)
        #: The points that the analysis has needed. Stored ones count too, so a resumed study takes the same steps.
        self.runs = 0
        #: How many of them a store had.
        self.reused = 0
        self.failed = FailureLog()
        #: The runs that the analysis plans, where it knows: for progress bars.
        self.planned: int | None = self.budget
        #: The outputs, as (model, key), whose supplied gradient has passed its check.
        self.checked_gradients: set[tuple[Model, str]] = set()
        self._memory: dict[Model, dict[bytes, BatchResult]] = {}
        self._kinds: dict[tuple[Model, str], np.dtype[Any]] = {}
        self._runners: dict[Model, Runner] = {}
        self._unmixed: set[Model] = set()
        self._tolerant = False
        self._watches: dict[ModelExpression, MarginWatch | None] = {}

    @property
    def remaining(self) -> float:
        return np.inf if self.budget is None else self.budget - self.runs

    def replan(self, runs: int) -> None:
        """Note that the analysis will take about this many more runs after all, and give notice if that is long."""
        self.planned = self.runs + runs
        monitor(DurationEstimate, lambda: DurationEstimate(current_analysis())).reconsider()

    def values(
        self, quantities: Sequence[ModelExpression], x: Floats, *, remember: bool = False, allow_nan: bool = False
    ) -> Floats:
        """A row for each quantity, with its value at each point (row) of x. The quantities share their inputs.

        A model that several of them read runs once a point. Search points are worth remembering; samples are not.
        A NaN is an error, unless it is allowed or comes from a failed run that the user asked to go on past.
        """
        inputs, outputs = quantities[0].inputs, [output for each in quantities for output in each._outputs]
        if not outputs:
            self._admit(len(x))
            self._count(len(x))
        strict = [] if allow_nan or not outputs else [each for each in quantities if not each._branches]
        fatal = [output for each in strict for output in each._outputs]
        leaves = self.leaves(inputs, outputs, x, remember=remember, fatal=fatal)
        values = np.empty((len(quantities), len(x)))
        for row, quantity in zip(values, quantities, strict=True):
            row[:] = quantity._formula(leaves)
            self.watch(quantity, row)
            if allow_nan or not np.isnan(row).any():
                continue
            if (stray := np.isnan(row) & ~_excused(quantity, leaves, len(x))).any():
                point = describe_point(inputs.by_name(x[stray.argmax()]) | inputs.constants)
                raise ModelError(
                    f"{quantity.name} is NaN at {point}. That is neither safe nor failed: "
                    "correct the model there, or truncate the inputs."
                )
        return values

    def watch(self, quantity: ModelExpression, values: Floats) -> None:
        """Note a quantity's values, and on first sight of it warn of any doubt about how it reads its inputs."""
        if quantity._internal:
            return
        if quantity not in self._watches:
            quantity._refuse_evidence()
            for text in binding_warnings(quantity):
                warn(text)
            is_margin = quantity._is_margin and not quantity._formula.condition
            key = (MarginWatch, quantity.name)
            self._watches[quantity] = monitor(key, lambda: MarginWatch(quantity)) if is_margin else None
            self._measure_cut(quantity)
        if watch := self._watches[quantity]:
            watch.add(values)
            watch.boolean = any(output.as_margin and self.is_boolean(output) for output in quantity._outputs)

    def _measure_cut(self, quantity: ModelExpression) -> None:
        """Spend a few runs, once in an analysis, on the effect of cutting the expansions of its fields."""
        inputs, reads = quantity.inputs, quantity.reads

        def run(x: Floats) -> Floats:
            with self.tolerating():
                return floats(self.values([quantity], x, remember=True, allow_nan=True)[0])

        cut = [name for name, field in inputs.fields.items() if name in reads and field.dimension > field.terms]
        if cut and current_analysis():
            affordable = self.remaining >= _BUDGET_FOR_A_CHECK * field_cut.RUNS * len(quantity._models)
            key = (field_cut.FieldCut, quantity.name)
            monitor(key, lambda: field_cut.FieldCut(quantity.name, inputs, cut, run if affordable else None))

    def leaves(
        self, inputs: Inputs, outputs: Sequence[Output], x: Floats, *, remember: bool, fatal: Sequence[Output] = ()
    ) -> dict[Hashable, Any]:
        """The values of the inputs and of these outputs at the points x, as formulas take them.

        A NaN in one of the `fatal` outputs will end the analysis, so the rest of a slow batch need not be run.
        """
        leaves: dict[Hashable, Any] = {name: np.float64(value) for name, value in inputs.constants.items()}
        leaves.update(zip(inputs.names, x.T, strict=True))
        for model in dict.fromkeys(output.model for output in outputs):
            points = _points_of(model, inputs, x)
            wanted = [output for output in dict.fromkeys(outputs) if output.model is model]
            parts = (self._recall if remember else self._run)(model, points, wanted, fatal)
            leaves.update({output: self._column(output, parts, len(x)) for output in wanted})
            if model.options.goes_on or self._tolerant:
                gaps = np.logical_or.reduce([np.isnan(leaves[output]) for output in wanted])
                self.failed.note(model, inputs, x, gaps, parts, remember=remember)
        return leaves

    @contextmanager
    def tolerating(self) -> Iterator[None]:
        """Inside, a run that crashes gives NaN, and `failed.error_at` has its error. For points that may not matter."""
        before, self._tolerant = self._tolerant, True
        try:
            yield
        finally:
            self._tolerant = before

    def outputs_at(self, model: Model, inputs: Inputs, x: Floats) -> dict[str, float]:
        """Every output of one run of a model, but for its derivatives."""
        (run,) = self._recall(model, _points_of(model, inputs, x[None]), [], [])
        if not run.outputs:
            raise ModelError(str(run.error))
        return {key: each.item() for key, each in run.outputs.items() if not split_gradient_key(key)}

    def absorb(self, runs: int, reused: int) -> None:
        """Count the runs of an analysis within this one."""
        self.reused += reused
        self._count(runs)

    def is_boolean(self, output: Output) -> bool:
        """Whether the runs so far gave this output as true or false."""
        return self._kinds.get((output.model, output.key)) == np.dtype(bool)

    def _recall(self, model: Model, points: Floats, wanted: list[Output], fatal: Sequence[Output]) -> list[BatchResult]:
        memory = self._memory.setdefault(model, {})
        keys = [point.tobytes() for point in points + 0.0]  # Adding 0 makes -0.0 the same point as 0.0.

        def known(run: BatchResult | None) -> bool:
            # A stored run of a program lacks any output that was added to its readers since.
            return run is not None and (not run.reused or all(output.key in run.outputs for output in wanted))

        new = {key: i for i, key in enumerate(keys) if not known(memory.get(key))}
        order = np.array(list(new.values()), dtype=int)
        for part in self._run(model, points[order], wanted, fatal, keep_all=True):
            for i, row in enumerate(order[part.rows].tolist()):
                outputs = {name: values[i : i + 1] for name, values in part.outputs.items()}
                memory[keys[row]] = BatchResult(part.rows, outputs, part.error, reused=part.reused)
        return [
            BatchResult(slice(row, row + 1), memory[key].outputs, memory[key].error) for row, key in enumerate(keys)
        ]

    def _run(
        self, model: Model, points: Floats, wanted: list[Output], fatal: Sequence[Output], *, keep_all: bool = False
    ) -> list[BatchResult]:
        self._admit(len(points))
        parts: list[BatchResult] = []
        keys = {output.key for output in wanted}
        duration = monitor(DurationEstimate, lambda: DurationEstimate(current_analysis()))
        slow = any(quantity.slow for quantity in self._watches)
        duration.start_batch()

        def take(part: BatchResult) -> None:
            if part.outputs and not keys <= part.outputs.keys():  # A misspelt output should cost one run, not a batch.
                _require(wanted, part.outputs)
            if not keep_all and len(part.outputs) > len(keys) and keys <= part.outputs.keys():
                part = part._replace(outputs={key: part.outputs[key] for key in keys})  # Gradients can be large.
            parts.append(part)
            count = part.rows.stop - part.rows.start if isinstance(part.rows, slice) else len(part.rows)
            self.reused += count * part.reused
            self._count(count)
            duration.add(model, part, count, planned=self.planned, slow=slow)

        stops = not (model.options.goes_on or self._tolerant)
        if len(points) and isinstance(model, FunctionModel) and model.options == PLAIN:
            with user_code():
                for part in model.run(points, keys):
                    if part.error and stops:
                        raise part.error
                    take(part._replace(error=detached(part.error)) if part.error else part)
            if model.may_mix_points and not slow:
                self._check_mixing(model, points, parts[0])
        elif len(points):
            fatal_keys, runner = {output.key for output in fatal if output.model is model}, self._runner(model)
            with user_code():
                runner.run(RunRequest(points, keys, stops, fatal_keys, take))
            for text in getattr(runner, "warnings", ()):
                warn(text)
        return parts

    def _check_mixing(self, model: FunctionModel, points: Floats, part: BatchResult) -> None:
        """Once in an analysis, check that a vectorized function treats each point alone. This repeats one point."""
        if model not in self._unmixed and len(batch := points[part.rows]) >= SAMPLE_BATCH:
            self._unmixed.add(model)
            with user_code():
                texts = list(mixing_warnings(model, batch, part.outputs))
            for text in texts:
                warn(text)

    def _runner(self, model: Model) -> Runner:
        from psam.response.execution.scheduler import Runner

        if model not in self._runners:
            self._runners[model] = Runner(model)
        return self._runners[model]

    def _column(self, output: Output, parts: list[BatchResult], count: int) -> Floats:
        model, key, as_margin = output
        column, kind = np.empty(count), self._kinds.get((model, key))
        for part in parts:
            if key not in part.outputs:
                _require([output], part.outputs)
                column[part.rows] = np.nan
                continue
            column[part.rows] = values = part.outputs[key]
            if values.dtype is kind or (np.isnan(values[0]) and np.isnan(values).all()):
                continue
            if values.dtype != (kind := self._kinds.setdefault((model, key), values.dtype)):
                raise ModelError(
                    f"{model.name} returned a boolean at some points and a number at others. Use one kind."
                )
        return 1 - 2 * column if as_margin and self.is_boolean(output) else column

    def _admit(self, count: int) -> None:
        if count > self.remaining:
            raise BudgetSpentError(f"The budget of {self.budget} runs ended before the analysis did.")

    def _count(self, count: int) -> None:
        self.runs += count
        progress.report(self.runs, self.planned)


def _points_of(model: Model, inputs: Inputs, x: Floats) -> Floats:
    """The points x as a model takes them, with a column for each input that it reads."""
    if model.reads == inputs.names:
        return x
    columns = dict(zip(inputs.names, x.T, strict=True)) | inputs.constants
    points = np.empty((len(model.reads), len(x)))
    for row, name in zip(points, model.reads, strict=True):
        row[:] = columns[name]
    return points.T


def _excused(quantity: ModelExpression, leaves: dict[Hashable, Any], count: int) -> Bools:
    """The points at which runs failed, where every model that failed has on_failure="continue" set."""
    failed = np.zeros((2, count), dtype=bool)
    for output in quantity._outputs:
        failed[int(output.model.options.goes_on)] |= np.isnan(leaves[output])
    return np.logical_and(failed[1], ~failed[0])  # type: ignore[no-any-return]


def _require(wanted: Sequence[Output], returned: Outputs) -> None:
    """Raise if a run that did not crash lacks an output."""
    for model, key, _ in wanted if returned else ():
        if key in returned or ("" in returned and np.isnan(returned[""]).all()):  # A lone NaN stands for them all.
            continue
        if derivative := split_gradient_key(key):
            raise ModelError(_missing_derivative(model, *derivative, returned))
        if "" in returned:
            raise InputError(f'{model.name} returns one value, not a dict, so it has no output "{key}".')
        if not key:
            names = [name for name in returned if not split_gradient_key(name)]
            raise InputError(
                f'{model.name} returns several outputs ({", ".join(names)}). Pick one, as in ["{names[0]}"].'
            )
        raise InputError(
            f'{model.name} returned no output "{key}" that is one number. {checks.suggestion(key, returned)}'
        )


def _missing_derivative(model: Model, output: str, name: str, returned: Outputs) -> str:
    if name not in model.takes:  # A term of a field.
        name = name.rpartition("[")[0]
    given = [pair[1] for pair in map(split_gradient_key, returned) if pair and pair[0] == output]
    what = f'"{output}"' if output else "its value"
    if not given:
        return (
            f"{model.name} returned no gradient of {what}. "
            f'With gradient=True it must return a pair, as in (value, {{"{name}": derivative, ...}}).'
        )
    return (
        f'{model.name} returned no derivative of {what} by "{name}", only by {reprlib.repr(given)}. '
        "Give one for every random input that it takes, even if that is 0."
    )
