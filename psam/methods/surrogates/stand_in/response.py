"""`surrogate`: a quick response that stands in for a slow one."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.files import PathLike
from psam.base.results import announce
from psam.base.tables import Table, measured
from psam.errors import InputError
from psam.inputs import Inputs
from psam.methods.results import RunResult, finished
from psam.methods.surrogates.fitting.kriging import TrainingData
from psam.methods.surrogates.fitting.selection import LEAST_RUNS, best_fits
from psam.methods.surrogates.learner import MOST_FITTED
from psam.methods.surrogates.quantiles import QuantileLearner
from psam.methods.surrogates.runs import ResponseRuns
from psam.methods.surrogates.stand_in.extrapolation import POOR, GuardedModel
from psam.methods.surrogates.stand_in.recorded import table_runs, training_data
from psam.response.evaluator import Evaluator
from psam.response.quantity import lone_output
from psam.response.response import Response
from psam.response.run_counter import RunCounter
from psam.response.store.table import RunTable, is_store, stored_runs, stored_runs_of

# These were chosen by trial on benchmarks/slow_models.py.
#: Half of the fresh runs fill the space, with these multiples of the inputs' scatter. The rest go where the response
#: is least certain at these levels of beta, since failures lie in its tails.
_SCATTERS, _LEVELS = (1.0, 1.5, 2.0), np.array([-4.75, -3.5, -2.0, 2.0, 3.5, 4.75])
#: Runs that are too many to choose by kriging all fill the space, more widely.
_WIDE_SCATTERS = (1.0, 1.5, 2.0, 2.5)


@dataclass(frozen=True, kw_only=True)
class SurrogateFit(RunResult):
    """How well a surrogate predicts the runs that it was fitted to, each left out in turn with its fold.

    Attributes
    ----------
    description : str
        The surrogate that was chosen, such as "kriging of the logarithm".
    error : float
        The root mean square error of prediction, over the standard deviation of the runs' values.
    rms_error, largest_error : float
        The errors in the response's own units.
    errors : dict
        The `error` of each kind of surrogate that was tried.
    true, predicted : tuple of float
        Each run's value, and its prediction.
    ranges : dict
        The least and the greatest value of each input among the runs.
    unit : str
        The response's unit.
    seed : int or None
        The seed of fresh runs.
    response : Surrogate
        The surrogate itself.
    """

    description: str
    error: float
    rms_error: float
    largest_error: float
    errors: dict[str, float]
    true: tuple[float, ...]
    predicted: tuple[float, ...]
    ranges: dict[str, tuple[float, float]]
    unit: str
    seed: int | None
    _model: GuardedModel = field(repr=False, compare=False)

    @property
    def response(self) -> "Surrogate":
        """The surrogate itself."""
        return Surrogate(self)

    def headline(self) -> str:
        error = f"{measured(self.rms_error, self.unit)} ({100 * self.error:.2g}% of the runs' std)"
        return f"The {self.description} has a cross-validated error of {error}, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        ranges = [[name, self.inputs.unit(name), *ends] for name, ends in self.ranges.items() if name in self.inputs]
        ranges.append([self.of, self.unit, min(self.true), max(self.true)])
        return [
            Table("Surrogates tried", ["kind", "cross-validated error / std"], list(self.errors.items())),
            Table("Range of the runs", ["", "unit", "least", "greatest"], ranges),
            *super().tables(),
        ]


class Surrogate(Response):
    """A response that is predicted from runs of another. Make one with `surrogate`.

    Attributes
    ----------
    fit : SurrogateFit
        How well it predicts. It prints, plots and goes into a report.
    error : float
        The cross-validated root mean square error, over the standard deviation of the runs' values.
    """

    def __init__(self, fit: SurrogateFit) -> None:
        super().__init__(fit._model, fit.inputs, name=fit.of, unit=fit.unit)  # type: ignore[arg-type]
        self.fit = fit

    @property
    def error(self) -> float:
        """The cross-validated root mean square error, over the standard deviation of the runs' values."""
        return self.fit.error

    def __str__(self) -> str:
        return str(self.fit)


