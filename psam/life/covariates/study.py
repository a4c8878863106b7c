"""A life distribution as a function of operating conditions, from Monte Carlo runs of a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from psam.base import array_checks, checks
from psam.base.analysis import analysis
from psam.base.arrays import Floats
from psam.base.results import announce
from psam.errors import InputError, ModelError
from psam.inputs import Distribution, Inputs
from psam.life.covariates.designs import cases
from psam.life.covariates.result import Check, CovariateStudy
from psam.life.covariates.terms import ORDERS, Terms
from psam.life.data import LifeData
from psam.life.fitting.maximum_likelihood import unchecked_fit, with_warnings
from psam.life.fitting.selection import CANDIDATES, ranked
from psam.life.likelihood.families import family_named
from psam.life.results import b_life
from psam.response.model import describe_point
from psam.response.response import Response
from psam.response.run_counter import RunCounter

MOST_RUNS = 50_000_000
_BATCH = 65_536
# A simulated life is judged only where at least this many runs fall on either side of it.
_LEAST_IN_TAIL = 10
# The range of a few dozen normal values passes this many standard deviations under once in 1,000 trials.
_CHANCE_RANGE = 7


@analysis
def covariate_study(
    response: Response,
    covariates: Mapping[str, tuple[float, float]],
    *,
    design: str = "full_factorial",
    samples: int = 10_000,
    dist: str | None = None,
    terms: str = "quadratic",
    runout: float | None = None,
    validation_cases: int = 4,
    validation_samples: int | None = None,
    probabilities: Sequence[float] = (0.01, 0.1, 0.5),
    tolerance: float = 0.05,
    seed: int | None = None,
) -> CovariateStudy:
    """Fit an accelerated-life model to Monte Carlo runs of a response, over a range of operating conditions.

    Parameters
    ----------
    response
        A response that is a life.
    covariates
        The range of each input that is to vary. A constant takes each value in turn, and a random input takes it as
        its mean.
    design
        "full_factorial", "central_composite" or "box_behnken".
    samples
        The runs in each case of the design.
    dist
        The family, as in `fit`. The default is the one with the best AIC.
    terms
        "linear", "interaction" or "quadratic".
    runout
        A life past this, even an infinite one, is a survivor at this age.
    validation_cases, validation_samples
        The number of random cases at which the model is checked against fresh runs, and the runs in each.
    probabilities
        The fractions failed at which lives are checked and tabulated.
    tolerance
        The relative error in a life beyond which the result warns.
    seed
        Repeats the runs.

    Returns
    -------
    CovariateStudy
        The model and its validation.

    References
    ----------
    Box and Behnken (1960), Some new three level designs for the study of quantitative variables. Meeker and Escobar
    (1998), Statistical Methods for Reliability Data, chapter 17.

    Examples
    --------
    >>> import psam
    >>> inputs = psam.Inputs({"load": 1.0, "scatter": psam.Lognormal(mu=0, sigma=0.2)})
    >>> life = psam.Response("1000 * exp(-load) * scatter", inputs)
    >>> round(covariate_study(life, {"load": (0, 2)}, dist="lognormal", seed=1).life(0.5, at={"load": 0}), -1)
    1000.0
    """
    ranges = _ranges(response, covariates)
    plan = cases(design, len(ranges))
    samples, seed = checks.count("samples", samples, least=2), checks.seed(seed)
    family, terms = None if dist is None else family_named(dist), checks.choice("terms", terms, ORDERS)
    if family and family.name == "weibull3":
        raise InputError('"weibull3" takes no covariates. Use "weibull".')
    levels = array_checks.fractions("probabilities", probabilities).ravel()
    checks.positive("tolerance", tolerance)
    fresh_cases = checks.count("validation_cases", validation_cases, least=0) if len(levels) else 0
    fresh = _validation_size(validation_samples, samples, levels) if fresh_cases else 0
    simulator = _Simulator(response, ranges, runout, seed, planned=len(plan) * samples + fresh_cases * fresh)

    data = simulator.life_data(plan, samples)
    model = Terms(data, list(ranges), terms)
    ranking = None if family else ranked(data, CANDIDATES, model, seed)
    fit = ranking.best if ranking else unchecked_fit(data, family_named(dist), terms=model)
    fit = with_warnings(replace(fit, at=dict.fromkeys(ranges, 0.0), probabilities=levels.tolist()))
    study = CovariateStudy(
        of=response.name,
        design=design,
        ranges=ranges,
        units={name: getattr(response.inputs[name], "unit", "") for name in ranges},
        cases=tuple(map(simulator.condition, plan)),
        samples=samples,
        runs=0,
        seed=seed,
        fit=fit,
        ranking=ranking,
        validation=(),
        context=response.inputs.tables,
    )
    validation = tuple(_validate(study, simulator, fresh_cases, fresh, levels))
    warnings = (
        *fit.warnings,
        *_validation_failures(validation, tolerance),
        *_unchecked(validation, fresh_cases, levels),
        *_uneven_scatter(study, tolerance),
    )
    fit = replace(fit, warnings=warnings)
    return announce(replace(study, fit=fit, validation=validation, runs=simulator.counter.runs, warnings=warnings))


class _Simulator:
    """Runs the response at coded cases."""

    def __init__(
        self,
        response: Response,
        ranges: Mapping[str, tuple[float, float]],
        runout: float | None,
        seed: int,
        planned: int,
    ) -> None:
        if planned > MOST_RUNS:
            raise InputError(f"The study needs {planned:,} runs, more than the limit of {MOST_RUNS:,}.")
        self._response, self._ranges = response, ranges
        self.runout = np.inf if runout is None else checks.positive("runout", runout)
        self.generator, self.counter = np.random.default_rng(seed), RunCounter()
        self.counter.planned = planned
        # A range that an input's distribution cannot take should cost no runs.
        for end in (-1, 1):
            self._inputs(np.full(len(ranges), end))

    def condition(self, coded: Floats) -> dict[str, float]:
        ranges = zip(self._ranges.items(), coded.tolist(), strict=True)
        return {name: (low * (1 - level) + high * (1 + level)) / 2 for (name, (low, high)), level in ranges}

    def lives(self, coded: Floats, count: int) -> Floats:
        inputs = self._inputs(coded)
        batches = (inputs._draw(self.generator, min(_BATCH, count - done)) for done in range(0, count, _BATCH))
        return np.concatenate([self._run(inputs, x) for x in batches])

    def life_data(self, plan: Floats, samples: int) -> LifeData:
        lives = np.concatenate([self.lives(case, samples) for case in plan])
        return LifeData(
            lower=np.minimum(lives, self.runout),
            upper=np.where(lives > self.runout, np.inf, lives),
            covariates=dict(zip(self._ranges, np.repeat(plan.T, samples, axis=1), strict=True)),
            name=self._response.name,
            unit=self._response.unit,
        )

    def _inputs(self, coded: Floats) -> Inputs:
        inputs, changes = self._response.inputs, {}
        for name, value in self.condition(coded).items():
            with checks.located(f'covariates["{name}"]'):
                changes[name] = own.with_moments(mean=value) if isinstance(own := inputs[name], Distribution) else value
        return inputs.replace(changes)

    def _run(self, inputs: Inputs, x: Floats) -> Floats:
        lives: Floats = self.counter.values([self._response.with_inputs(inputs)], x)[0]
        if (lost := np.isnan(lives)).any():
            point = describe_point(inputs.by_name(x[lost.argmax()]) | inputs.constants)
            raise ModelError(
                f"{self._response.name} failed in {lost.sum():,} of {len(x):,} runs, first at {point}. A covariate "
                "study cannot go on without them, since they may be the shortest lives."
            )
        if (bad := (lives <= 0) | np.isinf(np.minimum(lives, self.runout))).any():
            life, point = lives[bad.argmax()], describe_point(inputs.by_name(x[bad.argmax()]) | inputs.constants)
            mend = "A life must be positive." if life <= 0 else "Give runout=, past which a life counts as a survivor."
            raise ModelError(f"{self._response.name} is {life:g} at {point}. {mend}")
        return lives


def _ranges(response: Response, covariates: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    if not isinstance(response, Response):
        raise InputError(f"response must be a psam.Response, not a {type(response).__name__}.")
    if not isinstance(covariates, Mapping) or not covariates:
        raise InputError('covariates must be a dict of ranges by input, such as {"altitude": (34000, 36000)}.')
    ranges = {}
    for name, ends in covariates.items():
        place = f'covariates["{checks.choice("A covariate", name, response.inputs)}"]'
        low, high = array_checks.column(place, ends, 2).tolist()
        if not -np.inf < low < high < np.inf:
            raise InputError(f"{place} must be a finite range from low to high, not {low:g} to {high:g}.")
        ranges[name] = low, high
    if not response.inputs.dimension:
        raise InputError("No input is random, so life has no scatter to fit.")
    return ranges


def _validation_size(given: int | None, samples: int, levels: Floats) -> int:
    least = int(np.ceil(_LEAST_IN_TAIL / np.minimum(levels, 1 - levels).min() - 1e-6))
    return max(samples, least) if given is None else checks.count("validation_samples", given, least=least)


def _validate(study: CovariateStudy, simulator: _Simulator, cases: int, count: int, levels: Floats) -> Iterator[Check]:
    """The cases form a Latin hypercube, and the bounds of each simulated life come from its order statistics."""
    shape = len(study.ranges), cases
    strata = simulator.generator.permuted(np.broadcast_to(np.arange(cases), shape), axis=1)
    for coded in (2 * (strata + simulator.generator.random(shape)) / max(cases, 1) - 1).T:
        at, lives = simulator.condition(coded), simulator.lives(coded, count)
        for level in levels.tolist():
            margin = 1.96 * np.sqrt(level * (1 - level) / count)
            ends = [level - margin, level, level + margin + 1 / count]
            low, simulated, high = np.quantile(lives, ends, method="inverted_cdf").tolist()
            if simulated <= simulator.runout:
                predicted = study.life(level, at=at)
                yield Check(at, level, predicted, simulated, (low, high), predicted / simulated - 1)


def _validation_failures(validation: Sequence[Check], tolerance: float) -> Iterator[str]:
    """An error counts only as far as the fresh simulation's own scatter cannot explain it."""

    def proven(check: Check) -> float:
        return max(check.predicted / check.interval[1] - 1, 1 - check.predicted / check.interval[0])

    worst = max(validation, key=proven, default=None)
    if worst and proven(worst) > tolerance:
        yield (
            f"The model fails its validation: its {b_life(worst.probability)} life is {abs(worst.error):.0%} too "
            f"{'long' if worst.error > 0 else 'short'} at {describe_point(worst.at)}. Narrow the ranges, or try "
            "another distribution or more terms."
        )


