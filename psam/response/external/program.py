"""The description of an external program: its command, its files and how its results are read."""

import os
import re
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from psam.base import checks
from psam.base.files import PathLike, read_bytes
from psam.errors import InputError
from psam.response.external.process import STDERR, STDOUT
from psam.response.external.results.readers import OutputReader, compiled
from psam.response.external.results.run_folder import RunFolder, inside_run

#: Files that keep their own names in a run's folder, or files by the names that they get there.
Files: TypeAlias = Sequence[PathLike] | Mapping[str, PathLike]

_MOST_MEGABYTES = 1000
#: Runs' folders, and what Python, git and file managers leave beside a user's files.
_BY_TOOLS = re.compile(r"psam-\w*-[0-9a-f]{12}|__pycache__|\.git|\.DS_Store|\.ipynb_checkpoints")


class InputFile(NamedTuple):
    """A file that is written into each run's folder."""

    path: Path
    contents: bytes
    is_template: bool

    @classmethod
    def read(cls, path: Path, *, is_template: bool) -> "InputFile":
        return cls(path, read_bytes(path, most_megabytes=_MOST_MEGABYTES), is_template)


class Program:
    r"""A solver that is run once for each point, in a fresh folder, on decks made from templates.

    In a template or an argument, `{{ E }}` stands for an input's value in full, `{{ E:8 }}` for as many digits as fit
    eight columns, and `{{ E:12.5e }}` for that format. A field may hold a formula, as in `{{ -load / 4 }}`. A line
    with an array in it is written once for each of the array's rows, which `{{ row:d }}` numbers.

    A run fails if its exit status is not 0, if it times out, if it reports an error, or if its results are missing,
    cut off or older than the run. Its folder is then kept.

    Parameters
    ----------
    command
        The program and its arguments, as a list. No shell sees it.
    templates
        Files whose fields are filled in. A dict gives them other names in the run's folder.
    read
        A function that takes the run's folder and returns a number, a dict of numbers, or either with its gradient.
        Or a table such as `{"file": "job.out", "pattern": r"stress = (\S+)"}`, with `key` for JSON or `column` for
        a table in place of `pattern`; or several such tables by name. What is printed is in `stdout.txt`.
    timeout
        Seconds after which the program and its descendants are killed.
    error_pattern
        A regular expression for the solver's errors. By default, the usual marks such as FATAL and `*ERROR`.
    files
        Files and folders that are copied as they are. A dict gives them other names.
    stdin
        The name of the template or file that is the program's standard input.
    env
        Further environment variables.
    folder
        Where the runs' folders are made. By default, in the temporary folder.
    keep
        Whether to keep the folders of good runs too. With a store, outputs added later are then read from them.
    success_pattern
        A regular expression for the solver's end-of-job mark. A run without it has failed.
    logs
        The files to search for both patterns, such as `["*.f06"]`, beside what the program prints. By default, every
        text file that the run wrote.

    Examples
    --------
    >>> import sys, psam
    >>> double = Program([sys.executable, "-c", "print({{ 2 * x }})"], read={"pattern": "(.+)"})
    >>> psam.Response(double, {"x": psam.Normal(3, 1)}).at(x=4)
    8.0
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
        success_pattern: str | None = None,
        logs: Sequence[str] | None = None,
    ) -> None:
        self.templates, self.files = _by_name("templates", templates), _by_name("files", files)
        names = [each.casefold() for each in (*self.templates, *self.files, STDOUT, STDERR)]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f'Two files in the run\'s folder would be called "{twice}". Name them, in a dict.')
        own = [*self.templates, *dict(self._copied())]
        self.command = _arguments(command, own)
        if not (callable(read) or isinstance(read, Mapping)):
            raise InputError(f"read must be a function of the run's folder, or a table, not {reprlib.repr(read)}.")
        self.read: Callable[[Path], Any] = OutputReader(read) if isinstance(read, Mapping) else read
        self.timeout = None if timeout is None else checks.positive("timeout", timeout)
        self.stdin = None if stdin is None else checks.choice("stdin", stdin, own)
        self.env = _environment({} if env is None else env)
        self.folder = None if folder is None else Path(path_text("folder", folder)).absolute()
        self.error_pattern = _pattern("error_pattern", error_pattern, "fail")
        self.success_pattern = _pattern("success_pattern", success_pattern, "pass")
        self.logs = None if logs is None else [inside_run("Each of logs", each) for each in checks.listed("logs", logs)]
        self.keep = checks.flag("keep", keep)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.command)})"

    def _input_files(self) -> dict[str, InputFile]:
        """The files of a run as they are now, by their names in its folder."""
        copies = {name: InputFile.read(path, is_template=False) for name, path in self._copied() if path.is_file()}
        return copies | {name: InputFile.read(path, is_template=True) for name, path in self.templates.items()}

    def _check_run(self, folder: RunFolder) -> None:
        """Raise ModelError if a run that exited with status 0 has failed all the same."""
        folder.check_logs(self.logs, self.error_pattern, self.success_pattern)

    def _copied(self) -> Iterator[tuple[str, Path]]:
        """Each of `files` and all that the folders among them hold, but for runs' folders."""
        for name, path in self.files.items():
            if not os.path.exists(path):  # noqa: PTH110
                raise InputError(f'files: there is no file "{path}".')
            yield name, path
            for inner in files_under(path):
                yield f"{name}/{inner.relative_to(path).as_posix()}", inner


