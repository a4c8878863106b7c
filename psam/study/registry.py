"""What a study file may hold. The modules in `psam.study.topics` register it here.

Each decorator takes a function whose signature is the schema of a table: see `psam.study.arguments`.
"""

import functools
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from psam.report.discovery import import_all

Function: TypeAlias = Callable[..., Any]
F = TypeVar("F", bound=Function)


@dataclass(frozen=True)
class Form:
    """How a table of the file becomes a call."""

    #: Gives the function, and is called only when a study needs it, so that unused topics cost no imports.
    load: Callable[[], Function]
    #: The parameter that takes a value written in place of the table, as in `b = 1.0`.
    short: str | None = None
    #: Gives a second function, whose parameters but the first are the keys that `**options` takes.
    like: Callable[[], Function] | None = None
    #: Whether validation may call an analysis: it must check its arguments and then be quick, or run a model.
    dry_run: bool = False


SECTIONS: dict[str, Form] = {}
SETTINGS: dict[str, Form] = {}
ANALYSES: dict[str, Form] = {}
MODEL_KINDS: dict[str, Form] = {}
INLINE: dict[str, Form] = {}
FILE_CHECKS: dict[str, Callable[[Path], str]] = {}


def load_topics() -> None:
    import_all("psam.study.topics")


def section(key: str, *, short: str | None = None, like: Callable[[], Function] | None = None) -> Callable[[F], F]:
    """Register a top-level table of named things. The function builds one of them."""
    return _registering(SECTIONS, key, short=short, like=like)


def setting(key: str, *, short: str | None = None, like: Callable[[], Function] | None = None) -> Callable[[F], F]:
    """Register a top-level key that names nothing. `study.setting(key)` gives what the function returns."""
    return _registering(SETTINGS, key, short=short, like=like)


def analysis(method: str, *, like: Callable[[], Function] | None = None, dry_run: bool = False) -> Callable[[F], F]:
    """Register an analysis. The function returns a result, or a list of them."""
    return _registering(ANALYSES, method, like=like, dry_run=dry_run)


def offer(*names: str, dry_run: bool = False) -> None:
    """Register public functions as analyses, just as they are: `offer("life.fit")` gives `method = "fit"`."""
    for name in names:
        _add(ANALYSES, name.rpartition(".")[2], Form(functools.partial(public, name), dry_run=dry_run))


def model_kind(key: str, *, like: Callable[[], Function] | None = None) -> Callable[[F], F]:
    """Register a kind of model for responses, known by this key in its table. The function returns the model."""
    return _registering(MODEL_KINDS, key, like=like)


def inline(class_name: str) -> Callable[[F], F]:
    """Register how to build an argument of this class from a table, where its constructor will not do."""
    return _registering(INLINE, class_name)


def file_check(*suffixes: str) -> Callable[[Callable[[Path], str]], Callable[[Path], str]]:
    """Register how `psam check` reads files with these endings. The function returns a sentence on what it found."""

    def register(function: Callable[[Path], str]) -> Callable[[Path], str]:
        for suffix in suffixes:
            _add(FILE_CHECKS, suffix, function)
        return function

    return register


def public(name: str) -> Any:
    """A name of psam's interface, such as "form" or "life.fit"."""
    return functools.reduce(getattr, name.split("."), importlib.import_module("psam"))


def _registering(forms: dict[str, Form], key: str, **details: Any) -> Callable[[F], F]:
    def register(function: F) -> F:
        _add(forms, key, Form(lambda: function, **details))
        return function

    return register


def _add(registered: dict[str, Any], key: str, value: object) -> None:
    if key in registered:
        raise RuntimeError(f'Two topics register "{key}".')
    registered[key] = value
