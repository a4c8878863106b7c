"""A `Program` bound to its inputs: the files of one run, the run, and what came of it.

The files that a program uses where they lie, rather than as copies in a run's folder.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import shutil
import socket
import tempfile
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from psam.base import checks
from psam.base.arrays import Floats
from psam.base.files import read_bytes
from psam.errors import InputError, ModelError
from psam.response.external import guard, process
from psam.response.external.output_readers import Reader, check_printed
from psam.response.external.template import Field, Template
from psam.response.model import Model, Outputs, UndefinedRunError, as_outputs, undefined

if TYPE_CHECKING:
    from psam.inputs import Distribution, Inputs
    from psam.response.external.program import Program


class OutsideFiles:
    """The executable, and any file but a log that the command or `env` names, as they are now."""

    def __init__(self, program: Program) -> None:
        paths = [path for path in named_paths(program) if path.suffix != ".log" and _stamp(path)]
        self._stamps = {path: _stamp(path) for path in paths}
        self.digests = [*map(_digest, paths)]

    def edited(self) -> list[Path]:
        return [path for path, stamp in self._stamps.items() if _stamp(path) != stamp]


def named_paths(program: Program) -> Iterator[Path]:
    """The places outside a run's folder that a program is told of, as in `/decks/a.inp` or `mesh=../a.inp`."""
    first, *rest = program.command
    runs = program.folder or tempfile.gettempdir()
    executable = shutil.which(first, path=program.env.get("PATH")) or first
    for argument in (executable, *rest, *program.env.values()):
        for text in dict.fromkeys([argument, argument.partition("=")[2]]):
            if Path(text).is_absolute():
                yield Path(text)
            elif Path(text).parts[:1] == ("..",):
                yield Path(os.path.realpath(Path(runs, "run", text)))


def _stamp(path: Path) -> tuple[int, int] | None:
    if not (os.access(path, os.R_OK) and path.is_file()):
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


_MOST_MEGABYTES = 1000
_LINES_QUOTED, _BYTES_QUOTED = 12, 2000
#: The most that a format may round: a random input by this part of its scatter, and a constant by this part of itself.
_COARSEST_RANDOM, _COARSEST_CONSTANT = 0.05, 1e-4


