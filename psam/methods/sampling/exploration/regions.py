"""What is known of where a margin fails, and the densities that follow from it."""

import math
from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Floats, floats
from psam.methods.sampling.exploration.archive import FAILURE, Margin, SampleArchive, Target
from psam.methods.sampling.exploration.clustering import behind, effective_count, significant, split_regions
from psam.methods.sampling.exploration.discrete import DiscreteInput, Stratum
from psam.methods.sampling.exploration.mixture_fit import fit_mixture, hedged_shares
from psam.methods.sampling.mixture import Mixture, squared_norms

#: A region that holds less than this share of pf may be ignored. It is a fifth of the default cov.
NEGLIGIBLE = 0.01
#: The growth in beta**2 over which the probability of a half-space falls about a thousandfold: 2 ln 1000.
_THOUSANDFOLD = 14
# The rest were chosen by trial on benchmarks/failure_probability.py.
#: How many batches in a row may bring no progress.
PATIENCE = 8
#: The samples in a survey, at an effort of 1.
_SURVEY = 256
#: The samples in a batch, and the effective samples that a fit needs: a fixed number, and more for each input.
_BATCH, _BATCH_AN_INPUT = 128, 4
_FIT, _FIT_AN_INPUT = 24, 0.75
#: The proposal's shares: fitted to the failures, spread everywhere, and about one design point or about several.
_FITTED, _DEFENSIVE, _ONE_POINT, _SEVERAL_POINTS = 0.9, 0.04, 0.05, 0.15
#: The share of the fitted samples that leave the discrete inputs at their own probabilities.
_ANY_VALUE = 0.2
#: A region whose mean has a cosine above this with a design point belongs to that point.
_ALIGNED = 0.9
#: The share of a batch that is drawn from the fit to the previous target, on the way to a new one.
_ONWARD = 0.8
#: On a small budget, a survey and a batch take at most these shares of the runs.
_SURVEY_SHARE, _BATCH_SHARE = 0.125, 0.1
#: However small the batches, a fit needs this many effective samples.
_LEAST_FIT = 8
#: The regions and the strata that the account lists.
_MOST_LISTED = 6


