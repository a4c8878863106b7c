"""Probability plots of life data, and the lives that follow from them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base.tables import cell_text, with_unit
from psam.report.axes import probability_scale
from psam.report.bars import shortened
from psam.report.registry import comparison, figures
from psam.report.style import BLUE, COLOURS, GREEN, GREY, MARKERS, RED, blank_figure, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from psam.base.arrays import Floats
    from psam.life.assemblies.combine import CombinedLife
    from psam.life.fitting.comparison import Comparison
    from psam.life.fitting.goodness import GoodnessOfFit
    from psam.life.fitting.johnson import JohnsonWeibull
    from psam.life.fitting.kaplan_meier_turnbull import Nonparametric
    from psam.life.fitting.median_ranks import RankFit
    from psam.life.fitting.result import LifeFit
    from psam.life.fitting.selection import Ranking


@figures("LifeFit")
def fit_figures(fit: LifeFit) -> Iterator[Figure]:
    yield probability_plot(fit)


def probability_plot(fit: LifeFit, where: str = "") -> Figure:
    fit = placed(fit)
    where = where or condition_text(fit.at or {})
    figure, axes = new_figure(fit.heading() + (f", with all lives moved to {where}" if where else ""))
    _draw_fits(axes, [fit], [fit._family.title], band=fit._life_bounds_text if fit.failures else "")
    return with_legend(figure)


def placed(fit: LifeFit) -> LifeFit:
    """A fit with covariates, at the middle of its data unless it has a condition of its own."""
    if fit.at is not None or not fit._terms.names:
        return fit
    middle = {name: float(np.quantile(fit.data.covariates[name], 0.5, method="nearest")) for name in fit._terms.ranges}
    return replace(fit, at=middle | {name: levels[0] for name, levels in fit._terms.levels.items()})


@figures("Comparison")
def comparison_figures(result: Comparison) -> Iterator[Figure]:
    yield from fits_together(result.fits)


@comparison("LifeFit")
def fits_together(fits: Sequence[LifeFit]) -> Iterator[Figure]:
    if len({fit.unit for fit in fits} - {""}) > 1 or any(fit._terms.names for fit in fits):
        return
    one_kind = len({fit.dist for fit in fits}) == 1
    figure, axes = new_figure(f"{fits[0]._family.title if one_kind else 'Life'} fits, each between its bounds")
    names = [fit.of if one_kind else f"{fit.of} {fit.dist}".strip() for fit in fits]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})".strip() for number, name in enumerate(names, 1)]
    _draw_fits(axes, fits, names)
    yield with_legend(figure)


@figures("Ranking")
def ranking_figures(ranking: Ranking) -> Iterator[Figure]:
    fits = [placed(fit) for fit in ranking.fits.values()]
    rows = (len(fits) + 1) // 2
    figure = blank_figure(height=0.4 + 2.5 * rows)
    figure.suptitle(ranking.heading(), x=0.01, ha="left", wrap=True)
    for number, fit in enumerate(fits, 1):
        axes = figure.add_subplot(rows, min(len(fits), 2), number)
        _draw_fits(axes, [fit], [""], bounds=False)
        axes.set_title(
            f"{fit._family.title}: " + (f"AIC +{cell_text(round(fit.aic - fits[0].aic, 1))}" if number > 1 else "best"),
            size=9,
        )
        axes.tick_params(labelsize=7, which="both")
        if not fit._family.logarithmic:
            axes.locator_params(axis="x", nbins=4)
    yield figure


@figures("GoodnessOfFit")
def goodness_figures(result: GoodnessOfFit) -> Iterator[Figure]:
    from psam.life.fitting.inspections import inspections
    from psam.report.paper import points_of

    fit = placed(result.fit)
    if test := result.kolmogorov_smirnov:
        figure, axes = new_figure(result.heading(), x="Fraction failed, by the fit", y="Data less fit")
        points = points_of(fit)
        fitted = fit.probability(points.times)
        axes.plot(fitted, points.probabilities - fitted, "o", mfc="white", label="Data")
        limit = test.critical - 0.5 / fit.units
        axes.hlines([-limit, limit], 0, 1, RED, "--", label="Kolmogorov-Smirnov limits at 5%")
    else:
        figure, axes = new_figure(
            result.heading(), x=with_unit("Age at inspection", fit.unit), y="Fraction found failed"
        )
        ages, units, found = inspections(fit.data)
        expected = fit.probability(ages)
        margin = 2 * np.sqrt(expected * (1 - expected) / units)
        axes.plot(ages, found / units, "o", mfc="white", color=RED, label="Found", zorder=3)
        errors = [np.minimum(margin, expected), np.minimum(margin, 1 - expected)]
        axes.errorbar(ages, expected, errors, color=BLUE, elinewidth=0.8, label="Fit, with two standard deviations")
    yield with_legend(figure)


@figures("RankFit")
def rank_figures(fit: RankFit) -> Iterator[Figure]:
    from psam.life.likelihood.families import family_named
    from psam.report.paper import Paper, Points, thinned

    figure, axes = new_figure(fit.heading())
    shown = thinned(len(fit.failure_times))
    paper = Paper(axes, family_named(fit.dist), fit.unit, [fit.failure_times], [fit.median_ranks])
    paper.curve(fit.probability, BLUE, f"Least squares, r\N{SUPERSCRIPT TWO} = {fit.r_squared:.3f}")
    paper.points(Points(fit.failure_times[shown], fit.median_ranks[shown], "Median ranks"), BLUE)
    yield with_legend(figure)


@figures("JohnsonWeibull")
def johnson_figures(result: JohnsonWeibull) -> Iterator[Figure]:
    from psam.life.likelihood.families import FAMILIES
    from psam.report.paper import Paper, Points

    def paper_for(title: str, *lives: RankFit | CombinedLife) -> tuple[Figure, Paper]:
        figure, axes = new_figure(title)
        levels = np.array([0.01, 0.97])
        return figure, Paper(
            axes, FAMILIES["weibull"], result.set.unit, [each.life(levels) for each in lives], [levels]
        )

    figure, paper = paper_for(
        f"Lives of a set of {result.size:,}, and of one unit", result.set, result.removal, result.unit
    )
    for fit, colour, label in ((result.set, RED, "Set, to its first failure"), (result.removal, GREEN, "Set removal")):
        paper.curve(fit.probability, colour, label)
        paper.points(Points(fit.failure_times, fit.median_ranks, ""), colour)
    paper.curve(result.unit.probability, BLUE, "Unit")
    if result.likelihood_fit:
        paper.fit(result.likelihood_fit, GREY, "Unit, by maximum likelihood", band="Its 90% bounds")
    yield with_legend(figure)
    if result.modes:
        figure, paper = paper_for("Life of a unit by failure mode", result.unit, *result.modes.values())
        paper.curve(result.unit.probability, "black", "All modes")
        styles = zip(itertools.cycle(COLOURS), itertools.cycle(["-", "--", "-."]))
        for (name, mode), (colour, style) in zip(result.modes.items(), styles, strict=False):
            paper.curve(mode.probability, colour, shortened(name), style)
        yield with_legend(figure)


@figures("CombinedLife")
def combined_figures(result: CombinedLife) -> Iterator[Figure]:
    name = "Remaining life" if result.method == "remaining_life" else "Life"
    figure, axes = new_figure(result.heading(), x=with_unit(name, result.unit), y="Fraction failed", height=3.2)
    levels = -np.expm1(-np.geomspace(min((1e-3, *result.probabilities)) / 2, 5, 100))
    axes.plot(lives := result.life(levels), levels)
    if bounded := [(each.at, *each.bounds) for each in result.lives if each.bounds and lives[0] > 0]:
        at, lower, upper = np.transpose(bounded)
        # A bound that is open, or very far off, runs out of the picture.
        view = (
            max(min(lower.min(), lives[0]), lives[0] / 1e3) / 1.3,
            min(max(upper.max(), lives[-1]), lives[-1] * 1e3) * 1.3,
        )
        axes.hlines(
            at, np.clip(lower, *view), np.clip(upper, *view), GREY, label=result._bounds.text if result._bounds else ""
        )
        axes.set_xlim(view)
        with_legend(figure)
    if lives[0] > 0:
        axes.set_xscale("log")
    probability_scale(axes, "y", paper="weibull")
    axes.set_ylim(levels[0], levels[-1])
    yield figure


@figures("Nonparametric")
def nonparametric_figures(result: Nonparametric) -> Iterator[Figure]:
    from psam.report.paper import thinned

    figure, axes = new_figure(result.heading(), x=with_unit("Life", result.unit), y="Fraction failed")
    shown = thinned(len(result.times))
    times = np.column_stack([result.starts, result.times])[shown].ravel()
    levels = np.column_stack([np.append(0, result.probabilities[:-1]), result.probabilities])[shown].ravel()
    axes.plot(np.append(result.given, times), np.append(0, levels))
    axes.set_ylim(bottom=0)
    yield figure


def _draw_fits(axes: Axes, fits: Sequence[LifeFit], names: Sequence[str], band: str = "", bounds: bool = True) -> None:
    from psam.report.paper import Paper, points_of

    points = [points_of(fit) for fit in fits]
    times = [_times_to_show(fit, each.times, bounds) for fit, each in zip(fits, points, strict=True)]
    paper = Paper(axes, fits[0]._family, max(fit.unit for fit in fits), times, [each.probabilities for each in points])
    for fit, name, each, colour, marker in zip(fits, names, points, itertools.cycle(COLOURS), itertools.cycle(MARKERS)):
        if bounds:
            paper.fit(fit, colour, shortened(name), band)
        else:
            paper.curve(fit.probability, RED)
        paper.points(each, colour, marker=marker, label=None if len(fits) == 1 else "")


def _times_to_show(fit: LifeFit, plotted: Floats, with_lives: bool) -> Floats:
    """The data's own times, and the B1 and B10 lives where those are not far outside them."""
    if not fit.failures:
        return np.array(
            [fit.life_bounds(p, side="lower", confidence=max(fit.confidence, 0.5))[0] for p in (0.003, 0.3)]
        )
    if not fit._terms.names:
        ages = np.concatenate([fit.data.lower, fit.data.upper])
        ages = ages[(ages > 0) & np.isfinite(ages)]
        plotted = np.array([ages.min(), ages.max()])
    lives: Floats = fit.life([0.01, 0.1])
    if not len(plotted):
        return lives
    return np.append(plotted, np.clip(lives, plotted.min() / 10, plotted.max() * 10)) if with_lives else plotted


def condition_text(at: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {cell_text(value)}" for name, value in at.items())


def with_legend(figure: Figure) -> Figure:
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
