"""A basis value beside its sample, on probability paper."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from psam.base.tables import cell_text, with_unit
from psam.report.axes import probability_scale
from psam.report.bars import shortened
from psam.report.plots.life.fits import with_legend
from psam.report.registry import figures
from psam.report.style import COLOURS, GREY, MARKERS, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.life.allowables.result import Allowable

_MOST_BATCHES = 6


@figures("Allowable")
def allowable_figures(result: Allowable) -> Iterator[Figure]:
    from psam.report.paper import thinned

    figure, axes = new_figure(result.heading(), x=with_unit(result.of or "Value", result.unit), y="Fraction below")
    shown = thinned(result.size)
    order, levels = np.argsort(result.values)[shown], (shown + 0.7) / (result.size + 0.4)
    groups = {"Data": np.ones(len(order), dtype=bool)}
    if result.batches is not None and len(names := dict.fromkeys(result.batches.tolist())) <= _MOST_BATCHES:
        groups = {f"Batch {shortened(name)}": result.batches[order] == name for name in names}
    styles = zip((each for each in COLOURS if each != RED), itertools.cycle(MARKERS))
    for (label, where), (colour, marker) in zip(groups.items(), styles, strict=False):
        axes.plot(result.values[order][where], levels[where], marker, color=colour, mfc="white", label=label)
    ends = min(result.probability, levels[0]) / 2, 1 - (1 - levels[-1]) / 2
    if result.fitted is not None:
        values = np.linspace(result.fitted.ppf(ends[0]), result.fitted.ppf(ends[1]), 100)
        axes.plot(values, result.fitted.cdf(values), color=GREY, label=f"{result.fitted.family} fit", zorder=1)
    axes.plot([result.value, result.estimate], [result.probability] * 2, ":", color=RED)
    axes.plot(
        result.value, result.probability, "<", color=RED, ms=8, label=f"{result._name}: {cell_text(result.value)}"
    )
    if result.dist in ("lognormal", "weibull"):
        axes.set_xscale("log")
    probability_scale(axes, "y", paper="weibull" if result.dist == "weibull" else "normal")
    axes.set_ylim(ends)
    yield with_legend(figure)
