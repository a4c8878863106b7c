"""Common-cause groups: like parts that one cause can fail together (Mosleh and others, NUREG/CR-5485)."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from psam.base import checks
from psam.base.arrays import floats
from psam.errors import InputError
from psam.systems.events.expressions import Expression, Quantity, Valuation
from psam.systems.tree.nodes import Event, Gate, checked_name, quantity_of

MODELS = ("beta-factor", "MGL", "alpha-factor")
MOST_EVENTS = 4095


@dataclass(frozen=True, eq=False)
class Group:
    """Members with the same `total` probability of failure, which a model's `factors` share out among causes."""

    name: str
    model: str
    members: tuple[str, ...]
    total: Quantity
    factors: tuple[Quantity, ...]
    place: str = ""

    def gates(self) -> list[Gate]:
        """For each member, the gate of its failure alone or with any others.

        The event of a member failing alone keeps its name. The others are named as "a + b" and "group (all)".
        """
        causes: dict[str, list[Event]] = {member: [] for member in self.members}
        for size, share in self._shares().items():
            probability = Expression("mul", share, self.total)
            for victims in itertools.combinations(self.members, size):
                event = Event(f"{self.name} (all)" if size == len(self.members) else " + ".join(victims), probability)
                event._place = self.place
                for victim in victims:
                    causes[victim].append(event)
        gates = [Gate("or", events, name=f"{member}, any cause") for member, events in causes.items()]
        for gate in gates:
            gate._group = self
        return gates

    def levels(self) -> range:
        """The number of failed members that each factor is about."""
        count = len(self.members)
        return range({"beta-factor": count, "MGL": 2, "alpha-factor": 1}[self.model], count + 1)

    def _shares(self) -> dict[int, Quantity]:
        """By size, the part of a member's total probability that goes to each one set of members of that size."""
        self._check()
        count, factors = len(self.members), self.factors
        if self.model == "beta-factor":
            return {1: Expression("sub", 1.0, factors[0]), count: factors[0]}
        sets = {size: float(math.comb(count - 1, size - 1)) for size in range(1, count + 1)}
        if self.model == "MGL":
            stops: list[Quantity] = [*(Expression("sub", 1.0, factor) for factor in factors), 1.0]
            return {k: Expression("mul", 1 / sets[k], *factors[: k - 1], stops[k - 1]) for k in sets}
        # This is the form for tests that are not staggered.
        weighted = [Expression("mul", float(size), factor) for size, factor in enumerate(factors, 1)]
        return {k: Expression("div", weighted[k - 1], Expression("add", *weighted), sets[k]) for k in sets}

    def _check(self) -> None:
        count = len(self.members)
        if count < 2 or len(set(self.members)) < count:
            raise InputError("a group needs two or more members, each named once.")
        if self.model != "beta-factor" and 2**count - 1 > MOST_EVENTS:
            raise InputError(f"{count} members are more than the 12 that the {self.model} model allows. Use beta.")
        if len(self.factors) != (wanted := len(self.levels())):
            raise InputError(
                f"the {self.model} model of {count} members takes {wanted} factors, not {len(self.factors)}."
            )
        valuation = Valuation(floats(0.0))
        values = [checks.probability("a factor", valuation.value(each).item(), ends=True) for each in self.factors]
        if self.model == "alpha-factor" and abs(sum(values) - 1) > 0.01:
            raise InputError(f"the alpha factors must add up to 1, not {sum(values):g}.")
        valuation.chances(self.total)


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
) -> list[Gate]:
    """The failures of like parts that share causes, one for each member, to use in a tree as events are.

    Each member's total probability is given as for an `Event`. Give `beta`, the share of it that fails them all;
    or `mgl`, the multiple Greek letters (beta, gamma, ...); or `alpha`, the shares of incidents that fail 1, 2, ...

    >>> from psam import FaultTree, all_of
    >>> first, second = common_cause("pumps", ["pump A", "pump B"], 1e-3, beta=0.1)
    >>> print(f"{FaultTree(all_of(first, second)).evaluate().pf:.4g}")
    0.0001008
    """
    with checks.located(f'common-cause group "{checked_name("The name of a group", name)}"'):
        models = zip(MODELS, (None if beta is None else [beta], mgl, alpha), strict=True)
        given = {model: factors for model, factors in models if factors is not None}
        if len(given) != 1:
            raise InputError("give one of beta, mgl and alpha.")
        total = quantity_of(source, probability=probability, life=life, rate=rate)
        if total is None:
            raise InputError("give the members' probability, life or rate.")
        ((model, factors),) = given.items()
        names = tuple(checked_name("a member's name", each) for each in _listed("members", members))
        shares = tuple(checks.probability("a factor", each, ends=True) for each in _listed("factors", factors))
        return Group(name, model, names, total, shares).gates()


def _listed(what: str, values: object) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"the {what} must be a list, not {values!r}.")
    return list(values)
