"""The Johnson-Weibull analysis of sets of like parts, each set inspected once, when it was removed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import InputError, NoEstimateError
from psam.inputs import Weibull
from psam.life.assemblies.combine import CombinedLife
from psam.life.data import LifeData, inspected_sets
from psam.life.fitting.maximum_likelihood import unchecked_fit, with_warnings
from psam.life.fitting.median_ranks import RankFit, fit_line, median_ranks
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.families import FAMILIES

_WEIBULL = FAMILIES["weibull"]


@dataclass(frozen=True, kw_only=True)
class JohnsonWeibull(Result):
    """The lives of sets and of their units. `johnson_weibull` returns it.

    Attributes
    ----------
    size, slope
        The units in a set, and the Weibull slope.
    removal, set : RankFit
        The times at which sets were removed, and the life of a set to its first failure.
    first_failures : tuple of float
        The estimated time to the first failure in each set, or NaN where none failed.
    unit : CombinedLife
        The life of one unit, from all modes together.
    modes, shares : dict
        The life of one unit if each mode were the only one, and each mode's share of the failures.
    simplified_l10 : float
        A unit's L10 life by the function of that name.
    likelihood_fit : LifeFit or None
        The maximum-likelihood fit of the same counts, if there is one.
    """

    method: str = "johnson_weibull"
    size: int
    slope: float
    removal: RankFit
    first_failures: tuple[float, ...]
    set: RankFit
    unit: CombinedLife
    modes: dict[str, CombinedLife]
    shares: dict[str, float]
    simplified_l10: float
    likelihood_fit: LifeFit | None = field(compare=False)

    def without(self, *modes: str) -> CombinedLife:
        """The life of one unit if some failure modes were eliminated.

        Parameters
        ----------
        *modes
            Their names.

        Returns
        -------
        CombinedLife
            The life from the other modes.
        """
        if not modes:
            raise InputError("Name at least one mode to eliminate.")
        left = 1 - sum(self.shares[checks.choice("mode", mode, self.shares)] for mode in dict.fromkeys(modes))
        if left < 1e-12:
            raise NoEstimateError(f"Without {' and '.join(modes)} no failure is left to estimate a life from.")
        return _unit_life(self.set, self.size, left, f"Life of a unit without {' or '.join(modes)}")

    def heading(self) -> str:
        return "Johnson-Weibull analysis" + (f" of {self.of}" if self.of else "")

    def headline(self) -> str:
        unit, whole = (f"{cell_text(each.life(0.1))} {each.unit}".rstrip() for each in (self.unit, self.set))
        return f"L10 life {unit} for a unit, and {whole} for a set of {self.size:,}"

    def tables(self) -> list[Table]:
        return [self._lives(), *([self._modes()] if self.shares else []), self._checks(), self._sets()]

    def _lives(self) -> Table:
        curves = [("set removal", self.removal), ("set, first failure", self.set), ("unit", self.unit)]
        rows = []
        for name, curve in [*curves, *((f"unit: {name}", life) for name, life in self.modes.items())]:
            life = curve.distribution
            rows.append(
                [name, *curve.life([0.01, 0.05, 0.1, 0.5]), life.mean, *map(life.parameters.get, ("scale", "shape"))]
            )
        return Table(with_unit("Lives", self.set.unit), ["", "L1", "L5", "L10", "L50", "mean", "scale", "slope"], rows)

    def _modes(self) -> Table:
        def removed(name: str) -> list[float | None]:
            if self.shares[name] > 1 - 1e-12:
                return [None, None]
            life = self.without(name).life(0.1)
            return [life, round(100 * (life / self.unit.life(0.1) - 1), 1)]

        rows = [[name, round(100 * share, 1), *removed(name)] for name, share in self.shares.items()]
        return Table("Failure modes", ["mode", "% of failures", "unit L10 without it", "% gain"], rows)

    def _checks(self) -> Table:
        rows: list[list[object]] = [
            ["Johnson-Weibull", self.unit.life(0.1), None, self.slope, None],
            ["simplified formula", self.simplified_l10, None, None, None],
        ]
        if fit := self.likelihood_fit:
            shape = fit.parameters["shape"], fit.parameter_intervals["shape"]
            rows.append(["maximum likelihood", fit.life(0.1), fit.life_bounds(0.1), *shape])
        note = "The Johnson-Weibull slope mostly reflects how the removal times are spread, and it has no bounds."
        if fit and fit.warnings:
            note += f" Of the maximum-likelihood fit: {' '.join(fit.warnings)}"
        return Table(
            with_unit("Unit life by method", self.set.unit),
            ["method", "L10", "90% bounds", "slope", "90% bounds"],
            rows,
            note,
        )

    def _sets(self) -> Table:
        sets = zip(
            self.removal.data.lower.tolist(), self.removal.data.covariates["failures"], self.first_failures, strict=True
        )
        rows = [[i, time, int(failed), first if failed else None] for i, (time, failed, first) in enumerate(sets, 1)]
        note = f"The first 100 of {len(rows):,}." if len(rows) > 100 else ""
        columns = ["set", with_unit("removed at", self.set.unit), "failed", "estimated first failure"]
        return Table("Sets", columns, rows[:100], note)


@analysis
def johnson_weibull(
    *, times: ArrayLike, failures: ArrayLike, size: int, modes: Mapping[str, ArrayLike] | None = None, unit: str = ""
) -> JohnsonWeibull:
    """Estimate the lives of sets of like parts, and of one part, from the failures found when each set was removed.

    The last failure in a set is put at its removal, and the first is found from it along the slope of the removal
    times. That slope mostly reflects how the removal times are spread. So the result also holds the
    maximum-likelihood fit of the same counts, and warns where the two disagree.

    Parameters
    ----------
    times
        The age of each set at removal.
    failures
        The units found failed in each set. A set with none is a suspension.
    size
        The units in a set.
    modes
        Each failure mode's failures by its name: a count for each set, or one total.
    unit
        The unit of time.

    Returns
    -------
    JohnsonWeibull
        The lives of a set, of a unit and of each mode.

    References
    ----------
    Zaretsky, Litt, Hendricks and Soditus, Determination of turbine blade life from engine field data.

    Examples
    --------
    >>> sets = johnson_weibull(times=[600, 1200, 1500, 2400], failures=[1, 1, 1, 3], size=82)
    >>> round(sets.unit.life(0.1) / sets.set.life(0.1) / 82 ** (1 / sets.slope), 9)
    1.0
    """
    removed, size = array_checks.positives("times", times), checks.count("size", size)
    failed = array_checks.counts("failures", failures, len(removed))
    array_checks.require("failures", failed, failed <= size, f"at most the size of a set, {size}")
    shares = _shares({} if modes is None else modes, failed)
    if np.count_nonzero(failed) < 2 or np.ptp(removed) == 0:
        raise NoEstimateError("The analysis needs two or more sets with failures, and different removal times.")
    removal = fit_line(LifeData(lower=removed, covariates={"failures": failed}, unit=unit, name="set removals"))
    first = _first_failures(removed, failed, size, removal.parameters["shape"])
    whole = fit_line(LifeData(lower=first, upper=np.where(failed > 0, first, np.inf), unit=unit, name="first failures"))
    inspections = LifeData(**inspected_sets(removed, failed, size - failed), unit=unit)
    fit, cautions = _likelihood_check(inspections, whole.parameters["shape"])
    whole = replace(whole, warnings=tuple(cautions))
    cautions += [
        f'No failure is put down to "{name}", so it has no life.' for name, share in shares.items() if not share
    ]
    result = JohnsonWeibull(
        size=size,
        slope=whole.parameters["shape"],
        removal=removal,
        first_failures=tuple(np.where(failed > 0, first, np.nan).tolist()),
        set=whole,
        unit=_unit_life(whole, size, 1, "Life of a unit"),
        modes={
            name: _unit_life(whole, size, share, f"Life of a unit: {name}") for name, share in shares.items() if share
        },
        shares=shares,
        simplified_l10=simplified_l10(removed, size=size),
        likelihood_fit=fit,
        warnings=tuple(cautions),
    )
    return announce(result)


def simplified_l10(times: ArrayLike, *, size: int) -> float:
    """A unit's L10 life as half the average removal time of its sets, times size^0.2.

    The constants come from one airline's turbine blades, about 8.5% of which had failed at removal.

    Parameters
    ----------
    times
        The age of each set at removal.
    size
        The units in a set.

    Returns
    -------
    float
        The L10 life.

    References
    ----------
    Zaretsky, Litt, Hendricks and Soditus, Determination of turbine blade life from engine field data, equation 16b.

    Examples
    --------
    >>> round(simplified_l10([1989], size=82))
    2401
    """
    return float(array_checks.positives("times", times).mean() / 2 * checks.count("size", size) ** 0.2)


def _first_failures(removed: Floats, failed: Floats, size: int, slope: float) -> Floats:
    def score(rank: Floats) -> Floats:
        return _WEIBULL.kernel.quantile(median_ranks(rank, size, "benard"))

    return removed * np.exp((score(np.ones(1)) - score(np.maximum(failed, 1))) / slope)


def _unit_life(whole: RankFit, size: int, share: float, title: str) -> CombinedLife:
    """A set is `size` units in series, and a unit is its modes in series (the paper's equations 6 and 11)."""
    shape, scale = whole.parameters["shape"], whole.parameters["scale"]
    life = Weibull(shape=shape, scale=scale * (size / share) ** (1 / shape), unit=whole.unit)
    return CombinedLife(
        method="johnson_weibull", title=title, unit=whole.unit, warnings=whole.warnings, _distribution=life
    )


def _shares(modes: Mapping[str, ArrayLike], failed: Floats) -> dict[str, float]:
    if not isinstance(modes, Mapping):
        raise InputError("modes must be a dict of each mode's failures by its name.")
    totals, by_set = {}, np.zeros_like(failed)
    for name, given in modes.items():
        place = f'modes["{name}"]'
        if array_checks.numbers(place, given).ndim == 0:
            totals[str(name)] = float(checks.count(place, given, least=0))
        else:
            each = array_checks.counts(place, given, len(failed))
            totals[str(name)], by_set = float(each.sum()), by_set + each
    array_checks.require("failures", failed, by_set <= failed, "at least the sum of that set's modes")
    if sum(totals.values()) > failed.sum():
        raise InputError(f"The modes add up to {sum(totals.values()):g} failures, but there are only {failed.sum():g}.")
    return {name: total / max(float(failed.sum()), 1) for name, total in totals.items()}


def _likelihood_check(data: LifeData, slope: float) -> tuple[LifeFit | None, list[str]]:
    try:
        fit = with_warnings(unchecked_fit(data, _WEIBULL))
    except NoEstimateError as error:
        return None, [f"The counts themselves do not support a slope of {slope:.3g}, or any other. {error}"]
    lower, upper = fit.parameter_intervals["shape"]
    if lower <= slope <= upper:
        return fit, []
    return fit, [
        f"The slope of {slope:.4g} mostly reflects the spread of removal times. Maximum likelihood on the same counts "
        f"gives {fit.parameters['shape']:.2g} (90% bounds {lower:.2g} to {upper:.2g}), so lives far from those times "
        "are not supported by the data."
    ]
