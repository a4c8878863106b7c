"""Maximum likelihood for each family, with the confidence distribution of its parameters."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy.special import expit, logit

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.errors import NoEstimateError
from psam.inputs import Distribution
from psam.inputs.basis import D, DataBasis
from psam.inputs.families import FAMILIES
from psam.inputs.many import with_arrays
from psam.life.data import LifeData
from psam.life.fitting.maximum_likelihood import unchecked_fit
from psam.life.fitting.result import LifeFit
from psam.life.likelihood import families as life_families
from psam.measurements.grid import GridPosterior, condensed
from psam.measurements.values import Measurements

#: The arguments that are stated and not estimated, for the families that have any.
KNOWN = {"weibull": ("location",), "gamma": ("location",), "exponential": ("location",), "beta": ("lower", "upper")}
#: A fitted end lies at least this share of the data's range beyond them, so that every value has a density.
_LEAST_GAP = 1e-12


def estimated(family: str, data: Measurements, known: dict[str, float]) -> tuple[Distribution, LifeFit | None]:
    """The fitted distribution with its basis and, for a location-scale family, the likelihood fit behind it."""
    if family in (*KNOWN, "lognormal"):
        _require_inside(family, data, known)
    if family in _ON_A_GRID:
        return _ON_A_GRID[family](FAMILIES[family], data, known).distribution, None
    # The life models take positive ages, with 0 for an open lower end, so the values are moved to suit.
    model = life_families.FAMILIES[family]
    origin = known.get("location", 0.0) if model.logarithmic else data.ends.min() - np.ptp(data.ends)
    fit = unchecked_fit(LifeData(lower=np.maximum(data.lower - origin, 0), upper=data.upper - origin), model)
    parameters, basis = fit.parameters, fit.distribution._basis
    if model.centre in ("mean", "location"):
        parameters[model.centre] += origin
    distribution = model.make(**parameters, **known)
    distribution._basis = basis
    return distribution, fit


def _require_inside(family: str, data: Measurements, known: dict[str, float]) -> None:
    least, most = (
        known.get("lower", known.get("location", 0.0)),
        known.get("upper", 1.0 if family == "beta" else np.inf),
    )
    if (outside := (data.upper <= least) | (data.lower >= most)).any():
        value = data.upper.min() if data.upper.min() <= least else data.lower.max()
        inside = f"between {least:g} and {most:g}" if family == "beta" else f"above {least:g}"
        ends = " and ".join(f"{each}=" for each in KNOWN.get(family, ()))
        raise NoEstimateError(
            f"A {FAMILIES[family].__name__} distribution lies {inside}, but {outside.sum():,} of the values do not, "
            f'such as {cell_text(float(value))}. Fit "normal", "gumbel" or "gumbel_min", which take either sign'
            f"{f', or give {ends}' if ends else ''}. Give a value under a detection limit as below=."
        )


class _GridBasis(DataBasis):
    """A family whose parameters are functions of coordinates, in which the posterior is compact and nearly round."""

    def __init__(self, family: type[Distribution], data: Measurements, known: dict[str, float]) -> None:
        from scipy.optimize import minimize

        self.sample, self.description, self._known = object(), data.description, known
        box = self._first_box(data)
        rows, counts = condensed(data)
        self.dimension, member = len(box), self._member(family, box.mean(axis=1))

        def log_likelihood(coordinates: Floats) -> Floats:
            with np.errstate(all="ignore"):
                return rows.log_likelihood(with_arrays(member, **self._parameters(coordinates.T[..., None])), counts)

        self._posterior = GridPosterior(lambda each: log_likelihood(each) + self._log_prior(each.T), box)
        starts = self._posterior(np.vstack([np.zeros(len(box)), np.eye(len(box))]))
        options = {"initial_simplex": starts, "xatol": 1e-7, "fatol": 1e-10}
        peak = minimize(lambda each: -log_likelihood(each[None])[0], starts[0], method="Nelder-Mead", options=options)
        self.distribution = self._member(family, peak.x)
        self._estimates = dict(self.distribution.parameters)
        self.distribution._basis = self

    def _member(self, family: type[Distribution], coordinates: Floats) -> Distribution:
        return family(**{name: float(each) for name, each in self._parameters(coordinates).items()}, **self._known)

    def varied(self, distribution: D, scores: Floats) -> D:
        drawn, own = self._parameters(self._posterior(scores).T[..., None]), vars(distribution)
        return with_arrays(distribution, **{key: own[key] * drawn[key] / self._estimates[key] for key in drawn})

    @abstractmethod
    def _first_box(self, data: Measurements) -> Floats:
        """Set the origin of the coordinates from the data, and guess at their ranges."""

    @abstractmethod
    def _parameters(self, coordinates: Floats) -> dict[str, Any]: ...

    @abstractmethod
    def _log_prior(self, coordinates: Floats) -> Floats:
        """The prior's density in the coordinates."""


