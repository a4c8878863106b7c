"""Sobol' indices: each input's share of a response's variance."""

from dataclasses import dataclass

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.results import announce
from psam.base.tables import Table
from psam.errors import InputError, ModelError
from psam.methods.results import RunResult, finished
from psam.methods.sampling.streams import stratified
from psam.response.evaluator import Evaluator
from psam.response.response import LimitState, Quantity, Response

_RESAMPLES = 200
_BATCH_NUMBERS = 2**22


@dataclass(frozen=True, kw_only=True)
class SobolResult(RunResult):
    """Shares of the variance, by input name, with 95% intervals."""

    #: What an input explains alone.
    first_order: dict[str, float]
    #: What it explains alone and together with others.
    total: dict[str, float]
    first_order_interval: dict[str, tuple[float, float]]
    total_interval: dict[str, tuple[float, float]]
    samples: int
    seed: int

    _title = "Sobol' indices"

    def headline(self) -> str:
        leader = max(self.total, key=self.total.__getitem__)
        return f"{leader} leads, with a part in {self.total[leader]:.0%} of the variance, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        columns = (self.first_order, self.first_order_interval, self.total, self.total_interval)
        rows = [
            [name, *(each[name] for each in columns)] for name in sorted(self.total, key=lambda name: -self.total[name])
        ]
        return [
            Table("Sobol' indices", ["input", "first order", "95% interval", "total", "95% interval"], rows),
            *super().tables(),
        ]


def sobol(response: Response | LimitState, *, samples: int = 4096, seed: int | None = None) -> SobolResult:
    """First-order and total indices by Saltelli's (2010) estimators, in samples * (n + 2) runs.

    The intervals are bootstrapped. That treats the points as random, so on a Sobol' sequence they err on the wide side.
    For a limit state, the indices are those of its margin.

    >>> import psam
    >>> total = Response("a + b", {"a": psam.Normal(0, 1), "b": psam.Normal(0, 2)})
    >>> round(sobol(total, seed=1).first_order["b"], 2)
    0.8
    """
    if not isinstance(response, Quantity):
        raise InputError(f"sobol needs a Response, not a {type(response).__name__}.")
    if pairs := "; ".join(f'"{first}" with "{second}"' for first, second in response.inputs.correlation):
        raise InputError(
            f"Sobol' indices need independent inputs, and these are correlated: {pairs}. Use alpha from fpi."
        )
    samples, seed = checks.count("samples", samples, least=16, most=2**26), checks.seed(seed)
    if samples & (samples - 1):
        raise InputError(f"samples must be a power of two, such as {2 ** samples.bit_length()}, not {samples}.")
    evaluator, generator = Evaluator(response), np.random.default_rng(seed)
    values, warnings = _usable(_pick_and_freeze(evaluator, samples, generator), response.name)
    count = values.shape[1]
    # scipy's own bootstrap takes no seed.
    resampled = [_indices(values[:, generator.integers(count, size=count)]) for _ in range(_RESAMPLES)]
    indices, bounds = _indices(values), np.clip(np.quantile(resampled, [0.025, 0.975], axis=0), 0, 1)
    if (widest := float((bounds[1] - bounds[0]).max())) > 0.3:
        warnings.append(f"An index is known only to within {widest / 2:.2f} either way. Draw more samples.")
    names = evaluator.inputs.names
    first, total = (dict(zip(names, map(tuple, bounds[:, kind].T.tolist()), strict=True)) for kind in (0, 1))
    result = finished(
        SobolResult,
        evaluator,
        method="sobol",
        first_order=evaluator.inputs.by_name(indices[0]),
        total=evaluator.inputs.by_name(indices[1]),
        first_order_interval=first,
        total_interval=total,
        samples=samples,
        seed=seed,
        warnings=warnings,
    )
    return announce(result)


def _pick_and_freeze(evaluator: Evaluator, samples: int, generator: np.random.Generator) -> Floats:
    """Rows of values: at the points A, at the points B, and at A with each input in turn taken from B."""
    count = evaluator.dimension
    evaluator.ledger.planned = samples * (count + 2)
    a, b = map(evaluator.inputs.from_standard, np.hsplit(stratified("sobol", samples, 2 * count, generator), 2))
    from_b = np.concatenate([[np.zeros(count), np.ones(count)], np.eye(count)]).astype(bool)
    batches = np.array_split(from_b, min(len(from_b), 1 + len(from_b) * a.size // _BATCH_NUMBERS))
    points = (np.where(batch[:, None], b, a).reshape(-1, count) for batch in batches)
    return np.concatenate([evaluator.ledger.values([evaluator.quantity], x)[0] for x in points]).reshape(-1, samples)


def _usable(values: Floats, name: str) -> tuple[Floats, list[str]]:
    """The samples whose runs all gave a value, on a scale that squares safely."""
    kept = values[:, ~np.isnan(values).any(axis=0)]
    if not kept.size or not np.isfinite(kept).all():
        raise ModelError(f"{name} is infinite or undefined in the samples, so it has no variance to share out.")
    if not np.ptp(kept):
        raise InputError(f"{name} is {kept[0, 0]:g} in every sample, so it has no variance to share out.")
    lost = values.shape[1] - kept.shape[1]
    return (kept - kept.mean()) / np.ptp(kept), [f"{lost:,} samples were left out for a failed run."] if lost else []


def _indices(values: Floats) -> Floats:
    from scipy.stats import sobol_indices

    # scipy wants a power of two, and pairs of equal values add nothing to its sums.
    count = values.shape[1]
    padded = 2 ** (count - 1).bit_length()
    values = np.pad(values - values[:2].mean(), [(0, 0), (0, padded - count)])
    # Two copies of the output keep scipy's arrays two-dimensional when there is a single input.
    twice = np.stack([values, values], axis=1)
    found = sobol_indices(func={"f_A": twice[0], "f_B": twice[1], "f_AB": twice[2:]}, n=padded)
    return floats([np.reshape(found.first_order, (2, -1))[0], np.reshape(found.total_order, (2, -1))[0]])
