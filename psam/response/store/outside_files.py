"""The files outside a run's folder that a program depends on: their digests, and whether they change as it runs."""

import glob
import hashlib
import itertools
import os
import re
import shutil
import stat
import sys
import uuid
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import TypeAlias

from psam.response.external.model import ProgramModel
from psam.response.external.named_paths import named_neighbours, named_programs, split_paths
from psam.response.external.program import files_under
from psam.response.external.results.run_folder import SNIFFED_BYTES

#: For each file, the digest of its contents. For each path that is named, the ways to say where it is.
Manifest: TypeAlias = dict[str, str | list[str]]
#: For each file, its size and time. For each folder, the names in it.
Stamps: TypeAlias = dict[str, tuple[object, ...]]

#: A folder with more files or bytes than this would take seconds to check, and is more likely an installation.
_MOST_FILES, _MOST_BYTES = 2000, 10**9
#: Folders that all programs share, whose contents say nothing about a model.
_SHARED = ("/tmp", "/var/tmp", "/dev/shm", os.environ.get("TMPDIR", "/tmp"))
_SYSTEM = ("/dev", "/proc", "/sys", "/run")
_SHELL = re.compile(r"#!.*sh\b")
_SCRIPTS = (".py", ".pl", ".tcl", ".m")


class OutsideFiles:
    """What a program's command, `env` and files name, and in turn what those files name.

    A file that every run writes to is an output, and is dropped. One that changes otherwise has been edited.
    """

    def __init__(self, model: ProgramModel, store: Path) -> None:
        program = model.program
        self._env, self._runs, self._store = program.env, model.runs_folder(), store
        own = [*program.templates.values(), *program.files.values()]
        self._own = {os.path.realpath(path) for path in own}
        self._anchors = [store.parent, Path.cwd(), *(path.parent for path in own[:1])]
        self._files: dict[str, Path] = {}
        self._listings: dict[str, Callable[[], list[Path]]] = {}
        self._places: Manifest = {}
        self._scanned: set[str] = set()
        #: The folders that the user names but that are too large to check.
        self.unchecked: list[Path] = []
        #: The files that are named by their paths, and not merely found on the PATH.
        self.named: set[Path] = set()

        command = [os.fsdecode(each.with_text(model.fixed)) for each in model.command]
        contents = model.copies | {name: deck.with_text(model.fixed) for name, deck in model.decks.items()}
        #: The command, `env` and files with the paths taken out, which is the same after a study is moved.
        self.texts: list[object] = [self._scan(f"argument {i}", text, "sh") for i, text in enumerate(command)]
        self.texts += [(name, self._variable(name, value)) for name, value in program.env.items()]
        for name, data in contents.items():
            is_text = name in model.decks or b"\0" not in data
            self.texts.append((name, self._scan(name, os.fsdecode(data), name) if is_text else data))
        on_path = Path(command[0]).name == command[0] and command[0] not in contents and "\0" not in command[0]
        if on_path and (executable := shutil.which(command[0], path=program.env.get("PATH"))):
            self._add("executable", Path(executable).absolute(), by_user=False)

        self._start = self.stamps()
        self._digests = {key: _digest(path) for key, path in self._files.items()}
        self._digests |= {key: hashlib.sha256(ascii(self._start[key]).encode()).hexdigest() for key in self._listings}
        self._changed: set[str] = set()
        self._created: set[str] = set()
        self._changed_twice: set[str] = set()
        self._in_every_run: set[str] | None = None
        self._unknown = uuid.uuid4().hex

    def manifest(self) -> Manifest:
        """The files as the latest runs saw them. An edited file gets a digest that no file has."""
        digests = self._digests | dict.fromkeys(self.edited(), self._unknown)
        return self._places | {key: digest for key, digest in digests.items() if key not in self._outputs()}

    def stamps(self) -> Stamps:
        listings = {key: tuple(path.name for path in paths()) for key, paths in self._listings.items()}
        return {**{key: _stamp(path) for key, path in self._files.items()}, **listings}

    def expect_outputs(self, keys: Collection[str]) -> None:
        """Take these files for outputs as soon as a run writes to them, since earlier analyses did."""
        self._changed_twice.update(keys)

    def after_run(self, before: Stamps, *, succeeded: bool) -> None:
        now = self.stamps()
        written = {key for key in now if now[key] != before[key]}
        self._changed |= {key for key in now if now[key] != self._start[key]}
        if not succeeded:
            return
        if self._in_every_run is None:
            self._in_every_run = written
            self._created = {key for key in written if key in self._listings or self._start[key][:1] in ((), (0,))}
        self._in_every_run &= written
        self._changed_twice |= {key for key in written if before[key] != self._start[key]}

    def edited(self) -> dict[str, str]:
        """The files that have changed since the analysis began and are not outputs, with their paths."""
        keys = sorted(self._changed - self._outputs())
        return {key: str(self._files.get(key) or self._places[f"{key[:-1]} at"][0]) for key in keys}

    def _outputs(self) -> set[str]:
        return self._created | ((self._in_every_run or set()) & self._changed_twice)

    def _variable(self, name: str, value: str) -> object:
        if name not in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            return self._scan(f"${name}", value, "sh")
        # Most of what a search path holds has nothing to do with the model. The programs that are used count.
        for i, folder in enumerate(value.split(os.pathsep)):
            self._places[f"${name} {i} at"] = self._locations(Path(folder))
        return value.count(os.pathsep)

    def _scan(self, key: str, text: str, name: str, *, by_user: bool = True) -> list[bytes]:
        """Add what a text names, and return the text between its paths. `name` shows whether it is a script."""
        between, paths = split_paths(text, self._env, self._runs)
        for i, path in enumerate(paths):
            self._add(f"{key} > {i}", path, by_user=by_user)
        is_shell = bool(_SHELL.match(text)) or name.endswith(("sh", ".bat", ".cmd"))
        if is_shell or name.endswith(_SCRIPTS):
            for word, path in named_programs(" ".join(between), self._env, is_shell=is_shell).items():
                self._files[f"program {word}"], self._places[f"program {word} at"] = path, self._locations(path)
        return [os.fsencode(each) for each in between]

    def _add(self, key: str, path: Path, *, by_user: bool) -> None:
        self._places[f"{key} at"] = self._locations(path)
        if any(map(path.is_relative_to, _SYSTEM)) and not path.is_relative_to("/dev/shm"):
            return
        if os.path.isdir(path):  # noqa: PTH112
            if str(path) not in (*_SHARED, os.path.expanduser("~")) and path != self._runs:  # noqa: PTH111
                self._add_group(key, path, lambda: files_under(path), by_user=by_user)
        elif "*" in str(path):
            root = next(parent for parent in path.parents if "*" not in str(parent))
            pattern = "*".join(map(glob.escape, str(path).split("*")))
            self._add_group(key, root, lambda: _matches(pattern), by_user=by_user)
        elif not self._is_ignored(path):
            self._add_file(key, path)
            # Solvers add an extension to a job's name.
            if not path.suffix and not os.access(path, os.X_OK):
                for each in _matches(f"{glob.escape(str(path))}.*"):
                    self._add(f"{key} {each.name.removeprefix(path.name)}", each, by_user=False)

    def _add_group(self, key: str, root: Path, paths: Callable[[], Iterable[Path]], *, by_user: bool) -> None:
        def listing() -> list[Path]:
            found = itertools.islice(paths(), _MOST_FILES + 1)
            return [path for path in found if not self._is_ignored(path)]

        found = listing()
        if len([*itertools.islice(paths(), _MOST_FILES + 1)]) > _MOST_FILES or _size(found) > _MOST_BYTES:
            self.unchecked += [root] * by_user
            return
        # The study's own folder gains reports and exports, which are no part of the model.
        if not self._store.is_relative_to(root.resolve()):
            self._listings[f"{key}/"] = listing
        for path in found:
            if not path.is_dir() and not _is_the_study(path) and os.path.realpath(path) not in self._own:
                self._add_file(f"{key}/{path.relative_to(root).as_posix()}", path, neighbours=False)

    def _add_file(self, key: str, path: Path, *, neighbours: bool = True) -> None:
        self._files[key] = path
        self.named.add(path)
        if (real := os.path.realpath(path)) in self._scanned or not (text := _text(path)):
            return
        self._scanned.add(real)
        self._scan(key, text, path.name, by_user=False)
        for word, each in named_neighbours(text, Path(real).parent).items() if neighbours else ():
            if os.path.realpath(each) != real and not _is_the_study(each):
                self._add(f"{key} > {word}", each, by_user=False)

    def _is_ignored(self, path: Path) -> bool:
        of_store = re.fullmatch(rf"{re.escape(str(self._store))}(-wal|-shm|-journal)?", os.path.realpath(path))
        return path.suffix == ".log" or bool(of_store)

    def _locations(self, path: Path) -> list[str]:
        """A path in full, and relative to those of the study's folders that hold it."""
        real = Path(os.path.realpath(path.parent), path.name) if path.is_absolute() else path
        anchors = enumerate(each.resolve() for each in self._anchors)
        return [str(path), *(f"{i}:{real.relative_to(each)}" for i, each in anchors if real.is_relative_to(each))]


