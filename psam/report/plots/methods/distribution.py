"""Figures of a response's distribution, from FPI or from samples."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from psam.base.tables import cell_text, with_unit
from psam.methods.mean_value.result import FpiResult
from psam.report.axes import probability_scale
from psam.report.bars import ALPHA, ranked_bars
from psam.report.registry import comparison, figures
from psam.report.style import BLUE, COLOURS, MARKERS, RED, new_figure

if TYPE_CHECKING:
    from psam.methods.sampling.statistics import ResponseSample


@figures(FpiResult)
def fpi_figures(result: FpiResult) -> Iterator[Figure]:
    yield _cdfs([result])
    levels = sorted(set(result.probabilities))
    shown = dict.fromkeys((levels[0], min(levels, key=lambda p: abs(p - 0.5)), levels[-1]))
    factors = {f"at p = {cell_text(p)}": result.alpha(p) for p in shown}
    title = f"What drives {result.of}" + (f" {next(iter(factors))}" if len(factors) == 1 else "")
    yield ranked_bars(
        factors, title, x=f"{ALPHA} (positive: raising the input raises the response)", inputs=result.inputs
    )
    if len(levels) > 1:
        values = result.quantile(_between(levels[0], levels[-1]))
        figure, axes = _density_axes(result)
        axes.fill_between(values, result.pdf(values), alpha=0.15, linewidth=0)
        axes.plot(values, result.pdf(values))
        axes.set_ylim(bottom=0)
        yield figure


@figures("ResponseSample")
def sample_figures(result: ResponseSample) -> Iterator[Figure]:
    yield _cdfs([result])
    lower, upper = result.quantile([0.0005, 0.9995])
    if 0 < upper - lower < np.inf:
        edges = np.linspace(lower, upper, int(np.clip(result._samples**0.4, 5, 60)) + 1)
        below = np.append(result.cdf(np.nextafter(lower, -np.inf)), result.cdf(edges[1:]))
        figure, axes = _density_axes(result)
        axes.stairs(np.diff(below) / np.diff(edges), edges, fill=True, alpha=0.55)
        yield figure


@comparison(FpiResult, "ResponseSample")
def cdfs_together(results: Sequence[FpiResult | ResponseSample]) -> Iterator[Figure]:
    if len({result.unit for result in results}) == 1:
        yield _cdfs(results)


def _cdfs(results: Sequence[FpiResult | ResponseSample]) -> Figure:
    subjects = list(dict.fromkeys(result.of for result in results))
    label = with_unit(subjects[0] if len(subjects) == 1 else "Response", results[0].unit)
    title = f"Distribution of {subjects[0]}" if len(subjects) == 1 else "Distributions"
    figure, axes = new_figure(title, x=label, y="Probability of this value or less")
    probability_scale(axes)
    colours = itertools.cycle(COLOURS if len(results) > 1 else [BLUE if isinstance(results[0], FpiResult) else RED])
    for result, colour, marker in zip(results, colours, itertools.cycle(MARKERS), strict=False):
        name = f"{result.of}: " if len(subjects) > 1 else ""
        if isinstance(result, FpiResult):
            _draw_fpi(axes, result, f"{name}FPI ({result.variant}), {result.runs:,} runs", colour, marker)
        else:
            _draw_samples(axes, result, f"{name}Monte Carlo, {result.runs:,} runs, with 95% intervals", colour)
        if found := result.from_data:
            label = f"{name}95% bounds, allowing for limited data"
            axes.plot(found.quantile_bounds, result.probabilities, "x", color=colour, label=label)
    axes.legend(loc="best")
    return figure


def _draw_fpi(axes: Axes, result: FpiResult, label: str, colour: str, marker: str) -> None:
    p = _between(min(result.probabilities), max(result.probabilities))
    axes.plot(result.quantile(p), p, color=colour)
    axes.plot(result.quantiles, result.probabilities, marker, color=colour)
    if band := getattr(result, "quantile_interval", None):
        axes.fill_betweenx(p, *band(p), color=colour, alpha=0.25, linewidth=0)
        label += ", with its 95% band"
    axes.plot([], [], f"-{marker}", color=colour, label=label)


def _draw_samples(axes: Axes, result: ResponseSample, label: str, colour: str) -> None:
    # The curve ends where ten samples are left beyond it, since the last few say little.
    tail = min(10 / result._samples, 0.25)
    p = _between(tail, 1 - tail)
    axes.plot(result.quantile(p), p, "--", color=colour, label=label)
    for level, ends in zip(result.probabilities, result.quantile_intervals, strict=True):
        if np.isfinite(ends).all():
            axes.plot(ends, [level, level], "|-", color=colour, linewidth=1, markersize=7)


def _density_axes(result: FpiResult | ResponseSample) -> tuple[Figure, Axes]:
    per_unit = f"per {result.unit}" if result.unit else ""
    x, y = with_unit(result.of, result.unit), with_unit("Probability density", per_unit)
    return new_figure(f"Density of {result.of}", x=x, y=y, height=2.6)


def _between(first: float, last: float) -> list[float]:
    """Probabilities that lie evenly on probability paper."""
    return np.clip(ndtr(np.linspace(ndtri(first), ndtri(last), 200)), first, last).tolist()  # type: ignore[no-any-return]
