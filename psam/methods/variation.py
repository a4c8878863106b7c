"""One number in a model's inputs, and an analysis repeated as it changes."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, Literal, TypeAlias

from psam.base import checks
from psam.errors import InputError, PsamWarning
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


class Variation:
    """A constant's value, or a random input's mean or std."""

    def __init__(self, model: Quantity, name: str, vary: Vary | None) -> None:
        if not isinstance(model, Quantity):
            raise InputError(f"The model must be a LimitState or a Response, not a {type(model).__name__}.")
        self.model, self.name = model, checks.choice("input", name, model.inputs)
        self._input = model.inputs[name]
        allowed = ("mean", "std") if isinstance(self._input, Distribution) else ("value",)
        self.vary = checks.choice(f'vary, for "{name}",', vary or allowed[0], allowed)
        self.label = name if self.vary == "value" else f"{self.vary} of {name}"
        self.unit = self._input.unit if isinstance(self._input, Distribution) else ""

    @property
    def current(self) -> float:
        if isinstance(self._input, Distribution):
            return self._input._adjustable_moments()[self.vary == "std"]
        return self._input

    @property
    def scale(self) -> float:
        """The size of a fair change."""
        return (
            self._input._adjustable_moments()[1]
            if isinstance(self._input, Distribution)
            else abs(self._input) / 10 or 1.0
        )

    def inputs_at(self, value: float) -> Inputs:
        if not isinstance(self._input, Distribution):
            return self.model.inputs.replace({self.name: value})
        with checks.located(f"{self.label} = {value:g}"):
            # With no scatter left, the input is a constant.
            gone = self.vary == "std" and value == 0
            return self.model.inputs.replace(
                {self.name: self._input.mean if gone else self._input.with_moments(**{self.vary: value})}
            )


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
            for key, value in (options or {}).items()
        }
        if "seed" in self._arguments:
            self.options["seed"] = checks.seed(self.options.get("seed", seed))
        self.seed: int | None = self.options.get("seed")
        self.results: list[Any] = []

    def at(self, value: float, **changed: Any) -> Any:
        inputs, options = self.variation.inputs_at(value), self.options | changed
        if self.results and isinstance(last := self.results[-1], FormResult) and last.inputs.names == inputs.names:
            options["start"] = _inside(inputs, inputs.by_name(inputs.from_standard(last._point.u)))
        with warnings.catch_warnings(action="ignore", category=PsamWarning):  # They are passed on, with their values.
            self.results.append(self._function(self.variation.model.with_inputs(inputs), **options))
        return self.results[-1]

    def totals(self) -> dict[str, Any]:
        """The fields of a result that stands for all these analyses."""
        model = self.variation.model
        fields = {"of": model.name, "inputs": model.inputs, "context": model.inputs.tables, "seed": self.seed}
        varied = {"input": self.variation.name, "vary": self.variation.vary, "unit": self.variation.unit}
        return (
            fields
            | varied
            | {
                "analysis": self.analysis,
                **{key: sum(getattr(each, key) for each in self.results) for key in ("runs", "reused")},
            }
        )


def _inside(inputs: Inputs, point: dict[str, float]) -> dict[str, float]:
    """The point without any value that has rounded onto the end of its range."""
    return {name: x for name, x in point.items() if abs(inputs.distributions[name].to_standard(x)) < 40}
