"""The properties of a cross-ply composite, from those of its fibre and matrix."""

import dataclasses
import math
import reprlib

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.materials.elastic import Isotropic, Orthotropic, as_sheet


def cross_ply(
    *, fibre: Isotropic | Orthotropic, matrix: Isotropic, volume_fraction: float, axial_share: float = 0.5
) -> Orthotropic:
    """Many thin plies, `axial_share` of them with their fibres along axis 1 and the rest along axis 2.

    A ply follows Chamis's simplified micromechanics (1983), with Schapery's expansions (1968), and the plies are joined
    by lamination theory. An orthotropic fibre has its axis 1 along its length. There is no crimp, void or crack.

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
    # Plies carry a transverse shear one after another, so their compliances add.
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
