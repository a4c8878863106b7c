"""Small motions of a cylindrical shell about its loaded state, with n waves around it.

The theory is that of Sanders (1963), with transverse shear. The fields are the axial, hoop and outward displacements
and two rotations of the normal. Every matrix is a quadratic in n.
"""

from dataclasses import dataclass

import numpy as np

from psam.base.arrays import Floats
from psam.structures.fem import banded
from psam.structures.fem.line_elements import DEGREE, nodes
from psam.structures.liner.wall import Wall, WallState

# Rows that pick out a field, its slope along the axis, and n times the field.
(_U, _V, _W, _A, _B), (_DU, _DV, _DW, _DA, _DB), (_NU, _NV, _NW, _NA, _NB) = np.eye(15).reshape(3, 5, 15)


@dataclass(frozen=True, eq=False)
class HarmonicMatrix:
    """A banded matrix as a function of the number of waves."""

    #: The coefficients of 1, n and n squared.
    terms: tuple[Floats, ...]

    def __call__(self, waves: int) -> Floats:
        matrix = self.terms[-1]
        for term in self.terms[-2::-1]:
            matrix = matrix * waves + term
        return matrix

    def __sub__(self, other: "HarmonicMatrix") -> "HarmonicMatrix":
        return HarmonicMatrix(tuple(mine - theirs for mine, theirs in zip(self.terms, other.terms, strict=True)))


def numbering(wall: Wall) -> banded.BandNumbering:
    return wall.numbering((wall.clamped, True, True, wall.clamped, True))


def mass(wall: Wall) -> HarmonicMatrix:
    translation = wall.material.density * wall.thickness
    density = np.diag([translation] * 3 + [translation * wall.thickness**2 / 12] * 2 + [0] * 5)
    return HarmonicMatrix((numbering(wall).matrix(wall.matrices(density)),))


def stiffness(wall: Wall, state: WallState) -> HarmonicMatrix:
    """The tangent stiffness: of the material in its deflected shape, of the stress, and of a pressure that follows."""
    r, slope = wall.radius, state.slope[..., None, None]
    tilt, roll, spin = _DW, -(_NW + _V) / r, (_DV + _NU / r) / 2
    stretches = [_DU, (_NV + _W) / r, _DV - _NU / r]
    curvatures = [_DA, _NB / r, _DB - _NA / r + spin / r]
    strains = np.array([*stretches, *curvatures, _A + tilt, _B + roll])
    from_slope = np.zeros_like(strains)
    from_slope[0], from_slope[2] = tilt, roll
    coupling = strains.T @ wall.section @ from_slope

    # The second variation of the enclosed volume.
    volume = np.outer(_W, _W / r + 2 * _NV / r + _DU) + np.outer(_V, _V / r) - np.outer(_U, _DW)
    uniform = strains.T @ wall.section @ strains + state.pressure * (volume + volume.T) / 2
    uniform += wall.tension(state.pressure, state.axial_force) * (np.outer(tilt, tilt) + np.outer(spin, spin))
    density = uniform + state.hoop_force[..., None, None] * (np.outer(roll, roll) + np.outer(spin, spin))
    density += slope * (coupling + coupling.T + slope * (from_slope.T @ wall.section @ from_slope))

    terms = np.zeros((3, *state.slope.shape, 10, 10))
    terms[0], terms[2, ..., :5, :5] = density[..., :10, :10], density[..., 10:, 10:]
    terms[1, ..., :5] = density[..., :10, 10:]
    terms[1] += terms[1].mT
    return HarmonicMatrix(tuple(numbering(wall).matrix(wall.matrices(term)) for term in terms))


def displacements(wall: Wall, shape: Floats | None) -> Floats:
    """A mode's three displacements by node, with a largest of 1. Where there is no mode they are zero."""
    if shape is None:
        return np.zeros((len(nodes(wall.edges)), 3))
    by_element = numbering(wall).by_element(shape).reshape(-1, DEGREE + 1, 5)[..., :3]
    by_node = np.vstack([*by_element[:, :-1], by_element[-1, -1]])
    return np.asarray(by_node / (by_node.flat[np.abs(by_node).argmax()] or 1.0))
