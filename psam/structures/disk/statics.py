"""The equilibrium of a disk, alone or with a ring that may yield."""

from dataclasses import replace

import numpy as np

from psam.base.arrays import Floats
from psam.errors import InputError
from psam.structures.disk import mesh
from psam.structures.disk.section import HalfSection
from psam.structures.fem import banded


def solve_disk(disk: HalfSection, speed: float, pull: float) -> HalfSection:
    """The solved disk, at a speed in radians per second and under a radial stress on its rim."""
    (displacement,) = _displacements([disk], [disk.body.force(disk.free_strain, speed, pull)])
    return replace(disk, displacement=displacement)


def solve_with_ring(
    disk: HalfSection, ring: HalfSection, strength: float | None, speed: float, pull: float
) -> tuple[HalfSection, HalfSection, float]:
    """The solved disk and ring, and the ring's equivalent stress before any yielding.

    Yielding is a uniform permanent strain of the ring, so the answer is the sum of two elastic solutions.
    """
    count, stretched = len(disk.body.nodes), replace(ring, temperature_rise=np.zeros_like, stretch=1.0)
    on_disk = disk.body.force(disk.free_strain, speed)
    loads = np.concatenate([on_disk, ring.body.force(ring.free_strain, speed, pull)])
    unit = np.concatenate([np.zeros_like(on_disk), ring.body.force(stretched.free_strain)])
    displacement, per_stretch = _displacements([disk, ring], [loads, unit])

    ring = replace(ring, displacement=displacement[count:])
    trial = tresca(ring.mean_stress)
    if strength is not None and trial > strength:
        relief = replace(stretched, displacement=per_stretch[count:]).mean_stress
        stretch = _plastic_stretch(ring.mean_stress, relief, strength)
        displacement = displacement + stretch * per_stretch
        ring = replace(ring, displacement=displacement[count:], stretch=ring.stretch + stretch)
    return replace(disk, displacement=displacement[:count]), ring, trial


def tresca(stress: Floats) -> float:
    """Tresca's equivalent stress, from a ring's mean radial and hoop stresses."""
    return float(np.ptp([0, stress[0], stress[2]]))


def _plastic_stretch(elastic: Floats, per_stretch: Floats, strength: float) -> float:
    """The least permanent strain that brings a ring's mean stress within its strength, if a strain can."""
    # The hoop stress, and its excess over the radial stress, each allow an interval of stretches.
    measures = np.array([[0, 0, 1, 0], [-1, 0, 1, 0]])
    limits = np.sort((np.array([[-strength], [strength]]) - measures @ elastic) / (measures @ per_stretch), axis=0)
    return float(np.clip(0, limits[0].max(), limits[1].min()))


def _displacements(parts: list[HalfSection], loads: list[Floats]) -> list[Floats]:
    """The displacements by element, under each load."""
    disk, *ring = (part.body.lattice for part in parts)
    numbering = mesh.numbering(len(disk), sum(map(len, ring)), disk.shape[1], solid=bool(disk[0, 0, 0] == 0))
    factor = banded.cholesky(numbering.matrix(np.concatenate([part.body.stiffness() for part in parts])))
    if factor is None:
        raise InputError("The disk's dimensions differ too widely to be solved. Check that they share their units.")
    return [numbering.by_element(banded.solve(factor, numbering.vector(load))) for load in loads]
