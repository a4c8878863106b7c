"""The second-order reliability method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import ConvergenceError
from psam.methods.design_point.diagnostics import Findings, check_design_point
from psam.methods.design_point.directions import ProbeDirections
from psam.methods.design_point.form import FormResult, distrust, locate, standard_start
from psam.methods.design_point.geometry import tangents
from psam.methods.design_point.paraboloid import generalised_beta, tail_ratio
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.results import finished, limit_state_evaluator
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState

# These were chosen by trial on the reference problems and the tests of rounded output.
#: A design point is a saddle if 1 + beta * curvature is below this. Differences leave about this much error.
_SADDLE = -0.02
#: If curvature multiplies the probability by less than this, other regions are looked for again, further out.
_RECHECK = 0.5
#: A region with a curvature above the first must reach the plane that leaves the second as its share of the tail.
_SHARP, _DEEP = 1.0, 0.05
#: The steps of the second differences, in standard deviations: for a formula, and at least for any other model.
_FORMULA_STEP, _LEAST_STEP = 0.01, 0.1
#: The step for a rounded output, over the root of the rounding error. It leaves an error of 0.01 in a curvature.
_STEP_FOR_NOISE = 20
_CURVATURES_SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class SormResult(FormResult):
    """A second-order probability of failure. It has all that a `FormResult` has, and `beta` is the index of its pf.

    Attributes
    ----------
    curvatures : tuple of float
        The principal curvatures, ascending: positive where the surface bends toward the failed side and so lowers pf.
    pf_form, beta_form : float
        The first-order values.
    pf_breitung : float
        Breitung's asymptotic formula, for comparison. NaN where it has no value.
    """

    curvatures: tuple[float, ...]
    pf_form: float
    beta_form: float
    pf_breitung: float

    _title = "SORM"

    def tables(self) -> list[Table]:
        rows = [
            ["first order", self.pf_form],
            ["Breitung's formula", self.pf_breitung],
            ["paraboloid, exactly", self.pf],
        ]
        curvatures = Table("Principal curvatures", ["", "curvature"], list(enumerate(self.curvatures, 1)))
        if self.inputs.fields:  # Hundreds of them are next to 0.
            ranked = sorted(enumerate(self.curvatures, 1), key=lambda row: -abs(row[1]))[:_CURVATURES_SHOWN]
            curvatures = Table("Largest principal curvatures", curvatures.columns, sorted(ranked))
        return [
            Table("Approximations", ["", "pf"], rows),
            *super().tables(),
            *([curvatures] if self.curvatures else []),
        ]


@analysis
@allows_for_data
def sorm(limit_state: LimitState, *, check: bool = True, start: Mapping[str, float] | None = None) -> SormResult:
    """The second-order reliability method: the probability beyond the paraboloid that fits at the design point.

    For n inputs it takes n(n - 1) + 3 runs more than `form`, or 2n - 1 more if the model gives its own gradient.
    Without a gradient, a large field counts as about 12 inputs.

    Parameters
    ----------
    limit_state, check, start
        As for `form`. Where curvature halves the probability, the check for other regions is repeated further out.

    Returns
    -------
    SormResult
        `pf`, `beta` and the principal `curvatures`, with the first-order values beside them.

    References
    ----------
    Tvedt (1990), Distribution of quadratic forms in normal space: application to structural reliability.
    Breitung (1984), Asymptotic approximations for multinormal integrals.

    Examples
    --------
    >>> import psam
    >>> inputs = {"a": psam.Normal(0, 1), "b": psam.Normal(0, 1)}
    >>> [round(curvature, 3) for curvature in sorm(LimitState("3 - a + 0.1*b**2", inputs)).curvatures]
    [0.2]
    """
    evaluator = limit_state_evaluator("sorm", limit_state)
    inputs = evaluator.inputs
    point, findings = locate(evaluator, check=check, start=standard_start(inputs, start))
    with evaluator.counter.tolerating():
        curvatures = _curvatures(evaluator, point)
        doubts = _doubts(evaluator, point, findings, curvatures) if check else []
    factors = 1 + point.beta * curvatures
    if factors.min(initial=1) < _SADDLE:
        doubts.append("the design point is a saddle, so a nearer one exists")
    smaller = float(ndtr(-abs(point.beta)) * np.exp(-np.log(factors).sum() / 2)) if (factors > 0).all() else math.nan
    beta = generalised_beta(point.beta, curvatures)
    result = finished(
        SormResult,
        evaluator,
        method="sorm",
        pf=float(ndtr(-beta)),
        beta=beta,
        curvatures=tuple(curvatures.tolist()),
        pf_form=float(ndtr(-point.beta)),
        beta_form=point.beta,
        pf_breitung=(smaller if point.beta >= 0 else 1 - smaller) if smaller <= 1 else math.nan,
        warnings=distrust("Second", doubts),
        checked=check,
        warn_of_crashes=False,
        _point=point,
        **point.by_name(inputs),
    )
    return announce(result)


def _doubts(evaluator: Evaluator, point: DesignPoint, findings: Findings, curvatures: Floats) -> list[str]:
    """The check's doubts. If curvature has cut the probability down, a negligible region may now matter."""
    bend = tail_ratio(point.beta, curvatures)
    doubts = findings.doubts(evaluator.inputs, point.beta, allowed_bend=bend)
    if not doubts and _closes(evaluator, point, curvatures):
        doubts.append("the limit state closes on itself just behind the design point, as no paraboloid does")
    if doubts or not 0 < bend < _RECHECK:
        return doubts
    further = check_design_point(evaluator, point, bend=bend)
    return replace(further, bend=findings.bend).doubts(evaluator.inputs, point.beta, allowed_bend=bend)


