"""The section of a disk or a ring on one side of the mid-plane, with its displacements and stresses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psam.base.arrays import Floats, floats
from psam.materials.elasticity import Isotropic
from psam.materials.stress_field.field import StressField
from psam.structures.fem.axisymmetric import UNIT_EXPANSION, AxisymmetricBody, ring_volume, square_rule
from psam.structures.fem.line_elements import DEGREE, NODES, shapes
from psam.structures.fem.quadrature import gauss
from psam.structures.loads import Profile, tabulated

#: A field splits each element into this many cells along each side, with this many Gauss points along each cell's.
_CELLS, _POINTS = 3, 3
_CELL_PLACES, _CELL_WEIGHTS = gauss(_POINTS, _CELLS)
_IN_CELLS = square_rule(_CELL_PLACES, _CELL_WEIGHTS)
_CELL_CORNERS = square_rule(np.linspace(0, 1, _CELLS + 1))
_AT_NODES = square_rule(NODES)
_NODE_WEIGHTS = _CELL_WEIGHTS @ shapes(_CELL_PLACES)[0]
_STRETCH = np.array([1.0, 0.0, 1.0, 0.0])


@dataclass(frozen=True, eq=False)
class HalfSection:
    """A meshed body with its temperature and its displacement."""

    body: AxisymmetricBody
    temperature_rise: Profile
    #: A permanent radial and hoop strain, from an interference fit or from yielding.
    stretch: float
    #: By element and unknown.
    displacement: Floats

    @classmethod
    def meshed(
        cls, lattice: Floats, material: Isotropic, temperature_rise: Profile, stretch: float = 0.0
    ) -> "HalfSection":
        """A section with zero displacement."""
        body, temperature_rise = (
            AxisymmetricBody(lattice, material),
            tabulated(temperature_rise, lattice[::DEGREE, 0, 0], [*NODES, *_CELL_PLACES]),
        )
        return cls(body, temperature_rise, stretch, np.zeros_like(body.nodes).reshape(len(body.nodes), -1))

    def free_strain(self, r: Floats, z: Floats) -> Floats:
        return floats(
            self.body.material.expansion * self.temperature_rise(r)[..., None] * UNIT_EXPANSION
            + self.stretch * _STRETCH
        )

    @property
    def edges(self) -> Floats:
        """The radii at which elements meet."""
        return self.body.lattice[::DEGREE, 0, 0]

    @cached_property
    def nodal_stress(self) -> Floats:
        """Each element's own stress at its nodes: by column, node along it, layer, node across it and component."""
        stress = self.body.stress(self.displacement, self.free_strain, _AT_NODES)[1]
        return stress.reshape(len(self.edges) - 1, -1, DEGREE + 1, DEGREE + 1, 4).swapaxes(1, 2)

    @cached_property
    def mean_stress(self) -> Floats:
        return self.body.mean_stress(self.displacement, self.free_strain)

    @property
    def growth(self) -> Floats:
        """The radial displacement of the mid-plane, by column and node along it."""
        return self.displacement.reshape(len(self.edges) - 1, -1, 2, DEGREE + 1, DEGREE + 1)[:, 0, 0, :, 0]

    @property
    def inner_radial_stress(self) -> float:
        """The mean over the inner face."""
        heights = np.diff(self.body.lattice[0, ::DEGREE, 1])
        return float(heights @ self.nodal_stress[0, 0, :, :, 0] @ _NODE_WEIGHTS / heights.sum())

    def at(self, by_node: Floats, radii: Floats) -> Floats:
        """A quantity given by column and node along it, at any radii."""
        column = np.searchsorted(self.edges[1:-1], radii.ravel())
        values, _ = shapes((radii.ravel() - self.edges[column]) / np.diff(self.edges)[column])
        return np.asarray((values * by_node[column]).sum(axis=1).reshape(radii.shape))

    def field(self, *, warnings: tuple[str, ...], length_unit: str, stress_unit: str) -> StressField:
        """The whole section, on both sides of the mid-plane, in cells that are smaller than the elements."""
        gauss_points, stress = self.body.stress(self.displacement, self.free_strain, _IN_CELLS)
        stress = _mirrored(_by_cell(stress), [1, 1, 1, -1])
        tensors = np.zeros((*stress.shape[:2], 9))
        tensors[..., [0, 4, 8, 1, 3]] = stress[..., [0, 1, 2, 3, 3]]
        positions = _mirrored(_by_cell(gauss_points.positions), [1, -1])
        points = _mirrored((self.body.nodes @ _CELL_CORNERS.values.T).mT, [1, -1])
        first = np.arange(points.size // 2).reshape(-1, _CELLS + 1, _CELLS + 1)[:, :-1, :-1]
        return StressField(
            stress=tensors.reshape(*stress.shape[:2], 3, 3),
            volume=_mirrored(_by_cell(ring_volume(gauss_points)[..., None]), [1])[..., 0],
            positions=positions,
            points=points.reshape(-1, 2),
            cells={"quad": first.reshape(-1, 1) + np.array([0, _CELLS + 1, _CELLS + 2, 1])},
            temperature_rise=self.temperature_rise(positions[..., 0]),
            warnings=warnings,
            length_unit=length_unit,
            stress_unit=stress_unit,
        )


def _by_cell(by_element: Floats) -> Floats:
    split = by_element.reshape(len(by_element), _CELLS, _POINTS, _CELLS, _POINTS, -1)
    return split.swapaxes(2, 3).reshape(-1, _POINTS**2, split.shape[-1])


def _mirrored(half: Floats, signs: list[int]) -> Floats:
    return np.concatenate([half, half * np.array(signs, dtype=float)])
