"""A parameter's annotation as a pydantic validator of what a study file may give for it."""

import collections.abc
import functools
import os
import re
import reprlib
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    AllowInfNan,
    BeforeValidator,
    Field,
    PlainValidator,
    Strict,
    StrictBool,
    StrictStr,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from psam.base import checks
from psam.errors import InputError

#: A number that may be `inf`, which a plain `float` may not.
Unbounded = Annotated[float, Strict()]


@dataclass(frozen=True)
class Named:
    """An argument of one of these classes: the name of a thing in the study, or a table that describes it."""

    given: str | dict[str, Any]
    kinds: tuple[type, ...]


@dataclass(frozen=True)
class Code:
    """An argument that is a function, as "model.py:name"."""

    given: str


@dataclass(frozen=True)
class File:
    """An argument that is a path from the study's folder."""

    given: str
    must_exist: bool


_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "finite_number": "a finite number",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list",
    "string_type": "text in quotes",
    "tuple_type": "a list",
}

_PLAIN: dict[Any, Any] = {
    bool: StrictBool,
    float: Annotated[float, Strict(), AllowInfNan(False)],
    int: Annotated[int, Strict(), BeforeValidator(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)],
    str: StrictStr,
    Path: Annotated[StrictStr, AfterValidator(lambda given: File(given, must_exist=True))],
    os.PathLike: Annotated[StrictStr, AfterValidator(lambda given: File(given, must_exist=False))],
}
_ARRAY = Unbounded | list[Unbounded] | list[list[Unbounded]]


def validator(annotation: Any) -> Callable[[str, Any], Any]:
    """A function of a key and its value, which gives the value back with `Named`, `Code` and `File` in their places."""
    adapter: TypeAdapter[Any] = TypeAdapter(_translated(annotation))

    def validate(key: str, value: Any) -> Any:
        try:
            return adapter.validate_python(value)
        except ValidationError as error:
            raise InputError(_message(key, error.errors())) from None

    return validate


def names_things(annotation: Any) -> bool:
    """Whether a study gives this parameter the name of a thing, and not a value."""
    return any(_thing_class(member) for member in _members(annotation))


def _members(annotation: Any) -> list[Any]:
    """The alternatives of a union, or else the annotation alone."""
    if getattr(annotation, "__name__", None) == "ArrayLike":
        return [_ARRAY]
    if get_origin(annotation) not in (Union, types.UnionType):
        return [annotation]
    if "_SupportsArray" in repr(annotation):
        return [_ARRAY, *(each for each in get_args(annotation) if get_origin(each) is collections.abc.Callable)]
    return [each for member in get_args(annotation) if member is not type(None) for each in _members(member)]


def _translated(annotation: Any) -> Any:
    members = _members(annotation)
    origins = [get_origin(member) or member for member in members]
    kinds = tuple(kind for member in members if (kind := _thing_class(member)))
    choices = [_code] if collections.abc.Callable in origins else []
    for member, origin in zip(members, origins, strict=True):
        text_is_a_path = origin is str and (os.PathLike in origins or Path in origins)
        if not (_thing_class(member) or origin is collections.abc.Callable or text_is_a_path):
            choices.append(_value_type(member))
    if kinds:
        choices.append(Annotated[Any, PlainValidator(functools.partial(_named, kinds))])
    if len(choices) == 1:
        return choices[0]
    return Any if Any in choices else Annotated[Union[tuple(choices)], Field(union_mode="left_to_right")]  # noqa: UP007


def _value_type(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if annotation is _ARRAY or origin is Annotated:
        return annotation
    if origin is Literal:
        return Annotated[Any, PlainValidator(functools.partial(_chosen, arguments))]
    if not isinstance(origin, type) or origin in (object, Any):
        return Any
    if origin in _PLAIN:
        return _PLAIN[origin]
    if origin.__module__ == "numpy":
        return _ARRAY
    if origin is tuple and arguments and arguments[-1] is not ...:
        return types.GenericAlias(tuple, tuple(map(_translated, arguments)))
    if issubclass(origin, collections.abc.Mapping):
        return types.GenericAlias(dict, (str, _translated(arguments[1] if arguments else Any)))
    if issubclass(origin, collections.abc.Iterable):
        return types.GenericAlias(list, (_translated(arguments[0] if arguments else Any),))
    return Any


def _thing_class(annotation: Any) -> type | None:
    """The annotation's class, if it is one of psam's own."""
    cls = get_origin(annotation) or annotation
    if not isinstance(cls, type) or not cls.__module__.startswith("psam."):
        return None
    is_static_protocol = typing.Protocol in cls.__bases__ and not getattr(cls, "_is_runtime_protocol", False)
    return object if is_static_protocol else cls


def _expected(what: str, advice: str = "") -> PydanticCustomError:
    return PydanticCustomError("expected", "{what}", {"what": what, "advice": advice})


def _named(kinds: tuple[type, ...], given: Any) -> Named:
    if not isinstance(given, str | dict):
        raise _expected("a name in quotes")
    return Named(given, kinds)


def _function(given: Any) -> Code:
    if not isinstance(given, str) or not re.fullmatch(r".+\.py:\w+", given, flags=re.IGNORECASE):
        raise _expected('a function, written as "model.py:name"')
    return Code(given)


_code: Any = Annotated[Any, PlainValidator(_function)]


def _chosen(options: tuple[Any, ...], given: Any) -> Any:
    if not any(given == option and type(given) is type(option) for option in options):
        advice = checks.suggestion(str(given), map(str, options))
        raise _expected(" or ".join(map(shown, options)), advice if advice.endswith("?") else "")
    return given


def _message(key: str, errors: list[ErrorDetails]) -> str:
    """One sentence on the fault that lies deepest, since a union reports one for each of its alternatives."""

    def items(error: ErrorDetails) -> list[int]:
        return [step for step in error["loc"] if isinstance(step, int)]

    first = max(errors, key=lambda error: (len(items(error)), len(error["loc"])))
    place = "".join(f"item {index + 1} of " for index in reversed(items(first))) + key
    if first["type"] in ("missing", "too_long"):
        return f"{key} has too {'few' if first['type'] == 'missing' else 'many'} items in {shown(first['input'])}."
    alike = [error for error in errors if items(error) == items(first) and error["input"] is first["input"]]
    expected = dict.fromkeys(_EXPECTED.get(error["type"], error["msg"]) for error in alike)
    advice = "".join(error.get("ctx", {}).get("advice", "") for error in alike)
    return f"{place} must be {' or '.join(expected)}, not {shown(first['input'])}. {advice}".rstrip()


def shown(value: object) -> str:
    """A value much as the file has it, cut short if long."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f'"{value}"' if len(value) <= 80 else f'"{value[:77]}..."'
    return "a table" if isinstance(value, dict) else reprlib.repr(value)
