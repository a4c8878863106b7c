"""Probability plots of mixtures, of competing modes, and of the fatigue life at one stress."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from psam.report.bars import shortened
from psam.report.plots.life.fits import with_legend
from psam.report.registry import figures
from psam.report.style import BLUE, COLOURS, GREY, MARKERS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.life.fatigue.life_at_stress import LifeAtStress
    from psam.life.nonlinear.result import ModelFit
    from psam.life.populations.mixtures import MixtureFit
    from psam.life.populations.modes import ModesFit
    from psam.report.paper import Paper


@figures("MixtureFit")
def mixture_figures(fit: MixtureFit) -> Iterator[Figure]:
    from psam.life.fitting.maximum_likelihood import unchecked_fit
    from psam.life.likelihood.families import FAMILIES

    figure, paper = _with_data(fit, fit.dist, "Mixture" if len(fit.populations) > 1 else "With a defective share")
    paper.curve(unchecked_fit(fit.data, FAMILIES[fit.dist]).probability, GREY, "One distribution for all", "--")
    yield with_legend(figure)


@figures("ModesFit")
def modes_figures(fit: ModesFit) -> Iterator[Figure]:
    from psam.report.paper import Paper, points_of

    styles = list(zip(fit.modes.items(), itertools.cycle(COLOURS[1:]), itertools.cycle(MARKERS)))
    first = next(iter(fit.modes.values()))
    if not fit.eliminated:
        figure, paper = _with_data(fit, first.dist, "All modes")
        for (name, mode), colour, _ in styles:
            paper.curve(mode.probability, colour, shortened(name), "--")
        yield with_legend(figure)
    figure, axes = new_figure("Each failure mode, as if it were the only one")
    points = [points_of(mode) for mode in fit.modes.values()]
    paper = Paper(
        axes, first._family, fit.unit, [each.times for each in points], [each.probabilities for each in points]
    )
    for ((name, mode), colour, marker), own in zip(styles, points, strict=True):
        paper.fit(mode, colour, shortened(name))
        paper.points(own, colour, marker=marker, label="")
    yield with_legend(figure)


@figures("LifeAtStress")
def stress_figures(life: LifeAtStress) -> Iterator[Figure]:
    from psam.life.likelihood.families import FAMILIES
    from psam.report.paper import Paper

    figure, axes = new_figure(life.heading())
    levels = max(life.share, 1e-12) * np.array([0.001, 0.9])
    ages = life.life(levels)
    paper = Paper(
        axes, FAMILIES["lognormal"], life.unit, [ages if np.isfinite(ages).all() else life.data.lower], [levels]
    )
    paper.fit(life, BLUE, "Fit", life._life_bounds_text)
    yield with_legend(figure)


def _with_data(fit: ModelFit, dist: str, label: str) -> tuple[Figure, Paper]:
    """Probability paper with the nonparametric estimate, and the fit between its bounds."""
    from psam.life.likelihood.families import FAMILIES
    from psam.report.paper import Paper, data_points

    figure, axes = new_figure(fit.heading())
    data = fit.data
    points = data_points(np.maximum(data.lower, data.entry), data.upper, data.entry, data.count, fit.reliability)
    ages = np.concatenate([data.lower, data.upper])
    paper = Paper(axes, FAMILIES[dist], fit.unit, [ages[(ages > 0) & np.isfinite(ages)]], [points.probabilities])
    paper.fit(fit, BLUE, label, f"{100 * fit.confidence:.10g}% bounds")
    paper.points(points, BLUE)
    return figure, paper
