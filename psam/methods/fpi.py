"""Fast probability integration: a response's whole CDF from a few runs (Wu, Millwater and Cruse, 1990)."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from psam.base import checks
from psam.base.arrays import Bools, Floats, floats
from psam.base.results import announce
from psam.base.tables import cell_text
from psam.errors import ConvergenceError, InputError
from psam.methods.fpi_result import FpiResult, Levels
from psam.methods.geometry import length, sign_patterns, tangents
from psam.methods.paraboloid import tail_ratio
from psam.methods.quadratic import Quadratic, Stencil
from psam.methods.results import finished
from psam.methods.search import require_continuous
from psam.methods.sphere import Summits, climb
from psam.response.evaluator import Evaluator
from psam.response.quantity import Quantity
from psam.response.response import Response

PROBABILITIES = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def fpi(
    response: Response, *, probabilities: ArrayLike = PROBABILITIES, method: Literal["mv", "amv", "amv+"] = "amv+"
) -> FpiResult:
    """A response's quantiles, each the extreme that it reaches at that level's distance from the medians.

    "mv" takes the response to be linear, in 2n + 1 runs. "amv" finds each level's point on the quadratic through those
    runs and runs the model there. "amv+" goes on from that point until it stays, which is inverse FORM.

    >>> import psam
    >>> total = Response("a + b", {"a": psam.Normal(10, 3), "b": psam.Normal(5, 4)})
    >>> round(float(fpi(total).quantile(0.99)), 3)
    26.632
    """
    if not isinstance(response, Quantity):
        raise InputError(f"fpi needs a Response, not a {type(response).__name__}.")
    checks.choice("method", method, ("mv", "amv", "amv+"))
    asked = floats(checks.levels("probabilities", probabilities))
    betas = np.unique(np.append(ndtri(asked), 0.0))
    evaluator = Evaluator(response)
    require_continuous(evaluator)
    stencil = Stencil.run(evaluator)
    if evaluator.pass_fail or (stencil.flat and method != "amv+"):
        raise ConvergenceError(f"FPI found no slope: {response.name} is flat around the medians. Use monte_carlo.")
    summits, bends, doubts = _METHODS[method](stencil, betas)
    if not (found := summits.settled & np.isfinite(summits.values)).all():
        raise ConvergenceError(
            f"FPI did not settle at {_named(betas, ~found)}, in {evaluator.runs} runs. Use monte_carlo."
        )
    levels = _levels(summits)
    doubts += _doubts(stencil, summits, bends, levels)
    at = np.searchsorted(betas, ndtri(asked))
    result = finished(
        FpiResult,
        evaluator,
        method="fpi",
        variant=method,
        probabilities=tuple(asked.tolist()),
        quantiles=tuple(levels.values[at].tolist()),
        design_points=tuple(map(response.inputs.by_name, response.inputs.from_standard(summits.u[at]))),
        unit=response.unit,
        warnings=doubts,
        _levels=levels,
    )
    return announce(result)


# Each method gives the levels; what curvature would multiply each one's tail probability by; and its own doubts.
_Found = tuple[Summits, Floats, list[str]]


def _mean_value(stencil: Stencil, betas: Floats) -> _Found:
    quadratics, summits = stencil.quadratics(), stencil.quadratics()[0].linear().summits(betas)
    off = np.zeros(len(betas), dtype=bool)
    for quadratic in quadratics[:1] if stencil.straight else quadratics:
        off |= _twice_off(summits, quadratic.predict(summits.u))
    doubt = f'The response may not be linear enough for "mv" at {_named(betas, off)}. Use "amv+".'
    return summits, floats([*map(quadratics[0].bend, betas, summits.u)]), [doubt] if off.any() else []


def _advanced(stencil: Stencil, betas: Floats) -> _Found:
    summits, quadratic = _corrected(stencil, betas)
    # The run corrects the prediction, and leaves an error of about the square of what it corrected.
    off = np.abs(quadratic.predict(summits.u) - summits.values) > 0.2 * np.abs(summits.values - stencil.median)
    off &= betas != 0
    doubt = f'The response is far from its quadratic at {_named(betas, off)}, so "amv" may be off. Use "amv+".'
    return summits, floats([*map(quadratic.bend, betas, summits.u)]), [doubt] if off.any() else []


def _iterated(stencil: Stencil, betas: Floats) -> _Found:
    evaluator = stencil.evaluator
    start, quadratic = _corrected(stencil, betas)

    def aim(beta: float, u: Floats, w: float, gradient: Floats) -> Floats:
        return floats(quadratic.through(u, w, gradient).summits(floats([beta]), u[None]).u[0])

    def tolerance() -> float:
        return 1e-3 if evaluator.exact else max(0.03, evaluator.step / 5)

    summits = climb(betas, start.u, evaluator.probe, evaluator.gradients, aim, tolerance)
    return summits, _probed_bends(evaluator, summits), []


_METHODS = {"mv": _mean_value, "amv": _advanced, "amv+": _iterated}


def _corrected(stencil: Stencil, betas: Floats) -> tuple[Summits, Quadratic]:
    """The quadratic's levels, with a run at each. One goes ahead of the rest, to tell which quadratic predicts better."""
    evaluator, quadratics = stencil.evaluator, stencil.quadratics()
    # Near the median the quadratics agree, and far from it the worse one would cost the most.
    scout = int(np.where(betas == 0, np.inf, np.abs(np.abs(betas) - 2)).argmin())
    first = quadratics[0].summits(betas[[scout]]).u
    seen = evaluator.values(first, remember=True)[0] if betas[scout] else stencil.median
    quadratic = min(quadratics, key=lambda each: abs(each.predict(first)[0] - seen))
    summits = quadratic.summits(betas)
    summits.u[scout], summits.values, summits.settled[:] = first[0], np.where(betas == 0, stencil.median, seen), True
    rest = (betas != 0) & (np.arange(len(betas)) != scout)
    summits.values[rest] = evaluator.values(summits.u[rest], remember=True)
    return summits, quadratic


