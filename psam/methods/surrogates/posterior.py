"""The estimate of pf that calibrated kriging gives, with an interval from its posterior distribution."""

import math

import numpy as np
from scipy.special import ndtri

from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.surrogates.candidates import Candidates

_Z = float(ndtri(0.975))
#: The posterior interval is widened by this factor, since the kernel and its calibration are themselves estimates.
#: Chosen for a coverage of 95% on benchmarks/slow_models.py.
_ALLOWANCE = 1.3


def posterior_estimate(
    candidates: Candidates, generator: np.random.Generator, *, sampling: bool = True
) -> ProbabilityEstimate:
    """The median of pf over simulated surrogates. The interval takes in their scatter and the `sampling` error."""
    lower, median, upper = np.quantile(candidates.simulated(generator), [0.025, 0.5, 0.975]).tolist()
    if not median or not candidates.probability:
        return ProbabilityEstimate(0.0, (0.0, 1.0), math.inf)
    noise = _Z * candidates.sampling_cov if sampling else 0.0
    # The surrogate's mean is as credible as the median, so the interval holds it too.
    lower, upper = max(min(lower, candidates.probability), 1e-3 * median), max(upper, candidates.probability)
    down, up = (math.hypot(_ALLOWANCE * math.log(end / median), noise) for end in (lower, upper))
    weights = candidates.weights * candidates.scores
    points = FailureSamples(candidates.u[weights > 0], weights[weights > 0] * (median / candidates.probability))
    interval = median * math.exp(-down), math.exp(min(math.log(median) + up, 0))
    return ProbabilityEstimate(median, interval, (down + up) / (2 * _Z), points)
