"""The inputs given the evidence: their weighted samples, their summaries, and how well the evidence fits the model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from psam.base.arrays import Floats, checked_probabilities, floats, unwrapped
from psam.base.digits import probability_text
from psam.base.tables import Table, cell_text
from psam.errors import InputError
from psam.inputs import Inputs
from psam.methods.evidence.events import ALLOWED_MISFIT, EvidenceEvents, EvidenceLikelihood, columns_of
from psam.methods.results import SampledResult
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.sampling.mixture import squared_norms

#: Evidence gets a warning if the model gives any so surprising less than this probability: a usual level for a test.
UNLIKELY = 0.01
#: A field's summary is taken from at most this many numbers (80 MB).
_MOST_FIELD_NUMBERS = 10_000_000


class ImpossibleEvidenceError(InputError):
    """No inputs were found that fit the evidence."""


@dataclass(frozen=True, eq=False)
class UpdatedInput:
    """The distribution of one input given the evidence, from weighted samples.

    The evidence also makes inputs depend on each other, so these cannot take their place in a new analysis.

    Attributes
    ----------
    mean, std : float or ndarray
        Its mean and standard deviation. For a field, they are arrays over its points.
    """

    mean: Any
    std: Any
    _values: Floats = field(repr=False)
    _weights: Floats = field(repr=False)

    def quantile(self, p: ArrayLike) -> Any:
        """The value that the input is below with a given probability.

        Parameters
        ----------
        p
            A probability, or an array. The samples support those from about 0.01 to 0.99.

        Returns
        -------
        float or ndarray
            The quantile. For a field, the last axis is over its points.

        Examples
        --------
        >>> import psam
        >>> g = psam.LimitState("R - 1", {"R": psam.Normal(4, 1)}).given(psam.measured("R", 6, std=1))
        >>> round(psam.failure_probability(g, seed=1).updated_inputs["R"].quantile(0.5))
        5
        """
        levels = checked_probabilities("p", p, ends=False)
        return unwrapped(np.quantile(self._values, levels, axis=0, weights=self._weights, method="inverted_cdf"))

    @classmethod
    def _of(cls, values: Floats, weights: Floats) -> "UpdatedInput":
        mean = np.average(values, axis=0, weights=weights)
        std = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
        return cls(unwrapped(floats(mean)), unwrapped(floats(std)), values, weights)


@dataclass(frozen=True)
class Posterior:
    """What the evidence alone says."""

    inputs: Inputs
    #: In the standard space of `inputs`, with weights that sum to 1.
    samples: FailureSamples
    #: The mean likelihood, by which a joint probability is divided. Without readings it is the evidence's probability.
    normaliser: ProbabilityEstimate
    #: The probability under the model of evidence that is at least this surprising.
    p_value: float
    has_readings: bool
    #: The evidence in words, and the inputs that it bears on.
    texts: tuple[str, ...]
    informed: frozenset[str]

    @classmethod
    def of(
        cls, likelihood: EvidenceLikelihood, normaliser: ProbabilityEstimate, misfits: Floats, *, peak: float = 0.0
    ) -> "Posterior":
        """From an estimate whose points are samples over the likelihood's inputs, and the misfit at each.

        `peak` is the least chi-squared, if that is known.
        """
        assert normaliser.points
        inputs, u = likelihood.stated_inputs, normaliser.points.u
        weights = normaliser.points.weights / normaliser.points.weights.sum()
        informed = likelihood.inputs._correlated_with(frozenset().union(*(q.reads for q in likelihood.quantities)))
        p_value = normaliser.probability
        if likelihood.readings:
            bearing = [name in informed for name in likelihood.inputs.names]
            p_value = _p_value(likelihood, squared_norms(u[:, bearing]) - sum(bearing) + misfits, weights, peak)
        samples = FailureSamples(u[:, columns_of(inputs, likelihood.inputs)], weights)
        texts = tuple(map(str, likelihood.evidence))
        return cls(inputs, samples, normaliser, p_value, bool(likelihood.readings), texts, frozenset(informed))

    @classmethod
    def from_result(cls, events: EvidenceEvents, result: SampledResult) -> "Posterior":
        """From a sampler's result for `events.observed`, which must have a probability below 0.5."""
        likelihood, found = events.likelihood, result.failures
        if not found or found.safe:
            raise impossible(likelihood, result.runs)
        misfits = np.zeros(len(found))
        if likelihood.readings:
            # The allowed misfit is exponential, so it exceeds the true one by its mean of 2 on average.
            misfits = events.inputs.from_standard(found.u)[:, events.inputs.names.index(ALLOWED_MISFIT)] - 2
        # A sampler puts the inputs that its event does not read at their medians, but the failure may read them.
        idle = [name in found.idle for name in events.inputs.names]
        u = np.where(idle, events.generator.standard_normal(found.u.shape), found.u)
        points = FailureSamples(u[:, columns_of(likelihood.inputs, events.inputs)], found.weights)
        doubts = tuple(f"For the probability of the evidence: {text}" for text in result.warnings)
        return cls.of(
            likelihood, ProbabilityEstimate(result.pf, result.interval, result.cov, points, doubts=doubts), misfits
        )

    @property
    def probability(self) -> float | None:
        """That of the evidence. A reading has none."""
        return None if self.has_readings else self.normaliser.probability

    @property
    def warnings(self) -> Iterator[str]:
        yield from self.normaliser.doubts
        if self.p_value < UNLIKELY:
            what = "anything as surprising as this evidence" if self.has_readings else "this evidence"
            yield (
                f"The evidence is very unlikely: the model gives {what} a probability of "
                f"{probability_text(self.p_value or 1e-300, digits=1)}. The model, the inputs or a reading is probably "
                "wrong, and the updated pf would then be wrong too. Check units, signs and the stated errors."
            )

    @cached_property
    def updated_inputs(self) -> dict[str, UpdatedInput]:
        """Each input that the evidence bears on."""
        x, weights, updated = self.inputs.from_standard(self.samples.u), self.samples.weights, {}
        for name, columns in self.inputs.columns.items():
            if self.inputs.names[columns[0]] not in self.informed:
                continue
            if random_field := self.inputs.fields.get(name):
                rows = slice(None, None, math.ceil(len(x) * len(random_field.at) / _MOST_FIELD_NUMBERS))
                updated[name] = UpdatedInput._of(random_field.from_standard(x[rows, columns]), weights[rows])
            else:
                updated[name] = UpdatedInput._of(x[:, columns[0]], weights)
        return updated

    def tables(self) -> list[Table]:
        chance = probability_text(self.p_value or 1e-300, digits=2)
        what = "Evidence at least this surprising" if self.has_readings else "It"
        rows = []
        for name, each in self.updated_inputs.items():
            prior = getattr(self.inputs[name], "marginal", self.inputs[name])
            after = [each.mean, each.std, *each.quantile([0.05, 0.95])]
            shown = [" to ".join(_rough(end) for end in (v.min(), v.max())) if np.ndim(v) else _rough(v) for v in after]
            rows.append([name, self.inputs.unit(name), prior.mean, prior.std, *shown])
        headings = ["input", "unit", "prior mean", "prior std", "mean", "std", "5%", "95%"]
        note = "From samples. Any other input is unchanged." + " A field's are ranges over its points." * any(
            name in self.inputs.fields for name in self.updated_inputs
        )
        return [
            Table(
                "Evidence", ["", "observed"], list(enumerate(self.texts, 1)), f"{what} has a probability of {chance}."
            ),
            Table("Updated inputs", headings, rows, note),
        ]


def impossible(likelihood: EvidenceLikelihood, runs: int) -> ImpossibleEvidenceError:
    return ImpossibleEvidenceError(
        f"The evidence is impossible under these inputs, or too unlikely to be met in {runs:,} runs: {likelihood}. "
        "Check that its items do not contradict each other, that each reading has the response's unit and lies within "
        "its range, and that survived is given the failure that did not happen."
    )


def _p_value(likelihood: EvidenceLikelihood, excess: Floats, weights: Floats, peak: float) -> float:
    """The chi-squared test of the readings against the prior, with a degree of freedom for each reading.

    For linear responses, chi-squared is the posterior mean of the misfit plus |u|**2, less the dimension. That is
    the `excess`. Unlike the least value, the mean also serves where there are several peaks.
    """
    mean = float(weights @ excess)
    surely = mean - 2 * math.sqrt(weights**2 @ (excess - mean) ** 2)
    readings = likelihood.readings
    freedom = sum(1 + each.freedom for each in readings) + bool(likelihood.margins)
    return float(chdtrc(freedom, max(surely, peak, 0) + sum(each.scatter for each in readings)))


def _rough(value: float) -> str:
    return cell_text(float(f"{value:.4g}"))
