"""Collecting the files outside a run's folder that a program depends on."""

import glob
import itertools
import os
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from psam.response.external.model import ProgramModel
from psam.response.external.named_paths import named_neighbours, named_programs, split_paths
from psam.response.external.program import files_under
from psam.response.external.results.run_folder import SNIFFED_BYTES

#: A folder with more files or bytes than this would take seconds to check, and is more likely an installation.
_MOST_FILES, _MOST_BYTES = 2000, 10**9
#: Folders that all programs share, whose contents say nothing about a model.
_SHARED = ("/tmp", "/var/tmp", "/dev/shm", os.environ.get("TMPDIR", "/tmp"))
_SYSTEM = ("/dev", "/proc", "/sys", "/run")
_SHELL = re.compile(r"#!.*sh\b")
_SCRIPTS = (".py", ".pl", ".tcl", ".m")


class OutsideFiles:
    """What a program's command, `env` and files name, and in turn what those files name."""

    def __init__(self, model: ProgramModel, store: Path) -> None:
        program = model.program
        self._env, self._runs, self._store = program.env, model.runs_folder(), store
        own = [*program.templates.values(), *program.files.values()]
        self._own = {os.path.realpath(path) for path in own}
        self._anchors = [store.parent, Path.cwd(), *(path.parent for path in own[:1])]
        #: By keys that say where each is named: the files, the contents of folders, and the places of both.
        self.files: dict[str, Path] = {}
        self.listings: dict[str, Callable[[], list[Path]]] = {}
        self.places: dict[str, list[str]] = {}
        self._scanned: set[str] = set()
        #: The folders that the user names but that are too large to check.
        self.unchecked: list[Path] = []
        #: The files that are named by their paths, and not merely found on the PATH.
        self.named: set[Path] = set()
        #: The files named so that end in .log, and are taken for outputs.
        self.logs: set[Path] = set()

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

    def _variable(self, name: str, value: str) -> object:
        if name not in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
            return self._scan(f"${name}", value, "sh")
        # Most of what a search path holds has nothing to do with the model. The programs that are used count.
        for i, folder in enumerate(value.split(os.pathsep)):
            self.places[f"${name} {i} at"] = self._locations(Path(folder))
        return value.count(os.pathsep)

    def _scan(self, key: str, text: str, name: str, *, by_user: bool = True) -> list[bytes]:
        """Add what a text names, and return the text between its paths. `name` shows whether it is a script."""
        between, paths = split_paths(text, self._env, self._runs)
        for i, path in enumerate(paths):
            self._add(f"{key} > {i}", path, by_user=by_user)
        is_shell = bool(_SHELL.match(text)) or name.endswith(("sh", ".bat", ".cmd"))
        if is_shell or name.endswith(_SCRIPTS):
            for word, path in named_programs(" ".join(between), self._env, is_shell=is_shell).items():
                self.files[f"program {word}"], self.places[f"program {word} at"] = path, self._locations(path)
        return [os.fsencode(each) for each in between]

    def _add(self, key: str, path: Path, *, by_user: bool) -> None:
        self.places[f"{key} at"] = self._locations(path)
        if any(map(path.is_relative_to, _SYSTEM)) and not path.is_relative_to("/dev/shm"):
            return
        if os.path.isdir(path):  # noqa: PTH112
            if str(path) not in (*_SHARED, os.path.expanduser("~")) and path != self._runs:  # noqa: PTH111
                self._add_group(key, path, lambda: files_under(path), by_user=by_user)
        elif "*" in str(path):
            root = next(parent for parent in path.parents if "*" not in str(parent))
            pattern = "*".join(map(glob.escape, str(path).split("*")))
            self._add_group(key, root, lambda: _matches(pattern), by_user=by_user)
        elif path.suffix == ".log":
            self.logs.update([path] * by_user)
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
            self.listings[f"{key}/"] = listing
        for path in found:
            if not path.is_dir() and not _is_the_study(path) and os.path.realpath(path) not in self._own:
                self._add_file(f"{key}/{path.relative_to(root).as_posix()}", path, neighbours=False)

    def _add_file(self, key: str, path: Path, *, neighbours: bool = True) -> None:
        self.files[key] = path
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


def _matches(pattern: str) -> list[Path]:
    found = [Path(each) for each in sorted(itertools.islice(glob.iglob(pattern), _MOST_FILES + 1))]  # noqa: PTH207
    return [inner for each in found for inner in (each, *itertools.islice(files_under(each), _MOST_FILES + 1))]


def _is_the_study(path: Path) -> bool:
    """Whether this is the study file, its report or the running script. Editing those need not change the model."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    return (
        path.name == "study.toml" or path.suffix == ".html" or (bool(script) and Path(script or "").absolute() == path)
    )


def file_stamp(path: Path) -> tuple[int, ...]:
    """A regular file's size and time, and nothing for anything else."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return (status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) and os.access(path, os.R_OK) else ()


def _size(paths: list[Path]) -> int:
    return sum(stamp[0] for stamp in map(file_stamp, paths) if stamp)


def _text(path: Path) -> str:
    """The contents of a text file, and nothing for any other."""
    if not (stamp := file_stamp(path)) or stamp[0] > _MOST_BYTES:
        return ""
    with path.open("rb") as file:
        return "" if b"\0" in (start := file.read(SNIFFED_BYTES)) else os.fsdecode(start + file.read())
