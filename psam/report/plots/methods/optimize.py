"""Figures of an optimized design."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from psam.base.digits import probability_text
from psam.base.tables import cell_text, with_unit
from psam.report.bars import ALPHA, ranked_bars, shortened
from psam.report.registry import figures
from psam.report.style import BLUE, GREY, ORANGE, RED, new_figure

if TYPE_CHECKING:
    from psam.methods.design.result import OptimizeResult

#: A beta further than this above its target is drawn there, with an arrow.
_FARTHEST = 3.0
_MOST_SERIES = 4


@figures("OptimizeResult")
def optimized_design(result: OptimizeResult) -> Iterator[Figure]:
    yield _variables(result)
    yield _constraints(result)
    binding = [each for each, binds in zip(result.results, result.binding, strict=True) if binds and each.alpha]
    if factors := {shortened(each.of): each.alpha for each in binding[:_MOST_SERIES]}:
        label = f"{ALPHA} (positive: raising the input moves toward failure)"
        yield ranked_bars(factors, "What drives the constraints that bind", x=label)
    if result.runs:
        yield _progress(result)


def _variables(result: OptimizeResult) -> Figure:
    variables = result._variables
    title = f"The design, at a cost of {cell_text(result.cost)}"
    figure, axes = new_figure(title, x="Place between the bounds", height=min(1.5 + 0.42 * len(variables), 12))
    for row, each in enumerate(variables):
        value, span = result.values[each.key], each.upper - each.lower
        stated, found = (np.clip((at - each.lower) / span, 0, 1) for at in (each.original, value))
        axes.plot([0, 1], [row, row], "|-", color=GREY, linewidth=0.8)
        axes.plot(stated, row, "o", color=GREY, fillstyle="none", markersize=7, label="As stated" * (not row))
        axes.plot(found, row, "D", color=BLUE, markersize=6, label="Optimum" * (not row))
        axes.annotate(
            result._texts[each.key], (found, row), (0, 7), textcoords="offset points", ha="center", color=BLUE
        )
        for end, at, side in (0, each.lower, "right"), (1, each.upper, "left"):
            axes.annotate(
                cell_text(at), (end, row), (16 * end - 8, 0), textcoords="offset points", ha=side, va="center"
            )
    axes.set_yticks(range(len(variables)), [shortened(with_unit(each.key, each.unit)) for each in variables])
    axes.set(xlim=(-0.16, 1.16), ylim=(len(variables) - 0.5, -0.8), xticks=[0, 1], xticklabels=["lower", "upper"])
    axes.grid(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _constraints(result: OptimizeResult) -> Figure:
    label = "Reliability index \N{GREEK SMALL LETTER BETA} above its target, with 95% intervals"
    height = min(1.2 + 0.42 * len(result.results), 12)
    figure, axes = new_figure("The audited constraints", x=label, height=height)
    for row, (each, target) in enumerate(zip(result.results, result.targets, strict=True)):
        spare, *ends = np.clip(ndtri(target) - ndtri([each.pf, *each.interval]), -_FARTHEST, _FARTHEST)
        colour = RED if each.pf > target else ORANGE if each.warnings else BLUE
        axes.plot(ends, [row, row], color=colour)
        axes.plot(spare, row, {_FARTHEST: ">", -_FARTHEST: "<"}.get(spare, "o"), color=colour, markersize=6)
        text = f"pf = {probability_text(each.pf, each.interval)}" if each.pf else f"below {cell_text(each.interval[1])}"
        axes.annotate(text, (spare, row), (4, 6), textcoords="offset points", fontsize=8)
    names = [
        f"{shortened(each.of)}\ntarget {cell_text(pf)}" for each, pf in zip(result.results, result.targets, strict=True)
    ]
    axes.set_yticks(range(len(names)), names)
    axes.axvline(0, color=GREY, linestyle="--")
    left, right = axes.get_xlim()
    axes.set(xlim=(min(left, -0.1), max(right, 0.1) + 0.2 * (right - left)), ylim=(len(names) - 0.5, -0.7))
    axes.grid(False, axis="y")
    return figure


def _progress(result: OptimizeResult) -> Figure:
    figure, axes = new_figure("The least cost as the surrogates learnt", x="Model runs", y="Cost", height=3.0)
    runs, costs, feasible = map(np.array, zip(*result._rounds, strict=True))
    axes.plot(
        runs, costs, "-o", color=BLUE, linewidth=0.8, markevery=feasible.tolist(), label="Predicted to be feasible"
    )
    if not feasible.all():
        axes.plot(runs[~feasible], costs[~feasible], "x", color=RED, label="Predicted to miss a target")
    axes.legend(loc="best")
    return figure
