"""A response's CDF at each value of a sweep."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from psam.base.tables import cell_text, with_unit
from psam.report.axes import probability_scale
from psam.report.registry import figures
from psam.report.style import MARKERS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.methods.sensitivity.sweep import SweepResult


@figures("SweepResult")
def cdf_at_each_value(result: SweepResult) -> Iterator[Figure]:
    if len(result.probabilities) < 2 or len(result.values) > len(MARKERS):
        return
    x, y = with_unit(result.of, result.results[0].unit), "Probability of this value or less"
    figure, axes = new_figure(f"Distribution of {result.of} at each {result.label}", x=x, y=y)
    probability_scale(axes)
    for value, quantiles, marker in zip(result.values, result.quantiles, itertools.cycle(MARKERS), strict=False):
        label = f"{result.label} = {cell_text(value)} {result.unit}".strip()
        axes.plot(sorted(quantiles), sorted(result.probabilities), marker=marker, label=label)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    yield figure
