"""A ring of another material around a disk's rim."""

import reprlib
from dataclasses import dataclass

from psam.base import checks
from psam.errors import InputError
from psam.materials.elasticity import Isotropic


@dataclass(frozen=True, kw_only=True)
class Ring:
    """A ring as thick as the rim, which runs on beyond it by `width`. It is held radially, and can slide axially.

    `interference` is how much smaller than the rim's radius the ring's was before assembly. A ring with a
    `yield_strength` is perfectly plastic as a whole: it stretches until its mean stress meets Tresca's criterion,
    and the disk takes the rest of the load.
    """

    material: Isotropic
    width: float
    interference: float = 0.0
    yield_strength: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.material, Isotropic):
            raise InputError(f"A ring's material must be Isotropic, not {reprlib.repr(self.material)}.")
        object.__setattr__(self, "width", checks.positive("width", self.width))
        object.__setattr__(self, "interference", checks.non_negative("interference", self.interference))
        if self.yield_strength is not None:
            object.__setattr__(self, "yield_strength", checks.positive("yield_strength", self.yield_strength))
