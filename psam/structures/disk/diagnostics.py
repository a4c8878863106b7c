"""Warnings about a disk's contour, mesh and ring. The thresholds were chosen by trial, against finer meshes."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PPoly

from psam.structures.disk.ring import Ring
from psam.structures.disk.section import HalfSection
from psam.structures.disk.statics import tresca
from psam.structures.loads import interpolation_error

#: The slope of a face up to which the default mesh gives a life within 1%.
_STEEPEST = 7
#: The slopes of the face above which a loaded rim is a sharp edge, and the centre of a solid disk is a notch.
_SHARP_RIM, _SHARP_CENTRE = 1.0, 0.02
#: As fractions of the peak stress: the largest jump between elements, and the largest unresolved thermal stress.
_MAX_JUMP, _MAX_UNRESOLVED = 0.08, 0.02
#: The largest growth of the rim, over its radius, for linear theory.
_MAX_GROWTH = 0.05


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
    if pulled and slopes[len(contour.x) - 1] > _SHARP_RIM:
        yield (
            "The rim flares to a sharp edge, where its load causes a stress that the mesh understates. "
            "End the rim level, with two stations of one thickness."
        )
    if radii[0] == 0 and slopes[0] > _SHARP_CENTRE:
        yield (
            "The face dips to a point on the axis, where stress has no limit. "
            "Start it level, with two stations of one thickness."
        )


def of_mesh(part: HalfSection) -> Iterator[str]:
    """Signs that the mesh is too coarse for the stress or the temperature."""
    stress, material = part.nodal_stress, part.body.material
    per_degree = material.E * abs(material.expansion)
    # Under free expansion the stress is only rounding error, so the scale needs a floor.
    peak = max(np.abs(stress).max(), 1e-6 * per_degree * np.abs(part.temperature_rise(part.edges)).max())
    jumps = np.abs(stress[:, :, 1:, 0] - stress[:, :, :-1, -1]).max(axis=(1, 2, 3))
    jumps[1:] = np.maximum(jumps[1:], np.abs(stress[1:, 0] - stress[:-1, -1]).max(axis=(1, 2, 3)))
    if jumps.max() > _MAX_JUMP * peak:
        yield (
            f"Neighbouring elements near radius {part.edges[jumps.argmax()]:.4g} disagree by "
            f"{jumps.max() / peak:.0%} of the peak stress. Raise refine until the answers settle."
        )
    if (missed := per_degree * interpolation_error(part.temperature_rise, part.edges)).max() > _MAX_UNRESOLVED * peak:
        yield (
            f"The temperature changes too sharply for the mesh near radius {part.edges[missed.argmax()]:.4g}. "
            "Add stations there, or raise refine."
        )


def of_growth(disk: HalfSection) -> Iterator[str]:
    if abs(disk.growth[-1, -1]) > _MAX_GROWTH * disk.edges[-1]:
        yield "The rim moves by over 5% of its radius, too far for linear theory. Check the units: density is a mass."


def of_ring(ring: Ring, part: HalfSection, elastic_stress: float) -> Iterator[str]:
    yield from of_mesh(part)
    if ring.interference and part.inner_radial_stress > 0:
        yield "The ring has lost its interference and pulls on the rim. The answer holds only if it is fastened there."
    if ring.yield_strength and elastic_stress > ring.yield_strength and ring.width > part.edges[0] / 4:
        yield "The ring is too wide to yield as a whole: its load on the disk is out by 1% or more."
    if ring.yield_strength and tresca(part.mean_stress) > 1.001 * ring.yield_strength:
        yield "The ring yields under its radial stress alone, which this model cannot follow."
