"""The warnings of fast probability integration: signs in its runs that first order does not hold."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Bools, Floats, floats
from psam.base.tables import cell_text
from psam.methods.design_point.diagnostics import check_design_point
from psam.methods.design_point.geometry import length, sign_patterns, tangents
from psam.methods.design_point.inverse_form import InverseFormPoints
from psam.methods.design_point.paraboloid import tail_ratio
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.mean_value.result import Levels
from psam.methods.mean_value.taylor import Quadratic, Stencil
from psam.response.evaluator import Evaluator
from psam.response.response import Response

_ADVICE = "Use monte_carlo, or failure_probability at a limit."
# These were chosen by trial on benchmarks/kinks.py. A "shift" is a change in the response over the length of its
# gradient, and so a distance in standard deviations.
#: The factor by which curvature may change a tail probability without a warning.
_TOLERATED = 1.6
#: Below this nonlinearity the response is linear, and the quadratic of its logarithm is not consulted.
_LINEAR = 1e-3
#: The largest correction that "amv" may make to its quadratic: as a share of the way from the median, and as a shift.
_CORRECTION, _CORRECTION_SHIFT = 0.2, 0.35
#: A point is at a corner if the sine of its angle with the gradient is above this.
_CORNER = 0.25
#: How far each tangent is moved along by the probes of curvature, in standard deviations.
_SIDEWAYS = 1.5
#: A probe calls for the full check if it departs from the quadratic by this shift.
_IRREGULAR = 0.3
#: By method, the share of all the inputs' effects near the medians up to which an input is also run further out.
_WEAK = {"mv": 0.0, "amv": 0.12, "amv+": 0.25}
#: It has a kink if the runs there depart from the quadratic by this shift.
_HIDDEN = 0.25


def named(betas: Floats, which: Bools) -> str:
    """Some of the levels, as a message names them."""
    return "p = " + ", ".join(cell_text(float(p)) for p in ndtr(betas[which]))


def from_runs(stencil: Stencil, points: InverseFormPoints, bends: Floats, levels: Levels) -> Iterator[str]:
    """The warnings that every method shares."""
    betas = points.betas
    if stencil.flat:
        yield f"The response is flat along every input near the medians, so FPI has no slope to follow. {_ADVICE}"
    elif names := ", ".join(stencil.turning()):
        yield f"The response turns near the medians along {names}, so FPI sees one of several regions. {_ADVICE}"
    falling = np.sign(betas) * (points.u * points.gradients).sum(axis=1) < 0
    if (backward := falling | (levels.values != points.values)).any():
        yield f"The response turns back at {named(betas, backward)}, so the CDF is wrong there. {_ADVICE}"
    if (curved := (bends < 1 / _TOLERATED) | (bends > _TOLERATED)).any():
        where = named(betas, curved)
        yield f"The response curves so that the tail may be off by a factor of 1.5 or more at {where}. {_ADVICE}"


def from_linearity(quadratics: list[Quadratic], points: InverseFormPoints) -> list[str]:
    """A warning for "mv" of the levels whose tail probability a quadratic would change by a factor of two."""
    tails, off = ndtr(-np.abs(points.betas)), np.zeros(len(points.betas), dtype=bool)
    for quadratic in quadratics[:1] if quadratics[0].nonlinearity < _LINEAR else quadratics:
        for better in (quadratic.predict(points.u), quadratic.extremes(points.betas).values):
            off |= ~(ndtr(-np.abs(points.betas) - _shifts(better, points)) > tails / 2)
    warning = f'The response may not be linear enough for "mv" at {named(points.betas, off)}. Use "amv+".'
    return [warning] if off.any() else []


def from_corrections(stencil: Stencil, quadratic: Quadratic, points: InverseFormPoints) -> list[str]:
    """A warning for "amv" of the levels where its run is far from the quadratic, which chose the point to run."""
    predicted = quadratic.predict(points.u)
    off = np.abs(predicted - points.values) > _CORRECTION * np.abs(points.values - stencil.median)
    off = (off | (_shifts(predicted, points) > _CORRECTION_SHIFT)) & (points.betas != 0)
    warning = f'The response is far from its quadratic at {named(points.betas, off)}, so "amv" may be off. Use "amv+".'
    return [warning] if off.any() else []


def from_corners(evaluator: Evaluator, points: InverseFormPoints) -> list[str]:
    """A warning for "amv+" of the levels where the search stopped though the gradient points elsewhere."""
    with np.errstate(all="ignore"):
        cosines = (points.u * points.gradients).sum(axis=1) / points.betas / np.linalg.norm(points.gradients, axis=1)
        corners = np.sqrt(1 - cosines**2) > _CORNER + evaluator.step
    warning = f"The response has a kink at {named(points.betas, corners)}, so first order fails there. {_ADVICE}"
    return [warning] if corners.any() else []


def kinked_inputs(stencil: Stencil, points: InverseFormPoints, method: str) -> list[str]:
    """The inputs whose slope changes abruptly near the medians, or that act mainly further out, as in a maximum.

    The latter take up to four runs, which move all the inputs that have little effect near the medians at once.
    """
    evaluator, kinked, reach = stencil.evaluator, stencil.kinked(), np.abs(points.betas).max()
    names, effects = np.array(evaluator.inputs.names), np.abs(stencil.w - stencil.median).max(axis=0)
    weak = (effects <= _WEAK[method] * length(effects)) & np.isin(names, list(evaluator.quantity.reads))
    if weak.any() and reach > 1:
        signs = np.array([np.ones(len(names)), (-1.0) ** weak.cumsum()])
        u = evaluator.inputs._independent(reach * weak * np.vstack([signs, -signs]))
        with evaluator.counter.tolerating():
            values = evaluator.probe(u)
        errors = np.min([np.abs(values - quadratic.predict(u)) for quadratic in stencil.quadratics()], axis=0)
        if (errors > _HIDDEN * length(effects)).any():
            kinked = kinked | weak
    return list(names[kinked].tolist())


def kink_warning(names: list[str], method: str) -> str:
    listed = ", ".join(names[:4]) + ", ..." * (len(names) > 4)
    return f'The response has a kink or a sharp bend along {listed}, so the tails from "{method}" may be off. {_ADVICE}'


def probed_curvature(evaluator: Evaluator, quadratic: Quadratic, points: InverseFormPoints) -> tuple[Floats, bool]:
    """The effect of the mean curvature at the outermost levels, from four runs across the tangent plane of each.

    Also says whether any of those runs is far from what the quadratic predicts.
    """
    betas, bends, count = points.betas, np.ones(len(points.betas)), evaluator.dimension - 1
    ends, irregular = _outermost(points), False
    if not (ends and count):
        return bends, irregular
    offsets = _SIDEWAYS * np.concatenate([sign_patterns(count, 2), -sign_patterns(count, 2)])
    probes = [points.u[i] + offsets @ tangents(points.u[i] / betas[i]) for i in ends]
    for i, u, values in zip(ends, probes, np.split(evaluator.probe(np.concatenate(probes)), len(ends)), strict=True):
        slope, local = (
            length(points.gradients[i]),
            quadratic.through(points.u[i], points.values[i], points.gradients[i]),
        )
        rise = np.nan_to_num(np.clip((values - points.values[i]) / slope, -1e3, 1e3)).mean()
        bends[i] = tail_ratio(betas[i], np.full(count, -2 * rise / count / _SIDEWAYS**2))
        irregular |= not (np.abs(values - local.predict(u)) < _IRREGULAR * slope).all()
    return bends, irregular


def from_check(evaluator: Evaluator, points: InverseFormPoints) -> Iterator[str]:
    """FORM's check of the outermost levels, each taken as a limit on the response."""
    response = Response(evaluator.quantity)
    for i in _outermost(points):
        beta, u = points.betas[i], points.u[i]
        beyond = Evaluator((response.above if beta > 0 else response.below)(points.values[i]), evaluator.counter)
        beyond.noise = evaluator.noise
        findings = check_design_point(beyond, DesignPoint(u, abs(beta), u / abs(beta), length(points.gradients[i])))
        if doubts := findings.doubts(evaluator.inputs, abs(beta), words=("tail", "the tail probability")):
            yield f"First order cannot be trusted at p = {cell_text(float(ndtr(beta)))}: {'; '.join(doubts)}. {_ADVICE}"


def _shifts(values: Floats, points: InverseFormPoints) -> Floats:
    with np.errstate(all="ignore"):
        return floats(np.abs(values - points.values) / np.linalg.norm(points.gradients, axis=1))


def _outermost(points: InverseFormPoints) -> list[int]:
    ends = dict.fromkeys((0, len(points.betas) - 1))
    return [i for i in ends if points.betas[i] and points.converged[i] and points.gradients[i].any()]
