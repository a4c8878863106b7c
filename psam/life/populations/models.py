"""The life models of mixed populations and of competing modes."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.special import expit, log_expit

from psam.base.arrays import Floats
from psam.life.likelihood.kernels import Kernel
from psam.life.nonlinear.model import LifeModel, LocationScale, Scored, log_sum

_Term: TypeAlias = Callable[[Floats, Floats, Floats], Scored]


class TwoPopulations(LifeModel):
    """A mixture, with theta = (mu1, ln sigma1, mu2, ln sigma2, the log odds of the first population's share)."""

    def __init__(self, kernel: Kernel) -> None:
        self.part = LocationScale(kernel)

    def log_density(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        return self._mixed(self.part.log_density, theta, y, x)

    def log_failure(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        return self._mixed(self.part.log_failure, theta, y, x)

    def log_survival(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        return self._mixed(self.part.log_survival, theta, y, x)

    def centre(self, theta: Floats, x: Floats) -> float:
        return float(min(theta[0], theta[2]))

    @staticmethod
    def _mixed(term: _Term, theta: Floats, y: Floats, x: Floats) -> Scored:
        parts = []
        for own, sign in ((slice(0, 2), 1), (slice(2, 4), -1)):
            gradient = np.zeros((5, len(y)))
            value, gradient[own] = term(theta[own], y, x)
            gradient[4] = sign * expit(-sign * theta[4])
            parts.append((value + log_expit(sign * theta[4]), gradient))
        return log_sum(*parts)


class DefectiveShare(LifeModel):
    """Only a share of the units can fail, with theta = (mu, ln sigma, ln share)."""

    def __init__(self, kernel: Kernel) -> None:
        self.part = LocationScale(kernel)

    def log_density(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        return self._of_share(self.part.log_density, theta, y, x)

    def log_failure(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        return self._of_share(self.part.log_failure, theta, y, x)

    def log_survival(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        defective, gradient = self._of_share(self.part.log_survival, theta, y, x)
        total = np.logaddexp(defective, np.log(-math.expm1(theta[2])) if theta[2] < 0 else -np.inf)
        gradient *= np.exp(defective - total)
        gradient[2] = -np.expm1(np.minimum(-total, 300))
        return total, gradient

    def centre(self, theta: Floats, x: Floats) -> float:
        return float(theta[0])

    @staticmethod
    def _of_share(term: _Term, theta: Floats, y: Floats, x: Floats) -> Scored:
        value, gradient = term(theta[:2], y, x)
        return value + theta[2], np.vstack([gradient, np.ones_like(y)])


class CompetingRisks(LifeModel):
    """The first of independent failure modes, with (mu, ln sigma) in theta for each."""

    def __init__(self, kernels: Sequence[Kernel]) -> None:
        self.parts = [LocationScale(kernel) for kernel in kernels]

    def log_density(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        sound, by_sound = self.log_survival(theta, y, x)
        hazards = []
        for number, (part, own) in enumerate(zip(self.parts, theta.reshape(-1, 2), strict=True)):
            density, survival = part.log_density(own, y, x), part.log_survival(own, y, x)
            gradient = np.zeros_like(by_sound)
            gradient[2 * number : 2 * number + 2] = density[1] - survival[1]
            hazards.append((density[0] - survival[0], gradient))
        hazard, by_hazard = functools.reduce(log_sum, hazards)
        return sound + hazard, by_sound + by_hazard

    def log_failure(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        sound, gradient = self.log_survival(theta, y, x)
        return np.log(-np.expm1(sound)), -gradient / np.expm1(-sound)

    def log_survival(self, theta: Floats, y: Floats, x: Floats) -> Scored:
        each = [part.log_survival(own, y, x) for part, own in zip(self.parts, theta.reshape(-1, 2), strict=True)]
        return np.sum([value for value, _ in each], axis=0), np.vstack([gradient for _, gradient in each])

    def centre(self, theta: Floats, x: Floats) -> float:
        return float(theta[::2].min())
