"""The failures that a fleet will have, against time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from psam.base.tables import with_unit
from psam.report.plots.life.fits import with_legend
from psam.report.registry import figures
from psam.report.style import BLUE, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.life.fleets.forecasting import Forecast


@figures("Forecast")
def forecast_figures(result: Forecast) -> Iterator[Figure]:
    from psam.life.fleets.future_failures import FutureFailures

    figure, axes = new_figure(result.heading(), x=with_unit("Time from now", result.unit), y="Failures from now on")
    times = np.linspace(0, np.max(result.ahead), 11)
    counts = [FutureFailures(result._lives, result._fleet, time) for time in times[1:]]
    expected = [0, *(count.expected for count in counts)]
    lower, upper = np.transpose([(0, 0), *(count.prediction_bounds(result._spec) for count in counts)])
    axes.plot(times, expected, color=BLUE, label="Expected")
    axes.plot(result.ahead, result.expected, "o", color=BLUE, clip_on=False)
    upper = expected if result.side == "lower" else upper
    axes.fill_between(times, lower, upper, color=BLUE, alpha=0.15, lw=0, label=result._spec.text("prediction"))
    axes.set(xlim=(0, times[-1]), ylim=(0, None))
    yield with_legend(figure)
