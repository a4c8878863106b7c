"""The result of `optimize`."""

from dataclasses import dataclass, field
from typing import NamedTuple

from psam.base.tables import Table, cell_text
from psam.methods.design.space import DesignVariable
from psam.methods.results import RunResult, SampledResult

#: The headline lists this many of the values.
_MOST_IN_HEADLINE = 6


class SearchRound(NamedTuple):
    """The best design after some runs, as the surrogates then had it."""

    runs: int
    cost: float
    feasible: bool


@dataclass(frozen=True, kw_only=True)
class OptimizeResult(RunResult):
    """The design of least cost that meets its targets.

    Attributes
    ----------
    values : dict
        The design: a value for each name in `vary`.
    cost : float
        Its cost.
    results : tuple of SampledResult
        For each constraint, the audited probability of failure with its 95% interval and sensitivity factors.
    targets : tuple of float
        The most that each of those probabilities may be.
    binding : tuple of bool
        For each constraint, whether it decides the design.
    held : dict
        For each name in `vary`, the moment of its input that stayed as stated: "std", "cov", "mean" or None.
    inputs : Inputs
        The inputs at the design, for use with `with_inputs`.
    converged : bool
        Whether the audit was passed, with no warning that puts the design in doubt.
    reach : float or None
        The beta out to which the runs searched for other failure regions. None if no surrogate was needed.
    steps : tuple of str
        What was done, a sentence for each step.
    runs, seed : int
        The runs of all the models, and the seed that repeats this result.
    """

    values: dict[str, float]
    cost: float
    results: tuple[SampledResult, ...]
    targets: tuple[float, ...]
    binding: tuple[bool, ...]
    held: dict[str, str | None]
    converged: bool
    reach: float | None
    steps: tuple[str, ...]
    seed: int
    #: The values as text, with the digits that keep the design as safe when it is copied.
    _texts: dict[str, str] = field(repr=False)
    _variables: tuple[DesignVariable, ...] = field(repr=False)
    _rounds: tuple[SearchRound, ...] = field(repr=False)

    def heading(self) -> str:
        return f"Design for the least {self.of}"

    def headline(self) -> str:
        runs = f", from {self.runs:,} runs" if self.runs else ""
        bounds = "".join(
            f". For {each.of},{each._data_text().removeprefix(';')}" for each in self.results if each.from_data
        )
        return f"The least cost is {cell_text(self.cost)}, at {self._design_text}{runs}{bounds}"

    def tables(self) -> list[Table]:
        variables = []
        for each in self._variables:
            value, held = self.values[each.key], self.held[each.key]
            bound = {each.lower: "lower", each.upper: "upper"}.get(value, "")
            variables.append(
                [each.key, each.unit, self._texts[each.key], each.original, (each.lower, each.upper), bound, held or ""]
            )
        constraints = [
            [each.of, target, each.pf, each.interval, each.beta, "yes" if binds else ""]
            for each, target, binds in zip(self.results, self.targets, self.binding, strict=True)
        ]
        reach = f"The search for other regions reached beta = {self.reach:.1f}." if self.reach is not None else ""
        return [
            Table("The design", ["variable", "unit", "value", "as stated", "bounds", "at bound", "held"], variables),
            Table("Constraints", ["failure", "target", "pf", "95% interval", "beta", "binds"], constraints, reach),
            *super().tables(),
            Table("What was done", ["", "step"], list(enumerate(self.steps, 1))),
        ]

    @property
    def _design_text(self) -> str:
        listed = [f"{key} = {text}" for key, text in self._texts.items()]
        return ", ".join(listed[:_MOST_IN_HEADLINE]) + ", ..." * (len(listed) > _MOST_IN_HEADLINE)
