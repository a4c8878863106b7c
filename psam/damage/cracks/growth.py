"""The life of a crack under a load."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base.array_checks import checked
from psam.base.arrays import Floats, floats, unwrapped
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text, described
from psam.damage.cracks.geometry import CrackGeometry
from psam.damage.cracks.integration import GrowthEnd, integrate
from psam.damage.loads.cycles import Cycles, as_cycles
from psam.errors import InputError
from psam.materials.crack_growth import GrowthLaw

#: Below this many passes, the order of the cycles in a pass can change a life by over a tenth.
_FEW_PASSES = 10
#: Real cases stay within these: a flaw of 10 microns that is critical at 200 mm, and the longest fatigue tests.
MOST_SIZE_RATIO, _MOST_CYCLES = 2e4, 1e13
CHECK_UNITS = "Check that the sizes, the stresses, the toughness and the law's constants share their units."


@dataclass(frozen=True, kw_only=True, eq=False)
class CrackGrowth(Result):
    """The result of `grow`. Its values are arrays if any input held samples.

    Attributes
    ----------
    life
        The passes of the load until the end: 0 for a crack that is critical already, and infinite for one that stops.
    size
        The crack's size then, which for an elliptical crack is its depth.
    half_length
        Its other semi-axis then, if it has one.
    ends_by
        "toughness", "ligament", "thickness", "width", "size" for the size asked for, or "arrest".
    """

    method: str = "crack_growth"
    life: Any
    size: Any
    half_length: Any = None
    ends_by: Any
    _problem: tuple[CrackGeometry, GrowthLaw, Cycles, Floats] = dataclasses.field(repr=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    @cached_property
    def history(self) -> tuple[Floats, Floats]:
        """For one crack: passes from 0 to its life, and its sizes at each, with a row for each semi-axis."""
        if np.ndim(self.life):
            raise InputError("Only one crack has a history, and this result holds many.")
        path = integrate(*self._problem, np.geomspace(float(self._problem[0]._sizes()[0]), self.size, 100))
        return path.life, path.sizes

    def headline(self) -> str:
        if np.ndim(self.life):
            lives = np.sort(self.life, axis=None)
            middle, least = cell_text(lives[len(lives) // 2]), cell_text(lives[0])
            return f"{len(lives):,} lives, with a median of {middle} passes and a least of {least}"
        if self.ends_by == "arrest":
            return f"The crack does not grow beyond a size of {cell_text(self.size)}"
        end = {"toughness": "is critical", "size": "reaches the size"}.get(self.ends_by, f"ends by the {self.ends_by}")
        return f"The crack {end} after {cell_text(self.life)} passes of the load, at a size of {cell_text(self.size)}"

    def tables(self) -> list[Table]:
        crack = self._problem[0]
        if np.ndim(self.life):
            causes, counts = np.unique(self.ends_by, return_counts=True)
            rows = [[str(cause), int(count)] for cause, count in zip(causes, counts, strict=True)]
            return [Table("How the lives end", ["by", "samples"], rows, crack._assumption)]
        sizes = zip(crack._size_names, crack._sizes(), (self.size, self.half_length), strict=False)
        rows = [[name.replace("_", "-"), float(first), last] for name, first, last in sizes]
        return [Table("The crack", ["", "at first", "at the end"], rows, crack._assumption)]


def grow(
    crack: CrackGeometry, law: GrowthLaw, load: Cycles | float, *, scale: ArrayLike = 1.0, size: ArrayLike | None = None
) -> CrackGrowth:
    """Grow a crack under a repeating load, until the load's greatest stress makes it critical.

    The growth in a pass is the sum over its cycles, with no retardation after an overload, and is integrated to within
    0.05% of the life. Any number in the crack, the law and the load may be an array of samples, so that `grow` serves
    in a vectorized limit state.

    Parameters
    ----------
    crack
        A `Crack`, `CentreCrack`, `EdgeCrack`, `HoleCrack`, `SurfaceCrack`, `CornerCrack`, `EmbeddedCrack` or
        `CircularCrack`.
    law
        A `Paris`, `Walker`, `Nasgro` or `GrowthTable` from `psam.materials`.
    load
        Counted cycles, or one stress for a cycle from rest.
    scale
        A positive factor on every stress. For samples of the level this is much quicker than `load.scaled`.
    size
        A size, or depth, at which to stop if the crack is not critical before.

    Returns
    -------
    CrackGrowth

    Examples
    --------
    >>> from psam.damage import Crack
    >>> from psam.materials import Paris
    >>> round(grow(Crack(size=0.01, Y=1.12), Paris(C=1e-10, m=3, toughness=100), 100).life)
    20490
    """
    check_crack(crack)
    check_law(law)
    cycles, (factor,) = as_cycles("load", load), checked("positive", scale=scale)
    stop = floats(math.inf) if size is None else checked("positive", size=size)[0]
    end = integrate(crack, law, cycles, factor, stop)
    doubts = [*cycles._warnings_if_repeated(), *range_warnings(crack, law, cycles, factor, end)]
    if size is None:
        doubts += _implausible(crack, cycles, end)
    causes = np.array(["toughness", "size", *crack._limit_names, "arrest"])[end.cause]
    result = CrackGrowth(
        life=unwrapped(end.life),
        size=unwrapped(end.sizes[0]),
        half_length=unwrapped(end.sizes[1]) if len(end.sizes) > 1 else None,
        ends_by=causes if end.life.ndim else str(causes),
        warnings=tuple(dict.fromkeys(doubts)),
        context=() if end.life.ndim else (described("Crack and growth law", crack=crack, law=law),),
        _problem=(crack, law, cycles, factor),
    )
    return announce(result)


def check_crack(crack: object) -> None:
    if not isinstance(crack, CrackGeometry):
        raise InputError(f"crack must be one of psam.damage's, such as Crack(size=, Y=), not {reprlib.repr(crack)}.")


def check_law(law: object) -> None:
    if not isinstance(law, GrowthLaw):
        raise InputError(f"law must be a Paris, Walker, Nasgro or GrowthTable, not {reprlib.repr(law)}.")
    if getattr(law, "_has_geometry", False):
        raise InputError(
            "The crack gives the geometry factor and the ligament here. Leave Y and ligament out of Paris."
        )


def range_warnings(crack: CrackGeometry, law: GrowthLaw, load: Cycles, scale: Floats, end: GrowthEnd) -> Iterator[str]:
    """Warnings for growth that starts or ends outside the range of the crack's solution or of the law's data."""
    largest = (load.maximum - load.minimum.clip(0)).max(axis=-1, initial=0, where=load.count > 0) * scale
    swings = []
    for sizes in (crack._sizes(), end.sizes):
        within = [np.minimum(size, limit * (1 - 1e-12)) for size, limit in zip(sizes, crack._limits(), strict=True)]
        yield from crack._range_warnings(*within)
        swings.append(largest * np.max(np.broadcast_arrays(*crack._intensities(*within)), axis=0))
    yield from law._range_warnings(*swings)


def _implausible(crack: CrackGeometry, load: Cycles, end: GrowthEnd) -> Iterator[str]:
    """Signs of mixed units. They must hold for most samples, since a few extreme ones are to be expected."""

    def mostly(where: Any) -> bool:
        return bool(2 * np.count_nonzero(where) > np.size(where))

    if mostly(end.life == 0):
        yield f"The crack is critical from the start. {CHECK_UNITS}"
    elif mostly(end.life < _FEW_PASSES):
        yield f"The crack lasts under {_FEW_PASSES} passes, so the order of their cycles matters. {CHECK_UNITS}"
    elif mostly(np.isfinite(end.life) & (np.nan_to_num(end.life, posinf=0) * load.total > _MOST_CYCLES)):
        yield f"The life is over {_MOST_CYCLES:g} cycles, which is beyond any fatigue test. {CHECK_UNITS}"
    elif mostly(end.sizes[0] > MOST_SIZE_RATIO * crack._sizes()[0]):
        yield f"The crack ends over {MOST_SIZE_RATIO:,.0f} times as large as it starts. {CHECK_UNITS}"
