"""Importance sampling of the true limit states, aimed by their planes and corrected against them.

A search for where the tree fails that does without the planes, and so covers what they miss.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from psam.base.arrays import Floats, floats
from psam.errors import ConvergenceError
from psam.methods.sampling.exploration.archive import Margin
from psam.methods.sampling.exploration.mixture_fit import fit_mixture
from psam.methods.sampling.exploration.search import explore
from psam.methods.sampling.mixture import Gaussian, Mixture
from psam.systems.limit_states.control_variates import (
    LEAST_SUPPORT,
    Estimate,
    QuadraticSystem,
    Samples,
    controlled_mean,
)
from psam.systems.limit_states.linearization import Planes, affordable_design_points, surveyed
from psam.systems.limit_states.modes import Modes, Outcomes
from psam.systems.limit_states.system_form import LinearSystem

_MOST_LEVELS = 3
_MOST_COSTLY_RUNS = 6000
_FAR = 1e6


class Explorer:
    """Explores margins made of the modes', each in units of about a standard deviation."""

    def __init__(self, modes: Modes, outcomes: Outcomes, generator: np.random.Generator, effort: float) -> None:
        self._modes, self._outcomes, self._generator, self._effort = modes, outcomes, generator, effort
        u = generator.standard_normal((int(min(32, modes.affordable // 8 + 2)), modes.dimension))
        distances = modes.distances(modes.margins(u, strict=True))
        lower, upper = np.quantile(distances, [0.16, 0.84], axis=0, method="nearest")
        self._scales = np.where(upper > lower, (upper - lower) / 2, np.maximum(np.abs(upper), 1e-100))

    def system(self, known: float) -> list[Mixture]:
        """Densities over where the modes move the top's probability, by each size of move that could rival `known`."""
        levels = self._levels(known)
        return [each for level in levels for each in self._explored(partial(self._margin, level), 0.6 / len(levels))]

    def mode(self, mode: int) -> list[Mixture]:
        """A density over where one mode has flipped, if it is found to."""
        return self._explored(lambda u: self._distances(u)[:, mode], 0.2)

    def _explored(self, margin: Margin, share: float) -> list[Mixture]:
        modes, enough = self._modes, math.inf if self._modes.cheap else _MOST_COSTLY_RUNS * self._effort
        if (runs := min(share * modes.affordable, enough)) < 12:
            modes.pinched = True
            return []
        found = explore(margin, modes.dimension, self._generator, runs=runs, effort=self._effort, may_flip=False)
        modes.pinched |= not found.complete and runs < min(2 * found.pool.runs, enough)
        return [found.proposal()] if found.found else []

    def _levels(self, known: float) -> list[float]:
        """Sizes of move, some way apart: those that the patterns met so far make, and the largest that any can."""
        outcomes, at_origin = self._outcomes, self._modes.at_origin
        outcomes.number(np.vstack([np.eye(len(at_origin), dtype=bool) ^ at_origin, ~at_origin]))
        least, most = (each[outcomes.latest] for each in outcomes.ends)
        moves = np.abs(np.append(outcomes.top[:, outcomes.latest], [least, most]) - outcomes.top[0, outcomes.latest])
        levels = [math.inf]
        for move in np.unique(moves[moves > 0.01 * known])[::-1].tolist():
            if move < levels[-1]:
                levels.append(move / 10)
        return levels[1 : 1 + _MOST_LEVELS]

    def _distances(self, u: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return floats(np.clip(self._modes.distances(self._modes.margins(u)) / self._scales, -_FAR, _FAR))

    def _margin(self, level: float, u: Floats) -> Floats:
        """How far all the modes' margins would have to shift together for the top to move by a level.

        For modes in series this is the least of their margins, and for modes in parallel the greatest.
        """
        outcomes, distances = self._outcomes, self._distances(u)
        edges = np.pad(np.sort(distances, axis=1), [(0, 0), (1, 1)], constant_values=(-2 * _FAR, 2 * _FAR))
        margins = np.full(len(u), 2 * _FAR)
        for lower, upper in zip(edges.T, edges.T[1:], strict=False):
            numbers = outcomes.number((distances <= lower[:, None]) ^ self._modes.at_origin)
            moves = np.abs(outcomes.top[numbers, outcomes.latest] - outcomes.top[0, outcomes.latest])
            margins = np.where(moves >= level, np.minimum(margins, np.maximum(lower, -upper)), margins)
        return floats(margins)


#: The share of the samples that come from the inputs' own density, so that no weight exceeds its inverse.
_PLAIN_SHARE = 0.04
_FIRST_BATCH, _FIRST_CHEAP_BATCH, _FEWEST_SAMPLES = 160, 4000, 20
_FEWEST_BENT = 640
_SURVEY = 80
_MOST_REFITS = 6
_REHEARSAL = 8192
#: A misfit that comes from only a few of the samples; and one that makes them not worth keeping.
_FEW, _BADLY_AIMED = 0.35, 0.65
_MOST_VALUES = 2 * 10**7


class Sampler:
    """Finds where the tree fails when it is made, and samples there when it is `run`."""

    def __init__(self, modes: Modes, outcomes: Outcomes, cov: float, seed: int) -> None:
        self.modes, self.outcomes, self.cov = modes, outcomes, cov
        self._generator = np.random.default_rng(seed)
        # The closer the answer is wanted, the smaller the region that would spoil it.
        self._effort = min(max(0.05 / cov, 1.0), 10.0)
        #: What was done, a sentence a step.
        self.steps: list[str] = []
        self.points = affordable_design_points(modes)
        self._note(f"Found the design points of {len(self.points)} of {len(modes)} modes")
        self._bent = False
        self.linear = self._linearised()
        self._stand_in: LinearSystem | QuadraticSystem = self.linear
        self.integrals = self.linear.integrals()
        if not self.linear.complete:
            # Cells that were left uncut hide rare patterns, so their integrals are too low to correct against.
            self.integrals = replace(self.integrals, variances=np.ones_like(self.integrals.variances))
        self._first_batch = _FIRST_CHEAP_BATCH if modes.cheap else _FIRST_BATCH
        self._density = self._first_density()

    def run(self) -> Samples:
        modes, refits = self.modes, 0
        most = min(
            max(2500 / self.cov**2, 1e6) if modes.cheap else 250 / self.cov**2, _MOST_VALUES / modes.dimension**0.5
        )
        if modes.affordable < _FEWEST_SAMPLES:
            raise ConvergenceError(
                f"The budget of {modes.ledger.budget:,} runs left too few for sampling. Raise it, or use first_order."
            )
        samples = self._draw(self._first_batch)
        while (room := min(modes.affordable, most - len(samples))) >= 1:
            wanted = min(self._needed(samples), room)
            if refits < _MOST_REFITS and (fresh := self._reaimed(samples, wanted, room)):
                samples, refits = fresh, refits + 1
            elif wanted:
                samples += self._draw(min(max(wanted, len(samples) / 5), len(samples), room))
            else:
                break
        aimed = f", re-aiming {refits} time{'s' * (refits > 1)}" if refits else ""
        self._note(f"Sampled the true limit states{aimed}, and kept {len(samples):,} samples")
        return samples

    def top(self, samples: Samples) -> list[Estimate]:
        """The top's probability at each time."""
        return [samples.mean(values, self.integrals) for values in self.outcomes.top.T]

    def flip(self, mode: int, samples: Samples) -> Estimate:
        """The probability that a mode is not as it is at the origin."""
        flipped = floats(self.outcomes.patterns[:, mode] != self.modes.at_origin[mode])
        planes, own = self.linear.planes, np.flatnonzero(self.linear.planes.owners == mode)[:1]
        beyond = (samples.u @ planes.normals[own].T >= planes.distances[own]).any(axis=1)
        known = float(ndtr(-planes.distances[own]).sum())
        by_plane = controlled_mean(samples.weights * flipped[samples.numbers], samples.weights * beyond, known)
        if self._stand_in is self.linear:
            return by_plane
        return min(by_plane, samples.mean(flipped, self.integrals), key=lambda estimate: estimate.error)

    def unseen(self, samples: Samples) -> float:
        """The most that the probability can be, at 95%, of a region that no sample fell in."""
        parts = zip(self._density.shares, self._density.parts, strict=True)
        plain = sum(share for share, part in parts if not part.center.any() and part.rest == 1 and not part.axes.size)
        return min(3.7 / (plain * len(samples)), 1.0)

    def _linearised(self) -> LinearSystem:
        modes, points = self.modes, round(2**14 * self._effort**2)
        linear = LinearSystem(Planes.through(self.points, modes), self.outcomes, points)
        count = int(min(_SURVEY * self._effort * (10 if modes.cheap else 1), modes.affordable / 5))
        modes.pinched |= count < _SURVEY / 2
        if self.points and count:
            reach = min(-ndtri(min(max(linear.mass, 1e-300), 0.5)), linear.planes.distances.max(), 12.0) + 1
            planes, self._bent = surveyed(linear.planes, modes, reach, count, self._generator)
            self._note(
                f"Surveyed {count:,} points far out, and found {len(planes) - len(self.points)} more design points"
            )
            if len(planes) > len(self.points):
                linear = LinearSystem(planes, self.outcomes, points)
        before = modes.ledger.runs
        with modes.spending(0.4), modes.ledger.tolerating():
            linear.refine(modes)
        if modes.ledger.runs > before:
            self._note("Followed the cut sets of several modes to their joint design points")
        return linear

    def _first_density(self) -> Mixture:
        modes, linear, planes = self.modes, self.linear, self.linear.planes
        by_system = [linear.density()] if linear.mass and linear.complete else []
        by_mode = [Mixture.of([(1.0, Gaussian.round(point))]) for point in planes.normals * planes.distances[:, None]]
        lost = [mode for mode in range(len(modes)) if mode not in self.points]
        if modes.cheap or lost or not (linear.mass and linear.complete):
            explorer = Explorer(modes, self.outcomes, self._generator, self._effort)
            by_system += explorer.system(linear.mass)
            by_mode += [density for mode in lost if modes.cheap for density in explorer.mode(mode)]
            self._note("Explored the system's own margin, without the planes")
        least, _ = self.outcomes.ends
        # Where flips can mend the top, the failures may lie around the origin itself.
        near_origin = 0.2 if (least < self.outcomes.top[0]).any() else 0.0
        shared = [(0.8 / len(by_system), each) for each in by_system] + [
            (0.16 / len(by_mode), each) for each in by_mode
        ]
        if ridges := planes.ridges():
            shared.append((0.4, Mixture.of((1.0, ridge) for ridge in ridges)))
        return self._defended([*shared, (near_origin or 1e-9, Mixture.centered(modes.dimension))])

    def _defended(self, shared: list[tuple[float, Mixture]]) -> Mixture:
        return Mixture.of(
            [(1 - _PLAIN_SHARE, Mixture.of(shared)), (_PLAIN_SHARE, Mixture.centered(self.modes.dimension))]
        )

    def _draw(self, count: float) -> Samples:
        u = self._density.draw(self._generator, math.ceil(min(count, self.modes.affordable)))
        margins = self.modes.margins(u)
        numbers, hopeful = self.outcomes.number(self.modes.failed(margins)), self.outcomes.number(margins <= 0)
        return Samples(u, self._density.weights(u), margins, numbers, hopeful, *self._stand_in.claims(u))

    def _needed(self, samples: Samples) -> float:
        """How many more samples the target should take. Formulas also go on, for a while, until each mode meets it."""
        estimates = self.top(samples)
        if not any(estimate.support for estimate in estimates) and np.less(*self.outcomes.ends).any():
            return float(len(samples) < (50_000 if self.modes.cheap else 500)) * len(samples)
        if self.modes.cheap and len(samples) < 100 / self.cov**2:
            estimates += [self.flip(mode, samples) for mode in range(len(self.modes))]
        seen = [estimate for estimate in estimates if estimate.support]
        # An error that rests on a few samples is itself a guess, unless it is far below the target.
        ratios = [
            max(each.cov / self.cov, 1.2 * (each.support < LEAST_SUPPORT and each.cov > self.cov / 10)) for each in seen
        ]
        # The far reaches of a bend are rare and heavy, so a few samples would miss them and think themselves sure.
        fewest = _FEWEST_BENT if self._stand_in is self.linear and self._bends(samples) else 0
        return max(len(samples) * min(max(ratios, default=0.0), 1e3) ** 2, fewest, len(samples)) - len(samples)

    def _bends(self, samples: Samples) -> bool:
        """Whether the survey or any sample has found a mode flipped well short of its planes."""
        flipped = self.outcomes.patterns[samples.numbers] != self.modes.at_origin
        shortfalls = (self.linear.planes.shortfalls(mode, samples.u[flipped[:, mode]]) for mode in self.points)
        return self._bent or any((each > 0.3).any() for each in shortfalls)

    def _reaimed(self, samples: Samples, wanted: float, room: float) -> Samples | None:
        """The samples after a batch from a better density, if there is one and it is worth the runs."""
        far_from_done = wanted >= len(samples) / 2
        # Even a met target is not trusted while quadratics show a bend, whose far reaches the samples may have missed.
        unchecked = self._stand_in is self.linear and room >= max(len(samples), 2 * self._first_batch)
        if (far_from_done or unchecked) and (fresh := self._with_quadratics(samples)):
            return fresh
        if far_from_done and self._refit(samples):
            return self._draw(2 * len(samples)) if wanted > 5 * len(samples) else samples + self._draw(wanted / 4)
        return None

    def _with_quadratics(self, samples: Samples) -> Samples | None:
        """Samples with quadratics for their stand-in, if those promise to do clearly better than the present one."""
        if (fit := QuadraticSystem.fitted(samples.u, samples.margins, self.outcomes)) is None:
            return None
        quadratics, numbers = fit[0], self.outcomes.number(fit[1] <= 0)
        values = self.outcomes.top[:, self.outcomes.latest]
        own, present = samples.misfit(values, numbers), samples.misfit(values)
        clearly_better = present > _FEW and own < 0.75 * present
        # Where few samples disagree with either they cannot choose, but the quadratics also know the margins' sizes.
        plausible = self._stand_in is self.linear and own < max(present, _FEW)
        if not (clearly_better or (plausible and self._planes_miss(quadratics, samples))):
            return None
        baselines = floats([estimate.baseline for estimate in self.top(samples)])
        aimed = quadratics.density(self._density, baselines, self._generator)
        self._density = self._defended([(0.6, aimed), (0.4, self._density)])
        self._stand_in, self.integrals = quadratics, quadratics.integrals(self._density, self._effort, self._generator)
        self._note("Fitted quadratics to the modes, to aim the samples and to correct them against")
        if present > _BADLY_AIMED:
            return self._draw(self._first_batch)
        # A run that the fit has seen is foretold as if it had been left out, or the correction would come out as 0.
        rows, claims = quadratics.claims(samples.u)
        claims[: len(numbers)] = numbers
        return replace(samples, claimed_rows=rows, claimed_numbers=claims) + self._draw(self._first_batch / 2)

    def _planes_miss(self, quadratics: QuadraticSystem, samples: Samples) -> bool:
        """Whether, were the quadratics true, what the planes leave out would bear on the error of so few samples."""
        u = self._density.draw(self._generator, _REHEARSAL)
        numbers = quadratics.claims(u)[1]
        rehearsal = Samples(u, self._density.weights(u), np.empty(0), numbers, numbers, *self.linear.claims(u))
        return any(
            rehearsal.misses(values) / math.sqrt(len(samples))
            > 0.7 * self.cov * samples.mean(values, self.integrals).value
            for values in self.outcomes.top.T[self.outcomes.aims]
        )

    def _refit(self, samples: Samples) -> bool:
        """Aim half of the samples at where those so far found the top to move, if they found enough."""
        worst = int(np.argmax([each.cov if each.support else 0.0 for each in self.top(samples)]))
        values = self.outcomes.top[:, worst]
        estimate = samples.mean(values, self.integrals)
        scores = samples.weights * np.abs(values[samples.numbers] - estimate.baseline)
        # A stand-in that foretells the samples aims them better than a fit to a few of them would.
        if estimate.cov <= self.cov or np.count_nonzero(scores) < 10 or samples.misfit(values) < _FEW:
            return False
        self._density = self._defended([(0.6, fit_mixture(samples.u, floats(scores))), (0.4, self._density)])
        return True

    def _note(self, step: str) -> None:
        self.steps.append(f"{step}: {self.modes.ledger.runs:,} runs so far.")
