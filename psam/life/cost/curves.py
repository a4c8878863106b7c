"""The probability of failure against cycles, from a life distribution or a model, as it is and improved."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import interpolate, special

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.errors import ConvergenceError, InputError, PsamWarning
from psam.inputs import Distribution, Inputs
from psam.life.cost.renewal import Renewal
from psam.methods.sensitivity.sweep import SweepResult, sweep
from psam.response.response import LimitState


def stronger(inputs: Inputs, name: str, gain: float) -> Inputs:
    """The inputs with every value of one multiplied, its threshold or cut included: the weak tail decides the risk."""
    given = _chosen(inputs, name)
    return inputs.replace({name: _Stretched(given, gain) if isinstance(given, Distribution) else gain * given})


def steadier(inputs: Inputs, names: Sequence[str], share: float) -> Inputs:
    """The inputs with a share of the std of these. A constant among them is itself a measure of scatter."""

    def narrowed(given: Distribution | float) -> Distribution | float:
        if isinstance(given, Distribution):
            return given.with_moments(std=share * given._adjustable_moments()[1])
        return share * given

    return inputs.replace({name: narrowed(_chosen(inputs, name)) for name in names})


def _chosen(inputs: Inputs, name: str) -> Distribution | float:
    scalars: dict[str, Distribution | float] = {**inputs.distributions, **inputs.constants}
    return scalars[checks.choice("The input to improve", name, [each for each in inputs if each in scalars])]


class _Stretched(Distribution):
    """A distribution times a positive number."""

    def __init__(self, parent: Distribution, gain: float) -> None:
        self._parent, self._gain, self.continuous = parent, gain, parent.continuous
        self.support = gain * parent.support[0], gain * parent.support[1]
        self._define(gain * parent.mean, gain * parent.std, parent.unit)
        self.parameters = parent.parameters | {"stretched_by": gain}

    @property
    def family(self) -> str:
        return self._parent.family

    def _identity(self) -> Hashable:
        return self._parent, self._gain

    def _pdf(self, x: Floats) -> Any:
        return self._parent.pdf(x / self._gain) / self._gain

    def _cdf(self, x: Floats) -> Any:
        return self._parent.cdf(x / self._gain)

    def _sf(self, x: Floats) -> Any:
        return self._parent.sf(x / self._gain)

    def _ppf(self, p: Floats) -> Any:
        return self._gain * self._parent.ppf(p)

    def _isf(self, q: Floats) -> Any:
        return self._gain * self._parent.isf(q)

    def _from_standard(self, u: Floats) -> Any:
        return self._gain * self._parent._from_standard(u)

    def _adjustable_moments(self) -> tuple[float, float]:
        mean, std = self._parent._adjustable_moments()
        return self._gain * mean, self._gain * std

    def _with_moments(self, mean: float, std: float) -> Distribution:
        return _Stretched(self._parent._with_moments(mean / self._gain, std / self._gain), self._gain)


#: The most analyses that are spent on confirming one best life, and how near the interpolated pf must come.
_MOST_CHECKS, _AGREEMENT = 6, 0.05


@dataclass(frozen=True)
class Curve:
    label: str
    risk: Callable[[Floats], Floats]
    span: tuple[float, float]
    #: If it came from a model: the analyses at the given cycles, then those that checked the best life.
    sweeps: tuple[SweepResult, ...] = ()
    warnings: tuple[str, ...] = ()
    inspected_at: tuple[float, ...] = ()
    inspection_costs: tuple[float, ...] = ()

    def until(self, age: float) -> "Curve":
        return replace(self, span=(min(self.span[0], age / 2), min(self.span[1], age)))

    def renewal(self, part_cost: float, failure_cost: float) -> Renewal:
        return Renewal(self.risk, self.span, part_cost, failure_cost, self.inspected_at, self.inspection_costs)


#: The present design, the stronger one and the less scattered one.
Curves: TypeAlias = tuple[Curve, Curve | None, Curve | None]


def curve_of(life: Distribution, label: str, gain: float = 1.0, spread: float = 1.0) -> Curve:
    """The curve of a life times `gain`, whose logarithm's distance from the median's is times `spread`."""
    median = checks.positive("The median life", life.ppf(0.5))
    # No best life lies outside these probabilities.
    span = max(float(life.ppf(1e-30)), 1e-12 * median), float(life.isf(1e-12))
    first, last = (gain * median * (end / median) ** spread for end in span)
    return Curve(label, lambda age: life.cdf(median * (age / gain / median) ** (1 / spread)), (first, last))


def of_distribution(life: Distribution, more: float, less: float) -> Curves:
    """A stronger part lasts longer in proportion, and a less scattered one has its logarithm nearer the median's."""
    longer, tighter = f"{100 * more:g}% more life", f"{100 * less:g}% less scatter"
    return curve_of(life, "as it is"), curve_of(life, longer, gain=1 + more), curve_of(life, tighter, spread=1 - less)


