"""A solid's stress, temperature, displacement and modes, drawn on its surface."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base.tables import cell_text, with_unit
from psam.report.plots.structures.fields import surface_figure
from psam.report.registry import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.base.arrays import Floats, Ints
    from psam.structures import Cyclic, SolidSolution

#: The largest motion is drawn as this fraction of the part's size, and at most so many modes are. Chosen by eye.
_DRAWN_MOTION, _DRAWN_MODES = 0.08, 6
#: About a second of drawing.
_MOST_PATCHES = 100_000


@figures("SolidSolution")
def solid_figures(solved: SolidSolution) -> Iterator[Figure]:
    mesh = solved._case.kernel.mesh
    patches = mesh.topology.patches()

    def drawn(values: Floats, title: str, label: str, motion: Floats | None = None, colours: str = "viridis") -> Figure:
        moved = (
            mesh.points if motion is None else mesh.points + _DRAWN_MOTION * mesh.size * motion / np.abs(motion).max()
        )
        limits = values[mesh.topology.attached].min(), values[mesh.topology.attached].max()
        return surface_figure(
            moved[patches], values[patches].mean(axis=1), limits, title, label, solved.length_unit, colours, "none"
        )

    is_loaded = solved._equilibrium and solved.peak_displacement
    if is_loaded and solved.method != "blade":
        label = with_unit("Averaged at the nodes", solved.stress_unit)
        if cyclic := solved._case.problem.cyclic:
            yield _whole_wheel(solved, patches, cyclic, label)
        figure = drawn(solved.von_mises, "Von Mises stress", label)
        peak = mesh.points[solved.von_mises.argmax(), :, None]
        figure.axes[0].plot(
            *peak, "o", color="red", mfc="none", ms=11, zorder=9, label=f"Peak, {cell_text(solved.peak_stress)}"
        )
        figure.axes[0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False)
        _look_at(figure.axes[0], mesh.points[patches[(patches == solved.von_mises.argmax()).any(axis=1)]])
        yield figure
    if solved._shows_modes:
        for index in np.flatnonzero(solved.frequencies)[:_DRAWN_MODES]:
            shape, title = solved.mode_shapes[index], f"Mode {index + 1}, at {cell_text(solved.frequencies[index])} Hz"
            motion = np.linalg.norm(shape, axis=1)
            yield drawn(motion / motion.max(), title, "Motion, relative to the greatest", shape.real)
    if is_loaded:
        travel, label = np.linalg.norm(solved.displacement, axis=1), with_unit("Length", solved.length_unit)
        yield drawn(travel, "Displacement, exaggerated", label, solved.displacement)
    if np.ptp(solved._temperature_range):
        yield drawn(solved.temperature, "Temperature", "At the nodes", colours="inferno")


def _whole_wheel(solved: SolidSolution, patches: Ints, cyclic: Cyclic, label: str) -> Figure:
    """The stress on as many sectors as can be drawn."""
    from psam.structures.solid.definition.supports import as_axis, rotation_about

    axis, stress = as_axis(cyclic.axis), solved.von_mises
    count = int(np.clip(_MOST_PATCHES // len(patches), 1, cyclic.sectors))
    sector = solved._case.kernel.mesh.points[patches] - axis.point
    turns = [rotation_about(axis, 2 * np.pi * each / cyclic.sectors) for each in range(count)]
    polygons = np.concatenate([sector @ turn.T + axis.point for turn in turns])
    title = "Von Mises stress" + f", on {count} of {cyclic.sectors} sectors" * (count < cyclic.sectors)
    values, limits = np.tile(stress[patches].mean(axis=1), count), (0.0, solved.peak_stress)
    return surface_figure(polygons, values, limits, title, label, solved.length_unit, "viridis", "none")


def _look_at(axes: Any, patches: Floats) -> None:
    """Turn the view toward the outside of these patches, but stay oblique, so that the part keeps its depth."""
    if len(patches):
        x, y, z = np.cross(patches[:, 3] - patches[:, 1], patches[:, 2] - patches[:, 0]).sum(axis=0)
        elevation = np.degrees(np.arctan2(z, np.hypot(x, y)))
        axes.view_init(
            np.copysign(np.clip(abs(elevation), 20, 50), elevation), np.degrees(np.arctan2(y, x)) // 90 * 90 + 35
        )
