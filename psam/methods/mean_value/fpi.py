"""Fast probability integration: a response's whole CDF from a few runs (Wu, Millwater and Cruse, 1990)."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from psam.base import checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.errors import ConvergenceError, InputError
from psam.methods.design_point.geometry import length
from psam.methods.design_point.inverse_form import InverseFormPoints, inverse_form
from psam.methods.design_point.search import require_continuous
from psam.methods.limited_data.hook import allows_for_data
from psam.methods.mean_value import diagnostics
from psam.methods.mean_value.diagnostics import named
from psam.methods.mean_value.result import FpiResult, Levels
from psam.methods.mean_value.taylor import Quadratic, Stencil
from psam.methods.results import finished
from psam.response.evaluator import Evaluator
from psam.response.response import Quantity, Response
from psam.response.run_counter import RunCounter

# These were chosen by trial on benchmarks/design_points.py and the tests of noisy output.
#: The angles, in radians, within which "amv+" has converged: for a formula, and for any other model.
_FORMULA_TOLERANCE, _TOLERANCE = 1e-3, 0.05
#: With noisy output, that angle is at least this share of the difference step.
_NOISY_TOLERANCE = 0.2
#: Two gradients agree if they differ by less than this fraction of their length.
_AGREEMENT = 0.02
#: The level nearest this beta is run first, to choose between the quadratics.
_FIRST_BETA = 2

PROBABILITIES = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


@analysis
@allows_for_data
def fpi(
    response: Response,
    *,
    probabilities: ArrayLike = PROBABILITIES,
    method: Literal["mv", "amv", "amv+"] = "amv+",
    check: bool | None = None,
    budget: int | None = None,
    seed: int | None = None,
) -> FpiResult:
    """Fast probability integration: a response's quantiles, and the inputs that drive each one.

    The quantile at probability p is the extreme that the response reaches at the distance ndtri(p) from the origin of
    standard space. That is of first order, and a warning says where curvature or a kink puts it in doubt. With a
    `budget`, the quantiles come instead from kriging that is refined at each level, and have intervals.

    Parameters
    ----------
    response
        Every input that it reads must be continuous.
    probabilities
        The levels of the CDF. Where two are too far apart for the curve to be drawn between them, another is put in;
        "amv" warns instead.
    method
        "mv" (mean value) takes the response to be linear, in 2n + 1 runs for n inputs. "amv" (advanced mean value)
        finds each level's point on the quadratic through those runs, and runs the model there. "amv+" iterates from
        that point until it converges, which is inverse FORM.
    check
        Whether "amv+" gives its outermost levels FORM's check, in about 4n + 10 runs each, which also looks for other
        regions. By default it does for a formula, and for any model whose runs show signs of a kink.
    budget
        The most runs, for the answer beyond first order. About 150 suit a model of 5 to 15 inputs.
    seed
        Makes that answer repeatable.

    Returns
    -------
    FpiResult
        The `quantiles`, and the methods `cdf`, `sf`, `pdf`, `quantile` and `alpha`. With a budget it is a
        `CorrectedFpiResult`.

    References
    ----------
    Wu, Millwater and Cruse (1990), Advanced probabilistic structural analysis method for implicit performance
    functions.

    Examples
    --------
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
    evaluator = Evaluator(response, RunCounter(budget))
    require_continuous(evaluator)
    if budget is not None:
        if method != "amv+" or check is not None:
            raise InputError("method and check belong to the first-order answer. Leave them out with a budget.")
        from psam.methods.mean_value.corrected import fpi_by_kriging  # Here, so that first order starts quickly.

        return announce(fpi_by_kriging(evaluator, asked, checks.seed(seed)))
    stencil = Stencil.run(evaluator)
    if evaluator.pass_fail or (stencil.flat and method != "amv+"):
        raise ConvergenceError(f"FPI found no slope: {response.name} is flat around the medians. Use monte_carlo.")
    if method == "amv+" and not evaluator.has_gradient:
        _step_past_noise(stencil)
    found, levels = _with_added_levels(_METHODS[method], stencil, betas, may_add=method != "amv")
    points, doubts = found.points, found.doubts
    kinks = [] if doubts else diagnostics.kinked_inputs(stencil, points, method)
    checked = method == "amv+" and (evaluator.cheap or bool(kinks) or found.irregular if check is None else bool(check))
    if checked and not doubts:
        doubts += diagnostics.from_check(evaluator, points)
    elif kinks:
        doubts.append(diagnostics.kink_warning(kinks, method))
    at = np.searchsorted(levels.betas, ndtri(asked))
    result = finished(
        FpiResult,
        evaluator,
        method="fpi",
        variant=method,
        checked=checked,
        probabilities=tuple(asked.tolist()),
        quantiles=tuple(levels.values[at].tolist()),
        design_points=tuple(map(response.inputs.by_name, response.inputs.from_standard(points.u[at]))),
        unit=response.unit,
        warnings=doubts,
        _levels=levels,
    )
    return announce(result)


class _Solution(NamedTuple):
    """What one of the methods found at the levels."""

    points: InverseFormPoints
    #: What curvature would multiply each level's tail probability by.
    bends: Floats
    doubts: list[str]
    #: Whether the runs depart from the quadratic by enough to call for the full check.
    irregular: bool = False


_Method = Callable[[Stencil, Floats], _Solution]


