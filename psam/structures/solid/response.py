"""A solid as the model of a response, with some of the values of its solve taken from inputs."""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from psam.base import checks
from psam.errors import InputError
from psam.materials.elasticity import Cubic, Isotropic, Orthotropic
from psam.materials.zaretsky import Zaretsky
from psam.structures.solid.derivatives import WithDerivatives
from psam.structures.solid.model import Solid
from psam.structures.solid.solution import SolidSolution


class SolidModel:
    """A function of the inputs that `values` names. Its keys are those of `SolidDerivatives`, and "refine"."""

    def __init__(
        self,
        solid: Solid,
        values: Mapping[str, float | str],
        *,
        life: Zaretsky | None = None,
        base_temperature: float | None = None,
        gradient: bool = False,
    ) -> None:
        self.solid, self.values, self.gradient = solid, dict(values), gradient
        self.life, self.base_temperature, self.__name__ = life, base_temperature, solid.name or "solid"
        for key in values:
            checks.choice("A value to vary", key, [*self._places, "refine"])
        names = dict.fromkeys(each for each in values.values() if isinstance(each, str))
        if not names or not all(name.isidentifier() for name in names):
            raise InputError(
                "vary must name at least one input, and each name must be letters, digits and underscores."
            )
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_") or name.startswith("__")}

    def __call__(self, **inputs: Any) -> Any:
        values: dict[str, Any] = {
            key: inputs[each] if isinstance(each, str) else each for key, each in self.values.items()
        }
        solved = self.solid.refined(values.pop("refine", 0)).solve(**self._arguments(values))
        if not self.gradient:
            return dict(self._outputs(solved))
        found, slopes = dict(self._with_derivatives(solved)), {}
        for output, (_, by_key) in found.items():
            slopes[output] = by_input = {name: 0.0 * value for name, value in inputs.items()}
            for key, name in self.values.items():
                if isinstance(name, str):
                    by_input[name] = by_input[name] + by_key.get(key, 0.0)
        return {output: value for output, (value, _) in found.items()}, slopes

    @cached_property
    def _places(self) -> dict[str, tuple[str, ...]]:
        """For each key, its path among the arguments of `Solid.solve`."""
        problem = self.solid._problem
        places: dict[str, tuple[str, ...]] = {
            key: (key,) for key in ("rpm", "stiffness", "temperature_rise", "load_factor")
        }
        for name, load in problem.loads.items():
            keys = {f"{name}.{key}": key for key in load._values} if len(load._values) > 1 else {name: load._values[0]}
            places |= {key: ("loads", name, own) for key, own in keys.items()}
            places[f"load_factor.{name}"] = "load_factor", name
        for name, section in problem.sections.items():
            prefix = f"{name}." if len(problem.sections) > 1 else ""
            places[f"{prefix}conductivity"] = "conductivity", name
            if isinstance(section.material, Isotropic | Cubic | Orthotropic):
                places |= {
                    prefix + each.name: ("material", name, each.name) for each in dataclasses.fields(section.material)
                }
        return places

    def _arguments(self, values: Mapping[str, Any]) -> dict[str, Any]:
        if "load_factor" in values and any(key.startswith("load_factor.") for key in values):
            raise InputError("Vary either load_factor, or the factors of single loads.")
        arguments: dict[str, Any] = {}
        for key, value in values.items():
            *path, last = self._places[key]
            table = arguments
            for step in path:
                table = table.setdefault(step, {})
            table[last] = value
        sections: Mapping[str, Any] = self.solid._problem.sections
        for name, constants in arguments.get("material", {}).items():
            arguments["material"][name] = dataclasses.replace(sections[name].material, **constants)
        return arguments

    def _outputs(self, solved: SolidSolution) -> Iterator[tuple[str, float]]:
        yield "peak_temperature", solved._temperature_range[1]
        if self.solid._problem.is_elastic:
            yield from {"peak_stress": solved.peak_stress, "peak_displacement": solved.peak_displacement}.items()
            if self.solid._problem.modes:
                yield from ((f"frequency_{mode}", each) for mode, each in enumerate(solved.frequencies, 1))
        if self.life:
            yield "life", self.life.life(solved.field, base_temperature=self.base_temperature)

    def _with_derivatives(self, solved: SolidSolution) -> Iterator[tuple[str, WithDerivatives]]:
        by, problem = solved.derivatives, self.solid._problem
        if solved._case.problem.temperature_rise is None:
            yield "peak_temperature", by.peak_temperature()
        if problem.is_elastic:
            yield from {"peak_stress": by.peak_stress(), "peak_displacement": by.peak_displacement()}.items()
            modes = range(1, (problem.modes or 0) + 1)
            yield from ((f"frequency_{mode}", by.frequency(mode)) for mode in modes if solved.frequencies[mode - 1])
        if self.life:
            yield "life", by.life(self.life, base_temperature=self.base_temperature)
