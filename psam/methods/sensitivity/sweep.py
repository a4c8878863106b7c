"""Sweeps: an analysis repeated over the values of a constant, a mean or a std."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.results import announce
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import ConvergenceError
from psam.methods.sensitivity.variation import Hold, RepeatedAnalysis, Variation, VariedResult, Vary
from psam.methods.system import System, inputs_of
from psam.response.response import LimitState, Response


@dataclass(frozen=True, kw_only=True)
class SweepResult(VariedResult):
    """An analysis at each of several values of one input.

    Attributes
    ----------
    values : tuple of float
        The values that gave a result.
    results : tuple
        The whole analysis at each value.
    pf, beta, interval : tuple
        For a limit state or a tree, an entry for each value.
    probabilities, quantiles : tuple
        For a response, the levels, and the quantiles at each value.
    input, vary, held : str
        The input, which of its numbers was varied, and which was held.
    """

    values: tuple[float, ...]
    results: tuple[Any, ...] = field(repr=False)

    _derived: ClassVar[tuple[str, ...]] = ("pf", "beta", "interval", "probabilities", "quantiles")

    @property
    def pf(self) -> tuple[float, ...]:
        """The probability of failure at each value."""
        return self._each("pf")

    @property
    def beta(self) -> tuple[float, ...]:
        """The reliability index at each value."""
        return self._each("beta")

    @property
    def interval(self) -> tuple[tuple[float, float], ...]:
        """The 95% bounds on each pf, where it was sampled."""
        return self._each("interval") if self.seed is not None else ()

    @property
    def predictive_pf(self) -> tuple[float, ...] | None:
        """With fitted inputs, the predictive probability of failure at each value."""
        return self._allowing("predictive_pf")

    @property
    def upper_pf(self) -> tuple[float, ...] | None:
        """With fitted inputs, the confidence bound on each pf."""
        return self._allowing("upper_pf")

    @property
    def needs_data(self) -> str | None:
        """The input whose data it would help most to add to, where the bound is highest."""
        return self.results[self.upper_pf.index(max(self.upper_pf))].needs_data if self.upper_pf else None

    def _allowing(self, name: str) -> tuple[float, ...] | None:
        """One of those figures at each value, with NaN where there is none."""
        if not self.pf or not any(each.from_data for each in self.results):
            return None
        return tuple(getattr(each, name) if each.from_data else math.nan for each in self.results)

    @property
    def probabilities(self) -> tuple[float, ...]:
        """The levels of a response's quantiles."""
        return getattr(self.results[0], "probabilities", ())

    @property
    def quantiles(self) -> tuple[tuple[float, ...], ...]:
        """For each value, the response at `probabilities`."""
        return tuple(tuple(each.quantile(self.probabilities).tolist()) for each in self.results if self.probabilities)

    def _each(self, name: str) -> tuple[Any, ...]:
        return tuple(getattr(each, name) for each in self.results if hasattr(each, name))

    def heading(self) -> str:
        return f"Sweep of {self.of} against {self.label}"

    def headline(self) -> str:
        span = f"as the {self.label}" if self.vary != "value" else f"as {self.label}"
        span += f" goes from {cell_text((self.values[0], self.values[-1]))}{self._holding}, in {self.runs:,} runs"
        subject = f"pf goes from {cell_text((self.pf[0], self.pf[-1]))}" if self.pf else f"The CDF of {self.of}"
        if self.upper_pf and self.predictive_pf:
            predictive, upper = (cell_text((each[0], each[-1])) for each in (self.predictive_pf, self.upper_pf))
            subject += f" (allowing for limited data, predictive pf from {predictive} and upper pf from {upper})"
        return f"{subject} {span}{'' if all(self._each('checked')) else ', unchecked'}"

    def tables(self) -> list[Table]:
        columns: dict[str, Any] = {with_unit(self.label, self.unit): self.values}
        columns |= {
            name: cells
            for name, cells in (("pf", self.pf), ("95% interval", self.interval), ("beta", self.beta))
            if cells
        }
        columns |= {"predictive pf": self.predictive_pf, "upper pf": self.upper_pf} if self.upper_pf else {}
        columns |= {f"p = {cell_text(p)}": [row[i] for row in self.quantiles] for i, p in enumerate(self.probabilities)}
        return [Table(f"By {self.analysis}", list(columns), list(zip(*columns.values(), strict=True)))]


@analysis
def sweep(
    model: LimitState | Response | System,
    input: str,
    values: ArrayLike,
    *,
    vary: Vary | None = None,
    hold: Hold | None = None,
    analysis: str | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> SweepResult:
    """Repeat an analysis at each of several values of a constant, or of a random input's mean or std.

    Parameters
    ----------
    model
        A limit state, a response, or a fault tree with limit states.
    input
        The name of the input.
    values
        The values at which to run the analysis. A std of 0 makes the input a constant.
    vary
        For a random input, "mean" (the default) or "std".
    hold
        What stays fixed as a mean varies: "std" (the default) or "cov".
    analysis
        The name of a method: by default "form" for a limit state, "fpi" for a response and "failure_probability" for a
        tree. A tree also takes "form", for its first-order answer.
    options
        Arguments of that method, or of a tree's `evaluate`.
    seed
        One seed for all the sampled analyses, which keeps the curve smooth.

    Returns
    -------
    SweepResult
        A value at which the analysis does not converge is left out, with a warning.

    Examples
    --------
    >>> import psam
    >>> g = psam.LimitState("R - S", {"R": psam.Normal(10, 1.2), "S": psam.Normal(4, 1.6)})
    >>> [round(beta, 6) for beta in psam.sweep(g, "R", [10, 11, 12]).beta]
    [3.0, 3.5, 4.0]
    """
    variation = Variation(inputs_of(model), input, vary, hold)
    by_form = isinstance(model, LimitState) and not model.evidence
    usual = "form" if by_form else "fpi" if isinstance(model, Response) else "failure_probability"
    repeated = RepeatedAnalysis(model, variation, analysis or usual, options, seed)
    checked = [checks.number("Each of values", each) for each in checks.numbers_in("values", values)]
    for value in checked:  # Refuse a bad value before any run is spent.
        variation.inputs_at(value)
    done, warnings = [], []
    for number, value in enumerate(checked, 1):
        place = f"At {variation.label} = {cell_text(value)}"
        try:
            warnings += [f"{place}: {text}" for text in repeated.at(value).warnings]
            done.append(value)
        except ConvergenceError as error:
            if number == len(checked) and not done:
                raise
            warnings.append(f"{place} there is no result, so it is left out: {error}")
    fields: dict[str, Any] = repeated.totals() | {"values": tuple(done), "results": tuple(repeated.results)}
    return announce(SweepResult(method="sweep", warnings=tuple(warnings), **fields))
