"""The probability of failure against cycles, from a life distribution or a model, as it is and improved."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import interpolate, special

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError, InputError, PsamWarning
from psam.inputs import Distribution, Inputs
from psam.methods.sweep import SweepResult, sweep
from psam.response.limit_state import LimitState


@dataclass(frozen=True)
class Curve:
    label: str
    risk: Callable[[Floats], Floats]
    span: tuple[float, float]
    #: The analyses behind it, if it came from a model.
    swept: SweepResult | None = None


#: The present design, the stronger one and the less scattered one.
Curves: TypeAlias = tuple[Curve, Curve | None, Curve | None]


def of_distribution(life: Distribution, more: float, less: float) -> Curves:
    """A stronger part lasts longer in proportion, and a less scattered one has its logarithm nearer the median's."""
    median = checks.positive("The median life", life.ppf(0.5))
    span = max(float(life.ppf(1e-30)), 1e-12 * median), float(life.isf(1e-12))

    def curve(label: str, gain: float, spread: float) -> Curve:
        first, last = (gain * median * (end / median) ** spread for end in span)
        return Curve(label, lambda age: life.cdf(median * (age / gain / median) ** (1 / spread)), (first, last))

    longer, steadier = f"{100 * more:g}% more life", f"{100 * less:g}% less scatter"
    return curve("as it is", 1, 1), curve(longer, 1 + more, 1), curve(steadier, 1, 1 - less)


@dataclass(frozen=True, kw_only=True)
class Sweeper:
    """Analyses a limit state at each number of cycles."""

    failure: LimitState
    input: str
    cycles: Floats
    analysis: str
    options: Mapping[str, Any] | None
    seed: int

    def curves(self, strength: str | None, scatter: Sequence[str], more: float, less: float) -> Curves:
        inputs = self.failure.inputs
        # Built first, so that a wrong name shows before any run is spent.
        stronger = inputs.replace({strength: _scaled(inputs, strength, 1 + more, 1 + more)}) if strength else None
        steadier = inputs.replace({name: _scaled(inputs, name, 1, 1 - less) for name in scatter}) if scatter else None
        return (
            self._curve("as it is", inputs),
            self._curve(f"{100 * more:g}% more {strength}", stronger) if stronger else None,
            self._curve(f"{100 * less:g}% less scatter", steadier) if steadier else None,
        )

    def _curve(self, label: str, inputs: Inputs) -> Curve:
        failure = self.failure.with_inputs(inputs)
        with warnings.catch_warnings(action="ignore", category=PsamWarning):  # They are passed on, with the label.
            swept = sweep(
                failure, self.input, self.cycles, analysis=self.analysis, options=self.options, seed=self.seed
            )
        cycles, pf = floats(swept.values), floats(swept.pf)
        if len(pf) < 3:
            raise ConvergenceError(
                f'"{self.analysis}" gave a pf at fewer than three of the cycles, for the part {label}.'
            )
        lower, upper = floats(swept.interval).T if swept.interval else (pf, pf)
        if (falls := 2 * upper < np.maximum.accumulate(lower)).any():
            raise InputError(
                f'The probability of "{failure.name}" falls as "{self.input}" rises to {cycles[falls.argmax()]:g}. '
                "It must be that of having failed by then."
            )
        # Where no failure was seen, the upper bound stands in, unless a later probability is lower still.
        pf = np.where(pf > 0, pf, np.minimum.accumulate(np.where(pf > 0, pf, upper)[::-1])[::-1])
        # The normal deviate is close to straight in the logarithm of life, so it is what is interpolated.
        deviates = special.ndtri(np.maximum.accumulate(pf).clip(1e-300, 1 - 1e-15))
        line = interpolate.PchipInterpolator(np.log(cycles), deviates)
        return Curve(label, lambda age: special.ndtr(line(np.log(age))), (cycles[0], cycles[-1]), swept)


def _scaled(inputs: Inputs, name: str, mean: float, std: float) -> Distribution | float:
    """An input with its mean and std multiplied. A constant is a strength, or else itself a measure of scatter."""
    given = inputs[checks.choice("The input to improve", name, inputs)]
    if isinstance(given, Distribution):
        return given.with_moments(mean=mean * given.mean, std=std * given.std)
    return std * given
