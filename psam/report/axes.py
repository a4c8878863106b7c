"""Probability, logarithmic and linear axes, labelled in plain text."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, FuncFormatter, Locator, MaxNLocator, NullLocator, ScalarFormatter
from scipy.special import ndtr, ndtri

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEAST, _MOST = 1e-300, 1 - 1e-16

Paper = Literal["normal", "weibull", "gumbel"]

_PAPERS: dict[Paper, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "normal": (lambda p: ndtri(np.clip(p, _LEAST, _MOST)), ndtr),
    "gumbel": (lambda p: -np.log(-np.log(np.clip(p, _LEAST, _MOST))), lambda z: np.exp(-np.exp(np.minimum(-z, 10)))),
    "weibull": (
        lambda p: np.log(-np.log1p(-np.clip(p, _LEAST, _MOST))),
        lambda z: -np.expm1(-np.exp(np.minimum(z, 10))),
    ),
}


def probability_scale(axes: Axes, which: Literal["x", "y"] = "y", *, paper: Paper = "normal") -> None:
    """Stretch an axis of probabilities so that both tails show. Plot the probabilities themselves on it.

    A normal distribution is straight on "normal" paper, and a Weibull on "weibull" paper against a logarithmic axis.
    """
    set_scale, axis = (axes.set_xscale, axes.xaxis) if which == "x" else (axes.set_yscale, axes.yaxis)
    set_scale("function", functions=_PAPERS[paper])
    axis.set_major_locator(_ProbabilityTicks(_PAPERS[paper][0], most=8 if which == "x" else 24))
    axis.set_major_formatter(FuncFormatter(lambda p, _: probability_label(p)))
    axis.set_minor_locator(NullLocator())


def probability_label(p: float) -> str:
    """A tick's label that tells probabilities near 1 apart.

    >>> [probability_label(p) for p in (1e-6, 0.01, 0.999, 1 - 1e-7)]
    ['10⁻⁶', '0.01', '0.999', '1 - 10⁻⁷']
    """
    return f"1 - {number_label(float(f'{1 - p:.1e}'))}" if 0 < 1 - p < 5e-5 else number_label(p)


def number_label(value: float) -> str:
    """A tick's label, with a power of ten where the digits would be too many to count.

    >>> [number_label(value) for value in (0.002, 20000, 1e6)]
    ['0.002', '20,000', '10⁶']
    """
    if value == 0 or 0.999e-3 < abs(value) < 1e6:
        return f"{value:,.8g}"
    return _power_label(value)


def _power_label(value: float) -> str:
    digits, exponent = f"{value:.4e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(digits) == 1 else f"{float(digits):g}\N{MULTIPLICATION SIGN}{power}"


class _ProbabilityTicks(Locator):
    """Round probabilities, the roundest first, as many as fit without crowding."""

    _ROUND = (0.5, 0.1, 0.9, 0.01, 0.99)
    _TAILS = (*(10.0**-k for k in range(3, 300)), *(1 - 10.0**-k for k in range(3, 15)))
    _BETWEEN = (0.3, 0.7, 0.05, 0.95, 0.2, 0.8, 0.02, 0.98, 0.4, 0.6)

    def __init__(self, stretch: Callable[[Any], Any], most: int) -> None:
        self._stretch, self._most = stretch, most

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        lower, upper = sorted((vmin, vmax))
        gap = (self._stretch(upper) - self._stretch(lower)) / self._most
        ticks: list[float] = []
        for p in (*self._ROUND, *self._TAILS, *self._BETWEEN):
            if lower <= p <= upper and all(abs(self._stretch(p) - self._stretch(q)) >= gap for q in ticks):
                ticks.append(p)
        return sorted(ticks) if len(ticks) > 1 else list(MaxNLocator(4).tick_values(lower, upper))


class LinearLabels(ScalarFormatter):
    """Labels for a linear axis, whose common power of ten reads as a factor and not as one more tick."""

    def get_offset(self) -> str:
        factor = super().get_offset().replace("\N{MINUS SIGN}", "-")
        return f"\N{MULTIPLICATION SIGN} {_power_label(float(factor))}" if re.fullmatch(r"1e-?\d+", factor) else factor


class LogLabels(Formatter):
    """Labels for a logarithmic axis that need no mathtext. Minor ticks get them where decades are few."""

    def __init__(self, *, minor: bool) -> None:
        self._minor = minor

    @classmethod
    def apply(cls, axis: Axis) -> None:
        axis.set_major_formatter(cls(minor=False))
        axis.set_minor_formatter(cls(minor=True))

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        lower, upper = sorted(self.axis.get_view_interval())
        if lower <= 0 or x <= 0:
            return ""
        decades, digit = math.log10(upper / lower), int(f"{x:e}"[0])
        if self._minor and not (decades < 0.6 or (decades < 2.2 and digit in (2, 5))):
            return ""
        # One notation for the whole axis.
        return _power_label(x) if lower < 1e-4 or upper > 2e6 else f"{x:,.8g}"
