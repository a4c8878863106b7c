"""Importance sampling of a tree's true limit states (after Torng, Wu and Millwater, 1992).

The modes' planes and an exploration place the samples. The planes, or quadratics, are their control variate.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from psam.base.arrays import Floats, floats
from psam.base.wording import count_text
from psam.errors import ConvergenceError
from psam.methods.sampling.exploration.mixture_fit import fit_mixture, hedged_shares
from psam.methods.sampling.mixture import Mixture
from psam.methods.sampling.run import effort_for
from psam.systems.limit_states.modes import FailureModes
from psam.systems.limit_states.patterns import PatternTable
from psam.systems.limit_states.sampling.approximation import ApproximateSystem
from psam.systems.limit_states.sampling.control_variates import (
    LEAST_SUPPORT,
    PatternSamples,
    SampledMean,
    controlled_mean,
)
from psam.systems.limit_states.sampling.design_points import design_points
from psam.systems.limit_states.sampling.exploration import Region, SystemExplorer
from psam.systems.limit_states.sampling.quadratics import fit_quadratics, quadratic_margins
from psam.systems.limit_states.sampling.thinning import ThinnedDensity
from psam.systems.limit_states.system_form.linear_system import LinearSystem
from psam.systems.limit_states.system_form.planes import Planes

#: The most numbers in all the samples, which bounds their memory.
_MOST_VALUES = 4 * 10**7
#: -ln(0.025): the upper 95% limit on a Poisson mean, given a count of 0.
_POISSON_LIMIT = 3.7
# The rest were chosen by trial on benchmarks/limit_state_trees.py and the trees in the tests.
#: The density's shares: for the system, for single modes, and, where a flip can lower pf, around the origin.
_SYSTEM_SHARE, _MODES_SHARE, _ORIGIN_SHARE = 0.8, 0.16, 0.2
#: The share of the samples that come from the inputs' own density, so that no weight exceeds its inverse.
_PLAIN_SHARE = 0.04
#: The shares in a refitted density: the new fit, the density before it, and the first, which covers every region.
_REFIT_SHARES = (0.55, 0.2, 0.25)
_MOST_REFITS, _FEWEST_FAILURES_TO_REFIT = 6, 10
#: A refit discards the samples so far if this many times as many would still be needed.
_RESTART = 5
_FEWEST_SAMPLES, _FIRST_BATCH, _FIRST_CHEAP_BATCH = 20, 160, 4000
#: The fewest samples once a true pattern differs from the planes'. Their errors far out are rare and heavy.
_FEWEST_IF_CURVED = 640
#: Sampling stops after so many samples if none changes the top: of a model, and of formulas.
_MOST_IN_VAIN, _MOST_CHEAP_IN_VAIN = 500, 50_000
#: The most samples, times the square of the target cov: of a model, of formulas, and for formulas' single modes.
_MOST_SAMPLES, _MOST_CHEAP_SAMPLES, _MOST_FOR_MODES = 250, 2500, 100
#: The quasi-random points for the planes' integrals, and the points at which quadratics are compared with planes.
_INTEGRATION_POINTS, _COMPARISON_POINTS = 2**14, 2**13
#: Planes with more cells than this are integrated by sampling, which is then the quicker.
_MOST_CELLS, _MANY_CUT_SETS_HEDGE = 300, 0.6
#: The share of the remaining budget that may go on the cut sets' joint design points.
_REFINING_SHARE = 0.4
#: An approximation is good below the first misfit. Above the second, the samples that it placed are discarded.
_GOOD_MISFIT, _BAD_MISFIT = 0.35, 0.65
#: Quadratics replace an approximation whose misfit they cut to this share.
_CLEARLY_BETTER = 0.75
#: They replace planes whose errors would take up this share of the target cov.
_TOLERATED_PLANE_ERROR = 0.7
#: Quadratics are refused if their pf is this many times the samples'. After so many, no more are fitted.
_IMPLAUSIBLE, _MOST_IMPLAUSIBLE = 2.0, 2
#: Sampling begins again on another density only if it would still need this many more runs.
_WORTH_RESTARTING = 1000
#: The samples cover a point if one sample there would make at most this share of the estimate.
_COVERED = 0.1


class SystemSampler:
    """Finds where the tree fails when it is created, and samples there when it is `run`."""

    def __init__(self, modes: FailureModes, patterns: PatternTable, cov: float, seed: int) -> None:
        self.modes, self.patterns, self.cov = modes, patterns, cov
        self._generator = np.random.default_rng(seed)
        self._effort = effort_for(cov)
        self._first_batch = _FIRST_CHEAP_BATCH if modes.cheap else _FIRST_BATCH
        #: What was done, in a sentence for each step.
        self.steps: list[str] = []
        self.points, remote = design_points(modes, patterns)
        roughly = f" ({len(remote)} remote ones only roughly, along the gradient at the medians)" * bool(remote)
        self._note(f"Found the design points of {len(self.points)} of {len(modes)} modes{roughly}")
        self._require_runs()
        planes = Planes.through(self.points, modes)
        self.explorer = SystemExplorer(modes, patterns, planes, self._generator, self._effort)
        regular = "" if self.explorer.irregular else ", and met nothing that their planes leave out"
        self._note(f"Surveyed all the modes at up to {self.explorer.scale:g} times the scatter{regular}")
        planes, by_mode = self.explorer.explore_modes(planes)
        if by_mode:
            self._note(f"Explored these modes by themselves: {', '.join(modes.names[mode] for mode in by_mode)}")
        self.linear = self._linear_system(planes)
        if regions := self.explorer.explore_system(self.linear):
            self._note("Explored the system's margin")
        near = planes.design_points[~np.isin(planes.modes, remote)]
        at_points = [Mixture.round(point[None], np.ones(1)) for point in near]
        self._first_density = self._density = self._initial_density(regions, [*at_points, *by_mode.values()])
        self._approximation: LinearSystem | ApproximateSystem = self.linear
        #: Whether quadratics have replaced the planes, and how many have been refused.
        self._quadratic, self._implausible = False, 0
        self._thinned: ThinnedDensity | None = None
        if self.linear.complete:
            self.integrals = self.linear.integrals()
        else:
            self._adopt(ApproximateSystem(planes.failed_at, patterns, _MANY_CUT_SETS_HEDGE))
            self._first_density = self._density
            self._note("Integrated the planes by sampling, since they have too many cut sets to list")

    def run(self) -> PatternSamples:
        modes, refits = self.modes, 0
        most = max(_MOST_CHEAP_SAMPLES / self.cov**2, 1e6) if modes.cheap else _MOST_SAMPLES / self.cov**2
        most = min(most, _MOST_VALUES / modes.dimension)
        self._require_runs()
        samples = self._draw(self._first_batch)
        while (room := min(modes.affordable, most - len(samples))) >= 1:
            wanted = min(self._needed(samples), room)
            if refits < _MOST_REFITS and (improved := self._improved(samples, wanted, room)):
                samples, refits = improved, refits + 1
            elif wanted:
                samples += self._draw(min(max(wanted, len(samples) / 5), len(samples), room))
            else:
                break
        refitted = f", refitting the density {count_text(refits, 'time')}" if refits else ""
        self._note(f"Sampled the limit states{refitted}, and kept {len(samples):,} samples")
        return samples

    def top(self, samples: PatternSamples) -> list[SampledMean]:
        """The top's probability at each time."""
        return [samples.mean(values, self.integrals) for values in self.patterns.top.T]

    def flip(self, mode: int, samples: PatternSamples) -> SampledMean:
        """The probability that a mode has flipped, with its first plane or the quadratics as the control variate."""
        flipped = floats(self.patterns.flipped[:, mode])
        planes, own = self.linear.planes, np.flatnonzero(self.linear.planes.modes == mode)[:1]
        beyond = (samples.u @ planes.normals[own].T >= planes.distances[own]).any(axis=1)
        known = float(ndtr(-planes.distances[own]).sum())
        by_plane = controlled_mean(samples.weights * flipped[samples.numbers], samples.weights * beyond, known)
        if self._approximation is self.linear:
            return by_plane
        return min(by_plane, samples.mean(flipped, self.integrals), key=lambda estimate: estimate.error)

    def unseen(self, samples: PatternSamples) -> float:
        """The upper 95% bound on the probability of a region that no plain sample fell in."""
        return min(_POISSON_LIMIT / (_PLAIN_SHARE * len(samples) + self.explorer.plain_samples), 1.0)

    def samples_for_coverage(self, samples: PatternSamples) -> float:
        """How many samples it takes to cover the places where the exploration found the approximation wrong.

        The samples' own scatter says nothing of a place that they seldom reach. Places that hold less than half of the
        target cov may be left uncovered.
        """
        explored, top = self._explored(self._approximation), self.patterns.top[:, self.patterns.latest]
        u, weights, errors = explored.u, explored.weights, self._corrections(explored, samples)
        total = explored.changes(top).sum() + top[0]
        if not total or not len(rows := np.flatnonzero(errors)):
            return 0.0
        shares, scores = errors[rows] / total, self._source.weights(u[rows]) * errors[rows] / weights[rows] / total
        order = np.argsort(-scores)
        kept = order[np.cumsum(shares[order]) > self.cov / 2]
        # Samples that have missed those places understate their variance, so the explorations' estimate of it counts.
        variance = shares[kept] @ scores[kept] - shares[kept].sum() ** 2 if self.explorer.irregular else 0.0
        return float(max(scores[kept].max(initial=0.0) / _COVERED, variance / self.cov**2))

    def _explored(self, approximation: LinearSystem | ApproximateSystem) -> PatternSamples:
        """The exploration's samples, whose weights add up to about 1, with an approximation's predictions."""
        u, weights, margins = self.explorer.samples()
        numbers = self.patterns.number(self.modes.failed(margins))
        return PatternSamples(u, weights, margins, numbers, numbers, *approximation.predict(u))

    def _corrections(self, explored: PatternSamples, samples: PatternSamples) -> Floats:
        """What each explored sample says that the approximation gets wrong, if the estimate depends on that."""
        top = self.patterns.top[:, self.patterns.latest]
        errors = np.abs(explored.errors(top))
        return errors if samples.mean(top, self.integrals).controlled else np.minimum(errors, explored.changes(top))

    @property
    def _source(self) -> Mixture | ThinnedDensity:
        return self._thinned or self._density

    def _require_runs(self) -> None:
        if self.modes.affordable < _FEWEST_SAMPLES:
            raise ConvergenceError(
                f"The budget of {self.modes.counter.budget:,} runs left too few for sampling. "
                "Raise it, or use first_order."
            )

    def _linear_system(self, planes: Planes) -> LinearSystem:
        points = round(_INTEGRATION_POINTS * self._effort**2)
        linear, modes = LinearSystem(planes, self.patterns, points=points, most_cells=_MOST_CELLS), self.modes
        before = modes.counter.runs
        if linear.complete:
            with modes.spending(_REFINING_SHARE), modes.counter.tolerating():
                linear.refine(modes)
        if modes.counter.runs > before:
            self._note("Found the joint design points of the cut sets that have several modes")
        return linear

    def _initial_density(self, regions: list[Region], by_mode: list[Mixture]) -> Mixture:
        if self.linear.contribution.any():
            # The plane at the edge of a thin region holds far more than the exploration found.
            found = sum(region.contribution for region in regions) or math.inf
            regions = [*regions, Region(self.linear.density(), min(float(self.linear.contribution.max()), found))]
        contributions = floats([region.contribution for region in regions]) + 1e-300
        shares = _SYSTEM_SHARE * hedged_shares(contributions / contributions.sum())
        parts = [(share, region.density) for share, region in zip(shares.tolist(), regions, strict=True)]
        parts += [(_MODES_SHARE / len(by_mode), density) for density in by_mode]
        if not parts or (self.patterns.bounds[0] < self.patterns.top[0]).any():
            parts.append((_ORIGIN_SHARE, Mixture.centered(self.modes.dimension)))
        return self._with_plain(Mixture.of(parts))

    def _with_plain(self, density: Mixture) -> Mixture:
        return Mixture.of([(1 - _PLAIN_SHARE, density), (_PLAIN_SHARE, Mixture.centered(self.modes.dimension))])

    def _blended(self, fitted: Mixture) -> Mixture:
        parts = self._with_plain(fitted), self._density, self._first_density
        return Mixture.of(zip(_REFIT_SHARES, parts, strict=True)).merged()

    def _blend_in(self, fitted: Mixture) -> None:
        self._density, self._thinned = self._blended(fitted), None

    def _draw(self, count: float) -> PatternSamples:
        u = self._source.draw(self._generator, math.ceil(min(count, self.modes.affordable)))
        margins = self.modes.margins(u)
        if not self._thinned:
            self.explorer.add(self._density, u, margins)
        numbers, if_safe = self.patterns.number(self.modes.failed(margins)), self.patterns.number(margins <= 0)
        return PatternSamples(u, self._source.weights(u), margins, numbers, if_safe, *self._approximation.predict(u))

    def _needed(self, samples: PatternSamples) -> float:
        """How many more samples the target should take. Formulas also go on, for a while, until each mode meets it."""
        estimates, count = self.top(samples), len(samples)
        if not any(estimate.support for estimate in estimates) and np.less(*self.patterns.bounds).any():
            return count if count < (_MOST_CHEAP_IN_VAIN if self.modes.cheap else _MOST_IN_VAIN) else 0
        if self.modes.cheap and count < _MOST_FOR_MODES / self.cov**2:
            estimates += [self.flip(mode, samples) for mode in range(len(self.modes))]
        totals = [count, self.samples_for_coverage(samples)]
        for each in (estimate for estimate in estimates if estimate.support):
            totals.append(count * min(each.cov / self.cov, 1e3) ** 2)
            # An error that rests on a few samples is not trusted, unless it is far below the target.
            if each.support < LEAST_SUPPORT and each.cov > self.cov / 10:
                totals.append(1.5 * count)
        if not self._quadratic and samples.misfit(self.patterns.top[:, self.patterns.latest]) > 1e-3:
            totals.append(_FEWEST_IF_CURVED)
        return max(totals) - count

    def _improved(self, samples: PatternSamples, wanted: float, room: float) -> PatternSamples | None:
        """The samples after a batch from a better density, if there is one and it is worth the runs."""
        if min(wanted, room) > _WORTH_RESTARTING:
            if self.samples_for_coverage(samples) > max(wanted, _RESTART * len(samples)):
                explored = self._explored(self._approximation)
                self._blend_in(fit_mixture(explored.u, self._corrections(explored, samples)))
                return self._draw(2 * self._first_batch)
            if self._thin(samples):
                return self._draw(_FEWEST_IF_CURVED)
        if self._thinned and samples.misfit(self.patterns.top[:, self.patterns.latest]) < _GOOD_MISFIT:
            return None
        far_from_done = wanted >= len(samples) / 2
        # Quadratics are tried even once the target is met: they can show curvature that the samples have missed.
        worth_trying = far_from_done or (not self._quadratic and room >= max(len(samples), 2 * self._first_batch))
        if worth_trying and (improved := self._with_quadratics(samples)):
            return improved
        if far_from_done and self._refit(samples):
            restart = wanted > _RESTART * len(samples)
            return self._draw(2 * len(samples)) if restart else samples + self._draw(wanted / 4)
        return None

    def _thin(self, samples: PatternSamples) -> bool:
        """Thin the density, if runs are costly and the samples bear the approximation out."""
        approximation, top = self._approximation, self.patterns.top[:, self.patterns.latest]
        if self._thinned or self.modes.cheap or not isinstance(approximation, ApproximateSystem):
            return False
        if samples.misfit(top) < _GOOD_MISFIT and self.samples_for_coverage(samples) < len(samples):
            self._thinned = ThinnedDensity(self._density, approximation, self.cov, self._generator)
            self._note("Began again, and ran mainly those samples that the approximation puts near failure")
        return self._thinned is not None

    def _with_quadratics(self, samples: PatternSamples) -> PatternSamples | None:
        """More samples, with quadratics fitted to these as the control variate, if that promises to be better."""
        if self._implausible >= _MOST_IMPLAUSIBLE or (fit := fit_quadratics(samples.u, samples.margins)) is None:
            return None
        # Each run is predicted by a fit that leaves it out, or the correction would be biased toward 0.
        refitted = samples.predicted_as(self.patterns.number(fit[1] <= 0))
        quadratics = ApproximateSystem(lambda u: quadratic_margins(fit[0], u) <= 0, self.patterns)
        top = self.patterns.top[:, self.patterns.latest]
        new, present = refitted.misfit(top), samples.misfit(top)
        clearly_better = present > _GOOD_MISFIT and new < _CLEARLY_BETTER * present
        # Few wrong signs cannot decide between the two, but the quadratics also use the sizes of the margins.
        plausible = not self._quadratic and new < max(present, _GOOD_MISFIT)
        if not (clearly_better or (plausible and not self._planes_suffice(quadratics, len(samples)))):
            return None
        if not self._adopt(quadratics, self.top(samples)):
            return None
        self._quadratic = True
        self._note("Fitted quadratics to the samples, to place more samples and as their control variate")
        return self._draw(self._first_batch) if present > _BAD_MISFIT else refitted + self._draw(self._first_batch / 2)

    def _adopt(self, approximation: ApproximateSystem, estimates: Sequence[SampledMean] = ()) -> bool:
        """Take it as the control variate, unless its pf is far above the `estimates`, as it is if it bends back."""
        baselines = floats([each.baseline for each in estimates]) if estimates else self.patterns.top[0]
        density = self._blended(approximation.density(self._density, baselines, self._generator))
        integrals, latest = approximation.integrals(density, self.cov, self._generator), self.patterns.latest
        changes = np.abs(self.patterns.top[: len(integrals.probabilities), latest] - baselines[latest])
        if estimates:
            sampled = abs(estimates[latest].value - baselines[latest]) + estimates[latest].error
            if integrals.probabilities @ changes > _IMPLAUSIBLE * sampled:
                self._implausible += 1
                return False
        self._approximation, self.integrals, self._density, self._thinned = approximation, integrals, density, None
        return True

    def _planes_suffice(self, quadratics: ApproximateSystem, count: int) -> bool:
        """Whether `count` samples would meet the target with the planes as control, were the quadratics true."""
        u = self._density.draw(self._generator, _COMPARISON_POINTS)
        numbers = quadratics.predict(u)[1]
        trial = PatternSamples(
            u, self._density.weights(u), np.empty(0), numbers, numbers, *self._approximation.predict(u)
        )
        tolerated = _TOLERATED_PLANE_ERROR * self.cov * math.sqrt(count)
        return all(
            trial.prediction_error(top) <= tolerated * trial.mean(top, self.integrals).value
            for top in self.patterns.top.T[self.patterns.target_times]
        )

    def _refit(self, samples: PatternSamples) -> bool:
        """Fit the density to the samples that changed the top, if there are enough and the approximation is poor."""
        worst = int(np.argmax([each.cov if each.support else 0.0 for each in self.top(samples)]))
        # Where the modes were explored, every run so far counts. Otherwise the survey's runs would add only noise.
        known = self._explored(self._approximation) if self.explorer.irregular else samples
        top = self.patterns.top[:, worst]
        estimate = samples.mean(top, self.integrals)
        scores = floats(known.weights * np.abs(top[known.numbers] - estimate.baseline))
        if np.count_nonzero(scores) < _FEWEST_FAILURES_TO_REFIT:
            return False
        good_enough = estimate.cov <= self.cov or samples.misfit(top) < _GOOD_MISFIT
        if good_enough and self.samples_for_coverage(samples) < _RESTART * len(samples):
            return False
        self._blend_in(fit_mixture(known.u, scores))
        return True

    def _note(self, step: str) -> None:
        self.steps.append(f"{step}: {self.modes.counter.runs:,} runs so far.")
