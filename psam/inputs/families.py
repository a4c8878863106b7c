"""The families of distributions, by the names that study files give them."""

from psam.inputs.bounded import Beta, Triangular, Uniform
from psam.inputs.distribution import Distribution
from psam.inputs.positive import Exponential, Gamma, Lognormal, Weibull
from psam.inputs.unbounded import Gumbel, GumbelMin, Normal

FAMILIES: dict[str, type[Distribution]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "uniform": Uniform,
    "weibull": Weibull,
    "gumbel": Gumbel,
    "gumbel_min": GumbelMin,
    "gamma": Gamma,
    "exponential": Exponential,
    "beta": Beta,
    "triangular": Triangular,
}
