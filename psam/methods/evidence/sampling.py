"""Updating by sampling the model: P(failure | evidence) = P(failure and evidence) / P(evidence)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.methods.analyses import analysis_function
from psam.methods.evidence.events import EvidenceEvents, EvidenceLikelihood, columns_of
from psam.methods.evidence.linearisation import (
    LinearReadings,
    NarrowedInputs,
    linearised,
    linearised_at_peak,
    log_ratios,
    residuals_at,
)
from psam.methods.evidence.posterior import Posterior
from psam.methods.evidence.stages import Stages
from psam.methods.results import SampledResult
from psam.methods.sampling.estimator import ProbabilityEstimate, WeightedEstimator, binomial_interval
from psam.methods.sampling.exploration.clustering import effective_count
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.sampling.mixture import Gaussian
from psam.methods.sampling.run import DEFAULT_COV
from psam.response.response import LimitState

# These were chosen by trial on benchmarks/evidence.py.
#: The shares of the budget for the prior pf, and of the rest for the evidence's probability.
_PRIOR_SHARE, _EVIDENCE_SHARE = 0.25, 0.4
#: The evidence's probability is found to this share of the target cov. The joint probability gets what that leaves.
_EVIDENCE_COV = 0.65
#: The samples that show whether plain weighted sampling will do, and the share of them that must be effective.
_PILOT, _LEAST_EFFECTIVE = 128, 0.25
#: The same share where the readings are many, so that the alternative is poor too.
_LEAST_EFFECTIVE_OF_MANY = 0.05
#: The effective samples for the updated inputs, which put a mean within a tenth of a std; and those of a formula.
_FOR_INPUTS, _FOR_INPUTS_IF_FREE = 400, 10_000
#: The most numbers, not points, in a batch: 32 MB.
_LARGEST_BATCH = 4_000_000
#: Samplers find where the readings' slabs meet up to these many readings, and these many inputs.
_FEW_READINGS, _FEW_INPUTS = 3, 20
#: The points at which the readings' linear form is checked, and the multiple of the scatter that they are drawn with.
_CHECKED, _CHECKED_SCATTER = 48, 2.5
#: The samplings of the joint event, the share of the remaining runs that each may take, and how much closer than
#: the target a repeated one aims.
_MOST_ATTEMPTS, _JOINT_SHARE, _SURELY = 3, 0.5, 0.9
#: The normal deviate of a 95% interval.
_Z = 1.96
_JOINT = "Failure with the evidence"


@dataclass(frozen=True)
class Update:
    """An updated probability, whose points are in the standard space of the user's inputs."""

    estimate: ProbabilityEstimate
    posterior: Posterior
    prior: ProbabilityEstimate
    #: The sampler's result for the joint event, if it made one.
    joint: SampledResult | None = None


def ratio(joint: ProbabilityEstimate, evidence: ProbabilityEstimate) -> ProbabilityEstimate:
    """The conditional probability, from independent estimates of the joint probability and of the evidence's."""
    doubts, normaliser = joint.doubts, evidence.probability
    if not joint.probability:
        return ProbabilityEstimate(
            0.0, (0.0, min(joint.interval[1] / (evidence.interval[0] or 1e-300), 1)), math.inf, doubts=doubts
        )
    pf = joint.probability / normaliser
    with np.errstate(divide="ignore"):
        own, other = (np.abs(np.log(floats(each.interval) / each.probability)) for each in (joint, evidence))
    lower, upper = np.minimum(pf * np.exp([-1, 1] * np.hypot(own, other[::-1])), 1).tolist()
    points = joint.points and replace(joint.points, weights=joint.points.weights / normaliser)
    cov = math.hypot(joint.cov, evidence.cov)
    return ProbabilityEstimate(
        min(pf, 1.0), (lower, upper), cov, points, unknown=joint.unknown / normaliser, doubts=doubts
    )


def widened(estimate: ProbabilityEstimate, error: float) -> ProbabilityEstimate:
    """An estimate with a further, independent error in its logarithm."""
    if not estimate.probability:
        return estimate
    with np.errstate(divide="ignore"):
        reach = np.hypot(np.log(floats(estimate.interval) / estimate.probability), _Z * error)
    lower, upper = np.minimum(estimate.probability * np.exp([-1, 1] * reach.clip(max=700)), 1).tolist()
    return replace(estimate, interval=(lower, upper), cov=math.hypot(estimate.cov, error))


