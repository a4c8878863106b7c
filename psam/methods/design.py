"""The value of a constant, a mean or a std that meets a target reliability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from psam.base import checks
from psam.base.results import announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError
from psam.methods.results import ProbabilityResult
from psam.methods.sweep import VariedResult
from psam.methods.target import TargetSearch
from psam.methods.variation import Repeats, Variation, Vary
from psam.response.limit_state import LimitState


@dataclass(frozen=True, kw_only=True)
class DesignResult(VariedResult):
    """The value that meets the target, and the analysis there."""

    value: float
    original: float
    target_pf: float
    result: ProbabilityResult
    pf: float
    beta: float
    #: Each value that was tried, with its beta.
    trials: tuple[tuple[float, float], ...]

    def heading(self) -> str:
        return f"Design of {self.label} for {self.of}"

    def headline(self) -> str:
        value = f"{cell_text(self.value)} {self.unit}".strip()
        reached = f"pf = {cell_text(self.pf)} (beta = {self.beta:.4g})"
        reached += "" if getattr(self.result, "checked", True) else ", unchecked"
        return f"{self.label} = {value}, from {cell_text(self.original)}, gives {reached}, in {self.runs:,} runs"

    def tables(self) -> list[Table]:
        return self.result.tables()


def design(
    limit_state: LimitState,
    input: str,
    *,
    pf: float | None = None,
    beta: float | None = None,
    vary: Vary | None = None,
    bounds: ArrayLike | None = None,
    analysis: str = "form",
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> DesignResult:
    """The value of a constant, or an input's mean (the default) or "std", that gives the limit state this pf or beta.

    The search sets out from the present value and keeps within `bounds`. The other arguments are as for `sweep`. With a
    sampler, it stops once the target is within a standard error.

    >>> import psam
    >>> g = LimitState("R - S", {"R": psam.Normal(10, 1.2), "S": psam.Normal(4, 1.6)})
    >>> round(design(g, "R", beta=4).value, 3)
    12.0
    """
    if not isinstance(limit_state, LimitState) or analysis == "fpi":
        raise InputError("design needs a LimitState, and an analysis that gives its probability of failure.")
    if (pf is None) == (beta is None):
        raise InputError("Give design one target: pf or beta.")
    target = checks.number("beta", beta) if pf is None else -float(ndtri(checks.probability("pf", pf)))
    if not ndtr(-abs(target)):
        raise InputError(f"beta = {target:g} stands for a probability too small for floating point.")
    variation = Variation(limit_state, input, vary)
    repeats = Repeats(variation, analysis, options, seed)
    ends, value = _checked_bounds(bounds, variation), variation.current
    earlier: tuple[tuple[float, float], ...] = ()
    if deferred := analysis in ("form", "sorm") and repeats.options.get("check", True) is True:
        # FORM's check is left to the end. If it then moves the answer, the search goes on with it.
        unchecked = TargetSearch(repeats, target, ends, check=False)
        value, earlier = unchecked.solve(value), unchecked.betas[:-1]
    search = TargetSearch(repeats, target, ends)
    value, result = search.solve(value, confirming=deferred), repeats.results[-1]
    found = DesignResult(
        method="design",
        value=value,
        original=variation.current,
        target_pf=float(ndtr(-target)),
        result=result,
        pf=result.pf,
        beta=result.beta,
        # The earlier trials stand only if the check bore them out.
        trials=(*earlier, *search.betas) if len(search.betas) == 1 else search.betas,
        warnings=result.warnings,
        **repeats.totals(),
    )
    return announce(found)


def _checked_bounds(bounds: object, variation: Variation) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    ends = [checks.number("Each of bounds", each, infinite=True) for each in checks.numbers_in("bounds", bounds)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"bounds must be a lower and an upper value of the {variation.label}, not {bounds}.")
    return ends[0], ends[1]
