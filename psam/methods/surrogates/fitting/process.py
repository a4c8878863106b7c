"""Predictions of a Gaussian process that has been conditioned on runs."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import cho_solve, lapack

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.fitting.gradients import FittedRows
from psam.methods.surrogates.fitting.likelihood import JITTER, Hyperparameters, inverse, kernels
from psam.methods.surrogates.fitting.transforms import Coordinates, Warp

#: Predictions are made in blocks of about this many kernel entries, which fit in the processor's cache.
_BLOCK = 16_000


class TrainingData(NamedTuple):
    """Runs of a model, all with finite values."""

    coordinates: Coordinates
    x: Floats
    values: Floats
    #: The value of most interest, if there is one. Runs far from it may be fitted less closely.
    level: float | None = None
    #: A value from which the response may be a product, so that its logarithm is worth trying.
    origin: float | None = 0.0
    #: The derivatives by x, if the model supplies them. Any may be NaN.
    gradients: Floats | None = None
    #: Whether the response itself must be predicted everywhere, and not only its side of the `level`.
    invertible: bool = False

    @property
    def observations(self) -> FittedRows:
        return FittedRows.of(self.coordinates, self.x, self.gradients)

    def subset(self, kept: Bools) -> "TrainingData":
        gradients = None if self.gradients is None else self.gradients[kept]
        return self._replace(x=self.x[kept], values=self.values[kept], gradients=gradients)


def remoteness(data: TrainingData, values: Floats) -> Floats:
    """A weight for each value, from 0 at the level of interest to 1 at the runs that are furthest from it."""
    if data.level is None:
        return np.zeros(len(values))
    far = np.quantile(np.abs(data.values - data.level), 0.9) or 1.0
    with np.errstate(over="ignore"):
        return floats(np.minimum(np.abs(values - data.level) / far, 1) ** 4)


class Process(Protocol):
    """What active learning needs of a surrogate. The methods are those of `GaussianProcess`."""

    data: TrainingData
    warp: Warp

    def __call__(self, x: Floats) -> Floats: ...
    def mean(self, x: Floats) -> Floats: ...
    def predict(self, x: Floats) -> tuple[Floats, Floats]: ...
    def correlation(self, x: Floats) -> Floats: ...
    def left_out(self) -> tuple[Floats, Floats]: ...


class GaussianProcess:
    """Predicts the `warp` of a response at points x. The kernel's axes are the columns of `frame`, if given.

    A subclass chooses the `warp` and the `parameters`, and then calls `_condition`.
    """

    warp: Warp
    parameters: Hyperparameters

    def __init__(self, data: TrainingData, frame: Floats | None) -> None:
        self.data, self.frame, self._rows = data, frame, data.observations
        self._points, self._groups = data.coordinates.with_trends(self._rows.x)
        self._sizes = floats([max(float(np.median(squared_norms(each))), 1e-12) for each in self._groups])

    def _condition(self, factor: Floats, y: Floats, center: float, variance: float | None = None) -> None:
        """Take the observations `center + y`, whose covariance is `variance` times the square of the lower `factor`."""
        self._factor, self._y, self._center = factor, y, center
        self._coefficients = cho_solve((factor, True), y)
        self._variance = variance or max(float(y @ self._coefficients) / len(y), 1e-200)
        self._whitener = lapack.dtrtri(factor, lower=True)[0].T
        self._runs = self._features(self._rows.x)

    def __call__(self, x: Floats) -> Floats:
        """The response, in its own units."""
        return self.warp.inverse(self.mean(x))

    def mean(self, x: Floats) -> Floats:
        """The warped response that is expected at each point."""
        points, trends = self._features(x)
        parts = [self._correlation(each, self._runs[0]) @ self._coefficients for each in self._blocks(points)]
        return floats(np.concatenate(parts) + trends @ (self._runs[1].T @ self._coefficients) + self._center)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the warped response."""
        points, trends = self._features(x)
        means, explained = [], []
        for block in zip(self._blocks(points), self._blocks(trends), strict=True):
            kernel = self._kernel(block, self._runs)
            means.append(kernel @ self._coefficients)
            explained.append(squared_norms(kernel @ self._whitener))
        prior = 1 + np.exp(self.parameters.roughness) + squared_norms(trends)
        left = np.maximum(prior - np.concatenate(explained), 0) + self._nugget(prior)
        return np.concatenate(means) + self._center, np.sqrt(self._variance * left)

    def correlation(self, x: Floats) -> Floats:
        """The correlation matrix of the errors of the mean at these points."""
        features = self._features(x)
        explained, prior = self._kernel(features, self._runs) @ self._whitener, self._kernel(features, features)
        covariance = prior - explained @ explained.T
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0) + self._nugget(np.diag(prior)))
        stds = np.sqrt(np.diag(covariance))
        return floats((covariance / stds / stds[:, None]).clip(-1, 1))

    def left_out(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation at each run, as predicted from the other runs (Dubrule, 1983)."""
        count, precision = len(self.data.x), inverse(self._factor)
        variances = 1 / np.diag(precision)[:count]
        errors = self._coefficients[:count] * variances
        for run in np.unique(self._rows.runs[count:]):  # A run's steps are left out with it.
            own = self._rows.runs == run
            covariances = np.linalg.pinv(precision[np.ix_(own, own)], hermitian=True)[0]
            errors[run], variances[run] = covariances @ self._coefficients[own], abs(covariances[0])
        return self._center + self._y[:count] - errors, np.sqrt(self._variance * variances)

    def active_frame(self) -> Floats:
        """The principal axes of the mean's gradients at the runs (Constantine, Dow and Wang, 2014)."""
        points, trends = self._runs
        smooth, _, decay = kernels(points, points)
        pulls = (smooth + 3 * np.exp(self.parameters.roughness) * decay) * self._coefficients
        slopes = (pulls @ points - pulls.sum(axis=1)[:, None] * points) / np.exp(self.parameters.lengths)
        slopes = slopes if self.frame is None else slopes @ self.frame.T
        # The trends' part is taken as their plane of best fit.
        own = self.data.coordinates(self._rows.x)
        slopes += np.linalg.lstsq(own - own.mean(axis=0), trends @ (trends.T @ self._coefficients))[0]
        slopes /= np.sqrt(squared_norms(slopes) + np.median(squared_norms(slopes)) + 1e-300)[:, None]
        return floats(np.linalg.eigh(slopes.T @ slopes).eigenvectors)

    def _nugget(self, prior: Floats) -> Floats:
        return floats(np.exp(self.parameters.nuggets[0]) + JITTER * prior)

    def _turned(self, points: Floats) -> Floats:
        return points if self.frame is None else points @ self.frame

    def _features(self, x: Floats) -> tuple[Floats, Floats]:
        """Points as the kernel takes them: in length scales, and as weighted trend terms."""
        points, groups = self.data.coordinates.with_trends(x)
        scales = np.sqrt(np.exp(self.parameters.trends) / self._sizes)
        trends = np.hstack([each * scale for each, scale in zip(groups, scales, strict=True)])
        return self._turned(points) / np.exp(self.parameters.lengths), trends

    def _blocks(self, rows: Floats) -> list[Floats]:
        size = max(_BLOCK // len(self._y), 64)
        return [rows[start : start + size] for start in range(0, max(len(rows), 1), size)]

    def _correlation(self, some: Floats, others: Floats) -> Floats:
        smooth, r, decay = kernels(some, others)
        r += 1
        r *= decay
        r *= np.exp(self.parameters.roughness)
        return floats(np.add(smooth, r, out=smooth))

    def _kernel(self, some: tuple[Floats, Floats], others: tuple[Floats, Floats]) -> Floats:
        return floats(self._correlation(some[0], others[0]) + some[1] @ others[1].T)
