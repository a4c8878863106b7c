"""Runs in all directions about a design, to find failure regions that the surrogates know nothing of."""

import numpy as np

from psam.base.arrays import Floats, Ints, floats
from psam.methods.design.approximations import Approximations, RunBatch
from psam.methods.design.solver import Iterate
from psam.methods.design.space import DesignSpace
from psam.methods.sampling.exploration.discrete import discrete_values
from psam.methods.sampling.mixture import squared_norms
from psam.methods.surrogates.survey import search_reach, shell, survey_scale

# All of these were chosen by trial on benchmarks/optimize.py.
#: The runs of a survey: a fixed number, more for each input, and the most. Then it reaches the target's beta.
_RUNS, _RUNS_AN_INPUT, _MOST_RUNS = 6, 3, 24
#: A failure is a surprise if it was predicted to be safe by this many of the margin's standard deviations.
_SURPRISING = 0.5
#: The most surprises of a survey that are followed inward.
_MOST_FOLLOWED = 3
#: A survey holds for designs within this fraction of the bounds.
_SAME_DESIGN = 0.1


class RegionSurvey:
    """The survey of one design. Each model is run only in the inputs that it reads."""

    def __init__(self, iterate: Iterate, space: DesignSpace, approximations: Approximations) -> None:
        self._iterate, self._space, self._approximations = iterate, space, approximations
        self._inputs = space.inputs_at(iterate.design)
        #: For each mode that is kriged, the highest beta that is asked of it and the divisor of its margin.
        self._modes: dict[int, tuple[float, float]] = {}
        for quantile in sorted(iterate.quantiles, key=lambda each: each.constraint.beta):
            for k, scale in zip(quantile.constraint.modes, quantile.scales[:, 0].tolist(), strict=True):
                if k in approximations.kriged and not quantile.constraint.always_met:
                    self._modes[k] = max(quantile.constraint.beta, 1.0), scale
        self._leaders = [k for k in approximations.leaders(self._modes) if len(self._axes(k))]
        #: For each mode, the distance within which a region bounded by a plane would most likely have been met.
        self.reach: dict[int, float] = {}
        #: Whether a run failed where a surrogate was sure of safety, and whether that was also so at the target's beta.
        self.surprised = self.surprised_nearby = False

    @property
    def runs(self) -> int:
        """The runs that a whole survey takes, if nothing surprises it."""
        return sum(self._approximations.price(k) * self._count(k) for k in self._leaders)

    def holds_for(self, design: Floats) -> bool:
        return bool(np.abs(design - self._iterate.design).max() < _SAME_DESIGN)

    def run(self, allowed: float, generator: np.random.Generator) -> None:
        """Make at most `allowed` runs."""
        approximations, share = self._approximations, min(allowed / max(self.runs, 1), 1)
        end = approximations.counter.runs + allowed
        points = {}
        for k in self._leaders:
            axes, count = self._axes(k), int(share * self._count(k))
            self.reach |= dict.fromkeys(approximations.served_by(k), 0.0)
            if count:
                points[k] = np.zeros((count, self._inputs.dimension))
                points[k][:, axes] = shell(generator, len(axes), survey_scale(self._beta(k)), count)
                self.reach |= dict.fromkeys(approximations.served_by(k), search_reach(points[k][:, axes], generator))
        surprises = self._surprises(points)
        self.surprised = any(len(each) for each in surprises.values())
        for k, found in surprises.items():
            u = np.vstack([self._inward(k, found), self._discrete_points(k)])
            if len(u := u[: int(min((end - approximations.counter.runs) / approximations.price(k), len(u)))]):
                self.surprised_nearby |= bool(len(self._surprises({k: u})[k]))
        self.surprised |= self.surprised_nearby

    def _surprises(self, points: dict[int, Floats]) -> dict[int, Floats]:
        """Run points u for each leader, and return those that fail unforeseen or give no value."""
        batches = [RunBatch(k, self._space.points(self._iterate.design, u)) for k, u in points.items()]
        surprises = {}
        for (leader, x), found in zip(batches, self._approximations.run(batches), strict=True):
            surprising = np.zeros(len(x), bool)
            for k in found.keys() & self._modes.keys():
                scale, gaps = self._modes[k][1], np.isnan(found[k])
                safe = self._approximations[k].mean(x) / scale > _SURPRISING
                surprising |= safe & (gaps | (found[k] / scale <= 0))
            surprises[leader] = points[leader][surprising]
        return surprises

    def _inward(self, k: int, surprises: Floats) -> Floats:
        """Points at which a region would matter: toward each of the nearest surprises, and along its main axis."""
        nearest = surprises[np.argsort(squared_norms(surprises))[:_MOST_FOLLOWED]]
        main = np.sign(nearest) * (np.abs(nearest) == np.abs(nearest).max(axis=1, initial=0)[:, None])
        directions = np.unique(np.vstack([nearest / np.sqrt(squared_norms(nearest))[:, None], main]), axis=0)
        return floats(directions * (self._beta(k) + 1))

    def _discrete_points(self, k: int) -> Floats:
        """A point of the tightest limit state, with each value of a discrete input that is likely enough to matter."""
        served = set(self._approximations.served_by(k))
        quantiles = [each for each in self._iterate.quantiles if served & set(each.constraint.modes)]
        tightest = min(quantiles, key=lambda each: each.slack)
        base, least = tightest.u[tightest.boundary(1)[0][0]], min(each.constraint.excess for each in quantiles) / 100
        points = [
            np.where(np.arange(len(base)) == each.axis, middle, base)
            for each in discrete_values(self._inputs, self._approximations.quantities[k].reads)
            for middle in each.middles[each.probabilities > least]
        ]
        return floats(points).reshape(-1, len(base))

    def _axes(self, k: int) -> Ints:
        reads = (self._approximations.quantities[j].reads for j in self._approximations.served_by(k))
        related = self._inputs._correlated_with(frozenset().union(*reads))
        return np.flatnonzero([name in related for name in self._inputs.names])

    def _beta(self, k: int) -> float:
        return max(self._modes[j][0] for j in self._approximations.served_by(k) if j in self._modes)

    def _count(self, k: int) -> int:
        return min(_RUNS + _RUNS_AN_INPUT * len(self._axes(k)), _MOST_RUNS)