class _GammaBasis(_GridBasis):
    """The prior is flat in the logarithms of the mean and the cov. The first coordinate is in units of the cov."""

    def _first_box(self, data: Measurements) -> Floats:
        values = data.ends - self._known.get("location", 0.0)
        self._mean = values.mean()
        return floats([[0], [math.log(values.std() / self._mean)]]) + floats([-8, 8]) / math.sqrt(len(data))

    def _parameters(self, coordinates: Floats) -> dict[str, Any]:
        cov = np.exp(coordinates[1])
        return {"shape": cov**-2, "scale": self._mean * np.exp(coordinates[0] * cov) * cov**2}

    def _log_prior(self, coordinates: Floats) -> Floats:
        return floats(coordinates[1])


class _BetaBasis(_GridBasis):
    """The prior is flat in the log odds of the mean and in ln(a + b)."""

    def _first_box(self, data: Measurements) -> Floats:
        lower, upper = self._known.get("lower", 0.0), self._known.get("upper", 1.0)
        values = np.clip((data.ends - lower) / (upper - lower), 0, 1)
        self._mean = values.mean()
        spread = values.std() / math.sqrt(self._mean * (1 - self._mean))
        return floats([[0], [math.log(spread)]]) + floats([-8, 8]) / math.sqrt(len(data))

    def _parameters(self, coordinates: Floats) -> dict[str, Any]:
        odds = logit(self._mean) + coordinates[0] * np.exp(self._log_prior(coordinates))
        total = np.exp(-2 * coordinates[1])
        return {"a": total * expit(odds), "b": total * expit(-odds)}

    def _log_prior(self, coordinates: Floats) -> Floats:
        return floats(-(np.logaddexp(0, -2 * coordinates[1]) + math.log(self._mean * (1 - self._mean))) / 2)


class _UniformBasis(_GridBasis):
    """The coordinates are the logarithms of the gaps from the data to each end, and the prior is 1 / width."""

    def _first_box(self, data: Measurements) -> Floats:
        self._ends = data.upper.min(), data.lower.max()
        return floats([[-14, 6], [-14, 6]]) - math.log(len(data))

    def _parameters(self, coordinates: Floats) -> dict[str, Any]:
        gaps = (self._ends[1] - self._ends[0]) * np.maximum(np.exp(coordinates[:2]), _LEAST_GAP)
        return {"lower": self._ends[0] - gaps[0], "upper": self._ends[1] + gaps[1]}

    def _log_prior(self, coordinates: Floats) -> Floats:
        return floats(coordinates[:2].sum(axis=0) - np.log1p(np.exp(coordinates[:2]).sum(axis=0)))

    def varied(self, distribution: D, scores: Floats) -> D:
        # The first two scores are turned, so that they move the location and the width as those of other fits do.
        turned = np.column_stack([scores[:, :2] @ floats([[-1, 1], [1, 1]]) / math.sqrt(2), scores[:, 2:]])
        drawn, own, fitted = self._parameters(self._posterior(turned).T[..., None]), vars(distribution), self._estimates
        stretch = own["_width"] / (fitted["upper"] - fitted["lower"])
        return with_arrays(distribution, **{key: own[key] + stretch * (drawn[key] - fitted[key]) for key in drawn})


class _TriangularBasis(_UniformBasis):
    """The third coordinate is the log odds of the mode's place between the ends, in which place the prior is flat."""

    def _first_box(self, data: Measurements) -> Floats:
        return np.vstack([super()._first_box(data) + math.log(len(data)) / 2, [-8, 8]])

    def _parameters(self, coordinates: Floats) -> dict[str, Any]:
        ends = super()._parameters(coordinates)
        mode = ends["lower"] + expit(coordinates[2]) * (ends["upper"] - ends["lower"])
        return ends | {"mode": np.minimum(mode, ends["upper"])}

    def _log_prior(self, coordinates: Floats) -> Floats:
        return floats(
            super()._log_prior(coordinates) - np.abs(coordinates[2]) - 2 * np.log1p(np.exp(-np.abs(coordinates[2])))
        )


_ON_A_GRID: dict[str, type[_GridBasis]] = {
    "gamma": _GammaBasis,
    "beta": _BetaBasis,
    "uniform": _UniformBasis,
    "triangular": _TriangularBasis,
}
