"""The figure of a `Chart`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from psam.report.axes import probability_scale
from psam.report.registry import figures
from psam.report.style import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.report.chart import Chart


@figures("Chart")
def chart_figure(chart: Chart) -> Iterator[Figure]:
    figure, axes = new_figure(chart.title, x=chart.x, y=chart.y)
    for which, scale in (("x", chart.x_scale), ("y", chart.y_scale)):
        if scale == "probability":
            probability_scale(axes, "x" if which == "x" else "y")
        else:
            axes.set(**{f"{which}scale": scale})
    # Lines that coincide can still be told apart by their dashes, and on paper.
    styles = itertools.cycle(["-", "--", "-.", ":"])
    drawn = [
        axes.plot(x, y, style if len(x) > 1 else "o")[0]
        for (x, y), style in zip(chart.lines.values(), styles, strict=False)
    ]
    figure.legend(drawn, list(chart.lines), loc="outside lower center", ncols=3, frameon=False)
    yield figure
