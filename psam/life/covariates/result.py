"""The result of a covariate study: life as a distribution that depends on the operating condition."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.results import Result, caution
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import InputError
from psam.inputs import Distribution
from psam.life.fitting import result as fit_tables
from psam.life.fitting.estimates import Condition
from psam.life.fitting.result import LifeFit
from psam.life.fitting.selection import Ranking
from psam.life.results import b_life


@dataclass(frozen=True)
class Check:
    """The model's life at one case and probability, beside that of a fresh simulation."""

    at: dict[str, float]
    probability: float
    predicted: float
    simulated: float
    #: The 95% bounds of the simulated life.
    interval: tuple[float, float]
    #: predicted / simulated - 1
    error: float


@dataclass(frozen=True, kw_only=True)
class CovariateStudy(Result):
    """Life as a distribution that depends on the operating condition. `covariate_study` returns it.

    Its methods take `at` in the covariates' own units. A covariate that is left out is at the middle of its range.

    Attributes
    ----------
    fit : LifeFit
        The model in coded units, -1 to 1 over each range, so that its coefficients can be compared.
    ranking : Ranking or None
        How the distribution was chosen, unless it was given.
    validation : tuple
        The checks against fresh runs, each with `at`, `probability`, `predicted`, `simulated`, `interval` and `error`.
    design, cases, ranges, units
        The design's name and cases, and each covariate's range and unit.
    samples, runs, seed : int
        The runs in each case, the runs in all, and the seed.
    """

    method: str = "covariate_study"
    design: str
    ranges: dict[str, tuple[float, float]]
    #: The unit of each covariate, where its input has one.
    units: dict[str, str]
    cases: tuple[dict[str, float], ...]
    samples: int
    runs: int
    seed: int
    fit: LifeFit = field(compare=False)
    #: How the distribution was chosen, unless it was given.
    ranking: Ranking | None = field(compare=False)
    validation: tuple[Check, ...]

    @property
    def distribution(self) -> Distribution:
        """The life at the middle of every range."""
        return self.fit.distribution

    def distribution_at(self, at: Condition) -> Distribution:
        """The life distribution under one condition.

        Parameters
        ----------
        at
            One value of each covariate, by name.

        Returns
        -------
        Distribution
            The life, for use as an input or as a fault tree's event.
        """
        return self._fit_at(at).distribution

    def life(self, probability: ArrayLike, *, at: Condition = None) -> Any:
        """The age by which a fraction of the units has failed.

        Parameters
        ----------
        probability
            The fraction failed: 0.1 gives the B10, or L10, life.
        at
            The covariates' values by name, if life depends on any. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The life at each fraction.
        """
        return self._fit_at(at).life(probability)

    def probability(self, time: ArrayLike, *, at: Condition = None) -> Any:
        """The probability of failure by an age.

        Parameters
        ----------
        time
            The age.
        at
            The covariates' values by name, if life depends on any. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The probability at each age.
        """
        return self._fit_at(at).probability(time)

    def reliability(self, time: ArrayLike, *, at: Condition = None) -> Any:
        """The probability of surviving an age.

        Parameters
        ----------
        time
            The age.
        at
            The covariates' values by name, if life depends on any. Arrays broadcast.

        Returns
        -------
        float or ndarray
            The reliability at each age.
        """
        return self._fit_at(at).reliability(time)

    def coded(self, at: Condition) -> dict[str, Any]:
        """Convert a condition to the coded units that the methods of `fit` take.

        Parameters
        ----------
        at
            The covariates' values by name, in their own units.

        Returns
        -------
        dict
            Every covariate's coded value.
        """
        if not isinstance(at, Mapping | None):
            raise InputError("at must be a dict of the covariates' values by name.")
        coded: dict[str, Any] = dict.fromkeys(self.ranges, 0.0)
        for name, value in (at or {}).items():
            low, high = self.ranges[checks.choice("at: the covariate", name, self.ranges)]
            coded[name] = (2 * array_checks.numbers(f'at["{name}"]', value) - low - high) / (high - low)
        return coded

    def heading(self) -> str:
        return f"Covariate study of {self.of}"

    def headline(self) -> str:
        centre = f"{self.fit._family.title} life; B1 {cell_text(self.life(0.01))} {self.fit.unit}".rstrip()
        worst = max((abs(check.error) for check in self.validation), default=None)
        checked = "not validated" if worst is None else f"within {100 * worst:.2g}% of fresh simulations"
        return f"{centre} at the centre; {checked}; {self.runs:,} runs"

    def tables(self) -> list[Table]:
        ranges = [
            [with_unit(name, self.units[name]), low, (low + high) / 2, high]
            for name, (low, high) in self.ranges.items()
        ]
        design = self.design.replace("_", " ").capitalize()
        plan = f"{design}: {len(self.cases)} cases of {self.samples:,} runs, seed {self.seed}."
        return [
            Table("Covariates", ["covariate", "coded -1", "coded 0", "coded 1"], ranges, plan),
            *fit_tables.estimates(self.fit, " at the centre"),
            *([self._validation()] if self.validation else []),
            *([replace(self.ranking.tables()[0], title="Distributions tried")] if self.ranking else []),
        ]

    def _fit_at(self, at: Condition) -> LifeFit:
        coded = self.coded(at)
        for name, (low, high) in self.ranges.items():
            if np.any(np.abs(coded[name]) > 1 + 1e-9):
                caution(f'"{name}" is outside the range that was simulated, {low:.6g} to {high:.6g}.')
        return replace(self.fit, at=coded)

    def _validation(self) -> Table:
        rows = [
            [
                *each.at.values(),
                b_life(each.probability),
                each.predicted,
                each.simulated,
                each.interval,
                round(100 * each.error, 1),
            ]
            for each in self.validation
        ]
        columns = [*self.ranges, "", with_unit("model", self.fit.unit), "simulated", "95% bounds", "% error"]
        return Table("Validation at random cases", columns, rows)
