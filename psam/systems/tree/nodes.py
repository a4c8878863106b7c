"""The events and gates that a fault tree is built from."""

import reprlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from psam.base import checks
from psam.errors import InputError
from psam.systems.events.ccf import CommonCauseGroup
from psam.systems.events.expressions import Expression, Quantity
from psam.systems.events.sources import quantity_of

if TYPE_CHECKING:
    from psam.response.response import LimitState

Node: TypeAlias = "Event | Gate"
Member: TypeAlias = "Event | Gate | LimitState"

GATE_KINDS = ("or", "and", "atleast", "not", "xor", "nand", "nor")
EVENT_KINDS = ("basic", "house", "limit state")


class Event:
    """A basic event or a house event of a fault tree.

    Give at most one of `source`, `probability`, `life` and `rate`. An event with none serves only for cut sets.

    Parameters
    ----------
    name
        The event's name, which is unique in a tree.
    source
        A probability, a life distribution, a limit state, or True or False for a house event.
    probability
        A probability, or the distribution of an uncertain one.
    life
        The distribution of the time to failure, or a result that has a `distribution`, such as a fit.
    rate
        A constant failure rate per unit of time, or the distribution of an uncertain one. Events that are given the
        same distribution object share every draw of it.
    test_interval
        The time between tests. A failure stays hidden until the next test. Needs a constant failure rate.
    first_test
        The time of the first test. The default is one `test_interval`.
    repair_time
        The mean of an exponential time to repair. Repair starts at the test that finds the failure or, with no
        tests, at the failure itself. Without it, a test restores the part at once.
    label
        A description for drawings and files.

    Notes
    -----
    With tests or repair, the event's probability is the unavailability: the probability of being failed at the time
    asked for. At the exact time of a test, that test has not yet taken place.

    References
    ----------
    Open-PSA Model Exchange Format 2.0, the stochastic layer: the exponential, GLM and periodic-test models.

    Examples
    --------
    >>> from psam import FaultTree, Lognormal, Weibull
    >>> seal = Event("seal", 1e-4)
    >>> bearing = Event("bearing", Weibull(shape=1.5, scale=4e4))
    >>> valve = Event("valve", rate=Lognormal(mean=2e-6, cov=0.8), label="Main valve sticks")
    >>> standby = Event("standby pump", rate=1e-5, test_interval=720)
    >>> print(f"{FaultTree(standby).evaluate(time=820).pf:.3g}")
    0.001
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
        test_interval: float | None = None,
        first_test: float | None = None,
        repair_time: float | None = None,
    ) -> None:
        self.name, self.label = checked_name("An event's name", name), checked_label(label)
        #: The file and line that define it, if any do.
        self._place = ""
        self._state = bool(source) if isinstance(source, bool | np.bool_) else None
        self._limit_state: LimitState | None = source if _is_limit_state(source) else None  # type: ignore[assignment]
        self._quantity: Quantity | None = None
        sources = {"probability": probability, "life": life, "rate": rate}
        sources |= {"test_interval": test_interval, "first_test": first_test, "repair_time": repair_time}
        with checks.located(f'event "{name}"'):
            if self._state is None and self._limit_state is None:
                self._quantity = quantity_of(source, **sources)
            elif given := [key for key, value in sources.items() if value is not None]:
                raise InputError(f"a {self._kind} event takes no {given[0]}.")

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
    """A gate over events and other gates, made by `any_of`, `all_of` and the other gate functions.

    Attributes
    ----------
    kind
        "or", "and", "atleast", "not", "xor", "nand" or "nor".
    children
        The events, gates and limit states under it.
    k
        For "atleast", the number of children that must fail.
    name, label
        Its name, or None if the tree is to choose one, and a description.
    """

    __slots__ = ("_group", "_warnings", "children", "k", "kind", "label", "name")

    def __init__(
        self,
        kind: str,
        children: Sequence[Member],
        *,
        k: int = 0,
        name: str | None = None,
        label: str = "",
        group: CommonCauseGroup | None = None,
    ) -> None:
        self.kind, self.children, self.k, self.name, self.label = kind, tuple(children), k, name, label
        #: The common-cause group, if the gate stands for a member's failure from any cause.
        self._group = group
        #: Warnings about the file or graph that this gate is the top of. Any tree that holds the gate repeats them.
        self._warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{self.kind} gate {f'{self.name!r} ' if self.name else ''}of {len(self.children)}>"


def any_of(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """An or gate, or a series system: it fails when any of the events does.

    Parameters
    ----------
    *events
        Events, gates and limit states, or one list of them.
    name, label
        The gate's name, which is unique in a tree, and a description.

    Returns
    -------
    Gate
        To put under another gate, or to give to `FaultTree`.

    Examples
    --------
    >>> from psam import FaultTree
    >>> round(FaultTree(any_of(Event("a", 0.1), Event("b", 0.2))).evaluate().pf, 6)
    0.28
    """
    return _gate("or", "any_of", events, name, label)


def all_of(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """An and gate, or a parallel system: it fails when all of the events do.

    Parameters
    ----------
    *events
        Events, gates and limit states, or one list of them.
    name, label
        The gate's name, which is unique in a tree, and a description.

    Returns
    -------
    Gate
        To put under another gate, or to give to `FaultTree`.

    Examples
    --------
    >>> from psam import FaultTree
    >>> round(FaultTree(all_of(Event("a", 0.1), Event("b", 0.2))).evaluate().pf, 6)
    0.02
    """
    return _gate("and", "all_of", events, name, label)


def at_least(k: int, *events: Member, name: str | None = None, label: str = "") -> Gate:
    """A voting gate: it fails when k or more of the events do.

    Parameters
    ----------
    k
        The number of events that must fail.
    *events
        Events, gates and limit states, or one list of them.
    name, label
        The gate's name, which is unique in a tree, and a description.

    Returns
    -------
    Gate
        To put under another gate, or to give to `FaultTree`.

    Examples
    --------
    >>> from psam import FaultTree
    >>> round(FaultTree(at_least(2, [Event(name, 0.1) for name in "abc"])).evaluate().pf, 6)
    0.028
    """
    gate = _gate("atleast", "at_least", events, name, label)
    gate.k = checks.count("at_least: k", k)
    if gate.k > len(gate.children):
        raise InputError(f"at_least: k is {gate.k}, but there are only {len(gate.children)} events.")
    return gate


def not_(event: Member, *, name: str | None = None, label: str = "") -> Gate:
    """A not gate: it fails when the event does not.

    Parameters
    ----------
    event
        An event, a gate or a limit state.
    name, label
        The gate's name, which is unique in a tree, and a description.

    Returns
    -------
    Gate
        To put under another gate, or to give to `FaultTree`.

    Examples
    --------
    >>> from psam import FaultTree
    >>> round(FaultTree(not_(Event("a", 0.1))).evaluate().pf, 6)
    0.9
    """
    return _gate("not", "not_", [checked_member("not_", event)], name, label)


def xor(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """An exclusive or: it fails when one of two events does, or in general an odd number of them.

    Parameters
    ----------
    *events
        Events, gates and limit states, or one list of them.
    name, label
        The gate's name, which is unique in a tree, and a description.

    Returns
    -------
    Gate
        To put under another gate, or to give to `FaultTree`.

    Examples
    --------
    >>> from psam import FaultTree
    >>> round(FaultTree(xor(Event("a", 0.1), Event("b", 0.2))).evaluate().pf, 6)
    0.26
    """
    return _gate("xor", "xor", events, name, label)


def nand(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """A gate that fails unless all of the events do.

    Parameters
    ----------
    *events
        Events, gates and limit states, or one list of them.
    name, label
        The gate's name, which is unique in a tree, and a description.

    Returns
    -------
    Gate
        To put under another gate, or to give to `FaultTree`.

    Examples
    --------
    >>> from psam import FaultTree
    >>> round(FaultTree(nand(Event("a", 0.1), Event("b", 0.2))).evaluate().pf, 6)
    0.98
    """
    return _gate("nand", "nand", events, name, label)


def nor(*events: Member, name: str | None = None, label: str = "") -> Gate:
    """A gate that fails when none of the events does.

    Parameters
    ----------
    *events
        Events, gates and limit states, or one list of them.
    name, label
        The gate's name, which is unique in a tree, and a description.

    Returns
    -------
    Gate
        To put under another gate, or to give to `FaultTree`.

    Examples
    --------
    >>> from psam import FaultTree
    >>> round(FaultTree(nor(Event("a", 0.1), Event("b", 0.2))).evaluate().pf, 6)
    0.72
    """
    return _gate("nor", "nor", events, name, label)


def _gate(kind: str, caller: str, events: Sequence[Any], name: str | None, label: str) -> Gate:
    if len(events) == 1 and isinstance(events[0], Iterable) and not isinstance(events[0], str):
        events = list(events[0])
    if not events:
        raise InputError(f"{caller} needs at least one event.")
    name = None if name is None else checked_name("A gate's name", name)
    return Gate(kind, [checked_member(caller, each) for each in events], name=name, label=checked_label(label))


def checked_member(caller: str, member: Any) -> Member:
    if isinstance(member, Event | Gate) or _is_limit_state(member):
        return member  # type: ignore[no-any-return]
    advice = "Say where it fails, with above() or below()." if hasattr(member, "above") else "Use Event(name, ...)."
    raise InputError(f"{caller} takes events, gates and limit states, not {reprlib.repr(member)}. {advice}")


def checked_name(what: str, name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be text, and not empty, but is {reprlib.repr(name)}.")
    return name


def checked_label(label: object) -> str:
    if not isinstance(label, str):
        raise InputError(f"A label must be text, not {reprlib.repr(label)}.")
    return label


def _is_limit_state(candidate: object) -> bool:
    # Most trees hold only numbers, and need not wait for the response package to load.
    if candidate is None or isinstance(candidate, float | int | Expression):
        return False
    from psam.response.response import LimitState

    return isinstance(candidate, LimitState)