@dataclass(frozen=True, kw_only=True)
class Sweeper:
    """Analyses a limit state at each number of cycles, and at the best life between them."""

    failure: LimitState
    input: str
    cycles: Floats
    analysis: str
    options: Mapping[str, Any] | None
    seed: int
    #: Of a part, and of its failure.
    costs: tuple[float, float]

    def curves(self, strength: str | None, scatter: Sequence[str], more: float, less: float) -> Curves:
        inputs = self.failure.inputs
        if self.input in (strength, *scatter):
            raise InputError(f'"{self.input}" counts the cycles, so it cannot be a strength or a scatter.')
        # Built first, so that a wrong name shows before any run is spent.
        strong = stronger(inputs, strength, 1 + more) if strength else None
        steady = steadier(inputs, scatter, 1 - less) if scatter else None
        return (
            self._curve("as it is", inputs),
            self._curve(f"{100 * more:g}% more {strength}", strong) if strong else None,
            self._curve(f"{100 * less:g}% less scatter", steady) if steady else None,
        )

    def _curve(self, label: str, inputs: Inputs) -> Curve:
        """The curve through the cycles, with points added until the model confirms its pf at the best life."""
        sweeps = [self._sweep(inputs, self.cycles)]
        if len(sweeps[0].pf) < 3:
            raise ConvergenceError(
                f'"{self.analysis}" gave a pf at fewer than three of the cycles, for the part "{label}". '
                + " ".join(sweeps[0].warnings[:1])
            )
        curve = self._through(label, sweeps)
        for _ in range(_MOST_CHECKS):
            age = curve.renewal(*self.costs).best_age
            if any(np.isclose(each.values, age, rtol=1e-3, atol=0).any() for each in sweeps):
                return curve
            try:
                sweeps.append(check := self._sweep(inputs, floats([age])))
            except ConvergenceError:
                break
            lower, upper = check.interval[0] if check.interval else 2 * check.pf
            if (1 - _AGREEMENT) * lower <= curve.risk(floats(age)) <= (1 + _AGREEMENT) * upper:
                # A point so near the line would add nothing to it but the sampler's noise.
                return replace(curve, sweeps=tuple(sweeps))
            curve = self._through(label, sweeps)
        return replace(curve, warnings=(f"The best life is not confirmed. Add cycles near {cell_text(age)}.",))

    def _sweep(self, inputs: Inputs, cycles: Floats) -> SweepResult:
        failure = self.failure.with_inputs(inputs)
        with warnings.catch_warnings(action="ignore", category=PsamWarning):  # They are passed on, with the label.
            return sweep(failure, self.input, cycles, analysis=self.analysis, options=self.options, seed=self.seed)

    def _through(self, label: str, sweeps: list[SweepResult]) -> Curve:
        cycles, pf, lower, upper = floats(sorted(point for each in sweeps for point in _points(each))).T
        if (falls := 2 * upper < np.maximum.accumulate(lower)).any():
            raise InputError(
                f'The probability of "{self.failure.name}" falls as "{self.input}" rises to '
                f"{cycles[falls.argmax()]:g}. It must be that of having failed by then."
            )
        # Where no failure was seen, the upper bound stands in, unless a later probability is lower still.
        pf = np.where(pf > 0, pf, np.minimum.accumulate(np.where(pf > 0, pf, upper)[::-1])[::-1])
        # The normal deviate is close to straight in the logarithm of life, so it is what is interpolated.
        deviates = special.ndtri(np.maximum.accumulate(pf).clip(1e-300, 1 - 1e-15))
        line = interpolate.PchipInterpolator(np.log(cycles), deviates)
        return Curve(label, lambda age: special.ndtr(line(np.log(age))), (cycles[0], cycles[-1]), tuple(sweeps))


def _points(swept: SweepResult) -> list[tuple[float, float, float, float]]:
    """The cycles, pf and its bounds, for each analysis."""
    intervals = swept.interval or zip(swept.pf, swept.pf, strict=True)
    return [(age, pf, *bounds) for age, pf, bounds in zip(swept.values, swept.pf, intervals, strict=True)]