def agrees(stored: Manifest, present: Manifest) -> bool:
    """Whether every file of a stored manifest has the same contents now, in a place that is the same in some way."""
    return all(
        present.get(key) == value if isinstance(value, str) else not set(value).isdisjoint(present.get(key, ()))
        for key, value in stored.items()
    )


def _matches(pattern: str) -> list[Path]:
    found = [Path(each) for each in sorted(itertools.islice(glob.iglob(pattern), _MOST_FILES + 1))]  # noqa: PTH207
    return [inner for each in found for inner in (each, *itertools.islice(files_under(each), _MOST_FILES + 1))]


def _is_the_study(path: Path) -> bool:
    """Whether this is the study file, its report or the running script. Editing those need not change the model."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    return (
        path.name == "study.toml" or path.suffix == ".html" or (bool(script) and Path(script or "").absolute() == path)
    )


def _stamp(path: Path) -> tuple[int, ...]:
    """A regular file's size and time, and nothing for anything else."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return (status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) and os.access(path, os.R_OK) else ()


def _size(paths: list[Path]) -> int:
    return sum(stamp[0] for stamp in map(_stamp, paths) if stamp)


def _digest(path: Path) -> str:
    if not _stamp(path):
        return "absent"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _text(path: Path) -> str:
    """The contents of a text file, and nothing for any other."""
    if not (stamp := _stamp(path)) or stamp[0] > _MOST_BYTES:
        return ""
    with path.open("rb") as file:
        return "" if b"\0" in (start := file.read(SNIFFED_BYTES)) else os.fsdecode(start + file.read())
