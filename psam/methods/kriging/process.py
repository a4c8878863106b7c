"""A Gaussian process of a margin, shaped to find where the margin is 0."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, floats
from psam.methods.kriging.likelihood import Likelihood, Settings, inverse, matern
from psam.methods.sampling.mixture import squares

#: Gives groups of features (a column each) of points u. The process learns how much of each group the margin holds.
Trends: TypeAlias = Callable[[Floats], Sequence[Floats]]


class Process:
    """Kriging with trends, and a length scale along each axis of a `frame`. Make one with `fit_process`."""

    def __init__(self, u: Floats, g: Floats, trends: Trends, frame: Floats, start: Settings | None) -> None:
        self.u, self.frame, self._trends = u, frame, trends
        groups = trends(u)
        self._sizes = floats([max(float(np.median(squares(each))), 1e-12) for each in groups])
        grams = [each @ each.T / size for each, size in zip(groups, self._sizes, strict=True)]
        likelihood = Likelihood(u @ frame, _tamed(g), grams)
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
        explained = squares(solve_triangular(self._factor, kernel.T, lower=True, check_finite=False).T)
        left = np.maximum(1 + squares(seen[1]) - explained, 0) + np.exp(self.settings.noise)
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
        slopes /= np.sqrt(squares(slopes) + np.median(squares(slopes)) + 1e-300)[:, None]
        return floats(self.frame @ np.linalg.eigh(slopes.T @ slopes).eigenvectors)

    def _seen(self, u: Floats) -> tuple[Floats, Floats]:
        """Points as the kernel sees them: in length scales, and as weighted features."""
        scales = np.sqrt(np.exp(self.settings.trends) / self._sizes)
        features = np.hstack([each * scale for each, scale in zip(self._trends(u), scales, strict=True)])
        return u @ self.frame / np.exp(self.settings.lengths), features


def fit_process(u: Floats, g: Floats, trends: Trends, earlier: Process | None = None) -> Process:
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


def _fit_framed(u: Floats, g: Floats, trends: Trends, earlier: Process | None) -> Process:
    """The likelier of a process along the inputs' own axes, and one along the directions in which g varies."""
    dimension = u.shape[1]
    upright = Process(u, g, trends, np.eye(dimension), None)
    if dimension == 1 or len(u) < 4 * dimension:
        return upright
    turned = Process(u, g, trends, (earlier or upright).active_frame(), None)
    # The turn was itself chosen to suit the runs, which flatters its likelihood.
    return turned if turned.misfit + 2 * dimension < upright.misfit else upright


def _signed_distances(u: Floats, failed: Bools) -> Floats:
    """How far each run is from the boundary, taken to lie half way between failed and safe neighbours."""
    gaps = np.sqrt(np.maximum(squares(u[failed])[:, None] + squares(u[~failed]) - 2 * u[failed] @ u[~failed].T, 1e-12))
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
