"""A forecast of the failures in a fleet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks, progress
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text, measured, with_unit
from psam.errors import InputError
from psam.inputs import Distribution, as_distribution
from psam.life.data import LifeData, life_data
from psam.life.fitting.result import LifeFit
from psam.life.fleets.future_failures import FutureFailures, UnitsAtRisk
from psam.life.fleets.plausible_lives import PlausibleLives, plausible_lives
from psam.life.likelihood.confidence import Confidence
from psam.life.nonlinear.result import ModelFit
from psam.life.reading.units import full_name
from psam.life.results import LifeCurve

# A forecast warns if replacements would add the first share to it, and if the second share of it lies past the oldest
# age in the data by more than the factor. These are matters of judgement.
_MOST_REPEATS, _MOST_BEYOND, _SAFE_REACH = 0.05, 0.5, 1.25
# With fewer effective draws than this, a 5% bound rests on two or three of them.
_LEAST_DRAWS = 50
_MOST_TIMES = 100


@dataclass(frozen=True, kw_only=True)
class Forecast(Result):
    """The failures to expect in a fleet. `forecast` returns it.

    If `ahead` was a list, so are `expected` and both kinds of bounds, with an entry for each time.

    Attributes
    ----------
    ahead : float
        The time from now.
    expected : float
        The expected number of failures by then, with the fitted parameters.
    bounds : tuple of int
        Prediction bounds on the number of failures. They allow for chance and for the uncertainty of the fit.
    expected_bounds : tuple of float
        Confidence bounds on the expected number, which allow only for the uncertainty of the fit.
    confidence, side
        As given to `forecast`.
    running, new : int
        The units that are running now, and those that are yet to enter service.
    """

    method: str = "forecast"
    ahead: Any
    expected: Any
    bounds: Any
    expected_bounds: Any
    confidence: float
    side: str
    running: int
    new: int
    unit: str
    _lives: PlausibleLives = field(repr=False, compare=False)
    _fleet: UnitsAtRisk = field(repr=False, compare=False)

    def heading(self) -> str:
        return "Forecast of failures" + (f" for {self.of}" if self.of else "")

    def headline(self) -> str:
        ahead, expected, lower, upper, _ = self._rows()[-1]
        bounds = {"both": f"{lower:,} to {upper:,}", "lower": f"at least {lower:,}", "upper": f"at most {upper:,}"}
        return (
            f"{cell_text(expected)} failures are expected in the next {measured(ahead, self.unit)} "
            f"({100 * self.confidence:.10g}% prediction bounds: {bounds[self.side]})"
        )

    def tables(self) -> list[Table]:
        columns = [with_unit("ahead", self.unit), "expected failures", "lower", "upper", "bounds on the expected"]
        joining = f", and {self.new:,} more that enter service" if self.new else ""
        known = "" if len(self._lives.draws) > 1 else " The life is taken as known, so they allow only for chance."
        note = (
            f"Of {self.running:,} units that are running{joining}. A unit that fails is not replaced. Lower and upper "
            f"are {self._spec.text('prediction')} on the count.{known}"
        )
        return [Table("Failures from now on", columns, self._rows(), note)]

    @property
    def _spec(self) -> Confidence:
        return Confidence(self.confidence, "likelihood", self.side)

    def _rows(self) -> list[list[Any]]:
        columns = self.ahead, self.expected, self.bounds, self.expected_bounds
        rows = zip(*columns, strict=True) if np.ndim(self.ahead) else [columns]
        return [[ahead, expected, *bounds, of_expected] for ahead, expected, bounds, of_expected in rows]


@analysis
def forecast(
    fit: LifeCurve | Distribution,
    ahead: float | Sequence[float],
    *,
    fleet: LifeData | ArrayLike | None = None,
    new: Sequence[tuple[float, float]] = (),
    usage: float | str = 1.0,
    confidence: float = 0.9,
    side: str = "both",
) -> Forecast:
    """Forecast how many of the units that are still running will fail, with prediction bounds.

    A unit of age a fails within the further time t with the probability (F(a + t) - F(a)) / (1 - F(a)). A unit that
    fails is not replaced.

    Parameters
    ----------
    fit
        The result of `fit`, `fit_modes`, `fit_mixture` or `fit_defective`, whose uncertainty goes into the bounds.
        Any other life, or a distribution, is taken as known.
    ahead
        The further time that each unit runs, or a list of such times.
    fleet
        The units at risk: the survivors in these `LifeData`, or a list of ages. The default is the survivors in the
        fit's own data. With covariates each row has its own, unless the fit has an `at` and the fleet lacks them.
    new
        Pairs of a time from now and the number of new units that start to run then.
    usage
        The age that a unit gains in one unit of `ahead`, such as hours a month, or the name of a column of those.
    confidence
        The confidence level of the bounds.
    side
        "both", "lower" or "upper".

    Returns
    -------
    Forecast
        The `expected` number of failures, and its prediction `bounds`.

    References
    ----------
    Escobar and Meeker (1999), Statistical prediction based on censored life data. Abernethy and others (1983), Weibull
    Analysis Handbook, chapter 3.

    Examples
    --------
    >>> import psam
    >>> result = forecast(psam.Exponential(mean=1000), ahead=100, fleet=[500] * 200)
    >>> round(result.expected, 2), result.bounds
    (19.03, (12, 26))
    """
    spec, life = Confidence(confidence, "likelihood", side), _life(fit)
    times = array_checks.positives("ahead", np.atleast_1d(array_checks.numbers("ahead", ahead)))
    if len(times) > _MOST_TIMES:
        raise InputError(f"ahead may hold at most {_MOST_TIMES} times, not {len(times):,}.")
    data = _fleet_data(fit, fleet)
    units = _units(life, data, usage, new)
    progress.report(0)
    lives = plausible_lives(life)
    counts = [FutureFailures(lives, units, time) for time in times.tolist()]

    def shaped(values: list[Any]) -> Any:
        return tuple(values) if np.ndim(ahead) else values[0]

    running = data._total(np.isinf(data.upper))
    result = Forecast(
        of=data.name,
        unit=(data.unit or life.unit) if usage == 1 else "",
        ahead=shaped(times.tolist()),
        expected=shaped([count.expected for count in counts]),
        bounds=shaped([count.prediction_bounds(spec) for count in counts]),
        expected_bounds=shaped([count.expected_bounds(spec) for count in counts]),
        confidence=confidence,
        side=side,
        running=running,
        new=int(units.count.sum()) - running,
        _lives=lives,
        _fleet=units,
    )
    return announce(replace(result, warnings=tuple(dict.fromkeys(_warnings(fit, data, usage, result)))))


def _life(fit: object) -> LifeFit | ModelFit | Distribution:
    if isinstance(fit, LifeFit | ModelFit):
        return fit
    with checks.located("fit"):
        return fit.distribution if isinstance(fit, LifeCurve) else as_distribution(fit)


def _fleet_data(fit: Any, fleet: object) -> LifeData:
    if fleet is None:
        if not hasattr(fit, "data") or hasattr(fit, "stress"):
            raise InputError("This life has no fleet of its own. Give the ages of the running units as fleet=.")
        return life_data("The fit's data", fit.data)
    if not isinstance(fleet, LifeData):
        return LifeData(lower=array_checks.ages("fleet", array_checks.column("fleet", fleet)), upper=np.inf)
    if fleet.unit and fit.unit and full_name(fleet.unit) != full_name(fit.unit):
        raise InputError(f'The fleet\'s ages are in "{fleet.unit}", but the life is in "{fit.unit}".')
    return fleet


def _units(life: object, data: LifeData, usage: float | str, new: object) -> UnitsAtRisk:
    """The survivors, and after them the new units."""
    starts, numbers = _new_units(new)
    running = np.isinf(data.upper) & (data.count > 0)
    if not running.any() and not numbers.any():
        raise InputError(
            "No unit of the fleet is still running. Give the units at risk as fleet=: survivors, or a list of ages."
        )
    rates = np.broadcast_to(_usage(data, usage, running), len(data))[running]
    # New units are used as the average unit is.
    usual = np.average(rates, weights=data.count[running]) if isinstance(usage, str) and running.any() else usage
    if isinstance(usual, str):
        raise InputError("With only new units, usage must be a number.")
    x = np.empty((0, len(rates) + len(starts)))
    if isinstance(life, LifeFit) and life._terms.names:
        x = np.hstack([_terms(life, data, running), *(life._terms.at(life.at)[1:, None] for _ in starts)])
    return UnitsAtRisk(
        age=np.append(data.lower[running], np.zeros_like(starts)),
        count=np.append(data.count[running], numbers),
        usage=np.append(rates, np.full_like(starts, usual)),
        start=np.append(np.zeros_like(rates), starts),
        x=x,
    )


def _terms(fit: LifeFit, data: LifeData, running: np.ndarray) -> Floats:
    own = {name: data.covariates[name][running] for name in fit._terms.columns if name in data.covariates}
    terms = fit._condition({**(fit.at or {}), **own})
    return np.broadcast_to(terms, (int(running.sum()), terms.shape[-1]))[:, 1:].T


def _new_units(new: object) -> tuple[Floats, Floats]:
    pairs = array_checks.numbers("new", new)
    if not pairs.size:
        return np.empty(0), np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError("new must be a list of pairs: a time from now, and the number of units that start then.")
    return array_checks.ages("new: the times", pairs[:, 0]), array_checks.counts("new: the numbers", pairs[:, 1])


def _usage(data: LifeData, usage: float | str, running: np.ndarray) -> Floats:
    if not isinstance(usage, str):
        return floats(checks.positive("usage", usage))
    rates = array_checks.column(f'The column "{usage}"', data._column(data._heading(usage)))
    data._refuse(running & ~((rates >= 0) & np.isfinite(rates)), f'"{usage}" must be 0 or more, not {{}}', rates)
    return rates


def _warnings(fit: Any, data: LifeData, usage: float | str, result: Forecast) -> Iterator[str]:
    fitted, lives, fleet = getattr(fit, "data", None), result._lives, result._fleet
    used = [data._heading(usage)] if isinstance(usage, str) else []
    lapsed = set(data._warnings()) - set(data._warnings(used))
    yield from (text for text in getattr(fit, "warnings", ()) if text not in lapsed)
    if data is not fitted:
        yield from data._warnings([*used, *(fit._terms.columns if isinstance(fit, LifeFit) else [])])
    if isinstance(fit, LifeCurve) and len(lives.draws) == 1:
        yield "The bounds take this life as known, and so leave out the uncertainty of any fit that it rests on."
    elif len(lives.draws) > 1 and lives.effective_draws < _LEAST_DRAWS:
        yield "The data leave the parameters so uncertain that the bounds are rough."

    ahead = float(np.max(result.ahead))
    if not (failures := fleet.count * fleet.chances(lives, lives.estimate, ahead)).any():
        return
    # A replacement is new, and on average has half of the time left to run.
    replacements = replace(fleet, age=np.zeros_like(fleet.age), usage=fleet.usage / 2)
    if (repeats := failures @ replacements.chances(lives, lives.estimate, ahead) / failures.sum()) > _MOST_REPEATS:
        yield f"If failed units are replaced, about {repeats:.0%} of the replacements fail too. They are not counted."
    if fitted is not None:
        oldest = np.where(np.isfinite(fitted.upper), fitted.upper, fitted.lower)[fitted.count > 0].max()
        reach = np.minimum(fleet.ages_after(ahead), np.maximum(_SAFE_REACH * oldest, fleet.age)) - fleet.age
        within = replace(fleet, usage=reach, start=np.zeros_like(reach)).chances(lives, lives.estimate, 1)
        if fleet.count @ within < (1 - _MOST_BEYOND) * failures.sum():
            yield (
                f"Most of these failures are well past the oldest age in the data, {cell_text(oldest)}. They rest on "
                "the form of the distribution, and a failure mode that has not yet shown itself would add to them."
            )
