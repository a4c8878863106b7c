"""A Gaussian process of a margin, shaped to find where the margin is 0.

The kernel of a Gaussian process, and the settings under which some runs are likeliest.

This is written out because scikit-learn's process cannot warp its output, and spends most of a fit on an array of
kernel gradients that has a layer for each input.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.mixture import squared_norms

#: The spread of the logarithms of the length scales, about their mean, that is expected beforehand.
_LENGTH_SPREAD = 1.5


class Settings(NamedTuple):
    """The logarithms of a process's parameters."""

    #: The margin is fitted as asinh(g / knee), which keeps its sign and tames its far values.
    knee: Floats
    noise: Floats
    trends: Floats
    lengths: Floats

    @classmethod
    def unpacked(cls, packed: Floats, dimension: int) -> "Settings":
        return cls(packed[:1], packed[1:2], packed[2:-dimension], packed[-dimension:])


def matern(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Matern's 5/2 kernel between the rows of u and of v, and minus its derivative by half the squared distance."""
    r = np.sqrt(np.maximum(5 * (squared_norms(u)[:, None] + squared_norms(v)) - 10 * u @ v.T, 0))
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + r * r * decay / 3, 5 / 3 * linear


def inverse(factor: Floats) -> Floats:
    """A matrix's inverse, from its lower Cholesky factor."""
    lower = lapack.dpotri(factor, lower=True)[0]
    return floats(lower + np.tril(lower, -1).T)


class MarginalLikelihood:
    """Of values g at points u, with trends of these Gram matrices (Rasmussen and Williams, 2006, chapters 5 and 9)."""

    def __init__(self, u: Floats, g: Floats, grams: Sequence[Floats]) -> None:
        self.u, self.g, self.grams = u, g, grams

    def best(self, start: Settings | None) -> tuple[float, Settings]:
        """The least misfit that is found from a start, and its settings."""
        dimension, groups = self.u.shape[1], len(self.grams)
        typical = math.log(3 * math.sqrt(dimension))
        bounds = [(-4, 8), (-18, -3), *[(-14, 12)] * groups, *[(-1.2, typical + 5)] * dimension]
        packed = np.concatenate(start or [[1.0, -10.0], np.full(groups, -1.0), np.full(dimension, typical)])
        options = {"maxfun": 40, "ftol": 1e-5}
        fit = minimize(self.misfit, packed, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return float(fit.fun), Settings.unpacked(fit.x, dimension)

    def factored(self, settings: Settings) -> tuple[Floats, Floats]:
        """The lower Cholesky factor of the runs' covariance, and the kernel's slopes."""
        scaled = self.u / np.exp(settings.lengths)
        covariance, slopes = matern(scaled, scaled)
        for weight, gram in zip(np.exp(settings.trends), self.grams, strict=True):
            covariance += weight * gram
        np.fill_diagonal(covariance, np.diag(covariance) * (1 + 1e-12) + np.exp(settings.noise))
        return cholesky(covariance, lower=True, check_finite=False), slopes

    def misfit(self, packed: Floats) -> tuple[float, Floats]:
        """Minus the logarithm of the likelihood and of the lengths' prior, with its gradient."""
        settings, count = Settings.unpacked(packed, self.u.shape[1]), len(self.u)
        ratio = self.g / np.exp(settings.knee)
        y, stretch = np.arcsinh(ratio), 1 + ratio**2
        factor, slopes = self.factored(settings)
        coefficients = cho_solve((factor, True), y, check_finite=False)
        variance = y @ coefficients / count
        spread = (settings.lengths - settings.lengths.mean()) / _LENGTH_SPREAD
        warping = count * settings.knee[0] + np.log(stretch).sum() / 2
        misfit = count * math.log(variance) / 2 + np.log(np.diag(factor)).sum() + warping + spread @ spread / 2

        pull = (inverse(factor) - np.outer(coefficients, coefficients / variance)) / 2
        slopes *= pull
        scaled = self.u / np.exp(settings.lengths)
        by_lengths = 2 * (slopes.sum(axis=1) @ scaled**2 - np.sum(scaled * (slopes @ scaled), axis=0))
        gradient = Settings(
            knee=floats([(1 / stretch).sum() - coefficients @ (ratio / np.sqrt(stretch)) / variance]),
            noise=np.exp(settings.noise) * np.trace(pull),
            trends=np.exp(settings.trends) * [np.vdot(pull, gram) for gram in self.grams],
            lengths=by_lengths + spread / _LENGTH_SPREAD,
        )
        return float(misfit), np.concatenate(gradient)


#: Gives groups of features (a column each) of points u. The process learns how much of each group the margin holds.
Trends: TypeAlias = Callable[[Floats], Sequence[Floats]]


class GaussianProcess:
    """Kriging with trends, and a length scale along each axis of a `frame`. Make one with `fit_process`."""

    def __init__(self, u: Floats, g: Floats, trends: Trends, frame: Floats, start: Settings | None) -> None:
        self.u, self.frame, self._trends = u, frame, trends
        groups = trends(u)
        self._sizes = floats([max(float(np.median(squared_norms(each))), 1e-12) for each in groups])
        grams = [each @ each.T / size for each, size in zip(groups, self._sizes, strict=True)]
        likelihood = MarginalLikelihood(u @ frame, _tamed(g), grams)
        self.misfit, self.settings = likelihood.best(start)
        self._y = np.arcsinh(likelihood.g / np.exp(self.settings.knee))
        self._factor = likelihood.factored(self.settings)[0]
        self._coefficients = cho_solve((self._factor, True), self._y)
        self._variance = float(self._y @ self._coefficients) / len(u)
        self._runs = self._seen(u)

    def mean(self, u: Floats) -> Floats:
        """The warped margin that is expected at each point."""
        return floats(_kernel(self._seen(u), self._runs) @ self._coefficients)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation."""
        seen = self._seen(u)
        kernel = _kernel(seen, self._runs)
        explained = squared_norms(solve_triangular(self._factor, kernel.T, lower=True, check_finite=False).T)
        left = np.maximum(1 + squared_norms(seen[1]) - explained, 0) + np.exp(self.settings.noise)
        return kernel @ self._coefficients, np.sqrt(self._variance * left)

    def correlation(self, u: Floats) -> Floats:
        """How the errors of the mean at these points go together."""
        seen = self._seen(u)
        explained = solve_triangular(self._factor, _kernel(self._runs, seen), lower=True)
        covariance = _kernel(seen, seen) - explained.T @ explained
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0) + np.exp(self.settings.noise))
        stds = np.sqrt(np.diag(covariance))
        return floats((covariance / stds / stds[:, None]).clip(-1, 1))

    def left_out(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation at each run, as the other runs foretell them (Dubrule, 1983)."""
        precisions = np.diag(inverse(self._factor))
        return self._y - self._coefficients / precisions, np.sqrt(self._variance / precisions)

    @property
    def misjudged(self) -> float:
        """About how many runs the others would put on the wrong side: the sum of Brier's scores."""
        mean, std = self.left_out()
        return float(np.sum(ndtr(-np.sign(self._y) * mean / std) ** 2))

    def active_frame(self) -> Floats:
        """The principal axes of the mean's slopes at the runs (Constantine, Dow and Wang, 2014)."""
        u = self.u[-100:]
        slopes = np.column_stack([self.mean(u + step) - self.mean(u - step) for step in 0.05 * self.frame.T])
        slopes /= np.sqrt(squared_norms(slopes) + np.median(squared_norms(slopes)) + 1e-300)[:, None]
        return floats(self.frame @ np.linalg.eigh(slopes.T @ slopes).eigenvectors)

    def _seen(self, u: Floats) -> tuple[Floats, Floats]:
        """Points as the kernel sees them: in length scales, and as weighted features."""
        scales = np.sqrt(np.exp(self.settings.trends) / self._sizes)
        features = np.hstack([each * scale for each, scale in zip(self._trends(u), scales, strict=True)])
        return u @ self.frame / np.exp(self.settings.lengths), features


def fit_process(u: Floats, g: Floats, trends: Trends, earlier: GaussianProcess | None = None) -> GaussianProcess:
    """A process of the margin's values or, where those mislead, as at a jump or with pass or fail, of its sign alone.

    >>> u = np.linspace(-3, 3, 12)[:, None]
    >>> process = fit_process(u, np.sin(u[:, 0]) - 0.5, lambda u: [np.ones((len(u), 1))])
    >>> np.sign(process.mean(np.array([[0.51], [0.54]])))
    array([-1.,  1.])
    """
    valued = _fit_framed(u, g, trends, earlier)
    if valued.misjudged < 0.02 * len(u) or (g <= 0).all() or (g > 0).all():
        return valued
    signed = _fit_framed(u, _signed_distances(u, g <= 0), trends, earlier)
    return min(valued, signed, key=lambda each: each.misjudged)


def _fit_framed(u: Floats, g: Floats, trends: Trends, earlier: GaussianProcess | None) -> GaussianProcess:
    """The likelier of a process along the inputs' own axes, and one along the directions in which g varies."""
    dimension = u.shape[1]
    upright = GaussianProcess(u, g, trends, np.eye(dimension), None)
    if dimension == 1 or len(u) < 4 * dimension:
        return upright
    turned = GaussianProcess(u, g, trends, (earlier or upright).active_frame(), None)
    # The turn was itself chosen to suit the runs, which flatters its likelihood.
    return turned if turned.misfit + 2 * dimension < upright.misfit else upright


def _signed_distances(u: Floats, failed: Bools) -> Floats:
    """How far each run is from the boundary, taken to lie half way between failed and safe neighbours."""
    gaps = np.sqrt(
        np.maximum(squared_norms(u[failed])[:, None] + squared_norms(u[~failed]) - 2 * u[failed] @ u[~failed].T, 1e-12)
    )
    g = np.empty(len(u))
    g[failed] = -(gaps - gaps.min(axis=0) / 2).min(axis=1)
    g[~failed] = (gaps - gaps.min(axis=1)[:, None] / 2).min(axis=0)
    return g


def _kernel(some: tuple[Floats, Floats], others: tuple[Floats, Floats]) -> Floats:
    return floats(matern(some[0], others[0])[0] + some[1] @ others[1].T)


def _tamed(g: Floats) -> Floats:
    """The values over the typical size of the first few, with no infinity and no 0."""
    sizes = np.abs(g[np.isfinite(g) & (g != 0)])
    size = np.median(sizes[:16]) if len(sizes) else 1.0
    with np.errstate(over="ignore"):
        return floats(np.where(np.isfinite(g), g / size, np.sign(g)).clip(-1e30, 1e30) - 1e-9 * (g == 0))
