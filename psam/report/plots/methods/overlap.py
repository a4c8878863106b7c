"""The overlap of demand and capacity, for a limit state that is one less the other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from psam.base.tables import with_unit
from psam.report.style import BLUE, GREY, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from psam.base.arrays import Floats
    from psam.base.formula.autodiff import Formula
    from psam.inputs import Inputs
    from psam.methods.results import ProbabilityResult
    from psam.response.model import Output

#: A side that is a formula is drawn from this many samples, which cost no model runs.
_SAMPLES = 40_000
_BINS = 80


def overlap(result: ProbabilityResult) -> Iterator[Figure]:
    """Each side's density, with no further model runs. A side that needs them is drawn at first order."""
    failure, inputs = getattr(getattr(result, "_subject", None), "value", None), result.inputs
    if failure is None or inputs.fields or not result.alpha or not (sides := _sides(failure._formula)):
        return
    u = np.random.default_rng(0).standard_normal((_SAMPLES, len(inputs.names)))
    values = [_values(side, inputs, u) for side in sides]
    labels = [f"{role}{_name(side, inputs)}" for role, side in zip(("Capacity", "Demand"), sides, strict=True)]
    design_u = inputs.to_standard(np.array([result.design_point[name] for name in inputs.names]))
    known = next((i for i, each in enumerate(values) if each is not None), None)
    if known is None or not np.isfinite(design_u).all():
        return
    at_design_point = float(np.ravel(_values(sides[known], inputs, design_u[None]))[0])  # type: ignore[arg-type]
    if values[1 - known] is None:
        values[1 - known] = _first_order(result, sides, known, design_u, u, at_design_point)
        labels[1 - known] += ", at first order"
    drawn = [each for each in values if each is not None and np.isfinite(each).all() and np.ptp(each) > 0]
    if len(drawn) < 2:
        return

    unit = failure.unit or next(
        (inputs.unit(str(side.leaves[0])) for side in sides if _name(side, inputs) and side.leaves[0] in inputs), ""
    )
    before = ", without the evidence" if hasattr(result, "prior_pf") else ""
    figure, axes = new_figure(
        f"Demand and capacity of {result.of}{before}", x=with_unit("Value", unit), y="Density", height=3.0
    )
    for samples, label, colour in zip(drawn, labels, (BLUE, RED), strict=True):
        ends = np.quantile(samples, [2e-4, 1 - 2e-4])
        counts, edges = np.histogram(samples, _BINS, tuple(ends + np.diff(ends) * np.array([-0.05, 0.05])))
        density = np.convolve(counts, [1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9], "same") / _SAMPLES / np.diff(edges)
        axes.fill_between((edges[:-1] + edges[1:]) / 2, density, color=colour, alpha=0.35, linewidth=1.2, label=label)
    axes.axvline(at_design_point, color=GREY, linestyle="--", linewidth=1, label="Likeliest failure")
    axes.set(ylim=(0, None), yticks=[])
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    yield figure


def _sides(margin: Formula) -> list[Formula]:
    """The capacity and the demand, if the margin's last step is a subtraction."""
    from psam.base.formula.autodiff import Formula

    kind, operands = margin.steps[-1]
    if kind == "strictly":
        kind, operands = margin.steps[operands[0]]
    if kind != "-":
        return []
    sides = []
    for last in operands:
        needed = {last}
        for i in range(last, -1, -1):
            if i in needed and margin.steps[i][0] not in ("leaf", "constant"):
                needed.update(margin.steps[i][1])
        steps = margin.steps[: last + 1]
        sides.append(Formula([step if i in needed else ("constant", np.float64(0)) for i, step in enumerate(steps)]))
    return sides


def _name(side: Formula, inputs: Inputs) -> str:
    """The label of a side that is one input, or one output of a model."""
    kind, key = side.steps[-1]
    if kind != "leaf":
        return ""
    return f": {inputs.label(key) if isinstance(key, str) else key.key or key.model.name}"


def _values(side: Formula, inputs: Inputs, u: Floats) -> Floats | None:
    """The side at standard normal points, unless it needs a model's runs."""
    if not all(isinstance(leaf, str) for leaf in side.leaves):
        return None
    columns = dict(zip(inputs.names, inputs.from_standard(u).T, strict=True))
    return np.broadcast_to(
        side({name: np.float64(value) for name, value in inputs.constants.items()} | columns), len(u)
    )


def _first_order(
    result: Any, sides: list[Formula], known: int, design_u: Floats, u: Floats, level: float
) -> Floats | None:
    """The other side as a plane through the design point.

    The margin's gradient points along the design point. Where the two sides share no input, the known side's own
    gradient gives that gradient's length, and the rest of it belongs to the other side.
    """
    inputs, other = result.inputs, sides[1 - known]
    reads = {
        name
        for leaf in other.leaves
        for name in ([leaf] if isinstance(leaf, str) else cast("Output", leaf).model.reads)
    }
    own = np.array([name in sides[known].leaves for name in inputs.names])
    if inputs.correlation or inputs._conditional or reads & set(np.array(inputs.names)[own]) or not design_u[own].any():
        return None
    step = 1e-5
    gradient = (_values(sides[known], inputs, design_u + step * np.eye(len(design_u))) - level) / step  # type: ignore[operator]
    length = gradient @ design_u / (design_u[own] @ design_u[own])
    return np.asarray(level - (u - design_u) @ (length * design_u * ~own))
