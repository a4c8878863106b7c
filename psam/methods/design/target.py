"""The value of a constant, a mean or a std that meets a target reliability."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.digits import design_text
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text
from psam.errors import ConvergenceError, InputError
from psam.methods.design.secant import TargetSearch
from psam.methods.limited_data.hook import parameters_as_fitted
from psam.methods.sensitivity.variation import Hold, RepeatedAnalysis, Variation, VariedResult, Vary
from psam.methods.system import System, inputs_of
from psam.response.response import LimitState


@dataclass(frozen=True, kw_only=True)
class DesignResult(VariedResult):
    """The value that meets a target, and the analysis there.

    Attributes
    ----------
    value, original : float
        The value that was found, and the one that the inputs stated.
    input, vary, held : str
        The input, which of its numbers was varied, and which was held.
    target_pf : float
        The target.
    pf, beta : float
        What the value gives.
    result : Result
        The whole analysis at that value.
    trials : tuple
        Each value that was tried, with its beta.
    """

    value: float
    original: float
    target_pf: float
    result: Result
    pf: float
    beta: float
    trials: tuple[tuple[float, float], ...]

    def heading(self) -> str:
        return f"Design of {self.label} for {self.of}"

    def headline(self) -> str:
        value = f"{self._value_text} {self.unit}".strip()
        reached = f"pf = {cell_text(self.pf)} (beta = {self.beta:.4g})"
        reached += "" if getattr(self.result, "checked", True) else ", unchecked"
        reached += self._data_text()
        change = f"from {cell_text(self.original)}{self._holding}"
        return f"{self.label} = {value}, {change}, gives {reached}, in {self.runs:,} runs"

    def tables(self) -> list[Table]:
        return self.result.tables()

    @property
    def _value_text(self) -> str:
        others = [(at, beta) for at, beta in self.trials if at != self.value and math.isfinite(beta)]
        at, beta = min(others, key=lambda trial: abs(trial[0] - self.value), default=(math.inf, self.beta))
        return design_text(self.value, (beta - self.beta) / (at - self.value))


@analysis
def design(
    limit_state: LimitState | System,
    input: str,
    *,
    pf: float | None = None,
    beta: float | None = None,
    vary: Vary | None = None,
    hold: Hold | None = None,
    bounds: ArrayLike | None = None,
    analysis: str = "form",
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> DesignResult:
    """Find the value of a constant, or of a random input's mean or std, that gives a target probability of failure.

    The search starts from the value that the inputs state. With a sampler it stops within a standard error.

    Parameters
    ----------
    limit_state
        A limit state, or a fault tree with limit states.
    input
        The name of the input.
    pf, beta
        The target, as one or the other.
    vary
        For a random input, "mean" (the default) or "std".
    hold
        What stays fixed as a mean varies: "std" (the default) or "cov".
    bounds
        The lowest and the highest value to try.
    analysis
        The name of a method. For a tree, "form" searches at first order and then finishes by sampling, and
        "failure_probability" samples throughout.
    options
        Arguments of that method, or of a tree's `evaluate`.
    seed
        One seed for all the sampled analyses.

    Returns
    -------
    DesignResult

    Raises
    ------
    ConvergenceError
        If the target is out of reach. The message gives the nearest value.

    Examples
    --------
    >>> import psam
    >>> g = psam.LimitState("R - S", {"R": psam.Normal(10, 1.2), "S": psam.Normal(4, 1.6)})
    >>> round(psam.design(g, "R", beta=4).value, 3)
    12.0
    """
    if not isinstance(limit_state, LimitState | System) or analysis == "fpi":
        raise InputError("design needs a LimitState or a FaultTree, and an analysis that gives its probability.")
    if (pf is None) == (beta is None):
        raise InputError("Give design one target: pf or beta.")
    target = checks.number("beta", beta) if pf is None else -float(ndtri(checks.probability("pf", pf)))
    if not ndtr(-abs(target)):
        raise InputError(f"beta = {target:g} stands for a probability too small for floating point.")
    variation = Variation(inputs_of(limit_state), input, vary, hold)
    if analysis == "form" and isinstance(limit_state, LimitState) and limit_state.evidence:
        analysis = "failure_probability"  # FORM is the default, and cannot take evidence.
    tree_by_form = analysis == "form" and not isinstance(limit_state, LimitState)
    repeated = RepeatedAnalysis(
        limit_state, variation, "failure_probability" if tree_by_form else analysis, options, seed
    )
    ends, value = _checked_bounds(bounds, variation), variation.current
    earlier: tuple[tuple[float, float], ...] = ()
    if deferred := not tree_by_form and analysis in ("form", "sorm") and repeated.options.get("check", True) is True:
        # Search without FORM's check, to save runs. If the check then changes beta, search again with it.
        unchecked = TargetSearch(repeated, target, ends, check=False)
        with parameters_as_fitted():
            value, earlier = unchecked.solve(value), unchecked.betas[:-1]
    elif tree_by_form:
        with suppress(ConvergenceError), parameters_as_fitted():  # Sampling may still succeed, from the stated value.
            value = TargetSearch(repeated, target, ends, first_order=True).solve(value)
    search = TargetSearch(repeated, target, ends)
    value, result = search.solve(value, confirming=deferred), repeated.results[-1]
    found = DesignResult(
        method="design",
        value=value,
        original=variation.current,
        target_pf=float(ndtr(-target)),
        result=result,
        from_data=result.from_data,
        pf=result.pf,
        beta=result.beta,
        # The unchecked trials are reported only if the check confirmed their answer.
        trials=(*earlier, *search.betas) if len(search.betas) == 1 else search.betas,
        warnings=result.warnings,
        **repeated.totals(),
    )
    return announce(found)


def _checked_bounds(bounds: object, variation: Variation) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    ends = [checks.number("Each of bounds", each, infinite=True) for each in checks.numbers_in("bounds", bounds)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"bounds must be a lower and an upper value of the {variation.label}, not {bounds}.")
    return ends[0], ends[1]
