"""The kinds of result that the methods share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from scipy.special import ndtri

from psam.base.results import Result
from psam.base.tables import Table, cell_text
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.sensitivity.derivatives import Derivatives, sampled_derivatives
from psam.response.evaluator import Evaluator
from psam.response.failed_runs import FailedRuns
from psam.response.response import LimitState
from psam.response.run_counter import RunCounter


@dataclass(frozen=True, kw_only=True)
class RunResult(Result):
    """A result that came from running a model."""

    #: Every point at which the model ran, finite differences and checks included, now or earlier.
    runs: int
    #: How many of those were taken from a store.
    reused: int = field(default=0, compare=False)
    #: The runs that gave no value, if the analysis went on past any.
    failed_runs: FailedRuns | None = None
    inputs: Inputs = field(repr=False)

    def tables(self) -> list[Table]:
        counts = Table(
            "Runs", ["needed", "found in the store", "new"], [[self.runs, self.reused, self.runs - self.reused]]
        )
        return (self.failed_runs.tables() if self.failed_runs else []) + [counts] * bool(self.reused)


@dataclass(frozen=True, kw_only=True)
class ProbabilityResult(RunResult):
    """A probability of failure, with the likeliest failure and the sensitivity factors."""

    pf: float
    #: The reliability index: the normal deviate that has pf beyond it.
    beta: float
    design_point: dict[str, float]
    #: A unit vector, positive where raising the input moves toward failure.
    alpha: dict[str, float]

    _derived: ClassVar[tuple[str, ...]] = ("dpf_dmean", "dpf_dstd")

    @property
    def dpf_dmean(self) -> dict[str, float]:
        """The derivative of pf by each input's mean, its std held."""
        return self._derivatives.by_mean

    @property
    def dpf_dstd(self) -> dict[str, float]:
        """The derivative of pf by each input's std, its mean held."""
        return self._derivatives.by_std

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives({}, {})

    def headline(self) -> str:
        return f"pf = {cell_text(self.pf)}, beta = {self.beta:.4g}, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        names = sorted(self.alpha, key=lambda name: -abs(self.alpha[name]))
        columns = (self.alpha, self.design_point, self.dpf_dmean, self.dpf_dstd)
        rows = [[name, self.inputs.distributions[name].unit, *(each.get(name) for each in columns)] for name in names]
        headings = ["input", "unit", "alpha", "design point", "d pf / d mean", "d pf / d std"]
        return [Table("Sensitivity", headings, rows)] * bool(rows) + super().tables()


@dataclass(frozen=True, kw_only=True)
class SampledResult(ProbabilityResult):
    """A sampled probability of failure. Its design point is the likeliest failure that the method met."""

    #: The 95% bounds on pf.
    interval: tuple[float, float]
    #: The standard error of pf, over pf.
    cov: float
    #: Whether the target was met.
    converged: bool
    seed: int
    #: If runs failed, pf with them all counted as safe and as failures. `pf` is the latter, and `interval` spans both.
    pf_bounds: tuple[float, float] | None = None
    failures: FailureSamples | None = field(default=None, repr=False, compare=False)

    _derived: ClassVar[tuple[str, ...]] = (*ProbabilityResult._derived, "dpf_dmean_error", "dpf_dstd_error")

    @property
    def dpf_dmean_error(self) -> dict[str, float]:
        """The standard errors of `dpf_dmean`."""
        return self._derivatives.by_mean_error

    @property
    def dpf_dstd_error(self) -> dict[str, float]:
        """The standard errors of `dpf_dstd`."""
        return self._derivatives.by_std_error

    @cached_property
    def _derivatives(self) -> Derivatives:
        return sampled_derivatives(self.inputs, self.failures, self.cov) if self.failures else Derivatives({}, {})

    def headline(self) -> str:
        if self.pf == 0:
            return f"pf = 0 (95%: below {cell_text(self.interval[1])}), from {self.runs:,} runs"
        interval = cell_text(self.interval)
        return f"pf = {cell_text(self.pf)} (95%: {interval}), beta = {self.beta:.4g}, from {self.runs:,} runs"


