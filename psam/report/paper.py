"""Probability paper for lives: the points that data give, and fitted curves with their bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from psam.base.arrays import Floats, Ints
from psam.base.tables import with_unit
from psam.life.fitting.kaplan_meier_turnbull import estimate
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.families import Family
from psam.life.nonlinear.result import ModelFit
from psam.report.axes import probability_scale

_MOST_POINTS = 300
# Past this many rows a likelihood-ratio bound is slow to find, and so nearly straight that a few points draw it.
_MANY_ROWS = 20_000


@dataclass(frozen=True)
class Points:
    times: Floats
    probabilities: Floats
    label: str


def thinned(count: int) -> Ints:
    """Indices that keep both tails whole and the crowded middle sparse."""
    half = np.geomspace(1, max(count / 2, 1), _MOST_POINTS // 2).astype(int) - 1
    return np.arange(count) if count <= _MOST_POINTS else np.unique([half, count - 1 - half])


def points_of(fit: LifeFit) -> Points:
    """The nonparametric estimate. With covariates, each life is first moved by the model to the fit's `at`."""
    data, family = fit.data, fit._family
    if not fit.failures:
        return Points(np.empty(0), np.empty(0), "")
    columns = [np.maximum(data.lower, data.entry), data.upper, data.entry]
    if fit._terms.names:
        shift = fit._solution.coefficients[1:] @ (fit._terms.at(fit.at)[1:, None] - fit._terms.of_data(data))
        moved = (np.maximum(family.to_time(family.to_axis(ages) + shift), 1e-300) for ages in columns)
        columns = [np.where(ages > 0, there, 0) for ages, there in zip(columns, moved, strict=True)]
    lower, upper, entry = columns
    return data_points(lower, upper, entry, data.count, fit.reliability)


def data_points(
    lower: Floats, upper: Floats, entry: Floats, count: Floats, reliability: Callable[[float], float]
) -> Points:
    """The nonparametric estimate. With late entry, `reliability` supplies the failures before the first entry."""
    lower, upper, entry, count = (column[count > 0] for column in (lower, upper, entry, count))
    steps = estimate(lower, upper, entry, count)
    # Each age at which a failure was seen gets a point: halfway up the step for an exact time, else at its top.
    times = np.unique(upper[np.isfinite(upper)])
    levels, exact = np.append(0, steps.probabilities), np.isin(times, steps.times[steps.starts == steps.times])
    step = np.searchsorted(steps.times, times, "right")
    failed = np.where(exact, (levels[step] + levels[step - 1]) / 2, levels[step])
    if steps.given:
        failed = 1 - reliability(steps.given) * (1 - failed)
    shown = np.flatnonzero((step > 0) & (failed < 1 - 1e-12))
    shown = shown[thinned(len(shown))]
    return Points(times[shown], failed[shown], steps.estimator)


class Paper:
    """Axes on which a family's distributions are straight lines, wide enough for the given times and probabilities."""

    def __init__(
        self, axes: Axes, family: Family, unit: str, times: Sequence[Floats], probabilities: Sequence[Floats]
    ) -> None:
        self.axes, self._family = axes, family
        ages = family.to_axis(np.concatenate(times))
        ages = ages[np.isfinite(ages)]
        margin = 0.06 * (np.ptp(ages) or max(abs(ages[0]), 1))
        least = ages.min() - margin
        self._span = least if family.logarithmic else max(least, 0), ages.max() + margin
        shown = np.concatenate([*probabilities, [0.01, 0.1]])
        self._levels = shown.min() / 2, min(2 * shown.max(), 1 - (1 - shown.max()) / 3)
        axes.set(
            xlabel=with_unit("Life", unit), ylabel="Fraction failed", xscale="log" if family.logarithmic else "linear"
        )
        probability_scale(axes, "y", paper="weibull" if family.proportional_hazards else "normal")
        axes.set(xlim=family.to_time(np.array(self._span)), ylim=self._levels)
        axes.grid(True)

    def points(self, points: Points, colour: str, *, label: str | None = None, marker: str = "o") -> None:
        if len(points.times):
            text = points.label if label is None else label
            size = 4.5 if len(points.times) < 100 else 3
            self.axes.plot(points.times, points.probabilities, marker, color=colour, mfc="white", ms=size, label=text)

    def curve(self, probability: Callable[[Floats], Floats], colour: str, label: str = "", style: str = "-") -> None:
        times = self._times(200)
        self.axes.plot(times, probability(times), style, color=colour, label=label)

    def fit(self, fit: LifeFit | ModelFit, colour: str, label: str, band: str = "") -> None:
        """The fitted line, between its bounds. With no failures there is only the upper one."""
        quick = isinstance(fit, LifeFit) and fit.dist != "weibull3"
        times = self._times(7 if len(fit.data) > _MANY_ROWS else 25 if quick else 15)
        lower, upper = np.transpose([fit.probability_bounds(time) for time in times])
        # Far off the paper, an open bound would bend the band's edge.
        floor, ceiling = self._levels[0] ** 3, 1 - (1 - self._levels[1]) ** 3 / 100
        if not fit.data.failures:
            self.axes.plot(times, upper, "--", color=colour, label=f"{label}: upper bound")
            return
        self.curve(fit.probability, colour, label)
        self.axes.fill_between(
            times, *np.clip([lower, upper], floor, ceiling), color=colour, alpha=0.15, lw=0, label=band
        )

    def _times(self, count: int) -> Floats:
        return self._family.to_time(np.linspace(*self._span, count))
