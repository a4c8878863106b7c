"""Noticing a change in a file or an environment variable that a model names, but that is not in its fingerprint.

Such a file may be a log, and such a variable may not matter. So a change gives a warning, and loses no run.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from psam.response.store.file_watch import file_digest
from psam.response.store.outside_files import file_stamp

#: Variables that say where a job runs, and not what it computes.
_OF_THE_JOB = re.compile(
    r"(SLURM|PBS|LSB|SGE|PSAM|SSH|XDG|LC)_.*|.*(THREADS|CPUS|HOST|HOSTNAME|LICEN[CS]E.*)|USER|LOGNAME|DISPLAY|TERM|LANG"
)
#: A file larger than this would take seconds to read, so its size and time stand for its contents.
_MOST_BYTES = 10**9
#: A model with more texts or folders than these holds a table of them, and not the names of its files.
_MOST_TEXTS, _MOST_FOLDERS = 2000, 10
#: The hexadecimal digits kept of a digest, since every run holds a copy.
_DIGITS = 10


class RunContext:
    """Some files and variables as they are when an analysis begins."""

    def __init__(self, files: Iterable[Path], variables: Iterable[str], store: Path) -> None:
        home = store.absolute().parent
        # A file beside the store is known by its place there, which is the same after the study is moved.
        paths = {str(each.relative_to(home) if each.is_relative_to(home) else each): each for each in files}
        self._files = {
            f"the file {name}": (path, stamp)
            for name, path in sorted(paths.items())
            if (stamp := file_stamp(path)) and not name.startswith(store.name)
        }
        states = {
            key: file_digest(path) if stamp[0] <= _MOST_BYTES else stamp for key, (path, stamp) in self._files.items()
        }
        for name in sorted(variables):
            # A variable that holds a path changes when the study is moved.
            if not _OF_THE_JOB.fullmatch(name) and os.sep not in os.environ.get(name, ""):
                states[f"the environment variable {name}"] = ascii(os.environ.get(name))
        self._digests = {
            key: hashlib.sha256(ascii(each).encode()).hexdigest()[:_DIGITS] for key, each in states.items()
        }
        self._compared: set[str] = set()
        self._changed: dict[str, None] = {}

    def note(self) -> str:
        """What to store with a run that has just ended. A file that the runs write to is left out."""
        written = {key for key, (path, stamp) in self._files.items() if file_stamp(path) != stamp}
        digests = {key: digest for key, digest in self._digests.items() if key not in written}
        return json.dumps(digests) if digests else ""

    def compare(self, note: str) -> None:
        """Look for changes since a run that is being reused."""
        if note and note not in self._compared:
            self._compared.add(note)
            self._changed |= {key: None for key, old in json.loads(note).items() if self._digests.get(key, old) != old}

    def warnings(self, name: str) -> Iterator[str]:
        for key in self._changed:
            yield (
                f"{name} names {key}, which has changed since its stored runs were made. They were reused. "
                'If the results depend on it, give the response a new version, such as version="2".'
            )


def files_among(texts: Collection[str]) -> Iterator[Path]:
    """The files that a function's texts name, from the working folder or from a folder that another text names."""
    if len(texts) > _MOST_TEXTS:
        return
    paths = [Path(os.path.expanduser(text)).absolute() for text in sorted(texts) if text.strip("./")]  # noqa: PTH111
    named = (path.parent if path.suffix == ".py" else path for path in paths)  # As in Path(__file__).parent.
    folders = list(dict.fromkeys(filter(os.path.isdir, named)))[:_MOST_FOLDERS]
    paths += [folder / text.lstrip("/") for folder in folders for text in texts]
    yield from (path for path in paths if path.suffix != ".py" and os.path.isfile(path))  # noqa: PTH113


def variables_among(texts: Iterable[str]) -> list[str]:
    """The texts that could be names of environment variables."""
    return [text for text in texts if text in os.environ or re.fullmatch(r"[A-Z][A-Z\d_]+", text)]


def variables_in(script: str) -> set[str]:
    """The environment variables that a script or a command reads, and does not set."""
    names = re.findall(r"""(?:\$\{?|\b(?:environ|getenv)(?:\.get)?[\[(]["'])([A-Za-z_]\w*)""", script)
    return {name for name in variables_among(set(names)) if not re.search(rf"\b{name}=(?!\"?\$\{{?{name}\b)", script)}
