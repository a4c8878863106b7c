"""The mean and the quantiles of pf over the fitted parameters, by adaptive importance sampling of their scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.base.limited_data import CONFIDENCE, CONFIDENCES, FromData
from psam.methods.limited_data.parameters import ParameterDraws, ParameterSpace
from psam.methods.sampling.streams import stratified

# These were chosen by trial against the closed forms for normal samples, which they meet to a few percent.
#: The draws in a round: this many for each score, up to the second.
_DRAWS_PER_SCORE, _MOST_DRAWS = 256, 2048
#: Where a draw is cheap, there are this many times as many.
_MORE_IF_CHEAP = 4
#: Further rounds are centred on the draws that carry the mean, until that centre moves less than this.
_SETTLED, _MOST_ROUNDS = 0.7, 7
#: They have this std, so that they also cover what lies beside the centre.
_SPREAD = 1.2

ByDraw = Callable[[ParameterDraws], Floats]


@dataclass(frozen=True)
class WeightedDraws:
    """Scores, with weights that sum to 1. `pf` has a row for each, and a column for each probability."""

    space: ParameterSpace
    scores: Floats
    weights: Floats
    pf: Floats

    def quantile(self, values: Floats, confidence: object = CONFIDENCE) -> Floats:
        """The quantiles of something that has a value for each draw."""
        order = np.argsort(values)
        levels = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return floats(np.interp(floats(confidence), levels, values[order]))

    def near_bound(self, values: Floats) -> Floats:
        """The weights of the draws whose value is about at its confidence bound, and 0 for the others."""
        lower, upper = self.quantile(values, [1 - 2 * (1 - CONFIDENCE), 1 - (1 - CONFIDENCE) / 2])
        near = self.weights * ((values >= lower) & (values <= upper))
        return floats(near / near.sum() if near.any() else self.weights)

    def summary(self, pf: Any, main: int = 0, how: str = "") -> FromData:
        """The figures, in the shape of `pf`, which is at the fitted parameters. `main` picks the column to explain."""
        # Interpolating the index keeps a bound right where neighbouring draws differ by a large factor.
        indices = ndtri(np.clip(self.pf, 1e-300, 1 - 1e-16))
        upper = floats([ndtr(self.quantile(column)) for column in indices.T])
        upper = np.maximum(np.where(upper < 1e-299, 0.0, upper), np.ravel(floats(pf)))
        predictive = self.weights @ self.pf
        return FromData(
            predictive_pf=predictive if np.ndim(pf) else float(predictive[0]),
            upper_pf=upper if np.ndim(pf) else float(upper[0]),
            shares=self._shares(indices[:, main]),
            data={name: _described(self.space, name) for name, _ in self.space.fits.values()},
            bounds=tuple(ndtr(self.quantile(indices[:, main], CONFIDENCES)).tolist()),
            how=how,
        )

    def _shares(self, indices: Floats) -> dict[str, float]:
        """Each fit's part of the squared distance to the mean of the draws beyond the bound."""
        beyond = self.weights * (indices >= self.quantile(indices, 1 - 2 * (1 - CONFIDENCE)))
        scores, squares = self.space.draws(self.scores).scores, dict[str, float]()
        for sample, (name, _) in self.space.fits.items():
            squares[name] = squares.get(name, 0.0) + float(np.square(beyond @ scores[sample]).sum())
        total = sum(squares.values()) or 1.0
        return {name: squares[name] / total for name in sorted(squares, key=lambda name: -squares[name])}


def _described(space: ParameterSpace, name: str) -> str:
    return " and ".join(basis.description for first, basis in space.fits.values() if first == name)


def weighted_draws(
    space: ParameterSpace, pf_of: ByDraw, evidence: ByDraw | None = None, *, cheap: bool = False
) -> WeightedDraws:
    """Draws that cover both the bulk of the parameters and the rare ones that the mean of pf comes from.

    With `evidence`, which gives its probability under each draw, `pf_of` gives that of failure and the evidence.
    """
    centres, scores, joint, likelihoods = [np.zeros(space.dimension)], list[Floats](), list[Floats](), list[Floats]()
    while True:
        scores.append(
            centres[-1] + (_SPREAD if scores else 1.0) * base_scores(space.dimension, len(scores), cheap=cheap)
        )
        draws = space.draws(scores[-1])
        joint.append(np.nan_to_num(pf_of(draws)).reshape(len(draws), -1))
        likelihoods.append(evidence(draws) if evidence else np.ones(len(draws)))
        every, found = np.concatenate(scores), np.concatenate(joint)
        weights = _weights(every, centres)
        mass = weights[:, None] * found[:, found.any(axis=0)]
        wanted = (mass / mass.sum(axis=0).clip(1e-300)).T @ every
        gaps = np.linalg.norm(wanted[:, None] - floats(centres), axis=2).min(axis=1)
        if len(centres) == _MOST_ROUNDS or not len(gaps) or (gaps.max() < _SETTLED and len(centres) > 1):
            break
        centres.append(wanted[gaps.argmax()])
    likelihood = np.concatenate(likelihoods)
    pf = np.minimum(found / likelihood.clip(1e-300)[:, None], 1.0)
    return WeightedDraws(space, every, weights * likelihood / (weights @ likelihood), pf)


def summarise(space: ParameterSpace, pf: Any, pf_of: ByDraw, main: int = 0, *, cheap: bool = False) -> FromData:
    """The effect of limited data on `pf`, from a function that gives it for each draw."""
    return weighted_draws(space, pf_of, cheap=cheap).summary(pf, main)


@lru_cache(maxsize=32)
def base_scores(dimension: int, seed: int = 0, *, cheap: bool = False) -> Floats:
    """Sobol' points, which are always the same, so that a result without a seed is still repeatable."""
    count = min(_DRAWS_PER_SCORE * 2 ** (dimension - 1).bit_length(), _MOST_DRAWS) * (_MORE_IF_CHEAP if cheap else 1)
    return stratified("sobol", count, dimension, np.random.Generator(np.random.PCG64(seed)))


def _weights(scores: Floats, centres: list[Floats]) -> Floats:
    """The balance heuristic (Veach and Guibas, 1995) over the rounds."""
    spreads = floats([1.0, *[_SPREAD] * (len(centres) - 1)])
    squares = np.square(scores[:, None] - floats(centres)).sum(axis=2)
    logs = -squares / (2 * spreads**2) - scores.shape[1] * np.log(spreads)
    weights = np.exp(logs[:, 0] - logsumexp(logs, axis=1))
    return floats(weights / weights.sum())
