"""An external program as a model."""

from __future__ import annotations

import os
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from psam.base import checks
from psam.base.files import PathLike
from psam.errors import InputError

if TYPE_CHECKING:
    from psam.inputs import Inputs
    from psam.response.model import Model

#: Files that keep their own names in a run's folder, or files by the names that they get there.
Files: TypeAlias = Sequence[PathLike] | Mapping[str, PathLike]


class Program:
    """A solver that is run once a point, in a fresh folder, on decks made from templates.

    `command` is a list of arguments, and no shell sees it. In a template or an argument, `{{ name }}` stands for an
    input's value in full, `{{ name:8 }}` for as many digits as fit eight columns, and `{{ name:12.5e }}` for that
    format. `files` are copied as they are, and `stdin` names the template or file that the program reads as its input.

    `read` takes the run's folder, and returns a number or a dict of them. Or it is a table such as
    `{"file": "job.dat", "pattern": r"stress = (\\S+)"}`, with `key` for JSON or `column` for CSV in place of `pattern`,
    or several such tables by name. What the program prints is in `stdout.txt` and `stderr.txt`.

    A run fails if its exit status is not 0, if it outlasts `timeout` seconds, if it prints a match for the regular
    expression `error_pattern`, or if its results cannot be read. Its folder is then kept, as all are with `keep`.
    Runs' folders are made in `folder`, or else in the temporary one.

    >>> import sys, psam
    >>> double = Program([sys.executable, "-c", "print(2 * {{ x }})"], read={"pattern": "(.+)"})
    >>> psam.Response(double, {"x": psam.Normal(3, 1)}, name="double")
    Response('double')
    """

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        templates: Files = (),
        read: Callable[[Path], Any] | Mapping[str, Any],
        timeout: float | None = None,
        error_pattern: str | None = None,
        files: Files = (),
        stdin: str | None = None,
        env: Mapping[str, str] | None = None,
        folder: PathLike | None = None,
        keep: bool = False,
    ) -> None:
        from psam.response.external.output_readers import Reader
        from psam.response.external.process import STDERR, STDOUT

        self.templates, self.files = _by_name("templates", templates), _by_name("files", files)
        names = [each.casefold() for each in (*self.templates, *self.files, STDOUT, STDERR)]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f'Two files in the run\'s folder would be called "{twice}". Name them, in a dict.')
        self.command = _arguments(command, [*self.templates, *self.files])
        if not (callable(read) or isinstance(read, Mapping)):
            raise InputError(f"read must be a function of the run's folder, or a table, not {reprlib.repr(read)}.")
        self.read: Callable[[Path], Any] = Reader(read) if isinstance(read, Mapping) else read
        self.timeout = None if timeout is None else checks.positive("timeout", timeout)
        self.stdin = None if stdin is None else checks.choice("stdin", stdin, [*self.templates, *self.files])
        self.env = _environment({} if env is None else env)
        self.folder = None if folder is None else Path(_text("folder", folder)).absolute()
        self.error_pattern = None if error_pattern is None else _error_pattern(error_pattern)
        self.keep = checks.flag("keep", keep)
        self._refuse_unfilled_templates()

    def __repr__(self) -> str:
        return f"Program({list(self.command)})"

    def _model(self, inputs: Inputs) -> Model:
        from psam.response.external.model import ProgramModel

        model = ProgramModel(self, inputs)
        model.check(inputs)
        return model

    def _refuse_unfilled_templates(self) -> None:
        """A solver may well read a field as zero, and give the same number at every point."""
        from psam.response.external.model import named_paths

        named = set(map(os.path.realpath, named_paths(self)))
        for name, path in self.templates.items():
            if os.path.realpath(path) in named:
                raise InputError(
                    f'The command names the template "{path}" itself, which is never filled in. '
                    f'Write "{name}", its copy in the run\'s folder.'
                )


def _text(what: str, given: object) -> str:
    if not isinstance(given, str | os.PathLike) or "\0" in (text := os.fsdecode(given)):
        raise InputError(f"{what} must be text or a path, not {reprlib.repr(given)}.")
    return text


def _error_pattern(given: object) -> re.Pattern[str]:
    from psam.response.external.output_readers import compiled

    if (pattern := compiled("error_pattern", _text("error_pattern", given))).search(""):
        raise InputError(f"error_pattern {given!r} matches even when nothing is printed, so every run would fail.")
    return pattern


def _arguments(command: object, own_files: list[str]) -> tuple[str, ...]:
    if isinstance(command, str) or not isinstance(command, Sequence) or not command:
        raise InputError(
            f'The command must be a list of arguments, such as ["ccx", "job"], not {reprlib.repr(command)}: '
            "no shell is there to split it."
        )
    first, *rest = (_text("Each argument of the command", each) for each in command)
    if shell := {"<", ">", ">>", "|", "&&", "2>&1"}.intersection(rest):
        raise InputError(
            f'No shell runs the command, so "{min(shell)}" would be a mere argument. '
            "Use stdin= and stdout.txt, or put the steps in a script."
        )
    # A path such as bin/solver is meant from here, but the program starts in another folder.
    if Path(first).name != first and first.removeprefix("./") not in own_files and Path(first).is_file():
        first = str(Path(first).absolute())
    return first, *rest


def _by_name(what: str, given: object) -> dict[str, Path]:
    from psam.response.external.output_readers import inside_run

    if isinstance(given, str) or not isinstance(given, Sequence | Mapping):
        raise InputError(f'{what} must be a list of files, such as ["job.inp"], not {reprlib.repr(given)}.')
    found: dict[str, Path] = {}
    for key in given:
        path = Path(_text(f"Each of {what}", given[key] if isinstance(given, Mapping) else key))
        if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for a name that is too long.)
            raise InputError(f'{what}: there is no file "{path}".')
        name = inside_run(f"Each name in {what}", key) if isinstance(given, Mapping) else path.name
        if name in found:
            raise InputError(f'Two {what} in the run\'s folder would be called "{name}". Name them, in a dict.')
        found[name] = path.absolute()
    return found


def _environment(env: object) -> dict[str, str]:
    if not isinstance(env, Mapping) or not all(isinstance(key, str) and key and not {*key} & {*"=\0"} for key in env):
        raise InputError(f'env must be a dict such as {{"OMP_NUM_THREADS": "4"}}, not {reprlib.repr(env)}.')
    return {key: _text(f"env: {key}", value) for key, value in env.items()}
