"""Loads, crack growth, detection, and the risk of fracture."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import LogNorm

from psam.base.tables import cell_text
from psam.report.plots.structures.fields import field_figure
from psam.report.registry import figures
from psam.report.style import BLUE, COLOURS, GREY, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.damage import AnomalyRisk, CrackGrowth, Cycles, FractureRisk, InspectionInterval, LoadSpectrum, PodFit


@figures("Cycles")
def cycle_figures(result: Cycles) -> Iterator[Figure]:
    if result.count.ndim > 1 or not result.count.any():
        return
    figure, axes = new_figure("Exceedance of the range", x="Cycles in a pass with at least this range", y="Range")
    order = np.flatnonzero(result.count)[np.argsort(-result.range[result.count > 0])]
    shown = np.unique(np.geomspace(1, len(order), 1000).round().astype(int)) - 1
    counts = result.count[order].cumsum()[shown]
    axes.step([counts[0] / 2, *counts], result.range[order][[0, *shown]], where="pre", color=BLUE)
    axes.set(xscale="log", ylim=(0, None))
    yield figure

    figure, axes = new_figure("Rainflow matrix", x="Mean", y="Range")
    counts, means, ranges = np.histogram2d(result.mean, result.range, bins=32, weights=result.count)
    drawn = axes.pcolormesh(means, ranges, np.ma.masked_equal(counts.T, 0), norm=LogNorm(), rasterized=True)
    figure.colorbar(drawn, label="Cycles in a pass")
    yield figure


@figures("LoadSpectrum")
def spectrum_figures(result: LoadSpectrum) -> Iterator[Figure]:
    figure, axes = new_figure("Simulated flights", x="Time", y="Load")
    order = result.peaks.argsort()
    for flight, label, colour in ((order[-1], "Highest peak", RED), (order[len(order) // 2], "Median peak", BLUE)):
        axes.plot(result.time, result.histories[flight], color=colour, linewidth=0.9, label=label)
    axes.plot(result.time, result.nominal, "--", color="black", linewidth=1, label="Nominal")
    axes.legend(loc="lower center", ncols=3)
    yield figure
    yield from cycle_figures(result.cycles)


@figures("CrackGrowth")
def growth_figures(result: CrackGrowth) -> Iterator[Figure]:
    lives = np.ravel(result.life)
    if not (lives := lives[(lives > 0) & np.isfinite(lives)]).size:
        return
    if np.ndim(result.life):
        figure, axes = new_figure("Lives of the cracks that fail", x="Passes of the load", y="Samples")
        axes.hist(lives, bins=list(np.geomspace(0.99 * lives.min(), 1.01 * lives.max(), 41)), color=BLUE)
        axes.set_xscale("log")
    else:
        figure, axes = new_figure("Crack growth", x="Passes of the load", y="Size")
        passes, sizes = result.history
        for size, label, colour in zip(
            sizes, ["Depth", "Half-length"] if len(sizes) > 1 else ["Size"], COLOURS, strict=False
        ):
            axes.plot(passes, size, color=colour, label=label)
        axes.plot(result.life, result.size, "x", color="black", markersize=8, label=f"End, by {result.ends_by}")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.legend(loc="upper left")
    yield figure


@figures("PodFit")
def detection_figures(result: PodFit) -> Iterator[Figure]:
    figure, axes = new_figure("Probability of detection", x="Crack size", y="Probability of detection")
    sizes = np.geomspace(result.sizes.min(), result.sizes.max(), 200)
    axes.plot(result.sizes, result.hits, "|", color=GREY, markersize=9, label="Hits and misses")
    groups = np.array_split(result.sizes.argsort(), max(2, min(10, len(result.sizes) // 12)))
    shares = np.array([[np.median(result.sizes[each]), result.hits[each].mean()] for each in groups])
    axes.plot(*shares.T, "o", color=GREY, mfc="white", label="Share found, in groups")
    axes.plot(sizes, result(sizes), color=BLUE, label=f"Fitted {result.link}")
    if math.isfinite(result.a90_95):
        label = f"a90 = {cell_text(result.a90)}, to a90/95 = {cell_text(result.a90_95)}"
        axes.plot([result.a90, result.a90_95], [0.9, 0.9], "-o", color=RED, label=label)
    axes.set_xscale("log" if result.log_size else "linear")
    axes.legend(loc="center right")
    yield figure


@figures("FractureRisk")
def risk_figures(result: FractureRisk) -> Iterator[Figure]:
    if not result.pf[-1] > 0:
        return
    last, inspected = result.flights[-1], sorted({flight for each in result.inspections for flight in each.at})
    figure, axes = new_figure("Risk of fracture", x="Flights", y="Probability of fracture by then")
    flights = np.union1d(np.linspace(0, last, 401)[1:], inspected)
    pf = result._life.cdf(flights)
    axes.plot(flights, pf, color=BLUE, label="With inspection" if inspected else "No inspection")
    axes.plot(result.flights, result.pf, "o", color=BLUE)
    if inspected:
        axes.plot(flights, result._again(())._life.cdf(flights), "--", color=RED, label="No inspection")
        axes.vlines(
            inspected, 0, 1, transform=axes.get_xaxis_transform(), color=GREY, lw=0.8, ls=":", label="Inspections"
        )
    least = max(min(pf[len(pf) // 10], result.pf[0]) / 3, 1e-6 * result.pf[-1])
    axes.set(yscale="log", xlim=(0, 1.02 * last), ylim=(least, 2 * result.uninspected[-1]))
    axes.legend(loc="lower right")
    yield figure


@figures("AnomalyRisk")
def anomaly_figures(result: AnomalyRisk) -> Iterator[Figure]:
    if result.field is not None:
        label = "Risk per unit volume, relative to the greatest"
        yield field_figure(
            [result.field], result.risk_density.clip(1e-3), "Where the risk lies", label, LogNorm(1e-3, 1), "YlOrRd"
        )


@figures("InspectionInterval")
def interval_figures(result: InspectionInterval) -> Iterator[Figure]:
    yield from risk_figures(result.risk)
    if not result.at:
        return
    figure, axes = new_figure("Risk against the interval", x="Flights between inspections", y="Probability")
    intervals, *risks = np.array([each for each in result.tried if math.isfinite(each[0])]).T
    labels = {"pf": "Fracture by the last flight", "single_flight": "Worst single flight"}
    for (name, label), risk, colour in zip(labels.items(), risks, COLOURS, strict=False):
        if name in result.limits:
            axes.plot(intervals, risk, "-o", color=colour, label=label)
            axes.axhline(result.limits[name], color=colour, linestyle="--", linewidth=1, label="Its limit")
    axes.axvline(result.interval, color=GREY, linewidth=1)
    axes.set_yscale("log")
    axes.legend(loc="best")
    yield figure
