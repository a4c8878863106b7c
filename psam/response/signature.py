"""How a Python function takes its inputs, read from its signature and its compiled code."""

import builtins
import dis
import functools
import inspect
import itertools
import numbers
import types
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from inspect import Parameter
from typing import Any

_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
#: Through these a function can reach its arguments without naming them.
_INTROSPECTION = frozenset({"locals", "vars", "eval", "exec", "evaluate", "query", "currentframe", "_getframe"})
#: numpy's functions and methods that combine the entries of an array.
_REDUCTIONS = frozenset(
    ["max", "min", "amax", "amin", "nanmax", "nanmin", "sum", "prod", "mean", "median", "std", "norm", "any", "all"]
)


@dataclass
class Signature:
    """A function's parameters, and what it does with them. What cannot be seen is taken to be used."""

    #: All but *args and **kwargs.
    named: dict[str, Parameter] = field(default_factory=dict)
    #: The name of its **kwargs.
    rest: str | None = None
    #: The values that `functools.partial` has bound by keyword. A keyword in the call replaces them.
    bound_keywords: dict[str, Any] = field(default_factory=dict)
    #: The parameters that it has bound by position, which a call cannot replace.
    bound_positions: tuple[str, ...] = ()
    code: types.CodeType | None = None

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Signature":
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            return cls(rest="inputs")
        found = cls({each.name: each for each in parameters if each.kind not in _VARIADIC})
        found.rest = next((each.name for each in parameters if each.kind is Parameter.VAR_KEYWORD), None)
        while isinstance(function, functools.partial):
            found.bound_keywords = function.keywords | found.bound_keywords
            inner = list(inspect.signature(function.func).parameters.values())[: len(function.args)]
            found.bound_positions += tuple(each.name for each in inner if each.kind < Parameter.VAR_POSITIONAL)
            function = function.func
        plain = function if inspect.isroutine(function) else type(function).__call__
        code = getattr(inspect.unwrap(plain), "__code__", None)
        if isinstance(code, types.CodeType) and not hasattr(function, "__signature__"):
            found.code = None if _INTROSPECTION.intersection(code.co_names) else code
        return found

    def required(self) -> list[str]:
        """The parameters that have no default."""
        return [name for name, each in self.named.items() if each.default is Parameter.empty]

    def defaults(self) -> dict[str, float | None]:
        """The defaults that are numbers or None, by parameter. One in `kwargs.get` is given as None."""
        lookups = self._lookups(self.rest) if self.rest else None
        stated = {name: each.default for name, each in self.named.items() if not self.ignores(name)}
        stated |= {key: None for key, optional in lookups or () if optional}
        return {
            name: None if value is None else float(value)
            for name, value in stated.items()
            if name not in self.bound_keywords and type(value) is not bool and isinstance(value, numbers.Real | None)
        }

    def switches(self) -> dict[str, str | bool]:
        """The defaults that are text or a boolean, by the parameters that the code reads."""
        stated = {name: each.default for name, each in self.named.items() if isinstance(each.default, str | bool)}
        return {name: each for name, each in stated.items() if not (name in self.bound_keywords or self.ignores(name))}

    def outside_names(self) -> set[str]:
        """The globals, the variables of its closure and the attributes of `self` that the code loads."""
        steps = self._instructions if self.code else []
        return {
            each.argval
            for before, each in itertools.pairwise(steps)
            if (each.opname == "LOAD_GLOBAL" and each.argval not in vars(builtins))
            or (each.opname == "LOAD_DEREF" and self.code and each.argval in self.code.co_freevars)
            or (each.opname == "LOAD_ATTR" and before.argval == "self")
        }

    def entry_names(self, parameter: str) -> dict[int, str]:
        """The names that the code gives to an array's entries, as in `a, b = x` and `a = x[0]`, by position."""
        names: dict[int, str] = {}
        for i in self._places.get(parameter, ()) if self.code else ():
            first, *rest = self._instructions[i + 1 :]
            if first.opname == "LOAD_ATTR" and first.argval == "T":
                first, *rest = rest
            if first.opname == "UNPACK_SEQUENCE":
                names |= enumerate(itertools.islice(_stored(rest), first.argval))
            else:
                names |= _assigned([first, *rest], parameter)
        return names

    def reduces(self) -> bool:
        """Whether the code calls something such as `np.max`, and names no axis."""
        if self.code is None or _REDUCTIONS.isdisjoint(self.code.co_names):
            return False
        return not any(isinstance(each, tuple) and "axis" in each for each in self.code.co_consts)

    def ignores(self, name: str) -> bool:
        """Whether the code certainly never reads the argument of this name."""
        if name in self.named:
            return self._lookups(name) == []
        keys = self.keys_read(self.rest) if self.rest else ()
        return keys is not None and name not in keys

    def overwritten(self) -> set[str]:
        """The parameters that the code always assigns to before it reads them."""
        if self.code is None:
            return set()
        found: set[str] = set()
        seen: set[str] = set()
        reach = 0  # A branch may pass over any instruction before the offset `reach`.
        handlers = getattr(dis.Bytecode(self.code), "exception_entries", ())
        for each in self._instructions:
            if each.opcode in dis.hasjrel:
                reach = max(reach, each.argval)
            elif each.opcode in dis.haslocal:
                is_sure = each.offset >= reach and not any(way.start <= each.offset < way.target for way in handlers)
                if each.opname == "STORE_FAST" and each.argval not in seen and is_sure:
                    found.add(each.argval)
                seen.update(each.argval if isinstance(each.argval, tuple) else [each.argval])
        return found.intersection(self.named)

    def keys_read(self, parameter: str) -> Collection[str] | None:
        """The keys that the code looks up in this parameter, if it does nothing else with it."""
        lookups = self._lookups(parameter)
        return None if lookups is None else {key for key, _ in lookups}

    def mentions(self, names: Collection[str]) -> bool:
        """Whether any of these names is text in the code, as the key of a dict would be."""
        return self.code is not None and any(each in names for each in _texts(self.code))

    def _lookups(self, parameter: str) -> list[tuple[str, bool]] | None:
        """Each `parameter["key"]` and `parameter.get("key")`, with whether it is the latter. None for any other use."""
        if self.code is None or parameter not in self.code.co_varnames or parameter in self.code.co_cellvars:
            return None
        lookups, steps = [], self._instructions
        for i in self._places.get(parameter, ()):
            first, second = steps[i + 1], steps[min(i + 2, len(steps) - 1)]
            subscript = second.opname == "BINARY_SUBSCR" or second.argrepr == "[]"
            if subscript and _is_text(first):
                lookups.append((first.argval, False))
            elif first.argval in ("get", "pop") and first.opname != "LOAD_CONST" and _is_text(second):
                if not steps[i + 3].opname.startswith(("LOAD_CONST", "LOAD_SMALL_INT", "PRECALL", "CALL")):
                    return None
                lookups.append((second.argval, True))
            else:
                return None
        return lookups

    @functools.cached_property
    def _instructions(self) -> list[dis.Instruction]:
        assert self.code
        return [each for each in dis.get_instructions(self.code) if each.opname != "EXTENDED_ARG"]

    @functools.cached_property
    def _places(self) -> dict[str, list[int]]:
        """Where each local variable is loaded. Newer Pythons load two in one instruction."""
        places: dict[str, list[int]] = {}
        for i, each in enumerate(self._instructions):
            if "LOAD_FAST" in each.opname:
                for name in each.argval if isinstance(each.argval, tuple) else [each.argval]:
                    places.setdefault(name, []).append(i)
        return places


