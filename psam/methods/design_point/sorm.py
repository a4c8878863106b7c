"""The second-order reliability method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import ConvergenceError
from psam.methods.design_point.diagnostics import Findings, check_design_point
from psam.methods.design_point.form import FormResult, distrust, locate, standard_start
from psam.methods.design_point.geometry import tangents
from psam.methods.design_point.paraboloid import generalised_beta, tail_ratio
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.results import finished, limit_state_evaluator
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState


@dataclass(frozen=True, kw_only=True)
class SormResult(FormResult):
    """A second-order probability of failure. `beta` is the index that has this pf."""

    #: The principal curvatures, ascending: positive where the surface bends toward the failed side and so lowers pf.
    curvatures: tuple[float, ...]
    pf_form: float
    beta_form: float
    #: Breitung's asymptotic formula, for comparison. NaN where it has no value.
    pf_breitung: float

    _title = "SORM"

    def tables(self) -> list[Table]:
        rows = [
            ["first order", self.pf_form],
            ["Breitung's formula", self.pf_breitung],
            ["paraboloid, exactly", self.pf],
        ]
        curvatures = Table("Principal curvatures", ["", "curvature"], list(enumerate(self.curvatures, 1)))
        return [
            Table("Approximations", ["", "pf"], rows),
            *super().tables(),
            *([curvatures] if self.curvatures else []),
        ]


def sorm(limit_state: LimitState, *, check: bool = True, start: Mapping[str, float] | None = None) -> SormResult:
    """The probability beyond the paraboloid that has the limit state's curvatures at the design point (Tvedt, 1990).

    It takes n(n - 1) + 3 runs more than `form`, whose arguments it shares. Where curvature halves the probability, the
    check for other regions is made again, further out.

    >>> import psam
    >>> inputs = {"a": psam.Normal(0, 1), "b": psam.Normal(0, 1)}
    >>> [round(curvature, 3) for curvature in sorm(LimitState("3 - a + 0.1*b**2", inputs)).curvatures]
    [0.2]
    """
    evaluator = limit_state_evaluator("sorm", limit_state)
    inputs = evaluator.inputs
    point, findings = locate(evaluator, check=check, start=standard_start(inputs, start))
    curvatures = _curvatures(evaluator, point)
    doubts = _doubts(evaluator, point, findings, curvatures) if check else []
    factors = 1 + point.beta * curvatures
    if factors.min(initial=1) < -0.02:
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
        _point=point,
        **point.by_name(inputs),
    )
    return announce(result)


def _doubts(evaluator: Evaluator, point: DesignPoint, findings: Findings, curvatures: Floats) -> list[str]:
    """The check's doubts. If curvature has cut the probability down, a region that was negligible may now lead."""
    bend = tail_ratio(point.beta, curvatures)
    doubts = findings.doubts(evaluator.inputs, point.beta, allowed_bend=bend)
    if not doubts and _closes(evaluator, point, curvatures):
        doubts.append("the limit state closes on itself just behind the design point, as no paraboloid does")
    if doubts or not 0 < bend < 0.5:
        return doubts
    further = check_design_point(evaluator, point, bend=bend)
    return replace(further, bend=findings.bend).doubts(evaluator.inputs, point.beta, allowed_bend=bend)


def _closes(evaluator: Evaluator, point: DesignPoint, curvatures: Floats) -> bool:
    """Whether a sharply curved region ends before the plane that has a twentieth of the design point's tail."""
    side = math.copysign(1, point.beta)
    if (side * curvatures).max(initial=0) < 1:
        return False
    behind = -side * ndtri_exp(math.log(0.05) + log_ndtr(-abs(point.beta))) * point.direction
    return side * evaluator.value(behind) > 0


def _curvatures(evaluator: Evaluator, point: DesignPoint) -> Floats:
    """The eigenvalues of g's Hessian across the tangent plane, over its slope, by central differences."""
    across = tangents(point.direction)
    count = len(across)
    step = (
        0.01 if evaluator.exact else min(max(0.1, 20 * math.sqrt(evaluator.noise / point.slope), 2 * evaluator.step), 1)
    )
    first, second = np.triu_indices(count, 1)
    offsets = step * np.concatenate([[point.direction], across, across[first] + across[second]])
    values = evaluator.probe(np.concatenate([[point.u], point.u + offsets, point.u - offsets]))
    ahead, behind = np.split(values[1:], 2)
    if not (np.isfinite(values).all() and behind[0] > ahead[0]):
        raise ConvergenceError(
            "SORM found no curvatures: g is not smooth at the design point. Use failure_probability."
        )
    slope = (behind[0] - ahead[0]) / (2 * step)
    along, diagonal = np.split((ahead - 2 * values[0] + behind)[1:] / (step**2 * slope), [count])
    hessian = np.diag(along)
    hessian[second, first] = (diagonal - along[first] - along[second]) / 2
    return floats(np.linalg.eigvalsh(hessian, UPLO="L").round(9) + 0.0)  # Digits beyond these are noise.
