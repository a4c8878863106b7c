"""Where a model runs, where its runs are kept, and what happens when one fails."""

import os
import reprlib
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psam.base import checks
from psam.errors import InputError


@dataclass(frozen=True)
class RunOptions:
    """The arguments of `Response` that bear on running."""

    workers: int | None = None
    executor: Executor | None = None
    store: Path | None = None
    version: str = ""
    retries: int | None = None
    #: Whether an analysis goes on past a failed run.
    goes_on: bool = False


#: None at all, so that a function is simply called in a loop.
PLAIN = RunOptions()


def run_options(
    *, workers: object, executor: object, store: object, version: object, retries: object, on_failure: object
) -> RunOptions:
    """The user's arguments, checked."""
    if isinstance(version, bool) or not isinstance(version, str | int):
        raise InputError(f"version must be text or a whole number, not {reprlib.repr(version)}.")
    return RunOptions(
        workers=None if workers is None else checks.count("workers", workers),
        executor=None if executor is None else _executor(executor),
        store=None if store is None else _store_path(store),
        version=str(version),
        retries=None if retries is None else checks.count("retries", retries, least=0),
        goes_on=checks.choice("on_failure", on_failure, ("stop", "continue")) == "continue",
    )


def _executor(given: Any) -> Executor:
    if hasattr(given, "get_executor"):  # A Dask client.
        given = given.get_executor(pure=False)
    if isinstance(given, type) or not callable(getattr(given, "submit", None)):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {reprlib.repr(given)}.")
    return given  # type: ignore[no-any-return]


def _store_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"store must be the path of a file, not {reprlib.repr(given)}.")
    path = Path(given).resolve()
    if path.is_dir():
        raise InputError(f'store must be a file, such as "runs.sqlite", but "{given}" is a folder.')
    if not path.parent.is_dir():
        raise InputError(f'store: the folder "{path.parent}" does not exist.')
    return path