class Exploration:
    """The samples in `archive`, the `design_points` found, and the `centers` of regions that have no design point."""

    def __init__(self, archive: SampleArchive, effort: float, discrete: Sequence[DiscreteInput] = ()) -> None:
        self.archive, self.effort, self.discrete = archive, effort, discrete
        self.design_points = self.centers = np.empty((0, archive.dimension))
        #: The survey's failures that have not been followed to a region.
        self.leads = np.empty((0, archive.dimension))
        #: The values of discrete inputs that were explored on their own, each with a density over its failures.
        self.strata: list[tuple[Stratum, Mixture]] = []
        #: The rows of the archive that are plain Monte Carlo.
        self.plain = np.arange(0)
        #: The multiple of the scatter that the survey went to.
        self.scale = 1.0
        #: Whether every route was followed to its end.
        self.complete = False
        self.survey_size = max(int(min(_SURVEY * effort, _SURVEY_SHARE * archive.limit)), 2)
        self.batch = max(int(min(_BATCH + _BATCH_AN_INPUT * archive.dimension, _BATCH_SHARE * archive.limit)), 2)

    def for_margin(self, margin: Margin, values: Floats, runs: float) -> "Exploration":
        """This survey, for another margin that has these `values` at its samples and may make `runs` more runs."""
        other = Exploration(self.archive.for_margin(margin, values, runs), self.effort, self.discrete)
        other.plain, other.scale = self.plain, self.scale
        other.leads = np.delete(other.archive.u, self.plain, axis=0)[np.delete(other.archive.g, self.plain) <= 0]
        return other

    @property
    def found(self) -> bool:
        return bool(self.archive.weights().any())

    @property
    def estimate(self) -> float:
        """A rough probability of the points sought."""
        return float(self.archive.weights().sum())

    @property
    def negligible(self) -> float:
        """The probability that is too small to matter beside what has been found."""
        return NEGLIGIBLE * self.estimate

    @property
    def region_points(self) -> Floats:
        """A point for each known region, which stands for the half-space behind it."""
        return np.vstack([self.design_points, self.centers])

    @property
    def needed(self) -> float:
        """The effective number of samples that a fit needs."""
        return min(_FIT + _FIT_AN_INPUT * self.archive.dimension, max(self.batch / 4, _LEAST_FIT))

    def proposal(self) -> Mixture:
        """A density over every region found, with a defensive part (Hesterberg, 1995) for whatever was not."""
        everywhere = Mixture.centered(self.archive.dimension, 1 + (self.scale - 1) / math.sqrt(self.archive.dimension))
        if not self.found:
            return everywhere
        shared = [(_FITTED, self._fit_with_strata() if self.strata else self.fit(FAILURE)), (_DEFENSIVE, everywhere)]
        if len(points := relevant(self.region_points)):
            shared.append((_ONE_POINT if len(points) == 1 else _SEVERAL_POINTS, around(points)))
        return Mixture.of(shared)

    def _fit_with_strata(self) -> Mixture:
        """Each explored stratum's own density, and a fit to the failures in none of them."""
        u, weights = self.archive.u, self.archive.weights()
        masses = [weights @ stratum.contains(u) for stratum, _ in self.strata]
        densities = [density for _, density in self.strata]
        if (others := self.archive.weights(Target())).any():
            masses, densities = [*masses, others.sum()], [*densities, fit_mixture(u, others, self.region_points)]
        fitted = Mixture.of(zip(hedged_shares(floats(masses) / sum(masses)), densities, strict=True))
        # Values that were not explored on their own are likely to fail about where those that were do.
        centers = floats([density.parts[0].center for _, density in self.strata])
        centers[:, [each.axis for each in self.discrete]] = 0
        return Mixture.of([(1 - _ANY_VALUE, fitted), (_ANY_VALUE, Mixture.round(centers, np.ones(len(centers))))])

    def add_stratum(self, stratum: Stratum, free: Mixture, count: int) -> None:
        """Sample a stratum from now on, given a density over its failures in the other inputs."""
        self.strata.append((stratum, stratum.density(free)))
        self.archive.set_aside.append(stratum.contains)
        self.archive.sample(self.strata[-1][1], count)

    def estimate_in(self, stratum: Stratum) -> float:
        return float(self.archive.weights() @ stratum.contains(self.archive.u))

    def screening_points(self) -> Floats:
        """Points at which to compare the values of discrete inputs: the origin, the likeliest failure, and a survey."""
        archive = self.archive
        likeliest = archive.u[squared_norms(archive.u + np.where(archive.g <= 0, 0, np.inf)[:, None]).argmin()]
        wide = Mixture.centered(archive.dimension, self.scale).draw(archive.generator, _SURVEY)
        return np.vstack([np.zeros(archive.dimension), likeliest, wide])

    def regions(self, target: Target = FAILURE) -> tuple[Floats, Floats]:
        """For each region, its design point where that is known or else its mean, and its share of the probability."""
        u, weights = significant(self.archive.u, self.archive.weights(target))
        regions = split_regions(u, weights, self.region_points)
        centers = floats([np.average(u[rows], axis=0, weights=weights[rows]) for rows in regions])
        masses = floats([weights[rows].sum() for rows in regions])
        for center in centers if len(self.design_points) else ():
            point = self.design_points[squared_norms(self.design_points - center).argmin()]
            if point @ center > _ALIGNED * np.linalg.norm(point) * np.linalg.norm(center) and point @ point > 1e-6:
                center[:] = point
        centers, same = np.unique(centers, axis=0, return_inverse=True)
        return centers, floats(np.bincount(same, masses))

    def account(self) -> str:
        """What was found, for the reader of a result."""
        sought = "safe point" if self.archive.flipped else "failure"
        how = (
            f"a survey at up to {self.scale:g} times the scatter, and searches," if self.scale > 1 else "plain samples"
        )
        if not self.found:
            return f"{how} met no {sought}."
        distances = np.sort(np.sqrt(squared_norms(relevant(self.region_points))))
        listed = _listed([f"{each:.2f}" for each in distances], ", ")
        where = f", in regions at {listed} standard deviations from the median" if listed else ""
        strata = _listed([str(stratum) for stratum, _ in self.strata], "; ")
        apart = f" These values of discrete inputs were explored on their own: {strata}." if strata else ""
        return f"{how} met {sought}s with a probability near {self.estimate:.1g}{where}.{apart}"

    def open_leads(self) -> Floats:
        """The survey's failures that lie behind no known region."""
        return self.leads[~behind(self.leads, self.region_points) & ~self.archive.is_set_aside(self.leads)]

    def sample_plainly(self, count: int) -> None:
        self.plain = np.append(self.plain, self.archive.sample(Mixture.centered(self.archive.dimension), count))

    def survey(self, count: int) -> float:
        """Sample at the present scale, and return the share that failed."""
        rows = self.archive.sample(Mixture.centered(self.archive.dimension, self.scale), count)
        failed = rows[self.archive.g[rows] <= 0]
        self.leads = np.vstack([self.leads, self.archive.u[failed]])
        return len(failed) / len(rows)

    def fit(self, target: Target) -> Mixture:
        """A mixture fitted to the samples of a target."""
        weights = self.archive.weights(target)
        if not weights.any():
            return Mixture.centered(self.archive.dimension, target.scale)
        return fit_mixture(self.archive.u / target.scale, weights, self.region_points / target.scale).magnified(
            target.scale
        )

    def reach(self, target: Target, previous: Target) -> bool:
        """Sample until a target is known well enough for a fit, starting from one that is. False if that fails."""
        for attempt in range(PATIENCE):
            count = effective_count(self.archive.weights(target))
            if count >= self.needed:
                return True
            source = target if attempt and count >= self.needed / 3 else previous
            onward = self.fit(source).scaled(target.scale / source.scale)
            self.archive.sample(
                Mixture.of([(_ONWARD, onward), (1 - _ONWARD, self.fit(target))]), self.batch * (1 + attempt)
            )
        return False


def relevant(points: Floats) -> Floats:
    """The points whose half-spaces hold at least about a thousandth as much as the likeliest's."""
    distances = squared_norms(points)
    return floats(points[distances < distances.min(initial=np.inf) + _THOUSANDFOLD])


def around(points: Floats) -> Mixture:
    """The inputs' own density moved to each point, with shares as the square roots of their probabilities."""
    distances = squared_norms(points)
    return Mixture.round(points, np.exp((distances.min() - distances) / 4))


def _listed(texts: list[str], separator: str) -> str:
    return separator.join(texts[:_MOST_LISTED] + ["..."] * (len(texts) > _MOST_LISTED))
