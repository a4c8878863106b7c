"""Telling the user's own code, which may change at any time, from that of installed libraries.

The names that a function takes from outside itself are read from its compiled code, since its source may be gone.
"""

import dis
import functools
import importlib
import itertools
import os
import sys
import sysconfig
import types
from collections.abc import Iterator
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


_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
_CLOSURE_LOADS = ("LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")


class Uses:
    """The outside names that some code loads, in itself or in any function or comprehension inside it.

    >>> uses = Uses((lambda a: log.append(a) or scale * a).__code__)
    >>> sorted(uses.globals), uses.only_appends_to("log"), uses.only_appends_to("scale")
    (['log', 'scale'], True, False)
    """

    def __init__(self, code: types.CodeType) -> None:
        self.globals: set[str] = set()
        self.attributes: set[str] = set()
        self._read: set[str] = set()
        for block in _blocks(code):
            for load, after in itertools.pairwise(block):
                if load.opname in _GLOBAL_LOADS:
                    self.globals.add(load.argval)
                if load.opname in _ATTRIBUTE_LOADS:
                    self.attributes.add(load.argval)
                appends = after.opname in _ATTRIBUTE_LOADS and after.argval == "append"
                if load.opname in _GLOBAL_LOADS + _CLOSURE_LOADS and not appends:
                    self._read.add(load.argval)

    def only_appends_to(self, name: str) -> bool:
        return name not in self._read


def imported_by(function: types.FunctionType) -> Iterator[types.ModuleType]:
    """The modules that a function imports as it runs, imported now, but for those that only the workers have."""
    place = {"__package__": function.__globals__.get("__package__")}
    for block in _blocks(function.__code__):
        for level, members, statement in zip(block, block[1:], block[2:], strict=False):
            if statement.opname == "IMPORT_NAME":
                try:
                    yield importlib.__import__(statement.argval, place, {}, members.argval, level.argval)
                except Exception:
                    continue


def _blocks(code: types.CodeType) -> Iterator[list[dis.Instruction]]:
    yield [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _blocks(constant)
