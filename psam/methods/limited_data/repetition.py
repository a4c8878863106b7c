"""The effect of limited data on an analysis that has no samples and no model runs, by repeating it a few times."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.base.limited_data import DataResult
from psam.errors import PsamError
from psam.inputs import Distribution
from psam.inputs.many import only_member
from psam.methods.limited_data.cautions import cautions
from psam.methods.limited_data.parameters import ParameterDraws, ParameterSpace
from psam.methods.limited_data.summary import summarise

R = TypeVar("R", bound=DataResult)

#: The distances, along the least favourable direction of the scores, at which it is repeated. The bound is at 1.645.
_DISTANCES = floats([-1.645, 0, 1.645, 3.3])
#: A probability of 0 or 1 is taken at this index, so that it has neighbours to be joined to.
_FARTHEST = 12.0


def with_repetitions(result: R, given: Mapping[str, Any], pf_with: Callable[[dict[str, Any]], Floats]) -> R:
    """A result whose `pf` is an array, with the effect of any of `given` that are fitted. `pf_with` takes others.

    The reliability index is taken to vary only along its gradient by the scores, at the last of the probabilities.
    """
    from scipy.interpolate import make_interp_spline

    if not (space := ParameterSpace.of({name: each for name, each in given.items() if isinstance(each, Distribution)})):
        return result

    def deviates(scores: Floats) -> Floats:
        draws = space.draws(scores[None])
        drawn = {name: only_member(draws.of(each)) for name, each in space.fitted.items()}
        return floats(np.clip(ndtri(pf_with({**given, **drawn})), -_FARTHEST, _FARTHEST))

    try:
        gradient = floats([deviates(step)[-1] - deviates(-step)[-1] for step in np.eye(space.dimension)])
        direction = gradient / (np.linalg.norm(gradient) or 1.0)
        along = floats([deviates(each * direction) for each in _DISTANCES])
    except PsamError as error:
        reason = f"under less favourable ones the analysis stopped ({str(error).splitlines()[0].rstrip('.')})"
        return replace(result, warnings=(*result.warnings, *cautions(space, [reason], None)))
    curve, line = (make_interp_spline(_DISTANCES, along, k=degree) for degree in (3, 1))

    def pf_of(draws: ParameterDraws) -> Floats:
        distances = np.hstack(list(draws.scores.values())) @ direction
        inside = (distances > _DISTANCES[0]) & (distances < _DISTANCES[-1])
        found = np.where(inside[:, None], curve(distances), line(distances))
        return np.where(found > -_FARTHEST, ndtr(found), 0.0)

    pf = vars(result)["pf"]
    found = summarise(space, pf, pf_of, len(pf) - 1, cheap=True)
    how = f"Their effect is of first order, from {2 * space.dimension + len(_DISTANCES)} repetitions of the analysis."
    return replace(result, from_data=replace(found, how=how), warnings=(*result.warnings, *cautions(space, [], found)))
