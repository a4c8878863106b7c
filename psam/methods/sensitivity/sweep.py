"""A result against a constant, a mean or a std.

One number in a model's inputs, and an analysis repeated as it changes.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, ClassVar, Literal, TypeAlias

from numpy.typing import ArrayLike

from psam.base import checks, progress
from psam.base.results import announce
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import ConvergenceError, InputError, PsamError, PsamWarning
from psam.inputs import Distribution, Inputs
from psam.methods.design_point.form import FormResult
from psam.methods.results import RunResult
from psam.response.response import LimitState, Quantity, Response

Vary: TypeAlias = Literal["value", "mean", "std"]

# The analyses that can be repeated, and the modules that hold them.
ANALYSES = {
    "form": "design_point.form",
    "sorm": "design_point.sorm",
    "fpi": "mean_value.fpi",
    "monte_carlo": "sampling.monte_carlo",
    "failure_probability": "automatic",
    "importance_sampling": "sampling.importance",
    "line_sampling": "sampling.line",
    "subset_simulation": "sampling.subset",
    "active_learning": "surrogates.active_learning",
}


def label_of(name: str, vary: str) -> str:
    return name if vary == "value" else f"{vary} of {name}"


class Variation:
    """A constant's value, or a random input's mean or std."""

    def __init__(self, model: Quantity, name: str, vary: Vary | None) -> None:
        if not isinstance(model, Quantity):
            raise InputError(f"The model must be a LimitState or a Response, not a {type(model).__name__}.")
        self.model, self.name = model, checks.choice("input", name, model.inputs)
        self._input = model.inputs[name]
        allowed = ("mean", "std") if isinstance(self._input, Distribution) else ("value",)
        self.vary = checks.choice(f'vary, for "{name}",', vary or allowed[0], allowed)
        self.label = label_of(name, self.vary)
        self.unit: str = getattr(self._input, "unit", "")

    @property
    def current(self) -> float:
        if isinstance(self._input, Distribution):
            return self._input._adjustable_moments()[self.vary == "std"]
        return float(self._input)

    @property
    def scale(self) -> float:
        """The size of a fair change."""
        if isinstance(self._input, Distribution):
            return self._input._adjustable_moments()[1]
        return abs(self._input) / 10 or 1.0

    def inputs_at(self, value: float) -> Inputs:
        if not isinstance(self._input, Distribution):
            return self.model.inputs.replace({self.name: value})
        with checks.located(f"{self.label} = {value:g}"):
            if self.vary == "std" and value == 0:
                return self.model.inputs.replace({self.name: self._input._without_scatter()})
            return self.model.inputs.replace({self.name: self._input.with_moments(**{self.vary: value})})


class Repeats:
    """Runs one analysis at value after value: searches start where the last ended, and samplers keep one seed."""

    def __init__(
        self, variation: Variation, analysis: str, options: Mapping[str, Any] | None, seed: int | None
    ) -> None:
        self.variation, self.analysis = variation, checks.choice("analysis", analysis, ANALYSES)
        self._function: Callable[..., RunResult] = getattr(
            import_module(f"psam.methods.{ANALYSES[analysis]}"), analysis
        )
        _, *self._arguments = inspect.signature(self._function).parameters
        self.options = {
            checks.choice(f"An option of {analysis}", key, self._arguments): value
            for key, value in checks.named("options", {} if options is None else options).items()
        }
        seed = checks.seed(self.options.get("seed", seed))
        if "seed" in self._arguments:
            self.options["seed"] = seed
        self.seed: int | None = self.options.get("seed")
        self.results: list[Any] = []
        #: Those of the analyses that came to nothing included.
        self.runs = 0

    def at(self, value: float, **changed: Any) -> Any:
        inputs, options = self.variation.inputs_at(value), self.options | changed
        if self.results and isinstance(last := self.results[-1], FormResult) and last.inputs.names == inputs.names:
            options["start"] = _inside(inputs, inputs.by_name(inputs.from_standard(last._point.u)))
        stage = progress.Stage(self.runs)
        try:
            # The warnings are passed on later, with their values.
            with progress.listening(stage), warnings.catch_warnings(action="ignore", category=PsamWarning):
                result = self._function(self.variation.model.with_inputs(inputs), **options)
        except PsamError:
            self.runs += stage.runs
            raise
        self.runs += result.runs
        self.results.append(result)
        return result

    def totals(self) -> dict[str, Any]:
        """The fields of a result that stands for all these analyses."""
        variation, model = self.variation, self.variation.model
        return {
            "of": model.name,
            "inputs": model.inputs,
            "context": model.inputs.tables,
            "input": variation.name,
            "vary": variation.vary,
            "unit": variation.unit,
            "analysis": self.analysis,
            "seed": self.seed,
            "runs": self.runs,
            "reused": sum(each.reused for each in self.results),
        }


def _inside(inputs: Inputs, point: dict[str, float]) -> dict[str, float]:
    """The point without any value that has rounded onto the end of its range."""
    return {name: x for name, x in point.items() if abs(inputs.distributions[name].to_standard(x)) < 40}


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
