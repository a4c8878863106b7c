"""The life of a notch at constant amplitude: the cycles to start a crack, and to grow a flaw."""

from dataclasses import dataclass

from psam.base import checks
from psam.base.results import Result
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.materials.fatigue import StrainLife
from psam.materials.fracture import Paris


@dataclass(frozen=True, kw_only=True)
class DamageTolerance(Result):
    """The result of `damage_tolerance`. A value is None if its law was not given.

    Attributes
    ----------
    initiation_cycles
        The cycles to start a crack.
    growth_cycles, critical_size
        The cycles in which the flaw grows to the critical size, and that size.
    """

    method: str = "damage_tolerance"
    initiation_cycles: float | None
    growth_cycles: float | None
    critical_size: float | None

    def heading(self) -> str:
        return "Damage tolerance"

    def headline(self) -> str:
        start, growth, size = map(cell_text, (self.initiation_cycles, self.growth_cycles, self.critical_size))
        starts = f"A crack starts in {start} cycles."
        grows = f"The flaw grows to the critical size, {size}, in {growth} cycles."
        return " ".join(text for text, value in ((starts, start), (grows, growth)) if value)


def damage_tolerance(
    stress: float,
    *,
    minimum: float = 0.0,
    Kt: float = 1.0,
    initiation: StrainLife | None = None,
    growth: Paris | None = None,
    flaw: float | None = None,
) -> DamageTolerance:
    """The cycles to start a crack at a notch, and to grow a flaw in the notch's stress, at constant amplitude.

    For a load spectrum or another geometry, see `psam.damage`.

    Parameters
    ----------
    stress, minimum
        The greatest and the least nominal stress in the cycle.
    Kt
        The notch's elastic stress concentration factor.
    initiation
        The strain-life curve, for the cycles to start a crack.
    growth, flaw
        The growth law, and the flaw's first size.

    Returns
    -------
    DamageTolerance

    Examples
    --------
    >>> round(damage_tolerance(50, Kt=2, growth=Paris(C=1e-10, m=3, toughness=100), flaw=0.01).growth_cycles)
    20490
    """
    if (growth is None) != (flaw is None) or not (initiation or growth):
        raise InputError('give "initiation", or "growth" with "flaw", or all three.')
    peak, factor = checks.number("stress", stress), checks.positive("Kt", Kt)
    return DamageTolerance(
        initiation_cycles=initiation.cycles(peak, minimum=minimum, Kt=Kt) if initiation else None,
        growth_cycles=growth.cycles(factor * peak, minimum=factor * minimum, flaw=flaw or 0) if growth else None,
        critical_size=growth.critical_size(factor * peak) if growth else None,
    )
