"""The Python files that a study names: inspected without running them, or loaded."""

import ast
import functools
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from psam.base import checks
from psam.base.files import read_text
from psam.errors import InputError
from psam.study.entries import NotYet

_MOST_MEGABYTES = 10
_MODULE_PREFIX = "psam_study_"


class PythonFile:
    def __init__(self, path: Path) -> None:
        self._path, self.text = path, read_text(path, most_megabytes=_MOST_MEGABYTES)
        try:
            self._tree = ast.parse(self.text, str(path))
        except SyntaxError as error:
            raise InputError(f"{path}: line {error.lineno}: this is not valid Python: {error.msg}.") from None
        except (RecursionError, MemoryError):
            raise InputError(f"{path}: an expression is nested too deeply for Python.") from None

    def stand_in(self, name: str) -> Callable[..., Any]:
        """A function with the signature of the named one, which raises `NotYet`. Nothing in the file runs."""
        definitions = dict(_definitions(self._tree))
        if name not in definitions and "*" not in definitions:
            functions = [each for each, node in definitions.items() if isinstance(node, ast.FunctionDef)]
            raise InputError(f'{self._path.name} has no function "{name}". {checks.suggestion(name, functions)}')
        return stand_in(name, definitions.get(name))

    def function(self, name: str) -> Callable[..., Any]:
        """The named function itself. The file runs once, when the first of its functions is asked for."""
        function = getattr(self._module, name, None)
        if not callable(function):
            raise InputError(f'"{name}" in {self._path.name} is not a function.')
        return function  # type: ignore[no-any-return]

    @functools.cached_property
    def _module(self) -> types.ModuleType:
        path = self._path.resolve()
        module = types.ModuleType(_MODULE_PREFIX + path.stem)
        module.__file__ = str(path)
        with _importable_for_now(module, path.parent):
            try:
                exec(compile(self._tree, str(path), "exec", dont_inherit=True), vars(module))
            except (Exception, SystemExit) as error:
                raise InputError(f"{self._path.name} cannot be loaded: {described(error, path)}") from error
        return module


def described(error: BaseException, path: Path | str) -> str:
    """An error in the user's code, with the last line of that file that it came through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    return f"{f'line {lines[-1]}: ' if lines else ''}{type(error).__name__}: {error}"


def stand_in(name: str, definition: ast.AST | None = None) -> Callable[..., Any]:
    """A function that raises `NotYet`, and takes any arguments unless its definition says otherwise."""

    def function(*arguments: Any, **keywords: Any) -> Any:
        raise NotYet

    function.__name__ = function.__qualname__ = name
    if isinstance(definition, ast.FunctionDef) and not definition.decorator_list:
        function.__signature__ = _signature(definition.args)  # type: ignore[attr-defined]
    return function


def _definitions(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    """Every name that the file binds at its top level, with the statement that binds it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield child.name, child
        elif isinstance(child, ast.alias):
            yield child.asname or child.name, child
        elif isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
            yield child.id, child
        elif isinstance(child, ast.stmt | ast.excepthandler | ast.Tuple):
            yield from _definitions(child)


def _signature(arguments: ast.arguments) -> inspect.Signature:
    Parameter = inspect.Parameter
    positional = [(each, Parameter.POSITIONAL_ONLY) for each in arguments.posonlyargs]
    positional += [(each, Parameter.POSITIONAL_OR_KEYWORD) for each in arguments.args]  # type: ignore[misc]
    required = len(positional) - len(arguments.defaults)
    listed: list[tuple[ast.arg | None, Any, bool]] = [
        *((each, kind, index >= required) for index, (each, kind) in enumerate(positional)),
        (arguments.vararg, Parameter.VAR_POSITIONAL, False),
        *(
            (each, Parameter.KEYWORD_ONLY, default is not None)
            for each, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        ),
        (arguments.kwarg, Parameter.VAR_KEYWORD, False),
    ]
    try:
        return inspect.Signature(
            [Parameter(a.arg, kind, default=None if optional else Parameter.empty) for a, kind, optional in listed if a]
        )
    except ValueError as error:
        raise InputError(f"the function is not valid Python: {error}.") from None


@contextmanager
def _importable_for_now(module: types.ModuleType, folder: Path) -> Iterator[None]:
    """Let a file import its neighbours while it loads, and then hide them all from `import` again.

    Hidden modules of two studies cannot collide, and cloudpickle sends their functions to workers by value.
    """
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    # Python would trust cached bytecode after an edit of the same size within the same second.
    uncached, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = uncached
        sys.path.remove(str(folder))
        new = set(sys.modules) - before
        neighbours = {name for name in new if "." not in name and _lies_in(sys.modules[name], folder)}
        for name in new:
            if name.partition(".")[0] in neighbours:
                del sys.modules[name]
        sys.modules.pop(module.__name__, None)


def _lies_in(module: types.ModuleType, folder: Path) -> bool:
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    return any(isinstance(place, str) and Path(place).parent == folder for place in places)
