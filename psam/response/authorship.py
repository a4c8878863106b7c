"""Telling the user's own code, which may change at any time, from that of installed libraries."""

import functools
import os
import sys
import sysconfig
import types
from pathlib import Path

_LIBRARIES = (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[1])


@functools.cache
def is_own_file(name: str) -> bool:
    """Whether code from this file, or from such a place as "<stdin>", is the user's."""
    if name.startswith("<"):
        return not name.startswith("<frozen")
    path = Path(os.path.realpath(name))
    installed = not {"site-packages", "dist-packages"}.isdisjoint((*path.parts, *Path(name).parts))
    return not (installed or any(map(path.is_relative_to, _LIBRARIES)) or path.parent == Path(sys.base_prefix, "DLLs"))


def is_own(module: types.ModuleType) -> bool:
    members = vars(module)  # Asking a lazy module for an attribute might load it.
    if members.get("__name__") == "__main__":
        return True
    if isinstance(file := members.get("__file__"), str):
        return is_own_file(file)
    if members.get("__spec__") and (folders := list(members.get("__path__", ()))):
        return any(map(is_own_file, folders))
    # Without a file it is built in, or part of a compiled library, or else it was made by hand.
    return sys.modules.get(members.get("__name__", "")) is not module


@functools.cache
def installed_files(package: str) -> str:
    """The files of a library with their hashes, if it was installed from a folder, a repository or a file.

    Such a library, unlike one from an index, is often changed and installed again under the same version.
    """
    if not (file := getattr(sys.modules.get(package), "__file__", None)):
        return ""
    site = Path(file).parents[1] if Path(file).stem == "__init__" else Path(file).parent
    records = (origin.with_name("RECORD") for origin in site.glob("*.dist-info/direct_url.json"))
    lines = (line for each in records if each.is_file() for line in each.read_text(encoding="utf-8").splitlines())
    return "".join(sorted(line for line in lines if line.startswith((f"{package}/", f"{package}.")) and "=" in line))


def own_modules() -> list[types.ModuleType]:
    """The user's modules of Python source that have been imported, but for the main one."""
    return _own_among(tuple(map(id, list(sys.modules.values()))))


@functools.lru_cache(maxsize=1)
def _own_among(_imported: tuple[int, ...]) -> list[types.ModuleType]:
    loaded = (
        each for name, each in list(sys.modules.items()) if type(each) is types.ModuleType and each.__name__ == name
    )
    sources = (each for each in loaded if str(vars(each).get("__file__")).endswith(".py"))
    return [each for each in sources if each.__name__ != "__main__" and is_own(each)]
