"""Fitting a mixture to weighted failures, with no more detail than the samples can support."""

import math

import numpy as np
from scipy.special import chdtri

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration.clustering import chance_variance, effective_count, significant, split_regions
from psam.methods.sampling.mixture import Gaussian, Mixture, squared_norms

#: The share of a region's samples that keep the inputs' full scatter, so that no weight in its tail grows unbounded.
_WIDE_SHARE = 0.3


def fit_mixture(u: Floats, weights: Floats, anchors: Floats | None = None) -> Mixture:
    """A density to sample from, given points whose weights make them a sample of the failures.

    `anchors` are any design points that are known, a row each. They sharpen the fit where there are many inputs.
    """
    u, weights = significant(u, weights)
    anchors = np.empty((0, u.shape[1])) if anchors is None else anchors
    regions = split_regions(u, weights, anchors)
    if len(regions) == 1:
        return _defended(_fit_gaussian(u, weights, anchors))
    masses = floats([weights[rows].sum() for rows in regions])
    # The masses are estimates, so a light region gets more than its due, and a chance to prove heavier.
    shares = 0.7 * masses + 0.3 * np.sqrt(masses) / np.sqrt(masses).sum()
    # A region that few samples describe may be an arc of a ring or a shell, which one broad Gaussian covers better.
    doubts = floats([1 / (2 + effective_count(weights[rows]) / u.shape[1]) for rows in regions])
    parts = [_defended(_fit_gaussian(u[rows], weights[rows], anchors)) for rows in regions]
    overall = _fit_gaussian(u, weights, anchors)
    return Mixture.of([*zip(shares * (1 - doubts), parts, strict=True), (shares @ doubts, overall)])


def _defended(part: Gaussian) -> Mixture:
    return Mixture.of([(1 - _WIDE_SHARE, part), (_WIDE_SHARE, part.at_least(1.0))])


def _fit_gaussian(u: Floats, weights: Floats, anchors: Floats) -> Gaussian:
    weights = weights / weights.sum()
    count, dimension = effective_count(weights), u.shape[1]
    mean = weights @ u
    center = _denoised(mean, count, anchors)
    if count < 5:
        return Gaussian.round(center)
    offsets = u - mean
    covariance = offsets.T * weights @ offsets * (count / (count - 1))
    basis = np.eye(dimension) if dimension**2 <= count else _telling_directions(covariance, center, weights)
    variances, turned = np.linalg.eigh(basis.T @ covariance @ basis)
    others = dimension - len(variances)
    rest = (np.trace(covariance) - variances.sum()) / others if others else 1.0
    if others and abs(rest - 1) < 2 * math.sqrt(2 / (count * others)):
        rest = 1.0
    # Too narrow costs far more than too wide, so the fewer the samples, the wider.
    spreads = np.sqrt(np.maximum(variances, 1e-24)) * (1.1 + 3 / count)
    axes = basis @ turned
    # Along a narrow axis the mean is known all the more closely, and shrinking it could miss a slot altogether.
    center += axes @ ((mean - center) @ axes * (1 - np.minimum(variances, 1)))
    return Gaussian(center, axes, spreads, math.sqrt(max(rest, 1e-24)))


def _denoised(mean: Floats, count: float, anchors: Floats) -> Floats:
    """The mean, shrunk toward the line of the nearest anchor as far as it is noise (James and Stein, 1961).

    Each input adds 1/count to the squared error of a mean, and that error multiplies the variance of the weights.
    """
    known = np.zeros_like(mean)
    if len(anchors):
        anchor = anchors[squared_norms(anchors - mean).argmin()]
        known = anchor * (anchor @ mean) / max(anchor @ anchor, 1e-24)
    left = mean - known
    clear = left**2 * count > chdtri(1, 0.05 / len(mean))
    noise = max(int(np.sum(~clear)) - 3, 0) / count
    kept = max(1 - noise / max(left[~clear] @ left[~clear], 1e-24), 0.0)
    return floats(known + np.where(clear, left, kept * left))


def _telling_directions(covariance: Floats, center: Floats, weights: Floats) -> Floats:
    """A basis for the way to the center, and for the directions and inputs whose variance is beyond chance."""
    count, dimension = effective_count(weights), len(center)
    variances, axes = np.linalg.eigh(covariance)
    typical = float(np.median(np.diag(covariance)))
    least = max(1 - 1.1 * math.sqrt(dimension / count), 0.0) ** 2
    variances = variances.clip(0)  # With fewer samples than inputs, those that round to less than 0 say nothing.
    telling = (variances > typical * chance_variance(dimension, weights)) | (variances < least * typical)
    # One input's own variance is known long before a direction's is.
    narrow = np.diag(covariance) < typical * chdtri(count - 1, 1 - 0.01 / dimension) / (count - 1)
    directions = np.column_stack([center, axes[:, telling], np.eye(dimension)[:, narrow]])
    return floats(np.linalg.qr(directions).Q)
