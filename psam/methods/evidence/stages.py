"""The analyses that make up one update, which share its budget and its seed."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psam.base import progress
from psam.base.arrays import Floats, floats
from psam.errors import InputError, PsamWarning
from psam.methods.results import SampledResult
from psam.methods.surrogates.runs import runs_per_point
from psam.response.response import LimitState, Quantity
from psam.response.run_counter import RunCounter

#: A stage is refused with fewer points than this, from which no sampler could give even a rough answer.
_LEAST_POINTS = 20


@dataclass
class Stages:
    """Runs a sampler (`method`, with its other `options`) on one event after another."""

    method: Callable[..., Any]
    options: Mapping[str, Any]
    #: The target for the updated pf, or None if the options fix the number of samples.
    cov: float | None
    counter: RunCounter
    generator: np.random.Generator
    #: Whether any stage runs a function or a program. If so, formulas are not counted as runs.
    has_models: bool
    steps: list[str] = field(default_factory=list)

    def is_free(self, quantities: Sequence[Quantity]) -> bool:
        return self.has_models and not any(each._outputs for each in quantities)

    def counter_for(self, quantities: Sequence[Quantity]) -> RunCounter:
        return RunCounter() if self.is_free(quantities) else self.counter

    def affordable(self, quantities: Sequence[Quantity], share: float) -> float:
        """The points at which these quantities can be run with a share of the runs that are left."""
        runs = share * self.counter_for(quantities).remaining
        return runs // runs_per_point(quantities) if math.isfinite(runs) else runs

    def values(self, quantities: Sequence[Quantity], u: Floats, *, far: bool = False) -> Floats:
        """A row for each quantity. At points that are `far` out, a run may give no value."""
        counter, x = self.counter_for(quantities), quantities[0].inputs.from_standard(u)
        if not far:
            return floats(counter.values(quantities, x))
        with counter.tolerating():
            return floats(counter.values(quantities, x, allow_nan=True))

    def probability(self, event: LimitState, what: str, *, cov: float | None, share: float = 1.0) -> SampledResult:
        """The sampler's result for an event, within a share of the runs that are left. Its warnings are not issued."""
        counter, points = self.counter_for([event]), self.affordable([event], share)
        if points < _LEAST_POINTS:
            raise InputError(f"A budget of {counter.budget} runs is too small for an update by this method.")
        budget = int(points) * runs_per_point([event]) if math.isfinite(points) else None
        seed = int(self.generator.integers(2**32))
        with progress.listening(progress.Stage(counter.runs)), warnings.catch_warnings():
            warnings.simplefilter("ignore", PsamWarning)
            result: SampledResult = self.method(event, **self.options, cov=cov, budget=budget, seed=seed)
        counter.absorb(result.runs, result.reused)
        self.steps += [f"{what}: {step}" for step in getattr(result, "steps", [result.headline()])]
        return result

    def target(self, share: float) -> float | None:
        return self.cov and share * self.cov
