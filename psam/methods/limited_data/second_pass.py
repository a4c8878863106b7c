"""After an analysis of fitted inputs: the runs on wider inputs that give the effect of limited data."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base import checks, progress
from psam.base.analysis import warn
from psam.base.arrays import Floats
from psam.base.limited_data import FromData
from psam.methods.analyses import analysis_function
from psam.methods.limited_data import cdf, first_order
from psam.methods.limited_data.cautions import cautions, tail_probabilities
from psam.methods.limited_data.first_order import MovingPlane
from psam.methods.limited_data.parameters import ParameterSpace
from psam.methods.limited_data.planes import TangentPlane
from psam.methods.limited_data.resampling import analysed_again, reweighted
from psam.methods.limited_data.reweighting import thinned
from psam.methods.limited_data.summary import summarise
from psam.methods.limited_data.wider_inputs import hardly_wider, tail_directions, widened
from psam.methods.sampling.exploration.clustering import behind, significant, split_regions
from psam.methods.sampling.importance import sample_regions
from psam.methods.sampling.many_inputs.analysis import has_many_inputs
from psam.methods.sampling.run import ExploredResult, SamplingRun
from psam.response.evaluator import Evaluator
from psam.response.response import Quantity
from psam.response.run_counter import RunCounter

# These were chosen by trial.
#: The fewest runs in which importance sampling, and kriging, give a second estimate. With fewer, planes do better.
_LEAST_SAMPLING_RUNS, _LEAST_KRIGING_RUNS = 500, 40
#: At most 1 / RESERVE_DIVISOR of a budget is reserved for moving the tangent planes.
RESERVE_DIVISOR = 5
#: The samples that the search must leave runs for, which give a cov of about 0.1.
_LEAST_SAMPLES = 250
#: A search that ran out of runs is finished by probes for any region that holds this share of the probability.
_SMALL_REGION = 0.03


def analyse_with_data(method: Callable[..., Any], options: dict[str, Any], model: Quantity) -> Any:
    """Run the method and add `from_data` to its result, all within the budget in `options`."""
    budget = None if options.get("budget") is None else checks.count("budget", options["budget"])
    if budget:
        options = options | {"budget": budget - reserved_runs(model, budget, options.get("samples"))}
    result = method(**options)
    return with_data_effect(result, model, min(result.runs, (budget or math.inf) - result.runs))


def with_data_effect(result: Any, model: Quantity, allowed: float) -> Any:
    """A result of this model with the effect of limited data, in at most `allowed` more runs."""
    space = ParameterSpace.of_inputs(model.inputs, model._rests_on)
    assert space
    second = SecondPass(result, model, space, allowed)
    found = second.of_cdf() if hasattr(result, "quantiles") else second.of_probability()
    if found:
        found = replace(found, families=tail_probabilities(space, _design_point(result)))
    for text in cautions(space, second.doubts, found):
        warn(text)
    return replace(result, from_data=found, runs=result.runs + second.runs, reused=result.reused + second.reused)


def reserved_runs(model: Quantity, budget: int, samples: object = None) -> int:
    """The runs that the first analysis must leave. An update has no planes, so it needs a whole second analysis."""
    if samples is not None:
        return 0
    if getattr(model, "evidence", None) or not model._is_margin:
        return budget // 2 if budget >= 2 * _LEAST_KRIGING_RUNS else 0
    wanted = 2 * (model.inputs.dimension + 1) + 2 * len(model._fitted)
    return min(wanted * (len(model._models) or 1), budget // RESERVE_DIVISOR)


def _design_point(result: Any) -> dict[str, Any]:
    if hasattr(result, "design_points"):
        return dict(result.design_points[np.abs(ndtri(result.probabilities)).argmax()])
    return dict(getattr(result, "design_point", {}))


def _sampled(limit_state: Any, *, budget: int, seed: int) -> ExploredResult:
    """Importance sampling that spends more of its budget on the search, since its estimate need not be as close."""
    options: dict[str, Any] = {"budget": budget, "seed": seed, "cov": None}
    if limit_state.evidence or has_many_inputs(run := SamplingRun("importance_sampling", limit_state, **options)):
        return analysis_function("importance_sampling")(limit_state, **options)  # type: ignore[no-any-return]
    known = run.explore(max(1 - _LEAST_SAMPLES / run.remaining, 0.5))
    if known.found and not known.complete and not known.archive.flipped:
        # The first analysis searched at the fitted parameters, so any other region lies toward a fitted input's tail.
        u = -ndtri(_SMALL_REGION * known.estimate) * tail_directions(limit_state.inputs, limit_state.reads)
        u = u[~behind(u, known.region_points, depth=0.5)]
        known.complete = len(u) <= run.remaining / 2 and (not len(u) or bool((run.margin(u) > 0).all()))
    return run.conclude(sample_regions(run, known, cov=run.cov))


class SecondPass:
    """The work on the wider inputs, in at most `allowed` runs."""

    def __init__(self, result: Any, model: Quantity, space: ParameterSpace, allowed: float) -> None:
        self._result, self._model, self._space, self._allowed = result, model, space, int(allowed)
        self._wide = widened(model.inputs, space)
        self.runs = self.reused = 0
        self.doubts: list[str] = []

    def of_probability(self) -> FromData | None:
        result = self._result
        if not hasattr(result, "failures"):
            return self._by_planes(self._design_points(), probe=getattr(result, "checked", True))
        if result.failures and hardly_wider(self._model.inputs, self._wide):
            return self._by_samples(result, "The data are many, so the same samples served for it.")
        if second := self._second_estimate():
            return self._by_samples(second, f"It took {self.runs:,} of the runs, which sampled wider inputs.")
        if not result.failures:
            self.doubts.append("no failure was found, in the runs that were allowed")
            return None
        if hasattr(result, "_posterior"):
            self.doubts.append("too few runs were left to look there")
            return self._by_samples(result, "The same samples served for it.")
        return self._by_planes(self._sampled_regions(), probe=True)

    def of_cdf(self) -> FromData | None:
        if not (by_planes := hasattr(self._result, "_levels")) and self._allowed < _LEAST_KRIGING_RUNS:
            self.doubts.append("too few runs were left")
            return None
        with progress.listening(progress.Stage(self._result.runs)):
            found, self.doubts = (cdf.by_planes if by_planes else cdf.by_samples)(
                self._result, self._evaluator, self._space
            )
        self._count()
        return replace(found, how=f"It took {self.runs:,} of the runs.")

    def _second_estimate(self) -> Any:
        """The result of analysing the wider inputs, if the runs allow it and it finds a failure."""
        sampling = self._allowed >= _LEAST_SAMPLING_RUNS and not self._model.slow
        if not sampling and (self._allowed < _LEAST_KRIGING_RUNS or not self._model._outputs):
            return None
        method, model = (
            _sampled if sampling else analysis_function("failure_probability"),
            self._model.with_inputs(self._wide),
        )
        again = partial(method, model, budget=self._allowed, seed=self._result.seed + 1)
        second, self.runs = analysed_again(again, self._result.runs, self.doubts)
        self.reused = second.reused if second else 0
        return second

    def _by_samples(self, sampled: Any, how: str) -> FromData:
        found = reweighted(self._space, self._result, sampled, self._model._rests_on, self.doubts)
        return replace(found, how=how)

    def _by_planes(self, regions: list[MovingPlane], *, probe: bool) -> FromData:
        with progress.listening(progress.Stage(self._result.runs + self.runs)):
            for each in regions:
                each.move(self._evaluator, self._space)
            found = summarise(self._space, self._result.pf, partial(first_order.union_pf, regions), cheap=True)
            self.doubts += first_order.doubts(regions)
            if probe:
                self.doubts += first_order.other_regions(regions, self._evaluator, found.predictive_pf)
        self._count()
        return replace(found, how=f"Their effect is of first order, and took {self.runs:,} of the runs.")

    def _design_points(self) -> list[MovingPlane]:
        result, inputs = self._result, self._model.inputs
        points = result._points if hasattr(result, "_points") else [result._point]
        planes = [TangentPlane.at(inputs, inputs, each.u, 0.0, -each.slope * each.direction) for each in points]
        return self._regions(
            planes,
            np.exp(-np.square([each.beta for each in points]) / 2),
            order=2 if hasattr(result, "curvatures") else 1,
        )

    def _sampled_regions(self) -> list[MovingPlane]:
        """A plane for each region of the failures, square to their mean, and as far out as their probability."""
        failures, inputs = self._result.failures, self._model.inputs
        u, weights = significant(*thinned(failures.u, failures.weights))
        regions = sorted(
            split_regions(u, weights, np.empty((0, inputs.dimension))), key=lambda rows: -weights[rows].sum()
        )
        shares = np.array([weights[rows].sum() for rows in regions])
        planes = []
        for rows, beta in zip(regions, self._indices(shares), strict=False):
            mean = weights[rows] @ u[rows] * (-1 if failures.safe else 1)
            direction = mean / (np.linalg.norm(mean) or 1.0)
            planes.append(TangentPlane.at(inputs, inputs, beta * direction, 0.0, -direction))
        return self._regions(planes, shares, order=None)

    def _regions(self, planes: list[TangentPlane], shares: Floats, *, order: int | None) -> list[MovingPlane]:
        pairs = zip(planes, self._indices(shares), strict=False)
        return [MovingPlane(plane, float(beta), order=order) for plane, beta in pairs]

    def _indices(self, shares: Floats) -> Floats:
        """The reliability indices of independent regions with these shares of pf. If pf > 0.5, there is one region."""
        if len(shares) == 1 or self._result.pf > 0.5:
            return np.array([self._result.beta])
        return np.asarray(-ndtri(-np.expm1(shares / shares.sum() * math.log1p(-self._result.pf)))).clip(-37, 37)

    @cached_property
    def _evaluator(self) -> Evaluator:
        counter = RunCounter()
        counter.budget = max(self._allowed - self.runs, 0)
        return Evaluator(self._model.with_inputs(self._wide), counter)

    def _count(self) -> None:
        self.runs += self._evaluator.runs
        self.reused += self._evaluator.counter.reused