class ProgramModel(Model):
    """It holds the contents of the program's files, so a worker needs no access to them."""

    # A licence that was busy or a node that was sick is worth another try.
    usual_retries = 1

    def __init__(self, program: Program, names: Collection[str]) -> None:
        self.program, self.name = program, Path(program.command[0]).stem
        self._arguments = [Template(os.fsencode(each), f'the argument "{each}"') for each in program.command]
        self._decks = {name: Template(_contents(path), str(path)) for name, path in program.templates.items()}
        self._copies = {name: _contents(path) for name, path in program.files.items()}
        self._scripts = [name for name, path in (program.templates | program.files).items() if os.access(path, os.X_OK)]
        for place, field in self._fields():
            if field.name not in names:
                raise InputError(f'{place}: "{field.name}" is not an input. {checks.suggestion(field.name, names)}')
        self._formats: dict[str, list[Field]] = {}
        for _, field in self._fields():
            self._formats.setdefault(field.name, []).append(field)
        self.reads = tuple(sorted(self._formats))
        if not self.reads:
            raise InputError(
                f"{self.name} takes none of the inputs. Write {{{{ name }}}} in a template or an argument."
            )

    def refreshed(self) -> Self:
        try:
            fresh = type(self)(self.program, self.reads)
        except InputError as error:
            raise InputError(f"The files of {self.name} have changed. Make the response again. {error}") from None
        if fresh._formats != self._formats:
            raise InputError(f"The fields in the templates of {self.name} have changed. Make the response again.")
        return fresh

    def definition(self) -> object:
        program = self.program
        read = program.read.definition() if isinstance(program.read, Reader) else program.read
        decks = {name: deck.source for name, deck in self._decks.items()}
        settings = program.command, program.stdin, program.env, program.error_pattern
        return settings, decks, self._copies, read, self._outside_files.digests

    def edited(self) -> list[Path]:
        return self._outside_files.edited()

    def spacing(self, name: str, value: float) -> float:
        return max((field.spacing(value) for field in self._formats.get(name, ())), default=0.0)

    def check(self, inputs: Inputs) -> None:
        for place, field in self._fields():
            with checks.located(place):
                if field.name in inputs.constants:
                    _check_constant(field, inputs.constants[field.name])
                elif field.spec:
                    _check_random(field, inputs.distributions[field.name])

    def call(self, points: Floats, needed: Collection[str] = ()) -> Outputs:
        with self._new_folder() as folder:
            keep = self.program.keep
            try:
                outputs = self._run_in(folder, dict(zip(self.reads, points[0].tolist(), strict=True)))
                if undefined(outputs, needed).any():
                    fault = UndefinedRunError("returned NaN")
                    fault.outputs = outputs
                    raise fault
            except ModelError as error:
                keep = True
                error.args = (f"{self.name} {error}\n  at {self.describe(points[0])}\n{_evidence(folder)}",)
                raise
            finally:
                if not keep:
                    shutil.rmtree(folder, ignore_errors=True)
        return outputs

    @contextlib.contextmanager
    def _new_folder(self) -> Iterator[Path]:
        """A run's folder, which the guard knows of from before it is made."""
        label = re.sub(r"[^A-Za-z0-9]", "", self.name)
        folder = (self.program.folder or Path(tempfile.gettempdir())) / f"psam-{label}-{uuid.uuid4().hex[:12]}"
        guard.tell(folder, 0)
        try:
            try:
                folder.mkdir(mode=0o700, parents=True)
            except OSError as error:
                raise InputError(f"No folder for a run can be made on {socket.gethostname()}: {error}") from None
            yield folder
        finally:
            guard.tell(folder, None)

    def _run_in(self, folder: Path, values: Mapping[str, float]) -> Outputs:
        program = self.program
        command = [os.fsdecode(each.filled(values)) for each in self._arguments]
        try:
            self._lay_out(folder, values)
            if (own := command[0].removeprefix("./")) in program.templates | program.files:
                command[0] = str(folder / own)
            process.execute(command, folder, stdin=program.stdin, env=program.env, timeout=program.timeout)
        except OSError as error:  # No fault of this point's, so it must not pass for a failed run.
            raise InputError(f'"{program.command[0]}" cannot be run on {socket.gethostname()}: {error}') from None
        if program.error_pattern:
            check_printed(folder, program.error_pattern)
        if isinstance(program.read, Reader):
            return as_outputs(program.read(folder), 1)
        try:
            returned = program.read(folder)
        except (Exception, SystemExit) as error:
            raise ModelError(f"ran, but reading its results raised {type(error).__name__}: {error}") from error
        return as_outputs(returned, 1)

    def _lay_out(self, folder: Path, values: Mapping[str, float]) -> None:
        for name, contents in (
            self._copies | {name: deck.filled(values) for name, deck in self._decks.items()}
        ).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(contents)
        for name in self._scripts:
            (folder / name).chmod(0o755)

    def _fields(self) -> Iterator[tuple[str, Field]]:
        for template in (*self._arguments, *self._decks.values()):
            yield from ((template.at(line), field) for field, line in template.fields.items())

    @functools.cached_property
    def _outside_files(self) -> OutsideFiles:
        return OutsideFiles(self.program)


def _contents(path: Path) -> bytes:
    return read_bytes(path, most_megabytes=_MOST_MEGABYTES)


def _check_constant(field: Field, value: float) -> None:
    if abs(float(text := field.text(value)) - value) > _COARSEST_CONSTANT * abs(value):
        raise InputError(f"{field} would write {value!r} as {text.strip()}. Give it more digits.")


def _check_random(field: Field, distribution: Distribution) -> None:
    """Refuse a format that would turn a distribution into a staircase, or cannot hold its ordinary values."""
    below, median, above = distribution.from_standard([-1.0, 0.0, 1.0]).tolist()
    if not distribution.continuous:
        for value in (below, median, above):
            _check_constant(field, value)
        return
    if field.spec.endswith("d"):
        raise InputError(f"{field} takes a whole number, but {field.name} is continuous.")
    for value in (below, above):
        field.text(value)
    step, scatter = max(map(field.spacing, (below, median, above))), (above - below) / 2
    if step > _COARSEST_RANDOM * scatter:
        raise InputError(
            f"{field} rounds {field.name} to steps of {step:g}, but it scatters by only {scatter:.3g}. "
            f"Give it more digits: the steps must be under {_COARSEST_RANDOM:.0%} of that."
        )


def _evidence(folder: Path) -> str:
    """Where a failed run's files are, and the end of what it printed."""
    lines = [f"  Its folder is kept, on {socket.gethostname()}: {folder}"]
    for path in (folder / process.STDOUT, folder / process.STDERR):
        if path.is_file():
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - _BYTES_QUOTED, 0))
                tail = [line for line in file.read().decode("utf-8", errors="replace").splitlines() if line.strip()]
            lines += [f"  The end of {path.name}:"] * bool(tail) + [f"    {line}" for line in tail[-_LINES_QUOTED:]]
    return "\n".join(lines)
