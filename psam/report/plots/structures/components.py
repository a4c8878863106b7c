"""The disk's mesh and stresses, the liner's modes, and the coupons behind a Zaretsky material."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps

from psam.base.tables import cell_text, measured, with_unit
from psam.report.plots.structures.fields import field_figure, section_figure
from psam.report.registry import figures
from psam.report.style import BLUE, GREEN, GREY, RED, blank_figure, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.base.arrays import Floats
    from psam.life.material_fits.zaretsky import ZaretskyFit
    from psam.structures.disk import DiskSolution
    from psam.structures.liner import LinerSolution


@figures("DiskSolution")
def disk_figures(disk: DiskSolution) -> Iterator[Figure]:
    fields = [field for field in (disk.field, disk.ring_field) if field]
    stress = np.concatenate([field.von_mises.max(axis=1) for field in fields])
    yield field_figure(fields, stress, "Von Mises stress", with_unit("Peak in each element", disk.stress_unit))

    x, y = with_unit("Radius", disk.length_unit), with_unit("Stress", disk.stress_unit)
    figure, axes = new_figure("Stress on the disk's mid-plane", x=x, y=y, height=3.2)
    radii = disk._disk.body.lattice[:, 0, 0]
    axes.plot(radii, disk.hoop_stress(radii), color=BLUE, label="Hoop")
    axes.plot(radii, disk.radial_stress(radii), color=RED, label="Radial")
    axes.axhline(disk.mean_hoop_stress, color=GREY, linestyle="--", linewidth=1, label="Mean hoop")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    yield figure
    yield _mesh(disk)


@figures("LinerSolution")
def liner_figures(liner: LinerSolution) -> Iterator[Figure]:
    pressure = measured(liner.buckling_pressure, liner.stress_unit)
    for title, waves, shape in (
        (f"Vibration at {cell_text(liner.frequency)} Hz", liner.frequency_waves, liner.frequency_shape),
        (f"Buckling at a pressure of {pressure}", liner.buckling_waves, liner.buckling_shape),
    ):
        if waves is not None:
            yield _mode(liner, f"{title}, with {waves} wave{'s' * (waves != 1)} around", waves, shape)


@figures("ZaretskyFit")
def coupon_figures(result: ZaretskyFit) -> Iterator[Figure]:
    material, data = result.material, result.fit.data
    shear, running = data.covariates["shear"], np.isinf(data.upper)
    lives, title = np.where(running, data.lower, data.upper), "Stress against life"
    if material.temperature_ref:
        lives = lives * (data.covariates["temperature"] / material.temperature_ref) ** material.a
        title += f", with lives brought to a temperature of {cell_text(material.temperature_ref)}"
    figure, axes = new_figure(title, x=with_unit("Life", data.unit), y="Maximum shear stress")
    ends = np.array([0.95 * shear.min(), 1.05 * shear.max()])
    for name, probability, colour in (("L1", 0.01, RED), ("L10", 0.1, GREEN), ("L50", 0.5, BLUE)):
        axes.plot(
            result.fit.life(probability) * (material.shear_ref / ends) ** material.c, ends, color=colour, label=name
        )
    for where, marker, label in ((~running, "o", "Failed"), (running, ">", "Run-out")):
        if where.any():
            axes.plot(
                lives[where], shear[where], marker, color=GREY, mfc="white", label=label, rasterized=len(shear) > 2000
            )
    axes.set(xscale="log", yscale="log")
    axes.grid(True, which="both")
    axes.legend(loc="upper right")
    yield figure


def _mesh(disk: DiskSolution) -> Figure:
    from psam.structures.fem.line_elements import DEGREE

    bodies = [part.body for part in (disk._disk, disk._ring) if part]
    title = f"Mesh of half the section: {sum(len(body.nodes) for body in bodies)} elements of degree {DEGREE}"
    figure, axes = section_figure(
        title, np.concatenate([body.lattice.reshape(-1, 2) for body in bodies]), disk.length_unit
    )
    for body, colour in zip(bodies, (BLUE, RED), strict=False):
        for lines in (body.lattice[:, ::DEGREE], body.lattice[::DEGREE].swapaxes(0, 1)):
            axes.plot(lines[..., 0], lines[..., 1], color=colour, linewidth=0.5)
    figure.set_figheight(figure.get_figheight() - 0.7)
    return figure


def _mode(liner: LinerSolution, title: str, waves: int, shape: Floats) -> Figure:
    from psam.structures.fem.line_elements import DEGREE

    figure = blank_figure(height=3.4)
    figure.suptitle(title, x=0.01, ha="left")
    length, angle = liner.positions[-1], np.linspace(0, 2 * np.pi, min(max(73, 12 * waves + 1), 601))
    cosine, sine = np.cos(waves * angle), np.sin(waves * angle) if waves else np.ones_like(angle)
    axial, hoop, outward = (np.outer(each, wave) for each, wave in zip(shape.T, (cosine, sine, cosine), strict=True))
    gain = min(0.6 * liner.radius / max(waves, 3), 0.2 * length)
    radius, turned = liner.radius + gain * outward, angle + gain * hoop / liner.radius
    greatest = (axial, hoop, outward)[np.abs(shape).max(axis=0).argmax()]

    solid = figure.add_subplot(1, 2, 1, projection="3d")
    surface = liner.positions[:, None] + gain * axial, radius * np.cos(turned), radius * np.sin(turned)
    colours = colormaps["coolwarm"]((1 + greatest) / 2)
    solid.plot_surface(*surface, facecolors=colours, rstride=1, cstride=1, linewidth=0.2, rasterized=True)
    solid.set_box_aspect((min(length / liner.radius, 10), 2.2, 2.2), zoom=1.25)
    solid.set_axis_off()

    along = with_unit("Distance along the axis", liner.length_unit)
    axes = figure.add_subplot(1, 2, 2, xlabel=f"{along}\nDots mark the mesh", ylabel="Relative amplitude")
    for amplitude, name in zip(shape.T[::-1], ("Outward", "Hoop", "Axial"), strict=True):
        axes.plot(liner.positions, amplitude, marker="o", markersize=3, markevery=DEGREE, label=name)
    axes.grid(True)
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    return figure
