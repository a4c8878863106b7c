"""The reference reliability problems, as psam's limit states."""

import json
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

import psam

_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "sin", "cos", "log", "abs", "where", "pi")},
    "min": lambda *terms: reduce(np.minimum, terms),
    "max": lambda *terms: reduce(np.maximum, terms),
}


def inputs_from(variables: dict[str, dict[str, Any]], correlation: list[list[Any]] | None = None) -> psam.Inputs:
    distributions = {
        name: getattr(psam, stated["dist"].title())(**{key: value for key, value in stated.items() if key != "dist"})
        for name, stated in variables.items()
    }
    return psam.Inputs(distributions, {(first, second): value for first, second, value in correlation or []})


def as_function(formula: str) -> Any:
    """A reference formula as a plain numpy function, which psam cannot see into."""
    code = compile(formula, "<reference>", "eval")
    return lambda **values: eval(code, _FUNCTIONS, values)


@dataclass(frozen=True)
class Problem:
    name: str
    inputs: psam.Inputs
    g: str
    pf: float
    beta: float
    stated: dict[str, Any]

    def formula(self) -> psam.LimitState:
        return psam.LimitState(self.g, self.inputs, name=self.name)

    def black_box(self) -> psam.LimitState:
        return psam.LimitState(as_function(self.g), self.inputs, vectorized=True, name=self.name)


def read_problems(folder: Path) -> dict[str, Problem]:
    """The problems in the reference data's `reliability` folder."""
    stated = json.loads((folder / "problems.json").read_text(encoding="utf-8"))
    return {
        each["name"]: Problem(
            each["name"],
            inputs_from(each["variables"], each.get("correlation")),
            each["g"],
            each["pf"],
            each["beta_form"],
            each,
        )
        for each in stated
    }
