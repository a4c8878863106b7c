"""The runs of a model that a surrogate is fitted to."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.methods.sampling.mixture import squared_norms
from psam.methods.sampling.streams import stratified
from psam.methods.surrogates.fitting.kriging import TrainingData
from psam.methods.surrogates.fitting.margins import margin_origin
from psam.methods.surrogates.fitting.selection import LEAST_RUNS
from psam.methods.surrogates.fitting.transforms import Coordinates
from psam.response.evaluator import Evaluator
from psam.response.response import Quantity
from psam.response.run_counter import RunCounter

#: More runs than this make a fit slow, and add little to it.
MOST_RUNS = 4096
#: The most runs that the check of one output's gradient takes.
_CHECK_RUNS = 3
#: A designed run that fails is an error, unless it lies further out than all but this share of plain samples.
_REMOTE = 0.01


def runs_per_point(quantities: Sequence[Quantity]) -> int:
    """A point costs a run of each model that the quantities read."""
    return len({output.model for each in quantities for output in each._outputs}) or 1


class ModelRuns:
    """Runs some quantities at points u, and keeps the gradients that their models supply."""

    def __init__(self, quantities: Sequence[Quantity], counter: RunCounter, most: int) -> None:
        self._quantities, self._counter, self._inputs = quantities, counter, quantities[0].inputs
        self._started, cost = False, runs_per_point(quantities)
        supplying = {
            k: each
            for k, each in enumerate(quantities)
            if each._outputs and all(output.model.gradient for output in each._outputs)
        }
        checks = _CHECK_RUNS * len({output for each in supplying.values() for output in each._outputs})
        if counter.remaining - checks < LEAST_RUNS * cost:
            supplying, checks = {}, 0
        self._evaluators = {k: Evaluator(each, counter) for k, each in supplying.items()}
        self.has_gradients = bool(supplying)
        #: The points that the budget allows, up to `most`.
        self.allowed = int(min((counter.remaining - checks) / cost, most))

    def values(self, u: Floats) -> Floats:
        """A row for each quantity. The first batch must be of likely points, since a run that fails in it is an error.

        Later runs that fail give NaN.
        """
        x, started, self._started = self._inputs.from_standard(u), self._started, True
        if not started:
            return self._counter.values(self._quantities, x, remember=self.has_gradients)
        with self._counter.tolerating():
            return self._counter.values(self._quantities, x, remember=self.has_gradients, allow_nan=True)

    def gradients(self, u: Floats) -> Floats:
        """The derivatives by x at points that were run, by quantity, point and input. NaN where there are none."""
        inputs, found = self._inputs, np.full((len(self._quantities), *u.shape), np.nan)
        for k, evaluator in self._evaluators.items():
            z = inputs._correlated(u)
            slopes = floats([inputs._slopes(*at) for at in zip(z, inputs._from_normal(z), strict=True)])
            with np.errstate(all="ignore"):
                by_z = inputs._gradient_in_normal(evaluator.gradients(u))
                found[k] = floats([inputs._unchained(*at) for at in zip(z, by_z, strict=True)]) / slopes
        return found


class ResponseRuns:
    """The runs of one response so far, of which the budget allows `allowed`."""

    def __init__(self, evaluator: Evaluator, most: int = MOST_RUNS) -> None:
        quantity, self.inputs = evaluator.quantity, evaluator.inputs
        self._model = ModelRuns([quantity], evaluator.counter, most)
        self.allowed = self._model.allowed
        if self.allowed < LEAST_RUNS:
            least = LEAST_RUNS * runs_per_point([quantity])
            raise InputError(f"budget must be at least {least} to fit a surrogate, not {evaluator.counter.budget}.")
        self.coordinates, self.origin = Coordinates.of(self.inputs, quantity.reads), margin_origin(quantity) or 0.0
        self.u = self.gradients = np.empty((0, self.inputs.dimension))
        self.values = np.empty(0)

    @property
    def data(self) -> TrainingData:
        """The runs that gave a value."""
        x = self.inputs.from_standard(self.u)
        data = TrainingData(self.coordinates, x, self.values, origin=self.origin, gradients=self.gradients)
        return data.subset(~np.isnan(self.values))

    @property
    def vary(self) -> bool:
        """Whether the runs took more than two values, as those of a pass-or-fail model do not."""
        return len(np.unique(self.values[~np.isnan(self.values)])) > 2

    def run(self, u: Floats) -> Floats:
        values = self._model.values(u)[0]
        self.u, self.values = np.vstack([self.u, u]), np.append(self.values, values)
        self.gradients = np.vstack([self.gradients, self._model.gradients(u)[0]])
        return floats(values)

    def fill_space(self, count: int, scatters: Sequence[float], generator: np.random.Generator) -> None:
        """Run a Sobol' sequence, an equal stretch of it with each of these multiples of the inputs' scatter."""
        dimension = self.inputs.dimension
        u = np.sort(np.resize(scatters, count))[:, None] * stratified("sobol", count, dimension, generator)
        remote = squared_norms(u) > max(chdtri(dimension, _REMOTE), squared_norms(u).min())
        for part in filter(len, (u[~remote], u[remote])):
            self.run(part)
