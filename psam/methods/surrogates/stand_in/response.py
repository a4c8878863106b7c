"""`surrogate`: a quick response that stands in for a slow one."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.files import PathLike
from psam.base.results import announce
from psam.base.tables import Table, cell_text, measured
from psam.errors import InputError
from psam.inputs import Inputs
from psam.methods.results import RunResult, finished
from psam.methods.surrogates.fitting.kriging import TrainingData
from psam.methods.surrogates.fitting.selection import best_fits
from psam.methods.surrogates.runs import designed_runs
from psam.methods.surrogates.stand_in.extrapolation import GuardedModel
from psam.methods.surrogates.stand_in.recorded import table_runs, training_data
from psam.response.evaluator import Evaluator
from psam.response.response import Response, lone_output
from psam.response.run_counter import RunCounter
from psam.response.store.table import is_store, stored_runs, stored_runs_of

#: Fresh runs have these multiples of the inputs' scatter in turn, so that they reach into the tails, where failures
#: lie. Chosen by trial on the engineering models.
_SCATTERS = (1.0, 1.5, 2.0, 2.5)
#: Above this error, the surrogate gets a warning. It misplaces a tail at beta = 3 by about a third.
_POOR = 0.1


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
    seed : int or None
        The seed of fresh runs.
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

    def headline(self) -> str:
        error = f"{measured(self.rms_error, self.unit)} ({100 * self.error:.2g}% of the runs' std)"
        return f"The {self.description} has a cross-validated error of {error}, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        ranges = [[name, self.inputs.distributions[name].unit, *ends] for name, ends in self.ranges.items()]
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
        For a response, the number of fresh runs. Without it, the runs in the response's store are used.
    output
        The name of the column or of the output to fit.
    model
        For a store that holds several models, the name or "#fingerprint" of one.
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
    return Surrogate(_fit(source, inputs, budget, output, model, seed))


@analysis
def _fit(
    source: object, inputs: Any, budget: int | None, output: str | None, model: str | None, seed: int | None
) -> SurrogateFit:
    if isinstance(source, Response):
        if inputs is not None or model is not None:
            raise InputError("inputs and model are for a store or a table. A response has its own.")
        response = source if output is None else source[output]
        if budget is None:
            return _of_store(response)
        evaluator, seed = Evaluator(response, RunCounter(budget)), checks.seed(seed)
        data = designed_runs(evaluator, np.random.default_rng(seed), _SCATTERS)
        fields = _fields(data, response.name, response.unit, response.inputs, response.reads)
        return announce(finished(SurrogateFit, evaluator, seed=seed, **fields))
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
    else:
        table, key = table_runs(source, inputs, checks.text("output", output)), output
    with checks.located(str(source)):
        data = training_data(table, inputs, key)
    return _recorded(data, output or table.name, "", inputs, frozenset(table.inputs))


def _of_store(response: Response) -> SurrogateFit:
    output = lone_output(response._formula)
    if output is None or output.model.options.store is None:
        raise InputError(f"budget is missing: {response.name} has no store of runs, so say how many to make.")
    data = training_data(stored_runs_of(output.model), response.inputs, output.key)
    return _recorded(data, response.name, response.unit, response.inputs, response.reads)


def _recorded(data: TrainingData, name: str, unit: str, inputs: Inputs, read: frozenset[str]) -> SurrogateFit:
    fields, count = _fields(data, name, unit, inputs, read), len(data.values)
    fit = SurrogateFit(of=name, inputs=inputs, context=inputs.tables, runs=count, reused=count, seed=None, **fields)
    return announce(fit)


def _fields(data: TrainingData, name: str, unit: str, inputs: Inputs, read: frozenset[str]) -> dict[str, Any]:
    fits, kriging = best_fits(data, name)
    best, columns = fits[0], data.coordinates.columns
    misses = np.abs(best.predicted - best.values)
    poor = (
        f"The surrogate's error is {cell_text(float(f'{100 * best.error:.2g}'))}% of the response's std, which is too "
        "large for a tail probability. Give it more runs, and check that the inputs hold all that varies."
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
        "unit": unit,
        "warnings": (poor,) * (best.error > _POOR),
        "_model": GuardedModel(name, inputs, read, best, data, kriging),
    }
