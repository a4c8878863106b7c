"""The way toward failure, as far as samples show it."""

import numpy as np
from scipy.special import chdtri

from psam.base.arrays import Floats, floats
from psam.methods.failures import Failures
from psam.methods.sampling.regions import significant, split_regions

_MOST_SPLIT = 3000


def failure_direction(failures: Failures) -> tuple[Floats, bool]:
    """The mean failure, and whether it is that of the heaviest region alone because the regions cancel out."""
    u, weights = significant(failures.u, failures.weights)
    few = slice(None, None, 1 + len(u) // _MOST_SPLIT)
    regions = split_regions(u[few], weights[few], np.empty((0, u.shape[1])))
    rows = max(regions, key=lambda rows: weights[few][rows].sum())
    overall, heaviest = _clear_mean(u, weights), _clear_mean(u[few][rows], weights[few][rows])
    cancel = bool(np.linalg.norm(overall) < 0.3 * np.linalg.norm(heaviest))
    return (-1 if failures.safe else 1) * (heaviest if cancel else overall), cancel


def _clear_mean(u: Floats, weights: Floats) -> Floats:
    """The mean, with 0 for the inputs that neither alone nor all together differ from it by more than chance."""
    weights = weights / weights.sum()
    mean = floats(weights @ u)
    surprises = mean**2 / np.maximum(weights**2 @ (u - mean) ** 2, 1e-300)
    faint = surprises < chdtri(1, 0.002 / len(mean))
    if faint.all() or not faint.any() or surprises[faint].sum() > chdtri(faint.sum(), 0.002):
        return mean
    return floats(np.where(faint, 0.0, mean))
