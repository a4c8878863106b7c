"""The distributions that can be fitted, each a standard one shifted and stretched in time or in its logarithm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.inputs import Distribution, Exponential, Gumbel, GumbelMin, Lognormal, Normal, Weibull
from psam.life.likelihood.kernels import Kernel, LargestExtreme, NormalKernel, SmallestExtreme


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    make: Callable[..., Distribution]
    kernel: Kernel
    logarithmic: bool
    #: The names that the distribution gives to what follows from mu, and from sigma.
    centre: str
    spread: str | None

    @property
    def weibull(self) -> bool:
        """Whether the parameters are exp(mu) and 1 / sigma, not mu and sigma themselves."""
        return self.logarithmic and self.proportional_hazards

    @property
    def proportional_hazards(self) -> bool:
        """Whether a shift of mu multiplies the hazard by the same factor at every age."""
        return isinstance(self.kernel, SmallestExtreme)

    def to_axis(self, time: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(time if np.all(time >= 0) else np.maximum(time, 0)) if self.logarithmic else time

    def to_time(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(y) if self.logarithmic else y

    def centre_from(self, mu: float) -> float:
        return float(self.to_time(np.asarray(mu))) if self.weibull else mu

    def parameters(self, mu: float, sigma: float) -> dict[str, float]:
        """The arguments of the family's distribution."""
        centre = {self.centre: self.centre_from(mu)}
        if self.spread is None:
            return centre
        return {self.spread: 1 / sigma} | centre if self.weibull else centre | {self.spread: sigma}


FAMILIES = {
    each.name: each
    for each in (
        Family("weibull", "Weibull", Weibull, SmallestExtreme(), True, "scale", "shape"),
        Family("weibull3", "Three-parameter Weibull", Weibull, SmallestExtreme(), True, "scale", "shape"),
        Family("lognormal", "Lognormal", Lognormal, NormalKernel(), True, "mu", "sigma"),
        Family("normal", "Normal", Normal, NormalKernel(), False, "mean", "std"),
        Family("exponential", "Exponential", Exponential, SmallestExtreme(), True, "mean", None),
        Family("gumbel_min", "Smallest extreme value", GumbelMin, SmallestExtreme(), False, "location", "scale"),
        Family("gumbel", "Largest extreme value", Gumbel, LargestExtreme(), False, "location", "scale"),
    )
}


def family_named(dist: object) -> Family:
    """The family of that name, in any letter case. In life data, "extreme value" means the smallest."""
    if isinstance(dist, str):
        dist = dist.casefold().replace("-", "_").replace(" ", "_")
    return FAMILIES[checks.choice("dist", "gumbel_min" if dist == "extreme_value" else dist, FAMILIES)]


def logarithmic_family(dist: object) -> Family:
    """The Weibull or the lognormal family, for the models that take no other."""
    return FAMILIES[checks.choice("dist", dist.casefold() if isinstance(dist, str) else dist, ("weibull", "lognormal"))]
