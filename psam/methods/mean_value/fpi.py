"""Fast probability integration: a response's whole CDF from a few runs (Wu, Millwater and Cruse, 1990).

What can be said against the levels that fast probability integration found.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from psam.base import checks
from psam.base.arrays import Bools, Floats, floats
from psam.base.results import announce
from psam.base.tables import cell_text
from psam.errors import ConvergenceError, InputError
from psam.methods.design_point.diagnostics import check_design_point
from psam.methods.design_point.geometry import length, sign_patterns, tangents
from psam.methods.design_point.inverse_form import InverseFormPoints, inverse_form
from psam.methods.design_point.paraboloid import tail_ratio
from psam.methods.design_point.search import require_continuous
from psam.methods.design_point.sqp import DesignPoint
from psam.methods.mean_value.result import FpiResult, Levels
from psam.methods.mean_value.taylor import Quadratic, Stencil
from psam.methods.results import finished
from psam.response.evaluator import Evaluator
from psam.response.response import Quantity, Response

_ADVICE = "Use monte_carlo, or failure_probability at a limit."


def doubts_from_runs(stencil: Stencil, summits: InverseFormPoints, bends: Floats, levels: Levels) -> Iterator[str]:
    """What the runs say against first order."""
    betas = summits.betas
    if stencil.flat:
        yield f"The response is flat along every input near the medians, so FPI has no slope to follow. {_ADVICE}"
    elif names := ", ".join(stencil.turning()):
        yield f"The response turns near the medians along {names}, so FPI sees one of several regions. {_ADVICE}"
    falling = np.sign(betas) * (summits.u * summits.gradients).sum(axis=1) < 0
    if (backward := falling | (levels.values != summits.values)).any():
        yield f"The response turns back at {named(betas, backward)}, so the CDF is wrong there. {_ADVICE}"
    if (curved := (bends < 1 / 1.6) | (bends > 1.6)).any():
        where = named(betas, curved)
        yield f"The response curves so that the tail may be off by a factor of 1.5 or more at {where}. {_ADVICE}"


def twice_off(summits: InverseFormPoints, better: Floats) -> Bools:
    """The levels whose tail probability is out by a factor of two, if the response is really `better` there."""
    with np.errstate(all="ignore"):
        shift = np.abs(better - summits.values) / np.linalg.norm(summits.gradients, axis=1)
    return np.asarray(~(ndtr(-np.abs(summits.betas) - shift) > ndtr(-np.abs(summits.betas)) / 2))


def named(betas: Floats, which: Bools) -> str:
    return "p = " + ", ".join(cell_text(float(p)) for p in ndtr(betas[which]))


def probed_bends(evaluator: Evaluator, summits: InverseFormPoints) -> Floats:
    """The effect of the mean curvature at the outermost levels, from four runs across the tangent plane of each."""
    betas, bends, count = summits.betas, np.ones(len(summits.betas)), evaluator.dimension - 1
    ends = _outermost(summits)
    if not (ends and count):
        return bends
    signs = np.concatenate([sign_patterns(count, 2), -sign_patterns(count, 2)])
    probes = np.concatenate([summits.u[i] + signs @ tangents(summits.u[i] / betas[i]) for i in ends])
    for i, values in zip(ends, np.split(evaluator.probe(probes), len(ends)), strict=True):
        rise = np.nan_to_num(np.clip((values - summits.values[i]) / length(summits.gradients[i]), -1e3, 1e3)).mean()
        bends[i] = tail_ratio(betas[i], np.full(count, -2 * rise / count))
    return bends


def doubts_from_check(evaluator: Evaluator, summits: InverseFormPoints) -> Iterator[str]:
    response = Response(evaluator.quantity)
    for i in _outermost(summits):
        beta, u = summits.betas[i], summits.u[i]
        beyond = Evaluator((response.above if beta > 0 else response.below)(summits.values[i]), evaluator.ledger)
        beyond.noise = evaluator.noise
        point = DesignPoint(u, abs(beta), u / abs(beta), length(summits.gradients[i]))
        if doubts := check_design_point(beyond, point).doubts(
            evaluator.inputs, abs(beta), words=("tail", "the tail probability")
        ):
            yield f"First order cannot be trusted at p = {cell_text(float(ndtr(beta)))}: {'; '.join(doubts)}. {_ADVICE}"


def _outermost(summits: InverseFormPoints) -> list[int]:
    ends = dict.fromkeys((0, len(summits.betas) - 1))
    return [i for i in ends if summits.betas[i] and summits.settled[i] and summits.gradients[i].any()]


PROBABILITIES = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


def fpi(
    response: Response,
    *,
    probabilities: ArrayLike = PROBABILITIES,
    method: Literal["mv", "amv", "amv+"] = "amv+",
    check: bool | None = None,
) -> FpiResult:
    """A response's quantiles, each the extreme that it reaches at that level's distance from the medians.

    "mv" takes the response to be linear, in 2n + 1 runs. "amv" finds each level's point on the quadratic through those
    runs and runs the model there. "amv+" goes on from that point until it stays, which is inverse FORM. Where two
    levels are too far apart for the CDF to be drawn between them, another is put in; "amv" keeps to its runs,
    and warns.

    All three are of first order, and warn of the curvature that they see. With `check`, "amv+" also gives its outermost
    levels the whole of FORM's check, in 4n + 10 runs each, which looks for other regions too. Formulas always get
    it unless `check` is False.

    >>> import psam
    >>> total = Response("a + b", {"a": psam.Normal(10, 3), "b": psam.Normal(5, 4)})
    >>> round(float(fpi(total).quantile(0.99)), 3)
    26.632
    """
    if not isinstance(response, Quantity):
        raise InputError(f"fpi needs a Response, not a {type(response).__name__}.")
    checks.choice("method", method, ("mv", "amv", "amv+"))
    if check is not None and checks.flag("check", check) and method != "amv+":
        raise InputError(f'check needs the converged levels of "amv+", which "{method}" does not have.')
    asked = floats(checks.levels("probabilities", probabilities))
    betas = np.unique(np.append(ndtri(asked), 0.0))
    evaluator = Evaluator(response)
    require_continuous(evaluator)
    stencil = Stencil.run(evaluator)
    if evaluator.pass_fail or (stencil.flat and method != "amv+"):
        raise ConvergenceError(f"FPI found no slope: {response.name} is flat around the medians. Use monte_carlo.")
    if method == "amv+" and not evaluator.exact:
        _step_past_noise(stencil)
    summits, levels, doubts = _bridged(_METHODS[method], stencil, betas, may_add=method != "amv")
    checked = method == "amv+" and (evaluator.exact if check is None else bool(check))
    if checked and not doubts:
        doubts += doubts_from_check(evaluator, summits)
    at = np.searchsorted(levels.betas, ndtri(asked))
    result = finished(
        FpiResult,
        evaluator,
        method="fpi",
        variant=method,
        checked=checked,
        probabilities=tuple(asked.tolist()),
        quantiles=tuple(levels.values[at].tolist()),
        design_points=tuple(map(response.inputs.by_name, response.inputs.from_standard(summits.u[at]))),
        unit=response.unit,
        warnings=doubts,
        _levels=levels,
    )
    return announce(result)


# Each method gives the levels; what curvature would multiply each one's tail probability by; and its own doubts.
_Found = tuple[InverseFormPoints, Floats, list[str]]
_Method = Callable[[Stencil, Floats], _Found]


def _bridged(
    method: _Method, stencil: Stencil, betas: Floats, *, may_add: bool
) -> tuple[InverseFormPoints, Levels, list[str]]:
    """The levels, with more put in wherever the curve between two would be a guess. No run is made twice."""
    summits, levels, doubts = _solved(method, stencil, betas)
    while (rough := levels.curve.rough).any():
        middles = (levels.betas[:-1] + levels.betas[1:]) / 2
        if may_add:
            with suppress(ConvergenceError):
                summits, levels, doubts = _solved(method, stencil, np.union1d(levels.betas, middles[rough]))
                continue
        advice = "Use monte_carlo." if may_add else "Ask for more probabilities."
        doubts.append(f"The CDF is a guess between its levels near {named(middles, rough)}. {advice}")
        break
    return summits, levels, doubts


def _solved(method: _Method, stencil: Stencil, betas: Floats) -> tuple[InverseFormPoints, Levels, list[str]]:
    summits, bends, doubts = method(stencil, betas)
    if not (found := summits.settled & np.isfinite(summits.values)).all():
        place, runs = named(betas, ~found), stencil.evaluator.runs
        failed = stencil.evaluator.ledger.failed.summary()
        cause = f", of which {failed.count} failed, with {failed.whereabouts()}" if failed else ""
        raise ConvergenceError(f"FPI did not settle at {place}, in {runs} runs{cause}. Use monte_carlo.")
    levels = _levels(summits)
    return summits, levels, [*doubts, *doubts_from_runs(stencil, summits, bends, levels)]


def _step_past_noise(stencil: Stencil) -> None:
    """Widen the differences until the gradient at the medians agrees with a quadratic's, or with the one before."""
    evaluator, origin = stencil.evaluator, np.zeros(stencil.evaluator.dimension)
    expected = [quadratic.gradient(origin) for quadratic in stencil.quadratics()]
    while True:
        gradient = evaluator.gradient(origin)
        if any(length(gradient - each) <= 0.02 * length(each) for each in expected) or not evaluator.coarsen():
            return
        expected.append(gradient)


