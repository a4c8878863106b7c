"""A digest of a model that changes whenever its results might, and is the same in every process.

A pickle cannot serve as one: it names an importable function without its code, and it varies between processes.
"""

import copyreg
import functools
import hashlib
import io
import logging
import os
import sys
import threading
import types
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from psam.errors import InputError
from psam.response.user_code import Uses, imported_by, installed_files, is_own, is_own_file

_ATOMS = {type(None), bool, int, float, complex, str, range, type(...), type(NotImplemented)}
#: Attributes of psam's objects that change no number.
DESCRIPTIVE = {"label", "stated_by_cov"}
#: Objects that hold no data for a model.
_INERT = (logging.Logger, type(threading.Lock()), type(threading.RLock()), threading.Event, threading.Semaphore)
_BOOKKEEPING = {
    "__builtins__", "__cached__", "__dict__", "__doc__", "__file__", "__firstlineno__", "__loader__", "__module__",
    "__path__", "__slotnames__", "__spec__", "__warningregistry__", "__weakref__", "_abc_impl", "__annotations__",
    "_value2member_map_", "__static_attributes__",
}  # fmt: skip
#: Functions that fetch code or data by a name that is only known as the model runs.
_DYNAMIC_BUILTINS = {"eval", "exec", "globals", "__import__"}
_DYNAMIC_IMPORTS = {"import_module", "exec_module", "run_module", "run_path"}
#: Linux's PATH_MAX.
_LONGEST_PATH = 4096
_IMMUTABLE_TYPE, _HEAP_TYPE = 1 << 8, 1 << 9
_DESCRIPTORS = (types.GetSetDescriptorType, types.MemberDescriptorType)


def fingerprint(thing: object, *, version: str) -> str:
    """The digest of an object and of all that it refers to. An object that cannot be inspected needs a `version`.

    >>> def scaled(factor): return lambda x: factor * x
    >>> [fingerprint(scaled(factor), version="") == fingerprint(scaled(2), version="") for factor in (2, 3)]
    [True, False]
    """
    return Hasher(version).fingerprint(thing)


class Hasher:
    """Hashes an object and, recursively, everything that it refers to."""

    def __init__(self, version: str) -> None:
        self._version = version
        #: The names of the attributes that the user's code loads from any object.
        self.attributes: set[str] = set()
        #: The paths, and the lines of text, that have been met.
        self.texts: set[str] = set()
        #: The digests so far, by id. Each object is held too, so that no other takes its id.
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._depth = 0

    def fingerprint(self, thing: object) -> str:
        try:
            return self.digest([self._version, thing]).hex()
        except RecursionError:
            raise InputError("The model refers to data that are nested too deeply for a store to check.") from None

    def digest(self, thing: Any) -> bytes:
        kind = type(thing)
        if (kind is str and len(thing) < _LONGEST_PATH and thing.isprintable()) or isinstance(thing, Path):
            self.texts.add(str(thing))
        if kind in _ATOMS:
            return (hex(thing) if kind is int else ascii(thing)).encode()  # Python refuses very long decimals.
        if id(thing) not in self._seen:
            self._depth += 1
            self._seen[id(thing)] = thing, b"circle %d" % self._depth
            total = hashlib.sha256(self._type_name(thing).encode())
            for part in self._parts(thing):
                total.update(b"%d:" % len(part))
                total.update(part)
            self._seen[id(thing)] = thing, total.digest()
            self._depth -= 1
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> list[bytes]:
        kind = type(thing)
        if kind in (bytes, bytearray):
            return [thing]
        if kind in (set, frozenset):
            return sorted(map(self.digest, thing))
        return [self.digest(each) for each in self._contents(thing)]

    def _contents(self, thing: Any) -> Any:
        """The objects that an object is made of."""
        if type(thing) in (list, tuple):
            return thing
        if type(thing) in (dict, types.MappingProxyType):
            return [each for item in thing.items() for each in item]
        if _belongs_to_psam(thing):
            return self._psam_name(thing)
        match thing:
            case types.FunctionType():
                return self._function(thing)
            case types.CodeType():
                return _code(thing)
            case types.ModuleType():
                return _module(thing)
            case type():
                return [thing.__bases__, _members(thing)] if _is_own_class(thing) else _by_name(thing)
            case types.MethodType():
                return thing.__func__, thing.__self__
            case types.BuiltinFunctionType():
                return thing.__qualname__, thing.__self__
            case property():
                return thing.fget, thing.fset
            case staticmethod() | classmethod():
                return [thing.__func__]
            case functools.cached_property():
                return [thing.func]
            case np.ndarray() if type(thing) in (np.ndarray, np.memmap):
                return str(thing.dtype), thing.shape, thing.tolist() if thing.dtype.hasobject else thing.tobytes()
        if _is_inert(thing):
            return []
        if type(thing).__module__.partition(".")[0] == "psam":
            return [*(self._psam_state(each) if type(each) is dict else each for each in self._state(thing)), None]
        # A class may leave out of its pickles what its methods still use.
        return [*self._state(thing), getattr(thing, "__dict__", None) if _is_own_class(type(thing)) else None]

    def _type_name(self, thing: object) -> str:
        return "of psam" if _belongs_to_psam(thing) else type(thing).__qualname__

    def _psam_name(self, thing: Any) -> list[Any]:
        """One of psam's classes, functions or modules. The module that defines a class is left out, as it may move."""
        return [getattr(thing, "__qualname__", thing.__name__), _release("psam")]

    def _psam_state(self, state: dict[str, Any]) -> dict[str, Any]:
        """The attributes of an instance of one of psam's classes."""
        return {name: state[name] for name in sorted(state, key=str) if name not in DESCRIPTIVE}

    def _function(self, function: types.FunctionType) -> list[Any]:
        code = function.__code__
        own = is_own_file(code.co_filename)
        if not own and "<locals>" not in code.co_qualname:
            return [*_by_name(function), code]
        closure = dict(_filled_cells(function))
        held = [function.__defaults__, function.__kwdefaults__, vars(function)]
        if not own:  # Such as a decorator's wrapper, which holds the user's function in its closure.
            return [code.co_qualname, _release(function.__globals__.get("__name__")), closure, *held]
        uses, everything = Uses(code), function.__globals__
        self.attributes |= uses.attributes
        if dynamic := _dynamic_lookups(uses, everything):
            self._require_version(f"{min(dynamic)} in {code.co_name}")
        named = {name: everything[name] for name in sorted(uses.globals & everything.keys())}
        # A function can learn nothing from a list that it only appends to, such as a log of its calls.
        read = [
            {name: each for name, each in scope.items() if not (type(each) is list and uses.only_appends_to(name))}
            for scope in (named, closure)
        ]
        return [code, *read, list(imported_by(function)), *held]

    def _state(self, thing: Any) -> list[Any]:
        """Any other object, taken apart as pickle would."""
        try:
            reducer = None if hasattr(thing, "cache_info") else copyreg.dispatch_table.get(type(thing))
            parts = reducer(thing) if reducer else thing.__reduce_ex__(4)
        except Exception:
            self._require_version(f"a {type(thing).__module__}.{type(thing).__qualname__}")
            return [type(thing)]
        if isinstance(parts, str):  # It is pickled by name, as a cached function is.
            return [parts, _release(getattr(thing, "__module__", None)), getattr(thing, "__wrapped__", None)]
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _require_version(self, what: str) -> None:
        if not self._version:
            raise InputError(
                f"The model uses {what}, so a store cannot tell when it has changed. "
                'Give the response a version, such as version="1", and change that whenever the model does.'
            )


