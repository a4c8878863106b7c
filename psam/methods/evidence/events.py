"""Evidence as a likelihood, and as an ordinary event whose probability any sampler can estimate.

A measurement has probability 0. It becomes an event through one more input, the misfit that is allowed: if that is
chi-squared with two degrees of freedom, it exceeds the sum of the squared residuals with a probability that is
proportional to the likelihood (Straub, 2011).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Exponential, Inputs
from psam.methods.evidence.observations import Measurement, NoDetection, ObservedQuantity
from psam.response.expression import Evidence
from psam.response.response import LimitState, Quantity, Response
from psam.response.run_counter import RunCounter

ALLOWED_MISFIT = "_allowed_misfit"
#: The points that give each margin's scale. It only steers the search, so a rough one will do.
_SCALING_POINTS = 24


class PooledReading(NamedTuple):
    """The weighted mean of all the readings of one response, which says as much as they do together."""

    response: Quantity
    value: float
    std: float
    #: The sum of the readings' squared residuals about that mean, and its degrees of freedom.
    scatter: float
    freedom: int


class EvidenceLikelihood:
    """Evidence as margins that were above 0 and as readings, over the inputs and each inspection's detectable size."""

    def __init__(self, evidence: Sequence[Evidence], inputs: Inputs) -> None:
        self.evidence = [each for each in evidence if isinstance(each, ObservedQuantity)]
        self.stated_inputs = inputs
        sizes = {_size_name(k): each.detectable for k, each in enumerate(evidence) if isinstance(each, NoDetection)}
        self.inputs = inputs._extended(sizes) if sizes else inputs
        self.margins: list[Quantity] = []
        by_response: dict[object, list[Measurement]] = {}
        for k, each in enumerate(self.evidence):
            if isinstance(each, Measurement):
                by_response.setdefault(tuple(each.quantity._formula.steps), []).append(each)
            elif isinstance(each, NoDetection):
                # It has the sign of the detectable size minus the flaw's, and stays finite where either is not.
                formula = f"1 - 2 / (1 + {_size_name(k)} / max(_size, 1e-200))"
                using = {"_size": each.quantity.with_inputs(self.inputs)}
                self.margins.append(LimitState(formula, using=using, name=each.name))
                self.margins[-1]._internal = each.quantity._internal
            else:
                self.margins.append(each.quantity.with_inputs(self.inputs))
        self.readings = [self._reading(each) for each in by_response.values()]
        self.quantities = [*self.margins, *(each.response for each in self.readings)]
        self.values, self.stds = (floats([getattr(each, key) for each in self.readings]) for key in ("value", "std"))

    def __str__(self) -> str:
        return "; ".join(map(str, self.evidence[:6])) + "; ..." * (len(self.evidence) > 6)

    def residuals(self, responses: Floats) -> Floats:
        """The readings' errors in standard deviations, given the responses with a row for each."""
        return floats((responses - self.values[:, None]) / self.stds[:, None])

    def misfits(self, values: Floats) -> Floats:
        """Minus twice the log likelihood, given `quantities` with a row for each. NaN if a run left that open."""
        margins, responses = np.split(values, [len(self.margins)])
        with np.errstate(over="ignore"):
            misfits = np.square(self.residuals(responses)).sum(axis=0)
        return floats(np.where((margins <= 0).any(axis=0), np.inf, np.where(np.isnan(values).any(0), np.nan, misfits)))

    def _reading(self, measurements: list[Measurement]) -> PooledReading:
        values = np.concatenate([each.values for each in measurements])
        stds = np.concatenate([np.full(len(each.values), each.std) for each in measurements])
        weights = (stds.min() / stds) ** 2
        mean = float(np.average(values, weights=weights))
        response, scatter = measurements[0].quantity.with_inputs(self.inputs), np.square((values - mean) / stds).sum()
        return PooledReading(response, mean, stds.min() / math.sqrt(weights.sum()), float(scatter), len(values) - 1)


