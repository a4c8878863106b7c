"""The cost of retiring parts at a fixed age, or at failure if that comes first (Barlow and Proschan, 1965)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize

from psam.base.arrays import Floats, floats


@dataclass(frozen=True)
class Renewal:
    #: The probability of failure by any ages within `span`.
    risk: Callable[[Floats], Floats]
    span: tuple[float, float]
    part_cost: float
    failure_cost: float
    #: The ages of any inspections, in order, and the expected cost of each for one new part.
    inspected_at: tuple[float, ...] = ()
    inspection_costs: tuple[float, ...] = ()

    def total_cost(self, age: ArrayLike) -> Floats:
        """The expected cost of one part. A part is not inspected at the age at which it is retired."""
        upkeep = np.cumsum([0, *self.inspection_costs])[np.searchsorted(self.inspected_at, floats(age))]
        return floats(self.part_cost + upkeep + self.failure_cost * self.risk(floats(age)))

    def cost_per_cycle(self, age: ArrayLike) -> Floats:
        """The expected cost of one part over its expected service, which is the cost per cycle in the long run."""
        # A part that fails before the span begins is taken to give no service, which errs on the dear side.
        early = np.minimum(age, self.span[0])
        service = early * (1 - self.risk(early)) + self._service(np.log(np.clip(age, *self.span)))
        with np.errstate(divide="ignore"):
            return floats(self.total_cost(age) / service)

    @cached_property
    def best_age(self) -> float:
        """The age of least cost per cycle. It is an end of the span if none within is cheaper."""
        ages = np.union1d(self._ages, self.inspected_at).clip(*self.span)
        costs = self.cost_per_cycle(ages)
        least = int(costs.argmin())
        if least == 0 or costs[least] > costs[-1] * (1 - 1e-7):
            return self.span[least > 0]
        around = ages[least - 1], ages[least + 1]
        found = optimize.minimize_scalar(self.cost_per_cycle, bounds=around, options={"xatol": 1e-8 * around[0]})
        # The cost jumps at an inspection, and may be least exactly there.
        return float(found.x if found.fun <= costs[least] else ages[least])

    @cached_property
    def _ages(self) -> Floats:
        return np.geomspace(*self.span, 4001)

    @cached_property
    def _service(self) -> Any:
        """The integral of survival, against the logarithm of age."""
        return interpolate.PchipInterpolator(
            np.log(self._ages), self._ages * (1 - self.risk(self._ages))
        ).antiderivative()
