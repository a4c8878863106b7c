"""The maximum-likelihood solution of one model on one set of data."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats
from psam.base.threads import one_blas_thread
from psam.errors import ConvergenceError, NoEstimateError
from psam.life.data import LifeData
from psam.life.likelihood.existence import FIX_THE_SHAPE, check_ends, check_terms
from psam.life.likelihood.families import Family
from psam.life.likelihood.log_likelihood import Likelihood, Observations
from psam.life.likelihood.newton import Point, free_directions, inverse_curvature, newton_maximise
from psam.life.likelihood.profile import Profile
from psam.life.likelihood.quantities import LifeQuantities, LifeQuantity, QuantitySelector
from psam.life.likelihood.scaling import Whitening

# In whitened units, a 1 / sigma under the first is zero to rounding, and a variance over the second is infinite.
_LEAST_PRECISION, _MOST_VARIANCE = 1e-7, 1e9


class Solution:
    """The peak of the likelihood. `sigma` fixes the scatter, and no unit fails before the age `threshold`."""

    #: Whether the search for some bound has given up, and left it open.
    search_failed = False

    def __init__(
        self,
        family: Family,
        data: LifeData,
        x: Floats | None = None,
        names: Sequence[str] = (),
        *,
        sigma: float | None = None,
        threshold: float = 0.0,
    ) -> None:
        self.family, self.threshold = family, threshold
        rows = observations(family, data, x, threshold)
        check_ends(rows, lambda y: family.to_time(y) + threshold, free_spread=sigma is None)
        whitening = Whitening(rows.x, rows.middles(), names)
        if names:
            check_terms(rows, whitening, names, free_spread=sigma is None)
        self._likelihood = Likelihood(family.kernel, rows, whitening, logarithmic=family.logarithmic)
        size = len(names) + 2
        self._held = np.eye(size)[size if sigma is None else -1 :]
        self.free_parameters = size - len(self._held)
        self._peak = self._find_peak(None if sigma is None else whitening.spread / sigma)
        self.log_likelihood = self._peak.value
        natural = whitening.to_natural @ self._peak.theta
        self.sigma = float(1 / natural[-1]) if sigma is None else sigma
        self.coefficients: Floats = -natural[:-1] * self.sigma
        self._quantities = LifeQuantities(family, whitening.to_natural, self.sigma, sigma is not None, threshold)

    def estimate(self, select: QuantitySelector) -> float:
        quantity = select(self._quantities)
        return quantity.report(quantity.value(self._peak.theta)) if isinstance(quantity, LifeQuantity) else quantity

    def error(self, select: QuantitySelector) -> float:
        """The standard error of the reported value."""
        quantity = select(self._quantities)
        if not isinstance(quantity, LifeQuantity):
            return 0.0
        value, error = quantity.value(self._peak.theta), quantity.error(self._peak.theta, self._covariance)
        if not self.threshold:
            return error
        return error * (quantity.report(value + 1e-5) - quantity.report(value - 1e-5)) / 2e-5

    @one_blas_thread
    def likelihood_bound(self, select: QuantitySelector, z: float, *, corrected: bool = False) -> float:
        """The likelihood-ratio bound that answers to the normal score `z`: a lower one where that is negative."""
        quantity = select(self._quantities)
        if not isinstance(quantity, LifeQuantity):
            return quantity
        profile = Profile(self._likelihood, self._peak, self._held, quantity)
        try:
            error = quantity.error(self._peak.theta, self._covariance)
            return quantity.report(profile.bound(z, error, corrected=corrected))
        except ConvergenceError:
            if not self._likelihood.truncated:
                raise
            # With late entry the profile can run along a ridge until rounding swamps it. An open bound is then safe.
            self.search_failed = True
            return quantity.report(math.copysign(math.inf, z))

    @cached_property
    def _covariance(self) -> Floats:
        return inverse_curvature(self._peak.hessian, free_directions(self._held))

    def _find_peak(self, precision: float | None) -> Point:
        try:
            peak = newton_maximise(self._likelihood, self._start(precision), self._held)
            if self._likelihood.truncated:
                self._check_falls_away(peak)
        except ConvergenceError:
            if not self._likelihood.truncated:
                raise
            raise NoEstimateError(
                "With these entry ages the likelihood keeps rising as more units are supposed to have failed unseen, "
                f"so it has no peak. Add units that were watched from new, or {FIX_THE_SHAPE}."
            ) from None
        if precision is None and peak.theta[-1] < _LEAST_PRECISION:
            raise NoEstimateError(
                "The fraction found failed does not rise with age, so no life distribution fits these inspections. "
                f"Look for a cause other than age, such as a bad lot, or {FIX_THE_SHAPE}."
            )
        return peak

    def _start(self, precision: float | None) -> Point:
        """Near least squares, and placed so that no row lies far into a tail that falls exponentially."""
        ends = [block.at[-1] for block in self._likelihood.blocks]
        least, most = min(y.min() for y in ends), max(y.max() for y in ends)
        theta = np.zeros(self._held.shape[1])
        theta[-1] = 1 / max(1, (most - least) / 20) if precision is None else precision
        theta[0] = min(0, 5 - theta[-1] * most) if self.family.proportional_hazards else 0
        return self._likelihood(theta)

    def _check_falls_away(self, peak: Point) -> None:
        """With late entry, a ridge that levels off, whether straight or curved, can pass for a peak."""
        if inverse_curvature(peak.hessian, free_directions(self._held)).max() > _MOST_VARIANCE:
            raise ConvergenceError("The likelihood has a ridge, not a peak.")
        if len(self._held):
            return
        precision = LifeQuantity(*np.eye(len(peak.theta) + 1)[-2:])
        if Profile(self._likelihood, peak, self._held, precision).root(peak.theta[-1] / 1.001) < 1e-6:
            raise ConvergenceError("The likelihood has a ridge, not a peak.")


def observations(family: Family, data: LifeData, x: Floats | None = None, threshold: float = 0.0) -> Observations:
    """The rows that say something, on the family's axis."""

    def axis(time: Floats) -> Floats:
        if not family.logarithmic:
            return np.where(time > 0, time, -np.inf)
        return family.to_axis(time - threshold if threshold else time)

    late = data.entry.any()
    entry = axis(data.entry) if late else np.broadcast_to(-np.inf, len(data))
    lower, upper = axis(np.maximum(data.lower, data.entry) if late else data.lower), axis(data.upper)
    x = np.empty((0, len(data))) if x is None else x
    informative = (data.count > 0) & (np.isfinite(upper) | (lower > entry))
    if informative.all():
        return Observations(lower, upper, entry, np.ascontiguousarray(data.count), x)
    return Observations(
        lower[informative], upper[informative], entry[informative], data.count[informative], x[:, informative]
    )
