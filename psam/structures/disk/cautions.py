"""Signs that a disk's answers are not to be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PPoly

from psam.structures.disk.part import Part
from psam.structures.disk.ring import Ring
from psam.structures.disk.statics import tresca
from psam.structures.loads import roughness

#: The slope of a face up to which the default mesh gives a life within 1%.
_STEEPEST = 7


def of_contour(contour: PPoly, refine: int, *, pulled: bool) -> Iterator[str]:
    """Shapes on which the mesh misses the peak stress, though its elements may agree with each other."""
    bends = contour.derivative(2).roots(extrapolate=False)
    radii = np.append(contour.x, bends[np.isfinite(bends)])
    slopes = contour(radii, 1) / 2
    if (steepest := np.abs(slopes).max()) > _STEEPEST * refine:
        yield (
            f"The face is nearly a step at radius {radii[np.abs(slopes).argmax()]:.4g}, so the life may be too long. "
            f"Ease it, or raise refine to {np.ceil(steepest / _STEEPEST):.0f}."
        )
    if pulled and slopes[len(contour.x) - 1] > 1:
        yield (
            "The rim flares to a sharp edge, where its load causes a stress that the mesh understates. "
            "End the rim level, with two stations of one thickness."
        )
    if radii[0] == 0 and slopes[0] > 0.02:
        yield (
            "The face dips to a point on the axis, where stress has no limit. "
            "Start it level, with two stations of one thickness."
        )


def of_mesh(part: Part) -> Iterator[str]:
    stress, material = part.nodal_stress, part.body.material
    per_degree = material.E * abs(material.expansion)
    # Free expansion leaves nothing but rounding error, which is no measure of the stress.
    peak = max(np.abs(stress).max(), 1e-6 * per_degree * np.abs(part.heat(part.edges)).max())
    jumps = np.abs(stress[:, :, 1:, 0] - stress[:, :, :-1, -1]).max(axis=(1, 2, 3))
    jumps[1:] = np.maximum(jumps[1:], np.abs(stress[1:, 0] - stress[:-1, -1]).max(axis=(1, 2, 3)))
    if jumps.max() > 0.08 * peak:
        yield (
            f"Neighbouring elements near radius {part.edges[jumps.argmax()]:.4g} disagree by "
            f"{jumps.max() / peak:.0%} of the peak stress. Raise refine until the answers settle."
        )
    if (missed := per_degree * roughness(part.heat, part.edges)).max() > 0.02 * peak:
        yield (
            f"The temperature changes too sharply for the mesh near radius {part.edges[missed.argmax()]:.4g}. "
            "Add stations there, or raise refine."
        )


def of_growth(disk: Part) -> Iterator[str]:
    if abs(disk.growth[-1, -1]) > 0.05 * disk.edges[-1]:
        yield "The rim moves by over 5% of its radius, too far for linear theory. Check the units: density is a mass."


def of_ring(ring: Ring, part: Part, elastic_stress: float) -> Iterator[str]:
    yield from of_mesh(part)
    if ring.interference and part.inner_radial_stress > 0:
        yield "The ring has lost its interference and pulls on the rim. The answer holds only if it is fastened there."
    if ring.yield_strength and elastic_stress > ring.yield_strength and ring.width > part.edges[0] / 4:
        yield "The ring is too wide to yield as a whole: its load on the disk is out by 1% or more."
    if ring.yield_strength and tresca(part.mean_stress) > 1.001 * ring.yield_strength:
        yield "The ring yields under its radial stress alone, which this model cannot follow."
