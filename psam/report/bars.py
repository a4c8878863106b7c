"""Bar charts of what drives a result."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from psam.report.style import BLUE, COLOURS, GREY, RED, new_figure

if TYPE_CHECKING:
    from psam.inputs import Inputs

ALPHA = "Sensitivity factor \N{GREEK SMALL LETTER ALPHA}"

_MOST_BARS = 20
_LONGEST_NAME = 40


def sensitivity_bars(
    alpha: Mapping[str, float], title: str, *, toward: str = "failure", inputs: Inputs | None = None
) -> Figure:
    """Sensitivity factors, the largest first, coloured by whether raising the input moves toward `toward`."""
    label = f"{ALPHA} (positive: raising the input moves toward {toward})"
    figure = ranked_bars({"": alpha}, title, x=label, inputs=inputs)
    figure.axes[0].set_xlim(-1.15, 1.15)
    return figure


def ranked_bars(
    series: Mapping[str, Mapping[str, float]],
    title: str,
    *,
    x: str,
    intervals: Mapping[str, Mapping[str, tuple[float, float]]] | None = None,
    inputs: Inputs | None = None,
) -> Figure:
    """Values by name as horizontal bars, the largest at the top. Several series, by label, stand side by side.

    `intervals` holds error bars in the same way. A name whose values are all 0 is left out, and a value that is not
    finite gets its label and no bar. Names that are among `inputs` are shown by their labels.
    """
    names = _ranked(series)
    shown = names[:_MOST_BARS]
    if len(shown) < len(names):
        title += f" (largest {len(shown)} of {len(names)})"
    height = 1.1 + max(len(shown), 2) * (0.14 + 0.13 * len(series)) + 0.3 * (len(series) > 1)
    figure, axes = new_figure(title, x=x, height=min(height, 8.5))
    thickness = 0.75 / len(series)
    for index, (label, by_name) in enumerate(series.items()):
        values = np.array([by_name.get(name, 0.0) for name in shown], dtype=float)
        lengths = np.where(np.isfinite(values), values, 0.0)
        rows = np.arange(len(shown)) + (index - (len(series) - 1) / 2) * thickness
        signed = len(series) == 1 and (values < 0).any()
        colours = [RED if value > 0 else BLUE for value in values] if signed else COLOURS[index % len(COLOURS)]
        bars = axes.barh(rows, lengths, thickness, color=colours, label=label)
        if intervals and label in intervals:
            axes.hlines(rows, *np.transpose([intervals[label][name] for name in shown]), color="black", linewidth=1)
        elif len(series) <= 3:
            axes.bar_label(bars, [f"{value + 0.0:.3g}" for value in values], padding=3, fontsize=7.5)
    axes.set_yticks(
        range(len(shown)), [shortened(inputs.label(name) if inputs and name in inputs else name) for name in shown]
    )
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.use_sticky_edges = min(min(each.values(), default=0) for each in series.values()) >= 0
    axes.margins(x=0.14)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(False, axis="y")
    if len(series) > 1:
        figure.legend(loc="outside lower center", ncols=min(len(series), 3), frameon=False)
    return figure


def shortened(name: str) -> str:
    """A name that leaves room for the plot beside it. The tables give it in full."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}\N{HORIZONTAL ELLIPSIS}{name[1 - half :]}"


def _ranked(series: Mapping[str, Mapping[str, float]]) -> list[str]:
    sizes: dict[str, float] = {}
    for by_name in series.values():
        for name, value in by_name.items():
            sizes[name] = max(sizes.get(name, 0.0), abs(value), 1e-300 * math.isnan(value))
    return sorted([name for name, size in sizes.items() if size] or sizes, key=sizes.__getitem__, reverse=True)
