"""Figures of how well a surrogate predicts its runs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from psam.base.tables import with_unit
from psam.report.registry import figures
from psam.report.style import BLUE, GREY, new_figure

if TYPE_CHECKING:
    from psam.methods.surrogates.stand_in.response import SurrogateFit

#: A positive response that spans more than this factor is drawn on logarithmic axes.
_WIDE = 50


@figures("SurrogateFit")
def predicted_against_true(fit: SurrogateFit) -> Iterator[Figure]:
    """The predictions, and then their errors, which the first figure hides when they are small."""
    true, predicted, x = np.array(fit.true), np.array(fit.predicted), with_unit(f"True {fit.of}", fit.unit)
    logarithmic = min(true.min(), predicted.min()) > 0 and true.max() > _WIDE * true.min()
    figure, axes = new_figure(f"Surrogate of {fit.of}: {fit.description}", x=x, y=with_unit("Predicted", fit.unit))
    axes.plot([true.min(), true.max()], [true.min(), true.max()], color=GREY, linewidth=1, label="No error")
    axes.plot(true, predicted, "o", color=BLUE, markersize=4, label="A run, predicted from the others")
    if logarithmic:
        axes.set(xscale="log", yscale="log")
    axes.legend(loc="upper left")
    yield figure

    errors = 100 * (predicted / true - 1) if logarithmic else predicted - true
    y = with_unit("Predicted less true", "%" if logarithmic else fit.unit)
    figure, axes = new_figure(f"Errors of the surrogate of {fit.of}", x=x, y=y, height=3.0)
    axes.axhline(0, color=GREY, linewidth=1)
    axes.plot(true, errors, "o", color=BLUE, markersize=4)
    axes.set_xscale("log" if logarithmic else "linear")
    yield figure
