"""The shape of a blade's section, and the flare of its root."""

import math
from functools import cache

import numpy as np

from psam.base.arrays import Floats, floats
from psam.structures.fem.quadrature import gauss

#: The thickness of NACA's four-digit sections with a closed tail, as coefficients of sqrt(x), x, x^2, x^3 and x^4, over
#: the greatest thickness (Abbott and von Doenhoff, 1959, Theory of Wing Sections, 6.4).
_NACA = 10 * np.array([0.2969, -0.1260, -0.3516, 0.2843, -0.1036])
#: A mapped mesh needs edges with some thickness. The nose ahead of this fraction of the chord is a parabola, and the
#: trailing edge has this fraction of the greatest thickness, as a cast turbine blade's has.
_NOSE, _TRAILING_EDGE = 0.03, 0.25
#: A fillet's arc ends at 60 degrees, since elements in the rest of it would be slivers. It has two rows of 30 degrees.
#: These are the heights of their tops above the root, in radii.
FILLET_ROWS = math.sin(math.pi / 3) - np.array([math.sin(math.pi / 6), 0])


def airfoil(across: Floats, through: Floats) -> tuple[Floats, Floats]:
    """At fractions of chord and thickness: the place along a unit chord, and the offset in a unit thickness."""
    x = _NOSE + (1 - _NOSE) * across
    thickness = x[..., None] ** [0.5, 1, 2, 3, 4] @ _NACA + _TRAILING_EDGE * x**3
    return x - _NOSE * 4 * through * (1 - through) * (1 - across) ** 2, (through - 0.5) * thickness


def camber_line(x: Floats) -> Floats:
    """A parabola of unit height."""
    return 4 * x * (1 - x)


@cache
def airfoil_centroid() -> tuple[float, float]:
    """Along a unit chord, and in a camber of unit height."""
    (points, weights), step = gauss(6), 1e-6
    across, through = np.meshgrid(points, points)
    x, z = airfoil(across, through)
    (x_a, z_a), (x_t, z_t) = (
        np.subtract(airfoil(*moved), (x, z)) for moved in ((across + step, through), (across, through + step))
    )
    area = (x_a * z_t - x_t * z_a) * np.outer(weights, weights)
    return float(np.average(x, weights=area)), float(np.average(camber_line(x), weights=area))


def flare(height: Floats, radius: float) -> Floats:
    """How far a fillet stands out from the section, at a height above the root."""
    return floats(radius - np.sqrt(radius**2 - (radius * FILLET_ROWS[-1] - height.clip(0)).clip(0) ** 2))
