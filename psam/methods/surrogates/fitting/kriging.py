"""Kriging: a Gaussian process of a warped response, with trends and a length scale along each axis."""

import numpy as np

from psam.base.arrays import Floats
from psam.methods.surrogates.fitting.likelihood import MarginalLikelihood
from psam.methods.surrogates.fitting.process import GaussianProcess, remoteness
from psam.methods.surrogates.fitting.process import TrainingData as TrainingData
from psam.methods.surrogates.fitting.transforms import candidate_warps

#: The most evaluations of the likelihood, from default parameters and from those of an earlier fit. Chosen by trial.
_COLD_STEPS, _WARM_STEPS = 50, 20
#: What a warp must add to the log likelihood to be preferred to none: Akaike's price for its two parameters.
_WARP_COST = 2.0


class Kriging(GaussianProcess):
    """The likeliest process for the values of some runs. Its parameters are tuned from those of `start`, or kept."""

    #: Minus the logarithm of the likelihood.
    misfit: float

    def __init__(
        self, data: TrainingData, frame: Floats | None = None, start: "Kriging | None" = None, *, tune: bool = True
    ) -> None:
        super().__init__(data, frame)
        rows, points, groups = self._rows, self._points, self._groups
        grams = [each @ each.T / size for each, size in zip(groups, self._sizes, strict=True)]
        warps = candidate_warps(data.values, data.level, data.origin, start.warp if start else None)
        warps = [warp for warp in warps if not (warp.reciprocal and data.invertible)]
        warped = np.column_stack([rows.warped(warp, data.values) for warp in warps])
        centers, scales = warped.mean(axis=0), np.maximum(warped.std(axis=0), 1e-100)
        costs = len(points) * np.log(scales) - [warp.log_slope(data.values)[rows.runs].sum() for warp in warps]
        costs += _WARP_COST * (np.arange(len(warps)) > 0) - costs[0]
        warped = (warped - centers) / scales
        likelihood = MarginalLikelihood(
            self._turned(points), warped, costs, grams, remoteness(data, data.values)[rows.runs]
        )
        if start and not tune:
            self.misfit, self.parameters = start.misfit, start.parameters
        else:
            steps = _WARM_STEPS if start else _COLD_STEPS
            self.misfit, self.parameters = likelihood.maximised(start.parameters if start else None, steps)
        factor, best = likelihood.solved(self.parameters)
        self.warp = warps[best]
        self._condition(factor, warped[:, best] * scales[best], float(centers[best]))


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
