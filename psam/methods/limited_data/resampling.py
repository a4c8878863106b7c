"""The effect of limited data from a second sampled analysis, of wider inputs, that is weighted for every draw."""

import math
import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from psam.base import progress
from psam.base.limited_data import FromData
from psam.errors import PsamError, PsamWarning
from psam.inputs import Inputs
from psam.methods.limited_data.cautions import cautions, tail_probabilities
from psam.methods.limited_data.parameters import ParameterSpace
from psam.methods.limited_data.reweighting import Reweighted
from psam.methods.limited_data.summary import weighted_draws
from psam.methods.limited_data.wider_inputs import hardly_wider, widened

#: The figures are in doubt if they rest on fewer effective samples, or if the second estimate's 95% interval spans
#: more than this factor. Both were chosen by trial.
_LEAST_EFFECTIVE, WIDEST = 20, 3.0
#: Or if the runs that gave no value there make up more than this share of it: two of its standard errors.
_MOST_UNKNOWN = 0.1


def analysed_again(again: Callable[[], Any], before: int, doubts: list[str]) -> tuple[Any, int]:
    """The second analysis, or None if it stopped or found no failure, and its runs. It adds to `doubts`."""
    stage = progress.Stage(before)
    try:
        with progress.listening(stage), warnings.catch_warnings(action="ignore", category=PsamWarning):
            second = again()
    except PsamError as error:
        doubts.append(f"the analysis there stopped ({str(error).splitlines()[0].rstrip('.')})")
        return None, stage.runs
    if second.failures and second.interval[1] > WIDEST * second.interval[0]:
        doubts.append(f"the {second.runs:,} runs that were allowed there gave only a rough estimate")
    if second.pf_bounds and second.pf_bounds[0] < (1 - _MOST_UNKNOWN) * second.pf_bounds[1]:
        doubts.append(f"{second.failed_runs.count:,} runs there gave no value, and were counted as failures")
    return second if second.failures else None, second.runs


def reweighted(space: ParameterSpace, result: Any, sampled: Any, reads: Collection[str], doubts: list[str]) -> FromData:
    """The figures for a result, from the samples of another, or from its own. It adds to `doubts`."""
    weigh = partial(Reweighted, result.inputs, sampled.inputs, reads)
    failure, posterior = weigh(sampled.failures), getattr(sampled, "_posterior", None)
    if posterior and sampled.failures.safe:
        evidence, safe = weigh(posterior.samples), weigh(replace(sampled.failures, safe=False))
        drawn = weighted_draws(space, lambda draws: (evidence(draws) - safe(draws)).clip(0), evidence)
    else:
        drawn = weighted_draws(space, failure, posterior and weigh(posterior.samples))
    near, found = drawn.near_bound(drawn.pf[:, 0]), drawn.summary(result.pf)
    if (effective := failure.effective_samples(space.draws(drawn.scores[near > 0]), near[near > 0])) < _LEAST_EFFECTIVE:
        doubts.append("few of the samples lie there")
    # The bound is raised by its own standard error, so that sampling does not take from its confidence.
    error = min(found.upper_pf, 1 - found.upper_pf) / math.sqrt(max(effective, 1))
    bounds = np.minimum(np.multiply(found.bounds, 1 + error / (found.upper_pf or 1.0)), 1.0)
    return replace(found, upper_pf=found.upper_pf + error, bounds=tuple(bounds.tolist()))


def with_second_sample(result: Any, again: Callable[[Inputs, int], Any], budget: float) -> Any:
    """A sampled result with the effect of limited data. `again` repeats its analysis on other inputs and a budget."""
    inputs, doubts, found, runs = result.inputs, list[str](), None, 0
    if not (space := ParameterSpace.of_inputs(inputs, inputs.names)):
        return result
    wide, sampled = widened(inputs, space), result
    if not hardly_wider(inputs, wide) and budget - result.runs < result.runs / 2:
        doubts.append("too few runs were left to look there")
    elif not hardly_wider(inputs, wide):
        sampled, runs = analysed_again(
            partial(again, wide, int(min(result.runs, budget - result.runs))), result.runs, doubts
        )
    if sampled and sampled.failures:
        found = reweighted(space, result, sampled, inputs.names, doubts)
        tails = tail_probabilities(space, result.design_point)
        found = replace(found, how=f"It took {runs:,} of the runs.", families=tails)
    texts = cautions(space, doubts or ["no failure was found"] * (found is None), found)
    return replace(result, from_data=found, runs=result.runs + runs, warnings=(*result.warnings, *texts))