def estimate_of(result: SampledResult, what: str) -> ProbabilityEstimate:
    """A sampler's result, with its warnings marked as being about `what`."""
    points = result.failures if result.failures and not result.failures.safe else None
    unknown = result.pf_bounds[1] - result.pf_bounds[0] if result.pf_bounds else 0.0
    doubts = tuple(f"For {what}: {text}" for text in result.warnings)
    return ProbabilityEstimate(result.pf, result.interval, result.cov, points, unknown=unknown, doubts=doubts)


def sampled_posterior(events: EvidenceEvents, stages: Stages) -> Posterior:
    """What the evidence alone says: from plain samples where enough of them fit it, and otherwise as a rare event."""
    everywhere = Gaussian.round(np.zeros(events.likelihood.inputs.dimension))
    if posterior := _weighted(events.likelihood, stages, everywhere, _LEAST_EFFECTIVE):
        return posterior
    observed = stages.probability(events.observed, "Evidence", cov=stages.target(_EVIDENCE_COV), share=_EVIDENCE_SHARE)
    return Posterior.from_result(events, observed)


def _weighted(
    likelihood: EvidenceLikelihood, stages: Stages, source: Gaussian, least_effective: float, level: float = 0.0
) -> Posterior | None:
    """Weight samples of a Gaussian by the likelihood, times exp(level / 2). None if few would be effective."""
    dimension = len(source.center)
    room = stages.affordable(likelihood.quantities, _EVIDENCE_SHARE)
    free = not any(each._outputs for each in likelihood.quantities) and math.isinf(room)
    needed = min(_FOR_INPUTS_IF_FREE, _LARGEST_BATCH / dimension) if free else _FOR_INPUTS
    tally, kept, wanted = WeightedEstimator(), list[tuple[Floats, Floats, Floats]](), float(_PILOT)
    while (count := math.ceil(min(wanted, room - tally.count, _LARGEST_BATCH // dimension))) > 0:
        v = stages.generator.standard_normal((count, dimension))
        misfits = likelihood.misfits(stages.values(likelihood.quantities, u := source.place(v)))
        weights = np.nan_to_num(np.exp(log_ratios(source, v) + (level - misfits) / 2))
        tally.add(weights)
        if sum(each.size for each, *_ in kept) < _LARGEST_BATCH:
            kept.append((u[weights > 0], weights[weights > 0], misfits[weights > 0]))
        if (effective := 1 / (1 / tally.count + tally.cov**2)) < least_effective * tally.count:
            return None
        # Weighted samples are cheap beside an exploration, so they take only a small part of the error.
        growth = max(needed / effective, (2 * tally.cov / (stages.cov or DEFAULT_COV)) ** 2)
        wanted = tally.count * max(growth - 1, 0.1) if growth > 1 else 0
    if not kept:
        return None
    u, weights, misfits = map(np.concatenate, zip(*kept, strict=True))
    stages.steps.append(f"Evidence: weighted {tally.count:,} samples by it, which are worth {effective:,.0f}.")
    bounds = [tally.mean * math.exp(side * _Z * tally.cov) for side in (-1, 1)]
    if not likelihood.readings:
        bounds = list(binomial_interval(round(tally.mean * tally.count), tally.count))
    normaliser = ProbabilityEstimate(tally.mean, (bounds[0], bounds[1]), tally.cov, FailureSamples(u, weights))
    return Posterior.of(likelihood, normaliser, misfits, peak=level)


class SampledUpdate:
    """One update, by the sampler of `stages`."""

    def __init__(self, failure: LimitState, likelihood: EvidenceLikelihood, stages: Stages) -> None:
        self.failure, self.likelihood, self.stages = failure, likelihood, stages
        self.events = EvidenceEvents(likelihood, stages.counter, stages.generator)
        read = frozenset().union(failure.reads, *(each.reads for each in likelihood.quantities))
        inputs = sum(name in read for name in likelihood.inputs.names)
        self._many_inputs = inputs > _FEW_INPUTS
        self._many = len(likelihood.readings) > _FEW_READINGS or self._many_inputs
        self._least_effective = _LEAST_EFFECTIVE_OF_MANY if self._many else _LEAST_EFFECTIVE

    def run(self) -> Update:
        stages = self.stages
        result = stages.probability(self.failure, "Prior", cov=stages.cov, share=_PRIOR_SHARE)
        prior = estimate_of(result, "the prior pf")
        update = self._about_gaussian(prior) or self._by_events(prior)
        if update.estimate.probability > 0.5 or (update.estimate.probability and not update.estimate.points):
            update = replace(update, estimate=self._counted(update.posterior))
        return update

    def _by_events(self, prior: ProbabilityEstimate) -> Update:
        """Both probabilities as those of ordinary events, which assumes nothing about the evidence."""
        stages, events = self.stages, self.events
        posterior = sampled_posterior(events, stages)
        joint = stages.probability(events.with_failure(self.failure), _JOINT, cov=self._cov_left(posterior))
        return self._update(estimate_of(joint, _JOINT.lower()), joint, posterior, prior)

    def _about_gaussian(self, prior: ProbabilityEstimate) -> Update | None:
        """Sample the Gaussian of the linearised readings, and correct by weights. None if that is unsafe or poor."""
        if found := self._linear_readings(prior):
            linear, exact = found
            source, level = linear.posterior if exact else linear.widened, linear.chi_squared
        elif self._many_inputs and not self.likelihood.readings:
            source, level = Gaussian.round(np.zeros(self.likelihood.inputs.dimension)), 0.0
        else:
            return None
        if not (posterior := _weighted(self.likelihood, self.stages, source, self._least_effective, level)):
            return None
        # Among many inputs a sampler needs a smooth event, so the tests are first left to the weights.
        for weigh_tests in (True, False) if self._many_inputs and self.likelihood.margins else (False,):
            if sampled := self._corrected(source, level, self._cov_left(posterior), weigh_tests=weigh_tests):
                return self._update(*sampled, posterior, prior)
        self.stages.steps.append("The weights were too uneven where the part fails, so started again without them.")
        return None

    def _corrected(
        self, source: Gaussian, level: float, wanted: float | None, *, weigh_tests: bool
    ) -> tuple[ProbabilityEstimate, SampledResult] | None:
        """The joint probability from samples of a Gaussian, and the sampler's result. None if the weights are poor."""
        likelihood, stages, cov = self.likelihood, self.stages, wanted
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            inputs = NarrowedInputs(likelihood.inputs, source)
            event = self.failure.with_inputs(inputs) if weigh_tests else self.events.with_tests(self.failure, inputs)
            if (weigh_tests or attempt > 1) and stages.method.__name__ == "failure_probability":
                # It might sample a few lines, which give too few points to weigh.
                stages = replace(stages, method=analysis_function("importance_sampling"))
            result = stages.probability(event, _JOINT, cov=cov, share=_JOINT_SHARE)
            joint, effective = self._reweighted(estimate_of(result, _JOINT.lower()), source, level, weigh_tests)
            if effective >= self._least_effective:
                if not (wanted and cov and attempt < _MOST_ATTEMPTS and result.converged) or joint.cov <= wanted:
                    return joint, result
                cov = _SURELY * wanted * result.cov / joint.cov
            elif weigh_tests or not joint.points:
                break
            elif there := linearised(likelihood, stages, joint.points.direction):
                source = there.widened
        return None

    def _linear_readings(self, prior: ProbabilityEstimate) -> tuple[LinearReadings, bool] | None:
        """The linearised readings and whether they are exact. Any that are not are used only where they are many."""
        likelihood, stages, inputs = self.likelihood, self.stages, self.likelihood.inputs
        responses = [each.response for each in likelihood.readings]
        read = frozenset().union(*(each.reads for each in responses))
        if not responses or not all(inputs.distributions[name].continuous for name in read.intersection(inputs.names)):
            return None
        if not (linear := linearised(likelihood, stages, np.zeros(inputs.dimension))):
            return None
        u = _CHECKED_SCATTER * stages.generator.standard_normal((_CHECKED, inputs.dimension))
        if prior.points:
            failures = prior.points.u[:: math.ceil(4 * len(prior.points) / _CHECKED)]
            u[: len(failures), columns_of(self.failure.inputs, inputs)] = failures
        residuals = residuals_at(likelihood, stages, u)
        if not (exact := linear.is_exact(u, residuals)):
            linear = linearised_at_peak(likelihood, stages, linear) if self._many else None
        if not linear or not (exact or linear.has_one_peak(u, residuals)):
            return None
        shape = "are linear" if exact else "show a single peak"
        stages.steps.append(
            f"The readings {shape} at {_CHECKED} wide points, so sampled about the Gaussian they leave."
        )
        return linear, exact

    def _reweighted(
        self, joint: ProbabilityEstimate, source: Gaussian, level: float, weigh_tests: bool
    ) -> tuple[ProbabilityEstimate, float]:
        """The joint probability from one under the Gaussian, and the share of its samples that stay effective."""
        likelihood, stages = self.likelihood, self.stages
        if not joint.points:
            scale = math.exp(-source.log_peak)
            return replace(joint, interval=(scale * joint.interval[0], scale * joint.interval[1])), 1.0
        weighing = likelihood.quantities[0 if weigh_tests else len(likelihood.margins) :]
        if not weighing:
            return joint, 1.0
        rows = slice(None, None, math.ceil(len(joint.points) / max(stages.affordable(weighing, 1.0), 1)) or 1)
        v, before = joint.points.u[rows], joint.points.weights[rows] / joint.points.weights[rows].sum()
        values = np.ones((len(likelihood.quantities), len(v)))
        values[-len(weighing) :] = stages.values(weighing, u := source.place(v), far=True)
        factors = np.exp(log_ratios(source, v) + (level - likelihood.misfits(values)) / 2)
        if not (mean := float(before @ factors)) > 0:
            return replace(joint, points=FailureSamples(u, before)), 0.0
        after = before * factors / mean
        points = FailureSamples(u[after > 0], mean * joint.probability * after[after > 0])
        scaled = replace(joint, probability=mean * joint.probability, unknown=mean * joint.unknown, points=points)
        scaled = replace(scaled, interval=(mean * joint.interval[0], mean * joint.interval[1]))
        return widened(scaled, math.sqrt(max(after @ after - before @ before, 0))), mean / float(after @ factors)

    def _counted(self, posterior: Posterior) -> ProbabilityEstimate:
        """Where failure is likely, the share of the posterior's samples that fail is closer than a ratio."""
        allowed = min(self.stages.affordable([self.failure], 1.0), (4 / (self.stages.cov or DEFAULT_COV)) ** 2 / 4)
        rows = slice(None, None, math.ceil(len(posterior.samples) / max(allowed, 1)))
        u, weights = posterior.samples.u[rows], posterior.samples.weights[rows] / posterior.samples.weights[rows].sum()
        values, count = self.stages.values([self.failure], u)[0], max(round(effective_count(weights)), 1)
        failed = ~(values > 0)
        pf = min(float(weights @ failed), 1.0) if not failed.all() else 1.0
        self.stages.steps.append(f"Failure is likely, so counted it among {len(u):,} samples: pf = {cell_text(pf)}.")
        cov = math.sqrt(max(1 - pf, 1 / count) / (pf * count)) if pf else math.inf
        points = FailureSamples(u[failed], weights[failed]) if pf else None
        unknown = float(weights @ np.isnan(values))
        return ProbabilityEstimate(pf, binomial_interval(round(pf * count), count), cov, points, unknown=unknown)

    def _cov_left(self, posterior: Posterior) -> float | None:
        """The target for the joint probability."""
        cov = self.stages.cov
        return cov and math.sqrt(cov**2 - min(posterior.normaliser.cov, _EVIDENCE_COV * cov) ** 2)

    def _update(
        self, joint: ProbabilityEstimate, result: SampledResult, posterior: Posterior, prior: ProbabilityEstimate
    ) -> Update:
        estimate = ratio(joint, posterior.normaliser)
        if points := estimate.points:
            u = points.u[:, columns_of(self.failure.inputs, result.inputs)]
            estimate = replace(estimate, points=replace(points, u=u))
        return Update(estimate, posterior, prior, result)
