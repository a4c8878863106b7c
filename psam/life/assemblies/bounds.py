"""A fit's bounds, carried over to lives that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.base.results import caution
from psam.errors import InputError, NoEstimateError
from psam.inputs import Distribution
from psam.life.assemblies.distributions import AtMost, Remaining
from psam.life.fitting.result import FEW_FAILURES, LifeFit
from psam.life.likelihood.confidence import Bounds, Confidence
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.quantities import LifeQuantities

# With this many slices, a bound falls short of the true one by under 0.1% of its distance from the estimate.
_SLICES = 41
# The likelihood region counts as open if its ln(sigma) spans more than this, a factor of 150.
_WIDEST = 5
_LEFT_OPEN = (
    "The fit allows too wide a range of distributions for bounds on the remaining life to be found, so they are left "
    "open. Fit with a Weibull shape= known from like parts."
)


@dataclass(frozen=True)
class AtMostBounds:
    """The whole's probability of failure rises with the part's, so the part's bounds map straight across."""

    fit: LifeFit
    whole: AtMost

    @property
    def text(self) -> str:
        return self.fit._life_bounds_text

    def life(self, probability: float) -> Bounds:
        return self.fit.life_bounds(self.whole.part_probability(probability))

    def reliability(self, time: float) -> Bounds:
        lower, upper = self.fit.reliability_bounds(time)
        return self.whole.survival(1 - lower), self.whole.survival(1 - upper)


@dataclass(frozen=True)
class RemainingBounds:
    """Likelihood-ratio bounds, as the least and the greatest value around the edge of the likelihood region."""

    fit: LifeFit
    age: float

    @property
    def confidence(self) -> Confidence:
        return self.fit._confidence.replace(None, "likelihood", None)

    @property
    def text(self) -> str:
        return str(self.confidence)

    def life(self, probability: float) -> Bounds:
        return self._extremes(lambda life: float(life.ppf(probability)), np.inf)

    def reliability(self, time: float) -> Bounds:
        return self._extremes(lambda life: float(life.sf(time)), 1.0)

    def cautions(self) -> list[str]:
        few = f"With only {self.fit.failures} failed, the bounds on the remaining life hold less often than they claim."
        return [_LEFT_OPEN] if not self._sigmas else [few] if self.fit.failures < FEW_FAILURES else []

    def _extremes(self, value: Callable[[Distribution], float], most: float) -> Bounds:
        values = [value(life) for life in self._edge] or [0.0, most]
        side = self.confidence.side
        return (0.0 if side == "upper" else min(values)), (most if side == "lower" else max(values))

    @cached_property
    def _sigmas(self) -> list[float]:
        """Where the region is sliced, most closely at its ends. Too wide a region has no slices."""
        solution, z = self.fit._solution, self.confidence.z
        if self.fit._known_spread:
            return [solution.sigma]
        low, high = (solution.likelihood_bound(LifeQuantities.log_sigma, end) for end in (-z, z))
        if high - low > _WIDEST:
            return []
        return list(np.exp(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2).tolist())

    @cached_property
    def _edge(self) -> list[Distribution]:
        """The remaining life at both ends of each slice, or nothing if the region is open."""
        try:
            return [life for sigma in self._sigmas for life in self._slice_ends(sigma)]
        except (InputError, NoEstimateError):  # Some plausible life is too long for a float, or never reaches this age.
            caution(_LEFT_OPEN)
            return []

    def _slice_ends(self, sigma: float) -> list[Distribution]:
        fit, family, terms = self.fit, self.fit._family, self.fit._terms.at(self.fit.at)
        held = Solution(family, fit.data, fit._terms.of_data(fit.data), fit._terms.names, sigma=sigma)
        left = np.sqrt(max(self.confidence.z**2 - 2 * (fit.log_likelihood - held.log_likelihood), 0))
        ends = (held.likelihood_bound(lambda of: of.location(terms), end) for end in (-left, left))
        return [Remaining(family.make(**family.parameters(mu, sigma)), self.age) for mu in ends]
