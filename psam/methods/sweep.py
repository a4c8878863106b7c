"""A result against a constant, a mean or a std."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.results import announce
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import ConvergenceError
from psam.methods.results import RunResult
from psam.methods.variation import Repeats, Variation, Vary, label_of
from psam.response.limit_state import LimitState
from psam.response.response import Response


@dataclass(frozen=True, kw_only=True)
class VariedResult(RunResult):
    """A result of changing one number in the inputs."""

    input: str
    #: "value", "mean" or "std".
    vary: str
    unit: str
    analysis: str
    seed: int | None

    @property
    def label(self) -> str:
        return label_of(self.input, self.vary)


@dataclass(frozen=True, kw_only=True)
class SweepResult(VariedResult):
    """An analysis at each value. A limit state has `pf` and `beta` by value, and a response has `quantiles`."""

    values: tuple[float, ...]
    results: tuple[Any, ...] = field(repr=False)

    _derived: ClassVar[tuple[str, ...]] = ("pf", "beta", "interval", "probabilities", "quantiles")

    @property
    def pf(self) -> tuple[float, ...]:
        return self._each("pf")

    @property
    def beta(self) -> tuple[float, ...]:
        return self._each("beta")

    @property
    def interval(self) -> tuple[tuple[float, float], ...]:
        """The 95% bounds on each pf, where it was sampled."""
        return self._each("interval")

    @property
    def probabilities(self) -> tuple[float, ...]:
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
        span += f" goes from {cell_text((self.values[0], self.values[-1]))}, in {self.runs:,} runs"
        subject = f"pf goes from {cell_text((self.pf[0], self.pf[-1]))}" if self.pf else f"The CDF of {self.of}"
        return f"{subject} {span}{'' if all(self._each('checked')) else ', unchecked'}"

    def tables(self) -> list[Table]:
        columns: dict[str, Any] = {with_unit(self.label, self.unit): self.values}
        columns |= {
            name: cells
            for name, cells in (("pf", self.pf), ("95% interval", self.interval), ("beta", self.beta))
            if cells
        }
        columns |= {f"p = {cell_text(p)}": [row[i] for row in self.quantiles] for i, p in enumerate(self.probabilities)}
        return [Table(f"By {self.analysis}", list(columns), list(zip(*columns.values(), strict=True)))]


def sweep(
    model: LimitState | Response,
    input: str,
    values: ArrayLike,
    *,
    vary: Vary | None = None,
    analysis: str | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> SweepResult:
    """An analysis at each of these values of a constant, or of an input's mean (the default) or "std".

    `analysis` names the method, by default "form" for a limit state and "fpi" for a response, and `options` are its
    arguments. Each search starts from the design point before it. Samplers keep one seed, so that the curve is smooth.

    >>> import psam
    >>> g = LimitState("R - S", {"R": psam.Normal(10, 1.2), "S": psam.Normal(4, 1.6)})
    >>> [round(beta, 6) for beta in sweep(g, "R", [10, 11, 12]).beta]
    [3.0, 3.5, 4.0]
    """
    variation = Variation(model, input, vary)
    repeats = Repeats(variation, analysis or ("form" if isinstance(model, LimitState) else "fpi"), options, seed)
    checked = [checks.number("Each of values", each) for each in checks.numbers_in("values", values)]
    for value in checked:  # A value that is no good should show before any run is spent.
        variation.inputs_at(value)
    done, warnings = [], []
    for number, value in enumerate(checked, 1):
        place = f"At {variation.label} = {cell_text(value)}"
        try:
            warnings += [f"{place}: {text}" for text in repeats.at(value).warnings]
            done.append(value)
        except ConvergenceError as error:
            if number == len(checked) and not done:
                raise
            warnings.append(f"{place} there is no result, so it is left out: {error}")
    fields: dict[str, Any] = repeats.totals() | {"values": tuple(done), "results": tuple(repeats.results)}
    return announce(SweepResult(method="sweep", warnings=tuple(warnings), **fields))
