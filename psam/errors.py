"""Everything that psam raises or warns with."""


class PsamError(Exception):
    """The root of psam's errors."""


class InputError(PsamError, ValueError):
    """An argument or a file is wrong. The message names the place, the cause and the mend."""


class ModelError(PsamError):
    """The user's model raised, or gave something that is not a number."""


class ConvergenceError(PsamError):
    """A search ended without an answer."""


class NoEstimateError(PsamError):
    """The data admit no estimate of the chosen model."""


class PsamWarning(UserWarning):
    """A result that should not be taken at face value."""
