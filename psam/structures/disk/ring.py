"""A ring of another material around a disk's rim."""

import reprlib
from dataclasses import dataclass

from psam.base import checks
from psam.errors import InputError
from psam.materials.elasticity import Isotropic


@dataclass(frozen=True, kw_only=True)
class Ring:
    """A ring around a disk's rim, as thick as the rim. It is tied to the rim radially, and can slide axially.

    Parameters
    ----------
    material
        The ring's material.
    width
        Its radial extent beyond the rim.
    interference
        How much smaller than the rim's radius the ring's inner radius was before assembly.
    yield_strength
        If given, the ring is perfectly plastic as a whole: it stretches until its mean stress meets Tresca's
        criterion, and the disk takes the rest of the load.

    Examples
    --------
    >>> Ring(material=Isotropic(E=30e6, nu=0.3, density=7.3e-4), width=0.5, interference=0.002).width
    0.5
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
