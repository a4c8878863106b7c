"""Fitting a mixture to weighted failures, with no more detail than the samples can support."""

import math

import numpy as np
from scipy.special import chdtri

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration.clustering import chance_variance, effective_count, significant, split_regions
from psam.methods.sampling.mixture import Gaussian, Mixture, squared_norms

# These were chosen by trial on benchmarks/failure_probability.py.
#: The share of a region's samples that keep the inputs' full scatter, so that no weight in its tail grows unbounded.
_WIDE_SHARE = 0.3
#: The share of the samples that is divided among regions by the square roots of their probabilities.
_HEDGE = 0.3
#: With fewer effective samples than this, only a center is fitted.
_LEAST_FOR_SPREADS = 5
#: A fitted spread is multiplied by the first, plus the second over the effective number of samples.
_WIDENING, _WIDENING_FOR_FEW = 1.1, 3
#: The chance of taking noise for a real shift in some input's mean, and for a real fall in some input's variance.
_FALSE_SHIFT, _FALSE_NARROWING = 0.05, 0.01
#: Allows for the scatter of the least eigenvalue about the lower edge of Marchenko and Pastur (1967).
_EDGE_ALLOWANCE = 1.1


def fit_mixture(u: Floats, weights: Floats, design_points: Floats | None = None) -> Mixture:
    """A density to sample from, given points whose weights make them a sample of the failures.

    `design_points` are any that are known, a row each. They sharpen the fit where there are many inputs.
    """
    u, weights = significant(u, weights)
    design_points = np.empty((0, u.shape[1])) if design_points is None else design_points
    regions = split_regions(u, weights, design_points)
    if len(regions) == 1:
        return _with_wide_tail(_fit_gaussian(u, weights, design_points))
    shares = hedged_shares(floats([weights[rows].sum() for rows in regions]))
    # A region that few samples describe may be an arc of a ring or a shell, which one broad Gaussian covers better.
    broad_shares = floats([1 / (2 + effective_count(weights[rows]) / u.shape[1]) for rows in regions])
    parts = [_with_wide_tail(_fit_gaussian(u[rows], weights[rows], design_points)) for rows in regions]
    overall = _fit_gaussian(u, weights, design_points)
    return Mixture.of([*zip(shares * (1 - broad_shares), parts, strict=True), (float(shares @ broad_shares), overall)])


def hedged_shares(masses: Floats) -> Floats:
    """Shares of the samples for regions whose masses sum to 1. Those are estimates, so a light region gets extra."""
    return floats((1 - _HEDGE) * masses + _HEDGE * np.sqrt(masses) / np.sqrt(masses).sum())


def _with_wide_tail(part: Gaussian) -> Mixture:
    return Mixture.of([(1 - _WIDE_SHARE, part), (_WIDE_SHARE, part.at_least(1.0))])


def _fit_gaussian(u: Floats, weights: Floats, design_points: Floats) -> Gaussian:
    weights = weights / weights.sum()
    count, dimension = effective_count(weights), u.shape[1]
    mean = weights @ u
    center = _denoised(mean, count, design_points)
    if count < _LEAST_FOR_SPREADS:
        return Gaussian.round(center)
    offsets = u - mean
    covariance = offsets.T * weights @ offsets * (count / (count - 1))
    basis = np.eye(dimension) if dimension**2 <= count else _significant_directions(covariance, center, weights)
    variances, turned = np.linalg.eigh(basis.T @ covariance @ basis)
    others = dimension - len(variances)
    rest = (np.trace(covariance) - variances.sum()) / others if others else 1.0
    if others and abs(rest - 1) < 2 * math.sqrt(2 / (count * others)):  # Within two standard errors of 1.
        rest = 1.0
    # Too narrow costs far more than too wide, so the fewer the samples, the wider.
    spreads = np.sqrt(np.maximum(variances, 1e-24)) * (_WIDENING + _WIDENING_FOR_FEW / count)
    axes = basis @ turned
    # Along a narrow axis the mean is known all the more closely, and shrinking it could miss a slot altogether.
    center += axes @ ((mean - center) @ axes * (1 - np.minimum(variances, 1)))
    return Gaussian(center, axes, spreads, math.sqrt(max(rest, 1e-24)))


def _denoised(mean: Floats, count: float, design_points: Floats) -> Floats:
    """The mean, shrunk toward the line of the nearest design point as far as it is noise (James and Stein, 1961).

    Each input adds 1/count to the squared error of a mean, and that error multiplies the variance of the weights.
    """
    known = np.zeros_like(mean)
    if len(design_points):
        point = design_points[squared_norms(design_points - mean).argmin()]
        known = point * (point @ mean) / max(point @ point, 1e-24)
    left = mean - known
    clear = left**2 * count > chdtri(1, _FALSE_SHIFT / len(mean))
    noise = max(int(np.sum(~clear)) - 3, 0) / count
    kept = max(1 - noise / max(left[~clear] @ left[~clear], 1e-24), 0.0)
    return floats(known + np.where(clear, left, kept * left))


def _significant_directions(covariance: Floats, center: Floats, weights: Floats) -> Floats:
    """A basis for the way to the center, and for the directions and inputs whose variance is beyond chance."""
    count, dimension = effective_count(weights), len(center)
    variances, axes = np.linalg.eigh(covariance)
    typical = float(np.median(np.diag(covariance)))
    least = max(1 - _EDGE_ALLOWANCE * math.sqrt(dimension / count), 0.0) ** 2
    variances = variances.clip(0)  # With fewer samples than inputs, those that round to less than 0 say nothing.
    unusual = (variances > typical * chance_variance(dimension, weights)) | (variances < least * typical)
    # One input's own variance is known long before a direction's is.
    narrow = np.diag(covariance) < typical * chdtri(count - 1, 1 - _FALSE_NARROWING / dimension) / (count - 1)
    directions = np.column_stack([center, axes[:, unusual], np.eye(dimension)[:, narrow]])
    return floats(np.linalg.qr(directions).Q)
