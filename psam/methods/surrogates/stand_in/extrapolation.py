"""A surrogate model that warns when an answer rests on extrapolation, or on points where it is inaccurate."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.inputs import Inputs
from psam.methods.surrogates.fitting.kriging import Kriging, TrainingData
from psam.methods.surrogates.fitting.selection import FOLDS, ValidatedFit
from psam.methods.surrogates.model import SurrogateModel

#: A point is beyond the runs if it is outside their range by more than this share of it.
_BEYOND = 0.05
#: An error gets a warning if two standard errors would change a probability by more than this factor.
_TOLERATED_FACTOR = 1.25
#: An answer without a design point is taken to rest on the inputs within this many standard deviations.
_BODY = 2.0


class GuardedModel(SurrogateModel):
    """The model of a `Surrogate`. It knows its runs, and so can say where it should not be trusted."""

    def __init__(
        self, name: str, inputs: Inputs, read: Collection[str], fit: ValidatedFit, data: TrainingData, kriging: Kriging
    ) -> None:
        super().__init__(name, inputs, read, fit.predict)
        self._folds, self._kriging = fit.folds, kriging
        runs = np.column_stack([data.x[:, self._columns], data.values])
        self._least, self._greatest = runs.min(axis=0), runs.max(axis=0)

    def cautions(self, result: Any) -> list[str]:
        """At most one warning of each kind, for the first point that earns it."""
        inputs: Inputs = result.inputs
        places = [(where, self._own(inputs, point), beta) for where, point, beta in _decisive_points(result)]
        body = [] if places else [("Within the inputs' scatter", each, 0.0) for each in self._body(inputs)]
        beyond = (f"{where}, {text}" for where, point, _ in places + body for text in self._beyond_runs(point))
        texts = [
            f"This answer rests on extrapolation by the surrogate of {self.name}. {text}. Check it on the true model."
            for text in [next(beyond, "")]
            if text
        ]
        factors = [(self._error_factor(inputs, point, beta), where) for where, point, beta in places]
        factor, where = max(factors, default=(1.0, ""))
        if factor > _TOLERATED_FACTOR:
            size = f"{factor:.2g}" if factor < 100 else "over 100"
            texts.append(
                f"{where}, the error of the surrogate of {self.name} could change the probability by a factor of "
                f"{size}, which no interval here includes. Give the true model a budget instead."
            )
        return texts

    def _own(self, inputs: Inputs, point: dict[str, Any]) -> Floats:
        """A point by name, as a row over the inputs that this model reads."""
        values = inputs.constants | point
        for name, field in inputs.fields.items():
            terms = field._coefficients(name, point[name])
            values |= {inputs.names[i]: term for i, term in zip(inputs.columns[name], terms, strict=True)}
        return floats([values[name] for name in self.reads])

    def _body(self, inputs: Inputs) -> Floats:
        """The points at which each input in turn is at either end of its usual scatter."""
        z = _BODY * np.vstack([np.eye(inputs.dimension), -np.eye(inputs.dimension)])
        values = inputs.constants | dict(zip(inputs.names, inputs._from_normal(z).T, strict=True))
        return np.column_stack([np.broadcast_to(values[name], len(z)) for name in self.reads])

    def _beyond_runs(self, point: Floats) -> Iterator[str]:
        values = np.append(point, self._predict(self._widened(point[None])))
        slack = _BEYOND * (self._greatest - self._least)
        for i in np.flatnonzero(~((self._least - slack <= values) & (values <= self._greatest + slack))):
            runs = cell_text((float(self._least[i]), float(self._greatest[i])))
            yield f"{(*self.reads, self.name)[i]} is {cell_text(float(values[i]))}, but in the runs it went from {runs}"

    def _error_factor(self, inputs: Inputs, point: Floats, beta: float) -> float:
        """What two standard errors of the surrogate at a design point would multiply the tail probability by."""
        spreads = floats([_spread(inputs, name) for name in self.reads])
        x = self._widened(np.vstack([point, point + np.diag(spreads) / 10]))
        values, (mean, std) = self._predict(x), self._kriging.predict(x[:1])
        # The larger of the jackknife's error, and the distance from the kriging's own one-sigma bounds.
        jackknife = np.std([fold(x[:1]) for fold in self._folds]) * math.sqrt(FOLDS - 1)
        bounds = self._kriging.warp.inverse(np.append(mean - std, mean + std))
        error = max(jackknife, float(np.abs(bounds - values[0]).max()))
        slope = 10 * float(np.hypot.reduce(values[1:] - values[0], initial=0.0))
        # The logarithm of a normal tail falls by about beta + 1 / (beta + 1.25) for each unit of beta.
        return math.exp(min(2 * error / slope * (abs(beta) + 1 / (abs(beta) + 1.25)), 10)) if slope else 1.0


def _decisive_points(result: Any) -> Iterator[tuple[str, dict[str, Any], float]]:
    """The points on which a result rests: where each is in words, the point by name, and its beta."""
    if getattr(result, "design_point", None):
        yield "At the design point", result.design_point, float(np.min(np.abs(result.beta)).clip(0, 37))
    for probability, point in zip(
        getattr(result, "probabilities", ()), getattr(result, "design_points", ()), strict=False
    ):
        yield f"At p = {cell_text(probability)}", point, float(ndtri(probability))


def _spread(inputs: Inputs, name: str) -> float:
    """Half the distance between an input's one-sigma quantiles, or 0 for a constant."""
    return float(np.diff(inputs.distributions[name].from_standard([-1, 1]))[0] / 2) if name in inputs.names else 0.0
