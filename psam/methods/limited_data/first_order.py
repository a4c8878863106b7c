"""The effect of limited data from tangent planes, which are moved to where the unfavourable parameters would fail."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError
from psam.inputs import Inputs
from psam.methods.limited_data.parameters import ParameterDraws, ParameterSpace
from psam.methods.limited_data.planes import TangentPlane
from psam.methods.limited_data.summary import WeightedDraws, base_scores
from psam.methods.limited_data.wider_inputs import tail_directions
from psam.response.evaluator import Evaluator
from psam.response.model import describe_point

# These are in standard deviations, and were chosen by trial.
#: A plane is kept if it is wanted this near to where it was found, or if the surface is within the second of it.
_NEAR, _SETTLED = 0.1, 0.03
#: A plane that last missed the surface by more than this leaves the bound in doubt.
_DOUBTFUL_MISS = 0.3
_MOST_MOVES = 4
#: Probes for other failure regions lie this far beyond the predictive index, and the second inside every plane.
_PROBE_BEYOND, _PROBE_INSIDE = 0.5, 1.0


class MovingPlane:
    """One failure region, whose index at the fitted parameters is `beta`.

    The margin is `sign * (value - limit)` of the evaluator, which is on the wider inputs. `order` is that of `beta`, 1
    or 2, if the plane starts as a true tangent, and otherwise None.
    """

    def __init__(
        self, plane: TangentPlane, beta: float, *, order: int | None, limit: float = 0.0, sign: float = 1.0
    ) -> None:
        self.plane, self._beta, self._order, self._limit, self._sign = plane, beta, order, limit, sign
        fitted = plane.search(None)
        self._offset, self._flat_beta = beta - float(fitted.beta[0]), float(fitted.beta[0] - fitted.bend[0])
        #: How far the model was from the plane at its last test. It is infinite until there has been one.
        self.miss = math.inf

    def pf(self, draws: ParameterDraws) -> Floats:
        return floats(ndtr(-self.plane.search(draws).beta - self._offset))

    def move(self, evaluator: Evaluator, space: ParameterSpace, most: int = _MOST_MOVES) -> None:
        """Linearise again at the design point of the parameters at the bound, until it settles or the runs end."""
        wide, inputs, draws = evaluator.inputs, self.plane.inputs, space.draws(base_scores(space.dimension))
        with suppress(ConvergenceError), evaluator.counter.tolerating():
            for _ in range(most):
                points = self.plane.search(draws)
                u = self.plane.point_under(wide, points, _equal(space).near_bound(-points.beta))
                with np.errstate(all="ignore"):
                    steps = np.nan_to_num((wide.from_standard(u) - self.plane.x) / self.plane.slopes)
                    steps = np.where(self.plane.fitted, steps, wide._correlated(u) - self.plane.z)
                if np.linalg.norm(steps[self.plane.active]) < _NEAR and (self._order or self.miss < math.inf):
                    self.miss = 0.0
                    return
                values, gradients = evaluator.values_and_gradients(u[None])
                margin, gradient = self._sign * (float(values[0]) - self._limit), self._sign * gradients[0]
                if evaluator.pass_fail or not (math.isfinite(margin) and 0 < np.linalg.norm(gradient) < math.inf):
                    return
                self.plane = TangentPlane.at(inputs, wide, u, margin, gradient).through(self.plane)
                self.miss = abs(margin) / float(np.linalg.norm(gradient))
                self._calibrate()
                if self.miss < _SETTLED:
                    return

    def least_margin(self, evaluator: Evaluator, space: ParameterSpace) -> float:
        """The confidence bound on the margin's quantile at `beta`, corrected by one run as in the AMV method."""
        wide, equal = evaluator.inputs, _equal(space)
        points = self.plane.search(space.draws(equal.scores), self._beta)
        losses = np.nan_to_num(-points.margin, nan=math.inf, posinf=1e300)
        u = self.plane.point_under(wide, points, equal.near_bound(losses))
        error = math.nan
        with suppress(ConvergenceError), evaluator.counter.tolerating():
            error = self._sign * (evaluator.value(u) - self._limit) - self.distance(wide, u[None])[0] * self._slope
        return min(error - float(equal.quantile(losses)), 0.0) if math.isfinite(error) else math.nan

    def distance(self, wide: Inputs, u: Floats) -> Floats:
        """The plane's margin at points of the wider inputs, in standard deviations."""
        return self.plane.margin(wide.from_standard(u), wide._correlated(u)) / self._slope

    @property
    def _slope(self) -> float:
        return float(np.linalg.norm(self.plane.inputs._gradient_in_standard(self.plane.by_z)))

    def _calibrate(self) -> None:
        """Set what the plane's indices lack of `beta`. One of first order lacks the curvature, which a bound needs."""
        fitted = self.plane.search(None)
        if self._order is None:
            self._offset = self._beta - float(fitted.beta[0])
        else:
            self._offset = self._beta - self._flat_beta - (float(fitted.bend[0]) if self._order == 2 else 0.0)


def _equal(space: ParameterSpace) -> WeightedDraws:
    scores = base_scores(space.dimension)
    return WeightedDraws(space, scores, np.full(len(scores), 1 / len(scores)), np.empty((len(scores), 0)))


def union_pf(regions: Sequence[MovingPlane], draws: ParameterDraws) -> Floats:
    """The regions' probabilities were scaled so that, as independent events, they make up pf."""
    with np.errstate(divide="ignore"):
        return floats(-np.expm1(sum(np.log1p(-each.pf(draws)) for each in regions)))


def doubts(regions: Sequence[MovingPlane]) -> Iterator[str]:
    if (miss := max(each.miss for each in regions)) == math.inf:
        yield "the model gave no value and slope there, or no runs were left to ask it"
    elif miss > _DOUBTFUL_MISS:
        yield f"the model was last {miss:.1f} standard deviations from the tangent plane there"


def other_regions(regions: Sequence[MovingPlane], evaluator: Evaluator, predictive_pf: float) -> Iterator[str]:
    """Probe the fitted inputs' tails for a failure that no plane predicts."""
    wide = evaluator.inputs
    if (radius := _PROBE_BEYOND - ndtri(max(predictive_pf, 1e-19))) < _PROBE_INSIDE:
        return
    u = radius * tail_directions(wide, evaluator.quantity.reads)
    u = u[np.all([each.distance(wide, u) > _PROBE_INSIDE for each in regions], axis=0)]
    u = u[: int(min(evaluator.counter.remaining // (len(evaluator.quantity._models) or 1), 4 * wide.dimension))]
    with evaluator.counter.tolerating():
        failed = u[evaluator.probe(u) <= 0] if len(u) else u
    if len(failed):
        point = describe_point(wide.by_name(wide.from_standard(failed[0])))
        yield f"the data also allow a failure of another kind, as at {point}"