def _assigned(steps: list[dis.Instruction], array: str) -> Iterator[tuple[int, str]]:
    """The positions and names in `a = x[0]` or `a, b = x[0], x[1]`, from the instructions after the first load of x."""
    stack = []
    while (
        steps[1:] and type(steps[0].argval) is int and (steps[1].opname == "BINARY_SUBSCR" or steps[1].argrepr == "[]")
    ):
        stack.append(steps[0].argval)
        steps = steps[2:]
        if not ("LOAD_FAST" in steps[0].opname and steps[0].argval == array):
            break
        steps = steps[1:]
    else:
        return
    if steps[0].opname == "SWAP" and steps[0].argval == len(stack):
        stack[0], stack[-1], steps = stack[-1], stack[0], steps[1:]
    elif steps[0].opname == "BUILD_TUPLE" and steps[1].opname == "UNPACK_SEQUENCE" and steps[0].argval == len(stack):
        stack, steps = stack[::-1], steps[2:]
    yield from zip(reversed(stack), _stored(steps), strict=False)


def _stored(steps: list[dis.Instruction]) -> Iterator[str]:
    """The local variables that the first instructions assign to. Newer Pythons store two in one instruction."""
    for each in itertools.takewhile(lambda step: step.opname.startswith(("STORE_FAST", "STORE_DEREF")), steps):
        yield from each.argval[: each.opname.count("STORE")] if isinstance(each.argval, tuple) else [each.argval]


def _is_text(instruction: dis.Instruction) -> bool:
    return instruction.opname == "LOAD_CONST" and isinstance(instruction.argval, str)


def _texts(code: types.CodeType) -> Iterator[str]:
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _texts(constant)
        elif isinstance(constant, str):
            yield constant
