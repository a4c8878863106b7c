"""The kinds of result that the methods share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from scipy.special import ndtri

from psam.base.digits import pf_text
from psam.base.limited_data import DataResult
from psam.base.provenance import NotPickled
from psam.base.tables import Table, cell_text
from psam.errors import InputError, ModelError
from psam.inputs import Inputs
from psam.methods.sampling.failure_samples import FailureSamples
from psam.methods.sensitivity.derivatives import Derivatives, sampled_derivatives
from psam.response.evaluator import Evaluator
from psam.response.failed_runs import FailedRuns
from psam.response.response import LimitState, Quantity
from psam.response.run_counter import RunCounter


@dataclass(frozen=True, kw_only=True)
class RunResult(DataResult):
    """A result that came from running a model.

    Attributes
    ----------
    runs : int
        Every point at which the model ran, now or earlier, with finite differences and checks included.
    reused : int
        How many of those were taken from a store.
    failed_runs : FailedRuns or None
        The runs that gave no value, if the analysis went on past any.
    inputs : Inputs
        The inputs that were analysed.
    predictive_pf, upper_pf, needs_data
        If an input was fitted to data: pf averaged over the uncertainty in the fitted parameters, its bound at 95%
        confidence, and the input whose data to add to first. Otherwise None. For a CDF the first two are arrays, of the
        probability in the tail beyond each quantile.
    """

    runs: int
    reused: int = field(default=0, compare=False)
    failed_runs: FailedRuns | None = None
    inputs: Inputs = field(repr=False)
    #: The response or limit state that was analysed, for the report.
    _subject: NotPickled = field(default_factory=NotPickled, repr=False, compare=False)

    def tables(self) -> list[Table]:
        counts = Table(
            "Runs", ["needed", "found in the store", "new"], [[self.runs, self.reused, self.runs - self.reused]]
        )
        return (self.failed_runs.tables() if self.failed_runs else []) + [counts] * bool(self.reused)


@dataclass(frozen=True, kw_only=True)
class ProbabilityResult(RunResult):
    """A probability of failure, with the likeliest failure and the sensitivity factors.

    Attributes
    ----------
    pf : float
        The probability of failure.
    beta : float
        The reliability index: the normal deviate that has pf beyond it.
    design_point : dict
        The likeliest inputs that fail, in their own units.
    alpha : dict
        The sensitivity factors: a unit vector, positive where raising the input moves toward failure.
    dpf_dmean, dpf_dstd : dict
        The derivatives of pf by each input's mean and by its std. They take no further runs.
    """

    pf: float
    beta: float
    design_point: dict[str, float]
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
        return f"{pf_text(self.pf, self.beta)}{self._data_text()}, from {self.runs:,} runs"

    def tables(self) -> list[Table]:
        names = sorted(self.alpha, key=lambda name: -abs(self.alpha[name]))
        columns = (self.alpha, self.design_point, self.dpf_dmean, self.dpf_dstd)
        rows = [[name, self.inputs.unit(name), *(each.get(name) for each in columns)] for name in names]
        headings = ["input", "unit", "alpha", "design point", "d pf / d mean", "d pf / d std"]
        return [Table("Sensitivity", headings, rows)] * bool(rows) + self._data_tables() + super().tables()


@dataclass(frozen=True, kw_only=True)
class SampledResult(ProbabilityResult):
    """A sampled probability of failure. Its design point is the likeliest failure that the method met.

    Attributes
    ----------
    interval : tuple of float
        The 95% bounds on pf.
    cov : float
        The standard error of pf, over pf.
    converged : bool
        Whether the target was met, with no warning that puts the answer in doubt.
    seed : int
        The seed that repeats this result.
    pf_bounds : tuple of float or None
        If runs failed, pf with them all counted as safe and as failures. `pf` is the latter, and `interval` spans both.
    dpf_dmean_error, dpf_dstd_error : dict
        The standard errors of the derivatives.
    """

    interval: tuple[float, float]
    cov: float
    converged: bool
    seed: int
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
            return f"pf = 0 (95%: below {cell_text(self.interval[1])}){self._data_text()}, from {self.runs:,} runs"
        return f"{pf_text(self.pf, self.beta, self.interval)}{self._data_text()}, from {self.runs:,} runs"


R = TypeVar("R", bound=RunResult)
S = TypeVar("S", bound=SampledResult)


def finished(
    kind: type[R], evaluator: Evaluator, *, warnings: Sequence[str] = (), warn_of_crashes: bool = True, **fields: Any
) -> R:
    """A result, with what the evaluator knows filled in. Every method's result is made here.

    A method that itself warns of any undefined run that matters turns off `warn_of_crashes`. The failed runs are
    still listed, and still get a warning if the user chose to go on past them.
    """
    inputs, counter = evaluator.inputs, evaluator.counter
    if failed := counter.failed.summary():
        if failed.count >= counter.runs:
            raise ModelError(f"Every one of {counter.runs:,} runs failed. The first: {failed.first[0].reason}")
        if warn_of_crashes or any(output.model.options.goes_on for output in evaluator.quantity._outputs):
            warnings = [_failed_runs_warning(failed, counter.runs, fields.get("pf_bounds")), *warnings]
    counts = {"runs": counter.runs, "reused": counter.reused, "failed_runs": failed}
    fields |= counts | {"inputs": inputs, "context": inputs.tables, "_subject": NotPickled(evaluator.quantity)}
    return with_cautions(kind(of=evaluator.quantity.name, warnings=tuple(warnings), **fields), [evaluator.quantity])


def with_cautions(result: R, quantities: Sequence[Quantity]) -> R:
    """The result, with any warnings that the models of these quantities have about it."""
    models = dict.fromkeys(model for each in quantities for model in each._models)
    cautions = [text for model in models for text in model.cautions(result)]
    return replace(result, warnings=(*result.warnings, *cautions)) if cautions else result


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
    if evaluator.counter.failed.count:
        lower, upper = fields["interval"]
        fields["pf_bounds"] = (max(pf - unknown, 0.0), pf)
        # A part of the samples scatters no more than the whole, so the interval's own margin serves for it too.
        fields["interval"] = (max(lower - unknown, 0.0), upper)
    return finished(kind, evaluator, **sampled_fields(evaluator.inputs, pf, failures, evaluator.idle), **fields)


def sampled_fields(inputs: Inputs, pf: float, failures: FailureSamples | None, idle: frozenset[str]) -> dict[str, Any]:
    """The fields of a `SampledResult` that follow from pf and the failures. The `idle` inputs have no effect."""
    if failures and idle:
        failures = replace(failures, u=failures.u * [name not in idle for name in inputs.names], idle=idle)
    return {
        "pf": pf,
        "beta": -float(ndtri(pf)) if 0 < pf < 1 else math.copysign(math.inf, 0.5 - pf),
        "alpha": inputs.alpha(failures.direction) if failures else {},
        "design_point": inputs.by_name(inputs.from_standard(failures.likeliest)) if failures else {},
        "failures": failures,
    }


def limit_state_evaluator(method: str, limit_state: object, budget: int | None = None) -> Evaluator:
    """An evaluator with a run counter of its own, for a method that needs a limit state."""
    if not isinstance(limit_state, LimitState):
        raise InputError(
            f"{method} needs a LimitState, not a {type(limit_state).__name__}. "
            "A response becomes one through .above(limit) or .below(limit)."
        )
    return Evaluator(limit_state, RunCounter(budget))
