"""Life and the probability of failure against covariates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base.arrays import floats
from psam.base.tables import cell_text, with_unit
from psam.report.axes import number_label
from psam.report.bars import shortened
from psam.report.plots.life.fits import condition_text, placed, probability_plot, with_legend
from psam.report.registry import figures
from psam.report.style import BLUE, GREEN, GREY, RED, blank_figure, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from psam.base.arrays import Floats
    from psam.life.covariates.result import CovariateStudy
    from psam.life.fitting.result import LifeFit

_LIVES = (("B50", 0.5, BLUE), ("B10", 0.1, GREEN), ("B1", 0.01, RED))
_MOST_PANELS = 12
_MOST_POINTS = 2000


@figures("LifeFit")
def effect_figures(fit: LifeFit) -> Iterator[Figure]:
    """Lives against each covariate of a fit, with the others at its `at`."""
    fit = placed(fit)
    if not fit.at:
        return
    grids = {name: np.linspace(*ends, 60) for name, ends in fit._terms.ranges.items()}
    grids |= {name: np.array(levels) for name, levels in fit._terms.levels.items()}
    held = dict(fit.at)

    def life(probability: float, change: dict[str, Any]) -> Floats:
        return floats(replace(fit, at=held | change).life(probability))

    figure = _effects(fit, grids, life, {name: name for name in grids}, condition_text(held))
    if len(grids) == 1 and len(fit.data) <= _MOST_POINTS:
        _draw_data(figure.axes[0], fit)
    yield with_legend(figure)


@figures("CovariateStudy")
def study_figures(study: CovariateStudy) -> Iterator[Figure]:
    grids = {name: np.linspace(*ends, 60) for name, ends in study.ranges.items()}
    labels = {name: with_unit(name, study.units[name]) for name in grids}
    if len(grids) > 1:
        age = float(f"{study.life(0.01):.1g}")
        yield _contours(study, labels, with_unit("B1 life", study.fit.unit), lambda at: study.life(0.01, at=at))
        if age > 0:
            title = f"Probability of failure by {cell_text(age)} {study.fit.unit}".rstrip()
            yield _contours(study, labels, title, lambda at: study.probability(age, at=at))
    yield with_legend(_effects(study.fit, grids, lambda p, change: study.life(p, at=change), labels, "the centre"))
    yield probability_plot(study.fit, "the centre")


def _effects(
    fit: LifeFit,
    grids: dict[str, Any],
    life: Callable[[float, dict[str, Any]], Floats],
    labels: dict[str, str],
    held: str,
) -> Figure:
    names = list(grids)[:_MOST_PANELS]
    columns = min(len(names), 2)
    rows = -(-len(names) // columns)
    figure = blank_figure(height=3.6 if rows == 1 else 0.8 + 2.2 * rows)
    title = f"Life against each covariate, from {held}" if len(names) > 1 else f"Life against {names[0]}"
    figure.suptitle(
        title + (f" (the first {len(names)})" if len(names) < len(grids) else ""), x=0.01, ha="left", wrap=True
    )
    for number, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, number + 1, sharey=figure.axes[0] if number else None)
        axes.set(xlabel=shortened(labels[name]), ylabel="" if number % columns else with_unit("Life", fit.unit))
        axes.set_yscale("log" if fit._family.logarithmic else "linear")
        axes.grid(True)
        for label, probability, colour in _LIVES:
            style = "-" if grids[name].dtype.kind == "f" else "_"
            lives = life(probability, {name: grids[name]})
            axes.plot(grids[name], lives, style, color=colour, ms=24, mew=2, label="" if number else label)
        if grids[name].dtype.kind == "f":
            axes.locator_params(axis="x", nbins=5)
        else:
            axes.margins(x=0.25)
    return figure


def _draw_data(axes: Axes, fit: LifeFit) -> None:
    data = fit.data
    x, running = np.array(data.covariates[fit._terms.columns[0]].tolist()), np.isinf(data.upper)
    kinds = (
        (data.lower == data.upper, data.upper, "o", "Failed"),
        (~running & (data.lower < data.upper), data.upper, "v", "Found failed"),
        (running & (data.lower > 0), data.lower, "^", "Still running"),
    )
    for where, ages, marker, label in kinds:
        if (shown := where & (data.count > 0)).any():
            axes.plot(x[shown], ages[shown], marker, color=GREY, mfc="white", label=label)


def _contours(
    study: CovariateStudy, labels: dict[str, str], title: str, value: Callable[[dict[str, Any]], Floats]
) -> Figure:
    """Over the two covariates with the greatest effects, with any others at their centres."""
    strongest = sorted(study.ranges, key=lambda name: -abs(study.fit.coefficients[name]))[:2]
    across, up = (name for name in study.ranges if name in strongest)
    figure, axes = new_figure(title, x=labels[across], y=labels[up])
    x, y = np.meshgrid(np.linspace(*study.ranges[across], 60), np.linspace(*study.ranges[up], 60))
    values = value({across: x, up: y})
    positive = values[values > 0]
    wide = len(positive) == values.size and positive.max() > 2 * positive.min()
    levels = (
        np.unique([float(f"{v:.2g}") for v in np.geomspace(positive.min(), positive.max(), 10)[1:-1]]) if wide else 8
    )
    contours = axes.contour(x, y, values, levels, colors=BLUE, linewidths=1.2)
    # Left to itself, matplotlib may put a label half outside the axes.
    middles = [tuple(line[len(line) * 3 // 10]) for lines in contours.allsegs for line in lines if len(line) > 25]
    if middles:
        contours.clabel(fmt=number_label, fontsize=8, manual=middles)
    for cases, marker, label in (
        (study.cases, "s", "Cases of the design"),
        ([check.at for check in study.validation], "D", "Validation cases"),
    ):
        if cases:
            places = [[case[name] for case in cases] for name in (across, up)]
            axes.plot(*places, marker, color=GREY if marker == "s" else RED, clip_on=False, label=label, zorder=3)
    return with_legend(figure)
