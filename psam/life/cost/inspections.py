"""The cost of inspecting parts, so that retirement for cause can be set against retirement at a fixed life."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import InputError
from psam.inputs import Distribution
from psam.life.cost.curves import Curve, curve_of


@dataclass(frozen=True)
class InspectionPlan:
    #: The ages at which parts are inspected, in order, and the expected inspections of a surviving part at each.
    ages: Floats
    inspections: Floats
    #: The share of the fleet in which a crack is found at each age, if the analysis follows those parts.
    found: Floats | None
    inspected: Distribution
    uninspected: Distribution


class InspectedLife(ABC):
    """A result that gives a part's life under a plan of inspections."""

    @property
    @abstractmethod
    def _last_age(self) -> float:
        """The age up to which the part was analysed."""

    @abstractmethod
    def _inspection_plan(self) -> InspectionPlan | None:
        """None if the part is never inspected."""


def inspected_curve(
    plan: InspectionPlan, inspection_cost: float | None, repair_cost: float | None, part_cost: float
) -> Curve:
    """The part's risk, with the expected cost of each inspection and of the repairs that follow it."""
    if inspection_cost is None:
        raise InputError("The part is inspected, so give inspection_cost: the cost of inspecting one part once.")
    costs = checks.non_negative("inspection_cost", inspection_cost) * plan.inspections * plan.inspected.sf(plan.ages)
    if plan.found is not None:
        costs += (part_cost if repair_cost is None else checks.non_negative("repair_cost", repair_cost)) * plan.found
    elif repair_cost is not None:
        raise InputError("repair_cost is for a crack_risk. An anomaly_risk does not count the parts that are rejected.")
    curve = curve_of(plan.inspected, "inspected")
    return replace(curve, inspected_at=tuple(plan.ages.tolist()), inspection_costs=tuple(costs.tolist()))
