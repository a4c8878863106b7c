"""The confidence distribution of a fitted model's parameters, which its distributions carry into later analyses.

It is the posterior under the prior 1 / sigma. For a location-scale model its quantiles are exact confidence bounds
where the sample is complete or ends at a failure (Lawless, 2003, appendix E), and it is the generalized pivot of
Weerahandi (1993). Given sigma, the intercept is taken as log-gamma, matched to the likelihood's third derivative.
That is exact for a complete normal sample and for any Weibull sample with suspensions.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError, NoEstimateError
from psam.inputs.basis import D, DataBasis
from psam.inputs.many import with_arrays
from psam.life.data import LifeData
from psam.life.likelihood.families import Family
from psam.life.likelihood.maximise import Solution
from psam.life.likelihood.newton import Point, newton_maximise

#: Nodes for ln(sigma) are about this far apart in the signed root of the likelihood ratio, and reach the second.
_NODE_SPACING, _LAST_ROOT = 0.9, 7.5
#: They stop short if sigma has changed by this much in its logarithm, as it may with late entry.
_FARTHEST = 25.0
#: A conditional distribution with less skewness than this counts as normal.
_LEAST_SKEW = 1e-3
#: The thresholds of a three-parameter Weibull are at this many equal steps below the first failure.
_THRESHOLDS = 24


class ParameterPosterior:
    """The coefficients and sigma of a `Solution`, as a function of standard normal scores."""

    def __init__(self, solution: Solution, data: LifeData) -> None:
        self.solution, self._size = solution, len(solution.coefficients)
        self._known_sigma = bool(len(solution._held))
        self.dimension = self._size + (not self._known_sigma)
        timed = np.isfinite(data.upper) & (data.lower > 0)
        # With few failures of known age, the prior 1 / sigma gives no posterior. The nearest power that does is used.
        self._prior_power = max(-self._size, 1 - float(data.count @ timed))
        self.rough = not self._known_sigma and data.failures < self._size + 2
        # The usual chi-square bound on a rate counts one failure more where units ran on past the last failure.
        running = np.isinf(data.upper) & (data.count > 0)
        self._extra_failure = self._known_sigma and bool((data.lower[running] != data.lower[~running].max()).any())

    def __call__(self, scores: Floats) -> tuple[Floats, Floats]:
        """The coefficients, a row for each row of scores, and sigma."""
        peak, size = self.solution._peak, self._size
        if self._known_sigma:
            t, others = np.zeros(len(scores)), scores[:, 1:]
            modes, roots = peak.theta[:-1], _root_of_covariance(peak)
        else:
            fine, deviates, curves, _ = self._marginal
            t, others = floats(np.interp(-scores[:, 1], deviates, fine)), scores[:, 2:]
            modes, roots = np.split(curves(t), [size], axis=1)
        deviations = np.column_stack([self._skewed(-scores[:, 0]), others])
        theta = modes + np.einsum("kij,kj->ki", roots.reshape(-1, size, size), deviations)
        natural = (
            np.column_stack([theta, peak.theta[-1] * np.exp(t)]) @ self.solution._likelihood.whitening.to_natural.T
        )
        return -natural[:, :-1] / natural[:, -1:], 1 / natural[:, -1]

    @property
    def log_evidence(self) -> float:
        """The likelihood integrated over the prior, but for a constant."""
        peak, spread = self.solution._peak, self.solution._likelihood.whitening.spread
        height = self._height(peak, 0.0) if self._known_sigma else self._marginal[-1]
        return height + self._size * math.log(spread / peak.theta[-1])

    def _height(self, point: Point, t: float) -> float:
        """The log density of t, the logarithm of 1 / sigma over its estimate, by Laplace's method."""
        return float(point.value + np.log(np.diag(_root_of_covariance(point))).sum() + self._prior_power * t)

    @cached_property
    def _marginal(self) -> tuple[Floats, Floats, Any, float]:
        """Values of t with their normal deviates, the conditional mode and spread against t, and the log total."""
        from scipy.interpolate import CubicSpline

        nodes = dict(sorted([(0.0, self.solution._peak), *self._nodes(-1), *self._nodes(1)], key=lambda node: node[0]))
        curves = [[*point.theta[:-1], *_root_of_covariance(point).flat] for point in nodes.values()]
        t = np.interp(np.linspace(0, len(nodes) - 1, 30 * len(nodes)), np.arange(len(nodes)), list(nodes))
        heights = CubicSpline(list(nodes), [self._height(point, each) for each, point in nodes.items()])(t)
        density = np.exp(heights - heights.max())
        masses = np.diff(t) * (density[1:] + density[:-1]) / 2
        below, above = np.cumsum(masses)[:-1] / masses.sum(), np.cumsum(masses[::-1])[-2::-1] / masses.sum()
        deviates = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
        return t[1:-1], deviates.clip(-38, 38), CubicSpline(list(nodes), curves), heights.max() + math.log(masses.sum())

    def _nodes(self, side: int) -> Iterator[tuple[float, Point]]:
        """The best coefficients at values of t on one side of the estimate, until the density is negligible."""
        point, likelihood = self.solution._peak, self.solution._likelihood
        precision, held = point.theta[-1], np.eye(self._size + 1)[-1:]
        step = min(_NODE_SPACING * math.sqrt(self.solution._covariance[-1, -1]) / precision, 0.5)
        t, root, highest = 0.0, 0.0, self._height(point, 0.0)
        with suppress(ConvergenceError, np.linalg.LinAlgError):
            while root < _LAST_ROOT and abs(t) < _FARTHEST:
                t += side * step
                along = np.append(np.linalg.solve(point.hessian[:-1, :-1], -point.hessian[:-1, -1]), 1.0)
                start = likelihood(point.theta + along * (precision * math.exp(t) - point.theta[-1]))
                point = newton_maximise(likelihood, start, held, tolerance=1e-6)
                highest = max(highest, height := self._height(point, t))
                yield t, point
                before, root = root, math.sqrt(2 * (highest - height))
                step *= min(max(_NODE_SPACING / max(root - before, 1e-9), 0.5), 1.5)

    @cached_property
    def _skew(self) -> float:
        """Minus the standardised third derivative by the intercept: 1 / sqrt(failures) for a Weibull."""
        peak, step = self.solution._peak, 1e-3 * np.eye(self._size + 1)[0]
        ahead, behind = (self.solution._likelihood(peak.theta + side * step).hessian[0, 0] for side in (1, -1))
        return float((behind - ahead) / 2e-3 / (-peak.hessian[0, 0]) ** 1.5)

    def _skewed(self, scores: Floats) -> Floats:
        if abs(skew := self._skew) < _LEAST_SKEW:
            return scores
        shape, scores = skew**-2 + self._extra_failure, np.sign(skew) * np.clip(scores, -8, 8)
        return floats(np.log(special.gammainccinv(shape, special.ndtr(-scores)).clip(1e-300) * skew**2) / skew)


