"""The events and gates that a fault tree is built from."""

import numbers
import reprlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.systems.events.expressions import TIME, Expression, Quantity

if TYPE_CHECKING:
    from psam.inputs.distribution import Distribution
    from psam.response.response import LimitState
    from psam.systems.events.ccf import Group

Node: TypeAlias = "Event | Gate"
Member: TypeAlias = "Event | Gate | LimitState"


class Event:
    """A bottom event, with a probability, a life distribution, a limit state or, for a house event, True or False.

    By keyword, `probability` and `rate` (of failure, per unit of time) may each be a distribution, which says how
    uncertain the number is. Events that are given the same distribution object share every draw of it.

    >>> from psam import Lognormal, Weibull
    >>> seal = Event("seal", 1e-4)
    >>> bearing = Event("bearing", Weibull(shape=1.5, scale=4e4))
    >>> valve = Event("valve", rate=Lognormal(mean=2e-6, cov=0.8), label="Main valve sticks")
    """

    __slots__ = ("_limit_state", "_place", "_quantity", "_state", "label", "name")

    def __init__(
        self,
        name: str,
        source: object = None,
        /,
        *,
        probability: object = None,
        life: object = None,
        rate: object = None,
        label: str = "",
    ) -> None:
        self.name, self.label = checked_name("An event's name", name), _checked_label(label)
        #: The file and line that define it, if any do.
        self._place = ""
        self._state = bool(source) if isinstance(source, bool | np.bool_) else None
        self._limit_state: LimitState | None = source if _is_limit_state(source) else None  # type: ignore[assignment]
        self._quantity: Quantity | None = None
        with checks.located(f'event "{name}"'):
            _check_alone(source, probability, life, rate)
            if self._state is None and self._limit_state is None:
                self._quantity = quantity_of(source, probability=probability, life=life, rate=rate)

    @property
    def _kind(self) -> str:
        return "house" if self._state is not None else "basic" if self._limit_state is None else "limit state"

    @property
    def _where(self) -> str:
        """The event, as an error message names it."""
        return f'{self._place}{": " if self._place else ""}event "{self.name}"'

    def __repr__(self) -> str:
        return f"<{self._kind} event {self.name!r}>"


class Gate:
    """A gate over events and other gates, as `any_of` and its like make it."""

    __slots__ = ("_group", "children", "k", "kind", "label", "name")

    def __init__(
        self, kind: str, children: Sequence[Member], *, k: int = 0, name: str | None = None, label: str = ""
    ) -> None:
        self.kind, self.children, self.k, self.name, self.label = kind, tuple(children), k, name, label
        #: The common-cause group, where the gate stands for a member's failure from any cause.
        self._group: Group | None = None

    def __repr__(self) -> str:
        return f"<{self.kind} gate {f'{self.name!r} ' if self.name else ''}of {len(self.children)}>"


def any_of(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """An or gate, or a series system: it fails when any of the events does."""
    return _gate("or", "any_of", events, name, label)


def all_of(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """An and gate, or a parallel system: it fails when all of the events do."""
    return _gate("and", "all_of", events, name, label)


def at_least(k: int, *events: Member, name: str | None = None, label: str = "") -> Gate:
    """A voting gate: it fails when k or more of the events do."""
    gate = _gate("atleast", "at_least", events, name, label)
    gate.k = checks.count("at_least: k", k)
    if gate.k > len(gate.children):
        raise InputError(f"at_least: k is {gate.k}, but there are only {len(gate.children)} events.")
    return gate


def not_(event: Member, *, name: str | None = None, label: str = "") -> Gate:
    """A not gate: it fails when the event does not."""
    return _gate("not", "not_", [checked_member("not_", event)], name, label)


def xor(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """An exclusive or: it fails when one of two events does, or in general an odd number of them."""
    return _gate("xor", "xor", events, name, label)


def nand(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """A gate that fails unless all of the events do."""
    return _gate("nand", "nand", events, name, label)


def nor(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """A gate that fails when none of the events does."""
    return _gate("nor", "nor", events, name, label)


def _gate(kind: str, caller: str, events: Sequence[Any], name: str | None, label: str) -> Gate:
    if len(events) == 1 and isinstance(events[0], Iterable) and not isinstance(events[0], str):
        events = list(events[0])
    if not events:
        raise InputError(f"{caller} needs at least one event.")
    name = None if name is None else checked_name("A gate's name", name)
    return Gate(kind, [checked_member(caller, each) for each in events], name=name, label=_checked_label(label))


def checked_member(caller: str, member: Any) -> Member:
    if isinstance(member, Event | Gate) or _is_limit_state(member):
        return member  # type: ignore[no-any-return]
    mend = "Say where it fails, with above() or below()." if hasattr(member, "above") else "Use Event(name, ...)."
    raise InputError(f"{caller} takes events, gates and limit states, not {reprlib.repr(member)}. {mend}")


def checked_name(what: str, name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text, and not empty, but is {reprlib.repr(name)}.")
    return name


def quantity_of(source: object, *, probability: object, life: object, rate: object) -> "Quantity | None":
    """The probability that is given in one of the ways that `Event` allows."""
    _check_alone(source, probability, life, rate)
    if isinstance(source, Expression):
        return source
    if source is not None:
        probability, life = (source, None) if isinstance(source, numbers.Number | str | np.ndarray) else (None, source)
    if life is not None:
        return Expression("life", TIME, distribution=_distribution(life))
    if rate is not None:
        if np.isscalar(rate):
            return Expression("exponential", checks.non_negative("the rate", rate), TIME)
        checks.non_negative("the mean rate", (uncertain := _distribution(rate)).mean)
        return Expression("exponential", Expression("uncertain", distribution=uncertain, origin=rate), TIME)
    if probability is None:
        return None
    if np.isscalar(probability) or isinstance(probability, np.ndarray):
        return checks.probability("the probability", probability, ends=True)
    checks.probability("the mean probability", (uncertain := _distribution(probability)).mean, ends=True)
    return Expression("uncertain", distribution=uncertain, origin=probability)


def _check_alone(*sources: object) -> None:
    if sum(each is not None for each in sources) > 1:
        raise InputError("give only one of a probability, a life and a rate.")


def _distribution(given: object) -> "Distribution":
    """A distribution, or that of a result which has one, such as a fit."""
    from psam.inputs.scipy_adapter import as_distribution

    return as_distribution(getattr(given, "distribution", given))


def _checked_label(label: object) -> str:
    if not isinstance(label, str):
        raise InputError(f"A label must be text, not {reprlib.repr(label)}.")
    return label


def _is_limit_state(candidate: object) -> bool:
    # Most trees hold only numbers, and need not wait for the response package to load.
    if candidate is None or isinstance(candidate, float | int | Expression):
        return False
    from psam.response.response import LimitState

    return isinstance(candidate, LimitState)
