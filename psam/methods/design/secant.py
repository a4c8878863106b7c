"""The search for the value of one input at which an analysis gives a target beta."""

import math
from typing import Any, NamedTuple

from psam.errors import ConvergenceError, InputError, ModelError, PsamError
from psam.inputs.distribution import normal_density
from psam.methods.sensitivity.variation import RepeatedAnalysis

# These were chosen by trial on the awkward starts in the tests.
_MOST_TRIALS = 40
_MOST_GUESSES = 11
#: An input has no effect if beta stays the same over this many trials.
_FLAT_TRIALS = 6
#: A step is at most this many times the one before.
_MOST_GROWTH = 10
#: The tolerance on beta, and the looser one that applies once noise stops the trials from improving.
_CLOSE, _CLOSE_ENOUGH = 2e-4, 0.01
#: The first step, as a multiple of the input's std: for a std, and for any other value.
_FIRST_STD_STEP, _FIRST_STEP = -0.25, 0.5
#: A secant step is taken if it goes less than this share of the way to the other end of the bracket.
_WITHIN_BRACKET = 0.95
#: A step toward zero leaves at least the first share of a value, until that is below the second of the stated one.
_TOWARD_ZERO, _NEAR_ZERO = 0.1, 0.005


class _Trial(NamedTuple):
    value: float
    #: Beta minus the target. It is infinite where the samples all passed or all failed.
    miss: float


class TargetSearch:
    """The secant method, safeguarded by bisection once two trials bracket the target."""

    def __init__(self, repeated: RepeatedAnalysis, target: float, bounds: tuple[float, float], **options: Any) -> None:
        self.repeated, self.variation, self.options = repeated, repeated.variation, options
        self.target, self.bounds = target, bounds
        self._trials: list[_Trial] = []
        #: The values that gave no result: the distribution was invalid, the analysis diverged or the model failed.
        self._refused: dict[float, PsamError] = {}

    @property
    def betas(self) -> tuple[tuple[float, float], ...]:
        """Each value that gave a result, with its beta."""
        return tuple((value, miss + self.target) for value, miss in self._trials)

    def solve(self, start: float, *, confirming: bool = False) -> float:
        """The value that meets the target. The analysis there is the last of `repeated.results`.

        When `confirming` an earlier search's answer, the start is accepted at the looser tolerance.
        """
        value = start = self._within_bounds(start)
        for count in range(1, _MOST_TRIALS):
            if self._meets_target(value, lenient=confirming and count == 1):
                return value
            if finite := [trial for trial in self._trials if math.isfinite(trial.miss)]:
                value = self._short_of_refused(finite[-1].value, self._next_value(finite))
                if self._tried(value) or _flat(finite):
                    break
            else:
                guesses = (self._without_slope(start, turn) for turn in range(count - 1, _MOST_GUESSES))
                if math.isnan(value := next((each for each in guesses if not self._tried(each)), math.nan)):
                    break
        raise self._failure()

    def _meets_target(self, value: float, *, lenient: bool) -> bool:
        try:
            result = self.repeated.at(value, **self.options)
        except (InputError, ConvergenceError, ModelError) as error:
            if not (self._trials or self._refused or isinstance(error, ConvergenceError)):
                raise  # The error is at the value that the user stated, so the search did not cause it.
            self._refused[value] = error
            return False
        miss: float = result.beta - self.target
        stalled = self._across(miss) and abs(miss) > min(abs(trial.miss) for trial in self._trials) / 2
        self._trials.append(_Trial(value, miss))
        return abs(miss) <= max(_tolerance(result), _CLOSE_ENOUGH if stalled or lenient else 0)

    def _across(self, miss: float) -> list[float]:
        """The values that missed on the other side of the target."""
        return [trial.value for trial in self._trials if trial.miss * miss < 0]

    def _next_value(self, finite: list[_Trial]) -> float:
        value, miss = finite[-1]
        other = min(self._across(miss), key=lambda each: abs(each - value), default=None)
        if len(finite) == 1:
            return self._first_step(value) if other is None else (value + other) / 2
        before, missed = finite[-2]
        reach = _MOST_GROWTH * abs(value - before)
        secant = -miss * (value - before) / (miss - missed) if miss != missed else _MOST_GROWTH * (value - before)
        if other is not None:
            return value + secant if 0 < secant / (other - value) < _WITHIN_BRACKET else (value + other) / 2
        return self._stepped(value, min(max(secant, -reach), reach))

    def _first_step(self, value: float) -> float:
        step = self.variation.scale * (_FIRST_STD_STEP if self.variation.vary == "std" else _FIRST_STEP)
        ahead = self._stepped(value, step)
        return self._stepped(value, -step) if self._tried(ahead) else ahead

    def _without_slope(self, start: float, turn: int) -> float:
        """A guess, for when no trial has given a finite beta: on alternate sides of the start, ever further away."""
        return self._stepped(start, (-1) ** turn * 2 ** (1 + turn // 2) * self.variation.scale)

    def _stepped(self, value: float, step: float) -> float:
        # Approach zero by factors of ten. A step across it could find a mirror image of the answer, as with t**2.
        size = abs(self.variation.current)
        guarded = self.variation.vary == "std" or self.variation.scale < size < abs(value) / _NEAR_ZERO
        too_far = guarded and value and 1 + step / value < _TOWARD_ZERO
        return self._within_bounds(_TOWARD_ZERO * value if too_far else value + step)

    def _within_bounds(self, value: float) -> float:
        return min(max(value, self.bounds[0]), self.bounds[1])

    def _short_of_refused(self, value: float, aim: float) -> float:
        """The aim, or half the way to the nearest value without a result if the step would reach that."""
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


def _flat(trials: list[_Trial]) -> bool:
    """Whether beta has not moved in the last few trials, though the steps between them kept growing."""
    misses = [trial.miss for trial in trials[-_FLAT_TRIALS:]]
    return len(misses) == _FLAT_TRIALS and max(misses) - min(misses) < _CLOSE


def _tolerance(result: Any) -> float:
    """The standard error of a sampled beta, or `_CLOSE` for any other."""
    if getattr(result, "seed", None) is not None:
        return float(result.cov * result.pf / normal_density(result.beta)) if 0 < result.pf < 1 else 0.0
    return _CLOSE
