"""Kriging: a Gaussian process of a warped response, with trends and a length scale along each axis."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.fitting.gradients import Observations
from psam.methods.surrogates.fitting.likelihood import JITTER, MarginalLikelihood, inverse, kernels
from psam.methods.surrogates.fitting.transforms import Coordinates, Warp, candidate_warps

#: The most evaluations of the likelihood, from default parameters and from those of an earlier fit. Chosen by trial.
_COLD_STEPS, _WARM_STEPS = 50, 20
#: What a warp must add to the log likelihood to be preferred to none: Akaike's price for its two parameters.
_WARP_COST = 2.0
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

    @property
    def observations(self) -> Observations:
        return Observations.of(self.coordinates, self.x, self.gradients)

    def subset(self, kept: Bools) -> "TrainingData":
        gradients = None if self.gradients is None else self.gradients[kept]
        return self._replace(x=self.x[kept], values=self.values[kept], gradients=gradients)


class Kriging:
    """Predicts the `warp` of a response at points x. The kernel's axes are the columns of `frame`, if given."""

    def __init__(
        self, data: TrainingData, frame: Floats | None = None, start: "Kriging | None" = None, *, tune: bool = True
    ) -> None:
        self.data, self.frame, self._rows = data, frame, (rows := data.observations)
        points, groups = data.coordinates.with_trends(rows.x)
        self._sizes = floats([max(float(np.median(squared_norms(each))), 1e-12) for each in groups])
        grams = [each @ each.T / size for each, size in zip(groups, self._sizes, strict=True)]
        warps = candidate_warps(data.values, data.level, data.origin, start.warp if start else None)
        warped = np.column_stack([rows.warped(warp, data.values) for warp in warps])
        centers, scales = warped.mean(axis=0), np.maximum(warped.std(axis=0), 1e-100)
        costs = len(points) * np.log(scales) - [warp.log_slope(data.values)[rows.runs].sum() for warp in warps]
        costs += _WARP_COST * (np.arange(len(warps)) > 0) - costs[0]
        warped = (warped - centers) / scales
        likelihood = MarginalLikelihood(self._turned(points), warped, costs, grams, _remoteness(data)[rows.runs])
        if start and not tune:
            self.misfit, self.parameters = start.misfit, start.parameters
        else:
            steps = _WARM_STEPS if start else _COLD_STEPS
            self.misfit, self.parameters = likelihood.maximised(start.parameters if start else None, steps)
        self._factor, best = likelihood.solved(self.parameters)
        self.warp: Warp = warps[best]
        self._center, self._y = float(centers[best]), warped[:, best] * scales[best]
        self._coefficients = cho_solve((self._factor, True), self._y)
        self._variance = max(float(self._y @ self._coefficients) / len(points), 1e-200)
        self._whitener = lapack.dtrtri(self._factor, lower=True)[0].T
        self._runs = self._features(rows.x)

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


def fit_kriging(data: TrainingData, earlier: Kriging | None = None, *, thorough: bool = True) -> Kriging:
    """The likeliest kriging of some runs. Unless `thorough`, it only adjusts the parameters of an `earlier` one.

    A thorough fit also tries the axes along which the response varies most, in place of the inputs' own.
    """
    if earlier and not thorough:
        return Kriging(data, earlier.frame, earlier)
    fits, dimension = [Kriging(data)], data.coordinates.dimension
    fits.append(Kriging(data, earlier.frame, earlier) if earlier else Kriging(data, None, fits[0]))

    def penalised(fit: Kriging) -> float:
        # A frame was itself fitted to the runs, so it pays for its parameters. The price was chosen by trial.
        return fit.misfit + (0 if fit.frame is None else 2 * dimension)

    if dimension > 1 and len(data.observations.x) >= 3 * dimension:
        fits.append(Kriging(data, min(fits, key=penalised).active_frame()))
    return min(fits, key=penalised)


def _remoteness(data: TrainingData) -> Floats:
    """For each run, a weight from 0 at the level of interest to 1 at the run that is furthest from it."""
    if data.level is None:
        return np.zeros(len(data.x))
    distances = np.abs(data.values - data.level)
    with np.errstate(over="ignore"):
        return floats(np.minimum(distances / (np.quantile(distances, 0.9) or 1.0), 1) ** 4)
