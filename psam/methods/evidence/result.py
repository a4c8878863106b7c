"""The result of updating a probability of failure with evidence."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from psam.base.digits import interval_text, probability_text
from psam.base.tables import Table
from psam.methods.evidence.posterior import Posterior, UpdatedInput
from psam.methods.sampling.run import ExploredResult
from psam.methods.sensitivity.derivatives import Derivatives, sampled_derivatives


@dataclass(frozen=True, kw_only=True)
class UpdatedResult(ExploredResult):
    """A probability of failure given evidence, beside the one without it.

    Attributes
    ----------
    pf, beta, interval, cov, converged, design_point, steps, runs, warnings
        As in `ExploredResult`, given the evidence.
    alpha : dict
        How far each input moves in a failure, in its updated standard deviations, as a unit vector.
    dpf_dmean, dpf_dstd : dict
        The derivatives of the updated pf by each input's mean and std as they were stated, before the evidence.
    prior_pf : float
        The probability of failure without the evidence.
    prior_interval : tuple of float
        Its 95% bounds.
    evidence : tuple of str
        What was observed.
    evidence_probability : float or None
        The probability of that. It is None if there is a measurement, since an exact reading has none.
    p_value : float
        The probability under the model of evidence at least this surprising. Below 0.01, it gets a warning.
    updated_inputs : dict
        An `UpdatedInput` for each input that the evidence bears on.
    reach : float or None
        If a surrogate stood in for the failure, how far the search for other regions went: see `ActiveLearningResult`.
    """

    prior_pf: float
    prior_interval: tuple[float, float]
    evidence: tuple[str, ...]
    evidence_probability: float | None
    p_value: float
    reach: float | None = None
    _posterior: Posterior = field(repr=False, compare=False)

    _derived: ClassVar[tuple[str, ...]] = (*ExploredResult._derived, "updated_inputs")

    @property
    def updated_inputs(self) -> dict[str, UpdatedInput]:
        """The distribution, given the evidence, of each input that it bears on."""
        return self._posterior.updated_inputs

    @cached_property
    def _derivatives(self) -> Derivatives:
        """By the quotient rule: those of the joint probability, less pf times those of the evidence's."""
        if not self.failures:
            return Derivatives({}, {})
        joint = sampled_derivatives(self.inputs, self.failures, self.cov)
        evidence = sampled_derivatives(self.inputs, self._posterior.samples, 0.0)
        weights = {name: self.pf * (name in self._posterior.informed) for name in joint.by_mean}

        def combined(key: str, join: Any) -> dict[str, float]:
            own, other = getattr(joint, key), getattr(evidence, key)
            return {name: join(own[name], weight * other[name]) for name, weight in weights.items()}

        differences = (combined(key, lambda own, other: own - other) for key in ("by_mean", "by_std"))
        return Derivatives(*differences, *(combined(key, math.hypot) for key in ("by_mean_error", "by_std_error")))

    def headline(self) -> str:
        searched = "" if self.reach is None else f", which searched for other regions out to beta = {self.reach:.1f}"
        return f"{super().headline()}{searched}. {prior_text(*self._before_and_after[0])}"

    def tables(self) -> list[Table]:
        return [update_table(self._before_and_after), *self._posterior.tables(), *super().tables()]

    @property
    def _before_and_after(self) -> list[tuple[float, tuple[float, float]]]:
        return [(self.prior_pf, self.prior_interval), (self.pf, self.interval)]


def prior_text(pf: float, interval: tuple[float, float]) -> str:
    prior = probability_text(pf, interval)
    return f"Without the evidence, pf {'is' if 'below' in prior else '='} {prior}"


def update_table(before_and_after: list[tuple[float, tuple[float, float]]]) -> Table:
    both = zip(("without the evidence", "given it"), before_and_after, strict=True)
    rows = [[label, probability_text(*each), interval_text(*each)] for label, each in both]
    return Table("Update", ["", "pf", "95% interval"], rows)
