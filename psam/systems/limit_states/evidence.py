"""A tree's probability given evidence about its limit states' inputs, beside the probability without it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import ClassVar

from psam.base.tables import Table
from psam.errors import InputError
from psam.inputs import Inputs
from psam.methods.evidence.observations import ObservedQuantity
from psam.methods.evidence.posterior import Posterior, UpdatedInput
from psam.methods.evidence.result import prior_text, update_table
from psam.response.expression import Evidence, checked_evidence
from psam.response.response import LimitState, Quantity
from psam.systems.limit_states.modes import joined_inputs
from psam.systems.limit_states.results import SystemResult
from psam.systems.tree.results import ByTime


@dataclass(frozen=True, kw_only=True)
class UpdatedSystemResult(SystemResult):
    """The probability of a top event given evidence, as `evaluate` gives it after `FaultTree.given`.

    It has the attributes of a `SystemResult`, all given the evidence, and these.

    Attributes
    ----------
    prior_pf, prior_interval
        The top's probability without the evidence, and its 95% bounds.
    evidence, evidence_probability, p_value, updated_inputs
        As in `UpdatedResult`.
    """

    prior_pf: ByTime
    prior_interval: tuple[ByTime, ByTime]
    evidence: tuple[str, ...]
    evidence_probability: float | None
    p_value: float
    _posterior: Posterior = field(repr=False, compare=False)

    _derived: ClassVar[tuple[str, ...]] = (*SystemResult._derived, "updated_inputs")

    @classmethod
    def _of(cls, updated: SystemResult, prior: SystemResult) -> "UpdatedSystemResult":
        known = {each.name: getattr(updated, each.name) for each in fields(updated)}
        posterior = known["_posterior"]
        known["warnings"] += tuple(f"For the prior pf: {text}" for text in prior.warnings)
        known["steps"] = (*(f"Prior: {step}" for step in prior.steps), *updated.steps)
        return cls(
            **known,
            prior_pf=prior.pf,
            prior_interval=prior.interval,
            evidence=posterior.texts,
            evidence_probability=posterior.probability,
            p_value=posterior.p_value,
        )

    @property
    def updated_inputs(self) -> dict[str, UpdatedInput]:
        """The distribution, given the evidence, of each input that it bears on."""
        return self._posterior.updated_inputs

    def headline(self) -> str:
        return f"{super().headline()}. {prior_text(*self._before_and_after[0])}"

    def tables(self) -> list[Table]:
        return [update_table(self._before_and_after), *self._posterior.tables(), *super().tables()]

    @property
    def _before_and_after(self) -> list[tuple[float, tuple[float, float]]]:
        """Both probabilities with their intervals, at the latest time."""
        both, latest = ((self.prior_pf, self.prior_interval), (self.pf, self.interval)), self._latest
        return [(latest(pf), (latest(lower), latest(upper))) for pf, (lower, upper) in both]


def joined_evidence(modes: dict[str, LimitState], evidence: Sequence[object]) -> tuple[Inputs, tuple[Evidence, ...]]:
    """The inputs of the modes and of the evidence, joined by name, and the evidence on those inputs."""
    if not modes:
        raise InputError("Evidence bears on the inputs of limit states, and this tree has none.")
    built = [each for each in evidence if isinstance(each, ObservedQuantity) and isinstance(each.subject, Quantity)]
    own = {name: mode.inputs for name, mode in modes.items()}
    inputs = joined_inputs(own | {str(each): each.quantity.inputs for each in built})
    moved = {id(each): each._with_inputs(inputs) for each in built}
    return inputs, checked_evidence([moved.get(id(each), each) for each in evidence], inputs)