class MovedHasher(Hasher):
    """Hashes an object as it was before a folder was moved, with each path inside that folder where it used to be."""

    def __init__(self, version: str, old: Path, new: Path) -> None:
        super().__init__(version)
        while old.name == new.name != "":  # The folder that moved may be further up.
            old, new = old.parent, new.parent
        self._old, self._new = os.path.join(old, ""), os.path.join(new, "")  # noqa: PTH118

    def digest(self, thing: Any) -> bytes:
        if (type(thing) is str or isinstance(thing, Path)) and f"{thing}{os.sep}".startswith(self._new):
            thing = type(thing)(f"{self._old}{f'{thing}{os.sep}'.removeprefix(self._new)}"[:-1])
        return super().digest(thing)


def _belongs_to_psam(thing: object) -> bool:
    if isinstance(thing, types.ModuleType):
        return str(vars(thing).get("__name__")).partition(".")[0] == "psam"
    if isinstance(thing, types.FunctionType) and is_own_file(thing.__code__.co_filename):
        return False  # The user's wrapper of a function of psam's, which may have taken its name.
    named = isinstance(thing, type | types.FunctionType) and "<locals>" not in thing.__qualname__
    return named and str(thing.__module__).partition(".")[0] == "psam"


def _dynamic_lookups(uses: Uses, defined: Collection[str]) -> set[str]:
    calls = uses.globals.difference(defined) & _DYNAMIC_BUILTINS | (uses.globals | uses.attributes) & _DYNAMIC_IMPORTS
    by_table = {"sys.modules"} if "sys" in uses.globals and "modules" in uses.attributes else set()
    return {f"{name}()" for name in calls} | by_table


def _code(code: types.CodeType) -> list[Any]:
    """Compiled code without its file name and line numbers, so that comments and moves change nothing."""
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars
    return [sys.implementation.cache_tag, code.co_code, code.co_consts, code.co_exceptiontable, names, arguments]


def _module(module: types.ModuleType) -> list[Any]:
    if is_own(module) and not _is_compiled(module):
        return [_members(module)]
    return [module.__name__, _release(module.__name__, module)]


def _is_compiled(module: types.ModuleType) -> bool:
    return str(vars(module).get("__file__")).endswith((".so", ".pyd"))


def _members(owner: object) -> dict[str, Any]:
    return {name: each for name, each in sorted(vars(owner).items()) if name not in _BOOKKEEPING}


def _is_own_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    made_in_python = kind.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) == _HEAP_TYPE
    # A class that a library made for the user, as namedtuple does, is not to be found in that library.
    return made_in_python and (module is None or is_own(module) or not hasattr(module, kind.__qualname__))


def _by_name(thing: Any) -> list[Any]:
    return [thing.__module__, thing.__qualname__, _release(thing.__module__)]


def _release(name: str | None, module: types.ModuleType | None = None) -> str | bytes:
    """The version of the library that a module belongs to, or the file's contents if the user compiled it."""
    module = module or sys.modules.get(name or "")
    if module and _is_compiled(module) and is_own(module):
        return Path(str(module.__file__)).read_bytes()
    package = (name or "").partition(".")[0]
    return str(getattr(sys.modules.get(package), "__version__", "")) + installed_files(package)


def _is_inert(thing: object) -> bool:
    written = isinstance(thing, io.IOBase) and not isinstance(thing, io.StringIO | io.BytesIO)
    written = written and not set(str(getattr(thing, "mode", "w"))) & set("r+")
    # Every frozen scipy distribution holds numpy's own generator, which is seeded afresh in each process.
    shared_generator = thing is getattr(sys.modules.get("numpy.random.mtrand"), "_rand", None)
    return written or shared_generator or isinstance(thing, _INERT + _DESCRIPTORS)


def _filled_cells(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:
            continue
