"""Calling a function with a table of the study file as its arguments.

A parameter's annotation says what the file gives for it:

- numbers, text, booleans, `Literal`, and lists, tuples and mappings of them: the value;
- one of psam's classes: the name of a thing in the study, or a table of the class's own arguments;
- `Callable`: "model.py:name";
- `Path` (which must exist) or `PathLike` (which need not): a path from the study's folder.
"""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from psam.base import checks
from psam.base.results import Result
from psam.errors import InputError
from psam.study import registry
from psam.study.entries import NotYet
from psam.study.schema import Code, File, Named, shown
from psam.study.signatures import Keys


class Namespace(Protocol):
    """What is needed of a `Study` to resolve the names, functions and paths in a table."""

    def get(self, name: str, *kinds: type) -> Any: ...
    def function(self, reference: str) -> registry.Function: ...
    def path(self, given: str, *, must_exist: bool = True) -> Path: ...
    def call(self, function: registry.Function, table: Mapping[str, Any], *, what: str, **supplied: Any) -> Any: ...


def bind(
    study: Namespace, keys: Keys, table: Mapping[str, Any], what: str, supplied: Mapping[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """The positional and keyword arguments that a table stands for.

    `supplied` holds the arguments that do not come from the file. Those that the function lacks are left out.
    """
    given = {name: value for name, value in {"study": study, **supplied}.items() if name in keys.named}
    values = resolved(study, _validated(keys, table, what, given)) | given
    positional: list[Any] = []
    takes_many = any(key.parameter.kind is inspect.Parameter.VAR_POSITIONAL for key in keys.named.values())
    for name, key in keys.named.items():
        kind = key.parameter.kind
        if kind is inspect.Parameter.VAR_POSITIONAL:
            positional += values.pop(name, [])
        elif kind is inspect.Parameter.POSITIONAL_ONLY or (takes_many and kind is not inspect.Parameter.KEYWORD_ONLY):
            positional.append(values.pop(name, key.parameter.default))
    return positional, {keys.named[n].parameter.name if n in keys.named else n: value for n, value in values.items()}


def _validated(keys: Keys, table: Mapping[str, Any], what: str, given: Mapping[str, Any]) -> dict[str, Any]:
    allowed = {name: key for name, key in keys.named.items() if name not in given}
    values = {}
    for name, value in table.items():
        key = None if name in given else allowed.get(name, keys.other)
        if key is None:
            raise InputError(f"{shown(name)} is not a key of {what}. {checks.suggestion(name, allowed)}")
        values[name] = key.validate(name, value)
    if missing := [shown(name) for name, key in allowed.items() if key.required and name not in table]:
        raise InputError(f"{what} needs the key{'s' * (len(missing) > 1)} {', '.join(missing)}.")
    return values


def resolved(study: Namespace, value: Any) -> Any:
    """The value with the things, functions and paths that it stands for. Every one is tried, even if one must wait."""
    waiting: list[NotYet] = []

    def resolve(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: resolve(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(resolve, value))
        try:
            return _stood_for(study, value)
        except NotYet as signal:
            waiting.append(signal)

    outcome = resolve(value)
    if waiting:
        raise waiting[0]
    return outcome


def _stood_for(study: Namespace, value: Any) -> Any:
    match value:
        case Named(str(name), kinds):
            return study.get(name, *kinds)
        case Named(dict(table), kinds):
            return _built_inline(study, table, kinds)
        case Code(reference):
            return study.function(reference)
        case File(path, must_exist):
            return study.path(path, must_exist=must_exist)
    return value


def _built_inline(study: Namespace, table: dict[str, Any], kinds: tuple[type, ...]) -> Any:
    for kind in kinds:
        if form := registry.INLINE.get(kind.__name__):
            return study.call(form.load(), table, what=noun(kind))
    classes = {_type_name(kind): kind for kind in kinds if kind is not object and not issubclass(kind, Result)}
    if not classes:
        raise InputError(f"expected the name of {' or '.join(map(noun, kinds))}, not a table.")
    table = dict(table)
    if len(classes) > 1 and "type" not in table:
        raise InputError(f'the table needs the key "type". {checks.suggestion("", classes)}')
    kind = classes[checks.choice("type", table.pop("type", next(iter(classes))), classes)]
    return study.call(kind, table, what=noun(kind))


def _type_name(kind: type) -> str:
    return noun(kind).partition(" ")[2].replace(" ", "_")


def noun(kind: type) -> str:
    """A class in a sentence.

    >>> noun(InputError)
    'an input error'
    """
    name = {"float": "number", "int": "number"}.get(kind.__name__, kind.__name__.strip("_"))
    words = "".join(f" {letter.lower()}" if letter.isupper() else letter for letter in name).strip()
    return f"{'an' if words[0] in 'aeio' else 'a'} {words}"
