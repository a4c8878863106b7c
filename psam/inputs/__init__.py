"""Distributions, correlation, and the map to standard normal space."""

from psam.inputs.bounded import Beta, Triangular, Uniform
from psam.inputs.dependence.conditional import Conditional
from psam.inputs.distribution import Distribution
from psam.inputs.field import Field
from psam.inputs.joint import Inputs
from psam.inputs.positive import Exponential, Gamma, Lognormal, Weibull
from psam.inputs.scipy_adapter import as_distribution
from psam.inputs.truncated import Truncated
from psam.inputs.unbounded import Gumbel, GumbelMin, Normal

__all__ = [
    "Beta",
    "Conditional",
    "Distribution",
    "Exponential",
    "Field",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "Inputs",
    "Lognormal",
    "Normal",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "as_distribution",
]
