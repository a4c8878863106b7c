"""What an analysis asks of a model."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from psam.base.arrays import Floats
from psam.response.model import Part


class Order(NamedTuple):
    points: Floats
    #: The outputs that will be looked at. A run has failed if one of them is NaN.
    needed: Collection[str]
    #: Whether a crash stops the analysis.
    stops: bool
    #: The outputs in which a NaN stops it as a crash does.
    fatal: Collection[str]
    #: Is given every point's outcome, in any order.
    take: Callable[[Part], None]
