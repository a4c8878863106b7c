"""Whether other families, which fit an input's data as well as its own, agree with it at the design point."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from psam.base.digits import probability_text
from psam.methods.limited_data.parameters import ParameterSpace

#: Families disagree if their probabilities beyond the design point differ by this factor: an order of magnitude.
_DISAGREE = 10.0


def tail_probabilities(space: ParameterSpace, point: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """For each input with rival families, the probability beyond its value by each, its own first."""
    found = {}
    for name, distribution in space.fitted.items():
        families = distribution._bases()[0].families()
        if name in point and len(families) > 1:
            # By way of the deviate, since the input may have been moved or truncated since it was fitted.
            deviate = float(np.clip(distribution.to_standard(point[name]), -37, 37))
            x = next(iter(families.values())).from_standard(deviate)
            found[name] = {key: float(each.cdf(x) if deviate < 0 else each.sf(x)) for key, each in families.items()}
    return found


def disagreements(tails: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
    for name, families in tails.items():
        (family, own), *rivals = families.items()
        highest, lowest = (pick(rivals, key=lambda each: each[1]) for pick in (max, min))
        if not (understated := highest[1] > _DISAGREE * own) and lowest[1] * _DISAGREE >= own:
            continue
        rival, tail = highest if understated else lowest
        yield (
            f'The data on "{name}" fit {rival} as well as {family}, but the two disagree at the design point: the '
            f"probability beyond it is {probability_text(tail, digits=2)} by {rival} and "
            f"{probability_text(own, digits=2)} by {family}. So pf may be far {'higher' if understated else 'lower'}, "
            f"which upper_pf does not allow for. If other evidence supports {family}, fit with rivals=[]."
        )
