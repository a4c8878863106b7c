"""The kinds of evidence: a test survived, a measurement, and an inspection that found nothing."""

import reprlib
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from psam.base import array_checks, checks
from psam.base.tables import cell_text
from psam.errors import InputError
from psam.inputs import Inputs
from psam.methods.evidence.detection import DetectableSize
from psam.response.expression import Evidence
from psam.response.response import LimitState, Quantity, Response


@dataclass(frozen=True)
class ObservedQuantity(Evidence):
    """Evidence about one quantity, which is a formula's text until `given` ties that to the inputs."""

    subject: Quantity | str

    _kind: ClassVar[type[Quantity]] = Response

    @property
    def quantity(self) -> Quantity:
        assert isinstance(self.subject, Quantity)
        return self.subject

    @property
    def name(self) -> str:
        return self.subject if isinstance(self.subject, str) else self.subject.name

    @property
    def _reads(self) -> frozenset[str]:
        return self.quantity.reads

    def _bound(self, inputs: Inputs) -> Self:
        return replace(self, subject=self._kind(self.subject, inputs))

    def _with_inputs(self, inputs: Inputs) -> Self:
        return replace(self, subject=self.quantity.with_inputs(inputs))


@dataclass(frozen=True)
class Survival(ObservedQuantity):
    """A limit state whose margin was above 0."""

    _kind = LimitState

    def __str__(self) -> str:
        return f'survived "{self.name}"'


@dataclass(frozen=True)
class Measurement(ObservedQuantity):
    """Readings of a response, each with an independent normal error."""

    values: tuple[float, ...]
    std: float

    def __str__(self) -> str:
        shown = ", ".join(map(cell_text, self.values[:4])) + ", ..." * (len(self.values) > 4)
        return f'"{self.name}" measured as {shown}, with a std of {cell_text(self.std)}'


@dataclass(frozen=True)
class NoDetection(ObservedQuantity):
    """A flaw that an inspection missed."""

    detectable: DetectableSize

    def __str__(self) -> str:
        return f'"{self.name}" not found by an inspection'


def survived(test: LimitState | str) -> Evidence:
    """Evidence that a failure did not happen, as in a proof test or in service so far.

    Parameters
    ----------
    test
        The limit state that was survived, on the same inputs as the failure that it updates, or its formula.

    Returns
    -------
    Evidence
        For `LimitState.given`.

    Examples
    --------
    >>> print(survived("strength - proof_load"))
    survived "strength - proof_load"
    """
    if not isinstance(test, LimitState | str):
        raise InputError(
            f"survived needs a LimitState or a formula, not {reprlib.repr(test)}. "
            "A response becomes one through .above(limit) or .below(limit)."
        )
    return Survival(test)


def measured(response: Response | str, value: ArrayLike, *, std: float) -> Evidence:
    """Evidence that a response was read as a value, with a normal error.

    The errors of all readings are independent. An error that readings share, such as a gauge's bias or the model's own
    error, must be an input that is added to the response.

    Parameters
    ----------
    response
        What was measured: a response, an input's name, or a formula.
    value
        The reading, or a list of repeated readings.
    std
        The standard deviation of one reading's error.

    Returns
    -------
    Evidence
        For `LimitState.given`.

    Examples
    --------
    >>> print(measured("thickness", [2.1, 2.3], std=0.1))
    "thickness" measured as 2.1, 2.3, with a std of 0.1
    """
    with checks.located("measured"):
        values = array_checks.column("value", value) if np.ndim(value) else np.array([checks.number("value", value)])
        array_checks.require("value", values, np.isfinite(values), "finite")
        if checks.number("std", std) == 0:
            raise InputError("std must be positive. If an input is known exactly, make it a constant instead.")
        return Measurement(_checked_response(response), tuple(values.tolist()), checks.positive("std", std))


def not_found(size: Response | str, pod: Any, *, share: float = 1.0) -> Evidence:
    """Evidence that an inspection found no flaw. Each inspection misses independently of the others.

    Parameters
    ----------
    size
        The flaw's size at the inspection, in the measure that `pod` takes: a response, an input's name, or a formula.
    pod
        The probability of detection: a fit from `damage.fit_pod`, a `damage.PodTable`, any rising function of an array
        of sizes, or a distribution of the size that is just found. A `damage.Inspection` gives its `pod` and its
        `share`, and counts once. For a sharp limit, use `survived` instead.
    share
        The probability that the inspection was able to find anything, by which `pod` is multiplied.

    Returns
    -------
    Evidence
        For `LimitState.given`.

    References
    ----------
    Madsen (1987), Model updating in reliability theory.

    Examples
    --------
    >>> import psam
    >>> print(not_found("depth", psam.Lognormal(mean=1, cov=0.3)))
    "depth" not found by an inspection
    """
    with checks.located("not_found"):
        share = checks.probability("share", share, ends=True) * getattr(pod, "share", 1.0)
        return NoDetection(_checked_response(size), DetectableSize(getattr(pod, "pod", pod), share))


def _checked_response(response: object) -> Response | str:
    if not isinstance(response, Response | str):
        raise InputError(f"give a Response, an input's name or a formula, not {reprlib.repr(response)}.")
    return response
