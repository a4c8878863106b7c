"""Figures of sensitivity studies: Sobol' indices, sweeps, designs, and several design points."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.special import ndtri

from psam.base.tables import cell_text, with_unit
from psam.report.bars import ALPHA, ranked_bars
from psam.report.registry import comparison, figures
from psam.report.style import BLUE, COLOURS, GREY, MARKERS, RED, new_figure

if TYPE_CHECKING:
    from psam.methods.design.target import DesignResult
    from psam.methods.design_point.multiple import DesignPointsResult
    from psam.methods.sensitivity.sobol import SobolResult
    from psam.methods.sensitivity.sweep import SweepResult
    from psam.methods.sensitivity.variation import VariedResult

_MOST_SERIES = 5


@figures("SobolResult")
def sobol_indices(result: SobolResult) -> Iterator[Figure]:
    alone, together = "First order: the input alone", "Total: with its interactions"
    series = {alone: result.first_order, together: result.total}
    intervals = {alone: result.first_order_interval, together: result.total_interval}
    if result.shapley and result.shapley_interval:
        labels = ("First order, with correlation", "Total, without correlation", "Shapley share")
        series = dict(zip(labels, [*series.values(), result.shapley], strict=True))
        intervals = dict(zip(labels, [*intervals.values(), result.shapley_interval], strict=True))
    title = f"Shares of the variance of {result.of}"
    yield ranked_bars(series, title, x="Sobol' index, with its 95% interval", intervals=intervals, inputs=result.inputs)


@figures("DesignPointsResult")
def modes(result: DesignPointsResult) -> Iterator[Figure]:
    if len(result.points) > 1:
        nearest = enumerate(result.points[:_MOST_SERIES], 1)
        factors = {f"point {number}, beta = {point.beta:.3g}": point.alpha for number, point in nearest}
        label = f"{ALPHA} (positive: raising the input moves toward failure)"
        yield ranked_bars(factors, f"What drives {result.of} at each design point", x=label, inputs=result.inputs)


@figures("SweepResult")
def sweep_curve(result: SweepResult) -> Iterator[Figure]:
    figure, axes = new_figure(f"{result.of} against {result.label}", x=with_unit(result.label, result.unit), height=3.7)
    if result.pf:
        _draw_pf(axes, result, result.values, f"By {result.analysis}", BLUE, "o")
    else:
        order = np.argsort(result.values)
        levels = np.unique(np.linspace(0, len(result.probabilities) - 1, _MOST_SERIES).round().astype(int))
        for level, marker in zip(levels[::-1], MARKERS, strict=False):
            label = f"p = {cell_text(result.probabilities[level])}"
            axes.plot(
                np.array(result.values)[order], np.array(result.quantiles)[order, level], f"-{marker}", label=label
            )
        axes.set_ylabel(textwrap.fill(with_unit(result.of, result.results[0].unit), 44))
    present = _present_value(result)
    if min(result.values) <= present <= max(result.values):
        axes.axvline(present, color=GREY, linestyle=":", label="Present value")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    yield figure


@comparison("SweepResult")
def sweeps_together(results: Sequence[SweepResult]) -> Iterator[Figure]:
    """Against the change in percent, which shows whether less scatter or more strength buys more."""
    if not all(result.pf and _present_value(result) for result in results):
        return
    subjects = dict.fromkeys(result.of for result in results)
    figure, axes = new_figure(f"What each change does to {', '.join(subjects)}", x="Change from the present value [%]")
    for result, colour, marker in zip(results, itertools.cycle(COLOURS), itertools.cycle(MARKERS), strict=False):
        present = _present_value(result)
        label = result.label if len(subjects) == 1 else f"{result.of}: {result.label}"
        _draw_pf(axes, result, 100 * (np.array(result.values) - present) / abs(present), label, colour, marker)
    axes.axvline(0, color=GREY, linestyle=":")
    axes.legend(loc="best")
    yield figure


@figures("DesignResult")
def design_trials(result: DesignResult) -> Iterator[Figure]:
    title, x = f"The {result.label} that meets the target", with_unit(result.label, result.unit)
    figure, axes = new_figure(title.removeprefix("The ") if result.vary == "value" else title, x=x, height=3.0)
    axes.set_ylabel("Reliability index \N{GREEK SMALL LETTER BETA}")
    axes.plot(*zip(*sorted(result.trials), strict=True), "o-", linewidth=0.8, label="Values tried")
    axes.axhline(
        -ndtri(result.target_pf), color=GREY, linestyle="--", label=f"Target: pf = {cell_text(result.target_pf)}"
    )
    answer = f"Answer: {result._value_text} {result.unit}".strip()
    axes.plot(result.value, result.beta, "*", color=RED, markersize=13, label=answer)
    axes.legend(loc="best")
    yield figure


def _draw_pf(axes: Axes, result: SweepResult, at: ArrayLike, label: str, colour: str, marker: str) -> None:
    """pf on a logarithmic axis. Where no failure was seen, an arrow points down from the upper bound."""
    order = np.argsort(at)
    x, pf = np.array(at)[order], np.array(result.pf)[order]
    axes.set_ylabel("Probability of failure")
    axes.plot(x, np.where(pf > 0, pf, np.nan), f"-{marker}", color=colour, label=label)
    if result.interval:
        lower, upper = np.array(result.interval)[order].T
        axes.fill_between(x, lower, upper, where=lower > 0, color=colour, alpha=0.2, linewidth=0)
        axes.set_ylabel("Probability of failure, with 95% intervals")
        if (pf == 0).any():
            axes.plot(x[pf == 0], upper[pf == 0], "v", color=colour, fillstyle="none", label="No failure: upper bound")
    if pf.any() or result.interval:
        axes.set_yscale("log")


def _present_value(result: VariedResult) -> float:
    if result.vary == "value":
        return result.inputs.constants[result.input]
    mean, std = result.inputs.distributions[result.input]._adjustable_moments()
    return mean if result.vary == "mean" else std
