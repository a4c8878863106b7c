"""One probability for each pattern of failed modes, made to agree with the estimates of the top and of each mode.

Every gate, mode and measure of importance is a sum over these, so none of them can contradict another.
"""

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.systems.limit_states.sampling.control_variates import LEAST_SUPPORT, PatternSamples
from psam.systems.limit_states.system_form.linear_system import Integrals

# These numbers were chosen by trial on the trees in the tests.
_SWEEPS = 30
#: The cap on a pattern's relative error. Without it, patterns that no sample met would absorb the whole adjustment.
_MOST_ERROR = 0.1
#: The most that one step may multiply or divide a probability by.
_LARGEST_FACTOR = 2.0


def pattern_probabilities(samples: PatternSamples, known: Integrals, count: int) -> tuple[Floats, Floats]:
    """Each pattern's probability and its relative error: from the samples alone, or by a ratio to the approximation."""
    integrals, variances = (np.pad(each, (0, count - len(each))) for each in (known.probabilities, known.variances))
    weights, predictions = samples.weights / len(samples), samples.predicted_numbers
    predicted_weights = weights[samples.predicted_rows]
    agree = predictions == samples.numbers[samples.predicted_rows]
    met, met_squares = (np.bincount(samples.numbers, each, count) for each in (weights, weights**2))
    predicted, predicted_squares, agreed_squares = (
        np.bincount(predictions, each, count)
        for each in (predicted_weights, predicted_weights**2, agree * predicted_weights**2)
    )
    with np.errstate(all="ignore"):
        support, predicted_support = met**2 / met_squares, predicted**2 / predicted_squares
        disagreement = np.maximum(met_squares + predicted_squares - 2 * agreed_squares, 0.0)
        plain_variance = 1 / support
        ratio_variance = disagreement / (met * predicted) + 2 / predicted_support**2 + variances / integrals**2
        probabilities = np.where(ratio_variance < plain_variance, integrals * (met / predicted), met)
    # A handful of samples says less of a pattern than the approximation does.
    too_few = ~(np.fmax(support, predicted_support) >= LEAST_SUPPORT) & (integrals > 0)
    errors = np.fmin(np.sqrt(np.fmin(ratio_variance, plain_variance)), _MOST_ERROR)
    return floats(np.where(too_few, integrals, probabilities)), floats(errors)


def raked(probabilities: Floats, errors: Floats, flipped: Bools, flips: Floats, top: Floats, pf: float) -> Floats:
    """The patterns' probabilities, raked to each mode's probability of flipping and then to the top's.

    Where those estimates disagree, the top's is kept, and the patterns with the largest errors are changed most
    (Deville and Särndal, 1992).
    """
    likeliest = int(probabilities.argmax())
    probabilities, others = probabilities.copy(), np.arange(len(probabilities)) != likeliest
    totals = [(floats(column), flip) for column, flip in zip(flipped.T, flips, strict=True)]
    for constraints in [[*totals, (top, pf)]] * _SWEEPS + [[(top, pf)]] * _SWEEPS:
        for values, total in constraints:
            # The likeliest pattern takes what the others leave of 1, so only differences from its value count.
            parts = probabilities * (values - values[likeliest])
            shortfall = total - values[likeliest] - parts.sum()
            # A shortfall within the total's rounding error must not be spread over patterns that are rarer still.
            if (unit := np.abs(parts).max()) and abs(shortfall) > 1e-13 * total:
                direction = errors**2 * parts / unit
                factors = 1 + direction * (shortfall / max(direction @ parts, 1e-300))
                probabilities *= np.clip(factors, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    probabilities[likeliest] = 1 - probabilities[others].sum()
    return floats(np.maximum(probabilities, 0.0))


def raked_to_top(probabilities: Floats, top: Floats, pf: float) -> Floats:
    """The patterns' probabilities, raked to the top's alone. A pf of 0 empties every pattern that would add to it."""
    if not pf and not top[0]:
        return floats(np.append(probabilities[0] + probabilities[top > 0].sum(), (probabilities * (top == 0))[1:]))
    none = np.empty((len(top), 0), dtype=bool)
    return raked(probabilities, np.ones(len(top)), none, np.empty(0), top, pf)