def _probed_bends(evaluator: Evaluator, summits: Summits) -> Floats:
    """The effect of the mean curvature at the outermost levels, from four runs across the tangent plane of each."""
    betas, bends, count = summits.betas, np.ones(len(summits.betas)), evaluator.dimension - 1
    ends = [
        i for i in dict.fromkeys((0, len(betas) - 1)) if betas[i] and summits.settled[i] and summits.gradients[i].any()
    ]
    if not (ends and count):
        return bends
    signs = np.concatenate([sign_patterns(count, 2), -sign_patterns(count, 2)])
    probes = np.concatenate([summits.u[i] + signs @ tangents(summits.u[i] / betas[i]) for i in ends])
    for i, values in zip(ends, np.split(evaluator.probe(probes), len(ends)), strict=True):
        rise = np.nan_to_num(np.clip((values - summits.values[i]) / length(summits.gradients[i]), -1e3, 1e3)).mean()
        bends[i] = tail_ratio(betas[i], np.full(count, -2 * rise / count))
    return bends


def _levels(summits: Summits) -> Levels:
    betas, median = summits.betas, int(np.searchsorted(summits.betas, 0))
    values = summits.values.copy()
    values[median:], values[median::-1] = (
        np.maximum.accumulate(values[median:]),
        np.minimum.accumulate(values[median::-1]),
    )
    directions = summits.u / np.where(betas == 0, 1, betas)[:, None]
    directions[median] = summits.gradients[median] / (length(summits.gradients[median]) or 1)
    slopes = np.maximum((directions * summits.gradients).sum(axis=1), 0)
    return Levels(betas, values, slopes, directions)


def _doubts(stencil: Stencil, summits: Summits, bends: Floats, levels: Levels) -> Iterator[str]:
    """What the runs say against first order."""
    betas, advice = summits.betas, "Use monte_carlo, or failure_probability at a limit."
    if stencil.flat or stencil.turning():
        along = f" along {', '.join(stencil.turning())}" if stencil.turning() else ""
        yield f"The response turns near the medians{along}, so a level has several regions and FPI sees one. {advice}"
    if (backward := levels.values != summits.values).any():
        yield f"The response turns back at {_named(betas, backward)}, where the CDF was held level. {advice}"
    if (curved := (bends < 1 / 1.8) | (bends > 1.8)).any():
        yield f"The response curves so that the tail probability may be off by a factor of two or more at {_named(betas, curved)}. {advice}"


def _twice_off(summits: Summits, better: Floats) -> Bools:
    """The levels whose tail probability is out by a factor of two, if the response is really `better` there."""
    with np.errstate(all="ignore"):
        shift = np.abs(better - summits.values) / np.linalg.norm(summits.gradients, axis=1)
    return np.asarray(~(ndtr(-np.abs(summits.betas) - shift) > ndtr(-np.abs(summits.betas)) / 2))


def _named(betas: Floats, which: Bools) -> str:
    return "p = " + ", ".join(cell_text(float(p)) for p in ndtr(betas[which]))
