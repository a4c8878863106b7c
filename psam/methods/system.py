"""What the methods need of a fault tree. `psam.systems` builds on the methods, so they cannot import it."""

from typing import Any, Protocol, Self, runtime_checkable

from psam.base.arrays import Bools, Floats
from psam.errors import InputError
from psam.inputs import Inputs
from psam.response.response import LimitState, Quantity


@runtime_checkable
class System(Protocol):
    """A failure that is a logical function of limit states, as a `FaultTree` is."""

    @property
    def name(self) -> str: ...

    @property
    def _limit_states(self) -> tuple[LimitState, ...]: ...

    @property
    def _has_fitted_lives(self) -> bool: ...

    def with_inputs(self, inputs: Inputs) -> Self:
        """The same system with every limit state under other inputs."""

    def evaluate(self, *arguments: Any, **options: Any) -> Any:
        """The system's probability of failure, as a result."""

    def _pf_given(self, failed: Bools, time: float | None) -> Floats:
        """The probability of failure for each column of `failed`, which has a row for each limit state."""


def inputs_of(model: object) -> Inputs:
    """The inputs of a response, a limit state or a system."""
    if isinstance(model, Quantity):
        return model.inputs
    if not isinstance(model, System):
        raise InputError(f"The model must be a LimitState, a Response or a FaultTree, not a {type(model).__name__}.")
    if not model._limit_states:
        raise InputError(f'The tree "{model.name}" has no limit states, so it has no inputs to vary.')
    return model._limit_states[0].inputs
