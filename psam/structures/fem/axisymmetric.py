"""Linear elasticity of a body of revolution, on a mapped grid of quadrilaterals.

Strains and stresses are in the order (rr, zz, hoop, rz). An element's unknowns are its nodes' radial displacements,
then their axial ones. Forces and volumes are those of whole rings.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psam.base.arrays import Floats, floats
from psam.materials.elasticity import Isotropic
from psam.structures.fem.line_elements import DEGREE, chain, gauss, shapes

#: The strain that the material would take if it were free, as a function of r and z, with a last axis of four.
FreeStrain: TypeAlias = Callable[[Floats, Floats], Floats]

#: A unit strain in every direction, as heat causes.
SWELLING = np.array([1.0, 1.0, 1.0, 0.0])


class Rule:
    """The shape functions at a square of places in the reference element, with the places' weights."""

    def __init__(self, places: ArrayLike, weights: ArrayLike = 0.0) -> None:
        values, slopes = shapes(places)
        self.weights = np.outer(floats(weights), floats(weights)).ravel()
        #: By (value, slope along the grid, slope across it), place and node.
        self.table = np.array([np.kron(values, values), np.kron(slopes, values), np.kron(values, slopes)])

    def __call__(self, by_node: Floats) -> Floats:
        """The value and both slopes of a quantity given by element and node; by element and place."""
        return by_node @ self.table.mT


_GAUSS = Rule(*gauss(DEGREE + 1))
_EDGE_VALUES, _EDGE_SLOPES = shapes(gauss(DEGREE + 1)[0])


def by_element(lattice: np.ndarray) -> np.ndarray:
    """Pairs given by the grid's column and row of nodes, gathered by element, member of the pair and node."""
    along, across = (chain(size // DEGREE) for size in lattice.shape[:2])
    gathered = lattice[along[:, None, :, None], across[None, :, None, :]]
    return np.ascontiguousarray(gathered.reshape(len(along) * len(across), -1, 2).mT)


class Sites:
    """Where a rule's places lie in each element, and how slopes there turn into derivatives in r and z."""

    def __init__(self, nodes: Floats, rule: Rule) -> None:
        (self.r, r_along, r_across), (self.z, z_along, z_across) = rule(nodes[:, 0]), rule(nodes[:, 1])
        jacobian = r_along * z_across - r_across * z_along
        self.area = np.abs(jacobian) * rule.weights
        self.volume = 2 * math.pi * self.r * self.area
        self.by_r = z_across / jacobian, -z_along / jacobian
        self.by_z = -r_across / jacobian, r_along / jacobian


@dataclass(frozen=True, eq=False)
class Body:
    """A section of one material."""

    #: r and z, by the grid's column and row of nodes.
    lattice: Floats
    material: Isotropic

    @cached_property
    def nodes(self) -> Floats:
        return by_element(self.lattice)

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.nodes, _GAUSS)

    def stiffness(self) -> Floats:
        return self._strains.mT @ self._strains

    def force(self, free_strain: FreeStrain, speed: float = 0.0, traction: float = 0.0) -> Floats:
        """The nodal forces of a free strain, of spin in radians a second, and of a pull on the last column."""
        sites, side = self.sites, DEGREE + 1
        weighted = free_strain(sites.r, sites.z) @ self._root * np.sqrt(sites.volume)[..., None]
        force = floats(weighted.reshape(len(weighted), 1, -1) @ self._strains)[:, 0]
        force[:, : side**2] += (self.material.density * speed**2 * sites.r * sites.volume) @ _GAUSS.table[0]
        r, z = np.moveaxis(self.lattice[-1, chain(self.lattice.shape[1] // DEGREE)], -1, 0)
        area = 2 * math.pi * (r @ _EDGE_VALUES.T) * np.abs(z @ _EDGE_SLOPES.T) * gauss(side)[1]
        force[-len(area) :, side**2 - side : side**2] += traction * area @ _EDGE_VALUES
        return force

    def stress(self, displacement: Floats, free_strain: FreeStrain, rule: Rule = _GAUSS) -> tuple[Sites, Floats]:
        """The rule's sites, and the stress at each, from displacements by element."""
        sites = self.sites if rule is _GAUSS else Sites(self.nodes, rule)
        (u, *u_slopes), (_, *w_slopes) = map(rule, np.split(displacement, 2, axis=1))
        (u_r, u_z), (w_r, w_z) = (
            [along * by[0] + across * by[1] for by in (sites.by_r, sites.by_z)]
            for along, across in (u_slopes, w_slopes)
        )
        # On the axis, u / r tends to the slope of u.
        hoop = np.divide(u, sites.r, out=u_r.copy(), where=sites.r > 1e-12 * self.lattice[..., 0].max())
        strain = np.stack([u_r, w_z, hoop, u_z + w_r], axis=-1)
        return sites, (strain - free_strain(sites.r, sites.z)) @ self._elasticity

    def mean_stress(self, displacement: Floats, free_strain: FreeStrain) -> Floats:
        """The stress averaged over the section's area."""
        sites, stress = self.stress(displacement, free_strain)
        return np.asarray(sites.area.ravel() @ stress.reshape(-1, 4) / sites.area.sum())

    @cached_property
    def _elasticity(self) -> Floats:
        return self.material.stiffness[np.ix_([0, 1, 2, 5], [0, 1, 2, 5])]

    @cached_property
    def _root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self._elasticity), dtype=np.float64)

    @cached_property
    def _strains(self) -> Floats:
        """From unknowns to strains, so weighted that the squares of the strains sum to twice the energy."""
        sites = self.sites
        # By element, point, displacement, (value and two slopes), and strain.
        parts = np.zeros((*sites.r.shape, 2, 3, 4))
        parts[..., 0, 0, 2] = 1 / sites.r
        for slope, (by_r, by_z) in enumerate(zip(sites.by_r, sites.by_z, strict=True), 1):
            parts[..., 0, slope, 0] = parts[..., 1, slope, 3] = by_r
            parts[..., 0, slope, 3] = parts[..., 1, slope, 1] = by_z
        weighted = (parts.reshape(-1, 4) @ self._root).reshape(*sites.r.shape, 6, 4).mT
        weighted = (weighted * np.sqrt(sites.volume)[..., None, None]).reshape(*sites.r.shape, 8, 3)
        return np.asarray(weighted @ _GAUSS.table.swapaxes(0, 1)).reshape(len(parts), 4 * sites.r.shape[1], -1)
