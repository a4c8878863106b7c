"""The exceptions and the warning of psam."""

from typing import Any


class PsamError(Exception):
    """The base class of psam's errors."""


class InputError(PsamError, ValueError):
    """An argument or a file is wrong. The message names the place, the cause and how to correct it."""


class CallError(InputError, TypeError):
    """Arguments or operators are used in a way that Python itself would refuse with a TypeError."""


class ModelError(PsamError):
    """The user's model raised, or gave something that is not a number."""


class ConvergenceError(PsamError):
    """A search ended without an answer.

    Attributes
    ----------
    nearest : OptimizeResult or None
        From `optimize`, the design that came nearest to meeting its targets.
    """

    nearest: Any = None


class NoEstimateError(PsamError):
    """The data admit no estimate of the chosen model."""


class DurationWarning(UserWarning):
    """An analysis will take minutes or more. This says nothing against its result."""


class PsamWarning(UserWarning):
    """A result that should not be taken at face value."""
