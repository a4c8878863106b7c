"""What a function takes from outside itself, read from its compiled code, since its source may be gone or changed."""

import dis
import importlib
import itertools
import types
from collections.abc import Iterator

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
