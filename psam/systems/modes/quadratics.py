"""The system with a quadratic for each limit state, fitted to runs already made.

It only aims the samples and serves as their control variate, so a poor fit costs runs and biases nothing.
"""

from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.sampling.fitting import fit_mixture
from psam.methods.sampling.mixture import Mixture
from psam.systems.modes.linear import Integrals
from psam.systems.modes.outcomes import Outcomes

_MOST_INPUTS_WITH_PRODUCTS = 24
_MOST_FITTED = 1500
_MOST_OPERATIONS = 2 * 10**10
_BLOCK, _MOST_BLOCKS, _MOST_DENSITIES = 2**12, 12, 4 * 10**6


@dataclass(frozen=True)
class QuadraticSystem:
    #: A column for each mode.
    coefficients: Floats
    outcomes: Outcomes

    @classmethod
    def fitted(cls, u: Floats, margins: Floats, outcomes: Outcomes) -> "tuple[QuadraticSystem, Floats] | None":
        """The fit to the first of some runs, and its margin for each run as if that had been left out of it."""
        terms, count = _terms(u[:_MOST_FITTED]), 2 * u.shape[1] + 1
        costly = terms.size * terms.shape[1] * margins.shape[1] > _MOST_OPERATIONS
        if len(terms) < 2 * count or costly or not (np.abs(margins) < 1e100).all(axis=1).mean() > 0.9:
            return None
        fits = [_fit(terms, column, count) for column in margins[:_MOST_FITTED].T]
        coefficients, left_out = (np.transpose(each) for each in zip(*fits, strict=True))
        return cls(coefficients, outcomes), left_out

    def claims(self, u: Floats) -> tuple[Ints, Ints]:
        """Each point's row, and the number of the pattern that the quadratics give it."""
        blocks = [_terms(u[start : start + _BLOCK]) @ self.coefficients for start in range(0, len(u), _BLOCK)]
        return np.arange(len(u)), self.outcomes.number(np.vstack(blocks) <= 0)

    def density(self, start: Mixture, baselines: Floats, generator: np.random.Generator) -> Mixture:
        """A density over where the quadratics move the top from its baselines, followed out into the tails."""
        density = start
        for _ in range(3):
            wide = Mixture.of(
                [(0.3, start), (0.4, density), (0.3, density.scaled(1 + 1.5 / len(start.parts[0].center) ** 0.5))]
            )
            u = wide.draw(generator, _BLOCK)
            numbers = self.claims(u)[1]
            scores = wide.weights(u)[:, None] * np.abs(self.outcomes.top[numbers] - baselines)[:, self.outcomes.aims]
            if np.count_nonzero(scores) > 20:
                density = fit_mixture(u, (scores / np.maximum(scores.sum(axis=0), 1e-300)).sum(axis=1))
        return density

    def integrals(self, density: Mixture, effort: float, generator: np.random.Generator) -> Integrals:
        blocks = round(effort**2 * min(_MOST_BLOCKS, 1 + _MOST_DENSITIES / _BLOCK / len(density.parts)))
        outcomes, parts, sums = self.outcomes, [], np.zeros((2, len(density.parts[0].center)))
        for _ in range(blocks):
            u = density.draw(generator, _BLOCK)
            weights, numbers = density.weights(u) / (blocks * _BLOCK), self.claims(u)[1]
            scores = weights * (outcomes.top[numbers, outcomes.latest] - outcomes.top[0, outcomes.latest])
            sums += scores @ u, scores**2 @ u**2
            parts.append((numbers, weights))
        return Integrals.of(parts, len(outcomes.top), np.where(sums[0] ** 2 > 3.5**2 * sums[1], sums[0], 0.0))


def _terms(u: Floats) -> Floats:
    """1, each input, each square and, unless there are too many, each product."""
    first, second = np.triu_indices(u.shape[1] if u.shape[1] <= _MOST_INPUTS_WITH_PRODUCTS else 0, 1)
    return np.hstack([np.ones((len(u), 1)), u, u**2, u[:, first] * u[:, second]])


def _fit(terms: Floats, margins: Floats, separable: int) -> tuple[Floats, Floats]:
    """Ridge regression that cares most for the points near the limit state, and holds back the products."""
    defined = np.abs(margins) < 1e100
    # Not the standard deviation, which the far points set wherever a margin grows fast.
    unit = 1.5 * float(np.median(np.abs(margins[defined]))) or 1.0
    values = np.clip(np.where(defined, margins / unit, 0.0), -1e6, 1e6)
    weights = defined / (1 + 4 * values**2) ** 2
    gram, fits = terms.T * weights @ terms, []
    for penalty in (1e-4, 1e-1, 1e2):
        inverse = np.linalg.inv(gram + np.diag(np.where(np.arange(len(gram)) < separable, 1e-6, penalty)))
        coefficients = inverse @ ((weights * values) @ terms)
        leverage = weights * np.einsum("ij,ij->i", terms @ inverse, terms)
        errors = (values - terms @ coefficients) / np.maximum(1 - leverage, 1e-9)
        fits.append((float(weights @ errors**2), coefficients, values - errors))
    _, coefficients, left_out = min(fits, key=lambda fit: fit[0])
    return coefficients, floats(left_out)
