"""Taylor series of a model in its inputs' own units, as functions on standard space. Evaluating one costs no runs.

The mean value methods fit a separable quadratic to the runs at the medians and one std to either side of each.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.errors import ModelError
from psam.inputs import Inputs
from psam.methods.design_point.geometry import length, skew_direction, tangents
from psam.methods.design_point.inverse_form import InverseFormPoints, inverse_form
from psam.methods.design_point.paraboloid import tail_ratio
from psam.response.evaluator import Evaluator

# These were chosen by trial on benchmarks/kinks.py.
#: An input's turn or kink counts if it is at least this share of all the inputs' effects.
_NOTABLE = 0.1
#: An input has a kink if its slopes on the two sides differ by this share of their mean: a ratio of 1.7.
_KINK = 0.5
#: An input is taken to be positive if it still is this many standard deviations below its median.
_POSITIVE = 9.0
#: The step of the differences of the series' own gradient, in standard deviations.
_STEP = 1e-3


def coordinates(x: Floats, logged: Bools | bool) -> Floats:
    """The inputs' values, with the logarithm taken of those that are `logged`."""
    with np.errstate(all="ignore"):
        return x if logged is False else np.where(logged, np.log(x), x)


@dataclass(frozen=True)
class TaylorSeries:
    """level + sum(slopes * dy + curvatures * dy**2 / 2), where dy is the `coordinates` of x, less the centre."""

    inputs: Inputs
    centre: Floats
    level: float
    slopes: Floats
    curvatures: Floats | float = 0.0
    logged: Bools | bool = False

    # Its gradient is exact, so a search has no difference step to enlarge.
    step = noise = 0.0

    def coarsen(self) -> bool:
        return False

    @classmethod
    def linear(cls, inputs: Inputs, u: Floats, level: float, gradient: Floats) -> "TaylorSeries":
        """The first-order series with this value and gradient at u."""
        return cls(inputs, u, level, gradient).moved(u, level, gradient)

    def moved(self, u: Floats, level: float, gradient: Floats) -> "TaylorSeries":
        """The series with the same curvatures, and this value and gradient at u."""
        y, stretch = self._mapped(z := self.inputs._correlated(u))
        by_z = self.inputs._unchained(z, self.inputs._gradient_in_normal(gradient))
        slopes = np.divide(by_z, stretch, out=np.zeros_like(y), where=stretch > 0)
        return replace(self, centre=y, level=level, slopes=slopes)

    def values(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            dy = coordinates(self.inputs.from_standard(u), self.logged) - self.centre
            return floats(self.level + ((self.slopes + self.curvatures * dy / 2) * dy).sum(axis=-1))

    def value(self, u: Floats) -> float:
        return float(self.values(u))

    def gradient(self, u: Floats) -> Floats:
        return self.inputs._gradient_in_standard(self.by_normal(self.inputs._correlated(u)))

    def by_normal(self, z: Floats) -> Floats:
        """The derivatives by the inputs' normal variables. Each depends on its own variable alone, or nearly."""
        y, stretch = self._mapped(z)
        with np.errstate(all="ignore"):
            return self.inputs._chained(z, (self.slopes + self.curvatures * (y - self.centre)) * stretch)

    def _mapped(self, z: Floats) -> tuple[Floats, Floats]:
        """The coordinates at a point, and their derivatives by z."""
        x = self.inputs._from_normal(z)
        with np.errstate(all="ignore"):
            return coordinates(x, self.logged), self.inputs._slopes(z, x) / np.where(self.logged, x, 1.0)


@dataclass(frozen=True)
class Stencil:
    """The 2n + 1 runs. Rows of `x` and `w` are the lower side and the upper."""

    evaluator: Evaluator
    centre: Floats
    median: float
    x: Floats
    w: Floats

    @classmethod
    def run(cls, evaluator: Evaluator) -> "Stencil":
        count = evaluator.dimension
        centre, *x = evaluator.inputs._from_normal(np.outer([0.0, -1.0, 1.0], np.ones(count)))
        if evaluator.inputs._conditional:  # Each input must move by its own scatter, with the others at their medians.
            x = [np.diag(evaluator.inputs._from_normal(side * np.eye(count))) for side in (-1, 1)]
        points = np.concatenate([[centre], *(np.where(np.eye(count), side, centre) for side in x)])
        w = evaluator.counter.values([evaluator.quantity], points, remember=True)[0]
        if not np.isfinite(w).all():
            raise ModelError(
                f"{evaluator.quantity.name} has no finite value within a std of the medians. Use monte_carlo."
            )
        return cls(evaluator, centre, float(w[0]), floats(x), w[1:].reshape(2, count))

    @property
    def flat(self) -> bool:
        return bool((self.w == self.median).all())

    def turning(self) -> list[str]:
        """The inputs that move the response the same way, and by a fair amount, whichever way they go."""
        rises = self.w - self.median
        large = np.abs(rises).min(axis=0) > _NOTABLE * length(np.abs(rises).max(axis=0))
        turns = large & (np.sign(rises[0]) == np.sign(rises[1]))
        return [name for name, turn in zip(self.evaluator.inputs.names, turns, strict=True) if turn]

    def kinked(self) -> Bools:
        """Which inputs have very different slopes on their two sides, even in logarithms."""
        return np.asarray(np.all([np.asarray(each.kinked) for each in self.quadratics()], axis=0))

    def quadratics(self) -> list["Quadratic"]:
        """That of the response, and that of its logarithm if it has one, in which the inputs' effects multiply."""
        fits = [self._fitted(self.median, self.w)]
        if self.median > 0 and (self.w > 0).all():
            fits.append(self._fitted(math.log(self.median), np.log(self.w), logarithmic=True))
        return fits

    def _fitted(self, level: float, sides: Floats, logarithmic: bool = False) -> "Quadratic":
        inputs = self.evaluator.inputs
        # In logarithms on both sides a power law is linear, and most responses are near one.
        logged = logarithmic & (inputs._quantiles([-_POSITIVE])[0] > 0)
        centre = coordinates(self.centre, logged)
        dx = coordinates(self.x, logged) - centre
        # A discrete input that the model does not read may have the same value on both sides as at its median.
        dx = np.where(dx == 0, [[-1.0], [1.0]], dx)
        secants = (sides - level) / dx
        curvatures = 2 * (secants[1] - secants[0]) / (dx[1] - dx[0])
        slopes = secants[1] - curvatures * dx[1] / 2
        nonlinearity = length(curvatures * (dx[1] - dx[0]) ** 2) / (length(sides[1] - sides[0]) or 1e-300)
        jumps = np.abs(secants[1] - secants[0])
        notable = jumps * (dx[1] - dx[0]) > 2 * _NOTABLE * length(sides[1] - sides[0])
        kinked = notable & (jumps > _KINK * np.abs(secants.mean(axis=0)))
        return Quadratic(
            TaylorSeries(inputs, centre, level, slopes, curvatures, logged), logarithmic, nonlinearity, kinked
        )


@dataclass(frozen=True)
class Quadratic:
    """A separable quadratic for a response, or for its logarithm."""

    series: TaylorSeries
    logarithmic: bool
    #: The size of its quadratic terms against its linear ones, over the runs that it was fitted to.
    nonlinearity: float = 0.0
    #: For each input, whether those runs show a kink.
    kinked: Bools | bool = False

    def predict(self, u: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.series.values(u)) if self.logarithmic else self.series.values(u)

    def gradient(self, u: Floats) -> Floats:
        return self.series.gradient(u) * (self.predict(u) if self.logarithmic else 1)

    def linear(self) -> "Quadratic":
        return replace(self, series=replace(self.series, curvatures=0.0))

    def through(self, u: Floats, w: float, gradient: Floats) -> "Quadratic":
        """With the same curvatures, and the response's value and gradient at u."""
        if not self.logarithmic:
            return replace(self, series=self.series.moved(u, w, gradient))
        if w > 0:
            return replace(self, series=self.series.moved(u, math.log(w), gradient / w))
        return Quadratic(TaylorSeries.linear(self.series.inputs, u, w, gradient), logarithmic=False)

    def extremes(self, betas: Floats, start: Floats | None = None) -> InverseFormPoints:
        """Its extremes on the spheres, with values and gradients in the response's own units."""
        series = self.series
        if start is None:
            gradient = series.gradient(np.zeros(series.inputs.dimension))
            # Start slightly off the gradient, or symmetry could hold the search on a saddle.
            way = skew_direction(len(gradient)) * (1e-3 * length(gradient) or 1) + gradient
            start = np.outer(betas, way / length(way))
        found = inverse_form(betas, start, series.values, lambda u: floats([*map(series.gradient, u)]))
        if self.logarithmic:
            found.values = self.predict(found.u)
            with np.errstate(all="ignore"):
                found.gradients *= found.values[:, None]
        return found

    def bends(self, points: InverseFormPoints) -> Floats:
        return floats([*map(self._bend, points.betas, points.u)])

    def _bend(self, beta: float, u: Floats) -> float:
        """What the curvature of the response's level surface at u multiplies the first-order tail probability by."""
        inputs, gradient = self.series.inputs, self.series.gradient(u)
        if not 0 < length(gradient) < math.inf:
            return 1.0
        z = inputs._correlated(u)
        second = (self.series.by_normal(z + _STEP) - self.series.by_normal(z - _STEP)) / (2 * _STEP * length(gradient))
        across = inputs._correlated(tangents(gradient / length(gradient)))
        return tail_ratio(beta, -floats(np.linalg.eigvalsh(np.nan_to_num(across * second) @ across.T)))
