"""Stress fields, coloured element by element, and the life that follows from them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from psam.base.tables import cell_text, with_unit
from psam.report.axes import probability_scale
from psam.report.registry import figures
from psam.report.style import BLUE, GREY, RED, blank_figure, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from psam.base.arrays import Floats
    from psam.materials.stress_field.field import StressField
    from psam.materials.zaretsky import LifeAssessment


@figures("LifeAssessment")
def life_figures(result: LifeAssessment) -> Iterator[Figure]:
    if not 0 < result.life < math.inf:
        return
    field, density = result.field, result.risk_density
    title, label = "Where the risk lies", "Risk per unit volume, relative to the greatest"
    figure = field_figure([field], density.clip(1e-12), title, label, LogNorm(1e-12, 1), "YlOrRd")
    figure.axes[0].plot(*result.hot_spot[:, None], "o", color="black", mfc="none", ms=11, zorder=9, label="Hot spot")
    figure.axes[0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False)
    yield figure

    yield _weibull_line(result)
    shortest = result.element_lives.min()
    lives, scale = result.element_lives.clip(max=100 * shortest), LogNorm(shortest, 100 * shortest)
    yield field_figure([field], lives, "Each element's life", "Cycles, up to 100 times the least", scale, "viridis_r")
    label = with_unit("Peak in each element", field.stress_unit)
    yield field_figure([field], field.max_shear.max(axis=1), "Maximum shear stress", label)
    if field.axisymmetric:
        yield _numbered_elements(result)


def field_figure(
    fields: Sequence[StressField],
    values: Floats,
    title: str,
    label: str,
    scale: Normalize | None = None,
    colours: str = "viridis",
) -> Figure:
    """A section, or the surface of a solid, coloured by a value for each element of the fields in turn."""
    from psam.materials.stress_field.mesh import outside

    outlines = [outside(field.cells) for field in fields]
    starts = np.cumsum([0, *(len(field.volume) for field in fields)])
    polygons = np.concatenate([field.points[faces] for field, (faces, _) in zip(fields, outlines, strict=True)])
    shown = values[np.concatenate([start + owners for start, (_, owners) in zip(starts, outlines, strict=False)])]
    limits = scale or (values.min(), values.max())
    return surface_figure(polygons, shown, limits, title, label, fields[0].length_unit, colours)


def surface_figure(
    polygons: Floats,
    values: Floats,
    scale: Normalize | tuple[float, float],
    title: str,
    label: str,
    unit: str,
    colours: str,
    edges: str = GREY,
) -> Figure:
    """Polygons in a section or in space, each coloured by its value."""
    norm = Normalize(*scale) if isinstance(scale, tuple) else scale
    style: dict[str, Any] = {"array": values, "cmap": colours, "norm": norm, "rasterized": True}
    if polygons.shape[-1] == 2:
        figure, axes = section_figure(title, polygons.reshape(-1, 2), unit)
        drawn = axes.add_collection(PolyCollection(list(polygons), edgecolors="face", linewidths=0.3, **style))
    else:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        figure, axes = solid_axes(title, polygons.reshape(-1, 3), unit)
        drawn = Poly3DCollection(polygons, edgecolors=edges, linewidths=min(0.3, 500 / len(polygons)), **style)
        drawn.set_antialiased(edges != "none")  # Without edges, smoothing would leave seams between the polygons.
        axes.add_collection(drawn)
    figure.colorbar(drawn, location="bottom", label=label, shrink=0.7, aspect=35)
    return figure


def section_figure(title: str, points: Floats, unit: str) -> tuple[Figure, Axes]:
    """Axes around an axisymmetric section: to scale, unless it is so thin that nothing would show."""
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = high - low
    to_scale = 0.05 < height / width < 20
    size = 1.7 + np.clip(5.6 * height / width, 1.2, 4)
    upward = with_unit("Axial position" if to_scale else "Axial position, stretched", unit)
    figure, axes = new_figure(title, x=with_unit("Radius", unit), y=upward, height=size)
    margin = 0.03 * (np.full(2, max(width, height)) if to_scale else high - low)
    axes.update_datalim([low - margin, high + margin])
    axes.margins(0)
    axes.set_aspect("equal" if to_scale else "auto", adjustable="datalim")
    axes.grid(False)
    return figure, axes


def solid_axes(title: str, points: Floats, unit: str) -> tuple[Figure, Any]:
    """Axes in perspective around a solid, to scale."""
    figure = blank_figure(height=4.8)
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    axes.set(**{f"{axis}label": with_unit(axis, unit) for axis in "xyz"})
    figure.suptitle(title, x=0.01, ha="left")
    low, high = points.min(axis=0), points.max(axis=0)
    sides = np.maximum(high - low, 0.25 * (high - low).max())
    limits = np.column_stack([low + high - sides, low + high + sides]) / 2
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    # A flat or slender part fills less of its frame than a cube, so it is drawn larger.
    axes.set_box_aspect(sides, zoom=0.95 + 0.4 * (1 - sides.min() / sides.max()))
    axes.locator_params(nbins=3)
    # The last label on x would run into the first on y.
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2.5, 5, 10], prune="lower"))
    axes.yaxis.labelpad = 10
    return figure, axes


def _numbered_elements(result: LifeAssessment) -> Figure:
    """A close view of the elements that the result's table lists, with their numbers."""
    field, listed = result.field, result._leading_elements
    title, label = "The elements with the most risk, by number", "Share of the risk"
    figure = field_figure(
        [field], result.element_risk, title, label, Normalize(0, 1.5 * result.element_risk.max()), "YlOrRd"
    )
    axes, centres = figure.axes[0], field.positions[listed].mean(axis=1)
    axes.collections[0].set(edgecolor=GREY, rasterized=False)
    for element, centre in zip(listed, centres, strict=True):
        axes.annotate(str(element), centre, ha="center", va="center", fontsize=8)
    low, high = field.positions[listed].min(axis=(0, 1)), field.positions[listed].max(axis=(0, 1))
    axes.set_aspect("auto")
    margin = (high - low) * [1.5, 0.3]
    axes.set(xlim=(low[0] - margin[0], high[0] + margin[0]), ylim=(low[1] - margin[1], high[1] + margin[1]))
    return figure


def _weibull_line(result: LifeAssessment) -> Figure:
    figure, axes = new_figure("The part's Weibull line", x="Life [cycles]", y="Probability of failure")
    probabilities, failed = np.array([1e-4, 0.999]), 1 - result.survival_ref
    axes.plot(result.distribution.ppf(probabilities), probabilities, color=BLUE, label=f"Slope {result.slope:.3g}")
    axes.plot(result.life, failed, "o", color=RED, label=f"L{100 * failed:.6g} = {cell_text(result.life)}")
    axes.set_xscale("log")
    probability_scale(axes, "y", paper="weibull")
    axes.set_ylim(*probabilities)
    axes.grid(True, which="both")
    axes.legend(loc="upper left")
    return figure
