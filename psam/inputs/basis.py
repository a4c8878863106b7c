"""What a fitted distribution rests on, and so how far its parameters may be from the truth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeVar

from psam.base.arrays import Floats
from psam.inputs.dependence.coefficients import CorrelationBasis

D = TypeVar("D")


class DataBasis(ABC):
    """The confidence distribution of a fit's parameters, as a function of independent standard normal scores.

    The first score raises the location, and the second, if there is one, widens the scatter.
    """

    #: Stands for the data. Distributions that come from one fit have the same one, and so take the same scores.
    sample: object
    #: The number of scores.
    dimension: int
    #: How many data there are, such as "12 values".
    description: str
    #: Doubts about the fit, which every answer that rests on it repeats.
    warnings: tuple[str, ...] = ()
    #: If other quantities were measured on the same specimens: their correlation, and this one's name in it.
    specimens: tuple[CorrelationBasis, str] | None = None
    #: The result of fitting measurements, if that is where the distribution came from.
    result: Any = None

    @abstractmethod
    def varied(self, distribution: D, scores: Floats) -> D:
        """A copy of the distribution whose parameters are columns, with a row for each row of scores.

        The changes are relative to the distribution's own parameters, so they still apply after a sweep has moved it.
        """

    def families(self) -> Mapping[str, Any]:
        """By name, the fitted distribution and then those of other families that fit the data as well."""
        return {}
