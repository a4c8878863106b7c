"""The effect of limited data on a CDF: on the probability beyond each quantile, and on the quantile itself."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base.arrays import Floats, floats
from psam.base.limited_data import FromData
from psam.base.tables import cell_text
from psam.methods.limited_data.first_order import MovingPlane, doubts
from psam.methods.limited_data.parameters import ParameterSpace
from psam.methods.limited_data.planes import TangentPlane
from psam.methods.limited_data.reweighting import DensityRatio
from psam.methods.limited_data.summary import summarise, weighted_draws
from psam.response.evaluator import Evaluator

#: The most samples of the wider inputs, and how many of those are weighted for every draw, most of them in the tails.
_MOST_SAMPLES, _MOST_WEIGHTED = 200_000, 2000
#: A level needs this many samples of the wider inputs beyond it.
_LEAST_BEYOND = 5


def by_planes(result: Any, evaluator: Evaluator, space: ParameterSpace) -> tuple[FromData, list[str]]:
    """For FPI: each level's tangent plane is tested and moved, the outermost first, for as long as runs are left."""
    inputs, levels, betas = result.inputs, result._levels, ndtri(floats(result.probabilities))
    sides, regions = np.where(betas < 0, -1.0, 1.0), []
    for beta, side, value in zip(betas, sides, result.quantiles, strict=True):
        direction = floats([np.interp(beta, levels.betas, part) for part in levels.directions.T])
        gradient = -side * max(float(levels.curve.slope(floats(beta))), 1e-300) * direction
        plane = TangentPlane.at(inputs, inputs, beta * direction, 0.0, gradient)
        regions.append(
            MovingPlane(plane, abs(beta), order=1 if result.variant == "amv+" else None, limit=value, sign=-side)
        )
    outward = np.argsort(np.abs(betas).round(9), kind="stable")[::-1]
    margins = {i: regions[i].least_margin(evaluator, space) for i in outward}
    for i in np.tile(outward, 2):
        if regions[i].miss > 0.1:
            regions[i].move(evaluator, space, most=1)
    found = [summarise(space, _tail(p), each.pf) for p, each in zip(result.probabilities, regions, strict=True)]
    whole = replace(
        found[outward[0]],
        predictive_pf=floats([each.predictive_pf for each in found]),
        upper_pf=floats([each.upper_pf for each in found]),
        quantile_bounds=tuple(float(value - sides[i] * margins[i]) for i, value in enumerate(result.quantiles)),
    )
    return whole, list(doubts([regions[outward[0]]]))


def by_samples(result: Any, evaluator: Evaluator, space: ParameterSpace) -> tuple[FromData, list[str]]:
    """For Monte Carlo: a sample of the wider inputs is weighted for every draw."""
    count = min(int(evaluator.counter.remaining) // (len(evaluator.quantity._models) or 1), _MOST_SAMPLES)
    count = min(count, 50 * _MOST_SAMPLES // evaluator.dimension)
    u = np.random.default_rng([result.seed, 1]).standard_normal((count, evaluator.dimension))
    with evaluator.counter.tolerating():
        values = evaluator.values(u, allow_nan=True)
    undefined = np.isnan(values)
    rows, weights = _by_rank(values[~undefined])
    u, values = u[~undefined][rows], values[~undefined][rows]
    ratio = DensityRatio(result.inputs, evaluator.inputs, u, evaluator.quantity.reads)
    p, quantiles = floats(result.probabilities), floats(result.quantiles)
    beyond = np.where(p < 0.5, values[:, None] <= quantiles, values[:, None] > quantiles)

    def shares(draws: Any) -> Floats:
        masses = ratio(draws) * weights
        return floats(masses / masses.sum(axis=1, keepdims=True).clip(1e-300))

    drawn = weighted_draws(space, lambda draws: shares(draws) @ beyond)
    cdfs = np.cumsum(masses := shares(space.draws(drawn.scores)), axis=1) - masses / 2
    by_draw = floats([np.interp(p, each, values) for each in cdfs]).T
    drawn_bounds = [
        side * drawn.quantile(side * row) for side, row in zip(np.where(p < 0.5, -1, 1), by_draw, strict=True)
    ]
    bounds = np.where(p < 0.5, np.minimum(drawn_bounds, quantiles), np.maximum(drawn_bounds, quantiles))
    found = replace(drawn.summary(_tail(p), int(_tail(p).argmin())), quantile_bounds=tuple(bounds.tolist()))
    reasons = [f"the model gave no value in {undefined.sum():,} of {count:,} samples"] if undefined.any() else []
    if sparse := p[beyond.sum(axis=0) < _LEAST_BEYOND].tolist():
        reasons.append(f"too few samples lie beyond the quantile at p = {', '.join(map(cell_text, sparse))}")
    return found, reasons


def _tail(p: Any) -> Any:
    return np.minimum(p, 1 - p)


def _by_rank(values: Floats) -> tuple[Any, Floats]:
    """The middle row of each of some runs of ascending values, which are shortest in the tails, and their lengths."""
    count = len(values)
    edges = np.arange(count + 1)
    if count > _MOST_WEIGHTED:
        half = np.geomspace(1, count / 2, _MOST_WEIGHTED // 2).astype(int)
        edges = np.unique([0, *half, *(count - half), count])
    return np.argsort(values)[(edges[:-1] + edges[1:]) // 2], floats(np.diff(edges))
