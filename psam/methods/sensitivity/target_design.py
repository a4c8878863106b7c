"""The value of a constant, a mean or a std that meets a target reliability.

The search for the value at which an analysis gives a target beta.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from psam.base import checks
from psam.base.results import announce
from psam.base.tables import Table, cell_text
from psam.errors import ConvergenceError, InputError, ModelError, PsamError
from psam.inputs.distribution import normal_density
from psam.methods.results import ProbabilityResult, SampledResult
from psam.methods.sensitivity.sweep import Repeats, Variation, VariedResult, Vary
from psam.response.response import LimitState

_MOST_TRIALS = 40
_MOST_BLIND_TRIALS = 11
#: How near the target beta has to be, and how near will do once noise keeps the trials from getting nearer.
_CLOSE, _CLOSE_ENOUGH = 2e-4, 0.01


class _Trial(NamedTuple):
    value: float
    #: Beta less the target. It is infinite where the samples all passed or all failed.
    miss: float


class TargetSearch:
    """Secant steps, which give way to halving wherever they would leave a bracket around the target."""

    def __init__(self, repeats: Repeats, target: float, bounds: tuple[float, float], **options: Any) -> None:
        self.repeats, self.variation, self.options = repeats, repeats.variation, options
        self.target, self.bounds = target, bounds
        self._trials: list[_Trial] = []
        #: The values at which there was no such distribution, no failure, or no model.
        self._refused: dict[float, PsamError] = {}

    @property
    def betas(self) -> tuple[tuple[float, float], ...]:
        """Each value that gave a result, with its beta."""
        return tuple((value, miss + self.target) for value, miss in self._trials)

    def solve(self, start: float, *, confirming: bool = False) -> float:
        """The value that meets the target. The analysis there is the last of the repeats.

        When `confirming` an earlier search's answer, the start need only come as near as noise allows.
        """
        value = start = self._within_bounds(start)
        for count in range(1, _MOST_TRIALS):
            if self._meets_target(value, lenient=confirming and count == 1):
                return value
            if finite := [trial for trial in self._trials if math.isfinite(trial.miss)]:
                value = self._short_of_dead_ends(finite[-1].value, self._aim(finite))
                if self._tried(value) or _level(finite):
                    break
            else:
                blind = (self._blind(start, turn) for turn in range(count - 1, _MOST_BLIND_TRIALS))
                if math.isnan(value := next((each for each in blind if not self._tried(each)), math.nan)):
                    break
        raise self._failure()

    def _meets_target(self, value: float, *, lenient: bool) -> bool:
        try:
            result = self.repeats.at(value, **self.options)
        except (InputError, ConvergenceError, ModelError) as error:
            if not (self._trials or self._refused or isinstance(error, ConvergenceError)):
                raise  # At the user's own value, the fault is not the search's.
            self._refused[value] = error
            return False
        miss: float = result.beta - self.target
        stalled = self._across(miss) and abs(miss) > min(abs(trial.miss) for trial in self._trials) / 2
        self._trials.append(_Trial(value, miss))
        return abs(miss) <= max(_tolerance(result), _CLOSE_ENOUGH if stalled or lenient else 0)

    def _across(self, miss: float) -> list[float]:
        """The values that missed on the other side of the target."""
        return [trial.value for trial in self._trials if trial.miss * miss < 0]

    def _aim(self, finite: list[_Trial]) -> float:
        value, miss = finite[-1]
        other = min(self._across(miss), key=lambda each: abs(each - value), default=None)
        if len(finite) == 1:
            return self._first_step(value) if other is None else (value + other) / 2
        before, missed = finite[-2]
        reach = 10 * abs(value - before)
        secant = -miss * (value - before) / (miss - missed) if miss != missed else 10 * (value - before)
        if other is not None:
            return value + secant if 0 < secant / (other - value) < 0.95 else (value + other) / 2
        return self._stepped(value, min(max(secant, -reach), reach))

    def _first_step(self, value: float) -> float:
        step = self.variation.scale * (-0.25 if self.variation.vary == "std" else 0.5)
        ahead = self._stepped(value, step)
        return self._stepped(value, -step) if self._tried(ahead) else ahead

    def _blind(self, start: float, turn: int) -> float:
        """With no slope to go by: to either side in turn, and further each time."""
        return self._stepped(start, (-1) ** turn * 2 ** (1 + turn // 2) * self.variation.scale)

    def _stepped(self, value: float, step: float) -> float:
        # Zero is neared a tenth at a time, lest a step pass the answer and find its mirror image, as -t is t's in t**2.
        size = abs(self.variation.current)
        guarded = self.variation.vary == "std" or self.variation.scale < size < 200 * abs(value)
        return self._within_bounds(value / 10 if guarded and value and step / value < -0.9 else value + step)

    def _within_bounds(self, value: float) -> float:
        return min(max(value, self.bounds[0]), self.bounds[1])

    def _short_of_dead_ends(self, value: float, aim: float) -> float:
        """The aim; or half the way to the nearest refused value, if the step would reach that."""
        passed = [each for each in self._refused if min(value, aim) <= each <= max(value, aim)]
        return (value + min(passed, key=lambda each: abs(each - value))) / 2 if passed else aim

    def _tried(self, value: float) -> bool:
        resolution = 1e-9 * min(self.variation.scale, abs(value))
        tried = (*self._refused, *(trial.value for trial in self._trials))
        return any(abs(value - each) <= resolution for each in tried)

    def _failure(self) -> ConvergenceError:
        said = [f"No {self.variation.label} was found that gives beta = {self.target:.4g}."]
        value, beta = min(self.betas, key=lambda trial: abs(trial[1] - self.target), default=(0.0, math.inf))
        if math.isfinite(beta):
            said.append(f"The nearest, of {len(self._trials)} tried, was {beta:.4g} at {value:.4g}.")
        if any(math.isinf(trial.miss) for trial in self._trials):
            said.append("At some values the samples all passed or all failed: draw more, or use failure_probability.")
        else:
            said.append("Widen the bounds, or vary another input.")
        if self._refused:
            value, error = next(iter(self._refused.items()))
            said.append(f"At {value:.4g} there was no result: {error}")
        return ConvergenceError(" ".join(said))


def _level(trials: list[_Trial]) -> bool:
    """Whether the last few steps, though each may be ten times the one before, have done nothing to beta."""
    misses = [trial.miss for trial in trials[-6:]]
    return len(misses) == 6 and max(misses) - min(misses) < _CLOSE


def _tolerance(result: ProbabilityResult) -> float:
    if isinstance(result, SampledResult):
        return result.cov * result.pf / float(normal_density(result.beta)) if 0 < result.pf < 1 else 0.0
    return _CLOSE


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
        reached += "" if getattr(self.result, "checked", True) else ", unchecked"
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
    bounds: ArrayLike | None = None,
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
    if not ndtr(-abs(target)):
        raise InputError(f"beta = {target:g} stands for a probability too small for floating point.")
    variation = Variation(limit_state, input, vary)
    repeats = Repeats(variation, analysis, options, seed)
    ends, value = _checked_bounds(bounds, variation), variation.current
    earlier: tuple[tuple[float, float], ...] = ()
    if deferred := analysis in ("form", "sorm") and repeats.options.get("check", True) is True:
        # FORM's check is left to the end. If it then moves the answer, the search goes on with it.
        unchecked = TargetSearch(repeats, target, ends, check=False)
        value, earlier = unchecked.solve(value), unchecked.betas[:-1]
    search = TargetSearch(repeats, target, ends)
    value, result = search.solve(value, confirming=deferred), repeats.results[-1]
    found = DesignResult(
        method="design",
        value=value,
        original=variation.current,
        target_pf=float(ndtr(-target)),
        result=result,
        pf=result.pf,
        beta=result.beta,
        # The earlier trials stand only if the check bore them out.
        trials=(*earlier, *search.betas) if len(search.betas) == 1 else search.betas,
        warnings=result.warnings,
        **repeats.totals(),
    )
    return announce(found)


def _checked_bounds(bounds: object, variation: Variation) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    ends = [checks.number("Each of bounds", each, infinite=True) for each in checks.numbers_in("bounds", bounds)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"bounds must be a lower and an upper value of the {variation.label}, not {bounds}.")
    return ends[0], ends[1]
