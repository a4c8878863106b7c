"""Sobol' indices and Shapley shares: each input's part in a response's variance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import stdtrit

from psam.base import checks
from psam.base.analysis import analysis, warn
from psam.base.arrays import Bools, Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.base.wording import count_text
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.methods.results import RunResult, finished
from psam.methods.sampling.exploration.clustering import effective_count
from psam.methods.sensitivity.pick_freeze import BLOCK, PickFreeze, Shares
from psam.methods.surrogates.fitting.selection import FOLDS, ValidatedFit, best_fits
from psam.methods.surrogates.runs import ResponseRuns, runs_per_point
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState, Quantity, Response
from psam.response.run_counter import RunCounter

Interval: TypeAlias = tuple[float, float]

#: Enough bootstrap samples to place the ends of a 95% interval to about a twentieth of its width.
_RESAMPLES = 200
#: The most coordinates in one batch of runs, which bounds the memory at 32 MB.
_BATCH_NUMBERS = 2**22
#: An interval wider than this cannot rank the inputs, and gets a warning.
_WIDEST = 0.3
#: The bootstrap's intervals are too narrow if the variance rests on fewer samples than this. Chosen by trial on
#: products of lognormal inputs.
_LEAST_SUPPORT = 30
#: A surrogate's runs have this many times the inputs' scatter, since a fit is worst at the edges. Chosen by trial.
_SURROGATE_SCATTER = 1.25


@dataclass(frozen=True, kw_only=True)
class SobolResult(RunResult):
    """Shares of a response's variance, by the name of an input or of a group.

    Attributes
    ----------
    first_order : dict
        The share that knowing the input would remove. With correlation it includes what the input tells of others.
    total : dict
        The share that would be left if all the other inputs were known.
    shapley : dict or None
        For correlated inputs, shares that sum to 1.
    mean, std : float
        The response's moments.
    first_order_interval, total_interval, shapley_interval, mean_interval, std_interval
        The 95% intervals of these.
    samples, seed : int
        The size of the base sample, and the seed that repeats the analysis.
    surrogate : str or None
        The kind of surrogate, if a budget called for one.
    surrogate_error : float or None
        Its cross-validated root mean square error, over the response's standard deviation.
    """

    first_order: dict[str, float]
    total: dict[str, float]
    first_order_interval: dict[str, Interval]
    total_interval: dict[str, Interval]
    shapley: dict[str, float] | None
    shapley_interval: dict[str, Interval] | None
    mean: float
    mean_interval: Interval
    std: float
    std_interval: Interval
    samples: int
    seed: int
    surrogate: str | None = None
    surrogate_error: float | None = None

    _title = "Sobol' indices"

    def headline(self) -> str:
        shares = self.shapley or self.total
        leader, words = max(shares, key=shares.__getitem__), "a Shapley share of" if self.shapley else "a part in"
        return f"{leader} leads, with {words} {shares[leader]:.0%} of the variance, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        columns: list[Mapping[str, Any]] = [self.first_order, self.first_order_interval]
        columns += [self.total, self.total_interval, *filter(None, [self.shapley, self.shapley_interval])]
        headings = ["input", "first order", "95% interval", "total", "95% interval", "Shapley", "95% interval"]
        shares = self.shapley or self.total
        rows = [[name, *(each[name] for each in columns)] for name in sorted(shares, key=lambda name: -shares[name])]
        moments = [["mean", self.mean, self.mean_interval], ["std", self.std, self.std_interval]]
        fitted = [[self.surrogate, self.surrogate_error]]
        return [
            Table("Sobol' indices", headings[: 1 + len(columns)], rows),
            Table("Moments", ["", self.of, "95% interval"], moments),
            *[Table("Surrogate", ["kind", "cross-validated error / std"], fitted)] * bool(self.surrogate),
            *super().tables(),
        ]


@analysis
def sobol(
    response: Response | LimitState,
    *,
    samples: int = 4096,
    budget: int | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    seed: int | None = None,
) -> SobolResult:
    """Share out a response's variance among its inputs.

    Parameters
    ----------
    response
        A response, or a limit state, whose margin is then the response.
    samples
        The size of the base sample, a power of two. For n inputs or groups the analysis takes ``samples * (n + 2)``
        runs, or ``samples * (3 n + 1)`` if any inputs are correlated.
    budget
        The most runs of the model. If sampling would take more, these runs fit a surrogate, which is sampled instead.
    groups
        Lists of inputs by a name for each list. A group gets one share, and so does each input or field in none.
    seed
        Makes the result repeatable.

    Returns
    -------
    SobolResult
        Without a surrogate its intervals are bootstrapped, which errs on the wide side for a Sobol' sequence. With
        one they include the surrogate's error, by cross-validation.

    References
    ----------
    Saltelli et al. (2010), Variance based sensitivity analysis of model output.
    Song, Nelson and Staum (2016), Shapley effects for global sensitivity analysis.

    Examples
    --------
    >>> import psam
    >>> total = psam.Response("a + b", {"a": psam.Normal(0, 1), "b": psam.Normal(0, 2)})
    >>> round(psam.sobol(total, seed=1).first_order["b"], 1)
    0.8
    """
    if not isinstance(response, Quantity):
        raise InputError(f"sobol needs a Response, not a {type(response).__name__}.")
    samples, seed = checks.count("samples", samples, least=BLOCK, most=2**26), checks.seed(seed)
    if samples & (samples - 1):
        raise InputError(f"samples must be a power of two, such as {2 ** samples.bit_length()}, not {samples}.")
    evaluator, generator = Evaluator(response, RunCounter(budget)), np.random.default_rng(seed)
    if conditional := [name for name in evaluator.inputs._conditional if name in response.reads]:
        warn(
            f"The indices of {', '.join(conditional)} are those of the scatter about their formulas. Those of the "
            "inputs in those formulas include the effect that they have through them."
        )
    names, members = _grouped(evaluator.inputs, {} if groups is None else checks.named("groups", groups))
    design = PickFreeze(evaluator.inputs, members, samples, generator)
    if design.rows * samples * runs_per_point([response]) <= evaluator.counter.remaining:
        fields = _fields(names, *_by_sampling(evaluator, design, generator), advice="Draw more samples.")
    else:
        runs = ResponseRuns(evaluator)
        runs.fill_space(runs.allowed, [_SURROGATE_SCATTER], generator)
        fit = best_fits(runs.data, response.name)[0][0]
        found = _by_surrogate(fit, design, generator, response.name)
        fields = _fields(names, *found, advice="Allow more runs.")
        fields |= {"surrogate": fit.description, "surrogate_error": fit.error}
    return announce(finished(SobolResult, evaluator, method="sobol", samples=samples, seed=seed, **fields))


def _grouped(inputs: Inputs, groups: Mapping[str, Sequence[str]]) -> tuple[list[str], Bools]:
    """The name of each group, and a row that marks its inputs. An input that is in no group is a group of its own."""
    owners: dict[str, str] = {}
    for group, listed in groups.items():
        with checks.located(f'group "{checks.text("The name of a group", group)}"'):
            if not (members := checks.listed("its inputs", listed)):
                raise InputError("it has no inputs.")
            for name in members:
                if owners.setdefault(checks.choice("a random input", name, inputs.columns), group) != group:
                    raise InputError(f'"{name}" is also in the group "{owners[name]}".')
    if clash := next((name for name in inputs.columns if name in groups and name not in owners), None):
        raise InputError(f'"{clash}" names both a group and an input that is in no group. Rename the group.')
    labels = [owners.get(name, name) for name, columns in inputs.columns.items() for _ in columns]
    names = list(dict.fromkeys(labels))
    return names, np.array(names)[:, None] == np.array(labels)


def _by_sampling(
    evaluator: Evaluator, design: PickFreeze, generator: np.random.Generator
) -> tuple[Shares, Shares, Shares]:
    """The estimates and the ends of their intervals, from runs of the model at every point of the design."""
    evaluator.counter.planned = design.samples * design.rows
    values = _values(lambda x: evaluator.counter.values([evaluator.quantity], x)[0], design)
    kept = np.asarray(~np.isnan(values).any(axis=0))
    if lost := np.count_nonzero(~kept):
        warn(f"{lost:,} samples were left out for a failed run.")
    values, unit = _rescaled(values, kept, evaluator.quantity.name)
    counts = (generator.multinomial(kept.sum(), kept / kept.sum()) for _ in range(_RESAMPLES))
    resampled = [design.shares(values, floats(each)) for each in counts]
    ends = [np.quantile(each, [0.025, 0.975], axis=0) for each in zip(*resampled, strict=True)]
    found = (
        design.shares(values, floats(kept)),
        Shares(*(each[0] for each in ends)),
        Shares(*(each[1] for each in ends)),
    )
    for each in found:
        each.moments[:] *= unit
    return found


def _by_surrogate(
    fit: ValidatedFit, design: PickFreeze, generator: np.random.Generator, name: str
) -> tuple[Shares, Shares, Shares]:
    """As `_by_sampling`, from a surrogate. The intervals combine three errors.

    These are the scatter between independent designs, the jackknife's over the folds of the fit, and the share of the
    variance that the surrogate leaves unexplained, which could belong to any input.
    """
    whole, changes, kept = list[Floats](), list[Floats](), np.ones(max(design.samples // 2, BLOCK), bool)
    for fold in fit.folds:
        replicate = PickFreeze(design.inputs, design.groups, len(kept), generator)
        values, unit = _rescaled(_values(fit.predict, replicate), kept, name, check_tails=not whole)
        shares = [replicate.shares(each, floats(kept)) for each in (values, _values(fold, replicate) / unit)]
        for each in shares:
            each.moments[:] *= unit / np.ptp(fit.values)
        whole.append(np.concatenate(shares[0]))
        changes.append(np.concatenate(shares[1]) - whole[-1])
    found, unexplained = np.mean(whole, axis=0), min(fit.error, 1.0) ** 2
    variance = np.var(whole, axis=0, ddof=1) / FOLDS + np.var(changes, axis=0) * (FOLDS - 1)
    errors = stdtrit(FOLDS - 1, 0.975) * np.sqrt(variance) + unexplained * np.append(
        np.ones(len(found) - 2), [found[-1] / 2] * 2
    )
    ends = np.cumsum([len(each) for each in shares[0]])[:-1]
    estimate, lower, upper = (Shares(*np.split(each, ends)) for each in (found.copy(), found - errors, found + errors))
    for each in estimate, lower, upper:
        each.moments[:] *= np.ptp(fit.values)
    return estimate, lower, upper


def _values(function: Callable[[Floats], Floats], design: PickFreeze) -> Floats:
    """The function at the design's points, a row for each array of them. Batches are large, to keep workers busy."""
    values, batch = [], []
    for number, x in enumerate(design.points(), 1):
        batch.append(x)
        if number == design.rows or (len(batch) + 1) * x.size > _BATCH_NUMBERS:
            values.append(function(np.vstack(batch)))
            batch = []
    return np.concatenate(values).reshape(design.rows, design.samples)


