"""A surrogate model that warns when an answer rests on extrapolation, or on points where it is inaccurate."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.base.wording import count_text
from psam.inputs import Inputs
from psam.methods.surrogates.fitting.process import Process, TrainingData
from psam.methods.surrogates.fitting.selection import FOLDS, ValidatedFit
from psam.methods.surrogates.model import SurrogateModel
from psam.methods.surrogates.stand_in.decisive_points import DecisivePoint, decisive_points

#: A surrogate is poor if its error is over this share of the std. That misplaces a tail at beta = 3 by about a third.
POOR = 0.1
#: A point is beyond the runs if it is outside their range by more than this share of it.
_BEYOND = 0.05
#: An error gets a warning if two standard errors would change a probability by more than this factor.
_TOLERATED_FACTOR = 1.25
#: An answer without a design point is taken to rest on the inputs within this many standard deviations.
_BODY = 2.0


class GuardedModel(SurrogateModel):
    """The model of a `Surrogate`. It knows its runs, of which `lost` more gave no value, and so where it is unsure."""

    def __init__(
        self,
        name: str,
        inputs: Inputs,
        read: Collection[str],
        *,
        fit: ValidatedFit,
        data: TrainingData,
        kriging: Process,
        lost: int,
    ) -> None:
        super().__init__(name, inputs, read, fit.predict)
        self._fit, self._kriging, self._lost = fit, kriging, lost
        runs = np.column_stack([data.x[:, self._columns], data.values])
        self._least, self._greatest = runs.min(axis=0), runs.max(axis=0)

    def cautions(self, result: Any) -> list[str]:
        """At most one warning of each kind, for the point that earns it most."""
        inputs: Inputs = result.inputs
        places = [*decisive_points(result)] or [*self._tails(inputs, getattr(result, "probabilities", ()))]
        points = [(each.where, self._named_point(inputs, each.point)) for each in places]
        if not places:
            z = _BODY * np.vstack([np.eye(inputs.dimension), -np.eye(inputs.dimension)])
            points = [("Within the inputs' scatter", each) for each in self._points(inputs, inputs._from_normal(z))]
        texts = self._extrapolated(points)
        factor, where = max(((self._error_factor(inputs, each), each.where) for each in places), default=(1.0, ""))
        if factor > _TOLERATED_FACTOR:
            texts.append(
                f"{where}, the error of the surrogate of {self.name} could change the probability by a factor of "
                f"{f'{factor:.2g}' if factor < 99 else '100 or more'}, which no interval here includes. "
                "Give the true model a budget instead."
            )
        if not places and self._fit.error > POOR:
            texts.append(
                f"The surrogate of {self.name} has an error of {self._fit.error:.0%} of the std, "
                "which no interval here includes."
            )
        if self._lost:
            texts.append(
                f"{count_text(self._lost, 'run')} of {self.name} gave no value, and its surrogate fills in that region "
                "from the others. If the part fails there, this answer leaves that out."
            )
        return texts

    def cautions_at(self, inputs: Inputs, x: Floats) -> list[str]:
        return self._extrapolated([("At this point", self._points(inputs, x[None])[0])])

    def _points(self, inputs: Inputs, x: Floats) -> Floats:
        """Points x of an analysis, with a column for each input that this model reads."""
        values = inputs.constants | dict(zip(inputs.names, x.T, strict=True))
        return np.column_stack([np.broadcast_to(values[name], len(x)) for name in self.reads])

    def _named_point(self, inputs: Inputs, point: dict[str, Any]) -> Floats:
        values = inputs.constants | point
        for name, field in inputs.fields.items():
            terms = field._coefficients(name, point[name])
            values |= {inputs.names[i]: term for i, term in zip(inputs.columns[name], terms, strict=True)}
        return floats([values[name] for name in self.reads])

    def _tails(self, inputs: Inputs, probabilities: Collection[float]) -> Iterator[DecisivePoint]:
        """For sampled quantiles, which have no design points: the outermost levels, along the slope at the medians."""
        steps = np.vstack([np.eye(inputs.dimension), -np.eye(inputs.dimension)])
        slopes = np.subtract(*np.split(self.call(self._points(inputs, inputs.from_standard(steps)))[""], 2))
        for probability in sorted({min(probabilities), max(probabilities)}) if probabilities and slopes.any() else ():
            beta = float(ndtri(probability))
            point = inputs.by_name(inputs.from_standard(beta * slopes / np.hypot.reduce(slopes, initial=0.0)))
            yield DecisivePoint(f"At p = {cell_text(probability)}", point, beta)

    def _extrapolated(self, points: Iterable[tuple[str, Floats]]) -> list[str]:
        slack = _BEYOND * (self._greatest - self._least)
        for where, point in points:
            values = np.append(point, self._predict(self._widened(point[None])))
            for i in np.flatnonzero(~((self._least - slack <= values) & (values <= self._greatest + slack))):
                runs = cell_text((float(self._least[i]), float(self._greatest[i])))
                return [
                    f"This answer rests on extrapolation by the surrogate of {self.name}. {where}, "
                    f"{(*self.reads, self.name)[i]} is {cell_text(float(values[i]))}, but in the runs it went from "
                    f"{runs}. Check it on the true model."
                ]
        return []

    def _error_factor(self, inputs: Inputs, place: DecisivePoint) -> float:
        """What two standard errors of the surrogate at a design point would multiply the tail probability by."""
        point, spreads = self._named_point(inputs, place.point), floats([_spread(inputs, name) for name in self.reads])
        x = self._widened(np.vstack([point, point + np.diag(spreads) / 10]))
        values, (mean, std) = self._predict(x), self._kriging.predict(x[:1])
        # The larger of the jackknife's error, and the distance from the kriging's own one-sigma bounds.
        jackknife = np.std([fold(x[:1]) for fold in self._fit.folds]) * math.sqrt(FOLDS - 1)
        bounds = self._kriging.warp.inverse(np.append(mean - std, mean + std))
        error = max(jackknife, float(np.abs(bounds - values[0]).max()))
        slope = 10 * float(np.hypot.reduce(values[1:] - values[0], initial=0.0))
        if not slope:
            return 1.0
        # Inputs that the surrogate does not read, such as a strength, dilute its error.
        others = [name for name, columns in inputs.columns.items() if inputs.names[columns[0]] not in self.reads]
        shift = 2 * error / slope * math.sqrt(max(1 - sum((place.alpha or {}).get(name, 0) ** 2 for name in others), 0))
        # The logarithm of a normal tail falls by about beta + 1 / (beta + 1.25) for each unit of beta.
        exponent = shift * (abs(place.beta) + 1 / (abs(place.beta) + 1.25))
        return math.exp(exponent) if exponent < 10 else math.inf


def _spread(inputs: Inputs, name: str) -> float:
    """Half the distance between an input's one-sigma quantiles, or 0 for a constant."""
    return float(np.diff(inputs.distributions[name].from_standard([-1, 1]))[0] / 2) if name in inputs.names else 0.0
