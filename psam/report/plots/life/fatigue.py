"""The S-N diagram of a fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from psam.base.tables import with_unit
from psam.report.plots.life.fits import with_legend
from psam.report.registry import figures
from psam.report.style import BLUE, GREY, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.life.fatigue.result import SNFit

_MOST_POINTS = 2000


@figures("SNFit")
def sn_figures(fit: SNFit) -> Iterator[Figure]:
    from psam.life.results import b_life

    figure, axes = new_figure(fit.heading(), x=with_unit("Life", fit.unit), y=fit.stress)
    data, running = fit.data, np.isinf(fit.data.upper)
    ages, stresses = np.where(running, data.lower, data.upper), data.covariates[fit.stress]
    used = (data.count > 0) & (ages > 0) & (np.arange(len(data)) % (len(data) // _MOST_POINTS + 1) == 0)
    view = ages[used].min() / 3, ages[used].max() * 10
    lives, low = np.geomspace(*view, 40), min(fit.probabilities, default=0.05)
    for fraction, style, colour in ((low, "--", RED), (0.5, "-", BLUE), (1 - low, "--", GREY)):
        log_odds = np.full(len(lives), np.log(fraction / (1 - fraction)))
        strengths = fit._tested[1] * np.exp(fit._model.log_strengths(fit._region.theta, log_odds, np.log(lives)))
        axes.plot(lives, strengths, style, color=colour, label=f"{100 * fraction:.10g}% failed")
    kinds = (
        (data.lower == data.upper, "o", "Failed"),
        (~running & (data.lower < data.upper), "<", "Found failed"),
        (running, ">", "Run-out"),
    )
    for where, marker, label in kinds:
        if (where & used).any():
            axes.plot(
                ages[where & used], stresses[where & used], marker, color="black", mfc="white", mew=0.7, label=label
            )
    if bounded := [
        (stress, *each.bounds) for stress, row in fit.lives.items() for each in row if each.at == low and each.bounds
    ]:
        at, lower, upper = np.transpose(bounded)
        label = f"{100 * fit.confidence:.10g}% bounds on {b_life(low)}"
        axes.hlines(at, np.clip(lower, *view), np.clip(upper, *view), RED, lw=5, alpha=0.35, label=label)
    least, most = fit._tested
    margin = (most / least) ** 0.2
    axes.set(xscale="log", yscale="log", xlim=view, ylim=(least / margin**1.5, most * margin**0.5))
    yield with_legend(figure)
