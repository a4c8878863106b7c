"""Many members of one family at once: a distribution whose parameters are arrays, which broadcast with its values."""

import copy
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from scipy import special

from psam.base.arrays import Floats, floats

D = TypeVar("D")

# Weibull shapes that span a cov from 1e-6 to 1e6, close enough for Newton's method to finish in two steps.
_LOG_SHAPES = np.linspace(-3.2, 14, 400)


def with_arrays(distribution: D, **parameters: Any) -> D:
    """A copy with these attributes in place of its own. Only its density, CDF and quantiles follow them."""
    many: Any = copy.copy(distribution)
    vars(many).update(parameters, _many=True)
    if "lower" in parameters:
        many.support, many._width = (many.lower, many.upper), many.upper - many.lower
    if "mode" in parameters:
        many._rise, many._fall = (many.mode - many.lower) / many._width, (many.upper - many.mode) / many._width
    if "location" in parameters and hasattr(many, "shape"):
        many.support = many.location, math.inf
    return many  # type: ignore[no-any-return]


def only_member(many: Any) -> Any:
    """A distribution whose arrays have one row, with numbers in their place, also in any that it is made from."""
    if isinstance(many, np.ndarray) and many.shape == (1, 1):
        return many.item()
    if isinstance(many, list | tuple):
        return type(many)(map(only_member, many))
    if not getattr(many, "_many", False):
        return many
    member = copy.copy(many)
    vars(member).update({name: only_member(each) for name, each in vars(many).items()}, _many=False)
    return member


def own_parameters(family: str, given: Mapping[str, Any]) -> dict[str, Floats]:
    """A family's own parameters, from arrays of any arguments that its constructor takes. NaN where one is invalid."""
    given = dict(given)
    if "cov" in given:
        given["std"] = given.pop("cov") * np.abs(given["mean"])
    own = _converted(family, given) if "mean" in given or "rate" in given else given
    if family == "Triangular":
        own.setdefault("mode", (own["lower"] + own["upper"]) / 2)
    if family == "Beta":
        own = {"lower": 0.0, "upper": 1.0} | own
    valid = np.isfinite(sum(own.values())) & (own.get("lower", -np.inf) < own.get("upper", np.inf))
    for name in {"std", "sigma", "shape", "scale", "a", "b"} & (given | own).keys():
        valid = valid & ((given | own)[name] > 0)
    if "mode" in own:
        valid = valid & (own["lower"] <= own["mode"]) & (own["mode"] <= own["upper"])
    return {name: np.where(valid, value, np.nan) for name, value in own.items()}


def _converted(family: str, given: dict[str, Any]) -> dict[str, Any]:
    mean, std, location = given.get("mean", 0.0), given.get("std", 0.0), given.get("location", 0.0)
    match family:
        case "Normal":
            return given
        case "Lognormal":
            variance = np.log1p((std / mean) ** 2)
            return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}
        case "Gumbel" | "GumbelMin":
            scale = std * math.sqrt(6) / math.pi
            return {"location": mean + (-1 if family == "Gumbel" else 1) * np.euler_gamma * scale, "scale": scale}
        case "Exponential" if "std" in given:
            return {"scale": std, "location": mean - std}
        case "Exponential":
            return {"scale": 1 / given["rate"] if "rate" in given else mean - location, "location": location}
        case "Gamma":
            return {"shape": ((mean - location) / std) ** 2, "scale": std**2 / (mean - location), "location": location}
        case "Weibull":
            shape = _weibull_shape(floats(std / (mean - location)))
            return {"shape": shape, "scale": (mean - location) / special.gamma(1 + 1 / shape), "location": location}
        case "Beta":
            lower, upper = given.get("lower", 0.0), given.get("upper", 1.0)
            total = ((mean - lower) * (upper - mean) / std**2 - 1) / (upper - lower)
            return {"a": total * (mean - lower), "b": total * (upper - mean), "lower": lower, "upper": upper}
    reach = std * math.sqrt(3 if family == "Uniform" else 6)
    return {"lower": mean - reach, "upper": mean + reach}


def _weibull_shape(cov: Floats) -> Floats:
    def log_ratio(inverse: Floats) -> Floats:
        return floats(special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse))

    wanted, known = np.log1p(cov**2), -_LOG_SHAPES[::-1]
    inverse = np.exp(np.interp(np.log(wanted), np.log(log_ratio(np.exp(known))), known, left=np.nan, right=np.nan))
    for _ in range(2):
        inverse -= (log_ratio(inverse) - wanted) / 2 / (special.psi(1 + 2 * inverse) - special.psi(1 + inverse))
    return floats(1 / inverse)
