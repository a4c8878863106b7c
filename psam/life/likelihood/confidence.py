"""The confidence level, the sides and the method of a pair of bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from scipy.special import ndtri

from psam.base import checks
from psam.errors import InputError
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.no_failures import NoFailures
from psam.life.likelihood.quantities import QuantitySelector

Bounds: TypeAlias = tuple[float, float]

METHODS = {"likelihood": "likelihood-ratio", "wald": "Wald"}
SIDES = {"both": "two-sided", "lower": "one-sided lower", "upper": "one-sided upper"}


@dataclass(frozen=True)
class Confidence:
    level: float
    method: str
    side: str

    def __post_init__(self) -> None:
        checks.choice("bounds", self.method, METHODS)
        checks.choice("side", self.side, SIDES)
        if checks.probability("confidence", self.level) < 0.5 and self.side != "both":
            raise InputError(f"A one-sided confidence must be at least 0.5, not {self.level:g}.")

    def __str__(self) -> str:
        return self.text(METHODS[self.method])

    def text(self, method: str) -> str:
        return f"{100 * self.level:.10g}% {SIDES[self.side]} {method} bounds"

    @property
    def z(self) -> float:
        """The normal score of each bound. It is never quite zero, so that it keeps a sign."""
        return max(float(-ndtri((1 - self.level) / (2 if self.side == "both" else 1))), 1e-300)

    def replace(self, level: float | None, method: str | None, side: str | None) -> "Confidence":
        """A copy with the values that are given in place of its own."""
        return Confidence(self.level if level is None else level, method or self.method, side or self.side)

    def mirrored(self) -> "Confidence":
        """The same, for a quantity that falls as the one of interest rises."""
        return self.replace(None, None, {"lower": "upper", "upper": "lower"}.get(self.side, self.side))

    def ends(self, bound: Callable[[float], float]) -> Bounds:
        """The lower and the upper bound, from a function of the signed normal score. An unwanted one is infinite."""
        lower = -math.inf if self.side == "upper" else bound(-self.z)
        return lower, math.inf if self.side == "lower" else bound(self.z)

    def bounds(self, solution: Solution | NoFailures, select: QuantitySelector, *, corrected: bool = False) -> Bounds:
        """Likelihood-ratio or Wald bounds. `corrected` widens the former for a small sample."""
        if isinstance(solution, NoFailures):
            if self.method == "wald":
                raise InputError('Wald bounds need at least one failure. Use bounds="likelihood".')
            return self.ends(lambda z: solution.likelihood_bound(select, z))
        if self.method == "likelihood":
            return self.ends(lambda z: solution.likelihood_bound(select, z, corrected=corrected))
        estimate = solution.estimate(select)
        return self.ends(lambda z: estimate if math.isinf(estimate) else estimate + z * solution.error(select))
