"""The audit of a design: fresh runs of the true model on each limit state, which correct its pf and give its error.

The runs are drawn at random from where the probability lies, and no surrogate has seen them. Their residuals tell far
more than their signs would: the mean moves the limit state, and the scatter says how well that mean is known.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtri, stdtrit

from psam.base.arrays import Floats, floats
from psam.methods.design.approximations import Approximations, RunBatch
from psam.methods.design.constraint import MarginQuantile, limited, undefined
from psam.methods.design.solver import Iterate
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.failure_samples import FailureSamples

_Z = float(ndtri(0.975))
#: The half-widths of the 95% interval on beta at which an audit is passed, and at which it gets a warning. At a beta of
#: 3 they are 5% and 8% of pf.
_PASSED, _LOOSE = 0.015, 0.025
#: A target that is missed is surely missed if the half-width is within this share of the shortfall.
_SHARE_OF_SHORTFALL = 0.2
#: The kriging's own estimate of its error counts for this many runs, in case a few residuals are small by luck.
_PRIOR_RUNS = 2
#: More residuals than this do not narrow the interval. Large ones also mean that the kriging's slope, which turns them
#: into beta, is wrong, and that error does not average out.
_MOST_AVERAGED = 12
#: Eight Sobol' sequences give the sampling error, so its 95% bounds are Student's for seven degrees of freedom.
_SAMPLING_FACTOR = float(stdtrit(7, 0.975))
#: A constraint that does not bind is audited at its target, and its pf is extrapolated from there. The interval allows
#: this share of the distance as error. Chosen for a coverage of 95% on benchmarks/optimize.py.
_EXTRAPOLATION = 0.15
#: No probability is sought below the first, or below the second as a share of a target that is smaller still.
_LEAST_PF, _LEAST_SHARE = 1e-18, 1e-3


@dataclass(frozen=True)
class Residuals:
    """The true margin less the predicted one at points of a limit state, in units of beta."""

    values: Floats
    #: The standard deviation that the kriging predicted for them.
    expected: float
    hazard: float
    #: The standard error that sampling adds to beta.
    sampling: float
    #: The slack that the kriging predicted.
    slack: float

    @property
    def shift(self) -> float:
        """What to add to beta. A margin that is too high raises pf by more than one as much too low lowers it."""
        if not len(self.values):
            return 0.0
        return -float(logsumexp(-self.hazard * self.values) - math.log(len(self.values))) / self.hazard

    @property
    def half_width(self) -> float:
        """Half the 95% interval on beta. The scatter is taken about 0, so that a large shift also widens it."""
        count, sampling = len(self.values), _SAMPLING_FACTOR * self.sampling
        if not count:
            return math.hypot(_Z * self.expected, sampling)
        variance = (self.values @ self.values + _PRIOR_RUNS * self.expected**2) / (count + _PRIOR_RUNS)
        return math.hypot(
            float(stdtrit(count + _PRIOR_RUNS - 1, 0.975)) * math.sqrt(variance / min(count, _MOST_AVERAGED)), sampling
        )

    @property
    def passed(self) -> bool:
        """Whether the kriging needs no more runs. Those would not lessen the error of sampling."""
        return replace(self, sampling=0.0)._within(_PASSED)

    @property
    def loose(self) -> bool:
        """Whether the interval is so wide that the user should be told."""
        return not self._within(_LOOSE)

    def _within(self, tolerance: float) -> bool:
        """A beta that is far from its target need not be known so closely."""
        return self.half_width <= max(tolerance, self.slack - abs(self.shift), -_SHARE_OF_SHORTFALL * self.slack)


def audit(
    iterate: Iterate, counts: list[int], approximations: Approximations, generator: np.random.Generator
) -> list[Residuals]:
    """Run so many points of each constraint's limit state. A point of a formula takes no run, and has no residual."""
    chosen = [each.boundary(max(count, 1), generator) for each, count in zip(iterate.quantiles, counts, strict=True)]
    parts = [
        (c, mode, rows[modes == mode])
        for c, (rows, modes) in enumerate(chosen)
        for mode in np.unique(modes)
        if iterate.quantiles[c].constraint.modes[mode] in approximations.kriged
    ]
    batches = {
        (c, mode): RunBatch(iterate.quantiles[c].constraint.modes[mode], iterate.quantiles[c].x[rows])
        for c, mode, rows in parts
        if counts[c]
    }
    found = dict(zip(batches, approximations.run(list(batches.values())), strict=True))
    residuals = [np.zeros(count) for count in counts]
    variances = [np.zeros(len(rows)) for rows, _ in chosen]
    for c, mode, rows in parts:
        quantile, own = iterate.quantiles[c], chosen[c][1] == mode
        k, unit = quantile.constraint.modes[mode], quantile.slope / quantile.scales[mode]
        mean, std = approximations.kriged[k].predict(quantile.x[rows])
        variances[c][own] = (unit * std) ** 2
        if counts[c]:
            residuals[c][own] = unit * (approximations.kriged[k].warped(found[c, mode][k]) - mean)
    return [
        Residuals(
            limited(values[~np.isnan(values)]),
            math.sqrt(variance.mean()),
            each.constraint.hazard,
            each.sampling_error,
            each.slack,
        )
        for values, variance, each in zip(residuals, variances, iterate.quantiles, strict=True)
    ]


def audited_estimate(quantile: MarginQuantile, residuals: Residuals, *, binds: bool) -> ProbabilityEstimate:
    """A constraint's pf, with the audit's correction and its error."""
    constraint, level = quantile.constraint, -residuals.shift / quantile.slope
    error, least = residuals.half_width / quantile.slope, min(_LEAST_PF, _LEAST_SHARE * constraint.excess)
    sample, spare = quantile if binds else constraint.about_failure(quantile, least), quantile.level - level
    shown_met = spare > error
    if not binds:
        extrapolated = _EXTRAPOLATION * abs(spare) * bool(constraint.kriged)
        # The audit has shown that the target is met, so the interval does not reach past it.
        error = max(error, min(math.hypot(error, extrapolated), spare if shown_met else math.inf))
    lower, pf, upper = (sample.probability(level + each) for each in (-error, 0, error))
    crossings, upper = sample.crossings, max(upper, least * constraint.scatters)
    failed = (crossings.levels <= level) & (crossings.masses > 0)
    if not binds and constraint.scatters:
        noise = math.exp(_Z * _sampling_cov(crossings.masses[failed], sample.size))
        ceiling = constraint.target if shown_met else 1.0
        pf = min(pf, ceiling)
        lower, upper = min(lower / noise, pf), min(upper * noise, ceiling)
    points = FailureSamples(sample.u[crossings.rows[failed]], crossings.masses[failed]) if failed.any() else None
    cov = math.log(upper / max(lower, _LEAST_SHARE * pf)) / (2 * _Z) if pf else math.inf
    unknown = float(crossings.masses[undefined(crossings.levels)].sum())
    return ProbabilityEstimate(pf, (lower, upper), cov, points, unknown=unknown)


def _sampling_cov(masses: Floats, count: int) -> float:
    shares = floats(masses / masses.sum()) if masses.any() else masses
    return math.sqrt(max(float(shares @ shares) - 1 / count, 0))