def _rescaled(values: Floats, kept: Bools, name: str, *, check_tails: bool = True) -> tuple[Floats, float]:
    """The values in a unit whose squares cannot overflow, with 0 in the samples that are not kept; and that unit."""
    usable = values[:, kept]
    if not usable.size or not np.isfinite(usable).all():
        raise ModelError(f"{name} is infinite or undefined in the samples, so it has no variance to share out.")
    if not (unit := float(np.ptp(usable))):
        raise InputError(f"{name} is {usable[0, 0]:g} in every sample, so it has no variance to share out.")
    support = effective_count(((usable[:2] - usable[:2].mean()).ravel() / unit) ** 2)
    if check_tails and support < min(_LEAST_SUPPORT, usable.shape[1] / 8):
        warn(
            f"The variance of {name} comes from about {count_text(round(max(support, 1)), 'extreme sample')}, so the "
            "indices may be further off than their intervals say. Draw more samples, or analyse its logarithm."
        )
    return np.where(kept, values / unit, 0.0), unit


def _fields(names: list[str], found: Shares, lower: Shares, upper: Shares, *, advice: str) -> dict[str, Any]:
    """A result's estimates and intervals. Shares are limited to [0, 1] only after their error has been judged."""
    fields: dict[str, Any] = {}
    widest = 0.0
    for kind, value, low, high in zip(Shares._fields, found, lower, upper, strict=True):
        low, high = np.minimum(low, value), np.maximum(high, value)
        if kind == "moments":
            for i, moment in enumerate(("mean", "std")):
                fields |= {moment: float(value[i]), f"{moment}_interval": (float(low[i]), float(high[i]))}
        elif len(value):
            widest = max(widest, float((np.maximum(high, 0) - np.minimum(low, 1)).max()))
            fields[kind] = dict(zip(names, value.clip(0, 1).tolist(), strict=True))
            ends = np.column_stack([low, high]).clip(0, 1).tolist()
            fields[f"{kind}_interval"] = dict(zip(names, map(tuple, ends), strict=True))
        else:
            fields[kind] = fields[f"{kind}_interval"] = None
    if widest > _WIDEST:
        warn(f"An index is known only to within {min(widest / 2, 1):.2f} either way. {advice}")
    return fields
