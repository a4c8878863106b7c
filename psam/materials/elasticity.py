"""Linear elastic materials, and the properties of a cross-ply composite from those of its fibre and matrix.

A stiffness is a 6 x 6 matrix in Voigt's order (11, 22, 33, 23, 13, 12), and acts on engineering shear strains.
"""

import dataclasses
import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import InputError

#: VOIGT[i, j] is the place of a tensor's component ij, so `vector[..., VOIGT]` is the 3 x 3 stress tensor.
VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_FIRST, _SECOND = np.array([0, 1, 2, 1, 0, 0]), np.array([0, 1, 2, 2, 2, 1])


@dataclass(frozen=True, kw_only=True)
class Isotropic:
    """A material that is the same in every direction.

    Parameters
    ----------
    E, nu
        Young's modulus and Poisson's ratio.
    density
        The mass per unit volume, which is not the weight.
    expansion
        The coefficient of thermal expansion.

    Examples
    --------
    >>> Isotropic(E=26e6, nu=0.3, density=7.3e-4).G
    10000000.0
    """

    E: float
    nu: float
    density: float
    expansion: float = 0.0

    def __post_init__(self) -> None:
        _check(self, E=checks.positive, nu=_poisson, density=checks.positive, expansion=checks.number)

    @property
    def G(self) -> float:
        return self.E / (2 * (1 + self.nu))

    @property
    def stiffness(self) -> Floats:
        return _cubic_stiffness(self.E, self.G, self.nu)


