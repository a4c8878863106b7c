"""The look that all figures share."""

import io
import textwrap
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, NullFormatter, ScalarFormatter

from psam.report.axes import LinearLabels, LogLabels

# The palette of Okabe and Ito (2008), which stays distinct to colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
GREY = "#5f6b76"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
MARKERS = "osD^vP*"

WIDTH = 6.8

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "figure.titlesize": 10.5,
    "figure.titleweight": "bold",
    "font.size": 9,
    "grid.color": "#dfe3e8",
    "grid.linewidth": 0.6,
    "legend.edgecolor": "#dfe3e8",
    "legend.framealpha": 0.9,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "text.parse_math": False,
    "text.usetex": False,
}


class _NotebookFigure(Figure):
    """A figure that shows itself in a notebook, which otherwise takes pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def styled() -> AbstractContextManager[None]:
    """The shared style, for as long as a figure is being made."""
    return matplotlib.rc_context(_SETTINGS)


def blank_figure(*, height: float = 4.0) -> Figure:
    """A figure of the report's width, for several panels or a projection."""
    return _NotebookFigure(figsize=(WIDTH, height), dpi=120, layout="constrained")


def new_figure(title: str, *, x: str = "", y: str = "", height: float = 4.0) -> tuple[Figure, Axes]:
    """A figure with one panel, its title, the labels of its axes and a grid."""
    figure = blank_figure(height=height)
    axes = figure.add_subplot(xlabel=textwrap.fill(x, 90), ylabel=textwrap.fill(y, int(13 * height)))
    axes.set_title(textwrap.fill(title, 68), loc="left")
    axes.grid(True)
    return figure, axes


def finished(figure: Figure) -> Figure:
    """The figure, with no text that matplotlib would read as mathematics whenever it comes to be drawn."""
    for axes in figure.findobj(Axes):
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                LogLabels.apply(axis)
            elif type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(LinearLabels())
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                axis.set_minor_formatter(NullFormatter())
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        if "$" in text.get_text():
            text.set_wrap(False)  # Wrapping reads mathematics regardless.
    return figure
