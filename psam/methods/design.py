"""The value of a constant, a mean or a std that meets a target reliability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtr, ndtri

from psam.base import checks
from psam.base.results import announce
from psam.base.tables import Table, cell_text
from psam.errors import ConvergenceError, InputError
from psam.inputs.distribution import normal_density
from psam.methods.results import ProbabilityResult, SampledResult
from psam.methods.sweep import VariedResult
from psam.methods.variation import Repeats, Variation, Vary
from psam.response.limit_state import LimitState

_MOST_TRIALS = 30


@dataclass(frozen=True, kw_only=True)
class DesignResult(VariedResult):
    """The value that meets the target, and the analysis there."""

    value: float
    original: float
    target_pf: float
    result: ProbabilityResult
    pf: float
    beta: float
    #: Each value that was tried, with its beta.
    trials: tuple[tuple[float, float], ...]

    def heading(self) -> str:
        return f"Design of {self.label} for {self.of}"

    def headline(self) -> str:
        value = f"{cell_text(self.value)} {self.unit}".strip()
        reached = f"pf = {cell_text(self.pf)} (beta = {self.beta:.4g})"
        return f"{self.label} = {value}, from {cell_text(self.original)}, gives {reached}, in {self.runs:,} runs"

    def tables(self) -> list[Table]:
        return self.result.tables()


def design(
    limit_state: LimitState,
    input: str,
    *,
    pf: float | None = None,
    beta: float | None = None,
    vary: Vary | None = None,
    bounds: tuple[float, float] | None = None,
    analysis: str = "form",
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> DesignResult:
    """The value of a constant, or an input's mean (the default) or "std", that gives the limit state this pf or beta.

    The search sets out from the present value and keeps within `bounds`. The other arguments are as for `sweep`. With a
    sampler, it stops once the target is within a standard error.

    >>> import psam
    >>> g = LimitState("R - S", {"R": psam.Normal(10, 1.2), "S": psam.Normal(4, 1.6)})
    >>> round(design(g, "R", beta=4).value, 3)
    12.0
    """
    if not isinstance(limit_state, LimitState) or analysis == "fpi":
        raise InputError("design needs a LimitState, and an analysis that gives its probability of failure.")
    if (pf is None) == (beta is None):
        raise InputError("Give design one target: pf or beta.")
    target = checks.number("beta", beta) if pf is None else -float(ndtri(checks.probability("pf", pf)))
    variation = Variation(limit_state, input, vary)
    repeats = Repeats(variation, analysis, options, seed)
    search = _Search(repeats, target, _checked_bounds(bounds, variation))
    # FORM's check is left to the end. If it then moves the answer, the search goes on with it.
    deferred = analysis in ("form", "sorm") and repeats.options.get("check", True)
    value = search.solve(variation.current, **({"check": False} if deferred else {}))
    value = search.solve(value) if deferred else value
    result = repeats.results[-1]
    fields: dict[str, Any] = repeats.totals() | {
        "value": value,
        "original": variation.current,
        "target_pf": float(ndtr(-target)),
    }
    fields |= {"result": result, "pf": result.pf, "beta": result.beta, "trials": tuple(search.trials)}
    return announce(DesignResult(method="design", warnings=result.warnings, **fields))


class _Search:
    """Secant steps until the target is bracketed, and false position after that."""

    def __init__(self, repeats: Repeats, target: float, bounds: tuple[float, float]) -> None:
        self.repeats, self.target, self.bounds = repeats, target, bounds
        self.trials: list[tuple[float, float]] = []

    def solve(self, value: float, **options: Any) -> float:
        value = min(max(value, self.bounds[0]), self.bounds[1])
        seen: list[tuple[float, float]] = []
        for _ in range(_MOST_TRIALS):
            try:
                result = self.repeats.at(value, **options)
            except (InputError, ConvergenceError):
                if not seen:
                    raise
                value = (value + seen[-1][0]) / 2  # Too far: no such distribution, or no failure there.
                continue
            self.trials.append((value, result.beta))
            if abs(result.beta - self.target) <= _tolerance(result):
                return value
            seen.append((value, _finite_beta(result) - self.target))
            value = self._next(seen)
            if any(math.isclose(value, tried, rel_tol=1e-9) for tried, _ in seen):
                break
        nearest, beta = min(self.trials, key=lambda trial: abs(trial[1] - self.target))
        raise ConvergenceError(
            f"No {self.repeats.variation.label} was found that gives beta = {self.target:.4g}. The nearest, of "
            f"{len(self.trials)} tried, was {beta:.4g} at {nearest:.4g}. Widen the bounds, or vary another input."
        )

    def _next(self, seen: list[tuple[float, float]]) -> float:
        variation, (value, miss) = self.repeats.variation, seen[-1]
        if len(seen) == 1:
            step = variation.scale * (-0.25 if variation.vary == "std" else 0.5)
            return self._bounded(
                value,
                step if self.bounds[0] < value + step < self.bounds[1] or value == self.bounds[step < 0] else -step,
            )
        before, missed = seen[-2]
        secant = -miss * (value - before) / (miss - missed) if miss != missed else 10 * (value - before)
        if opposite := [trial for trial in seen if trial[1] * miss < 0]:
            other = min(opposite, key=lambda trial: abs(trial[0] - value))[0]
            return value + secant if 0 < secant / (other - value) < 0.95 else (value + other) / 2
        reach = 10 * abs(value - before)
        return self._bounded(value, min(max(secant, -reach), reach))

    def _bounded(self, value: float, step: float) -> float:
        # A std may get as near to zero as it likes, but a tenth of the way at a time.
        least = max(self.bounds[0], value / 10) if self.repeats.variation.vary == "std" else self.bounds[0]
        return min(max(value + step, least), self.bounds[1])


def _tolerance(result: ProbabilityResult) -> float:
    """How near the target beta has to be."""
    if isinstance(result, SampledResult):
        return result.cov * result.pf / float(normal_density(result.beta)) if 0 < result.pf < 1 else 0.0
    return 2e-4


def _finite_beta(result: ProbabilityResult) -> float:
    """Beta; or, where the samples all passed or all failed, the least extreme one that they allow."""
    if isinstance(result, SampledResult) and math.isinf(result.beta):
        return -float(ndtri(result.interval[result.pf == 0]))
    return result.beta


def _checked_bounds(bounds: object, variation: Variation) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    ends = [checks.number("Each of bounds", each, infinite=True) for each in checks.numbers_in("bounds", bounds)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"bounds must be a lower and an upper value of the {variation.label}, not {bounds}.")
    return ends[0], ends[1]
