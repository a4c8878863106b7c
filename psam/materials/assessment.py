"""A part's weakest-link life, and where its risk lies."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.results import Result
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import InputError
from psam.inputs import Weibull
from psam.materials.description import measured
from psam.materials.field import StressField


@dataclass(frozen=True, kw_only=True, eq=False)
class LifeAssessment(Result):
    """The result of `Zaretsky.assess`. Lives are in cycles, and survived with probability `survival_ref`."""

    method: str = "zaretsky"
    life: float
    survival_ref: float
    #: The Weibull slope, which the part shares with its material.
    slope: float
    element_lives: Floats = dataclasses.field(repr=False)
    #: For each element, the probability that the first crack starts in it.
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
        """Each element's risk for its volume, relative to the greatest. Unlike the risk, it is not the mesh's doing."""
        volume = self.field.volume.sum(axis=1)
        density = np.divide(self.element_risk, volume, out=np.zeros_like(volume), where=volume > 0)
        return np.asarray(density / (density.max() or 1.0))

    @property
    def hot_spot(self) -> Floats:
        """The centre of the element in which the risk is densest."""
        return self._centre(int(self.risk_density.argmax()))

    def element_survival(self, cycles: float | None = None) -> Floats:
        """Each element's probability of lasting the cycles, or else the part's life. Their product is the part's."""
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

    def _elements_table(self) -> Table:
        survival, shear = self.element_survival(), self.field.max_shear.max(axis=1)
        rows = [
            [str(i), *self._centre(i), shear[i], self.element_lives[i], survival[i], self.element_risk[i]]
            for i in np.argsort(-self.element_risk, kind="stable")[:6].tolist()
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
