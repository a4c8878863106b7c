"""Kriging of a kinked response, such as the least of several margins, with a process for each branch."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from psam.base.arrays import Bools, Floats, Ints, floats
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.fitting.kriging import Kriging
from psam.methods.surrogates.fitting.planes import SPARE_RUNS, Partition, best_partition
from psam.methods.surrogates.fitting.process import Process, TrainingData, remoteness
from psam.methods.surrogates.fitting.transforms import Warp

# These were chosen by trial on benchmarks/slow_models.py.
#: Branches are worth kriging if their planes have less than this many times the error of a single kriging.
_PLANES_MAY_BE_WORSE = 3.0
#: The most times that the runs are assigned again to the branches' krigings.
_MOST_ROUNDS = 3
#: Errors are judged by Student's distribution with these degrees of freedom, so that one wild run does not decide.
_FREEDOM = 4
#: The part of an error that is beyond this many standard deviations is put down to the branches being wrong.
_EXPLICABLE = 4
#: A branch's values are limited to this size, far from its runs.
_LARGEST = 1e300


class PiecewiseKriging:
    """The least of several krigings or, for a `sign` of -1, the greatest. `branches` says whose each run is."""

    def __init__(self, data: TrainingData, sign: int, branches: Ints, starts: list[Kriging] | None = None) -> None:
        self.data, self.sign, self.branches = data, sign, branches
        self.warp = Warp.linear(data.values)._replace(pole=0.0)
        subsets = [data.subset(branches == k)._replace(invertible=True) for k in range(branches.max() + 1)]
        self.parts = [Kriging(each, None, starts[k] if starts else None) for k, each in enumerate(subsets)]
        #: Each branch's mean and standard deviation at every run, from the other runs, in the response's units.
        self.by_branch = np.empty((2, len(self.parts), len(branches)))
        for k, part in enumerate(self.parts):
            mean, std = part.predict(data.x)
            mean[branches == k], std[branches == k] = part.left_out()
            self.by_branch[:, k] = _unwarped(part, mean, std)
        mean, std = self._left_out = self.by_branch[:, (sign * self.by_branch[0]).argmin(axis=0), range(len(branches))]
        # Each branch may be exact and the whole wrong, as at a jump. Such errors are added to every prediction's.
        excess = np.maximum(np.abs(mean - data.values) - _EXPLICABLE * std, 0)
        weights = 1 - np.minimum(remoteness(data, data.values), remoteness(data, mean))
        self._unexplained = float(np.hypot.reduce(excess * np.sqrt(weights / (weights.sum() or 1))))

    def __call__(self, x: Floats) -> Floats:
        return floats(self.sign * self._signed_heights(x).min(axis=0))

    def mean(self, x: Floats) -> Floats:
        return self.warp(self(x))

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        active, mean, std = self._signed_heights(x).argmin(axis=0), np.empty(len(x)), np.empty(len(x))
        for k, part in enumerate(self.parts):
            mean[active == k], std[active == k] = _unwarped(part, *part.predict(x[active == k]))
        return self._warped(mean, std)

    def correlation(self, x: Floats) -> Floats:
        active, correlation = self._signed_heights(x).argmin(axis=0), np.zeros((len(x), len(x)))
        for k in np.unique(active):
            correlation[np.ix_(active == k, active == k)] = self.parts[k].correlation(x[active == k])
        return correlation

    def left_out(self) -> tuple[Floats, Floats]:
        return self._warped(*self._left_out)

    def refitted(self, kept: Bools) -> "PiecewiseKriging":
        return PiecewiseKriging(self.data.subset(kept), self.sign, self.branches[kept], self.parts)

    def branches_of(self, data: TrainingData) -> Ints:
        means, stds = np.stack([_unwarped(part, *part.predict(data.x)) for part in self.parts], axis=1)
        return _likeliest_branches(data.values, self.sign, means, stds)

    def _signed_heights(self, x: Floats) -> Floats:
        return floats([self.sign * part(x) for part in self.parts]).clip(-_LARGEST, _LARGEST)

    def _warped(self, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        return self.warp(mean), np.hypot(std, self._unexplained) * np.exp(self.warp.log_slope(mean))


def fit_piecewise(whole: Kriging, earlier: PiecewiseKriging | None, *, thorough: bool) -> PiecewiseKriging | None:
    """A piecewise kriging of the same runs as the `whole` one, if that predicts them better.

    New branches are sought only in a `thorough` fit, or where there were some `earlier`.
    """
    data, fits, start = whole.data, [], None
    if not np.ptp(data.values) or not (thorough or earlier):
        return None
    if earlier:
        start = earlier.sign, earlier.branches_of(data)
        fits += _fitted(data, *start, earlier.parts)
    tried = [start[1]] if start else []
    for found in _partitions(whole, start):
        if not any(np.array_equal(found.branches, each) for each in tried):
            tried.append(found.branches)
            fits.append(PiecewiseKriging(data, found.sign, found.branches))
    if not fits:
        return None
    best = min(fits, key=_misfit)
    for _ in range(_MOST_ROUNDS):
        branches, last = _likeliest_branches(data.values, best.sign, *best.by_branch), best
        if (branches != best.branches).any():
            best = min([best, *_fitted(data, best.sign, branches, best.parts)], key=_misfit)
        if best is last:
            break
    # The branches were chosen with the runs that now judge them, so they pay for part of that choice.
    return best if _misfit(best) + len(data.x) * math.log(len(best.parts)) / 2 < _misfit(whole) else None


def _partitions(whole: Kriging, start: tuple[int, Ints] | None) -> Iterator[Partition]:
    """The branches that planes suggest, in the response's own units and under the warp that the whole kriging chose."""
    data = whole.data
    points = data.coordinates(data.x)
    terms, predicted = np.column_stack([points, squared_norms(points)]), whole.left_out()[0]
    scales = [(data.values, whole.warp.inverse(predicted)), (whole.warp(data.values), predicted)]
    for values, predicted in scales if whole.warp.words(data.values) else scales[:1]:
        found = best_partition(terms, values, start)
        if (
            found
            and np.abs(found.errors).sum() * np.ptp(values) < _PLANES_MAY_BE_WORSE * np.abs(predicted - values).sum()
        ):
            yield found


def _fitted(data: TrainingData, sign: int, branches: Ints, starts: list[Kriging]) -> list[PiecewiseKriging]:
    """One fit, or none if a branch has too few runs."""
    enough = np.bincount(branches, minlength=len(starts)).min() > data.coordinates.dimension + SPARE_RUNS
    return [PiecewiseKriging(data, sign, branches, starts)] if enough else []


def _likeliest_branches(values: Floats, sign: int, means: Floats, stds: Floats) -> Ints:
    """For each run, the branch that most likely gave its value while all the others lay beyond it."""
    z = (sign * (means - values) / stds).clip(-1e6, 1e6)
    return np.asarray((_minus_log_density(z, stds) + np.log(stdtr(_FREEDOM, z))).argmin(axis=0))


def _misfit(fit: Process) -> float:
    """Minus the log density of the runs' values, each as predicted from the other runs."""
    (mean, std), values = fit.left_out(), fit.data.values
    return float(np.sum(_minus_log_density((fit.warp(values) - mean) / std, std) - fit.warp.log_slope(values)))


def _minus_log_density(z: Floats, std: Floats) -> Floats:
    return floats((_FREEDOM + 1) / 2 * np.log1p(z**2 / _FREEDOM) + np.log(std))


def _unwarped(part: Kriging, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    values = part.warp.inverse(mean).clip(-_LARGEST, _LARGEST)
    return values, std * np.exp(-part.warp.log_slope(values))
