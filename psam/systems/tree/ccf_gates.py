"""The gates that stand for the members of a common-cause group."""

from collections.abc import Sequence

from psam.base import checks
from psam.errors import InputError
from psam.systems.events.ccf import CommonCauseGroup
from psam.systems.events.sources import quantity_of
from psam.systems.tree.nodes import Event, Gate, checked_name


def common_cause(
    name: str,
    members: Sequence[str],
    source: object = None,
    /,
    *,
    probability: object = None,
    life: object = None,
    rate: object = None,
    beta: float | None = None,
    mgl: Sequence[float] | None = None,
    alpha: Sequence[float] | None = None,
    test_interval: float | None = None,
    first_test: float | None = None,
    repair_time: float | None = None,
) -> list[Gate]:
    """The failures of similar parts that one cause can fail together.

    Parameters
    ----------
    name
        The group's name.
    members
        The parts' names.
    source, probability, life, rate, test_interval, first_test, repair_time
        Each member's total probability of failure, as for an `Event`. The members are tested at the same times.
    beta
        The beta factor: the share of that probability which fails all the members.
    mgl
        The multiple Greek letters (beta, gamma, ...), one fewer than there are members.
    alpha
        The alpha factors: the shares of incidents that fail 1, 2, ... members, with tests that are not staggered.

    Returns
    -------
    list of Gate
        Each member's failure from any cause, to use in a tree as an event is used.

    References
    ----------
    Mosleh, Rasmuson and Marshall (1998), Guidelines on modeling common-cause failures in probabilistic risk
    assessment, NUREG/CR-5485.

    Examples
    --------
    >>> from psam import FaultTree, all_of
    >>> first, second = common_cause("pumps", ["pump A", "pump B"], 1e-3, beta=0.1)
    >>> print(f"{FaultTree(all_of(first, second)).evaluate().pf:.4g}")
    0.0001008
    """
    with checks.located(f'common-cause group "{checked_name("The name of a group", name)}"'):
        models = {"beta-factor": None if beta is None else [beta], "MGL": mgl, "alpha-factor": alpha}
        given = {model: factors for model, factors in models.items() if factors is not None}
        if len(given) != 1:
            raise InputError("give one of beta, mgl and alpha.")
        maintenance = {"test_interval": test_interval, "first_test": first_test, "repair_time": repair_time}
        total = quantity_of(source, probability=probability, life=life, rate=rate, **maintenance)
        if total is None:
            raise InputError("give the members' probability, life or rate.")
        ((model, factors),) = given.items()
        names = tuple(checked_name("a member's name", each) for each in checks.listed("the members", members))
        shares = tuple(
            checks.probability("a factor", each, ends=True) for each in checks.listed("the factors", factors)
        )
        group = CommonCauseGroup(name, model, names, total, shares)
        if (missing := len(names) + 1 - group.levels().stop) > 0:
            wanted = len(shares) + missing
            raise InputError(f"the {model} model of {len(names)} members takes {wanted} factors, not {len(shares)}.")
        return member_gates(group)


def member_gates(group: CommonCauseGroup) -> list[Gate]:
    """For each member, an or gate over the events that fail it."""
    probabilities = dict(cause for causes in group.causes.values() for cause in causes)
    events = {name: Event(name, probability) for name, probability in probabilities.items()}
    for event in events.values():
        event._place = group.place
    return [
        Gate("or", [events[name] for name, _ in causes], name=f"{member}, any cause", group=group)
        for member, causes in group.causes.items()
    ]
