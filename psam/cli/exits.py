"""How the command reports an error: its message and its exit status."""

import os
import traceback

import click

from psam.errors import InputError, PsamError

FAILED, BAD_INPUT, NOT_MET, INTERRUPTED = 1, 2, 3, 130


def status_of(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def message_of(error: BaseException) -> str:
    """The error's own message, after the place in a study where it arose."""
    place = f"{error.place}: " if hasattr(error, "place") else ""
    if isinstance(error, PsamError):
        return f"{place}{error}"
    if isinstance(error, KeyboardInterrupt):
        return f"{place}interrupted."
    if isinstance(error, MemoryError):
        return f"{place}there is not enough memory."
    return f"{place}unexpected {type(error).__name__}: {error}. Set PSAM_TRACEBACK=1 to see where it arose."


def complain(error: BaseException) -> None:
    from psam.report.terminal import literal

    if os.environ.get("PSAM_TRACEBACK"):
        traceback.print_exception(error)
    click.echo(f"Error: {literal(message_of(error))}", err=True)