def _root_of_covariance(point: Point) -> Floats:
    """The upper triangular root of the coefficients' covariance at a fixed sigma."""
    return floats(np.linalg.inv(np.linalg.cholesky(-point.hessian[:-1, :-1])).T)


class ThresholdPosterior:
    """For a three-parameter Weibull, one more score picks the threshold. Its prior is flat up to the first failure."""

    def __init__(self, solution: Solution, data: LifeData) -> None:
        self.solution, self._data = solution, data
        self.dimension = 2 + (not len(solution._held))

    @cached_property
    def _mixture(self) -> tuple[list[ParameterPosterior], Floats]:
        data, solution, parts = self._data, self.solution, []
        for threshold in (np.arange(_THRESHOLDS) + 0.5) / _THRESHOLDS * data.upper[data.count > 0].min():
            with suppress(NoEstimateError):
                sigma = solution.sigma if len(solution._held) else None
                parts.append(
                    ParameterPosterior(Solution(solution.family, data, sigma=sigma, threshold=threshold), data)
                )
        return parts, floats(np.cumsum(special.softmax([each.log_evidence for each in parts])))

    def __call__(self, scores: Floats) -> tuple[Floats, Floats]:
        """The intercept and the threshold as two columns, and sigma."""
        parts, levels = self._mixture
        picked = np.searchsorted(levels[:-1], special.ndtr(scores[:, -1]))
        found, sigma = np.empty((len(scores), 2)), np.empty(len(scores))
        for index in np.unique(picked):
            rows = picked == index
            found[rows, :1], sigma[rows] = parts[index](scores[rows, :-1])
            found[rows, 1] = parts[index].solution.threshold
        return found, sigma


def posterior_of(solution: Any, data: LifeData) -> ParameterPosterior | ThresholdPosterior:
    """The solution's one posterior, which every distribution that is taken from it shares."""
    if "_posterior" not in vars(solution):
        solution._posterior = (ThresholdPosterior if solution.family.name == "weibull3" else ParameterPosterior)(
            solution, data
        )
    return solution._posterior  # type: ignore[no-any-return]


class LikelihoodBasis(DataBasis):
    """What the distribution of a location-scale fit rests on, at one value of the model's terms."""

    def __init__(self, posterior: ParameterPosterior | ThresholdPosterior, terms: Floats, description: str) -> None:
        self.sample = self._posterior = posterior
        self.dimension, self.description, self._terms = posterior.dimension, description, terms
        if getattr(posterior, "rough", False):
            self.warnings = (f"With only {description}, its scatter is hardly known, and upper_pf may be too low.",)

    def varied(self, distribution: D, scores: Floats) -> D:
        solution, own, moved = self._posterior.solution, vars(distribution), {}
        coefficients, sigma = self._posterior(scores)
        if isinstance(self._posterior, ThresholdPosterior):
            coefficients, threshold = np.hsplit(coefficients, 2)
            moved["location"] = own["location"] + threshold - solution.threshold
        shift = ((coefficients - solution.coefficients) @ self._terms)[:, None] / solution.sigma
        return shifted(distribution, solution.family, shift, sigma[:, None] / solution.sigma, **moved)


def shifted(distribution: D, family: Family, shift: Floats, stretch: Floats, **moved: Floats) -> D:
    """A member of the family with mu moved by `shift` times sigma, and sigma multiplied by `stretch`."""
    own = vars(distribution)
    if family.weibull:
        scale = own["scale"] * np.exp(np.clip(shift / own["shape"], -600, 600))
        return with_arrays(distribution, shape=own["shape"] / stretch, scale=scale, **moved)
    spread = own[str(family.spread)]
    return with_arrays(
        distribution, **{family.centre: own[family.centre] + spread * shift, str(family.spread): spread * stretch}
    )
