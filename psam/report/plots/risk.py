"""Failure paths, risk against cost, and the fit of a multifactor model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from psam.base.tables import cell_text
from psam.report.axes import probability_scale
from psam.report.registry import figures
from psam.report.style import BLUE, COLOURS, GREY, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.life.cost.result import RiskCost
    from psam.life.material_fits.mfim import MFIMFit
    from psam.systems.paths.results import PathsResult


@figures("PathsResult")
def path_figures(result: PathsResult) -> Iterator[Figure]:
    if not result.paths:
        return
    # A long path goes by its place in the table.
    names = ["any path", *(str(path) if len(str(path)) < 30 else f"path {k}" for k, path in enumerate(result.paths, 1))]
    estimates = [(result.pf, result.interval), *((path.pf, path.interval) for path in result.paths)]
    label = "Probability, with 95% intervals"
    figure, axes = new_figure(
        f"{result._loss.capitalize()}, and its likeliest paths", x=label, height=1.2 + 0.3 * len(names)
    )
    for row, (pf, interval) in enumerate(estimates):
        axes.plot(interval, [row, row], color=BLUE if row else GREY)
        axes.plot(pf, row, "o", color=BLUE if row else GREY)
    axes.set(xscale="log", ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(range(len(names)), names)
    yield figure


@figures("RiskCost")
def risk_figures(result: RiskCost) -> Iterator[Figure]:
    life = f"Retirement life [{result.unit}]"
    cheapest, rate = new_figure("The best retirement life", x=life, y=f"Expected cost per {result.per}")
    likelihood, risk = new_figure(f"Probability of {result.of}", x=f"Life [{result.unit}]", y="Probability of failure")
    dearness, total = new_figure(
        "Total expected cost of a part", x=life, y="Cost of the part + pf times cost of failure"
    )
    bests = [each.best_life for each in result.designs if math.isfinite(each.best_life)]
    first, last = min([result.cycles[0], *(best / 3 for best in bests)]), max([result.cycles[-1], *bests])
    for design, colour in zip(result.designs, COLOURS, strict=False):
        renewal = design.renewal
        ages = np.geomspace(first, last, 300).clip(*renewal.span)
        for axes, curve in ((rate, renewal.cost_per_cycle), (risk, renewal.risk), (total, renewal.total_cost)):
            axes.plot(ages, curve(ages), color=colour, label=design.label)
        if math.isfinite(design.best_life):
            rate.lines[-1].set_label(f"{design.label}: retire at {cell_text(design._stated_life)}")
            rate.plot(design.best_life, design.cost_per_cycle, "o", color=colour, markersize=7)
    risk.plot(result.cycles, result.pf, "o", color=COLOURS[0])
    probability_scale(risk)
    least = min(float(np.min(line.get_ydata())) for line in risk.lines)
    risk.set_ylim(max(least / 3, min(result.pf) / 1e4, 1e-15), min(max(1e-12, *result.pf) ** 0.75, 1 - 1e-6))
    rate.set(yscale="log")
    total.set(yscale="log")
    for axes in (rate, risk, total):
        axes.set(xscale="log")
        axes.legend(loc="best")
    yield from (cheapest, likelihood, dearness)


@figures("MFIMFit")
def fit_figures(result: MFIMFit) -> Iterator[Figure]:
    figure, axes = new_figure(f"Tests of {result.of} against the fitted model", x="Predicted", y="Measured")
    ends = np.array([min(result.predicted), max(result.predicted)])
    band = np.exp(2 * result.scatter)
    axes.fill_between(ends, ends / band, ends * band, color=GREY, alpha=0.15, lw=0, label="Two standard deviations")
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.plot(result.predicted, result.measured, "o", color=BLUE, label="Tests")
    axes.legend(loc="upper left")
    yield figure
