"""The probability of detection (POD) against crack size, fitted to hits and misses."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from psam.base import array_checks, checks
from psam.base.arrays import Bools, Floats, floats, unwrapped
from psam.base.results import Result, announce
from psam.base.tables import Table, cell_text
from psam.errors import InputError, NoEstimateError

#: Each link's CDF, the logarithm of it, its inverse, and the logarithm of its density. Both links are symmetric.
_LINKS: dict[str, tuple[Any, Any, Any, Any]] = {
    "probit": (special.ndtr, special.log_ndtr, special.ndtri, lambda z: -(z**2 + math.log(2 * math.pi)) / 2),
    "logit": (special.expit, special.log_expit, special.logit, lambda z: special.log_expit(z) + special.log_expit(-z)),
}
#: MIL-HDBK-1823A asks for at least this many targeted sites in a hit/miss test.
_ENOUGH_TRIALS = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class PodFit(Result):
    """A fitted detection curve, POD = F((x - mu) / sigma), where x is the size or its logarithm.

    Call it with sizes to get their POD, or give it to an `Inspection`.

    Attributes
    ----------
    link, log_size
        Whether F is the normal or the logistic CDF, and whether x is the logarithm of size.
    mu, sigma
        The estimates, on the scale of x.
    a50, a90
        The sizes that are found with a probability of 0.5 and of 0.9.
    a90_95
        The one-sided 95% upper bound on `a90`, by likelihood ratio.
    a90_975
        The one-sided 97.5% bound, which is the upper end of a two-sided 95% interval. The handbook's own examples
        print this as "a90/95".
    a90_95_wald
        The one-sided 95% bound by the delta method, which is too low on small samples.
    deviance
        Minus twice the log-likelihood, for comparing links on the same data.
    covariance
        That of b0 and b1 in POD = F(b0 + b1 * x), from the expected information.
    sizes, hits
        The data.
    """

    method: str = "fit_pod"
    link: str
    log_size: bool
    mu: float
    sigma: float
    a50: float
    a90: float
    a90_95: float
    a90_975: float
    a90_95_wald: float
    deviance: float
    covariance: Floats
    sizes: Floats = dataclasses.field(repr=False)
    hits: Bools = dataclasses.field(repr=False)

    _title = "Probability of detection"
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __call__(self, size: ArrayLike) -> Any:
        (sizes,) = array_checks.checked("zero or more", size=size)
        with np.errstate(divide="ignore"):
            return unwrapped(_LINKS[self.link][0](((np.log(sizes) if self.log_size else sizes) - self.mu) / self.sigma))

    def headline(self) -> str:
        bound = f"below {cell_text(self.a90_95)} with 95% confidence (one-sided, by likelihood ratio)"
        return f"a90 = {cell_text(self.a90)}, and is {bound}"

    def tables(self) -> list[Table]:
        rows = [
            ["a50", self.a50],
            ["a90", self.a90],
            ["a90/95: one-sided 95%, by likelihood ratio", self.a90_95],
            ["one-sided 97.5%, by likelihood ratio", self.a90_975],
            ["one-sided 95%, by the delta method", self.a90_95_wald],
        ]
        note = (
            f"A {self.link} in {'the logarithm of ' * self.log_size}size, with mu = {cell_text(self.mu)} and sigma = "
            f"{cell_text(self.sigma)}, on {self.hits.sum():,} hits in {len(self.hits):,} trials. The examples of "
            'MIL-HDBK-1823A give the 97.5% bound as "a90/95".'
        )
        return [Table("Sizes", ["size", "value"], rows, note)]


def fit_pod(
    sizes: ArrayLike, hits: ArrayLike, *, link: Literal["probit", "logit"] = "probit", log_size: bool = True
) -> PodFit:
    """Fit a detection curve to hit/miss data by maximum likelihood.

    Parameters
    ----------
    sizes
        The size of the crack in each trial.
    hits
        For each trial, 1 or True if the crack was found, and 0 or False if it was missed.
    link
        The curve's shape: the normal CDF or the logistic one, whose upper tail is heavier.
    log_size
        Whether the curve is in the logarithm of size. If it is not, a crack of no size has a POD above 0.

    Returns
    -------
    PodFit

    Raises
    ------
    NoEstimateError
        If the hits and the misses do not overlap in size, or if larger cracks are not found more often.

    References
    ----------
    MIL-HDBK-1823A (2009), Nondestructive evaluation system reliability assessment, appendix G.

    Examples
    --------
    >>> sizes, hits = [1] * 20 + [4] * 20 + [16] * 20, [1] * 2 + [0] * 20 + [1] * 38
    >>> round(fit_pod(sizes, hits).a50, 1)
    2.0
    """
    checks.choice("link", link, _LINKS)
    lengths, marks = array_checks.positives("sizes", sizes), np.asarray(hits)
    flags = array_checks.column("hits", marks.astype(float) if marks.dtype == bool else hits)
    if len(flags) != len(lengths):
        raise InputError(f"There are {len(lengths):,} sizes but {len(flags):,} hits and misses.")
    found = array_checks.require("hits", flags, (flags == 0) | (flags == 1), "1 for a hit or 0 for a miss") == 1
    _check_overlap(lengths, found)
    x = np.log(lengths) if checks.flag("log_size", log_size) else lengths
    likelihood = _HitMissLikelihood((x - x.mean()) / x.std(), found, link)
    if likelihood.slope <= 0:
        raise NoEstimateError("Larger cracks are not found more often. Check that 1 marks a hit and 0 a miss.")

    def size(standard: float) -> float:
        with np.errstate(over="ignore"):
            return float((np.exp if log_size else float)(x.mean() + x.std() * standard))

    to_b = floats([[1, -x.mean() / x.std()], [0, 1 / x.std()]])
    result = PodFit(
        link=link,
        log_size=log_size,
        mu=float(x.mean() + x.std() * likelihood.position(0.5)),
        sigma=float(x.std() / likelihood.slope),
        a50=size(likelihood.position(0.5)),
        a90=size(likelihood.position(0.9)),
        a90_95=size(likelihood.likelihood_bound(0.95)),
        a90_975=size(likelihood.likelihood_bound(0.975)),
        a90_95_wald=size(likelihood.wald_bound(0.95)),
        deviance=likelihood.least_deviance,
        covariance=to_b @ likelihood.covariance @ to_b.T,
        sizes=lengths,
        hits=found,
    )
    return announce(dataclasses.replace(result, warnings=tuple(_warnings(result))))


def _check_overlap(sizes: Floats, found: Bools) -> None:
    if found.all() or not found.any():
        raise NoEstimateError(f"Every crack was {'found' if found.all() else 'missed'}. A curve needs hits and misses.")
    if sizes[~found].max() <= sizes[found].min():
        raise NoEstimateError(
            f"The data are separated: no miss is larger than {sizes[~found].max():g}, and no hit is smaller than "
            f"{sizes[found].min():g}. A step fits best, so the curve has no slope to estimate. Test more cracks of "
            "about that size."
        )
    if sizes[found].max() <= sizes[~found].min():
        raise NoEstimateError("Every miss is at least as large as every hit. Check that 1 marks a hit and 0 a miss.")


def _warnings(fit: PodFit) -> Iterator[str]:
    if len(fit.hits) < _ENOUGH_TRIALS:
        yield f"{len(fit.hits)} trials are fewer than the {_ENOUGH_TRIALS} that the bounds need (MIL-HDBK-1823A)."
    if fit.a90_95 > fit.sizes.max():
        yield f"The bound on a90 lies beyond the largest crack tested, {fit.sizes.max():g}. Test larger cracks."
    if (unlikely := ~fit.hits & (fit(fit.sizes) > 1 - 0.01 / len(fit.hits))).any():
        yield (
            f"A crack of {fit.sizes[unlikely].max():g} was missed, which the curve all but rules out. The true POD may "
            "level off below 1: give the Inspection a share."
        )


class _HitMissLikelihood:
    """The likelihood of POD = F(intercept + slope * x), at its maximum."""

    def __init__(self, x: Floats, found: Bools, link: str) -> None:
        _, self._log_cdf, self._inverse, self._log_density = _LINKS[link]
        self._x, self._signs, terms = x, np.where(found, 1.0, -1.0), np.vander(x, 2, increasing=True)
        estimate = np.zeros(2)
        for _ in range(200):  # Fisher's scoring, with each step halved until it lowers the deviance.
            z = terms @ estimate
            weights = np.exp(2 * self._log_density(z) - self._log_cdf(z) - self._log_cdf(-z))
            self.covariance = np.linalg.inv(terms.T * weights @ terms)
            scores = self._signs * np.exp(self._log_density(z) - self._log_cdf(self._signs * z))
            step = self.covariance @ (scores @ terms)
            while self._deviance(terms @ (estimate + step)) > self._deviance(z) + 1e-12:
                step /= 2
            estimate += step
            if np.abs(step).max() < 1e-10 * (1 + np.abs(estimate).max()):
                break
        self.intercept, self.slope = estimate
        self.least_deviance = self._deviance(terms @ estimate)

    def position(self, pod: float) -> float:
        """The x at which cracks are found with this probability."""
        return float((self._inverse(pod) - self.intercept) / self.slope)

    def wald_bound(self, confidence: float) -> float:
        gradient = floats([1, self.position(0.9)]) / self.slope
        return float(self.position(0.9) + special.ndtri(confidence) * np.sqrt(gradient @ self.covariance @ gradient))

    def likelihood_bound(self, confidence: float) -> float:
        """The x for a POD of 0.9 at which the profile deviance has risen by the square of the normal quantile."""

        def excess(position: float) -> float:
            profile = optimize.minimize_scalar(
                lambda log_slope: self._deviance(self._inverse(0.9) + math.exp(log_slope) * (self._x - position)),
                bounds=(math.log(self.slope) - 30, math.log(self.slope) + 5),
                options={"xatol": 1e-9},
            )
            return float(profile.fun - self.least_deviance - special.ndtri(confidence) ** 2)

        start = self.position(0.9)
        # Where the data do not rule out a flat curve, no size is a bound.
        beyond = next((start + 2.0**k for k in range(-3, 20) if excess(start + 2.0**k) > 0), math.inf)
        return float(optimize.brentq(excess, start, beyond, xtol=1e-10)) if beyond < math.inf else beyond

    def _deviance(self, z: Floats) -> float:
        return float(-2 * self._log_cdf(self._signs * z).sum())
