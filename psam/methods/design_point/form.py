"""The first-order reliability method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import ConvergenceError, InputError
from psam.inputs import Inputs
from psam.inputs.distribution import normal_density
from psam.methods.design_point.diagnostics import Findings, check_design_point
from psam.methods.design_point.geometry import FARTHEST
from psam.methods.design_point.search import find_design_point
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.results import ProbabilityResult, finished, limit_state_evaluator
from psam.methods.sensitivity.derivatives import Derivatives, beta_derivatives
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState

#: How often the search may start again from a nearer point that the check found. Chosen by trial.
_MOST_RESTARTS = 3
#: A new design point must be nearer by this much, which is the accuracy of a search.
_NEARER = 1e-3


@dataclass(frozen=True, kw_only=True)
class FormResult(ProbabilityResult):
    """A first-order probability of failure. It has no interval, since its error is not one of sampling.

    Attributes
    ----------
    pf, beta, design_point, alpha, dpf_dmean, dpf_dstd, runs, warnings
        As in `ProbabilityResult`. The derivatives are those of first order.
    dbeta_dmean, dbeta_dstd : dict
        The derivatives of beta by each input's mean and by its std.
    checked : bool
        Whether the answer was probed for curvature and for other design points.
    """

    checked: bool
    _point: DesignPoint = field(repr=False, compare=False)

    _title = "FORM"
    _derived: ClassVar[tuple[str, ...]] = (*ProbabilityResult._derived, "dbeta_dmean", "dbeta_dstd")

    @property
    def dbeta_dmean(self) -> dict[str, float]:
        """The derivative of beta by each input's mean, its std held."""
        return self._beta_derivatives.by_mean

    @property
    def dbeta_dstd(self) -> dict[str, float]:
        """The derivative of beta by each input's std, its mean held."""
        return self._beta_derivatives.by_std

    @cached_property
    def _beta_derivatives(self) -> Derivatives:
        return beta_derivatives(self.inputs, self._point.u, self._point.direction)

    @cached_property
    def _derivatives(self) -> Derivatives:
        return self._beta_derivatives.scaled(-float(normal_density(self.beta)))

    def headline(self) -> str:
        return super().headline() + ("" if self.checked else ". Its approximation is unchecked")

    def tables(self) -> list[Table]:
        rows = []
        scalars = [name for name in self.alpha if name in self.inputs.distributions]
        for name in sorted(scalars, key=lambda name: -abs(self.alpha[name])):
            by_mean, by_std = self.dbeta_dmean[name], self.dbeta_dstd[name]
            mean, std = self.inputs.distributions[name]._adjustable_moments()
            rows.append([name, by_mean, by_std, by_mean * abs(mean) / 100, -by_std * std / 10])
        columns = ["input", "d beta / d mean", "d beta / d std", "mean up 1%", "std down 10%"]
        return [*super().tables(), Table("What moves beta", columns, rows, "The last two are the gains in beta.")]


@analysis
@allows_for_data
def form(limit_state: LimitState, *, check: bool = True, start: Mapping[str, float] | None = None) -> FormResult:
    """The first-order reliability method: the probability beyond the tangent plane at the design point.

    Parameters
    ----------
    limit_state
        It fails where g <= 0. Every input that it reads must be continuous.
    check
        Whether to probe for strong curvature and for other design points. That takes about 4n + 10 runs for n inputs,
        and more where a probe hints at another design point. The search restarts from a nearer one, and a warning says
        when first order cannot be trusted.
    start
        Input values to search from, such as an earlier result's `design_point`. Those left out are at their medians.

    Returns
    -------
    FormResult
        `pf`, `beta`, the `design_point` and the sensitivity factors `alpha`.

    Raises
    ------
    ConvergenceError
        If no design point is found.

    References
    ----------
    Hasofer and Lind (1974), Exact and invariant second-moment code format.

    Examples
    --------
    >>> import psam
    >>> result = form(LimitState("R - S", {"R": psam.Normal(10, 1.2), "S": psam.Normal(4, 1.6)}))
    >>> round(result.beta, 6), round(result.alpha["S"], 6)
    (3.0, 0.8)
    """
    evaluator = limit_state_evaluator("form", limit_state)
    point, findings = locate(evaluator, check=check, start=standard_start(evaluator.inputs, start))
    result = finished(
        FormResult,
        evaluator,
        method="form",
        pf=float(ndtr(-point.beta)),
        beta=point.beta,
        warnings=distrust("First", findings.doubts(evaluator.inputs, point.beta)),
        checked=check,
        warn_of_crashes=False,
        _point=point,
        **point.by_name(evaluator.inputs),
    )
    return announce(result)


def locate(evaluator: Evaluator, *, check: bool, start: Floats | None) -> tuple[DesignPoint, Findings]:
    """The nearest design point that can be found, and what the check found around it."""
    checks.flag("check", check)
    point = _found_from(evaluator, start) if start is not None else None
    point = point or find_design_point(evaluator)
    findings = check_design_point(evaluator, point) if check else Findings()
    for _ in range(_MOST_RESTARTS):
        nearer = _found_from(evaluator, findings.nearer) if findings.nearer is not None else None
        if nearer is None or abs(nearer.beta) > abs(point.beta) - _NEARER or nearer.beta * point.beta < 0:
            break
        point, findings = nearer, check_design_point(evaluator, nearer, known=point.u)
    return point, findings


def distrust(order: str, doubts: list[str]) -> list[str]:
    """The warning that states these doubts about "First" or "Second" order, if there are any."""
    return [f"{order} order cannot be trusted here: {'; '.join(doubts)}. Use failure_probability."] if doubts else []


def standard_start(inputs: Inputs, start: Mapping[str, float] | None) -> Floats | None:
    """Input values, as a point in standard space. Those that are left out are at their medians."""
    if start is None:
        return None
    if not isinstance(start, Mapping):
        raise InputError("start must be a dict of input values, such as an earlier result's design_point.")
    z = dict.fromkeys(inputs.names, 0.0)
    for name, value in start.items():
        if name in inputs.fields:
            terms = inputs.fields[name]._coefficients(f'start["{name}"]', value)
            z.update((inputs.names[i], term) for i, term in zip(inputs.columns[name], terms, strict=True))
            continue
        distribution = inputs.distributions[checks.choice("An input in start", name, inputs.names)]
        z[name] = float(distribution.to_standard(checks.number(f'start["{name}"]', value)))
        if not np.isfinite(z[name]):
            raise InputError(f'start["{name}"] = {value:g} is not inside the range of {distribution}.')
    for name, marginal in inputs._conditional.items():
        if name in start:
            given = inputs._given(marginal, inputs._from_normal(floats(list(z.values()))))
            z[name] = float(np.clip(given.to_standard(start[name]), -FARTHEST, FARTHEST))
    return inputs._independent(floats(list(z.values())))


def _found_from(evaluator: Evaluator, start: Floats) -> DesignPoint | None:
    try:
        return find_design_point(evaluator, start)
    except ConvergenceError:
        return None
