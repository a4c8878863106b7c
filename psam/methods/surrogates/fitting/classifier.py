"""A Gaussian process that is fitted to the signs of a margin alone, by expectation propagation.

The method is that of Rasmussen and Williams (2006, section 3.6), with a step for the likelihood, since runs have no
noise. It replaces each sign by a site: a normal observation that has the same effect on the posterior's moments.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.special import log_ndtr

from psam.base.arrays import Floats, floats
from psam.inputs.distribution import inverse_mills_ratio
from psam.methods.surrogates.fitting.likelihood import Hyperparameters, inverse
from psam.methods.surrogates.fitting.process import GaussianProcess, TrainingData
from psam.methods.surrogates.fitting.transforms import Warp

# These were chosen by trial on benchmarks/slow_models.py.
#: All sites are updated at once, by this share of their change. The sweeps end when no sign's z moves by `_SETTLED`.
_MOST_SWEEPS, _DAMPING, _SETTLED = 25, 0.6, 0.1
#: Limits that keep the sites' variances and the covariance matrix within double precision.
_LEAST_SHRINKAGE, _NUGGET = 1e-4, 1e-9
#: The most moves from one setting of the kernel to a better one, in a fit.
_MOST_MOVES = 3
#: Doubt about a sign is cut off at about this many standard deviations.
_THIN_TAILS = 2.5
#: The logarithm of the rough kernel's variance, relative to the smooth one's.
_ROUGHNESS = -4.0


class KernelSetting(NamedTuple):
    """The logarithms of the kernel's variance, relative to the trends', and of its length scale."""

    variance: float = -3.0
    length: float = 1.2

    def neighbours(self) -> list["KernelSetting"]:
        moved = [self._replace(variance=self.variance + step) for step in (-3, 3)]
        moved += [self._replace(length=round(self.length + step, 1)) for step in (-0.4, 0.4)]
        return [each for each in moved if -15 <= each.variance <= 6 and -1.2 <= each.length <= 3]


class Classifier(GaussianProcess):
    """Predicts a latent margin that has the sign of the true one. The sites start as those of `start`."""

    def __init__(self, data: TrainingData, setting: KernelSetting, start: "Classifier | None") -> None:
        super().__init__(data, None)
        self.setting, self.warp, variance = setting, Warp(0.0, 1.0), math.exp(setting.variance)
        self.parameters = Hyperparameters(
            roughness=floats([_ROUGHNESS]),
            nuggets=np.full(2, math.log(_NUGGET / variance)),
            # The squares are a bend like any other, so they get no more variance than the kernel.
            trends=np.full(len(self._groups), -setting.variance) - [0, 0, 0, -min(setting.variance, 0), 2],
            lengths=np.full(data.coordinates.dimension, setting.length),
        )
        features, signs = self._features(data.x), np.where(data.values > 0, 1.0, -1.0)
        prior = variance * self._kernel(features, features)
        scale = float(np.median(np.diag(prior)))
        prior = prior / scale + np.diag(_NUGGET * np.diag(prior) / scale)
        # The sites are for a prior of unit variance, so that they serve as a start under any setting.
        known = start.sites if start else {}
        keys = [each.tobytes() for each in data.x]
        sites = floats([known.get(key, (sign / 10, 1.0)) for key, sign in zip(keys, signs, strict=True)]).T
        evidence, factor, (means, variances) = _propagated(prior, signs, *sites)
        #: The log probability of the signs, with a prior on the length for when the kernel is too faint to decide it.
        self.evidence = evidence - (setting.length - KernelSetting().length) ** 2 / 2
        self.sites: dict[bytes, tuple[float, float]] = dict(zip(keys, zip(means, variances, strict=True), strict=True))
        self._condition(factor * math.sqrt(scale / variance), means, 0.0, variance / scale)
        self._site_variances = variances

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        # The true posterior is bounded by the signs, so a normal one has far too much doubt in its tails.
        mean, std = super().predict(x)
        return mean, std / (1 + np.minimum(np.abs(mean / std) / _THIN_TAILS, 10) ** 4)

    def left_out(self) -> tuple[Floats, Floats]:
        mean, std = super().left_out()
        return mean, np.sqrt(np.maximum(std**2 - self._site_variances, _NUGGET))


def fit_classifier(data: TrainingData, earlier: Classifier | None) -> Classifier:
    """The classifier with the most evidence, among those a few moves from an earlier one."""
    best = Classifier(data, earlier.setting if earlier else KernelSetting(), earlier)
    tried = {best.setting}
    for _ in range(_MOST_MOVES):
        start = best
        for setting in start.setting.neighbours():
            if setting not in tried:
                tried.add(setting)
                if (fit := Classifier(data, setting, best)).evidence > best.evidence:
                    best = fit
                    break
        if best is start:
            break
    return best


def _propagated(
    prior: Floats, signs: Floats, means: Floats, variances: Floats
) -> tuple[float, Floats, tuple[Floats, Floats]]:
    """The log evidence, the Cholesky factor of the sites' covariance, and the sites' means and variances."""
    last = np.full(len(signs), np.inf)
    for sweep in range(_MOST_SWEEPS + 1):
        factor = cholesky(prior + np.diag(variances), lower=True, check_finite=False)
        precision = inverse(factor)
        solved, spreads = precision @ means, 1 / np.diag(precision)
        # The cavity: each run's latent value, as predicted from the other sites.
        mean, variance = means - solved * spreads, np.maximum(spreads - variances, _NUGGET * np.diag(prior))
        z = signs * mean / np.sqrt(variance)
        if sweep == _MOST_SWEEPS or np.abs(z.clip(-3, 3) - last).max() < _SETTLED:
            break
        last, hazard = z.clip(-3, 3), inverse_mills_ratio(-z)
        shrinkage = (hazard * (z + hazard)).clip(_LEAST_SHRINKAGE, 1 - _LEAST_SHRINKAGE)
        new, old = _DAMPING * shrinkage / (1 - shrinkage) / variance, (1 - _DAMPING) / variances
        means = (new * (mean + signs * np.sqrt(variance) * hazard / shrinkage) + old * means) / (new + old)
        variances = 1 / (new + old)
    normalisers = log_ndtr(z) + (np.log(spreads) + solved**2 * spreads) / 2
    return float(normalisers.sum() - np.log(np.diag(factor)).sum() - means @ solved / 2), factor, (means, variances)
