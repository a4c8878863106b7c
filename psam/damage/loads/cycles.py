"""A load as counted cycles, and missions that are made of several."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.array_checks import checked
from psam.base.arrays import Floats, unwrapped
from psam.base.results import Result
from psam.base.tables import Table, cell_text
from psam.errors import InputError

#: How many of the largest cycles a result lists.
_LISTED = 10
#: A mission's shares may fall this far short of 1, as three of 0.33 do.
_ROUNDING = 0.015


@dataclass(frozen=True, kw_only=True, eq=False)
class Cycles(Result):
    """The cycles of stress in one pass of a load, such as one flight. `rainflow`, `blocks` and `mission` make them.

    Attributes
    ----------
    minimum, maximum
        Each cycle's least and greatest stress. The last axis runs over the cycles, and any others over samples.
    count
        How often each occurs in a pass: 0.5 for a half cycle.

    Examples
    --------
    >>> Cycles(minimum=[0, 300], maximum=[500, 400], count=[1, 20]).total
    21.0
    """

    method: str = "cycles"
    minimum: Floats
    maximum: Floats
    count: Floats
    #: Whether its half cycles would do notably more damage if the history were counted as repeating.
    _open: bool = field(default=False, repr=False)

    _derived: ClassVar[tuple[str, ...]] = ("total",)
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        given = checked("finite", minimum=self.minimum, maximum=self.maximum)
        given += checked("zero or more", count=self.count)
        low, high, count = broadcast(dict(zip(("minimum", "maximum", "count"), map(np.atleast_1d, given), strict=True)))
        if (wrong := low > high).any():
            place = np.nonzero(wrong)[-1][0]
            raise InputError(f"Cycle {place} has a minimum, {low[wrong][0]:g}, above its maximum, {high[wrong][0]:g}.")
        for name, values in (("minimum", low), ("maximum", high), ("count", count)):
            object.__setattr__(self, name, values)

    @property
    def range(self) -> Floats:
        """Each cycle's maximum less its minimum."""
        return self.maximum - self.minimum

    @property
    def mean(self) -> Floats:
        """Each cycle's mean stress."""
        return (self.maximum + self.minimum) / 2

    @property
    def total(self) -> Any:
        """The number of cycles in a pass."""
        return unwrapped(self.count.sum(axis=-1))

    @property
    def peak(self) -> Any:
        """The greatest stress in the load, or 0 if it is never in tension."""
        return unwrapped(self.maximum.max(axis=-1, initial=0, where=self.count > 0))

    def scaled(self, factor: ArrayLike) -> "Cycles":
        """The same load with every stress multiplied.

        Parameters
        ----------
        factor
            A number, or an array of one for each sample. A negative one turns the cycles over.

        Returns
        -------
        Cycles
        """
        ends = [each * checked("finite", factor=factor)[0][..., None] for each in (self.minimum, self.maximum)]
        return replace(self, minimum=np.minimum(*ends), maximum=np.maximum(*ends))

    def _warnings_if_repeated(self) -> tuple[str, ...]:
        """The warnings for an analysis that applies this load over and over."""
        text = "The load repeats here, but its history was counted as if it came once, which understates the damage."
        return (*self.warnings, *[f"{text} Count it with repeating set to true."] * self._open)

    def _columns(self) -> list[Floats]:
        """The minimum, maximum and count of a load that has no samples, as a growth law takes them."""
        return [each.reshape(-1, 1) for each in (self.minimum, self.maximum, self.count)]

    def heading(self) -> str:
        return f"Cycles of {self.of}" if self.of else "Cycles"

    def headline(self) -> str:
        if self.count.ndim > 1:
            return f"{self.count.shape[-1]:,} kinds of cycle, for each of {np.size(self.total):,} samples"
        return f"{cell_text(self.total)} cycles in a pass, with ranges of up to {cell_text(self.range.max(initial=0))}"

    def tables(self) -> list[Table]:
        if self.count.ndim > 1 or not self.count.size:
            return []
        ranges = self.range
        least = np.partition(ranges, -min(_LISTED, len(ranges)))[-min(_LISTED, len(ranges))]
        large = ranges >= least
        pairs, which = np.unique(np.column_stack([-ranges[large], self.minimum[large]]), axis=0, return_inverse=True)
        counts = np.bincount(which.ravel(), self.count[large])
        rows = [[low, low - fall, -fall, count] for (fall, low), count in zip(pairs[:_LISTED], counts, strict=False)]
        return [Table("The largest cycles", ["minimum", "maximum", "range", "count"], rows)]


