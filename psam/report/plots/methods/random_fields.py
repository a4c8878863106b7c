"""Maps of a random field's design point: along a line, over a plane, or on the part."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text, with_unit
from psam.report.plots.structures.fields import solid_axes, surface_figure
from psam.report.registry import figures
from psam.report.style import BLUE, GREY, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.inputs import Field
    from psam.methods.mean_value.result import FpiResult
    from psam.structures import Solid

#: Red is above the median, and blue below.
_COLOURS = "coolwarm"
#: A cloud is thinned to this many points.
_MOST_DRAWN = 20_000


@figures("Result")  # The base class, so that the maps follow a result's own figures.
def design_point_maps(result: Any) -> Iterator[Figure]:
    for name, field in getattr(getattr(result, "inputs", None), "fields", {}).items():
        if name in getattr(result, "design_point", ()) and result.alpha.get(name):
            title = f"{result.inputs.label(name)} at the likeliest failure"
            yield field_map(field, result.design_point[name], title, "At the design point")


@figures("FpiResult")
def outermost_level_maps(result: FpiResult) -> Iterator[Figure]:
    if result.inputs.fields and result.design_points:
        level = int(np.abs(np.subtract(result.probabilities, 0.5)).round(9)[::-1].argmax())
        probability, point = result.probabilities[~level], result.design_points[~level]
        for name, field in result.inputs.fields.items():
            title = f"The likeliest {result.inputs.label(name)} at the level {cell_text(probability)} of {result.of}"
            yield field_map(field, floats(point[name]), title, "At the design point")


def field_map(field: Field, values: Floats, title: str, what: str, *, band: Floats | None = None) -> Figure:
    """A value at each of a field's points. Along a line it has the marginal's band behind it, and any of its own."""
    points, label = field.at.reshape(len(field.at), -1), with_unit(what, field.unit)
    median = float(field.marginal.ppf(0.5))
    reach = float(np.abs(values - median).max()) or 1.0
    limits = median - reach, median + reach
    if solid := _solid_at(points):
        return _on_part(solid, points, values, limits, title, label)
    axes = np.flatnonzero(np.ptp(points, axis=0))
    if len(axes) in (2, 3):
        return _cloud(points[:, axes], values, limits, title, label)
    along = points[:, axes[0]] if len(axes) == 1 else np.arange(len(points))
    figure, panel = new_figure(title, x="Position or time" if len(axes) == 1 else "Point", y=label, height=3.2)
    order = np.argsort(along)
    panel.axhspan(*field.marginal.ppf([0.05, 0.95]), color=GREY, alpha=0.12, lw=0, label="5% to 95%, as stated")
    panel.axhline(median, color=GREY, linewidth=0.8)
    if band is not None:
        panel.fill_between(along[order], *band[:, order], color=BLUE, alpha=0.25, lw=0, label="5% to 95%, updated")
    panel.plot(along[order], values[order], "-" if len(points) > 1 else "o", color=BLUE, rasterized=len(points) > 5000)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _solid_at(points: Floats) -> Solid | None:
    """A solid that is still in use, and whose nodes or elements' centres include all these points."""
    module = sys.modules.get("psam.structures.solid.model")
    if module is None or points.shape[1] != 3:
        return None
    wanted = set(map(bytes, points))
    for solid in sorted(module.Solid._in_use, key=lambda each: len(each.centres)):
        if wanted <= set(map(bytes, solid.centres)) or wanted <= set(map(bytes, solid.points)):
            return solid  # type: ignore[no-any-return]
    return None


def _on_part(solid: Solid, points: Floats, values: Floats, limits: Any, title: str, label: str) -> Figure:
    """The part's surface, left blank wherever the field does not reach, as beside a pressure on some faces."""
    from scipy.spatial import KDTree

    mesh, tree = solid._problem.mesh, KDTree(points)
    polygons = mesh.points[mesh.topology.patches()]

    def looked_up(places: Floats) -> Floats:
        distances, nearest = tree.query(places)
        return np.where(distances == 0, values[nearest], np.nan)

    shown = looked_up(polygons).mean(axis=1)
    if np.isnan(shown).all():
        shown = looked_up(solid.centres)[KDTree(solid.centres).query(polygons.mean(axis=1))[1]]
    return surface_figure(polygons, shown, limits, title, label, solid.length_unit, _COLOURS)


def _cloud(points: Floats, values: Floats, limits: Any, title: str, label: str) -> Figure:
    # The values that stand out are drawn last, and are never thinned away.
    order = np.argsort(np.abs(values - np.mean(limits)))
    order = order[:: -(1 + len(order) // _MOST_DRAWN)][::-1]
    axes: Any
    if points.shape[1] == 2:
        figure, axes = new_figure(title, x="First coordinate", y="Second coordinate", height=4.4)
        axes.grid(False)
        depth = {}
    else:
        figure, axes = solid_axes(title, points, "")
        depth = {"depthshade": False}
    size = float(np.clip(60_000 / len(order), 3, 80))
    style = {"cmap": _COLOURS, "vmin": limits[0], "vmax": limits[1], "lw": 0, "marker": "s", "rasterized": True}
    drawn = axes.scatter(*points[order].T, c=values[order], s=size, **style, **depth)
    figure.colorbar(drawn, location="bottom", label=label, shrink=0.7, aspect=35)
    return figure
