"""The runs of a model that a surrogate is fitted to."""

from collections.abc import Sequence

import numpy as np

from psam.errors import InputError
from psam.methods.sampling.streams import stratified
from psam.methods.surrogates.kriging import TrainingData
from psam.methods.surrogates.margins import margin_origin
from psam.methods.surrogates.selection import LEAST_RUNS
from psam.methods.surrogates.transforms import Coordinates
from psam.response.evaluator import Evaluator
from psam.response.response import Quantity

#: More runs than this make a fit slow, and add little to it.
MOST_RUNS = 4096


def runs_per_point(quantities: Sequence[Quantity]) -> int:
    """A point costs a run of each model that the quantities read."""
    return len({output.model for each in quantities for output in each._outputs}) or 1


def designed_runs(evaluator: Evaluator, generator: np.random.Generator, scatters: Sequence[float]) -> TrainingData:
    """The budget's runs, on a Sobol' sequence with each of these multiples of the scatter in turn."""
    quantity, inputs, cost = evaluator.quantity, evaluator.inputs, runs_per_point([evaluator.quantity])
    count = int(min(evaluator.ledger.remaining / cost, MOST_RUNS))
    if count < LEAST_RUNS:
        raise InputError(
            f"budget must be at least {LEAST_RUNS * cost} to fit a surrogate, not {evaluator.ledger.budget}."
        )
    u = np.resize(scatters, (count, 1)) * stratified("sobol", count, inputs.dimension, generator)
    values = evaluator.values(u)
    data = TrainingData(Coordinates.of(inputs, quantity.reads), inputs.from_standard(u), values)
    return data._replace(origin=margin_origin(quantity) or 0.0).subset(~np.isnan(values))
