"""The points on which a result rests, at which a surrogate behind it must be accurate."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from psam.base.tables import cell_text
from psam.methods.design_point.geometry import FARTHEST
from psam.methods.sampling.exploration.clustering import significant, split_regions
from psam.methods.sampling.failure_samples import FailureSamples

#: A failure region or a tree's mode is checked if it has this share of pf. Less could not change pf by much.
_LEAST_SHARE = 0.1
#: The most samples that are clustered into regions, for speed.
_MOST_CLUSTERED = 3000


class DecisivePoint(NamedTuple):
    #: The start of a sentence that names it.
    where: str
    #: The inputs by name.
    point: dict[str, Any]
    beta: float
    #: The sensitivity factors there, if they are known.
    alpha: dict[str, float] | None = None


def decisive_points(result: Any) -> Iterator[DecisivePoint]:
    """The design points of any kind of result: its own, and those of its levels, its modes and its other regions."""
    if getattr(result, "design_point", None):
        beta = min(float(np.min(np.abs(result.beta))), FARTHEST)
        yield DecisivePoint("At the design point", result.design_point, beta, getattr(result, "alpha", None))
    levels = getattr(result, "probabilities", ()), getattr(result, "design_points", ())
    for probability, point in zip(*levels, strict=False):
        yield DecisivePoint(f"At p = {cell_text(probability)}", point, float(ndtri(probability)))
    for name, mode in getattr(result, "modes", {}).items():
        if mode.design_point and np.max(mode.share) >= _LEAST_SHARE and math.isfinite(mode.beta):
            yield DecisivePoint(f'At the design point of "{name}"', mode.design_point, mode.beta, mode.alpha)
    if isinstance(failures := getattr(result, "failures", None), FailureSamples) and failures:
        u, weights = (each[:: 1 + len(each) // _MOST_CLUSTERED] for each in significant(failures.u, failures.weights))
        regions = [
            rows for rows in split_regions(u, weights, u[:0]) if weights[rows].sum() >= _LEAST_SHARE * weights.sum()
        ]
        for rows in regions if len(regions) > 1 else ():
            center = np.average(u[rows], axis=0, weights=weights[rows])
            point = result.inputs.by_name(result.inputs.from_standard(center))
            yield DecisivePoint("In one of the failure regions", point, result.beta)