def surrogate(
    source: Response | PathLike,
    inputs: Inputs | dict[str, Any] | None = None,
    *,
    budget: int | None = None,
    output: str | None = None,
    model: str | None = None,
    unit: str | None = None,
    seed: int | None = None,
) -> Surrogate:
    """Fit a quick response that stands in for a slow one in any analysis.

    Kriging and sparse polynomial chaos are both fitted, with and without a transform of the response, and
    cross-validation chooses between them. An analysis of the surrogate warns where its answer rests on extrapolation,
    or where the surrogate's error would change it. The analysis's own interval does not include that error.

    Parameters
    ----------
    source
        A response, or the path of a store, or that of a CSV table with a column for each input and for the output.
    inputs
        The inputs, for a store or a table.
    budget
        For a response, the most fresh runs. Half fill the space of the inputs, and half follow the response's two
        tails. Without a budget, the runs in the response's store are used.
    output
        The name of the column or of the output to fit.
    model
        For a store that holds several models, the name or "#fingerprint" of one.
    unit
        The output's unit, for headings and plots. By default the response's own.
    seed
        Makes fresh runs repeatable.

    Returns
    -------
    Surrogate
        A `Response`, whose `fit` states its error.

    References
    ----------
    Blatman and Sudret (2011), Adaptive sparse polynomial chaos expansion based on least angle regression.
    Rasmussen and Williams (2006), Gaussian processes for machine learning.

    Examples
    --------
    >>> import psam
    >>> inputs = {"force": psam.Normal(100, 10), "area": psam.Normal(2, 0.05)}
    >>> quick = psam.surrogate(psam.Response(lambda force, area: force / area, inputs), budget=24, seed=1)
    >>> round(quick.at(force=120), 1), quick.error < 0.001
    (60.0, True)
    """
    return _fit(
        source, inputs, budget, output, model, None if unit is None else checks.text("unit", unit), seed
    ).response


@analysis
def _fit(
    source: object,
    inputs: Any,
    budget: int | None,
    output: str | None,
    model: str | None,
    unit: str | None,
    seed: int | None,
) -> SurrogateFit:
    if isinstance(source, Response):
        if inputs is not None or model is not None:
            raise InputError("inputs and model are for a store or a table. A response has its own.")
        response = Response(source if output is None else source[output], unit=unit)
        return _of_store(response) if budget is None else _of_fresh_runs(response, budget, checks.seed(seed))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"surrogate needs a Response, or the path of a store or a table, not a {type(source).__name__}."
        )
    if inputs is None or budget is not None:
        raise InputError("A surrogate from a store or a table needs inputs, and takes no budget.")
    inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    if is_store(source):
        table = stored_runs(source, model=model, output=output)
        key = "" if "" in table.outputs else output or ""
    elif output is None:
        raise InputError("output is missing: give the heading of the column that the surrogate is to predict.")
    elif model is not None:
        raise InputError(f"model chooses among the models in a store, but {source} is not a store.")
    else:
        table, key = table_runs(source, inputs, checks.text("output", output)), output
    with checks.located(str(source)):
        return _of_table(table, key, inputs, output or table.name, unit or "")


def _of_fresh_runs(response: Response, budget: int, seed: int) -> SurrogateFit:
    evaluator, generator = Evaluator(response, RunCounter(budget)), np.random.default_rng(seed)
    runs = ResponseRuns(evaluator)
    if runs.allowed > MOST_FITTED:
        runs.fill_space(runs.allowed, _WIDE_SCATTERS, generator)
    else:
        runs.fill_space(max(runs.allowed // 2, LEAST_RUNS), _SCATTERS, generator)
    if len(runs.u) < runs.allowed and runs.vary:
        QuantileLearner(runs, _LEVELS, generator).learn(cov=0)
    fields = _fields(runs.data, response.name, response.inputs, response.reads, lost=evaluator.counter.failed.count)
    return announce(finished(SurrogateFit, evaluator, seed=seed, unit=response.unit, **fields))


def _of_store(response: Response) -> SurrogateFit:
    output = lone_output(response._formula)
    if output is None or output.model.options.store is None:
        raise InputError(f"budget is missing: {response.name} has no store of runs, so say how many to make.")
    return _of_table(stored_runs_of(output.model), output.key, response.inputs, response.name, response.unit)


def _of_table(table: RunTable, key: str, inputs: Inputs, name: str, unit: str) -> SurrogateFit:
    data, lost = training_data(table, inputs, key)
    fields, count = _fields(data, name, inputs, frozenset(table.inputs), lost=lost), len(data.values)
    fields |= {"runs": count, "reused": count, "seed": None, "unit": unit}
    return announce(SurrogateFit(of=name, inputs=inputs, context=inputs.tables, **fields))


def _fields(data: TrainingData, name: str, inputs: Inputs, read: frozenset[str], *, lost: int) -> dict[str, Any]:
    fits, kriging = best_fits(data, name)
    best, columns = fits[0], data.coordinates.columns
    misses = np.abs(best.predicted - best.values)
    poor = (
        f"The surrogate's error is {best.error:.0%} of the response's std, which is too large for a tail probability. "
        "Give it more runs, and check that the inputs hold all that varies."
    )
    return {
        "method": "surrogate",
        "description": best.description,
        "error": best.error,
        "rms_error": float(np.hypot.reduce(misses) / np.sqrt(len(misses))),
        "largest_error": float(misses.max()),
        "errors": {fit.description: fit.error for fit in fits},
        "true": tuple(best.values.tolist()),
        "predicted": tuple(best.predicted.tolist()),
        "ranges": {inputs.names[i]: (float(data.x[:, i].min()), float(data.x[:, i].max())) for i in columns},
        "warnings": (poor,) * (best.error > POOR),
        "_model": GuardedModel(name, inputs, read, fit=best, data=data, kriging=kriging, lost=lost),
    }