def files_under(folder: Path) -> Iterator[Path]:
    """The files and folders in a folder at any depth, in order, without those that psam and other tools make."""
    for parent, folders, files in os.walk(folder, followlinks=True):
        here = os.path.realpath(parent)
        loops = [name for name in folders if Path(here).is_relative_to(os.path.realpath(Path(parent, name)))]
        folders[:] = sorted(name for name in folders if name not in loops and not _BY_TOOLS.fullmatch(name))
        yield from (Path(parent, name) for name in (*folders, *sorted(files)) if not _BY_TOOLS.fullmatch(name))


def path_text(what: str, given: object) -> str:
    if not isinstance(given, str | os.PathLike) or "\0" in (text := os.fsdecode(given)):
        raise InputError(f"{what} must be text or a path, not {reprlib.repr(given)}.")
    return text


def _pattern(what: str, given: object, outcome: str) -> re.Pattern[str] | None:
    if given is None:
        return None
    if (pattern := compiled(what, path_text(what, given))).search(""):
        raise InputError(f"{what} {given!r} matches even when nothing is printed, so every run would {outcome}.")
    return pattern


def _arguments(command: object, own_files: list[str]) -> tuple[str, ...]:
    if isinstance(command, str) or not isinstance(command, Sequence) or not command:
        raise InputError(
            f'The command must be a list of arguments, such as ["ccx", "job"], not {reprlib.repr(command)}: '
            "no shell is there to split it."
        )
    first, *rest = (path_text("Each argument of the command", each) for each in command)
    if shell := {"<", ">", ">>", "|", "&&", "2>&1"}.intersection(rest):
        raise InputError(
            f'No shell runs the command, so "{min(shell)}" would be passed as an argument. '
            "Use stdin= and stdout.txt, or put the steps in a script."
        )
    # A path such as bin/solver is relative to the current folder, but the program starts in another.
    if Path(first).name != first and first.removeprefix("./") not in own_files and Path(first).is_file():
        first = str(Path(first).absolute())
    return first, *rest


def _by_name(what: str, given: object) -> dict[str, Path]:
    if isinstance(given, str) or not isinstance(given, Sequence | Mapping):
        raise InputError(f'{what} must be a list of files, such as ["job.inp"], not {reprlib.repr(given)}.')
    found: dict[str, Path] = {}
    for key in given:
        path = Path(path_text(f"Each of {what}", given[key] if isinstance(given, Mapping) else key))
        # Path's own methods raise for a name that is too long.
        if not (os.path.isfile(path) or (what == "files" and os.path.isdir(path))):  # noqa: PTH112, PTH113
            raise InputError(f'{what}: there is no file "{path}".')
        own_name = path.resolve().name if path.name in ("", "..") else path.name
        name = inside_run(f"Each name in {what}", key) if isinstance(given, Mapping) else own_name
        if name in found:
            raise InputError(f'Two {what} in the run\'s folder would be called "{name}". Name them, in a dict.')
        found[name] = path.absolute()
    return found


def _environment(env: object) -> dict[str, str]:
    if not isinstance(env, Mapping) or not all(isinstance(key, str) and key and not {*key} & {*"=\0"} for key in env):
        raise InputError(f'env must be a dict such as {{"OMP_NUM_THREADS": "4"}}, not {reprlib.repr(env)}.')
    return {key: path_text(f"env: {key}", value) for key, value in env.items()}