@dataclass(frozen=True, kw_only=True)
class Cubic:
    """A single crystal of cubic symmetry.

    Parameters
    ----------
    E, G, nu
        Young's modulus, the shear modulus and Poisson's ratio, along the crystal's own axes.
    density
        The mass per unit volume.
    expansion
        The coefficient of thermal expansion.
    angles
        Rotations of the crystal about the part's fixed x, y and z axes, in that order, in radians.

    Examples
    --------
    >>> crystal = Cubic(E=18.36e6, G=18.63e6, nu=0.386, density=8.05e-4, angles=(0, 0, math.pi / 4))
    >>> round(1e-6 / np.linalg.inv(crystal.stiffness)[0, 0].item(), 1)  # the modulus along <110>
    33.2
    """

    E: float
    G: float
    nu: float
    density: float
    expansion: float = 0.0
    angles: Sequence[float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        _check(self, E=checks.positive, G=checks.positive, nu=_poisson, density=checks.positive)
        _check(self, expansion=checks.number, angles=_angles)

    @property
    def rotation(self) -> Floats:
        """The matrix whose columns are the crystal's axes [100], [010] and [001] in the part's coordinates."""
        return _rotation(self.angles)

    @property
    def stiffness(self) -> Floats:
        """The stiffness in the part's coordinates."""
        return rotated_stiffness(_cubic_stiffness(self.E, self.G, self.nu), self.rotation)


@dataclass(frozen=True, kw_only=True)
class Orthotropic:
    """An orthotropic material: a sheet with axes 1 and 2 in its plane, or with `E3`, `nu13` and `nu23` a solid.

    Parameters
    ----------
    E1, E2, G12
        Young's moduli along axes 1 and 2, and the shear modulus between them.
    nu12
        The contraction along 2 for a unit extension under a stress along 1.
    density
        The mass per unit volume.
    expansion
        The coefficient of thermal expansion: one for all axes, or one along each. A solid needs three.
    G13, G23
        The transverse shear moduli, which default to `G12`.
    E3, nu13, nu23
        The constants along axis 3, which only a `Solid` needs.
    angles
        For a `Solid`, rotations of the material's axes about the part's fixed x, y and z, in that order, in radians.

    Examples
    --------
    >>> Orthotropic(E1=30e6, E2=15e6, G12=10e6, nu12=0.2, density=2.4e-4).nu21
    0.1
    """

    E1: float
    E2: float
    G12: float
    nu12: float
    density: float
    expansion: float | Sequence[float] = 0.0
    G13: float | None = None
    G23: float | None = None
    E3: float | None = None
    nu13: float | None = None
    nu23: float | None = None
    angles: Sequence[float] | None = None

    def __post_init__(self) -> None:
        _check(self, E1=checks.positive, E2=checks.positive, G12=checks.positive, density=checks.positive)
        _check(self, nu12=checks.number, expansion=_one_or_by_axis)
        optional = dict.fromkeys(["G13", "G23", "E3"], checks.positive) | dict.fromkeys(["nu13", "nu23"], checks.number)
        _check(self, **{name: rule for name, rule in optional.items() if getattr(self, name) is not None})
        if self.angles is not None:
            _check(self, angles=_angles)
        if self.nu12 * self.nu21 >= 1:
            limit = math.sqrt(self.E1 / self.E2)
            raise InputError(f"nu12 must be smaller in size than sqrt(E1 / E2) = {limit:g}, not {self.nu12:g}.")

    @property
    def nu21(self) -> float:
        return self.nu12 * self.E2 / self.E1

    @property
    def plane_stiffness(self) -> Floats:
        """The 3 x 3 stiffness in plane stress, in the order (11, 22, 12)."""
        scale = 1 / (1 - self.nu12 * self.nu21)
        cross = scale * self.nu12 * self.E2
        return np.array([[scale * self.E1, cross, 0], [cross, scale * self.E2, 0], [0, 0, self.G12]])

    @property
    def transverse_moduli(self) -> Floats:
        """G13 and G23."""
        return np.array([self.G13 or self.G12, self.G23 or self.G12])

    @property
    def thermal_strain(self) -> Floats:
        """The free strain (11, 22, 12) for each degree."""
        return np.append(np.resize(self.expansion, 2), 0.0)

    @property
    def rotation(self) -> Floats:
        """The matrix whose columns are the material's axes in the part's coordinates."""
        return _rotation(self.angles or (0.0, 0.0, 0.0))

    @property
    def stiffness(self) -> Floats:
        """The 6 x 6 stiffness of a solid, in the part's coordinates."""
        if self.E3 is None or self.nu13 is None or self.nu23 is None:
            raise InputError("An orthotropic solid needs E3, nu13 and nu23, as well as the constants in the plane.")
        moduli, ratios = (self.E1, self.E2, self.E3), (self.nu12, self.nu13, self.nu23)
        return rotated_stiffness(
            orthotropic_stiffness(*moduli, *ratios, self.G12, *self.transverse_moduli), self.rotation
        )


@dataclass(frozen=True)
class TemperatureDependent:
    """A material for a `Solid`, whose properties are interpolated linearly between temperatures.

    Beyond the table the end values hold, and the solution warns. The density is taken at the part's stress-free
    temperature, since heating does not change its mass.

    Parameters
    ----------
    materials
        The material at each of two or more temperatures, as a dict or as pairs. All must be of one class.
    expansion_from
        The temperature from which the coefficients of expansion were measured. They are secant (mean) coefficients, as
        handbooks give them. It is needed only if they vary.

    Examples
    --------
    >>> cold = Isotropic(E=200e3, nu=0.3, density=8.2e-9, expansion=12e-6)
    >>> hot = Isotropic(E=160e3, nu=0.3, density=8.2e-9, expansion=15e-6)
    >>> list(TemperatureDependent({650: hot, 20: cold}, expansion_from=20).materials)
    [20.0, 650.0]
    """

    materials: Sequence[tuple[float, Isotropic | Cubic | Orthotropic]] | Mapping[float, Isotropic | Cubic | Orthotropic]
    expansion_from: float | None = None

    def __post_init__(self) -> None:
        try:
            given = dict(self.materials)
        except (TypeError, ValueError):
            given = {}
        rows = list(given.values())
        if len(rows) < 2 or {*map(type, rows)} not in ({Isotropic}, {Cubic}, {Orthotropic}):
            raise InputError(
                "materials must be a dict of two or more by temperature, all Isotropic, all Cubic or all Orthotropic, "
                f"not {reprlib.repr(self.materials)}."
            )
        table = {checks.number("Each temperature", key): each for key, each in given.items()}
        object.__setattr__(self, "materials", dict(sorted(table.items())))
        if self.expansion_from is not None:
            _check(self, expansion_from=checks.number)
        elif len({each.expansion for each in rows}) > 1:
            raise InputError("The expansion varies, so give expansion_from, the temperature that it is measured from.")


def orthotropic_stiffness(*constants: float) -> Floats:
    """The stiffness in a material's own axes, from E1, E2, E3, nu12, nu13, nu23, G12, G13 and G23."""
    E1, E2, E3, nu12, nu13, nu23, G12, G13, G23 = constants
    compliance = np.diag(1 / np.array([E1, E2, E3, G23, G13, G12]))
    compliance[[0, 0, 1], [1, 2, 2]] = compliance[[1, 2, 2], [0, 0, 1]] = -nu12 / E1, -nu13 / E1, -nu23 / E2
    if np.linalg.eigvalsh(compliance)[0] <= 0:
        raise InputError("nu12, nu13 and nu23 are too large for the moduli: the material would be unstable.")
    return np.asarray(np.linalg.inv(compliance), dtype=np.float64)


def rotated_stiffness(stiffness: Floats, rotation: Floats) -> Floats:
    """A stiffness in the part's coordinates, by Bond's transformation. The rotation's columns are its own axes."""
    rows, columns = rotation[_FIRST], rotation[_SECOND]
    bond = rows[:, _FIRST] * columns[:, _SECOND]
    bond[:, 3:] += (rows[:, _SECOND] * columns[:, _FIRST])[:, 3:]
    return np.asarray(bond @ stiffness @ bond.T)


def _rotation(angles: Sequence[float]) -> Floats:
    (cx, cy, cz), (sx, sy, sz) = np.cos(angles), np.sin(angles)
    about_x = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_z = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    return np.asarray(about_z @ about_y @ about_x)


def as_sheet(material: Isotropic | Orthotropic) -> Orthotropic:
    """The material as an orthotropic sheet in its own axes."""
    if isinstance(material, Orthotropic):
        if any(material.angles or ()):
            raise InputError("A sheet or a fibre cannot be rotated: angles are only for the material of a Solid.")
        return material
    E, G, nu = material.E, material.G, material.nu
    return Orthotropic(E1=E, E2=E, G12=G, nu12=nu, density=material.density, expansion=material.expansion)


def _cubic_stiffness(E: float, G: float, nu: float) -> Floats:
    scale = E / ((1 + nu) * (1 - 2 * nu))
    stiffness = np.diag([scale * (1 - 2 * nu)] * 3 + [G] * 3)
    stiffness[:3, :3] += scale * nu
    return stiffness


def _check(material: object, **rules: Callable[[str, object], object]) -> None:
    for name, rule in rules.items():
        object.__setattr__(material, name, rule(name, getattr(material, name)))


def _poisson(name: str, value: object) -> float:
    nu = checks.number(name, value)
    if not -1 < nu < 0.5:
        raise InputError(f"{name} must lie strictly between -1 and 0.5, not {nu:g}.")
    return nu


def _angles(name: str, value: object) -> tuple[float, ...]:
    if not isinstance(value, list | tuple | np.ndarray) or np.shape(np.array(value, dtype=object)) != (3,):
        raise InputError(f"{name} must be three angles in radians, about x, y and z, not {value!r}.")
    return tuple(checks.number(f"{name}[{i}]", angle) for i, angle in enumerate(value))


def _one_or_by_axis(name: str, value: object) -> float | tuple[float, ...]:
    if isinstance(value, list | tuple | np.ndarray) and np.shape(np.array(value, dtype=object)) in ((2,), (3,)):
        return tuple(checks.number(f"{name}[{i}]", each) for i, each in enumerate(value))
    return checks.number(name, value)


def cross_ply(
    *, fibre: Isotropic | Orthotropic, matrix: Isotropic, volume_fraction: float, axial_share: float = 0.5
) -> Orthotropic:
    """The properties of a laminate of many thin plies at 0 and 90 degrees.

    Each ply follows Chamis's micromechanics, with Schapery's expansion coefficients, and the plies are combined by
    lamination theory. Crimp, voids and cracks are not modelled.

    Parameters
    ----------
    fibre
        The fibre's material. An orthotropic fibre has its axis 1 along its length.
    matrix
        The matrix material.
    volume_fraction
        The fibres' fraction of the volume.
    axial_share
        The fraction of the plies whose fibres lie along axis 1. The rest lie along axis 2.

    Returns
    -------
    Orthotropic
        The laminate, as one sheet.

    References
    ----------
    Chamis (1983), Simplified composite micromechanics equations for hygral, thermal and mechanical properties.

    Schapery (1968), Thermal expansion coefficients of composite materials based on energy principles.

    Examples
    --------
    >>> glass, epoxy = Isotropic(E=72, nu=0.2, density=2.5), Isotropic(E=3.5, nu=0.35, density=1.2)
    >>> round(cross_ply(fibre=glass, matrix=epoxy, volume_fraction=0.6, axial_share=1).E1, 1)
    44.6
    """
    if not isinstance(fibre, Isotropic | Orthotropic) or not isinstance(matrix, Isotropic):
        raise InputError(
            f"fibre must be Isotropic or Orthotropic, and matrix Isotropic, not {reprlib.repr((fibre, matrix))}."
        )
    share = checks.probability("axial_share", axial_share, ends=True)
    ply = _ply(as_sheet(fibre), matrix, checks.probability("volume_fraction", volume_fraction, ends=True))

    turned = [1, 0, 2]
    stiffness, stress = ply.plane_stiffness, ply.plane_stiffness @ ply.thermal_strain
    compliance = np.linalg.inv(share * stiffness + (1 - share) * stiffness[np.ix_(turned, turned)])
    E1, E2, G12 = 1 / compliance.diagonal()
    # Under transverse shear the plies act in series, so their compliances add.
    G13, G23 = 1 / (share / ply.transverse_moduli + (1 - share) / ply.transverse_moduli[::-1])
    expansion = (compliance @ (share * stress + (1 - share) * stress[turned]))[:2]
    return dataclasses.replace(
        ply, E1=E1, E2=E2, G12=G12, nu12=-compliance[0, 1] * E1, G13=G13, G23=G23, expansion=tuple(expansion)
    )


def _ply(fibre: Orthotropic, matrix: Isotropic, fraction: float) -> Orthotropic:
    def mixed(of_fibre: float, of_matrix: float) -> float:
        return fraction * of_fibre + (1 - fraction) * of_matrix

    def across(of_fibre: float, of_matrix: float) -> float:
        return of_matrix / (1 - math.sqrt(fraction) * (1 - of_matrix / of_fibre))

    E1, nu12 = mixed(fibre.E1, matrix.E), mixed(fibre.nu12, matrix.nu)
    lengthwise, crosswise, _ = fibre.thermal_strain
    along = mixed(fibre.E1 * lengthwise, matrix.E * matrix.expansion) / E1
    return Orthotropic(
        E1=E1,
        E2=across(fibre.E2, matrix.E),
        G12=across(fibre.G12, matrix.G),
        G23=across(fibre.transverse_moduli[1], matrix.G),
        nu12=nu12,
        density=mixed(fibre.density, matrix.density),
        expansion=(
            along,
            mixed(crosswise + fibre.nu12 * lengthwise, (1 + matrix.nu) * matrix.expansion) - nu12 * along,
        ),
    )
