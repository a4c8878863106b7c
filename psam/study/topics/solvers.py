"""Responses that are programs or CalculiX decks, and `[run]`."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Literal

from psam.base.files import PathLike
from psam.errors import InputError, ModelError
from psam.response.external.calculix import CalculiX
from psam.response.external.program import Program
from psam.response.model import run_options
from psam.study.namespace import Study
from psam.study.registry import model_kind, setting

#: How long to wait for a Dask scheduler. Chosen by trial.
_SECONDS_TO_CONNECT = 15


@model_kind("program")
def program_model(
    study: Study,
    *,
    program: list[str] | str,
    read: Callable[..., Any] | dict[str, Any],
    templates: list[Path] | dict[str, Path] | None = None,
    files: list[Path] | dict[str, Path] | None = None,
    timeout: float | None = None,
    error_pattern: str | None = None,
    stdin: str | None = None,
    env: dict[str, str] | None = None,
    folder: str | None = None,
    keep: bool = False,
    success_pattern: str | None = None,
    logs: list[str] | None = None,
) -> Program:
    """A `Program`, whose command is the key `program`. Its paths start from the study's folder."""
    own = {each.name if isinstance(each, Path) else each for each in (*(templates or ()), *(files or ()))}
    return Program(
        _from_study(program, study, own) if isinstance(program, list) else program,
        templates=templates or (),
        read=read,
        timeout=timeout,
        error_pattern=error_pattern,
        files=files or (),
        stdin=stdin,
        env=env,
        folder=None if folder is None else study.path(folder, must_exist=False),
        keep=keep,
        success_pattern=success_pattern,
        logs=logs,
    )


@model_kind("calculix")
def calculix_model(
    study: Study,
    *,
    calculix: Path,
    read: Callable[..., Any] | dict[str, Any],
    executable: list[str] | str = "ccx",
    files: list[Path] | dict[str, Path] | None = None,
    timeout: float | None = None,
    env: dict[str, str] | None = None,
    folder: str | None = None,
    keep: bool = False,
) -> CalculiX:
    """A `CalculiX`, whose deck is the key `calculix`. Its paths start from the study's folder."""
    return CalculiX(
        calculix,
        read=read,
        executable=_from_study([executable] if isinstance(executable, str) else executable, study, ()),
        files=files or (),
        timeout=timeout,
        env=env,
        folder=None if folder is None else study.path(folder, must_exist=False),
        keep=keep,
    )


def _from_study(command: list[str], study: Study, own: Collection[str]) -> list[str]:
    """The command, with a program that lies in the study's folder named in full. `own` are the files of a run."""
    if not command or "/" not in command[0].replace("\\", "/"):
        return command
    beside = study.path(command[0], must_exist=False)
    is_copied = any(Path(command[0]).is_relative_to(name) for name in own)
    return [str(beside.absolute()), *command[1:]] if beside.is_file() and not is_copied else command


@setting("run")
def run_setting(
    study: Study,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    retries: int | None = None,
    on_failure: Literal["stop", "continue"] = "stop",
) -> dict[str, Any]:
    """How every function and program of the study is run. Only `run_study` can give an `executor`."""
    options = {"workers": workers, "executor": executor, "store": store, "retries": retries, "on_failure": on_failure}
    run_options(version="", **options)
    if scheduler is not None:
        if executor is not None or not scheduler.strip():
            raise InputError(
                'scheduler must be an address, such as "tcp://head:8786", and takes the place of executor.'
            )
        if not study.validating():
            options["executor"] = study.resources.enter_context(_dask_client(scheduler))
    return options


def _dask_client(address: str) -> Any:
    try:
        import distributed
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "psam[dask]"') from None
    try:
        get_address_host_port(address)  # A client that was given a wrong one takes half a minute to close.
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except ValueError as error:
        raise InputError(f'"{address}" is not the address of a scheduler, such as "tcp://head:8786": {error}') from None
    except OSError:
        raise ModelError(
            f"No Dask scheduler answered at {address} in {_SECONDS_TO_CONNECT} s. Is it running?"
        ) from None