def _closes(evaluator: Evaluator, point: DesignPoint, curvatures: Floats) -> bool:
    """Whether a sharply curved region ends shortly behind the design point, as a ball does."""
    side = math.copysign(1, point.beta)
    if (side * curvatures).max(initial=0) < _SHARP:
        return False
    behind = -side * ndtri_exp(math.log(_DEEP) + log_ndtr(-abs(point.beta))) * point.direction
    return side * evaluator.value(behind) > 0


def _curvatures(evaluator: Evaluator, point: DesignPoint) -> Floats:
    """The eigenvalues of g's Hessian across the tangent plane, over its slope, by central differences."""
    noise_step = _STEP_FOR_NOISE * math.sqrt(evaluator.noise / point.slope)
    step = _FORMULA_STEP if evaluator.cheap else min(max(_LEAST_STEP, noise_step, 2 * evaluator.step), 1)
    # A cheap formula's values come in one batch, which is quicker than its gradients.
    differenced = _from_gradients if evaluator.has_gradient and not evaluator.cheap else _from_values
    with np.errstate(all="ignore"):
        hessian, slope = differenced(evaluator, point, step)
    if not (np.isfinite(hessian).all() and 0 < slope < math.inf):
        raise ConvergenceError(
            "SORM found no curvatures: g is not smooth at the design point. Use failure_probability."
        )
    return floats(np.linalg.eigvalsh(hessian / slope, UPLO="L").round(9) + 0.0)  # Digits beyond these are noise.


def _from_values(evaluator: Evaluator, point: DesignPoint, step: float) -> tuple[Floats, float]:
    """The lower triangle of the Hessian across the tangent plane, and the slope.

    The later terms of a field all get their mean curvature, which a few samples of them give (Hutchinson, 1989).
    """
    directions = ProbeDirections(evaluator.inputs, point.direction)
    across, others = directions.across, evaluator.dimension - 1 - len(directions.across)
    first, second = np.triu_indices(len(across), 1)
    offsets = step * np.concatenate([[point.direction], across, across[first] + across[second]])
    values = evaluator.probe(np.concatenate([[point.u], point.u + offsets, point.u - offsets]))
    ahead, behind = np.split(values[1:], 2)
    along, diagonal = np.split((ahead - 2 * values[0] + behind)[1:] / step**2, [len(across)])
    mean = 2 * np.mean(evaluator.probe(point.u + directions.samples) - values[0]) / others if others else 0.0
    hessian = np.diag(np.append(along, np.full(others, mean)))
    hessian[second, first] = (diagonal - along[first] - along[second]) / 2
    return hessian, float(behind[0] - ahead[0]) / (2 * step)


def _from_gradients(evaluator: Evaluator, point: DesignPoint, step: float) -> tuple[Floats, float]:
    """The Hessian across the tangent plane, and the slope."""
    across = tangents(point.direction)
    gradients = evaluator.gradients(np.concatenate([[point.u], point.u + step * across, point.u - step * across]))
    ahead, behind = np.split(gradients[1:], 2)
    hessian = (ahead - behind) @ across.T / (2 * step)
    return (hessian + hessian.T) / 2, -float(gradients[0] @ point.direction)
