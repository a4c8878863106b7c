"""Measurements on probability paper, and the effect of limited data on a probability."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from psam.base.limited_data import CONFIDENCE, CONFIDENCES
from psam.base.tables import cell_text, with_unit
from psam.report.axes import probability_scale
from psam.report.registry import figures
from psam.report.style import BLUE, COLOURS, GREEN, GREY, ORANGE, RED, blank_figure, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from psam.base.arrays import Floats
    from psam.measurements.results import DistributionFit, FamilyRanking

#: The paper on which each family is a straight line. The rest go on normal paper.
_PAPERS: dict[str, Any] = {"weibull": "weibull", "exponential": "weibull", "gumbel_min": "weibull", "gumbel": "gumbel"}
_LOGARITHMIC = ("weibull", "exponential", "lognormal")
#: How far into each tail the families are compared.
_TAIL = 1e-5


@figures("DistributionFit")
def fit_figures(fit: DistributionFit) -> Iterator[Figure]:
    figure, axes = new_figure(f"{fit.heading()}, from {fit._data.description}")
    _paper(axes, fit, band=True)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    yield figure


@figures("FamilyRanking")
def ranking_figures(ranking: FamilyRanking) -> Iterator[Figure]:
    fits, rows = list(ranking.fits.values()), (len(ranking.fits) + 1) // 2
    figure = blank_figure(height=0.4 + 2.5 * rows)
    figure.suptitle(ranking.heading(), x=0.01, ha="left", wrap=True)
    for number, fit in enumerate(fits, 1):
        _paper(axes := figure.add_subplot(rows, min(len(fits), 2), number), fit, band=False)
        rank = f"AIC +{cell_text(round(fit.aic - fits[0].aic, 1))}" if number > 1 else "best"
        axes.set_title(f"{fit.dist}: {rank}", size=9)
        axes.tick_params(labelsize=7, which="both")
    yield figure
    yield _tails(fits)


@figures("DataResult")
def data_figures(result: Any) -> Iterator[Figure]:
    """The bound on pf against its confidence."""
    if not (found := result.from_data) or not hasattr(result, "pf") or not max(found.bounds) > 0:
        return
    main = np.argmax(result.time) if np.ndim(getattr(result, "time", 0)) else -1
    pf, predictive, upper = (np.ravel(each)[main] for each in (result.pf, found.predictive_pf, found.upper_pf))
    figure, axes = new_figure(
        f"What the data allow for {result.of or 'fracture'}",
        x="Probability of failure",
        y="Confidence that the true pf is less",
    )
    probability_scale(axes, "y")
    axes.plot(found.bounds, CONFIDENCES, color=BLUE)
    axes.plot(upper, CONFIDENCE, "o", color=RED, label=f"Upper pf, {upper:.2g}")
    axes.axvline(predictive, color=ORANGE, linestyle="--", label=f"Predictive pf, {predictive:.2g}")
    if pf:
        axes.axvline(pf, color=GREEN, linestyle=":", label=f"pf as fitted, {pf:.2g}")
    most = max(found.bounds[-1], predictive, upper)
    least = max(min(each for each in (*found.bounds, pf) if each > 0), 1e-12 * most)
    axes.set(xscale="log", xlim=(least / 1.2, min(1.2 * most, 1.0)), ylim=(CONFIDENCES[0], CONFIDENCES[-1]))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    yield figure
    first = getattr(result, "inputs", {}).get(result.needs_data)
    if fit := getattr(first, "fitted", None):
        yield from fit_figures(fit)


def _paper(axes: Axes, fit: DistributionFit, *, band: bool) -> None:
    """The data and the fit, on the paper that makes the family straight."""
    from scipy.special import ndtr, ndtri

    data, origin = fit._data, fit.distribution.support[0] if fit.dist in _LOGARITHMIC else 0.0
    values, levels = _points(fit)
    reach = min(0.01, levels.min() / 2, (1 - levels.max()) / 2)
    p = ndtr(np.linspace(ndtri(reach), -ndtri(reach), 41))
    probability_scale(axes, "y", paper=_PAPERS.get(fit.dist, "normal"))
    axes.plot(values - origin, levels, "o", color=BLUE, mfc="white", ms=4.5 if len(values) < 100 else 3, label="Values")
    axes.plot(fit.quantile(p) - origin, p, color=BLUE, label=f"{fit.distribution.family} fit")
    if band:
        lower, upper = (each - origin for each in fit.quantile_interval(p))
        axes.fill_betweenx(p, lower, upper, color=BLUE, alpha=0.15, lw=0, label="90% bounds")
    for limits, marker, name in (
        (data.lower[np.isinf(data.upper)], ">", "Above"),
        (data.upper[np.isinf(data.lower)], "<", "Below"),
    ):
        if len(limits := np.unique(limits)[:: 1 + len(limits) // 300]):
            where = axes.get_xaxis_transform()
            axes.plot(
                limits - origin,
                np.full(len(limits), 0.03),
                marker,
                color=GREY,
                transform=where,
                label=f"{name} a limit",
            )
    name = (fit.distribution.label or fit.of or "Value") + (f" less {origin:g}" if origin else "")
    axes.set(xlabel=with_unit(name, data.unit), ylabel="Share below", ylim=(reach, 1 - reach))
    axes.set_xscale("log" if fit.dist in _LOGARITHMIC else "linear")
    axes.grid(True)


def _tails(fits: Sequence[DistributionFit]) -> Figure:
    from scipy.special import ndtr, ndtri

    best, p = fits[0], ndtr(np.linspace(ndtri(_TAIL), -ndtri(_TAIL), 81))
    name = with_unit(best.distribution.label or best.of or "Value", best._data.unit)
    figure, axes = new_figure("The families beyond the data", x=name, y="Share below")
    probability_scale(axes, "y")
    for number, fit in enumerate(fits):
        axes.plot(fit.quantile(p), p, color=COLOURS[number % len(COLOURS)], label=fit.dist)
    axes.plot(*_points(best), "o", color="black", mfc="white", ms=4, label="Values")
    axes.set(ylim=(_TAIL, 1 - _TAIL))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _points(fit: DistributionFit) -> tuple[Floats, Floats]:
    """The middle of each step of the nonparametric estimate of the CDF, which allows for censored values."""
    from psam.life.fitting.kaplan_meier_turnbull import estimate
    from psam.report.paper import thinned

    data = fit._data
    origin = data.ends.min() - np.ptp(data.ends)
    steps = estimate(np.maximum(data.lower - origin, 0), data.upper - origin, np.zeros(len(data)), np.ones(len(data)))
    levels = steps.probabilities - np.diff(steps.probabilities, prepend=0) / 2
    shown = np.flatnonzero((steps.starts > 0) & np.isfinite(steps.times) & (levels > 0) & (levels < 1))
    shown = shown[thinned(len(shown))]
    return (steps.starts + steps.times)[shown] / 2 + origin, levels[shown]
