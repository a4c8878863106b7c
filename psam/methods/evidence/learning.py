"""Updating on few runs: kriging stands in for the failure and for each observed quantity.

Each round solves the update on the surrogates, finds how far their errors could move the answer, and runs the models
at the points that account for most of that.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from psam.base import progress
from psam.base.arrays import Floats, floats
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.methods.evidence.events import EvidenceLikelihood, columns_of
from psam.methods.evidence.observations import ObservedQuantity
from psam.methods.evidence.posterior import ImpossibleEvidenceError, impossible
from psam.methods.evidence.sampling import SampledUpdate, Update, widened
from psam.methods.evidence.stages import Stages
from psam.methods.sampling.estimator import ProbabilityEstimate
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.run import DEFAULT_COV
from psam.methods.surrogates.candidates import systematic_choice
from psam.methods.surrogates.fitting.calibration import CalibratedKriging
from psam.methods.surrogates.fitting.margins import MarginSurrogate, margin_origin
from psam.methods.surrogates.fitting.transforms import Coordinates
from psam.methods.surrogates.model import SurrogateModel
from psam.methods.surrogates.runs import runs_per_point
from psam.methods.surrogates.survey import reach_doubt, search_reach, shell, survey_scale
from psam.response.response import LimitState, Quantity
from psam.response.run_counter import RunCounter

# These were chosen by trial on benchmarks/evidence.py.
#: The most runs of each model, and the shares of the runs for the first design and for the survey of other regions.
_MOST_RUNS, _FIRST_SHARE, _SURVEY_SHARE = 250, 0.45, 0.2
#: The first design wants this many points, and so many more for each input that is read.
_FIRST_POINTS, _FIRST_AN_INPUT = 12, 2
_LARGEST_SURVEY, _LARGEST_BATCH, _MOST_ROUNDS, _LEAST_ROUNDS = 48, 16, 16, 2
#: The rounds are solved to this cov. The surrogates' error and the last sampling each get these shares of the target.
_ROUGH_COV, _KRIGING_COV, _SAMPLING_COV = 0.2, 0.5, 0.6
#: The points on which the surrogates' errors are weighed, and how much wider they are drawn than the samples are.
_CANDIDATES, _WIDENING = 4000, 1.3
#: How much the prior pf counts, beside the updated one, in choosing runs.
_PRIOR_WEIGHT = 0.3
#: Above this cov, the interval itself is unreliable.
_HOPELESS_COV = 0.5


class _Learnt:
    """A quantity, its runs, and its surrogate as a `stand_in` that can be moved by `shift` standard deviations."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity, inputs, self.shift = quantity, quantity.inputs, 0.0
        coordinates, self._is_margin = Coordinates.of(inputs, quantity.reads), isinstance(quantity, LimitState)
        self.surrogate = (
            MarginSurrogate(coordinates, margin_origin(quantity))
            if self._is_margin
            else CalibratedKriging(coordinates, 0)
        )
        self.u, self.values = np.empty((0, inputs.dimension)), np.empty(0)
        model: Any = SurrogateModel.standing_for(quantity, self.predict)
        self.stand_in = type(quantity)(model, inputs, name=quantity.name)
        self.stand_in._internal = True

    @property
    def dimension(self) -> int:
        return self.surrogate.coordinates.dimension

    def predict(self, x: Floats) -> Floats:
        kriging = self.surrogate.kriging
        if not self.shift:
            return kriging.mean(x) - kriging.warp(0.0) if self._is_margin else kriging(x)
        mean, std = self.surrogate.predict(x)
        return mean + self.shift * std if self._is_margin else kriging.warp.inverse(mean + self.shift * std)

    def add(self, u: Floats, values: Floats, *, calibrate: bool) -> None:
        inputs = self.quantity.inputs
        if calibrate:
            self.surrogate.calibrate(inputs.from_standard(u), values)
        self.u, self.values = np.vstack([self.u, u]), np.append(self.values, values)
        self.surrogate.fit(inputs.from_standard(self.u), self.values)


