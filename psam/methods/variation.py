"""One number in a model's inputs, and an analysis repeated as it changes."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, Literal, TypeAlias

from psam.base import checks, progress
from psam.errors import InputError, PsamError, PsamWarning
from psam.inputs import Distribution, Inputs
from psam.methods.form import FormResult
from psam.methods.results import RunResult
from psam.response.quantity import Quantity

Vary: TypeAlias = Literal["value", "mean", "std"]

# The analyses that can be repeated, and the modules that hold them.
ANALYSES = {
    "form": "form",
    "sorm": "sorm",
    "fpi": "fpi",
    "monte_carlo": "monte_carlo",
    "failure_probability": "automatic",
    "importance_sampling": "importance",
    "line_sampling": "line",
    "subset_simulation": "subset",
    "active_learning": "active",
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
