"""Competing failure modes: a unit fails by whichever comes first."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from psam.base import checks, progress
from psam.base.analysis import analysis
from psam.base.arrays import Bools, Floats, floats
from psam.base.results import announce
from psam.base.tables import Table, cell_text, with_unit
from psam.errors import InputError, NoEstimateError
from psam.inputs import Distribution
from psam.inputs.distribution import QUADRATURE_POINTS, QUADRATURE_WEIGHTS
from psam.life.assemblies.distributions import Series
from psam.life.data import LifeData, life_data
from psam.life.fitting.maximum_likelihood import unchecked_fit, with_warnings
from psam.life.fitting.result import LifeFit
from psam.life.likelihood.confidence import Bounds, Confidence
from psam.life.likelihood.families import logarithmic_family
from psam.life.likelihood.maximise import observations
from psam.life.nonlinear.model import CensoredLikelihood
from psam.life.nonlinear.posterior import SampledPosterior
from psam.life.nonlinear.region import LikelihoodRegion, Peak
from psam.life.nonlinear.result import ModelFit
from psam.life.populations.models import CompetingRisks
from psam.life.reading.table import MISSING
from psam.life.results import PROBABILITIES

T = TypeVar("T")

MOST_MODES = 20
_UNKNOWN = "unknown"
# The limits of the search for a bound: mu moves by up to this many times sigma, and sigma by up to this factor.
_REACH = 1000


@dataclass(frozen=True, kw_only=True)
class ModesFit(ModelFit):
    """The life of a unit with competing failure modes. `fit_modes` returns it.

    It has the methods of a `LifeCurve`, and `life_bounds`, `probability_bounds` and `reliability_bounds`.

    Attributes
    ----------
    modes : dict
        By name, the `LifeFit` of each mode as if it were the only one.
    shares : dict
        The share of all units that each mode would take, if all ran to failure.
    distribution : Distribution
        The life under all the modes, for use as an input or as a fault tree's event.
    mean : float
        The mean life.
    log_likelihood : float
        The sum of the modes' log-likelihoods.
    """

    method: str = "fit_modes"
    modes: dict[str, LifeFit] = field(compare=False)
    #: The modes that `without` has taken out.
    eliminated: tuple[str, ...] = ()

    _derived = ("shares", "mean", "log_likelihood", "lives", "reliabilities")

    @cached_property
    def distribution(self) -> Distribution:
        return Series([fit.distribution for fit in self.modes.values()], [1] * len(self.modes))

    @property
    def mean(self) -> float:
        return self.distribution.mean

    @property
    def log_likelihood(self) -> float:
        return sum(fit.log_likelihood for fit in self.modes.values())

    @cached_property
    def shares(self) -> dict[str, float]:
        ages = self.distribution.from_standard(QUADRATURE_POINTS)
        lives = [fit.distribution for fit in self.modes.values()]
        with np.errstate(all="ignore"):
            hazards = np.array([life.pdf(ages) / life.sf(ages) for life in lives])
            shares = np.nan_to_num(hazards / hazards.sum(axis=0)) @ QUADRATURE_WEIGHTS
        return dict(zip(self.modes, shares.tolist(), strict=True))

    def without(self, *modes: str) -> "ModesFit":
        """The life of a unit if some failure modes were eliminated.

        Parameters
        ----------
        *modes
            Their names.

        Returns
        -------
        ModesFit
            The life under the other modes, with its bounds.
        """
        gone = [checks.choice("mode", mode, self.modes) for mode in dict.fromkeys(modes)]
        if not 0 < len(gone) < len(self.modes):
            raise InputError("Name at least one mode to eliminate, and leave at least one.")
        left = {name: fit for name, fit in self.modes.items() if name not in gone}
        model, joint = _joint(list(left.values()))
        return replace(self, modes=left, eliminated=(*self.eliminated, *gone), _model=model, _posterior=joint)

    def life_bounds(self, probability: float, confidence: float | None = None, *, side: str = "both") -> Bounds:
        lower, upper = super().life_bounds(probability, confidence, side=side)
        # No unit outlives any one of its modes, whose own bounds may be exact.
        own = [fit.life_bounds(probability, confidence, side=side)[0] for fit in self.modes.values()]
        return min(lower, *own), upper

    def heading(self) -> str:
        without = f", without {' or '.join(self.eliminated)}" if self.eliminated else ""
        return "Competing failure modes" + (f" of {self.of}" if self.of else "") + without

    def tables(self) -> list[Table]:
        return [*super().tables(), self._mode_table(), self.data.table()]

    def _log_odds_bounds(self, time: float, spec: Confidence) -> Bounds:
        lower, upper = super()._log_odds_bounds(time, spec)
        most = np.max([fit.probability_bounds(time, spec.level, side=spec.side)[1] for fit in self.modes.values()])
        with np.errstate(divide="ignore"):
            return lower, max(upper, float(np.log(most) - np.log1p(-most)))

    def _mode_table(self) -> Table:
        rows = [
            [
                name,
                fit.failures,
                ", ".join(f"{key} {cell_text(value)}" for key, value in fit.parameters.items()),
                fit.life(0.1),
                fit.life_bounds(0.1),
                round(100 * self.shares[name], 1),
                self.without(name).life(0.1) if len(self.modes) > 1 else None,
            ]
            for name, fit in self.modes.items()
        ]
        columns = ["mode", "failed", "parameters", "B10 alone", "bounds", "% of all failures", "B10 without it"]
        note = "The modes are taken as independent, which no such data can test."
        return Table(with_unit("Modes", self.unit), columns, rows, note)


@analysis
def fit_modes(
    data: LifeData,
    mode: str = "mode",
    dist: str | Mapping[str, str] = "weibull",
    *,
    shape: float | Mapping[str, float] | None = None,
    confidence: float = 0.9,
    probabilities: Sequence[float] = PROBABILITIES,
    times: Sequence[float] = (),
) -> ModesFit:
    """Fit each failure mode with the others as suspensions, and join the modes into the life of a unit.

    Parameters
    ----------
    data
        The lives.
    mode
        The name of the column that gives each failure's mode. It may be empty for survivors.
    dist
        "weibull" or "lognormal", for all modes or by mode. A mode that is left out is Weibull.
    shape
        A known Weibull shape, for all modes or by mode. It helps a mode with few failures.
    confidence
        The confidence level of the two-sided bounds.
    probabilities, times
        The fractions failed at which the tables give the life, and the ages at which they give the reliability.

    Returns
    -------
    ModesFit
        The life of a unit, with bounds that allow for the uncertainty of every mode, and the fit of each.

    References
    ----------
    Nelson (1982), Applied Life Data Analysis, chapters 5 and 8.

    Examples
    --------
    >>> hours = [3, 11, 26, 48, 95, 180, 250, 285, 310, 330, 360, 400]
    >>> data = LifeData(lower=hours, covariates={"mode": ["surge"] * 6 + ["wear"] * 6})
    >>> fit = fit_modes(data)
    >>> round(fit.life(0.1)), round(fit.without("surge").life(0.1))
    (7, 253)
    """
    mode = life_data("data", data)._heading(checks.text("mode", mode))
    labels, spec = _labels(data, mode), Confidence(confidence, "likelihood", "both")
    names = sorted(set(labels[labels != ""].tolist()))
    if not names:
        raise NoEstimateError('No unit has failed, so no mode can be fitted. Use fit, with "weibull" and a shape=.')
    if len(names) > MOST_MODES:
        raise InputError(f'"{mode}" names {len(names):,} modes, and the limit is {MOST_MODES}. Merge the rare ones.')
    dists, shapes = _by_mode("dist", dist, names, "weibull"), _by_mode("shape", shape, names, None)
    progress.report(0)
    fits = {}
    for name in names:
        try:
            with checks.located(f'Mode "{name}"'):
                alone = _alone(data, labels == name, name)
                fit = with_warnings(unchecked_fit(alone, logarithmic_family(dists[name]), shapes[name], spec=spec))
        except NoEstimateError as error:
            raise NoEstimateError(f'Mode "{name}": {error} Give it as shape={{"{name}": ...}}.') from None
        fits[name] = replace(fit, probabilities=probabilities, times=times)
    inherited = (f'Mode "{name}": {text}' for name, fit in fits.items() for text in fit.warnings)
    model, joint = _joint(list(fits.values()))
    result = ModesFit(
        of=data.name,
        unit=data.unit,
        modes=fits,
        confidence=confidence,
        probabilities=probabilities,
        times=times,
        data=data,
        warnings=(*data._warnings([mode]), *_cautions(data, labels, mode), *inherited),
        _model=model,
        _posterior=joint,
    )
    return announce(result)


def _labels(data: LifeData, column: str) -> np.ndarray:
    """Each row's mode, which is empty for survivors."""
    values, rows = np.unique(data._column(column), return_inverse=True)
    texts = [each.strip() if isinstance(each, str) else f"{each:.15g}" for each in values.tolist()]
    labels = np.array([_UNKNOWN if text.casefold() in MISSING else text for text in texts])[rows]
    return np.where(np.isfinite(data.upper) & (data.count > 0), labels, "")