def _with_added_levels(method: _Method, stencil: Stencil, betas: Floats, *, may_add: bool) -> tuple[_Solution, Levels]:
    """The levels, with more put in wherever the curve between two would be a guess. No run is made twice."""
    found, levels = _solved(method, stencil, betas)
    while (rough := levels.curve.rough).any():
        middles = (levels.betas[:-1] + levels.betas[1:]) / 2
        if may_add:
            with suppress(ConvergenceError):
                found, levels = _solved(method, stencil, np.union1d(levels.betas, middles[rough]))
                continue
        advice = "Use monte_carlo." if may_add else "Ask for more probabilities."
        found.doubts.append(f"The CDF is a guess between its levels near {named(middles, rough)}. {advice}")
        break
    return found, levels


def _solved(method: _Method, stencil: Stencil, betas: Floats) -> tuple[_Solution, Levels]:
    found = method(stencil, betas)
    if not (usable := found.points.converged & np.isfinite(found.points.values)).all():
        place, runs = named(betas, ~usable), stencil.evaluator.runs
        failed = stencil.evaluator.counter.failed.summary()
        cause = f", of which {failed.count} failed, with {failed.whereabouts()}" if failed else ""
        raise ConvergenceError(f"FPI did not settle at {place}, in {runs} runs{cause}. Use monte_carlo.")
    levels = _levels(found.points)
    found.doubts.extend(diagnostics.from_runs(stencil, found.points, found.bends, levels))
    return found, levels


def _step_past_noise(stencil: Stencil) -> None:
    """Widen the differences until the gradient at the medians agrees with a quadratic's, or with the one before."""
    evaluator, origin = stencil.evaluator, np.zeros(stencil.evaluator.dimension)
    expected = [quadratic.gradient(origin) for quadratic in stencil.quadratics()]
    while True:
        gradient = evaluator.gradient(origin)
        if any(length(gradient - each) <= _AGREEMENT * length(each) for each in expected) or not evaluator.coarsen():
            return
        expected.append(gradient)


def _mean_value(stencil: Stencil, betas: Floats) -> _Solution:
    quadratics = stencil.quadratics()
    points = quadratics[0].linear().extremes(betas)
    return _Solution(points, quadratics[0].bends(points), diagnostics.from_linearity(quadratics, points))


def _advanced_mean_value(stencil: Stencil, betas: Floats) -> _Solution:
    points, quadratic = _corrected(stencil, betas)
    return _Solution(points, quadratic.bends(points), diagnostics.from_corrections(stencil, quadratic, points))


def _iterated(stencil: Stencil, betas: Floats) -> _Solution:
    evaluator = stencil.evaluator
    start, quadratic = _corrected(stencil, betas)

    def next_point(beta: float, u: Floats, w: float, gradient: Floats) -> Floats:
        return floats(quadratic.through(u, w, gradient).extremes(floats([beta]), u[None]).u[0])

    def tolerance() -> float:
        return _FORMULA_TOLERANCE if evaluator.cheap else max(_TOLERANCE, _NOISY_TOLERANCE * evaluator.step)

    with evaluator.counter.tolerating():  # A step to where the model crashes is taken back, as from a NaN.
        points = inverse_form(betas, start.u, evaluator.probe, evaluator.gradients, next_point, tolerance)
        bends, irregular = diagnostics.probed_curvature(evaluator, quadratic, points)
    return _Solution(points, bends, diagnostics.from_corners(evaluator, points), irregular)


_METHODS = {"mv": _mean_value, "amv": _advanced_mean_value, "amv+": _iterated}


def _corrected(stencil: Stencil, betas: Floats) -> tuple[InverseFormPoints, Quadratic]:
    """The quadratic's levels, with a run at each. One goes first, to tell which quadratic predicts better."""
    evaluator, quadratics = stencil.evaluator, sorted(stencil.quadratics(), key=lambda each: each.nonlinearity)
    # Near the median the quadratics agree, and far from it the worse one would cost the most.
    trial = int(np.where(betas == 0, np.inf, np.abs(np.abs(betas) - _FIRST_BETA)).argmin())
    first = quadratics[0].extremes(betas[[trial]]).u
    seen = evaluator.values(first, remember=True)[0] if betas[trial] else stencil.median
    quadratic = min(quadratics, key=lambda each: abs(each.predict(first)[0] - seen))
    points = quadratic.extremes(betas)
    points.u[trial], points.values, points.converged[:] = first[0], np.where(betas == 0, stencil.median, seen), True
    rest = (betas != 0) & (np.arange(len(betas)) != trial)
    points.values[rest] = evaluator.values(points.u[rest], remember=True)
    return points, quadratic


def _levels(points: InverseFormPoints) -> Levels:
    """The levels at these points, with the values forced to rise with beta."""
    betas, median = points.betas, int(np.searchsorted(points.betas, 0))
    values = points.values.copy()
    values[median:] = np.maximum.accumulate(values[median:])
    values[median::-1] = np.minimum.accumulate(values[median::-1])
    directions = points.u / np.where(betas == 0, 1, betas)[:, None]
    directions[median] = points.gradients[median] / (length(points.gradients[median]) or 1)
    slopes = np.maximum((directions * points.gradients).sum(axis=1), 0)
    return Levels(betas, values, slopes, directions)
