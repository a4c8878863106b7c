"""What survivors alone say about a Weibull life of known shape."""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp

from psam.errors import NoEstimateError
from psam.life.data import LifeData
from psam.life.likelihood.families import Family
from psam.life.likelihood.maximise import observations
from psam.life.likelihood.quantities import LifeQuantities, LifeQuantity, QuantitySelector


class NoFailures:
    """No estimate, but an exact lower bound: the scale at which all would survive with chance 1 - confidence.

    That is scale^shape = sum(t^shape) / -ln(1 - confidence) (Nelson, 1985).
    """

    threshold = 0.0
    log_likelihood = 0.0
    free_parameters = 1
    search_failed = False

    def __init__(self, family: Family, data: LifeData, sigma: float) -> None:
        rows = observations(family, data)
        if not len(rows.count):
            raise NoEstimateError("No unit has failed, and none has run for any time, so the data say nothing of life.")
        self.family, self.sigma, self.coefficients = family, sigma, np.array([math.nan])
        watched = -np.expm1((rows.entry - rows.lower) / sigma)
        self._log_exposure = float(logsumexp(rows.lower / sigma, b=rows.count * watched))
        self._quantities = LifeQuantities(family, np.eye(2), sigma, fixed=True)

    def estimate(self, select: QuantitySelector) -> float:
        quantity = select(self._quantities)
        return math.nan if isinstance(quantity, LifeQuantity) else quantity

    def error(self, select: QuantitySelector) -> float:
        return math.nan if isinstance(select(self._quantities), LifeQuantity) else 0.0

    def likelihood_bound(self, select: QuantitySelector, z: float) -> float:
        quantity = select(self._quantities)
        if not isinstance(quantity, LifeQuantity):
            return quantity
        # A life rises with the scale, and a probability of failure falls.
        rising = quantity.value(np.array([-1.0, 1.0])) > quantity.value(np.array([0.0, 1.0]))
        if rising == (z > 0):
            return math.copysign(math.inf, z)
        theta = np.array([math.log(-log_ndtr(-abs(z))) - self._log_exposure, 1 / self.sigma])
        return quantity.report(quantity.value(theta))
