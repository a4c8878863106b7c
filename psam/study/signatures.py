"""The keys that a function takes from a study file, read from its signature."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from psam.study.registry import Form, Function, public
from psam.study.schema import names_things, validator

_PUBLIC_PACKAGES = ("", "life.", "systems.", "materials.", "structures.", "damage.")


@dataclass(frozen=True)
class Key:
    parameter: inspect.Parameter
    annotation: Any

    @functools.cached_property
    def validate(self) -> Callable[[str, Any], Any]:
        many = self.parameter.kind is inspect.Parameter.VAR_POSITIONAL
        return validator(list[self.annotation] if many else self.annotation)  # type: ignore[name-defined]

    @property
    def required(self) -> bool:
        return self.parameter.default is inspect.Parameter.empty and not self.variadic

    @property
    def variadic(self) -> bool:
        return self.parameter.kind in (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


@dataclass(frozen=True)
class Keys:
    #: By their names in the file, in the order of the parameters.
    named: Mapping[str, Key]
    #: What any other key is, where the function takes `**options` of no stated kind.
    other: Key | None


def keys_of(form: Form, *, is_analysis: bool = False) -> Keys:
    """The keys of a form's function.

    An analysis' subject is the key `of`, and since `method` names the analysis, a parameter called that is `using`.
    """
    return _keys(form.load(), form.like() if form.like else None, is_analysis)


@functools.lru_cache(maxsize=512)
def _keys(function: Function, like: Function | None, is_analysis: bool) -> Keys:
    keys = _parameters(function)
    if like:
        own = {key.parameter.name for key in keys}
        borrowed = _parameters(like)
        skip = 1 if borrowed and borrowed[0].parameter.kind is not inspect.Parameter.KEYWORD_ONLY else 0
        keys = [key for key in keys if key.parameter.kind is not inspect.Parameter.VAR_KEYWORD]
        keys += [_by_keyword(key) for key in borrowed[skip:] if key.parameter.name not in own]
    other = next((key for key in keys if key.parameter.kind is inspect.Parameter.VAR_KEYWORD), None)
    named = {key.parameter.name: key for key in keys if key is not other}
    if is_analysis:
        first = next((name for name in named if name != "study"), "")
        subject = first if first and "of" not in named and names_things(named[first].annotation) else "of"
        named = {{subject: "of", "method": "using"}.get(name, name): key for name, key in named.items()}
    return Keys(named, other)


def _by_keyword(key: Key) -> Key:
    if key.variadic:
        return key
    return Key(key.parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY), key.annotation)


def _parameters(function: Function) -> list[Key]:
    source = inspect.unwrap(function.__init__ if isinstance(function, type) else function)  # type: ignore[misc]
    module = sys.modules.get(getattr(source, "__module__", "")) or sys.modules["builtins"]
    names = _AnnotationNames(getattr(source, "__globals__", vars(module)))
    return [Key(each, names.evaluate(each.annotation)) for each in inspect.signature(function).parameters.values()]


class _AnnotationNames(dict[str, Any]):
    """A module's names, and behind them psam's own, which it may have imported only for the type checker."""

    def __missing__(self, name: str) -> Any:
        for package in _PUBLIC_PACKAGES:
            with contextlib.suppress(AttributeError):
                return public(package + name)
        raise KeyError(name)

    def evaluate(self, annotation: Any) -> Any:
        if not isinstance(annotation, str):
            return Any if annotation is inspect.Parameter.empty else annotation
        try:
            # The text is an annotation in psam's own source, never anything from a study.
            return eval(annotation, {}, self)
        except NameError:
            return Any
