"""The blade: its stress and modes, and the paths and states of its damage."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.ticker import MaxNLocator

from psam.base.tables import cell_text, with_unit
from psam.report.plots.structures.fields import field_figure
from psam.report.registry import figures
from psam.report.style import BLUE, GREEN, GREY, MARKERS, ORANGE, RED, blank_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from psam.structures.blade import BladeSolution
    from psam.systems.blade_damage.results import DamageResult


@figures("BladeSolution")
def blade_figures(blade: BladeSolution) -> Iterator[Figure]:
    """The stress by element, since its peak at the clamp depends on the mesh. The rest is drawn as for any solid."""
    label = with_unit("Root mean square in each element", blade.stress_unit)
    yield field_figure([blade.field], blade.element_stress.ravel(), "Von Mises stress", label)


@figures("DamageResult")
def damage_figures(result: DamageResult) -> Iterator[Figure]:
    if result.paths:
        yield _paths_on_the_blade(result)
        yield _states(result)


def _paths_on_the_blade(result: DamageResult) -> Figure:
    """The likeliest paths, each on the blade laid flat, with its cells numbered in their order of failure."""
    shown, (along, across) = result.paths[:4], result.stress.shape
    flat = dataclasses.replace(result.blade, twist=0.0, stagger=0.0, fillet=0.0)
    fractions = np.meshgrid(np.linspace(0, 1, 2 * along + 1), np.linspace(0, 1, 2 * across + 1), 0.5, indexing="ij")
    radius, chord, _ = np.moveaxis(flat.position(np.stack(fractions, axis=-1))[:, :, 0], -1, 0)
    columns = min(2, len(shown))
    rows = -(-len(shown) // columns)
    figure = blank_figure(height=1.2 + rows * float(np.clip(3 * flat.span / flat.chord, 2, 4)))
    figure.suptitle("Likeliest paths to fracture, in order of failure", x=0.01, ha="left")
    x, y = (with_unit(name, result.length_unit) for name in ("Along the chord", "Radius"))
    for place, path in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place, xlabel=x, ylabel=y, aspect="equal")
        axes.set_title(f"Path {place}: pf = {cell_text(path.pf)}", fontweight="normal")
        mesh = axes.pcolormesh(
            chord[::2, ::2], radius[::2, ::2], result.stress, cmap="Blues", vmin=0, ec="white", lw=0.5
        )
        cells = 2 * np.array(cast(Any, path.members)) - 1
        for order, (i, j) in enumerate(cells, 1):
            corners = [i - 1, i - 1, i + 1, i + 1], [j - 1, j + 1, j + 1, j - 1]
            axes.fill(chord[corners], radius[corners], facecolor=RED, edgecolor="white", linewidth=0.5)
            axes.text(chord[i, j], radius[i, j], str(order), color="white", ha="center", va="center", weight="bold")
    label = with_unit("Von Mises stress in the intact blade", result.stress_unit)
    figure.colorbar(mesh, ax=figure.axes, location="bottom", label=label, shrink=0.6, aspect=35, ticks=MaxNLocator(5))
    return figure


def _states(result: DamageResult) -> Figure:
    figure = blank_figure(height=6.4)
    figure.suptitle("Damage states along the likeliest path", x=0.01, ha="left")
    energy, frequency, risk = figure.subplots(3, sharex=True)
    states = np.arange(1, len(result.damage) + 1)
    energy.plot(states, [state.energy_release_rate for state in result.damage], "o-", color=BLUE)
    energy.set(ylabel=with_unit("Strain energy\nrelease rate", result._release_unit))
    shifts = 100 * np.transpose([state.frequency_shifts for state in result.damage])
    for mode, (shift, marker) in enumerate(zip(shifts, MARKERS, strict=False), 1):
        frequency.plot(states, shift, marker=marker, label=f"Mode {mode}")
    frequency.set(ylabel="Frequency shift [%]")
    frequency.legend(loc="lower left", ncols=3)
    risk.plot(states, [state.fracture_after for state in result.damage], "o-", color=BLUE)
    risk.set(xlabel="Damage state (cells failed)", ylabel="Probability of going\non to fracture", yscale="log")
    risk.axhline(min(result.tolerable, 0.5), color=GREY, linestyle=":", label="Tolerable")
    risk.legend(loc="lower right")
    risk.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in (energy, frequency, risk):
        _shade(axes, result)
    energy.legend(loc="upper left")
    return figure


def _shade(axes: Axes, result: DamageResult) -> None:
    retire, unstable, last = result.retire or 0, result.unstable or 1, len(result.damage)
    zones = [
        (1, retire, GREEN, f"Inspect; retire at state {retire}"),
        (retire + 1, unstable - 1, ORANGE, "Stable, but not tolerable"),
        (unstable, last, RED, "Unstable"),
    ]
    for first, final, colour, label in zones:
        if first <= final:
            axes.axvspan(first - 0.5, final + 0.5, color=colour, alpha=0.12, linewidth=0, label=label)
    axes.set_xlim(0.5, last + 0.5)
    axes.grid(True)
