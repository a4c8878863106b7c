"""The search for every failure region, by several routes that make up for each other's blind spots.

- A survey with the scatter multiplied meets any broad region, whatever the margin does on the way there.
- HL-RF searches locate a smooth region exactly, however many inputs there are (`gradient_search`).
- Lowering a level of the margin, step by step, leads into corners, slots and small balls (`cross_entropy`).
- Narrowing the scatter, step by step, follows a failure of the survey where there is no slope (`cross_entropy`).
- Running each value of a discrete input finds a rare one that is more severe than its neighbours (`discrete`).
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from psam.base.arrays import Floats
from psam.methods.design_point.hlrf import Linearisation
from psam.methods.sampling.exploration.archive import FAILURE, Margin, OutOfRunsError, SampleArchive
from psam.methods.sampling.exploration.cross_entropy import follow_open_leads, lower_level
from psam.methods.sampling.exploration.discrete import DiscreteInput, Stratum, screen
from psam.methods.sampling.exploration.gradient_search import search_design_points
from psam.methods.sampling.exploration.regions import NEGLIGIBLE, Exploration
from psam.methods.sampling.mixture import Gaussian, Mixture

__all__ = ["PLAIN_RUNS", "Exploration", "explore", "locate_regions", "survey"]

#: The plain samples that are drawn before giving up, if nothing else meets a failure. They put pf below 1e-3.
PLAIN_RUNS = 4096
#: The multiples of the scatter that a survey tries. At the last, a tenth of it lies beyond a plane at beta = 8.3.
_SCALES = (1.5, 2.2, 3.2, 4.6, 6.5)
# The rest were chosen by trial on benchmarks/failure_probability.py and the tests of discrete inputs.
#: The survey widens until this share of it fails.
_ENOUGH_FAILING = 0.1
#: If more than this share of the plain samples fail, the safe points are sought instead.
_MOSTLY_FAILING = 0.7
#: The effort with which one stratum of the discrete inputs is explored.
_STRATUM_EFFORT = 0.25
#: The most strata that are explored, and how many in a row may add nothing before only the sure ones are.
_MOST_STRATA, _IDLE_STRATA = 64, 4
#: Many small strata can add up, so one is ignored only below this fraction of the negligible probability.
_SMALL_STRATUM = 0.3


def explore(
    margin: Margin,
    dimension: int,
    generator: np.random.Generator,
    *,
    runs: float = math.inf,
    effort: float = 1.0,
    may_flip: bool = True,
    discrete: Sequence[DiscreteInput] = (),
    linearisation: Linearisation | None = None,
) -> Exploration:
    """Find where a margin fails, in at most `runs` runs. More `effort` finds regions that hold less of pf.

    Each value of the `discrete` inputs is visited. A `linearisation`, which gives the margin and its gradient in one
    run, replaces finite differences.

    >>> found = explore(lambda u: 4 - np.abs(u[:, 0]), 2, np.random.default_rng(1))
    >>> sorted(found.design_points[:, 0].round(1).tolist()), found.complete
    ([-4.0, 4.0], True)
    """
    known = survey(margin, dimension, generator, runs=runs, effort=effort, may_flip=may_flip, discrete=discrete)
    known.archive.linearisation = linearisation
    locate_regions(known)
    return known


def survey(
    margin: Margin,
    dimension: int,
    generator: np.random.Generator,
    *,
    runs: float = math.inf,
    effort: float = 1.0,
    may_flip: bool = True,
    discrete: Sequence[DiscreteInput] = (),
) -> Exploration:
    """The first half of `explore`: plain samples, and then wider ones until enough of them fail."""
    archive = SampleArchive(margin, dimension, generator, runs)
    known = Exploration(archive, effort, discrete)
    with suppress(OutOfRunsError):
        known.sample_plainly(known.survey_size)
        archive.flipped = may_flip and bool(np.mean(archive.g <= 0) > _MOSTLY_FAILING)
        if _is_rare(known):
            for known.scale in _SCALES:
                if known.survey(known.survey_size // 2) >= _ENOUGH_FAILING:
                    break
            known.survey(known.survey_size)
    return known


def locate_regions(known: Exploration) -> None:
    """The second half of `explore`: follow the survey's failures to their regions, and set `complete`."""
    with suppress(OutOfRunsError):
        if rare := _is_rare(known):
            search_design_points(known)
        finished = not known.discrete or _visit_discrete_values(known)
        if rare:
            lower_level(known)
            finished &= follow_open_leads(known)
        if not known.found:
            known.sample_plainly(round(PLAIN_RUNS * known.effort))
        known.complete = known.found and known.reach(FAILURE, FAILURE) and finished


def _is_rare(known: Exploration) -> bool:
    """Whether too few of the plain samples fail for them alone to show the regions."""
    return bool(np.mean(known.archive.g[known.plain] <= 0) < 2 * _ENOUGH_FAILING)


def _visit_discrete_values(known: Exploration) -> bool:
    """Run every value of the discrete inputs, and explore those that may hide failures. False if too many do."""
    archive, idle, explored, complete = known.archive, 0, 0, True
    spare = (archive.limit - archive.runs) / 2
    # The estimate so far may rest on one lucky sample, so the screening goes well below what looks negligible.
    least = NEGLIGIBLE * known.negligible
    for each in screen(archive.probe, known.discrete, known.screening_points(), known.scale, least, spare):
        stratum, before = each.stratum, known.estimate_in(each.stratum)
        # The other routes find failures that go on to an end of an input's range, unless the screening says otherwise.
        if not (each.dips or each.lower > before) or stratum.probability < known.negligible:
            continue
        if len(stratum.axes) == archive.dimension:
            if each.estimate > known.negligible * _SMALL_STRATUM:
                known.add_stratum(stratum, Mixture.of([(1.0, Gaussian.round(np.empty(0)))]), known.batch // 4)
        # A narrow region can escape the screening, so the first dip is explored however harmless it looks.
        elif not idle or (each.upper if idle < _IDLE_STRATA else each.lower) > known.negligible:
            if (explored := explored + 1) > _MOST_STRATA:
                return False
            complete &= _explore_stratum(known, stratum)
            idle = 0 if known.estimate_in(stratum) > known.negligible * _SMALL_STRATUM else idle + 1
    return complete


def _explore_stratum(known: Exploration, stratum: Stratum) -> bool:
    """Explore the other inputs with the discrete ones held. False if that was cut short where it matters."""
    archive = known.archive

    def margin(free: Floats) -> Floats:
        return archive.probe(stratum.points(free))

    dimension = archive.dimension - len(stratum.axes)
    found = explore(margin, dimension, archive.generator, effort=_STRATUM_EFFORT * known.effort, may_flip=False)
    if archive.exhausted:
        raise OutOfRunsError
    if stratum.probability * found.estimate <= known.negligible * _SMALL_STRATUM:
        return True
    known.add_stratum(stratum, found.proposal(), known.batch)
    return found.complete