def blocks(levels: Sequence[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> Cycles:
    """A load of blocks, each of constant amplitude.

    The blocks are taken as counted already: the change from one block to the next adds no cycle. So list the major
    cycle of a flight, from its least stress to its greatest, as a block of its own.

    Parameters
    ----------
    levels
        For each block its minimum, its maximum and its count. Any may be an array of samples.

    Returns
    -------
    Cycles

    Examples
    --------
    >>> blocks([(0, 500, 1), (300, [400, 420], 20)]).maximum.tolist()
    [[500.0, 400.0], [500.0, 420.0]]
    """
    parts = []
    for i, block in enumerate(checks.listed("levels", levels)):
        with checks.located(f"levels[{i}]"):
            if len(values := checks.listed("A block", block)) != 3:
                raise InputError(f"A block is (minimum, maximum, count), not {reprlib.repr(block)}.")
            low, high, count = checked("finite", **dict(zip(("minimum", "maximum", "count"), values, strict=True)))
            parts.append(Cycles(minimum=low[..., None], maximum=high[..., None], count=count[..., None]))
    return _joined("levels", parts)


def mission(parts: Sequence[tuple[Cycles, ArrayLike]]) -> Cycles:
    """A mix of loads, such as the kinds of flight that a fleet flies.

    Parameters
    ----------
    parts
        Pairs of a load and how often it occurs in one pass of the mission. With shares that add up to 1, a pass is
        an average flight. Either may hold samples.

    Returns
    -------
    Cycles
        All their cycles. A crack is critical under the greatest stress of any part, however rare.

    Examples
    --------
    >>> mission([(blocks([(0, 500, 1)]), 0.9), (blocks([(0, 550, 1), (200, 500, 6)]), 0.1)]).total
    1.6
    """
    loads, shares = [], []
    for i, part in enumerate(checks.listed("parts", parts)):
        with checks.located(f"parts[{i}]"):
            if not isinstance(part, Sequence) or len(part) != 2 or not isinstance(part[0], Cycles):
                raise InputError(f"A part is (cycles, how often), not {reprlib.repr(part)}.")
            (times,) = checked("zero or more", **{"how often": part[1]})
            loads.append(replace(part[0], count=part[0].count * times[..., None]))
            shares.append(times)
    whole = _joined("parts", loads)
    if (total := sum(map(np.max, shares))) < 1 - _ROUNDING:
        text = f"The mission's shares add up to {total:.3g}, so a pass of it does less damage than an average flight."
        return replace(whole, warnings=(*whole.warnings, text))
    return whole


def as_cycles(name: str, load: object) -> Cycles:
    """A user's load, where a number is one cycle from rest to that stress."""
    if isinstance(load, Cycles):
        return load
    if isinstance(load, Sequence | np.ndarray) and np.ndim(load):
        raise InputError(
            f"{name} must be counted cycles or one stress, not a list. Count a history with damage.rainflow, or give "
            "samples of the stress as damage.blocks([(0, stresses, 1)])."
        )
    stress = checks.number(name, load)
    return blocks([(min(stress, 0), max(stress, 0), 1)])


def broadcast(arrays: dict[str, Any]) -> tuple[Floats, ...]:
    """Arrays brought to one shape, or an error that names their shapes."""
    try:
        return np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(each)}" for name, each in arrays.items() if np.ndim(each))
        raise InputError(f"These arrays must have one shape: {shapes}.") from None


def _joined(name: str, loads: list[Cycles]) -> Cycles:
    if not loads:
        raise InputError(f"{name} must not be empty.")
    samples = broadcast({f"{name}[{i}]": each.total for i, each in enumerate(loads)})[0].shape

    def joined(column: str) -> Floats:
        arrays = [getattr(each, column) for each in loads]
        return np.concatenate([np.broadcast_to(each, (*samples, each.shape[-1])) for each in arrays], axis=-1)

    warnings = tuple(dict.fromkeys(text for each in loads for text in each.warnings))
    low, high, count = map(joined, ("minimum", "maximum", "count"))
    return Cycles(minimum=low, maximum=high, count=count, warnings=warnings, _open=any(each._open for each in loads))