R = TypeVar("R", bound=RunResult)
S = TypeVar("S", bound=SampledResult)


def finished(kind: type[R], evaluator: Evaluator, *, warnings: Sequence[str] = (), **fields: Any) -> R:
    """A result, with what the evaluator knows filled in. Every method's result is made here."""
    inputs, ledger = evaluator.inputs, evaluator.ledger
    if failed := ledger.failed.summary():
        if failed.count >= ledger.runs:
            raise ModelError(f"Every one of {ledger.runs:,} runs failed. The first: {failed.first[0].reason}")
        warnings = [_failed_runs_warning(failed, ledger.runs, fields.get("pf_bounds")), *warnings]
    counts = {"runs": ledger.runs, "reused": ledger.reused, "failed_runs": failed}
    fields |= counts | {"inputs": inputs, "context": inputs.tables}
    return kind(of=evaluator.quantity.name, warnings=tuple(warnings), **fields)


def _failed_runs_warning(failed: FailedRuns, runs: int, bounds: tuple[float, float] | None) -> str:
    if bounds is None:
        effect = "The answer rests on the other runs, so it says nothing of what happens there."
    elif bounds[0] == bounds[1]:
        effect = "They carry no weight in pf, whether they are counted as safe or as failures."
    else:
        safe, unsafe = map(cell_text, bounds)
        effect = f"pf is about {safe} if they are all safe, and {unsafe}, as given, if they are all failures."
    reason = failed.first[0].reason.partition("\n")[0].rstrip(".")
    return f"{failed.count:,} of {runs:,} runs failed, with {failed.whereabouts()} (the first: {reason}). {effect}"


def sampled(
    kind: type[S],
    evaluator: Evaluator,
    *,
    pf: float,
    failures: FailureSamples | None,
    unknown: float = 0.0,
    **fields: Any,
) -> S:
    """A sampled result, with beta, alpha and the design point taken from its own samples.

    `unknown` is the part of pf that comes from runs that gave no value, and were counted as failures.
    """
    inputs = evaluator.inputs
    if failures and (idle := idle_inputs(evaluator)):
        failures = replace(failures, u=failures.u * [name not in idle for name in inputs.names], idle=idle)
    alpha = inputs.by_name(inputs.importance(failures.direction)) if failures else {}
    point = inputs.by_name(inputs.from_standard(failures.likeliest)) if failures else {}
    beta = -float(ndtri(pf)) if 0 < pf < 1 else math.copysign(math.inf, 0.5 - pf)
    if evaluator.ledger.failed.count:
        lower, upper = fields["interval"]
        fields["pf_bounds"] = (max(pf - unknown, 0.0), pf)
        # A part of the samples scatters no more than the whole, so the interval's own margin serves for it too.
        fields["interval"] = (max(lower - unknown, 0.0), upper)
    return finished(kind, evaluator, pf=pf, beta=beta, alpha=alpha, design_point=point, failures=failures, **fields)


def idle_inputs(evaluator: Evaluator) -> frozenset[str]:
    """The random inputs that the model does not read, and that no correlation ties to another."""
    quantity, inputs = evaluator.quantity, evaluator.inputs
    read = {name for output in quantity._outputs for name in output.model.reads}
    return frozenset(inputs.names).difference(quantity._formula.leaves, read, *inputs.correlation)


def limit_state_evaluator(method: str, limit_state: object, budget: int | None = None) -> Evaluator:
    """An evaluator with a ledger of its own, for a method that needs a limit state."""
    if not isinstance(limit_state, LimitState):
        raise InputError(
            f"{method} needs a LimitState, not a {type(limit_state).__name__}. "
            "A response becomes one through .above(limit) or .below(limit)."
        )
    return Evaluator(limit_state, RunCounter(budget))
