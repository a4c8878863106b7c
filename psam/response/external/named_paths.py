"""Finding the files, folders and programs outside a run's folder that a command or a deck names."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

_SEPARATOR = r"[/\\]" if os.name == "nt" else "/"
#: Where a path can start: not inside a word, though it may follow an option such as -I. It is absolute, or starts
#: with ~, a variable or "..".
_START = re.compile(
    rf"(?:(?<![\w./\\)\]}}*\0-])|(?<=\s-[A-Za-z])|(?<=^-[A-Za-z]))(?:file://)?"
    rf"(?=(?:~|\.\.|(?:\./)+\.\.|[A-Za-z]:)?{_SEPARATOR}[^\s/*]|\$\{{?[A-Za-z_])"
)
_END = re.compile(r"""[\s"'`,;:)\]<>|&]|\Z""")
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})")
#: Nastran lets the quoted name of an include run over several lines.
_CONTINUED_INCLUDE = re.compile(r"^[ \t]*include +'[^'\n]*(?:\n[^'\n]*){1,12}'", re.MULTILINE | re.IGNORECASE)
#: LS-DYNA continues the name of an include, or of a folder of them, after a line that ends in " +".
_CONTINUED_CARD = re.compile(r"^\*include(?s:.*?)(?=^\*|\Z)", re.MULTILINE | re.IGNORECASE)
#: Variables that have another value in a run than here.
_OF_THE_RUN = ("PWD", "OLDPWD", "PSAM_RUN", "TMPDIR", "PATH")
#: Longer than the paths that solvers accept.
_LONGEST_PATH = 1024
#: In a file larger than this, such as a mesh, relative names are looked for only in lines that include a file.
_SCRIPT_BYTES = 10**6


def split_paths(text: str, env: Mapping[str, str], runs: Path) -> tuple[list[str], list[Path]]:
    """The text between the paths in a command or a deck, and those paths.

    A zero byte stands for a field, and is a wildcard in a path. `runs` is the folder that holds the runs' folders.
    A path counts even if nothing is there yet, provided that its first folder exists.
    """
    between, paths, end = [], [], 0
    if "'" in text:
        text = _CONTINUED_INCLUDE.sub(lambda found: re.sub(r"\s*\n\s*", "", found[0]), text)
    if re.search(line_break := r" \+ *\r?\n", text):
        text = _CONTINUED_CARD.sub(lambda found: re.sub(line_break, "", found[0]), text)
    for start in _START.finditer(text) if re.search(r"[/\\$]", text) else ():
        if start.start() < end:
            continue
        line = text[start.end() : start.end() + _LONGEST_PATH].partition("\n")[0]
        # A path may hold spaces and commas, so take the reading of which the most exists.
        readings = [(stop.start(), _expanded(line[: stop.start()], env, runs)) for stop in _END.finditer(line)]
        known, length, path = max(
            ((_existing(path), -stop, path) for stop, path in readings if path), default=(0, 0, None)
        )
        if known and path:
            between.append(text[end : start.end()])
            paths.append(path)
            end = start.end() - length
    return [*between, text[end:]], paths


def named_programs(text: str, env: Mapping[str, str], *, is_shell: bool) -> dict[str, Path]:
    """The programs on the PATH that a command or a script names: by any word in the shell, or else in quotes."""
    words = re.findall(
        r"(?<![\w./$-])[A-Za-z][\w.+-]+(?![\w/=])" if is_shell else r"""(?<=["'])[A-Za-z][\w.+-]+(?=["' ])""",
        re.sub(r"(?m)^\s*#(?!!).*", "", text[:_SCRIPT_BYTES]),
    )
    found = {word: shutil.which(word, path=env.get("PATH")) for word in dict.fromkeys(words)}
    return {word: Path(path).absolute() for word, path in found.items() if path}


def named_neighbours(text: str, folder: Path) -> dict[str, Path]:
    """The files that a deck or a script names relative to its own folder, and the Python modules that it imports."""
    if len(text) > _SCRIPT_BYTES:
        text = "\n".join(_around(text, "(?i)include"))
    words = [*re.findall(r"[\w.+-]+(?:/[\w.+-]+)*", text), *re.findall(r"""["']([^"'\n\0]{1,200})["']""", text)]
    found = {word: folder / word.lstrip("/") for word in words if re.search("[A-Za-z]", word)}
    found = {word: path for word, path in found.items() if os.path.isfile(path)}  # noqa: PTH113
    for line in re.findall(r"(?m)^\s*(?:from|import) +(.+)", text):
        for name in re.findall(r"\w+", line):
            if os.path.isfile(folder / name / "__init__.py"):  # noqa: PTH113
                found[name] = folder / name
            elif os.path.isfile(folder / f"{name}.py"):  # noqa: PTH113
                found[name] = folder / f"{name}.py"
    return found


def _around(text: str, pattern: str) -> Iterator[str]:
    """The text after each match, as far as a path may reach."""
    return (text[found.start() : found.end() + _LONGEST_PATH] for found in re.finditer(pattern, text))


def _expanded(text: str, env: Mapping[str, str], runs: Path) -> Path | None:
    """The absolute path that a run would take this text for, if any."""
    variables = {name: value for name, value in os.environ.items() if name not in _OF_THE_RUN} if "$" in text else {}
    text = _VARIABLE.sub(lambda found: {**variables, **env}.get(found[1] or found[2], "*"), text)
    path = Path(os.path.expanduser(text.replace("\\ ", " ").replace("\0", "*")))  # noqa: PTH111
    if path.parts[:1] == ("..",):
        return Path(os.path.normpath(runs.resolve() / "run" / path))
    return path if path.is_absolute() else None


def _existing(path: Path) -> int:
    """The length of the longest start of a path that exists, apart from its root."""
    return next((len(str(each)) for each in (path, *path.parents[:-1]) if each.name and os.path.exists(each)), 0)  # noqa: PTH110
