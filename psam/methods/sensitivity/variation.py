"""One number in the inputs that is varied, and an analysis that is repeated as it varies."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from psam.base import checks, progress
from psam.errors import InputError, PsamError, PsamWarning
from psam.inputs import Distribution, Inputs
from psam.methods.analyses import REPEATABLE, analysis_function
from psam.methods.design_point.form import FormResult
from psam.methods.results import RunResult
from psam.methods.system import System
from psam.response.response import Quantity

Vary: TypeAlias = Literal["value", "mean", "std"]
Hold: TypeAlias = Literal["std", "cov"]

#: The analyses of a fault tree, as arguments of its `evaluate`.
_TREE_ANALYSES = {"form": {"first_order": True}, "failure_probability": {"first_order": False}}


def label_of(name: str, vary: str) -> str:
    return name if vary == "value" else f"{vary} of {name}"


class Variation:
    """A constant's value, or a random input's mean or std. `held` names the moment that stays as it is."""

    def __init__(self, inputs: Inputs, name: str, vary: Vary | None = None, hold: Hold | None = None) -> None:
        self.inputs, self.name = inputs, checks.choice("input", name, inputs)
        self._field = inputs.fields.get(name)
        self._input = self._field.marginal if self._field else inputs[name]
        if name in inputs.fixed:
            raise InputError(f'"{name}" is not one number, so it cannot be varied.')
        allowed = ("mean", "std") if isinstance(self._input, Distribution) else ("value",)
        self.vary = checks.choice(f'vary, for "{name}",', vary or allowed[0], allowed)
        self.label = label_of(name, self.vary)
        self.unit: str = getattr(self._input, "unit", "")
        self.held = {"mean": "std", "std": "mean"}.get(self.vary)
        if hold is not None:
            if self.vary != "mean":
                raise InputError(f"hold applies where the mean of a random input is varied, not the {self.label}.")
            self.held = checks.choice("hold", hold, ("std", "cov"))
        if self.held == "cov" and not self.current:
            raise InputError(f'"{name}" has a mean of 0, so it has no cov to hold.')

    @property
    def current(self) -> float:
        """The value that the inputs state."""
        if isinstance(self._input, Distribution):
            return self._input._adjustable_moments()[self.vary == "std"]
        return float(self._input)

    @property
    def scale(self) -> float:
        """The size of a moderate change: the input's std, or a tenth of a constant."""
        if isinstance(self._input, Distribution):
            return self._input._adjustable_moments()[1]
        return abs(self._input) / 10 or 1.0

    def input_at(self, value: float) -> Distribution | float:
        """The input, with the varied number at this value."""
        if not isinstance(self._input, Distribution):
            return value
        with checks.located(f"{self.label} = {value:g}"):
            if self.vary == "std":
                return self._input.with_moments(std=value) if value else self._input._without_scatter()
            std = self.scale * abs(value / self.current) if self.held == "cov" else None
            return self._input.with_moments(mean=value, std=std)

    def inputs_at(self, value: float) -> Inputs:
        changed = self.input_at(value)
        return self.inputs.replace({self.name: self._field._with_marginal(changed) if self._field else changed})


class RepeatedAnalysis:
    """One analysis, run at value after value. FORM starts from the last design point, and samplers keep one seed."""

    def __init__(
        self,
        model: Quantity | System,
        variation: Variation,
        analysis: str,
        options: Mapping[str, Any] | None,
        seed: int | None,
    ) -> None:
        self.model, self.variation = model, variation
        if isinstance(model, Quantity):
            self.analysis = checks.choice("analysis", analysis, REPEATABLE)
            self._function, self._fixed = analysis_function(analysis), {}
        else:
            self.analysis = checks.choice("analysis, for a fault tree,", analysis, _TREE_ANALYSES)
            self._function, self._fixed = type(model).evaluate, _TREE_ANALYSES[analysis]
        _, *arguments = (name for name in inspect.signature(self._function).parameters if name not in self._fixed)
        self.options = {
            checks.choice(f"An option of {analysis}", key, arguments): value
            for key, value in checks.named("options", {} if options is None else options).items()
        }
        if np.ndim(self.options.get("time", 0)):
            raise InputError("options: time must be one number, so that each value has one probability.")
        seed = checks.seed(self.options.get("seed", seed))
        first_order = self._fixed.get("first_order") or (analysis == "fpi" and "budget" not in self.options)
        if "seed" in arguments and not first_order:
            self.options["seed"] = seed
        self.seed: int | None = self.options.get("seed")
        self.results: list[Any] = []
        #: All the runs so far, including those of analyses that ended in an error.
        self.runs = 0

    def at(self, value: float, **changed: Any) -> Any:
        """The analysis at one value. `changed` overrides its options."""
        inputs, options = self.variation.inputs_at(value), self.options | self._fixed | changed
        if self.results and isinstance(last := self.results[-1], FormResult) and last.inputs.names == inputs.names:
            options["start"] = _inside(inputs, inputs.by_name(inputs.from_standard(last._point.u)))
        stage = progress.Stage(self.runs)
        try:
            # The caller issues the warnings later, each with the value that it belongs to.
            with progress.listening(stage), warnings.catch_warnings(action="ignore", category=PsamWarning):
                result = self._function(self.model.with_inputs(inputs), **options)
        except PsamError:
            self.runs += stage.runs
            raise
        self.runs += result.runs
        self.results.append(result)
        return result

    def totals(self) -> dict[str, Any]:
        """The fields of a `VariedResult` for all these analyses."""
        variation = self.variation
        return {
            "of": self.model.name,
            "inputs": variation.inputs,
            "context": variation.inputs.tables,
            "input": variation.name,
            "vary": variation.vary,
            "held": variation.held,
            "unit": variation.unit,
            "analysis": self.analysis,
            "seed": self.seed,
            "runs": self.runs,
            "reused": sum(each.reused for each in self.results),
        }


def _inside(inputs: Inputs, point: dict[str, float]) -> dict[str, float]:
    """The point, without any value that lies on or beyond an end of its input's range."""
    marginals = inputs.distributions | {name: field.marginal for name, field in inputs.fields.items()}
    return {name: x for name, x in point.items() if np.isfinite(marginals[name].to_standard(x)).all()}


@dataclass(frozen=True, kw_only=True)
class VariedResult(RunResult):
    """A result of varying one number in the inputs.

    Attributes
    ----------
    input : str
        The name of the input.
    vary : str
        What was varied: "value", "mean" or "std".
    held : str or None
        What was held: "std" or "cov" as a mean varied, "mean" as a std varied, and None for a constant.
    unit : str
        The input's unit.
    analysis : str
        The name of the analysis that was repeated.
    seed : int or None
        The seed of every sampled analysis.
    """

    input: str
    vary: str
    held: str | None = None
    unit: str
    analysis: str
    seed: int | None

    @property
    def label(self) -> str:
        """What was varied, such as "mean of R"."""
        return label_of(self.input, self.vary)

    @property
    def _holding(self) -> str:
        return f" with its {self.held} held fixed" if self.held else ""