class LearntUpdate:
    """One update, within the budget of `stages`. `sampler` is run on the surrogates."""

    def __init__(
        self,
        failure: LimitState,
        evidence: Sequence[ObservedQuantity],
        stages: Stages,
        sampler: Callable[..., Any],
        batch: int,
    ) -> None:
        self.stages, self._sampler, self._inputs, self._batch = stages, sampler, failure.inputs, batch
        self._cov = stages.cov or DEFAULT_COV
        self._learnt: dict[object, _Learnt] = {}
        self._failure = self._standing_for(failure)
        self._margin = next((each for each in self._learnt.values() if each.stand_in is self._failure), None)
        stand_ins = [replace(each, subject=self._standing_for(each.quantity)) for each in evidence]
        self._likelihood = EvidenceLikelihood(stand_ins, failure.inputs)
        #: The quantities that one run serves together.
        self._groups: dict[frozenset[object], list[_Learnt]] = {}
        for each in self._learnt.values():
            self._groups.setdefault(frozenset(each.quantity._models), []).append(each)
        most = _MOST_RUNS * sum(map(self._cost, self._groups.values()))
        self._allowed = min(stages.counter.remaining, most)
        self._end = stages.counter.runs + self._allowed
        #: How far the search for other failure regions went, if the failure is learnt.
        self.reach: float | None = None

    def run(self) -> Update:
        self._start()
        surveyed = self._margin is None
        for number in range(_MOST_ROUNDS):
            if (update := self._solved(_ROUGH_COV)) is None:
                if not self._explore():
                    break
                continue
            candidates, stakes, errors, _ = self._errors(update)
            accurate = number >= _LEAST_ROUNDS and math.hypot(*errors.values()) <= _KRIGING_COV * self._cov
            if not surveyed and (number >= _LEAST_ROUNDS - 1 or not update.estimate.probability):
                surveyed = self._survey(update)
            elif accurate or not self._refine(candidates, stakes, errors):
                break
        return self._concluded()

    def _standing_for(self, quantity: Quantity) -> Any:
        if self.stages.is_free([quantity]):
            return quantity
        key = type(quantity), tuple(quantity._formula.steps)
        return self._learnt.setdefault(key, self._learnt.get(key) or _Learnt(quantity)).stand_in

    @staticmethod
    def _cost(group: list[_Learnt]) -> int:
        return runs_per_point([group[0].quantity])

    @property
    def _left(self) -> int:
        return int(self._end - self.stages.counter.runs)

    def _run(self, group: list[_Learnt], u: Floats, *, far: bool = True, calibrate: bool = False) -> bool:
        """Run a group at as many of the points as are allowed, and refit it. False if none is."""
        if not len(u := u[: self._left // self._cost(group)]):
            return False
        for each, values in zip(group, self.stages.values([each.quantity for each in group], u, far=far), strict=True):
            each.add(u, values, calibrate=calibrate)
        return True

    def _start(self) -> None:
        """A few plain samples of each group, in which any run that fails matters, and then wider ones."""
        groups, generator, dimension = list(self._groups.values()), self.stages.generator, self._inputs.dimension
        dimensions, costs = floats([max(e.dimension for e in g) for g in groups]), floats([*map(self._cost, groups)])
        least, wanted = dimensions + 3, _FIRST_POINTS + _FIRST_AN_INPUT * dimensions
        if (needed := math.ceil(1.5 * least @ costs)) > self._allowed:
            raise InputError(
                f"budget must allow at least {needed} runs, to fit surrogates to the failure and to the evidence."
            )
        counts = np.maximum(least, wanted * min(_FIRST_SHARE * self._allowed / float(wanted @ costs), 1)).astype(int)
        for group, count in zip(groups, counts.tolist(), strict=True):
            plain = generator.standard_normal((max(count // 3, 3), dimension))
            values = self.stages.values([each.quantity for each in group], plain)
            for each, row in zip(group, values, strict=True):
                each.u, each.values = plain, row
            self._run(group, shell(generator, dimension, 1.8, count - len(plain)))

    def _solved(self, cov: float) -> Update | None:
        """The update on the present surrogates, or None if they make the evidence impossible."""
        stages = Stages(self._sampler, {}, cov, RunCounter(), self.stages.generator, has_models=True)
        with progress.listening(lambda done, total: None), suppress(ImpossibleEvidenceError):
            return SampledUpdate(self._failure, self._likelihood, stages).run()
        return None

    def _explore(self) -> bool:
        """Run every group further out. False if no runs are left."""
        u = shell(self.stages.generator, self._inputs.dimension, survey_scale(5.0), self._batch_size())
        return all([self._run(group, u) for group in self._groups.values()])  # noqa: C419

    def _batch_size(self) -> int:
        return self._batch or int(min(max(self._allowed / len(self._groups) / 8, 4), _LARGEST_BATCH))

    def _survey(self, update: Update) -> bool:
        """Run the failure all round the updated inputs, as far out as a region would rival those that are known."""
        group = next(group for group in self._groups.values() if self._margin in group)
        count = int(min(_SURVEY_SHARE * self._allowed / self._cost(group), _LARGEST_SURVEY))
        mean, spread = _spread(update)
        v = shell(self.stages.generator, self._inputs.dimension, survey_scale(_beta(update.estimate)), count)
        self._run(group, mean + v @ spread)
        return True

    def _refine(self, candidates: Floats, stakes: dict[_Learnt, Floats], errors: dict[_Learnt, float]) -> bool:
        """Run a batch where the surrogates' errors matter most. False if no runs are left."""
        groups, generator = list(self._groups.values()), self.stages.generator
        # Every group gets some runs, since only those show whether its stated error is true.
        shares = floats([math.hypot(*(errors[each] for each in group)) for group in groups]) + 1e-9
        shares = shares / shares.sum() + 0.5 / len(groups)
        chosen = systematic_choice(generator, shares / shares.sum(), self._batch_size() * len(groups))
        ran = False
        for k, count in zip(*np.unique(chosen, return_counts=True), strict=True):
            parts = [(errors[each] + 1e-9) * stakes[each] / stakes[each].sum() for each in groups[k]]
            chances = np.sum(parts, axis=0)
            rows = np.unique(systematic_choice(generator, chances / chances.sum(), count))
            ran |= self._run(groups[k], candidates[generator.permutation(rows)], calibrate=True)
        return ran

    def _errors(self, update: Update) -> tuple[Floats, dict[_Learnt, Floats], dict[_Learnt, float], float]:
        """Candidate points; by surrogate, each point's stake in its error and the cov that it adds; the prior's cov.

        A surrogate is moved by one standard deviation everywhere at once, which is the worst case for a probability.
        """
        found = [(0.55, update.estimate.points), (0.25, update.posterior.samples), (0.15, update.prior.points)]
        fits = [(share, fit_mixture(each.u, each.weights).scaled(_WIDENING)) for share, each in found if each]
        source = Mixture.of([*fits, (0.05, Mixture.centered(self._inputs.dimension))])
        u, inputs = source.draw(self.stages.generator, _CANDIDATES), self._likelihood.inputs
        extended = self.stages.generator.standard_normal((len(u), inputs.dimension))
        extended[:, columns_of(self._inputs, inputs)] = u
        quantities = [self._failure.with_inputs(inputs), *self._likelihood.quantities]
        x, weights = inputs.from_standard(extended), source.weights(u)

        def evaluated(learnt: _Learnt, shift: float) -> Floats:
            learnt.shift = shift
            with progress.listening(lambda done, total: None):
                values = RunCounter().values(quantities, x, allow_nan=True)
            learnt.shift = 0.0
            return floats(values)

        def masses(values: Floats) -> Floats:
            """Each point's part of the joint probability, of the evidence's, and of the prior pf."""
            failed, likelihoods = (
                values[0] <= 0,
                np.exp((least - self._likelihood.misfits(values[1:])).clip(None, 99) / 2),
            )
            return floats(np.nan_to_num(weights * [failed * likelihoods, likelihoods, failed]))

        central = evaluated(next(iter(self._learnt.values())), 0.0)
        least = np.nan_to_num(np.nanmin(self._likelihood.misfits(central[1:])), posinf=0)
        shares = masses(central)
        totals = np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        shares /= totals
        stakes, errors, prior_error = {}, {}, 0.0
        for learnt in self._learnt.values():
            # A response moves by at most half a reading's std, to stay among the candidates, and the effect is scaled.
            readings = slice(1 + len(self._likelihood.margins), None)
            moved = np.abs(evaluated(learnt, 1.0) - central)[readings] / self._likelihood.stds[:, None]
            step = 1 / max(2 * float((np.nan_to_num(moved) @ shares[:2].T).max(initial=0)), 1)
            changes = (masses(evaluated(learnt, step)) - masses(evaluated(learnt, -step))) / totals / (2 * step)
            joint, evidence, prior = np.log1p(np.abs(changes.sum(axis=1))).tolist()
            errors[learnt], prior_error = math.hypot(joint, evidence), max(prior_error, prior)
            stake = floats([1, 1, _PRIOR_WEIGHT]) @ np.abs(changes)
            stakes[learnt] = stake + (0.05 * stake.sum() + 1e-12) * (shares[0] + shares[1] / 2 + 1e-12)
        return u, stakes, errors, prior_error

    def _concluded(self) -> Update:
        if not (update := self._solved(_SAMPLING_COV * self._cov)):
            raise impossible(self._likelihood, self.stages.counter.runs)
        _, _, errors, prior_error = self._errors(update)
        estimate = widened(update.estimate, error := math.hypot(*errors.values()))
        fitted = ", ".join(f'"{each.quantity.name}" ({len(each.u)} points)' for each in self._learnt.values())
        self.stages.steps += [
            f"Fitted kriging to {fitted}, at the points where its errors moved the answer most.",
            f"Sampled the surrogates: pf = {cell_text(estimate.pf)}. Their errors, checked on each batch before it was "
            f"fitted, add a cov of {error:.2g}.",
        ]
        if not estimate.probability:
            doubt = (
                "The surrogates show no failure given the evidence. The bound on pf does not allow for their error, or "
                "for a region that the runs did not reach."
            )
            estimate = replace(estimate, doubts=(doubt,))
        for doubt in dict.fromkeys(self._doubts(update, error)):
            estimate = estimate.doubted(doubt, estimate.interval)
        return replace(update, estimate=estimate, prior=widened(update.prior, prior_error), joint=None)

    def _doubts(self, update: Update, error: float) -> list[str]:
        doubts = []
        for each in self._learnt.values():
            if getattr(each.surrogate, "by_signs", False):
                doubts.append(
                    f'Kriging fits only the sign of "{each.quantity.name}", so pf is rough and its interval may be '
                    "too narrow. Return a margin that varies smoothly, or allow enough runs for sampling."
                )
            if (undefined := int(np.isnan(each.values).sum())) and not self.stages.counter.failed.count:
                doubts.append(
                    f'"{each.quantity.name}" is NaN in {undefined} of {len(each.values)} runs. The answer rests on the '
                    "other runs, so it says nothing of what happens there."
                )
        if error > _HOPELESS_COV:
            doubts.append("The kriging fits these models too poorly for pf to be more than a guess. Allow more runs.")
        if (margin := self._margin) and update.estimate.probability:
            mean, spread = _spread(update)
            read = margin.surrogate.coordinates.columns
            variances, axes = np.linalg.eigh((spread @ spread)[np.ix_(read, read)])
            offsets = (margin.u - mean)[np.ix_(~np.isnan(margin.values), read)]
            self.reach = search_reach(offsets @ axes / np.sqrt(variances), self.stages.generator)
            doubts += reach_doubt(self.reach, _beta(update.estimate))
            if not (margin.values <= 0).any():
                doubts.append("No run of the model failed, so pf rests on extrapolation. Allow more runs.")
        return doubts


def _beta(estimate: ProbabilityEstimate) -> float:
    """The reliability index, kept to the range that is worth surveying."""
    return -float(ndtri(np.clip(estimate.probability, 1e-12, 0.1)))


def _spread(update: Update) -> tuple[Floats, Floats]:
    """The updated inputs' mean in standard space, and the square root of their covariance."""
    u, weights = update.posterior.samples.u, update.posterior.samples.weights
    offsets = u - (mean := weights @ u)
    variances, axes = np.linalg.eigh(offsets.T * weights @ offsets)
    return floats(mean), floats(axes * np.sqrt(variances.clip(1e-12)) @ axes.T)
