"""Figures of a fault tree's results."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from psam.base.tables import cell_text
from psam.report.axes import probability_scale
from psam.report.bars import ranked_bars, sensitivity_bars
from psam.report.registry import figures
from psam.report.style import BLUE, GREY, RED, new_figure

if TYPE_CHECKING:
    from psam.systems.limit_states.results import SystemResult
    from psam.systems.tree.results import TreeResult
    from psam.systems.tree.uncertainty import UncertaintyResult

_PF = "Probability of failure, pf"


@figures("SystemResult")
def drivers(result: SystemResult) -> Iterator[Figure]:
    """Alpha covers only the limit states, so where ordinary events matter too, all the events are compared first."""
    if mixed := _is_mixed(result):
        yield _events(result, f"What drives {result.of}")
    if result.alpha:
        yield sensitivity_bars(
            result.alpha, f"What drives {'the limit states of ' if mixed else ''}{result.of}", inputs=result.inputs
        )


@figures("TreeResult")
def time_and_importance(result: TreeResult) -> Iterator[Figure]:
    if np.ndim(result.time) or result.bounds is not None:
        yield _against_time(result) if np.ndim(result.time) else _bounds(result)
    if result.bounds is None and not _is_mixed(result):
        yield _events(result, f"The events behind {result.of}")


@figures("UncertaintyResult")
def spread(result: UncertaintyResult) -> Iterator[Figure]:
    figure, axes = new_figure(
        f"Uncertainty in the probability of {result.of}", x=_PF, y="Chance that pf is lower", height=3.2
    )
    levels = 1 / (1 + np.geomspace(500, 1 / 500, 250))
    quantiles = np.quantile(result.values, levels)
    axes.plot(quantiles, levels, color=BLUE)
    axes.axvline(result.mean, color=RED, linewidth=1, label=f"mean, {cell_text(result.mean)}")
    axes.axvline(
        upper := result.quantile(0.95), color=GREY, linewidth=1, linestyle="--", label=f"95%, {cell_text(upper)}"
    )
    axes.set_xscale("log" if quantiles[-1] > 5 * quantiles[0] > 0 else "linear")
    probability_scale(axes)
    axes.set_ylim(0.001, 0.999)
    axes.legend(loc="lower right")
    yield figure


def _is_mixed(result: TreeResult) -> bool:
    """Whether the tree has limit states, and also ordinary events that bear on pf."""
    limit_states = {event.name for event in result._structure.limit_states}
    return bool(limit_states and result.drivers.keys() - limit_states)


def _events(result: TreeResult, title: str) -> Figure:
    shares = {name: each.criticality for name, each in result.importance.items()}
    return ranked_bars({"": shares}, title, x="Criticality: the share of pf that is removed if the event cannot occur")


def _against_time(result: TreeResult) -> Figure:
    label = f"Time [{result._time_unit}]" if result._time_unit else "Time"
    figure, axes = new_figure(f"Probability of {result.of} against time", x=label, y=_PF, height=3.4)
    order = np.argsort(result.time)
    time, pf, lower, upper = (each[order] for each in (result.time, result.pf, *(result.interval or [result.pf] * 2)))
    logarithmic = (pf > 0).any() and pf.max() > 20 * pf[pf > 0].min()
    axes.plot(time, np.where(pf > 0, pf, np.nan) if logarithmic else pf, "o-" if len(time) <= 30 else "-", color=BLUE)
    if (lower < upper).any():
        axes.fill_between(
            time, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label="bounds" if result.bounds else "95% interval"
        )
    if result.from_data:
        for values, style, name in ((result.predictive_pf, "--", "predictive pf"), (result.upper_pf, ":", "upper pf")):
            axes.plot(time, np.where(values > 0, values, np.nan)[order], style, color=BLUE, label=name)
    if result.from_data or (lower < upper).any():
        axes.legend(loc="lower right")
    axes.set_yscale("log" if logarithmic else "linear")
    return figure


def _bounds(result: TreeResult) -> Figure:
    figure, axes = new_figure(f"Bounds on the probability of {result.of}", x=_PF, height=1.6)
    axes.plot(result.interval, [0, 0], "|-", color=BLUE, markersize=14)
    axes.set(xscale="log" if result.interval[0] > 0 else "linear", yticks=[])
    return figure
