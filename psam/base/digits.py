"""Numbers as text, with only the digits that their error supports."""

import math

from psam.base.tables import cell_text

#: No model of a part supports a probability below this (beta = 9.3), so none is printed.
LEAST_PROBABILITY = 1e-20
#: A result with no stated error, such as FORM's, is printed to this many digits.
_DEFAULT_DIGITS = 3
#: Any number in a table has at least this many digits.
_USUAL_DIGITS = 4
#: The most that rounding a design value may change beta. It is under 1% of pf at any beta that is printed.
_BETA_ROUNDING = 0.001


def digits_for(value: float, interval: tuple[float, float] | None) -> int:
    """The significant digits of an estimate, down to the first one that its interval puts in doubt."""
    if interval is None or not (
        0 < (error := (interval[1] - interval[0]) / 2) < math.inf and 0 < abs(value) < math.inf
    ):
        return _DEFAULT_DIGITS if interval is None or interval[0] != interval[1] else 4
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1, 2), 6)


def rounded_text(value: float, digits: int) -> str:
    """A value to so many significant digits, with any final zero shown.

    >>> rounded_text(0.0020, 2), rounded_text(3.04e-7, 2), rounded_text(12_345.6, 3), rounded_text(9.1e-5, 1)
    ('0.0020', '3.0e-07', '12,300', '9e-05')
    """
    if not math.isfinite(value) or value == 0:
        return cell_text(value)
    rounded = float(f"{value:.{digits}g}")
    if 10 ** (digits - 1) <= abs(rounded) < 1e6:
        return f"{rounded:,.0f}"
    return f"{rounded:#.{digits}g}".replace(".e", "e")


def design_text(value: float, slope: float) -> str:
    """A design value with enough digits to be copied, given how fast beta changes with it.

    >>> design_text(40.05312345, slope=120), design_text(12.3456789, slope=0.5)
    ('40.05312', '12.346')
    """
    if not 0 < abs(value * slope) < math.inf:
        return cell_text(value)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(2 * _BETA_ROUNDING / abs(slope))) + 1
    return cell_text(value) if digits <= _USUAL_DIGITS else f"{value:,.{min(max(digits, 5), 15)}g}"


def probability_text(value: float, interval: tuple[float, float] | None = None, *, digits: int | None = None) -> str:
    """A probability, to the digits that its 95% interval supports.

    >>> probability_text(0.0012345, (0.0011, 0.0014)), probability_text(2.725e-53), probability_text(0.99999912)
    ('0.0012', 'below 1e-20', '0.99999912')
    """
    if 0 < value < LEAST_PROBABILITY:
        return f"below {LEAST_PROBABILITY:g}"
    if value > 0.99:
        return cell_text(value)
    return rounded_text(value, digits or digits_for(value, interval))


def interval_text(value: float, interval: tuple[float, float]) -> str:
    """The interval of a probability, to the same digits as its estimate."""
    lower, upper = (probability_text(end, digits=digits_for(value, interval)) for end in interval)
    if interval[0] < LEAST_PROBABILITY:
        return upper if upper.startswith("below") else f"below {upper}"
    return f"{lower} to {upper}"


def pf_text(pf: float, beta: float, interval: tuple[float, float] | None = None) -> str:
    """A probability of failure for a headline, with any 95% interval, and its reliability index.

    >>> pf_text(0.0012345, 3.0271, (0.0011, 0.0014))
    'pf = 0.0012 (95%: 0.0011 to 0.0014), beta = 3.03'
    """
    text = probability_text(pf, interval)
    stated = f"pf is {text}" if text.startswith("below") else f"pf = {text}"
    if interval is not None and interval[1] >= LEAST_PROBABILITY:
        stated += f" (95%: {interval_text(pf, interval)})"
    return f"{stated}, beta = {beta:.2f}" if math.isfinite(beta) else stated