def _by_mode(name: str, given: T | Mapping[str, T], modes: list[str], default: T) -> dict[str, T]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(modes, given)
    return dict.fromkeys(modes, default) | {
        checks.choice(f"A mode in {name}", str(k), modes): v for k, v in given.items()
    }


def _alone(data: LifeData, own: Bools, name: str) -> LifeData:
    """The data of one mode. A unit that failed by another was sound at the last age at which it was seen so."""
    lower = np.where(own, data.lower, np.maximum(data.lower, data.entry))
    upper = np.where(own, data.upper, np.inf)
    return LifeData(lower=lower, upper=upper, count=data.count, entry=data.entry, name=name, unit=data.unit)


def _joint(fits: list[LifeFit]) -> tuple[CompetingRisks, SampledPosterior]:
    """The model of all the modes, whose likelihood is the product of their own."""
    model = CompetingRisks([fit._family.kernel for fit in fits])
    likelihoods = [
        CensoredLikelihood(part, observations(fit._family, fit.data))
        for part, fit in zip(model.parts, fits, strict=True)
    ]

    def likelihood(theta: Floats) -> tuple[float, Floats]:
        each = [own(pair) for own, pair in zip(likelihoods, theta.reshape(-1, 2), strict=True)]
        return sum(value for value, _ in each), np.concatenate([gradient for _, gradient in each])

    theta = floats([(fit._solution.coefficients[0], math.log(fit._solution.sigma)) for fit in fits]).ravel()
    reach = floats([(_REACH * fit._solution.sigma, 0 if fit.fixed_shape else math.log(_REACH)) for fit in fits]).ravel()
    limits, failures = np.column_stack([theta - reach, theta + reach]), sum(fit.failures for fit in fits)
    return model, SampledPosterior(LikelihoodRegion(likelihood, [Peak(theta, likelihood(theta)[0])], limits, failures))


def _cautions(data: LifeData, labels: np.ndarray, column: str) -> Iterator[str]:
    names = sorted(set(labels.tolist()) - {""})
    if unknown := data._total(labels == _UNKNOWN):
        yield (
            f'{unknown:,} of the failures have no mode in "{column}", and were fitted as a mode of their own, so the '
            "other modes' lives may be too long. If those units are still running, give them the status of survivors."
        )
    if len({name.casefold() for name in names}) < len(names):
        yield f'Some modes in "{column}" differ only in letter case, and were fitted as different modes.'
    if len(names) > 1 and ((labels != "") & (data.lower < data.upper)).any():
        yield (
            "Some failures were found at inspections. For the other modes, those units were counted as sound only up "
            "to the inspection before, which errs toward short lives."
        )
