"""Warnings about fitted inputs, among them that a family which fits as well disagrees at the design point."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from psam.base.digits import probability_text
from psam.base.limited_data import FromData
from psam.methods.limited_data.parameters import ParameterSpace

#: Families disagree if their probabilities beyond the design point differ by this factor: an order of magnitude.
_DISAGREE = 10.0


def cautions(space: ParameterSpace, doubts: Sequence[str], found: FromData | None) -> Iterator[str]:
    """Warnings about the fits, and about the figures that allow for them."""
    for name, basis in space.fits.values():
        yield from (f'The fit of "{name}": {text}' for text in basis.warnings)
    reasons = "; ".join(doubts)
    if found is None:
        names = ", ".join(f'"{name}"' for name in space.fitted)
        yield f"pf takes the fitted parameters of {names} as true, and there is no upper_pf: {reasons}."
        return
    if doubts:
        yield (
            "predictive_pf and upper_pf are rough, and may be too low. They depend on where less favourable "
            f"parameters would fail, and {reasons}. Sampling with more runs settles that."
        )
    yield from _disagreements(found.families)


def tail_probabilities(space: ParameterSpace, point: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """For each fitted input, the tail probability at the point under its own family, then under each alternative."""
    found = {}
    for name, distribution in space.fitted.items():
        families = distribution._bases()[0].families()
        if name in point and len(families) > 1:
            # By way of the deviate, since the input may have been moved or truncated since it was fitted.
            deviate = float(np.clip(distribution.to_standard(point[name]), -37, 37))
            x = next(iter(families.values())).from_standard(deviate)
            # Each extreme-value family is a model of its long tail. Its other one is too short to be a rival.
            own, short = next(iter(families)), "gumbel" if deviate < 0 else "gumbel_min"
            kept = {key: each for key, each in families.items() if key == own or key != short}
            if len(kept) > 1:
                found[name] = {key: float(each.cdf(x) if deviate < 0 else each.sf(x)) for key, each in kept.items()}
    return found


def _disagreements(tails: Mapping[str, Mapping[str, float]]) -> Iterator[str]:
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