def _unchecked(validation: Sequence[Check], cases: int, levels: Floats) -> Iterator[str]:
    checked = [check.probability for check in validation]
    if missed := [b_life(level) for level in levels.tolist() if checked.count(level) < cases]:
        yield f"In some cases these lives lie past the runout, so they could not be validated: {', '.join(missed)}."


def _uneven_scatter(study: CovariateStudy, tolerance: float) -> Iterator[str]:
    """The model has one scatter for all cases. Random cases seldom reach the corners, where that fails first."""
    fit = study.fit
    if fit.failures < fit.units:
        return
    y = fit._family.to_axis(fit.data.lower).reshape(len(study.cases), study.samples)
    deviations = (y - y.mean(axis=1, keepdims=True)) ** 2
    spreads = np.sqrt(deviations.mean(axis=1))
    if not spreads.min() > 0:
        yield "In some cases life does not scatter at all, but the model has one scatter for all."
        return
    noise = np.mean(deviations.std(axis=1) / spreads**2) / (2 * np.sqrt(study.samples))
    if np.ptp(np.log(spreads)) > 2 * tolerance + _CHANCE_RANGE * noise:
        yield (
            f"The scatter of life differs between cases by a factor of {spreads.max() / spreads.min():.3g}, but the "
            "model has one for all, so its tails are wrong toward the edges of the ranges. Narrow them."
        )
