"""A model's Taylor series in the inputs' own units, seen from standard space. It costs no runs."""

from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs


@dataclass(frozen=True)
class Expansion:
    """level + sum(slopes * dx + curvatures * dx**2 / 2), where dx = x - centre."""

    inputs: Inputs
    centre: Floats
    level: float
    slopes: Floats
    curvatures: Floats | float = 0.0

    # Its gradient is exact, so a descent finds no differences to coarsen.
    step = noise = 0.0

    def coarsen(self) -> bool:
        return False

    @classmethod
    def linear(cls, inputs: Inputs, u: Floats, level: float, gradient: Floats) -> "Expansion":
        """The first-order series with this value and gradient at u."""
        z = inputs._correlated(u)
        x = inputs._from_normal(z)
        stretch = inputs._slopes(z, x)
        by_z = inputs._gradient_in_normal(gradient)
        return cls(inputs, x, level, np.divide(by_z, stretch, out=np.zeros_like(x), where=stretch > 0))

    def moved(self, u: Floats, level: float, gradient: Floats) -> "Expansion":
        """The series with the same curvatures, and this value and gradient at u."""
        return replace(self.linear(self.inputs, u, level, gradient), curvatures=self.curvatures)

    def values(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            dx = self.inputs.from_standard(u) - self.centre
            return floats(self.level + ((self.slopes + self.curvatures * dx / 2) * dx).sum(axis=-1))

    def value(self, u: Floats) -> float:
        return float(self.values(u))

    def gradient(self, u: Floats) -> Floats:
        return self.inputs._gradient_in_standard(self.by_normal(self.inputs._correlated(u)))

    def by_normal(self, z: Floats) -> Floats:
        """The derivatives by the inputs' normal variables. Each depends on its own variable alone."""
        x = self.inputs._from_normal(z)
        with np.errstate(all="ignore"):
            return (self.slopes + self.curvatures * (x - self.centre)) * self.inputs._slopes(z, x)
