"""A model's Taylor series in the inputs' own units, seen from standard space. It costs no runs."""

from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Bools, Floats, floats
from psam.inputs import Inputs


def coordinates(x: Floats, logged: Bools | bool) -> Floats:
    """The inputs' values, with the logarithm taken of those that are `logged`."""
    with np.errstate(all="ignore"):
        return x if logged is False else np.where(logged, np.log(x), x)


@dataclass(frozen=True)
class Expansion:
    """level + sum(slopes * dy + curvatures * dy**2 / 2), where dy is the `coordinates` of x, less the centre."""

    inputs: Inputs
    centre: Floats
    level: float
    slopes: Floats
    curvatures: Floats | float = 0.0
    logged: Bools | bool = False

    # Its gradient is exact, so a descent finds no differences to coarsen.
    step = noise = 0.0

    def coarsen(self) -> bool:
        return False

    @classmethod
    def linear(cls, inputs: Inputs, u: Floats, level: float, gradient: Floats) -> "Expansion":
        """The first-order series with this value and gradient at u."""
        return cls(inputs, u, level, gradient).moved(u, level, gradient)

    def moved(self, u: Floats, level: float, gradient: Floats) -> "Expansion":
        """The series with the same curvatures, and this value and gradient at u."""
        y, stretch = self._mapped(self.inputs._correlated(u))
        slopes = np.divide(self.inputs._gradient_in_normal(gradient), stretch, out=np.zeros_like(y), where=stretch > 0)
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
        """The derivatives by the inputs' normal variables. Each depends on its own variable alone."""
        y, stretch = self._mapped(z)
        with np.errstate(all="ignore"):
            return (self.slopes + self.curvatures * (y - self.centre)) * stretch

    def _mapped(self, z: Floats) -> tuple[Floats, Floats]:
        """The coordinates at a point, and their derivatives by z."""
        x = self.inputs._from_normal(z)
        with np.errstate(all="ignore"):
            return coordinates(x, self.logged), self.inputs._slopes(z, x) / np.where(self.logged, x, 1.0)
