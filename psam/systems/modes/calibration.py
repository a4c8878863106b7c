"""One probability for each pattern of failed modes, which agrees with the estimates of the top and of the modes.

Every gate, mode and measure of importance is a sum over these, so that none can contradict another.
"""

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.systems.modes.estimates import LEAST_SUPPORT, Samples
from psam.systems.modes.linear import Integrals

_SWEEPS = 30
#: The estimates disagree by the noise of the patterns that were sampled, so the others must not take it all.
_MOST_ERROR = 0.1


def pattern_chances(samples: Samples, known: Integrals, count: int) -> tuple[Floats, Floats]:
    """Each pattern's probability and its relative error: by the samples alone, or as a correction of the stand-in's."""
    predicted, variances = (np.pad(each, (0, count - len(each))) for each in (known.chances, known.variances))
    weights, claims = samples.weights / len(samples), samples.claimed_numbers
    claimed_weights = weights[samples.claimed_rows]
    agree = claims == samples.numbers[samples.claimed_rows]
    met, met_squares = (np.bincount(samples.numbers, each, count) for each in (weights, weights**2))
    claimed, claimed_squares, agreed_squares = (
        np.bincount(claims, each, count) for each in (claimed_weights, claimed_weights**2, agree * claimed_weights**2)
    )
    with np.errstate(all="ignore"):
        support, claimed_support = met**2 / met_squares, claimed**2 / claimed_squares
        disagreement = np.maximum(met_squares + claimed_squares - 2 * agreed_squares, 0.0)
        plain = 1 / support
        ratio = disagreement / (met * claimed) + 2 / claimed_support**2 + variances / predicted**2
        chances = np.where(ratio < plain, predicted * (met / claimed), met)
    # A handful of samples says less of a pattern than the stand-in does.
    unmet = ~(np.fmax(support, claimed_support) >= LEAST_SUPPORT) & (predicted > 0)
    errors = np.fmin(np.sqrt(np.fmin(ratio, plain)), _MOST_ERROR)
    return floats(np.where(unmet, predicted, chances)), floats(errors)


def calibrated(chances: Floats, errors: Floats, flipped: Bools, flips: Floats, top: Floats, pf: float) -> Floats:
    """The chances, raked to each mode's probability of flipping and then to the top's (Deville and Särndal, 1992).

    Where those estimates disagree the top's prevails, and the patterns that are least well known give way.
    """
    likeliest = int(chances.argmax())
    chances, rare = chances.copy(), np.arange(len(chances)) != likeliest
    totals = [(floats(column), flip) for column, flip in zip(flipped.T, flips, strict=True)]
    for constraints in [[*totals, (top, pf)]] * _SWEEPS + [[(top, pf)]] * _SWEEPS:
        for values, total in constraints:
            # The likeliest pattern takes what the others leave of 1, so only differences from it count.
            parts = chances * (values - values[likeliest])
            shortfall = total - values[likeliest] - parts.sum()
            # A shortfall that is lost in the total's rounding says nothing of patterns that are rarer still.
            if (unit := np.abs(parts).max()) and abs(shortfall) > 1e-13 * total:
                give = errors**2 * parts / unit
                chances *= np.clip(1 + give * (shortfall / max(give @ parts, 1e-300)), 0.5, 2.0)
    chances[likeliest] = 1 - chances[rare].sum()
    return floats(np.maximum(chances, 0.0))
