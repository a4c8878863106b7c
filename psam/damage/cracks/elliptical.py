"""Part-through cracks in plates, by the equations of Newman and Raju, and a circular crack under any stress profile.

An elliptical crack has the semi-axes a, through the thickness, and c. A point of its front is (c cos phi, a sin phi).
Newman and Raju (1984), Stress-intensity factor equations for cracks in three-dimensional finite bodies subjected to
tension and bending loads, NASA TM-85793.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from psam.base.analysis import warn
from psam.base.array_checks import Value, check_fields, checked, column, require
from psam.base.arrays import Floats, floats, unwrapped
from psam.damage.cracks.geometry import CrackGeometry, PlateLoading

#: Growth ends at this share of the thickness or width, past which the ligament yields and the equations do not hold.
_END = 0.8


@dataclass(frozen=True, kw_only=True)
class EllipticalCrack(CrackGeometry, PlateLoading):
    """What the surface, corner and embedded cracks share."""

    depth: Value
    half_length: Value
    thickness: Value
    width: Value

    _size_names = ("depth", "half_length")
    _limit_names = ("thickness", "width")
    #: The shares of the plate's thickness and width that Newman and Raju call t and b.
    _shares: ClassVar[tuple[float, float]]
    #: The range of a / c in which the equations were fitted.
    _aspects: ClassVar[tuple[float, float]]
    #: The share of a whole ellipse that the crack is.
    _share_of_ellipse: ClassVar[float]
    _angles: ClassVar[tuple[float, float]]

    def __post_init__(self) -> None:
        check_fields(self, "positive", "thickness", "width")
        self._check_loading()
        self._check_sizes()

    def intensity(self, stress: ArrayLike, angle: ArrayLike = 90.0) -> Any:
        """The stress intensity factor K at a point of the front.

        Parameters
        ----------
        stress
            The nominal stress.
        angle
            The parametric angle in degrees: 90 at the end of the depth, and 0 at the end of the length.

        Returns
        -------
        float or ndarray
        """
        (stresses, phi), (least, most) = checked("finite", stress=stress, angle=angle), self._angles
        require("angle", phi, (phi >= least) & (phi <= most), f"from {least:g} to {most:g} degrees")
        a, c, t, b = np.broadcast_arrays(*self._sizes(), *self._room())
        require("depth", a, a < t, "within the thickness")
        require("half_length", c, c < b, "within the width")
        for text in self._range_warnings(a, c):
            warn(text)
        return unwrapped(stresses * self._at(a, c, np.sin(np.radians(phi)), np.abs(np.cos(np.radians(phi)))))

    def _room(self) -> list[Any]:
        return [self._shares[0] * self.thickness, self._shares[1] * self.width]

    def _limits(self) -> list[Any]:
        return [_END * each for each in self._room()]

    def _intensities(self, *sizes: Floats) -> list[Floats]:
        a, c = sizes
        return [self._at(a, c, 1.0, 0.0), self._at(a, c, 0.0, 1.0)]

    def _area(self, *sizes: Floats) -> Floats:
        return self._share_of_ellipse * math.pi * sizes[0] * sizes[1]

    def _range_warnings(self, *sizes: Floats) -> list[str]:
        (a, c), (t, b), (least, most), slack = sizes, self._room(), self._aspects, 1 + 1e-6
        outside = {
            f"a / c is outside {least:g} to {most:g}": (a / c * slack < least) | (a / c > most * slack),
            f"the depth is over {_END:.0%} of its room": a > _END * t * slack,
            "the length is over half of the width": c > 0.5 * b * slack,
        }
        return [
            f"K is extrapolated beyond Newman and Raju's fit: {why}." for why, where in outside.items() if where.any()
        ]

    def _at(self, a: Floats, c: Floats, sine: Any, cosine: Any) -> Floats:
        """K under a unit stress. The equations have one branch for a <= c and another for a > c."""
        (t, b), long = self._room(), a <= c
        ratio = np.minimum(a / c, c / a)
        along, across = np.where(long, cosine, sine), np.where(long, sine, cosine)
        infinite = np.sqrt(math.pi * a / (1 + 1.464 * ratio**1.65)) * ((ratio * along) ** 2 + across**2) ** 0.25
        return floats(infinite * self._boundary_factor(long, ratio, a / t, c / t, c / b * np.sqrt(a / t), sine, cosine))

    @abstractmethod
    def _boundary_factor(self, long: Any, r: Floats, x: Floats, y: Floats, span: Floats, sine: Any, cosine: Any) -> Any:
        """The effect of the plate's faces and of the loading.

        `long` is a <= c, `r` the lesser of a / c and c / a, `x` a / t, `y` c / t, and `span` c / b * sqrt(a / t).
        """

    def _loading(self, long: Any, r: Floats, x: Floats, sine: Any, constant: float) -> Any:
        """Tension plus bending times H. The surface and the corner crack differ in one constant of H."""
        if not np.any(self.bending):
            return self.tension
        root = r**0.75
        H1 = 1 + x * np.where(long, -0.34 - 0.11 * r, -0.04 - 0.41 * r + (0.55 - 1.93 * root + 1.38 * root**2) * x)
        G1 = np.where(long, -1.22 - 0.12 * r, -2.11 + 0.77 * r)
        G2 = constant + np.where(long, -1.05 * root + 0.47 * root**2, -0.72 * root + 0.14 * root**2)
        return self.tension + self.bending * (H1 + (1 + G1 * x + G2 * x**2 - H1) * sine ** (0.2 + r + 0.6 * x))


@dataclass(frozen=True, kw_only=True)
class SurfaceCrack(EllipticalCrack):
    """A semi-elliptical crack in the middle of a plate's face. Its depth and its length grow apart.

    Its life ends at 80% of the thickness or of the width, if it is not critical before.

    Parameters
    ----------
    depth, half_length
        Its semi-axes a and c.
    thickness, width
        Those of the whole plate.
    tension, bending
        The uniform stress, and the bending stress at the cracked face, as multiples of the nominal stress.

    References
    ----------
    Newman and Raju (1984), NASA TM-85793: within 5% of their finite elements for a / c up to 2.

    Examples
    --------
    >>> round(SurfaceCrack(depth=0.002, half_length=0.01, thickness=0.01, width=0.1).intensity(100), 2)
    8.94
    """

    _shares, _aspects, _share_of_ellipse, _angles = (1, 0.5), (0, 2), 0.5, (0, 180)

    def _boundary_factor(self, long: Any, r: Floats, x: Floats, y: Floats, span: Floats, sine: Any, cosine: Any) -> Any:
        M1 = np.where(long, 1.13 - 0.09 * r, np.sqrt(r) * (1 + 0.04 * r))
        M2 = np.where(long, -0.54 + 0.89 / (0.2 + r), 0.2 * r**4)
        M3 = np.where(long, 0.5 - 1 / (0.65 + r) + 14 * (1 - r) ** 24, -0.11 * r**4)
        g = 1 + (0.1 + 0.35 * np.where(long, 1, r) * x**2) * (1 - sine) ** 2
        finite = (M1 + M2 * x**2 + M3 * x**4) * g / np.sqrt(np.cos(math.pi / 2 * span))
        return finite * self._loading(long, r, x, sine, 0.55)


@dataclass(frozen=True, kw_only=True)
class CornerCrack(EllipticalCrack):
    """A quarter-elliptical crack at a plate's corner. Its depth and its length grow apart.

    Its life ends at 80% of the thickness or of the width, if it is not critical before.

    Parameters
    ----------
    depth, half_length
        Its semi-axes: a through the thickness, and c along the face. c is all of the length that shows.
    thickness, width
        Those of the whole plate.
    tension, bending
        The uniform stress, and the bending stress at the cracked face, as multiples of the nominal stress.

    References
    ----------
    Newman and Raju (1984), NASA TM-85793: within 5% of their finite elements for a / c from 0.2 to 2.

    Examples
    --------
    >>> round(CornerCrack(depth=0.002, half_length=0.01, thickness=0.01, width=0.05).intensity(100), 2)
    9.78
    """

    _shares, _aspects, _share_of_ellipse, _angles = (1, 1), (0.2, 2), 0.25, (0, 90)

    def _boundary_factor(self, long: Any, r: Floats, x: Floats, y: Floats, span: Floats, sine: Any, cosine: Any) -> Any:
        M1 = (1.08 - 0.03 * r) * np.where(long, 1, np.sqrt(r))
        M2 = np.where(long, -0.44 + 1.06 / (0.3 + r), 0.375 * r**2)
        M3 = np.where(long, -0.5 + 0.25 * r + 14.8 * (1 - r) ** 15, -0.25 * r**2)
        square = np.where(long, x, y) ** 2
        g = (1 + (0.08 + 0.4 * square) * (1 - sine) ** 3) * (1 + (0.08 + 0.15 * square) * (1 - cosine) ** 3)
        finite = (M1 + M2 * x**2 + M3 * x**4) * g * np.polyval([27.1, -19.4, 9.4, -0.2, 1], span)
        return finite * self._loading(long, r, x, sine, 0.64)


@dataclass(frozen=True, kw_only=True)
class EmbeddedCrack(EllipticalCrack):
    """An elliptical crack at the centre of a plate's section. Its two axes grow apart.

    Its life ends at 80% of the thickness or of the width, if it is not critical before. Bending enters by the exact
    solution for an infinite solid, times the plate's factor for tension. Both ends of the depth are then taken to grow
    as the worse one does.

    Parameters
    ----------
    depth, half_length
        Its semi-axes: a through the thickness, and c across the width.
    thickness, width
        Those of the whole plate.
    tension, bending
        The uniform stress, and the bending stress at the plate's face, as multiples of the nominal stress.

    References
    ----------
    Newman and Raju (1984), NASA TM-85793. Shah and Kobayashi (1971), Stress intensity factor for an elliptical crack
    under arbitrary normal loading.

    Examples
    --------
    >>> round(EmbeddedCrack(depth=0.002, half_length=0.002, thickness=1, width=1).intensity(400), 1)
    20.2
    """

    _shares, _aspects, _share_of_ellipse, _angles = (0.5, 0.5), (0, math.inf), 1, (-180, 180)

    def _boundary_factor(self, long: Any, r: Floats, x: Floats, y: Floats, span: Floats, sine: Any, cosine: Any) -> Any:
        aspect = x / y
        M = np.where(long, 1, np.sqrt(r)) + 0.05 / (0.11 + aspect**1.5) * x**2 + 0.29 / (0.23 + aspect**1.5) * x**4
        g = 1 - x**4 * np.sqrt(2.6 - 2 * x) * cosine / (1 + 4 * aspect)
        loading = self.tension
        if np.any(self.bending):
            # The ratio of K under the stress y / a to K under a unit stress, in Carlson's form, which holds at a = c.
            E = 2 * special.elliprg(0, aspect**2, 1)
            loading = loading + self.bending * x * sine * E / (E + aspect**2 / 3 * special.elliprd(0, 1, aspect**2))
        return M * g * loading / np.sqrt(np.cos(math.pi / 2 * span))


@dataclass(frozen=True, kw_only=True)
class CircularCrack(CrackGeometry):
    """A circular crack far inside a solid, under a stress that varies across it, as it does beneath a notch.

    It stays circular, and grows at the rate of the worst point of its front.

    Parameters
    ----------
    size
        Its radius. `crack_risk` needs none.
    profile
        The coefficients of the stress, as a multiple of the nominal stress, in powers of the distance y from the
        crack's centre: profile[0] + profile[1] * y + profile[2] * y**2 + ...
    ligament
        The radius up to which the profile holds and the solid's surface is far. A life ends there.

    References
    ----------
    Sneddon (1946), The distribution of stress in the neighbourhood of a crack in an elastic solid. Keer (1964), A class
    of non-symmetrical punch and crack problems.

    Examples
    --------
    >>> round(CircularCrack(size=0.002, profile=[1, 150], ligament=0.01).intensity(400, angle=90), 2)
    24.22
    """

    size: Value | None = None
    profile: Sequence[float] = (1.0,)
    ligament: Value

    def __post_init__(self) -> None:
        check_fields(self, "positive", "ligament")
        (profile,) = checked("finite", profile=column("profile", self.profile))
        object.__setattr__(self, "profile", tuple(profile.tolist()))
        self._check_sizes()

    def intensity(self, stress: ArrayLike, angle: ArrayLike = 90.0) -> Any:
        """The stress intensity factor K at a point of the front.

        Parameters
        ----------
        stress
            The nominal stress.
        angle
            In degrees: the point lies at y = size * sin(angle).

        Returns
        -------
        float or ndarray
        """
        stresses, phi = checked("finite", stress=stress, angle=angle)
        return unwrapped(stresses * self._at(self._sizes()[0], np.sin(np.radians(phi))))

    def _limits(self) -> list[Any]:
        return [self.ligament]

    def _intensities(self, *sizes: Floats) -> list[Floats]:
        # A linear profile is worst at an end. For others, 33 points of the front come within 0.2% of the worst.
        sines = np.linspace(-1, 1, 2 if len(self.profile) < 3 else 33)
        return [floats(self._at(sizes[0][..., None], sines).max(axis=-1))]

    def _area(self, *sizes: Floats) -> Floats:
        return math.pi * sizes[0] ** 2

    def _at(self, radius: Floats, sine: Floats) -> Floats:
        """Each power of y is a sum of harmonics around the front, and harmonic k of power n has a beta function."""
        total = 0.0
        for n, coefficient in enumerate(self.profile):
            harmonics = chebyshev.poly2cheb([0] * n + [1]) * special.beta((n + np.arange(n + 1) + 2) / 2, 0.5)
            total = total + coefficient * radius**n * chebyshev.chebval(sine, harmonics)
        return floats(total * np.sqrt(radius / math.pi))
