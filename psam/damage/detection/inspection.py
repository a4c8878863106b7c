"""Inspections: when they are made, and what they find."""

import numbers
import reprlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.arrays import Floats, floats, unwrapped
from psam.damage.detection.pod_fit import PodFit
from psam.errors import InputError
from psam.inputs import Distribution, as_distribution

#: No method finds cracks of this share of the flaws that making a part leaves. Inches for millimetres give 1/25.
_FAR_SMALLER = 0.05


@dataclass(frozen=True)
class PodTable:
    """A detection curve as a table, joined by straight lines in the logarithm of size.

    The probability is 0 below the first size, and stays at the last value above the last. Call it to get a POD.

    Parameters
    ----------
    sizes
        Increasing sizes, or areas, of cracks.
    probabilities
        The probability of detection at each, which must not fall.
    measure
        "size" for a crack's length or depth, or an anomaly's radius; "area" for its area.

    Examples
    --------
    >>> PodTable([1, 4], [0.2, 0.8])([0.5, 2, 9]).round(2).tolist()
    [0.0, 0.5, 0.8]
    """

    sizes: Sequence[float]
    probabilities: Sequence[float]
    _: KW_ONLY
    measure: Literal["size", "area"] = "size"

    def __post_init__(self) -> None:
        checks.choice("measure", self.measure, ("size", "area"))
        sizes = increasing("sizes", self.sizes)
        pod = array_checks.column("probabilities", self.probabilities, len(sizes))
        array_checks.require("probabilities", pod, (pod >= 0) & (pod <= 1), "from 0 to 1")
        array_checks.require("probabilities", pod, np.diff(pod, prepend=0) >= 0, "at least the one before it")
        object.__setattr__(self, "sizes", tuple(sizes.tolist()))
        object.__setattr__(self, "probabilities", tuple(pod.tolist()))

    def __call__(self, size: ArrayLike) -> Any:
        (sizes,) = array_checks.checked("zero or more", size=size)
        with np.errstate(divide="ignore"):
            return unwrapped(np.interp(np.log(sizes), np.log(self.sizes), self.probabilities, left=0))


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """Inspections of one kind. Each finds a crack, or misses it, independently of the others.

    Parameters
    ----------
    at
        The flights after which they are made, in order. `inspection_interval` needs none.
    pod
        The probability of detection: a `PodFit`, a `PodTable`, a distribution of the size that is just found, or one
        probability for every size. A fit is used at its estimate, not at its confidence bound.
    share
        The probability that a part is inspected, and properly, each time.

    Examples
    --------
    >>> import psam
    >>> Inspection(at=[5000, 10_000], pod=psam.Lognormal(mu=-7, sigma=0.5), share=0.85).at
    (5000.0, 10000.0)
    """

    at: Sequence[float] = ()
    pod: PodFit | PodTable | Distribution | float
    share: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", tuple(increasing("at", self.at).tolist()) if np.size(self.at) else ())
        object.__setattr__(self, "share", checks.probability("share", self.share, ends=True))
        if isinstance(self.pod, numbers.Real):
            object.__setattr__(self, "pod", checks.probability("pod", self.pod, ends=True))
        elif not isinstance(self.pod, PodFit | PodTable):
            try:
                object.__setattr__(self, "pod", as_distribution(self.pod))
            except InputError:
                kinds = "a fit from fit_pod, a PodTable, a distribution of size or a probability"
                raise InputError(f"pod must be {kinds}, not {reprlib.repr(self.pod)}.") from None

    def _finds(self, sizes: Floats, areas: Callable[[], Floats]) -> Floats:
        """The probability that one inspection finds each crack."""
        if isinstance(self.pod, Distribution):
            return self.share * self.pod.cdf(sizes)
        if not callable(self.pod):
            return np.full(sizes.shape, self.share * self.pod)
        return self.share * floats(self.pod(areas() if getattr(self.pod, "measure", "") == "area" else sizes))


def detection_warnings(inspections: Sequence[Inspection], sizes: Floats, area: Callable[..., Floats]) -> Iterator[str]:
    """The warnings of fitted curves, and signs of mixed units. `sizes` has a flaw's column and a critical one."""
    sizes, advice = sizes * [_FAR_SMALLER, 1], "Check that its sizes are in the unit of the crack's."
    for i, each in enumerate(inspections):
        if isinstance(each.pod, PodFit):
            yield from (f"The detection curve of inspections[{i}]: {text}" for text in each.pod.warnings)
        if each.share and not isinstance(each.pod, float):
            tiny, critical = each._finds(sizes[0], lambda: area(*sizes)) / each.share
            if critical < 0.01:
                yield f"inspections[{i}] finds under 1% of cracks even at the critical size. {advice}"
            elif tiny > critical / 2:
                yield f"inspections[{i}] finds cracks of {sizes[0, 0]:.2g}, far smaller than the flaws. {advice}"


def increasing(name: str, values: object) -> Floats:
    """A user's list of positive numbers that must increase. One number is a list of one."""
    array = array_checks.positives(name, values if np.ndim(values) else [values])  # type: ignore[arg-type]
    return array_checks.require(name, array, np.diff(array, prepend=0) > 0, "greater than the one before it")


def schedule(inspections: Sequence[Inspection] | Inspection, last_flight: float) -> tuple[Inspection, ...]:
    """A user's inspections, checked against the last flight."""
    given = (inspections,) if isinstance(inspections, Inspection) else checks.listed("inspections", inspections)
    for i, each in enumerate(given):
        if not isinstance(each, Inspection):
            raise InputError(f"inspections[{i}] must be an Inspection, not {reprlib.repr(each)}.")
        if not each.at:
            raise InputError(f"inspections[{i}] needs at, the flights after which it is made.")
        if each.at[-1] > last_flight:
            place = f"inspections[{i}].at[{int(np.searchsorted(each.at, last_flight, side='right'))}]"
            raise InputError(f"{place} is after the last flight, {last_flight:g}. Remove it, or ask for more flights.")
    return given
