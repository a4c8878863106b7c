"""Miner's rule: the share of its fatigue life that a part spends in one pass of a load."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.analysis import warn
from psam.base.array_checks import checked
from psam.base.arrays import Floats, floats, unwrapped
from psam.base.results import Result
from psam.base.tables import cell_text
from psam.damage.loads.cycles import Cycles, as_cycles, broadcast
from psam.errors import InputError
from psam.materials.crack_growth import GrowthLaw
from psam.materials.fatigue import StrainLife


class StressLifeCurve(Protocol):
    """An S-N curve, which gives the lives at fully reversed amplitudes of stress."""

    def cycles(self, amplitude: ArrayLike, /) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class FatigueDamage(Result):
    """Miner's damage in one pass of a load, as a study's result.

    Attributes
    ----------
    damage, life
        The damage in a pass, and its inverse: the life in passes.
    """

    method: str = "miner"
    damage: float

    _derived, _title = ("life",), "Fatigue damage"

    @property
    def life(self) -> float:
        return 1 / self.damage if self.damage else math.inf

    def headline(self) -> str:
        return f"The damage is {cell_text(self.damage)} in a pass, so the life is {cell_text(self.life)} passes"


def miner(
    load: Cycles | float,
    curve: StressLifeCurve | StrainLife,
    *,
    mean_stress: Literal["swt", "goodman", "none"] = "swt",
    ultimate: ArrayLike | None = None,
    scale: ArrayLike = 1.0,
) -> Any:
    """The fatigue damage in one pass of a load: the sum over its cycles of count / life. A part fails at 1.

    With a `StrainLife` curve the load is the elastic stress at the notch, and Neuber's rule gives the true stress and
    strain. The order of the cycles is not known, so each small one is given the highest mean stress that it could
    have within the largest. That errs on the safe side.

    Parameters
    ----------
    load
        Counted cycles, or one stress for a cycle from rest.
    curve
        A `StressLife`, a `StrainLife`, or any object whose `cycles(amplitude)` gives lives, such as a fitted curve.
    mean_stress
        The rule for a cycle's mean stress. Smith, Watson and Topper's takes sqrt(maximum * amplitude) as the
        amplitude. Goodman's takes amplitude / (1 - mean / ultimate), with no credit for a compressive mean.
    ultimate
        The ultimate strength, for Goodman's rule.
    scale
        A factor on every stress, such as a stress concentration or a random level.

    Returns
    -------
    float or ndarray
        The damage, whose inverse is the life in passes. It is an array if the load, `scale`, `ultimate` or the
        curve's constants hold samples.

    References
    ----------
    Miner (1945), Cumulative damage in fatigue. Smith, Watson and Topper (1970), A stress-strain function for the
    fatigue of metals.

    Examples
    --------
    >>> from psam.damage import blocks
    >>> from psam.materials import StressLife
    >>> round(miner(blocks([(-750, 750, 128)]), StressLife(strength=1500, b=-0.1)), 6)
    0.25
    """
    rule = checks.choice("mean_stress", mean_stress, ("swt", "goodman", "none"))
    if isinstance(curve, GrowthLaw) or not callable(getattr(curve, "cycles", None)):
        raise InputError(f"curve must be a StressLife, a StrainLife or a fitted S-N curve, not {reprlib.repr(curve)}.")
    if (ultimate is None) == (rule == "goodman"):
        raise InputError('Give ultimate, the ultimate strength, with mean_stress="goodman" and only with it.')
    cycles = as_cycles("load", load)
    (factor,), (strength,) = (
        checked("finite", scale=scale),
        checked("positive", ultimate=ultimate if rule == "goodman" else 1),
    )
    # The curve's own constants may be arrays, which a life at one amplitude shows.
    given = {"load": cycles.total, "scale": factor, "ultimate": strength, "curve": curve.cycles(1.0)}
    samples = broadcast(given)[0].shape
    first, second, count = (
        np.moveaxis(np.broadcast_to(each, (*samples, each.shape[-1])), -1, 0)
        for each in (cycles.minimum, cycles.maximum, cycles.count)
    )
    low, high = np.minimum(factor * first, factor * second), np.maximum(factor * first, factor * second)
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(curve, StrainLife):
            lives = _lives_at_notch(curve, low, high, count > 0, rule, strength)
        else:
            lives = _lives(curve, low, high, rule, strength)
            _check_fatigue_limit(lives, np.where(high > low.clip(0), count, 0))
        return unwrapped(np.where(count > 0, count / lives, 0).sum(axis=0))


def _check_fatigue_limit(lives: Floats, count: Floats) -> None:
    """Cycles above a fatigue limit start cracks that those below it then grow (Haibach, 1970)."""
    harmless, harmful = (np.where(np.isinf(lives) == each, count, 0).sum(axis=0) for each in (True, False))
    # Each would do less damage than any cycle above the limit, so a minority of them cannot double the damage.
    if ((harmful > 0) & (harmless > harmful)).any():
        warn(
            "Most of the load's cycles are below the curve's fatigue limit, and were given no damage. Larger cycles "
            "remove that limit in practice, so the life may be too long. Check it on a curve with no limit."
        )


def _lives(curve: StressLifeCurve, low: Floats, high: Floats, rule: str, ultimate: Floats) -> Floats:
    amplitude = (high - low) / 2
    if rule == "swt":
        return floats(curve.cycles(np.sqrt(high.clip(0) * amplitude)))
    share = _goodman_share(high - amplitude, rule, ultimate)
    return np.where(share > 0, curve.cycles(amplitude / np.where(share > 0, share, 1)), 0.0)


def _lives_at_notch(curve: StrainLife, low: Floats, high: Floats, occurs: Any, rule: str, ultimate: Floats) -> Floats:
    bottom, top = low.min(axis=0, where=occurs, initial=high.max()), high.max(axis=0, where=occurs, initial=low.min())
    major, _, greatest = curve._loop(top, np.minimum(bottom, top))
    # Each loop hangs from the rising branch of the largest, which by Masing's rule is the cyclic curve doubled.
    highest = greatest - 2 * major + 2 * curve._notch((high - bottom) / 2)[0]
    amplitude, strain = curve._notch((high - low) / 2)
    if rule == "swt":
        return curve._swt_life(highest, strain)
    return curve._strain_life(strain, _goodman_share(highest - amplitude, rule, ultimate))


def _goodman_share(mean: Floats, rule: str, ultimate: Floats) -> Floats:
    """The share of the fatigue strength that a mean stress leaves."""
    return 1 - mean.clip(0) / ultimate if rule == "goodman" else np.ones_like(mean)
