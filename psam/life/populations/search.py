"""The searches for a mixture of two populations and for a defective share."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from psam.base.arrays import Floats, floats
from psam.life.data import LifeData
from psam.life.likelihood.log_likelihood import Observations
from psam.life.likelihood.maximise import Solution, observations
from psam.life.nonlinear.model import CensoredLikelihood
from psam.life.nonlinear.region import LikelihoodRegion, Peak, local_peaks
from psam.life.populations.models import DefectiveShare, TwoPopulations

#: A population that accounts for fewer failures than this is a chance cluster, since it has three parameters.
LEAST_FAILURES = 3.5
# The fractions of the failures that a search starts by giving to the early population.
_SPLITS = (0.05, 0.2, 0.5, 0.8)
# How far a population's scatter may be from that of one distribution for all, as a factor. Without a limit, the
# likelihood grows without end as a population closes on one failure (Kiefer and Wolfowitz, 1956).
_NARROWEST, _WIDEST = 100, 20
# How far a population may lie beyond the data, in units of that scatter, and the least share, in logarithms.
_REACH, _LEAST_LOG_SHARE = 30, -25


class PopulationSearch:
    """Starts and limits that follow from `single`, the fit of one distribution to the same data.

    A `rough` search finds the greatest likelihood well enough for a test, but not the estimates.
    """

    def __init__(self, single: Solution, data: LifeData, *, rough: bool = False) -> None:
        self._rough = rough
        self._kernel, self._failures = single.family.kernel, data.failures
        self._mu, self._sigma = float(single.coefficients[0]), single.sigma
        self._rows = observations(single.family, data)
        # The starts are tried on fewer rows, and only their peaks on all.
        self._few = self._rows if (few := data._condensed()) is data else observations(single.family, few)
        failed = np.isfinite(self._few.upper)
        order = np.argsort(self._few.middles()[failed])
        self._y, self._count = self._few.middles()[failed][order], self._few.count[failed][order]
        exact = np.unique(self._rows.lower[self._rows.lower == self._rows.upper])
        # Tied times have been rounded, and show no scatter finer than the rounding.
        tied = 1 < len(exact) < self._rows.count @ (self._rows.lower == self._rows.upper) / 2
        least = min(max(self._sigma / _NARROWEST, np.median(np.diff(exact)) / 2 if tied else 0), self._sigma / 2)
        self._part_limits = [
            [self._y[0] - _REACH * self._sigma, max(self._y[-1], self._mu) + _REACH * self._sigma],
            [math.log(least), math.log(self._sigma * _WIDEST)],
        ]

    def defective(self) -> tuple[DefectiveShare, LikelihoodRegion]:
        model, limits = DefectiveShare(self._kernel), floats([*self._part_limits, [_LEAST_LOG_SHARE, 0]])
        failed = max(self._fraction_failed(self._y[-1]), self._failures / self._rows.count.sum())
        starts = [[self._mu, math.log(self._sigma), 0], [*self._moments(0, 1), math.log(min(failed, 0.99))]]
        likelihood = CensoredLikelihood(model, self._rows)
        peaks = local_peaks(CensoredLikelihood(model, self._few), starts, limits, rough=self._rough)
        return model, LikelihoodRegion(likelihood, self._refined(likelihood, peaks, limits), limits, self._failures)

    def mixture(self) -> tuple[TwoPopulations, LikelihoodRegion] | None:
        """The highest peak at which both populations are real, if there is one."""
        model = TwoPopulations(self._kernel)
        limits = floats([*self._part_limits, *self._part_limits, [_LEAST_LOG_SHARE, -_LEAST_LOG_SHARE]])
        peaks = [
            Peak(self._early_first(peak.theta), peak.value)
            for peak in local_peaks(
                CensoredLikelihood(model, self._few), self._mixture_starts(), limits, rough=self._rough
            )
            if self._both_real(model, peak.theta)
        ]
        if not peaks:
            return None
        likelihood = CensoredLikelihood(model, self._rows)
        return model, LikelihoodRegion(likelihood, self._refined(likelihood, peaks, limits), limits, self._failures)

    def _both_real(self, model: TwoPopulations, theta: Floats) -> bool:
        """Whether neither population is a chance cluster. One at the limit of narrowness needs more failures."""
        first = _failures_of_first(model, theta, self._few)
        narrowest = theta[[1, 3]] < self._part_limits[1][0] + 1e-6
        return bool(([first, self._failures - first] > LEAST_FAILURES * np.where(narrowest, 3, 1)).all())

    def _refined(self, likelihood: CensoredLikelihood, peaks: list[Peak], limits: Floats) -> list[Peak]:
        distinct = [peak for i, peak in enumerate(peaks) if not i or peaks[i - 1].value - peak.value > 1e-3]
        if self._few is self._rows:
            return distinct
        return local_peaks(likelihood, [peak.theta.tolist() for peak in distinct[:2]], limits)

    def _mixture_starts(self) -> Iterator[list[float]]:
        in_all = float(np.clip(self._fraction_failed(self._y[-1]), 1e-9, 0.99))
        for split in _SPLITS:
            # The late population is placed so that both together account for the fraction failed.
            share, log_sigma = split * in_all, self._moments(split, 1)[1]
            score = self._kernel.quantile(np.asarray((in_all - share) / (1 - share)))
            yield [*self._moments(0, split), self._y[-1] - math.exp(log_sigma) * score, log_sigma, logit(share)]
        for ends in ((0.1, 0.5), (0.5, 0.9)):  # A narrow population within a wide one.
            yield [*self._moments(*ends), self._mu, math.log(1.5 * self._sigma), logit(0.4 * in_all)]

    def _fraction_failed(self, y: float) -> float:
        return float(np.exp(self._kernel.log_cdf(np.asarray((y - self._mu) / self._sigma))))

    def _moments(self, start: float, end: float) -> tuple[float, float]:
        """The mean, and the logarithm of the scatter, of the failures between two fractions of them."""
        weights = np.diff(np.clip(np.append(0, np.cumsum(self._count)) / self._count.sum(), start, end))
        mean = np.average(self._y, weights=weights)
        scatter = math.sqrt(np.average((self._y - mean) ** 2, weights=weights))
        return float(mean), math.log(max(scatter, self._sigma / 10))

    def _early_first(self, theta: Floats) -> Floats:
        medians = theta[[0, 2]] + np.exp(theta[[1, 3]]) * self._kernel.quantile(np.asarray(0.5))
        return theta if medians[0] <= medians[1] else np.append(theta[[2, 3, 0, 1]], -theta[4])


def _failures_of_first(model: TwoPopulations, theta: Floats, rows: Observations) -> float:
    """The expected number of the failures that came from the first population."""
    failed = np.isfinite(rows.upper)
    from_new = np.full(failed.sum(), -np.inf)
    only = Observations(rows.lower[failed], rows.upper[failed], from_new, rows.count[failed], rows.x[:, failed])
    # The slope in the share's log odds is that number, less the share times all the failures.
    return float(CensoredLikelihood(model, only)(theta)[1][4] + expit(theta[4]) * only.count.sum())