class EvidenceEvents:
    """The event that the evidence was observed, alone and together with a failure, as limit states on `inputs`."""

    def __init__(self, likelihood: EvidenceLikelihood, counter: RunCounter, generator: np.random.Generator) -> None:
        self.likelihood, self.generator, self._counter = likelihood, generator, counter
        inputs = likelihood.inputs
        self.inputs = inputs._extended({ALLOWED_MISFIT: Exponential(mean=2)}) if likelihood.readings else inputs
        self._x = inputs.from_standard(generator.standard_normal((_SCALING_POINTS, inputs.dimension)))

    @property
    def observed(self) -> LimitState:
        """It fails where the evidence holds."""
        return intersection([*self._survivals, *self._fit], self.inputs, "the evidence")

    def with_failure(self, failure: LimitState) -> LimitState:
        """The limit state of the joint event: this limit state fails and the evidence holds."""
        events = [self._scaled(failure), *self._survivals, *self._fit]
        return intersection(events, self.inputs, f"{failure.name}, with the evidence")

    def with_tests(self, failure: LimitState, inputs: Inputs) -> LimitState:
        """It fails where this limit state does and the tests are survived, whatever the readings, on other `inputs`."""
        if not self.likelihood.margins:
            return failure.with_inputs(inputs)
        return intersection([self._scaled(failure), *self._survivals], inputs, f"{failure.name}, with the evidence")

    @cached_property
    def _values(self) -> Floats:
        return self._run(self.likelihood.quantities)

    @cached_property
    def _survivals(self) -> list[tuple[Quantity, float]]:
        return [
            (LimitState("_margin > 0", using={"_margin": margin}), _scale(values))
            for margin, values in zip(self.likelihood.margins, self._values, strict=False)
        ]

    @cached_property
    def _fit(self) -> list[tuple[Quantity, float]]:
        """The event that the misfit is within what is allowed, by square roots so that its margin is a distance."""
        if not (readings := self.likelihood.readings):
            return []
        terms = [f"((_r{k} - {each.value!r}) / {float(each.std)!r})**2" for k, each in enumerate(readings)]
        using = {f"_r{k}": each.response.with_inputs(self.inputs) for k, each in enumerate(readings)}
        margin = Response(f"sqrt({' + '.join(terms)}) - sqrt({ALLOWED_MISFIT})", using=using)
        responses = self._values[len(self.likelihood.margins) :]
        return [(margin, math.hypot(1, max(map(_scale, self.likelihood.residuals(responses)))))]

    def _scaled(self, failure: LimitState) -> tuple[Quantity, float]:
        failure = failure.with_inputs(self.likelihood.inputs)
        return failure, _scale(self._run([failure])[0])

    def _run(self, quantities: Sequence[Quantity]) -> Floats:
        counter = self._counter if any(each._outputs for each in quantities) else RunCounter()
        return floats(counter.values(quantities, self._x, remember=True))


def intersection(events: Sequence[tuple[Quantity, float]], inputs: Inputs, name: str) -> LimitState:
    """The event that all of some margins are <= 0. Each comes with its scale, so that none hides the others' slopes."""
    terms = ", ".join(f"_m{k} / {scale!r}" for k, (_, scale) in enumerate(events))
    using = {f"_m{k}": margin.with_inputs(inputs) for k, (margin, _) in enumerate(events)}
    # The result has kinks, which kriging would fit poorly, so it never counts as slow.
    event = LimitState(f"max({terms})" if len(events) > 1 else terms, inputs, using=using, name=name, slow=False)
    event._internal = True
    return event


def columns_of(some: Inputs, among: Inputs) -> list[int]:
    """Where the random inputs of `some` lie among those of an extension of them."""
    places = {name: i for i, name in enumerate(among.names)}
    return [places[name] for name in some.names]


def _size_name(k: int) -> str:
    return f"_detectable_size_{k}"


def _scale(values: Floats) -> float:
    """The scatter of some values by their quartiles or, where that is 0, their size."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 1.0
    lower, upper = np.quantile(finite, [0.25, 0.75])
    return float((upper - lower) / 1.35 or np.abs(finite).max() or 1.0)
