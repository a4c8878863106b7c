"""Common-cause failure (CCF) models: how a group's factors divide each member's probability among the causes.

The beta-factor, multiple Greek letter (MGL) and alpha-factor formulas are those of Mosleh, Rasmuson and Marshall
(1998), NUREG/CR-5485. The phi-factor model is Open-PSA's: each factor is the share of one set of that size.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

from psam.base import checks
from psam.errors import InputError
from psam.systems.events.expressions import Expression, Quantity, Valuation

MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")
#: The events of a full group of 12. Each further member doubles the number.
MOST_EVENTS = 4095
# Published factors are rounded to two or three digits, so their sum may miss 1 by this much.
_SUM_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class CommonCauseGroup:
    """Members with the same `total` probability of failure. Factors that are missing at the end count as 0."""

    name: str
    model: str
    members: tuple[str, ...]
    total: Quantity
    factors: tuple[Quantity, ...]
    #: The file and line that define the group, if any do.
    place: str = ""

    @cached_property
    def causes(self) -> dict[str, list[tuple[str, Expression]]]:
        """For each member, the name and probability of every event that fails it.

        The first is the member's independent failure, which keeps its name. The others are "a + b" and "group (all)".
        """
        self._check()
        causes: dict[str, list[tuple[str, Expression]]] = {member: [] for member in self.members}
        for size, share in self._shares().items():
            probability = Expression("mul", share, self.total)
            for failed in itertools.combinations(self.members, size):
                name = f"{self.name} (all)" if size == len(self.members) else " + ".join(failed)
                for member in failed:
                    causes[member].append((name, probability))
        return causes

    def levels(self) -> range:
        """The number of failed members that each factor refers to."""
        first = {"beta-factor": len(self.members), "MGL": 2}.get(self.model, 1)
        return range(first, first + len(self.factors))

    def _shares(self) -> dict[int, Quantity]:
        """By size, the part of a member's total probability that goes to each one set of members of that size."""
        count, factors = len(self.members), self.factors
        if self.model == "beta-factor":
            return {1: Expression("sub", 1.0, factors[0]), count: factors[0]}
        if self.model == "phi-factor":
            return dict(enumerate(factors, 1))
        sets = {size: float(math.comb(count - 1, size - 1)) for size in range(1, self.levels().stop)}
        if self.model == "MGL":
            stops: list[Quantity] = [*(Expression("sub", 1.0, factor) for factor in factors), 1.0]
            return {k: Expression("mul", 1 / sets[k], *factors[: k - 1], stops[k - 1]) for k in sets}
        # This is the alpha-factor formula for tests that are not staggered.
        weighted = [Expression("mul", float(size), factor) for size, factor in enumerate(factors, 1)]
        return {k: Expression("div", weighted[k - 1], Expression("add", *weighted), sets[k]) for k in sets}

    def _check(self) -> None:
        count, levels = len(self.members), self.levels()
        if count < 2 or len(set(self.members)) < count:
            raise InputError("a group needs two or more members, each named once.")
        if not levels or levels[-1] > count:
            most = count - levels.start + 1
            raise InputError(f"the {self.model} model of {count} members takes {most} factors, not {len(levels)}.")
        if self.model != "beta-factor" and sum(math.comb(count, k) for k in range(1, levels.stop)) > MOST_EVENTS:
            raise InputError(
                f"{count} members need over {MOST_EVENTS:,} events, which is more than the 12 members of a full "
                f"{self.model} group need. Give fewer factors, or use a beta factor."
            )
        # Factors that depend on time are checked as probabilities, at the times asked for.
        if not any(isinstance(each, Expression) and each.timed for each in self.factors):
            valuation = Valuation(None)
            values = [checks.probability("a factor", valuation.value(each).item(), ends=True) for each in self.factors]
            if levels.start == 1 and abs(sum(values) - 1) > _SUM_TOLERANCE:
                raise InputError(f"the {self.model.replace('-', ' ')}s must add up to 1, not {sum(values):g}.")
        Valuation(None).check(self.total)
