"""A fit's bounds, carried over to lives that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.errors import InputError
from psam.inputs import Distribution
from psam.life.confidence import Bounds, Confidence
from psam.life.derived import AtMost, Remaining
from psam.life.fitted import LifeFit
from psam.life.likelihood.quantities import Quantities
from psam.life.likelihood.solution import Solution

# With this many slices, a bound falls short of the true one by under 0.1% of its distance from the estimate.
_SLICES = 41


@dataclass(frozen=True)
class AtMostBounds:
    """The whole's probability of failure rises with the part's, so the part's bounds map straight across."""

    fit: LifeFit
    whole: AtMost

    @property
    def sure(self) -> Confidence:
        return self.fit._sure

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
    def sure(self) -> Confidence:
        return self.fit._sure.but(None, "likelihood", None)

    def life(self, probability: float) -> Bounds:
        return self._extremes(lambda life: float(life.ppf(probability)), np.inf)

    def reliability(self, time: float) -> Bounds:
        return self._extremes(lambda life: float(life.sf(time)), 1.0)

    def _extremes(self, value: Callable[[Distribution], float], most: float) -> Bounds:
        values = [value(life) for life in self._edge] or [0.0, most]
        return 0.0 if self.sure.side == "upper" else min(values), most if self.sure.side == "lower" else max(values)

    @cached_property
    def _edge(self) -> list[Distribution]:
        """The remaining life at both ends of each slice of one sigma, or nothing if the region is open."""
        fit, z = self.fit, self.sure.z
        sigmas = [fit._solution.sigma]
        if not fit._known_spread:
            low, high = (fit._solution.likelihood_bound(Quantities.log_sigma, end) for end in (-z, z))
            if high - low > 5:
                return []
            sigmas = np.exp(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2).tolist()
        x, terms, ends = fit._terms.of_data(fit.data), fit._terms.at(fit.at), []
        for sigma in sigmas:
            held = Solution(fit._family, fit.data, x, fit._terms.names, sigma=sigma)
            left = np.sqrt(max(z**2 - 2 * (fit.log_likelihood - held.log_likelihood), 0))
            ends += [(held.likelihood_bound(lambda of: of.location(terms), end), sigma) for end in (-left, left)]
        try:
            return [Remaining(fit._family.make(**fit._family.parameters(*each)), self.age) for each in ends]
        except InputError:  # Some plausible life is too long for a float, or never reaches this age.
            return []
