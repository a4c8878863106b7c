"""Sampling about the Gaussian that readings would leave if their responses were linear in standard space.

Each precise reading confines the inputs to a thin slab. A sampler can find where a few slabs meet, but not many, and
not among the hundreds of terms of a field. So the samples are drawn from the Gaussian, and weights correct them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.methods.evidence.events import EvidenceLikelihood
from psam.methods.evidence.stages import Stages
from psam.methods.sampling.mixture import Gaussian, squared_norms
from psam.response.evaluator import Evaluator

# These were chosen by trial on benchmarks/evidence.py.
_MOST_STEPS, _MOST_HALVINGS = 10, 5
#: The responses count as linear where they are within this many of their readings' standard deviations of that.
_LINEAR = 0.2
#: The search ends once a step lowers chi-squared by less than this.
_SETTLED = 0.3
#: Beyond this many of its own standard deviations from a reading, a response must lie on the side that is predicted.
_CLEARLY_APART = 1.5
#: The Gaussian is widened by this factor where the responses are not linear.
_WIDENING = 1.1


@dataclass(frozen=True)
class LinearReadings:
    """The readings' residuals, in standard deviations, as linear functions about the point `at`."""

    at: Floats
    residuals: Floats
    jacobian: Floats

    def __call__(self, u: Floats) -> Floats:
        """A row for each reading."""
        return floats(self.residuals[:, None] + self.jacobian @ (u - self.at).T)

    @cached_property
    def posterior(self) -> Gaussian:
        """The exact posterior for these linear functions, from the singular value decomposition."""
        left, gains, axes = np.linalg.svd(self.jacobian, full_matrices=False)
        pulls = left.T @ (self.jacobian @ self.at - self.residuals)
        return Gaussian(axes.T @ (pulls * gains / (1 + gains**2)), axes.T, 1 / np.hypot(1, gains), 1.0)

    @property
    def widened(self) -> Gaussian:
        exact = self.posterior
        return Gaussian(exact.center, exact.axes, np.minimum(_WIDENING * exact.spreads, 1), 1.0)

    @property
    def chi_squared(self) -> float:
        """The least of |u|**2 plus the squared residuals."""
        peak = self.posterior.center[None]
        return float(_chi_squared(peak[0], self(peak)[:, 0]))

    def is_exact(self, u: Floats, residuals: Floats) -> bool:
        return bool((np.abs(residuals - self(u)) <= _LINEAR).all())

    def has_one_peak(self, u: Floats, residuals: Floats) -> bool:
        """Whether no response turns back to its reading at any of these points, which would give a second peak."""
        predicted, stds = self(u) - self.residuals[:, None], np.linalg.norm(self.jacobian, axis=1)[:, None]
        apart = np.abs(predicted) > _CLEARLY_APART * stds
        return not (apart & (predicted * (residuals - self.residuals[:, None]) <= 0)).any()


def linearised(likelihood: EvidenceLikelihood, stages: Stages, at: Floats) -> LinearReadings | None:
    """The readings about one point, or None if a response has no slope there."""
    responses = [each.response for each in likelihood.readings]
    evaluators = [Evaluator(each, stages.counter_for([each]), every_term=True) for each in responses]
    with stages.counter.tolerating():
        found = [each.values_and_gradients(at[None]) for each in evaluators]
    residuals = likelihood.residuals(floats([value for value, _ in found]))[:, 0]
    jacobian = np.vstack([gradient for _, gradient in found]) / likelihood.stds[:, None]
    usable = np.isfinite(residuals).all() and np.isfinite(jacobian).all() and jacobian.any(axis=1).all()
    return LinearReadings(at, residuals, jacobian) if usable else None


def linearised_at_peak(likelihood: EvidenceLikelihood, stages: Stages, start: LinearReadings) -> LinearReadings | None:
    """The readings about the likeliest inputs, by the Gauss-Newton method. None if that does not converge."""
    linear: LinearReadings | None = start
    for _ in range(_MOST_STEPS):
        if linear is None:
            break
        before, step = _chi_squared(linear.at, linear.residuals), linear.posterior.center - linear.at
        if before - linear.chi_squared < _SETTLED:
            return linear
        for halving in range(_MOST_HALVINGS):
            u = linear.at + step / 2**halving
            residuals = residuals_at(likelihood, stages, u[None])
            if not halving and linear.is_exact(u[None], residuals):
                return LinearReadings(u, residuals[:, 0], linear.jacobian)
            if _chi_squared(u, residuals[:, 0]) < before:
                break
        linear = linearised(likelihood, stages, u)
    return None


def residuals_at(likelihood: EvidenceLikelihood, stages: Stages, u: Floats) -> Floats:
    return likelihood.residuals(stages.values([each.response for each in likelihood.readings], u, far=True))


def log_ratios(gaussian: Gaussian, v: Floats) -> Floats:
    """The logarithm of the inputs' own density over the Gaussian's, where that places the normal points v."""
    return floats((squared_norms(v) - squared_norms(gaussian.place(v))) / 2 - gaussian.log_peak)


class NarrowedInputs(Inputs):
    """Inputs whose standard normal variables have been replaced by a Gaussian, so that any sampler draws from that."""

    def __init__(self, inputs: Inputs, gaussian: Gaussian) -> None:
        self.__dict__.update(inputs.__dict__)
        self._gaussian = gaussian

    def _correlated(self, u: Floats) -> Floats:
        return super()._correlated(self._gaussian.center + self._stretched(u, 1))

    def _independent(self, z: Floats) -> Floats:
        return self._stretched(super()._independent(z) - self._gaussian.center, -1)

    def _gradient_in_standard(self, by_z: Floats) -> Floats:
        return self._stretched(super()._gradient_in_standard(by_z), 1)

    def _gradient_in_normal(self, by_u: Floats) -> Floats:
        return super()._gradient_in_normal(self._stretched(by_u, -1))

    def _correlated_with(self, names: object) -> set[str]:
        return set(self.names)

    def _draw(self, generator: np.random.Generator, count: int) -> Floats:
        return self.from_standard(generator.standard_normal((count, self.dimension)))

    def _stretched(self, u: Floats, power: int) -> Floats:
        axes, spreads = self._gaussian.axes, self._gaussian.spreads
        # einsum, unlike BLAS, rounds alike in a batch of any size, so that a repeated point is recognised.
        along = np.einsum("...i,ik->...k", np.ascontiguousarray(u), axes) * (spreads**power - 1)
        return floats(u + np.einsum("...k,ik->...i", along, axes))


def _chi_squared(u: Floats, residuals: Floats) -> float:
    return float(u @ u + residuals @ residuals)
