"""The fatigue life of a part from that of small volumes of its material, by the weakest link."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import logsumexp

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text, described, measured, with_unit
from psam.errors import InputError
from psam.inputs import Weibull
from psam.materials.stress_field.field import StressField


@dataclass(frozen=True, kw_only=True, eq=False)
class LifeAssessment(Result):
    """The result of `Zaretsky.assess`. Lives are in cycles, and survived with probability `survival_ref`.

    Attributes
    ----------
    life
        The part's life.
    survival_ref, slope
        The probability of surviving that life, and the Weibull slope, both of which are the material's.
    element_lives
        Each element's own life.
    element_risk
        For each element, the probability that the first crack starts in it.
    field
        The stress field.
    """

    method: str = "zaretsky"
    life: float
    survival_ref: float
    slope: float
    element_lives: Floats = dataclasses.field(repr=False)
    element_risk: Floats = dataclasses.field(repr=False)
    field: StressField = dataclasses.field(repr=False)

    _derived: ClassVar[tuple[str, ...]] = ("characteristic_life", "hot_spot")
    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def characteristic_life(self) -> float:
        """The Weibull scale: the life by which 63.2% have failed."""
        return float(self.life / (-math.log(self.survival_ref)) ** (1 / self.slope))

    @property
    def distribution(self) -> Weibull:
        """The part's life, for use as an input or as a fault tree's event."""
        if not 0 < self.life < math.inf:
            raise InputError(f"A life of {self.life:g} has no distribution. Check the loads and the units.")
        return Weibull(shape=self.slope, scale=self.characteristic_life, unit="cycles")

    @property
    def risk_density(self) -> Floats:
        """Each element's risk for its volume, relative to the greatest. It does not depend on the element's size."""
        volume = self.field.volume.sum(axis=1)
        density = np.divide(self.element_risk, volume, out=np.zeros_like(volume), where=volume > 0)
        return np.asarray(density / (density.max() or 1.0))

    @property
    def hot_spot(self) -> Floats:
        """The centre of the element in which the risk is densest."""
        return self._centre(int(self.risk_density.argmax()))

    def element_survival(self, cycles: float | None = None) -> Floats:
        """Each element's probability of survival. Their product is the part's.

        Parameters
        ----------
        cycles
            The cycles to survive: by default, the part's life.

        Returns
        -------
        ndarray
        """
        cycles = self.life if cycles is None else checks.non_negative("cycles", cycles)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(self.survival_ref ** np.nan_to_num((cycles / self.element_lives) ** self.slope))

    def heading(self) -> str:
        return f"Zaretsky life of {self.of}" if self.of else "Zaretsky life"

    def headline(self) -> str:
        name = f"L{100 * (1 - self.survival_ref):.6g}"
        return f"The {name} life is {cell_text(self.life)} cycles, with a Weibull slope of {cell_text(self.slope)}."

    def tables(self) -> list[Table]:
        if not 0 < self.life < math.inf:
            return []
        lives = [[failed, float(self.distribution.ppf(failed))] for failed in (1e-6, 0.001, 0.01, 0.1, 0.5, 0.9)]
        return [Table("Lives", ["probability of failure", "cycles"], lives), self._elements_table()]

    @property
    def _leading_elements(self) -> list[int]:
        return [int(each) for each in np.argsort(-self.element_risk, kind="stable")[:6]]

    def _elements_table(self) -> Table:
        survival, shear = self.element_survival(), self.field.max_shear.max(axis=1)
        rows = [
            [
                str(self.field.number_of(i)),
                *self._centre(i),
                shear[i],
                self.element_lives[i],
                survival[i],
                self.element_risk[i],
            ]
            for i in self._leading_elements
        ]
        axes = [with_unit(axis, self.field.length_unit) for axis in self.field.axes]
        peak = with_unit("peak shear", self.field.stress_unit)
        columns = ["element", *axes, peak, "life [cycles]", "survival", "share of risk"]
        order, volume = np.argsort(-self.risk_density), self.field.volume.sum(axis=1)
        core = order[: np.searchsorted(self.element_risk[order].cumsum(), 0.9) + 1]
        cubed = self.field.length_unit and f"{self.field.length_unit}³"
        note = (
            f"Survival is to the part's life. The part's volume is {measured(volume.sum(), cubed)}, and "
            f"{100 * volume[core].sum() / volume.sum():.2g}% of it holds nine tenths of the risk."
        )
        return Table("Elements with the most risk", columns, rows, note)

    def _centre(self, element: int) -> Floats:
        return np.asarray(self.field.positions[element].mean(axis=0))


@dataclass(frozen=True, kw_only=True)
class Zaretsky:
    """A material of which `volume_ref`, cycled to a maximum shear stress `shear_ref`, lasts `life_ref` cycles.

    That life is the one survived with probability `survival_ref`. Any other volume V, at shear stress tau and
    temperature T, has the life (Holland, Melis and Zaretsky, 2001)

        life_ref * (shear_ref / tau)**c * (volume_ref / V)**(1 / e) * (temperature_ref / T)**a

    Parameters
    ----------
    shear_ref, volume_ref, life_ref
        The reference coupon's maximum shear stress, which is half its axial stress; its volume; and its life.
    c, e
        The stress-life exponent and the Weibull slope.
    survival_ref
        The probability of surviving `life_ref`.
    a, temperature_ref
        The exponent of temperature, and the absolute temperature at which `life_ref` holds.

    Examples
    --------
    >>> round(Zaretsky(shear_ref=100, volume_ref=1024, life_ref=5, c=2, e=10).material_factor)
    100000
    """

    shear_ref: float
    volume_ref: float
    life_ref: float
    c: float
    e: float
    survival_ref: float = 0.9
    a: float = 0.0
    temperature_ref: float | None = None

    def __post_init__(self) -> None:
        for name in ("shear_ref", "volume_ref", "life_ref", "c", "e"):
            object.__setattr__(self, name, checks.positive(name, getattr(self, name)))
        object.__setattr__(self, "survival_ref", checks.probability("survival_ref", self.survival_ref))
        object.__setattr__(self, "a", checks.number("a", self.a))
        if self.temperature_ref is not None:
            object.__setattr__(self, "temperature_ref", checks.positive("temperature_ref", self.temperature_ref))
        elif self.a:
            raise InputError("The exponent a needs temperature_ref, the temperature at which life_ref holds.")

    @property
    def material_factor(self) -> float:
        """A, for which a volume's life at the reference temperature is A / (tau**c * V**(1 / e))."""
        logarithm = math.log(self.life_ref) + self.c * math.log(self.shear_ref) + math.log(self.volume_ref) / self.e
        return math.exp(logarithm) if logarithm < 709 else math.inf

    def life(self, field: StressField, *, base_temperature: float | None = None) -> float:
        """The cycles from rest to this stress that the whole part survives with probability `survival_ref`.

        Parameters
        ----------
        field, base_temperature
            As for `assess`.

        Returns
        -------
        float
        """
        return self.assess(field, base_temperature=base_temperature).life

    def assess(self, field: StressField, *, base_temperature: float | None = None) -> LifeAssessment:
        """The part's life, its distribution, and each element's share of the risk.

        Parameters
        ----------
        field
            The stresses at the top of a cycle from rest.
        base_temperature
            With an exponent `a`, the temperature at a point is this plus the field's `temperature_rise`.

        Returns
        -------
        LifeAssessment
        """
        if not isinstance(field, StressField):
            raise InputError(f"A life needs a stress field, such as disk.field, not {reprlib.repr(field)}.")
        # In logarithms and point by point, because risk goes as about the 55th power of stress.
        with np.errstate(divide="ignore"):
            shortening = self.c * np.log(field.max_shear / self.shear_ref) + self._temperature_effect(
                field, base_temperature
            )
            intensity = self.e * shortening
            by_element = logsumexp(intensity + np.log(field.volume / self.volume_ref), axis=1)
        total = float(logsumexp(by_element))
        risk = np.exp(by_element - total) if math.isfinite(total) else np.zeros_like(by_element)
        with np.errstate(over="ignore"):
            life, element_lives = (self.life_ref * np.exp(-each / self.e) for each in (total, by_element))
        result = LifeAssessment(
            life=float(life),
            survival_ref=self.survival_ref,
            slope=self.e,
            element_lives=element_lives,
            element_risk=risk,
            field=field,
            warnings=(*field.warnings, *_cautions(field, intensity, risk), *_implausible(float(life))),
            context=(described("Zaretsky constants", material=self),),
        )
        return announce(result)

    def _temperature_effect(self, field: StressField, base_temperature: float | None) -> Floats | float:
        """The logarithm of the factor by which temperature divides life."""
        if self.temperature_ref is None or not self.a:
            if base_temperature is not None:
                raise InputError("base_temperature has no effect unless the material has an exponent a.")
            return 0.0
        if base_temperature is None:
            raise InputError(
                "This material's life depends on temperature. Give base_temperature, to which the rise is added."
            )
        rise = 0.0 if field.temperature_rise is None else field.temperature_rise
        temperature = checks.number("base_temperature", base_temperature) + rise
        if not np.min(temperature) > 0:
            raise InputError(f"The temperature must be positive throughout, but falls to {np.min(temperature):g}.")
        return np.asarray(self.a * np.log(temperature / self.temperature_ref))