def _mean_value(stencil: Stencil, betas: Floats) -> _Found:
    quadratics, summits = stencil.quadratics(), stencil.quadratics()[0].linear().summits(betas)
    off = np.zeros(len(betas), dtype=bool)
    for quadratic in quadratics[:1] if quadratics[0].crookedness < 1e-3 else quadratics:
        off |= twice_off(summits, quadratic.predict(summits.u))
    doubt = f'The response may not be linear enough for "mv" at {named(betas, off)}. Use "amv+".'
    return summits, floats([*map(quadratics[0].bend, betas, summits.u)]), [doubt] if off.any() else []


def _advanced(stencil: Stencil, betas: Floats) -> _Found:
    summits, quadratic = _corrected(stencil, betas)
    # The run corrects the prediction, and leaves an error of about the square of what it corrected.
    off = np.abs(quadratic.predict(summits.u) - summits.values) > 0.2 * np.abs(summits.values - stencil.median)
    off &= betas != 0
    doubt = f'The response is far from its quadratic at {named(betas, off)}, so "amv" may be off. Use "amv+".'
    return summits, floats([*map(quadratic.bend, betas, summits.u)]), [doubt] if off.any() else []


def _iterated(stencil: Stencil, betas: Floats) -> _Found:
    evaluator = stencil.evaluator
    start, quadratic = _corrected(stencil, betas)

    def aim(beta: float, u: Floats, w: float, gradient: Floats) -> Floats:
        return floats(quadratic.through(u, w, gradient).summits(floats([beta]), u[None]).u[0])

    def tolerance() -> float:
        return 1e-3 if evaluator.exact else max(0.05, evaluator.step / 5)

    summits = inverse_form(betas, start.u, evaluator.probe, evaluator.gradients, aim, tolerance)
    return summits, probed_bends(evaluator, summits), []


_METHODS = {"mv": _mean_value, "amv": _advanced, "amv+": _iterated}


def _corrected(stencil: Stencil, betas: Floats) -> tuple[InverseFormPoints, Quadratic]:
    """The quadratic's levels, with a run at each. One goes first, to tell which quadratic predicts better."""
    evaluator, quadratics = stencil.evaluator, sorted(stencil.quadratics(), key=lambda each: each.crookedness)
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


def _levels(summits: InverseFormPoints) -> Levels:
    betas, median = summits.betas, int(np.searchsorted(summits.betas, 0))
    values = summits.values.copy()
    values[median:] = np.maximum.accumulate(values[median:])
    values[median::-1] = np.minimum.accumulate(values[median::-1])
    directions = summits.u / np.where(betas == 0, 1, betas)[:, None]
    directions[median] = summits.gradients[median] / (length(summits.gradients[median]) or 1)
    slopes = np.maximum((directions * summits.gradients).sum(axis=1), 0)
    return Levels(betas, values, slopes, directions)
