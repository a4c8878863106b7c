"""A surrogate of a response over the whole range of its inputs: kriging or polynomial chaos, by cross-validation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.errors import InputError, ModelError
from psam.methods.surrogates.fitting.chaos import Chaos, PolynomialBasis
from psam.methods.surrogates.fitting.kriging import Kriging, TrainingData, fit_kriging
from psam.methods.surrogates.fitting.piecewise import fit_piecewise
from psam.methods.surrogates.fitting.process import Process
from psam.methods.surrogates.fitting.transforms import Warp

Predictor: TypeAlias = Callable[[Floats], Floats]

FOLDS = 8
#: Fewer runs leave too few in a fold to judge a fit by.
LEAST_RUNS = 2 * FOLDS
#: Kriging takes time as the cube of its runs. It is tuned again in each fold up to the first of these, and is fitted
#: to no more than the second.
_MOST_RETUNED, _MOST_KRIGED = 200, 600


@dataclass(frozen=True)
class ValidatedFit:
    """A surrogate, and its like fitted without each fold of the runs."""

    #: Such as "kriging of the logarithm".
    description: str
    predict: Predictor
    folds: list[Predictor]
    values: Floats
    #: Each run's value, as predicted without its fold.
    predicted: Floats

    @property
    def error(self) -> float:
        """The root mean square error of prediction, over the standard deviation of the values."""
        unit = np.ptp(self.values)
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = np.mean(((self.predicted - self.values) / unit) ** 2) / np.var(self.values / unit)
        return float(np.sqrt(np.nan_to_num(ratio, nan=np.inf)))


def best_fits(data: TrainingData, name: str) -> tuple[list[ValidatedFit], Process]:
    """The candidate surrogates, the most accurate first; and the better kriging, which can tell where it is unsure."""
    if len(data.values) < LEAST_RUNS:
        raise InputError(f"A surrogate of {name} needs {LEAST_RUNS} runs with a value, but has {len(data.values)}.")
    if not np.isfinite(data.values).all():
        raise ModelError(f"{name} is infinite in some runs, so no surrogate can be fitted to it.")
    if not np.ptp(data.values):
        raise InputError(f"{name} is {data.values[0]:g} in every run, so there is nothing to fit.")
    # The runs may come sorted, so the folds are scrambled, by the golden ratio.
    ranks = (np.arange(len(data.values)) * 0.6180339887 % 1).argsort().argsort()
    folds = [ranks % FOLDS != fold for fold in range(FOLDS)]
    kriged = ranks < _MOST_KRIGED
    kriging = fit_kriging(data.subset(kriged))
    tune = len(data.observations.x) <= _MOST_RETUNED
    parts: list[Predictor] = [Kriging(data.subset(kept & kriged), kriging.frame, kriging, tune=tune) for kept in folds]
    fits = [_validated(f"kriging{kriging.warp.words(data.values)}", kriging, parts, data, folds)]
    fits += _chaos_fits(data, folds, kriging.warp)
    process: Process = kriging
    if (piecewise := fit_piecewise(kriging, None, thorough=True)) and all(
        np.bincount(piecewise.branches[kept[kriged]], minlength=len(piecewise.parts)).min() > 1 for kept in folds
    ):
        parts = [piecewise.refitted(kept[kriged]) for kept in folds]
        fits.append(_validated(f"kriging in {len(piecewise.parts)} branches", piecewise, parts, data, folds))
        process = piecewise if fits[-1].error < fits[0].error else kriging
    return sorted(fits, key=lambda fit: fit.error), process


def _chaos_fits(data: TrainingData, folds: list[Bools], likeliest: Warp) -> Iterator[ValidatedFit]:
    basis, values, rows = PolynomialBasis(data.coordinates), data.values, data.observations
    table, warps = rows.differenced(basis(rows.x)), [Warp.linear(values)]
    if data.origin is not None and not values.min() <= data.origin <= values.max():
        warps.append(Warp.logarithmic(values, data.origin))
    for warp in {each.words(values): each for each in [likeliest, *warps]}.values():
        warped = rows.differenced(rows.warped(warp, values))
        chaos, columns = Chaos(basis, table, warped, warp), (kept[rows.runs] for kept in folds)
        parts: list[Predictor] = [Chaos(basis, table[:, kept], warped[kept], warp) for kept in columns]
        words = f"polynomial chaos{warp.words(values)}, with {len(chaos.terms)} terms"
        yield _validated(words, chaos, parts, data, folds)


def _validated(
    description: str, predict: Predictor, parts: list[Predictor], data: TrainingData, folds: list[Bools]
) -> ValidatedFit:
    predicted = np.empty(len(data.values))
    for part, kept in zip(parts, folds, strict=True):
        predicted[~kept] = part(data.x[~kept])
    return ValidatedFit(description, predict, parts, data.values, floats(predicted))