def _cautions(field: StressField, intensity: Floats, risk: Floats) -> Iterator[str]:
    """Signs that the field is too coarse for so high a power of stress."""
    if not risk.any():
        yield "The field has no shear stress, so its life is infinite."
        return
    worst, excess = int(risk.argmax()), risk - field.volume.sum(axis=1) / field.volume.sum()
    if excess[worst] > 0.45:
        yield (
            f"Element {field.number_of(worst)} alone carries {risk[worst]:.0%} of the risk, so the life depends on the "
            "mesh. Refine it there. If the life keeps falling, the stress is singular, as at a sharp corner or a clamp."
        )
    if intensity.shape[1] == 1 and np.abs(excess).sum() > 0.1:
        yield (
            "The field has one stress for each element. That misses the peaks, and can overstate life by 20% or more. "
            "Give the stress at the nodes."
        )
    # Gauss's rule of n points misses a tenth of an exponential whose logarithm falls by n**2 / 2 over half the element.
    risky = risk > 1e-4 * risk[worst]
    falls = intensity[risky].max(axis=1) - np.median(intensity[risky], axis=1)
    if risk[risky] @ falls > intensity.shape[1] ** (2 / len(field.axes)) / 2:
        yield (
            "Stress changes too quickly within the critical elements, so the life may be too long. Raise refine, "
            "or a Solid's field_points."
        )


def _implausible(life: float) -> Iterator[str]:
    if life < 1 or 1e14 < life < math.inf:
        yield (
            f"A life of {life:.3g} cycles is beyond any fatigue test. "
            "Check that the stresses and the material's constants share their units."
        )
