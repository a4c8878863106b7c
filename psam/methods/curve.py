"""A response's distribution, drawn smoothly and monotonely through the levels at which it is known."""

import numpy as np

from psam.base.arrays import Floats, floats


class Curve:
    """The response against beta: cubic between levels, from their values and slopes, and straight beyond them.

    It works on the logarithm of a positive response where that is the straighter.
    """

    def __init__(self, betas: Floats, values: Floats, slopes: Floats) -> None:
        from scipy.interpolate import CubicHermiteSpline, PPoly

        self.betas = betas
        linear_bend = _bend(values, slopes, betas)
        self.logarithmic = bool((values > 0).all()) and _bend(np.log(values), slopes / values, betas) < linear_bend
        if self.logarithmic:
            values, slopes = np.log(values), slopes / values
        # Fritsch and Carlson (1980): a cubic is monotone if its end slopes are at most three times its chord's.
        chords = np.concatenate([[np.inf], np.diff(values) / np.diff(betas), [np.inf]])
        with np.errstate(all="ignore"):
            kinks = np.abs(np.log(np.array([slopes[:-1], slopes[1:]]) / chords[1:-1])).max(axis=0)
        #: The gaps between levels that are too wide, for the change of slope across them, for a cubic to bridge.
        self.rough = np.diff(betas) * np.minimum(np.nan_to_num(kinks), 2.5) > 2
        slopes = np.minimum(slopes, 3 * np.minimum(chords[:-1], chords[1:]))
        if len(betas) == 1:  # A straight line.
            self._spline = PPoly([slopes, values], [betas[0], betas[0] + 1])
        else:
            self._spline = CubicHermiteSpline(betas, values, slopes)

    def value(self, beta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._cubic(beta, 0)) if self.logarithmic else self._cubic(beta, 0)

    def slope(self, beta: Floats) -> Floats:
        return self._cubic(beta, 1) * (self.value(beta) if self.logarithmic else 1)

    def beta(self, value: Floats) -> Floats:
        """The inverse of `value`, by bisection, out to where the normal distribution underflows."""
        lower, upper = np.full_like(value, -40.0), np.full_like(value, 40.0)
        for _ in range(60):
            middle = (lower + upper) / 2
            below = self.value(middle) <= value
            lower, upper = np.where(below, middle, lower), np.where(below, upper, middle)
        return np.where(np.isnan(value), np.nan, lower)

    def _cubic(self, beta: Floats, derivative: int) -> Floats:
        inside = np.clip(beta, self.betas[0], self.betas[-1])
        value, slope = self._spline(inside), self._spline(inside, 1)
        return floats(np.maximum(slope, 0) if derivative else value + slope * (beta - inside))


def _bend(values: Floats, slopes: Floats, betas: Floats) -> float:
    """How far the slopes are from the chords', relative to them."""
    chords = np.diff(values) / np.diff(betas)
    departures = np.abs(slopes[:-1] - chords) + np.abs(slopes[1:] - chords)
    return float((departures / np.where(chords > 0, chords, np.inf)).sum())
