"""How sure a pair of bounds is to be, and how they are found."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

from scipy.special import ndtri

from psam.base import checks
from psam.errors import InputError
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.no_failures import NoFailures
from psam.life.likelihood.quantities import Question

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
        return f"{100 * self.level:.10g}% {SIDES[self.side]} {METHODS[self.method]} bounds"

    @property
    def z(self) -> float:
        """The normal score of each bound. It is never quite zero, so that it keeps a sign."""
        return max(float(-ndtri((1 - self.level) / (2 if self.side == "both" else 1))), 1e-300)

    def but(self, level: float | None, method: str | None, side: str | None) -> "Confidence":
        """The same, but for whatever is given."""
        return Confidence(self.level if level is None else level, method or self.method, side or self.side)

    def mirrored(self) -> "Confidence":
        """The same, for a quantity that falls as the one of interest rises."""
        return replace(self, side={"lower": "upper", "upper": "lower"}.get(self.side, self.side))

    def bounds(self, solution: Solution | NoFailures, question: Question) -> Bounds:
        def bound(z: float) -> float:
            if self.method == "likelihood":
                return solution.likelihood_bound(question, z)
            if isinstance(solution, NoFailures):
                raise InputError('Wald bounds need at least one failure. Use bounds="likelihood".')
            estimate = solution.estimate(question)
            return estimate if math.isinf(estimate) else estimate + z * solution.error(question)

        lower = -math.inf if self.side == "upper" else bound(-self.z)
        return lower, math.inf if self.side == "lower" else bound(self.z)
