"""The state of an active-learning analysis: the runs so far, the surrogates fitted to them, and where to run next."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from psam.base.arrays import Bools, Floats, floats
from psam.methods.sampling.exploration.clustering import behind, significant, split_regions
from psam.methods.sampling.exploration.discrete import discrete_values
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.candidates import Candidates
from psam.methods.surrogates.fitting.margins import MarginSurrogate, PfGiven, margin_origin, predictions
from psam.methods.surrogates.fitting.transforms import Coordinates
from psam.methods.surrogates.proposal import FailureProposal
from psam.methods.surrogates.survey import shell, survey_scale
from psam.response.response import LimitState

#: A fit takes time as the cube of its runs, so this many is the most that are learnt from.
MOST_FITTED = 400

# The rest were chosen by trial on benchmarks/slow_models.py.
#: The multiples of the scatter that the first survey goes to, and the share of failures at which it stops.
_SCALES, _ENOUGH_FAILING = (1.8, 2.8, 4.2, 6.0), 0.15
#: The most surprises of a last survey that are fitted.
_MOST_SURPRISES = 16
#: A run belongs to a region if it lies this far toward it. Two lie in like directions above this cosine.
_BEHIND, _ALIKE = 0.6, 0.1
#: No run is made further out than this, beyond the usual radius of a sample.
_FARTHEST_RUN = 12.0


class Learner:
    """Learns where a system of limit states fails, in at most `allowed` runs.

    `run` gives the margins at points u, a row for each limit state, with NaN where there is no value. `gradients` is as
    in `ModelRuns`. If a single limit state mostly fails, the learner is `flipped`, and estimates the probability of
    safety.
    """

    def __init__(
        self,
        limit_states: Sequence[LimitState],
        pf_given: PfGiven,
        run: Callable[[Floats], Floats],
        generator: np.random.Generator,
        allowed: int,
        gradients: Callable[[Floats], Floats],
    ) -> None:
        self.inputs, self.generator, self.allowed = limit_states[0].inputs, generator, allowed
        self.dimension, self.modes = self.inputs.dimension, len(limit_states)
        self._pf_given, self._run, self.flipped = pf_given, run, False
        self._read = frozenset().union(*(each.reads for each in limit_states))
        self.discrete = discrete_values(self.inputs, self._read)
        #: One for each limit state. If runs without a value come to matter, a last one learns where they lie.
        self.surrogates = [
            MarginSurrogate(Coordinates.of(self.inputs, each.reads), margin_origin(each)) for each in limit_states
        ]
        #: Every run, and whether the surrogates are fitted to it. The first `plain` are plain Monte Carlo.
        self.u, self.g, self._fitted = np.empty((0, self.dimension)), np.empty((self.modes, 0)), np.empty(0, bool)
        self.plain = 0
        self._gradients_at, self._gradients = gradients, np.empty((self.modes, 0, self.dimension))
        self.candidates: Candidates
        self.proposal = FailureProposal(self.inputs, self.discrete, generator)
        #: The reliability index of the present estimate, kept to the range that is worth surveying.
        self.beta = 3.0

    @property
    def remaining(self) -> int:
        return self.allowed - len(self.u)

    @property
    def fitted(self) -> int:
        return int(self._fitted.sum())

    def sought(self, failed: Bools) -> Floats:
        """The probability sought, for patterns with a row for each surrogate. A run without a value has failed."""
        pf = self._pf_given(failed[: self.modes] | failed[self.modes :].any(axis=0))
        return floats(1 - pf if self.flipped else pf)

    def scores(self, g: Floats) -> Floats:
        """The probability sought, given the margins of some runs."""
        return self.sought(~(g > 0))

    def run(self, u: Floats, *, fit: bool = True) -> Floats:
        """Run the model at as many of these points as are allowed, and return the margins."""
        u = u[: self.remaining]
        g = self._run(u) if len(u) else np.empty((self.modes, 0))
        self.u, self.g = np.vstack([self.u, u]), np.hstack([self.g, g])
        if len(u):
            self._gradients = np.hstack([self._gradients, self._gradients_at(u)])
        self._fitted = np.append(self._fitted, np.full(len(u), fit))
        return g

    def start(self, size: int) -> None:
        """Make a first survey of about `size` runs, and fit to it."""
        part = max(size // 4, 2)
        g = self.run(self.generator.standard_normal((part, self.dimension)))
        self.plain, self.flipped = part, self.modes == 1 and bool(self.scores(g).mean() > 0.7)
        self.proposal.sign = -1 if self.flipped else 1
        for number, scale in enumerate(_SCALES):
            count = part * 3 // 2 if number < 2 else part
            failing = self.scores(self.run(shell(self.generator, self.dimension, scale, count))).mean()
            # Values that vary lead to the failure region. Only a flat margin needs the wider surveys.
            flat = any(len(np.unique(each)) < len(each) / 2 for each in self.g)
            if number and (failing > _ENOUGH_FAILING or not flat):
                break
        self.refit()

    def learn(self, count: int) -> None:
        """Run a batch where it will most reduce the error, with some runs beside any surprises, and refit."""
        surprises = self.surprises()
        beside = min(3 * len(surprises), count // 2)
        starts = surprises[np.argsort(squared_norms(surprises))][np.arange(beside) // 3]
        inward = self.generator.uniform(0.6, 1.0, (beside, 1))
        nearby = starts * inward + 0.7 * self.generator.standard_normal(starts.shape)
        rows, margins = self.candidates.next_runs(count - beside, self.generator)
        u = self.candidates.u[rows]
        u *= np.minimum((_FARTHEST_RUN + math.sqrt(self.dimension)) / np.sqrt(squared_norms(u)), 1)[:, None]
        g, x = self.run(np.vstack([u, nearby]))[:, : len(u)], self.inputs.from_standard(u)
        for k in np.unique(margins[margins < self.modes]):
            self.surrogates[k].calibrate(x[margins == k], g[k, margins == k])
        self.refit(thorough=bool(beside))

    def survey(self, count: int, *, fit: bool = True) -> bool:
        """Run points at the distance where another region would rival those known. Returns whether any surprised.

        Unless `fit`, they fill the space within that distance too, and only the nearest surprises are fitted.
        """
        first, scale = len(self.u), survey_scale(self.beta)
        self.run(shell(self.generator, self.dimension, scale, count, inner=0.65 if fit else 0.3), fit=fit)
        self.run(self._between_strays()[: max(count // 8, 1)], fit=fit)
        u, g = self.u[first:], self.g[:, first:]
        surprising = self._surprising(u, g, *predictions(self.surrogates, self.inputs.from_standard(u)))
        nearest = np.argsort(squared_norms(u))
        self._fitted[first + nearest[surprising[nearest]][:_MOST_SURPRISES]] = True
        self._probe_undefined()
        if surprised := bool(surprising.any() or self._undefined_matters()):
            self.refit(thorough=True)
        elif fit:
            self.refit()
        return surprised

    def visit_discrete_values(self, most: int) -> None:
        """Run the likeliest failure with each value of a discrete input that could matter, the likeliest first."""
        base, points, chances = self.likeliest(), [], []
        for each in self.discrete:
            for k in np.flatnonzero(each.probabilities > self.candidates.probability / 100):
                points.append(np.where(np.arange(self.dimension) == each.axis, each.middles[k], base))
                chances.append(each.probabilities[k] + (k not in each.index(self.u)))
        if points:
            self.run(floats(points)[np.argsort(chances)[::-1][:most]])
            self.refit(thorough=True)

    def refit(self, *, thorough: bool = False) -> None:
        """Fit the surrogates to the runs, and draw new candidates."""
        if len(self.surrogates) == self.modes and self._undefined_matters():
            self.surrogates.append(MarginSurrogate(Coordinates.of(self.inputs, self._read)))
            thorough = True
        x, g = self.inputs.from_standard(self.u[self._fitted]), self.g[:, self._fitted]
        for surrogate, values, gradients in zip(self.surrogates, g, self._gradients[:, self._fitted], strict=False):
            surrogate.fit(x, values, gradients, thorough=thorough)
        for of_undefined in self.surrogates[self.modes :]:
            of_undefined.fit(x, floats(0.5 - np.isnan(g).any(axis=0)), thorough=thorough)
        self.update_candidates()

    def update_candidates(self, *, fully: bool = False) -> None:
        """Search the surrogates for failure regions, `fully` by every route, and draw candidates from them."""
        self.candidates = self.proposal.update(self.surrogates, self.sought, self._failures(), self.beta, fully=fully)
        self.beta = -float(ndtri(np.clip(self.candidates.probability, 1e-15, 0.1)))

    def likeliest(self) -> Floats:
        """The mean of the heaviest failure region, or the origin if there is none."""
        centers = self._centers()
        return floats(centers[squared_norms(centers).argmin()]) if len(centers) else np.zeros(self.dimension)

    def surprises(self) -> Floats:
        """The failed runs that lie behind no known region, and that the other runs would not have predicted."""
        mean, std = np.stack([each.left_out() for each in self.surrogates], axis=1)
        u = self.u[self._fitted]
        return floats(u[self._surprising(u, self.g[:, self._fitted], mean, std)])

    def held_out(self) -> tuple[Floats, Floats]:
        """The means and standard deviations at every run, each from surrogates that were not fitted to that run."""
        mean, std = predictions(self.surrogates, self.inputs.from_standard(self.u))
        mean[:, self._fitted], std[:, self._fitted] = np.stack([each.left_out() for each in self.surrogates], axis=1)
        return mean, std

    def _failures(self) -> Floats:
        return floats(self.u[self.scores(self.g) > self.sought(np.zeros((self.modes, 1), bool)) * (not self.flipped)])

    def _between_strays(self) -> Floats:
        """The means of failed runs that lie in like directions and behind no known region, if predicted to be safe.

        Kriging can fit far failures as separate pockets. If they are one broad region, their mean fails too, and it
        lies much nearer, since their scatter in the other directions cancels.
        """
        strays, means = self._failures(), []
        strays = strays[~behind(strays, self._centers(), depth=_BEHIND)]
        directions = strays / np.sqrt(squared_norms(strays) + 1e-24)[:, None]
        alike = directions @ directions.T > _ALIKE
        while len(strays) and (group := alike[alike.sum(axis=1).argmax()].copy()).sum() > 1:
            means.append(strays[group].mean(axis=0))
            alike[:, group] = False
        u = floats(means).reshape(-1, self.dimension)
        if not len(u):
            return u
        failed = predictions(self.surrogates, self.inputs.from_standard(u))[0] <= 0
        return floats(u[self.sought(failed) <= self.sought(np.full((len(failed), 1), self.flipped))])

    def _surprising(self, u: Floats, g: Floats, mean: Floats, std: Floats) -> Bools:
        lenient = mean <= (-0.1 if self.flipped else 0.1) * std
        unforeseen = (self.scores(g) > self.sought(lenient)) & ~np.isnan(g).any(axis=0)
        return np.asarray(unforeseen & ~behind(u, self._centers(), depth=_BEHIND) if unforeseen.any() else unforeseen)

    def _centers(self) -> Floats:
        none = np.empty((0, self.dimension))
        masses = self.candidates.weights * self.candidates.avoidable
        if not masses.any():
            return none
        u, weights = significant(self.candidates.u, masses)
        return floats([np.average(u[rows], axis=0, weights=weights[rows]) for rows in split_regions(u, weights, none)])

    def _undefined_matters(self) -> bool:
        """Whether a run without a value lies no further out than the failures that make up pf do."""
        undefined = self.u[np.isnan(self.g).any(axis=0)]
        return bool((squared_norms(undefined) <= (self.beta + 1.01) ** 2 + 1.5 * (self.dimension - 1)).any())

    def _probe_undefined(self) -> None:
        """Find out whether far runs without a value have a like region nearer: run toward them, and along an axis."""
        undefined = self.u[np.isnan(self.g).any(axis=0)]
        if len(undefined) and not self._undefined_matters():
            nearest = undefined[np.argsort(squared_norms(undefined))[:3]]
            axes = np.abs(nearest) == np.abs(nearest).max(axis=1)[:, None]
            directions = np.vstack([nearest, np.unique(np.sign(nearest) * axes, axis=0)])
            self.run(directions * ((self.beta + 1) / np.sqrt(squared_norms(directions)))[:, None])
