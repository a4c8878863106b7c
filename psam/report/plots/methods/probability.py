"""Figures of a probability of failure, from any method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from psam.base.tables import cell_text
from psam.report.bars import sensitivity_bars, shortened
from psam.report.plots.methods.overlap import overlap
from psam.report.registry import comparison, figures
from psam.report.style import BLUE, ORANGE, new_figure

if TYPE_CHECKING:
    from psam.methods.results import ProbabilityResult


@figures("ProbabilityResult")
def drivers(result: ProbabilityResult) -> Iterator[Figure]:
    """The sensitivity factors. Where no failure was seen there are none, and the bound on pf is shown instead."""
    yield (
        sensitivity_bars(result.alpha, f"What drives {result.of}", inputs=result.inputs)
        if result.alpha
        else _estimates([result])
    )
    yield from overlap(result)


@comparison("ProbabilityResult")
def side_by_side(results: Sequence[ProbabilityResult]) -> Iterator[Figure]:
    yield _estimates(results)


def _estimates(results: Sequence[ProbabilityResult]) -> Figure:
    """Each pf with its interval, on a logarithmic axis, where a pf of 0 is an arrow from its upper bound."""
    subjects = {result.of for result in results}
    title = f"Probability of {results[0].of}" if len(subjects) == 1 else "Probabilities of failure"
    label = "Probability of failure" + (", with 95% intervals" * any(hasattr(each, "interval") for each in results))
    figure, axes = new_figure(title, x=label, height=1.2 + 0.42 * len(results))
    bounds = [getattr(result, "interval", (result.pf, result.pf)) for result in results]
    shown = [p for result, ends in zip(results, bounds, strict=True) for p in (result.pf, *ends) if p > 0] or [1e-300]
    left = min(shown) / (10 if any(lower == 0 for lower, _ in bounds) else 1.25)
    axes.set(xscale="log", xlim=(left, max(shown) * 1.25), ylim=(len(results) - 0.5, -0.7))
    for row, (result, (lower, upper)) in enumerate(zip(results, bounds, strict=True)):
        colour, at = ORANGE if result.warnings else BLUE, result.pf or upper or left
        axes.plot([max(lower, left), upper or left], [row, row], color=colour)
        axes.plot(at, row, "o" if result.pf else "<", color=colour, markersize=6)
        text = cell_text(result.pf) if result.pf else f"below {cell_text(upper)}"
        axes.annotate(text, (at, row), (0, 6), textcoords="offset points", ha="center", fontsize=8)
    names = [shortened(each.method if len(subjects) == 1 else each.heading()) for each in results]
    notes = [f"{each.runs:,} runs{', with a warning' * bool(each.warnings)}" for each in results]
    axes.set_yticks(range(len(results)), [f"{name}\n{note}" for name, note in zip(names, notes, strict=True)])
    axes.grid(False, axis="y")
    return figure
