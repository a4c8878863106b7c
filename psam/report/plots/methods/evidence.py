"""What evidence does to a probability of failure, and to the inputs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from psam.base.digits import probability_text
from psam.base.tables import with_unit
from psam.report.bars import shortened
from psam.report.plots.methods.random_fields import field_map
from psam.report.registry import figures
from psam.report.style import BLUE, GREY, blank_figure, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.methods.evidence.result import UpdatedResult
    from psam.systems.limit_states.evidence import UpdatedSystemResult

_MOST_PANELS, _COLUMNS, _BINS = 6, 3, 25


@figures("UpdatedResult", "UpdatedSystemResult")
def update_figures(result: UpdatedResult | UpdatedSystemResult) -> Iterator[Figure]:
    yield _before_and_after(result)
    fields = result.inputs.fields
    if scalars := [name for name in result.updated_inputs if name not in fields]:
        yield _updated_inputs(result, scalars)
    for name in (name for name in result.updated_inputs if name in fields):
        updated, title = result.updated_inputs[name], f"{result.inputs.label(name)}, given the evidence"
        yield field_map(fields[name], updated.mean, title, "Mean", band=updated.quantile([0.05, 0.95]))


def _before_and_after(result: UpdatedResult | UpdatedSystemResult) -> Figure:
    """Both probabilities on a logarithmic axis, where a pf of 0 is an arrow from its upper bound."""
    figure, axes = new_figure(result.of, x="Probability of failure, with 95% intervals", height=2.2)
    rows = [(*each, colour) for each, colour in zip(result._before_and_after, (GREY, BLUE), strict=True)]
    shown = [p for pf, ends, _ in rows for p in (pf, *ends) if p > 0]
    left = min(shown) / (10 if any(ends[0] == 0 for _, ends, _ in rows) else 1.5)
    axes.set(xscale="log", xlim=(left, max(shown) * 1.5), ylim=(1.5, -0.7))
    for row, (pf, (lower, upper), colour) in enumerate(rows):
        axes.plot([max(lower, left), upper], [row, row], color=colour)
        axes.plot(pf or upper, row, "o" if pf else "<", color=colour, markersize=6)
        text = probability_text(pf, (lower, upper)) if pf else f"below {probability_text(upper)}"
        axes.annotate(text, (pf or upper, row), (0, 6), textcoords="offset points", ha="center", fontsize=8)
    axes.set_yticks([0, 1], ["Without the evidence", "Given it"])
    axes.grid(False, axis="y")
    return figure


def _updated_inputs(result: UpdatedResult | UpdatedSystemResult, names: list[str]) -> Figure:
    """Histograms of the inputs that changed most, over those of the inputs as they were stated."""
    inputs, samples = result.inputs, result._posterior.samples
    z = inputs._correlated(samples.u)
    mean = samples.weights @ z
    variance = np.maximum(samples.weights @ (z - mean) ** 2, 1e-300)
    gains = mean**2 + variance - np.log(variance)  # It rises with the Kullback-Leibler divergence.
    names = sorted(names, key=lambda name: -gains[inputs.columns[name][0]])[:_MOST_PANELS]
    rows, columns = math.ceil(len(names) / _COLUMNS), min(len(names), _COLUMNS)
    figure = blank_figure(height=1 + 2 * rows)
    figure.suptitle("The inputs that the evidence changes most", x=0.01, ha="left")
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, number, yticks=[])
        axes.set_xlabel(shortened(with_unit(inputs.label(name), inputs.unit(name))))
        updated, prior = result.updated_inputs[name], inputs.distributions[name]
        ends, own = prior.ppf([0.002, 0.998]), updated.quantile([0.002, 0.998])
        axes.hist(updated._values, _BINS, range=tuple(own), weights=updated._weights, density=True, label="Updated")
        if prior.continuous:
            x = np.linspace(min(ends[0], own[0]), max(ends[1], own[1]), 200)
            axes.plot(x, prior.pdf(x), color=GREY, label="As stated")
        axes.spines["left"].set_visible(False)
        axes.locator_params("x", nbins=4)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure
