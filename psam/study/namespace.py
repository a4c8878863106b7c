"""A study's named things: inputs, responses, failures, results and whatever the topics add."""

import functools
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from psam.base import checks
from psam.base.results import Result
from psam.errors import InputError
from psam.study import arguments, registry
from psam.study.code import PythonFile
from psam.study.document import Document
from psam.study.entries import Entry, EntryBuilder, NotYet
from psam.study.registry import Form, Function
from psam.study.schema import shown
from psam.study.signatures import keys_of


class Study:
    """What a topic's function gets for a parameter called `study`."""

    def __init__(self, document: Document, overrides: Mapping[str, Any]) -> None:
        self.document = document
        #: Keys of `[run]` that came with the command, and take the place of those in the file.
        self.overrides = overrides
        #: Closed when the study ends. A topic enters into it whatever must be shut down.
        self.resources = ExitStack()
        self.builder = EntryBuilder()
        #: False where an input waits on an analysis, so that validation has only a guess at it.
        self.inputs_known = True
        #: Whether any model keeps its runs in a store.
        self.stores_runs = False
        #: The analyses that have a name. Each builds a list of results.
        self.analyses: dict[str, Entry] = {}
        self._validating = True
        self._named: dict[str, Entry] = {}
        self._unnamed: dict[str, Entry] = {}
        self._shared: dict[str, Entry] = {}
        self._taken: dict[Entry, tuple[str, Result]] = {}
        self._files: dict[Path, PythonFile] = {}
        self._functions: dict[str, Callable[[], Function]] = {}

    def __contains__(self, name: str) -> bool:
        """Whether the study defines the name, or the part of it before a dot."""
        return self._split(name)[0] in self._named

    def names(self, section: str | None = None) -> list[str]:
        """The names in one section, or in the whole study, in the file's order."""
        return list(self._named if section is None else self.document.parts.get(section, {}))

    def get(self, name: str, *kinds: type) -> Any:
        """The thing with this name, which must be of one of the classes if any are given.

        After a dot comes an attribute or a key, as in "fit.distribution". A thing whose `distribution` or
        `response` is of a wanted class gives that.
        """
        head, steps = self._split(name)
        if head not in self._named:
            raise InputError(f"the study defines nothing called {shown(head)}. {checks.suggestion(head, self._named)}")
        whole = self.builder.get(self._named[head])
        thing = functools.reduce(_part, steps, whole)
        if steps == ["pf"] and isinstance(whole, Result):
            self.shared(name, lambda: None)  # So that the builder records who needs it.
            self._taken[self._shared[name]] = head, whole
        if not kinds or isinstance(thing, kinds):
            return thing
        for attribute in ("distribution", "response"):
            if isinstance(part := getattr(thing, attribute, None), kinds):
                return part
        wanted = " or ".join(dict.fromkeys(map(arguments.noun, kinds)))
        raise InputError(f"{shown(name)} is {arguments.noun(type(thing))}, but {wanted} is needed here.")

    def probabilities_taken(self, entry: Entry) -> dict[str, Result]:
        """By name, the results whose pf the entry rests on as a plain number."""
        needs = self.builder.needs(entry)
        return dict(named for each, named in self._taken.items() if each in needs)

    def setting(self, key: str) -> Any:
        """What a top-level key's function returns, given the file's value or else its own defaults."""
        return self.builder.get(self._unnamed[key])

    def shared(self, key: str, build: Callable[[], Any]) -> Any:
        """Something that several entries need and the file does not name. It is built once for a key."""
        return self.builder.get(self._shared.setdefault(key, Entry("", "", build)))

    def call(self, function: Function, table: Mapping[str, Any], *, what: str, **supplied: Any) -> Any:
        """Call a function with a table as its arguments. `what` names the table in errors, as "a normal input"."""
        return self.prepare(Form(lambda: function), table, what, supplied)()

    def prepare(
        self, form: Form, given: Any, what: str, supplied: Mapping[str, Any], *, is_analysis: bool = False
    ) -> Callable[[], Any]:
        """The call that a form and the file's value for it stand for, validated and not yet made."""
        if not isinstance(given, Mapping):
            if form.short is None:
                raise InputError(f"this must be a table, as in {{ key = value }}, not {shown(given)}.")
            given = {form.short: given}
        positional, keywords = arguments.bind(self, keys_of(form, is_analysis=is_analysis), given, what, supplied)
        return functools.partial(form.load(), *positional, **keywords)

    def validating(self) -> bool:
        """Whether this is validation, which runs no code and writes nothing. An entry that asks is rebuilt to run."""
        if self._validating:
            self.builder.mark_provisional()
        return self._validating

    def path(self, given: str, *, must_exist: bool = True) -> Path:
        """A path from the study's folder. A backslash separates folders on every system."""
        path = self.document.path.parent / given.replace("\\", "/")
        try:
            exists = path.exists()
        except OSError:
            exists = False
        if "\0" in given or not given or (must_exist and not exists):
            advice = checks.suggestion(given, sorted(each.name for each in self.document.path.parent.iterdir()))
            raise InputError(f"there is no file {shown(given)} in the study's folder. {advice}")
        return path

    def function(self, reference: str) -> Function:
        """The function that "model.py:name" refers to. In validation, a stand-in with its signature."""
        file_name, _, name = reference.rpartition(":")
        path = self.path(file_name).resolve()
        if path not in self._files:
            self._files[path] = PythonFile(self.path(file_name))
        if not self.validating():
            return self._files[path].function(name)
        self._functions[reference] = functools.partial(self._files[path].function, name)
        return self._files[path].stand_in(name)

    def sources(self) -> dict[str, str]:
        """The text of each Python file that the study names."""
        return {path.name: file.text for path, file in self._files.items()}

    def place(self, where: str) -> str:
        return f"{self.document.path}: {where}"

    def define(self, where: str, name: str | None, build: Callable[[], Any]) -> Entry:
        """Add an entry. Nothing is built yet."""
        entry = Entry(self.place(where), name or where, build)
        if name is None:
            self._unnamed[where] = entry
        elif self._named.setdefault(name, entry) is not entry:
            other = self._named[name].place.removeprefix(self.place(""))
            raise InputError(f"{entry.place}: the name {shown(name)} is taken by {other}. Rename one of them.")
        return entry

    def validate(self) -> None:
        """Build all that can be built without running the study's code or its analyses."""
        registry.load_topics()
        for entry in [*self._named.values(), *self._unnamed.values()]:
            with suppress(NotYet):
                self.builder.get(entry)

    def start(self) -> None:
        """End validation, and load the study's Python now, so that a fault in it shows before any analysis starts."""
        self._validating = False
        self.builder.forget_provisional()
        with checks.located(str(self.document.path)):
            for load in self._functions.values():
                load()

    def _split(self, name: str) -> tuple[str, list[str]]:
        if name in self._named:
            return name, []
        head, *steps = name.split(".")
        return head, steps


def _part(thing: Any, name: str) -> Any:
    """A key or a public attribute of a thing."""
    attributes = [] if isinstance(thing, Mapping) else [each for each in dir(thing) if not each.startswith("_")]
    if hasattr(thing, "__getitem__") and not isinstance(thing, str | tuple | list):
        with suppress(LookupError, TypeError):
            return thing[name]
    if name in attributes:
        return getattr(thing, name)
    options = map(str, thing) if isinstance(thing, Mapping) else attributes
    raise InputError(f"{arguments.noun(type(thing))} has no {shown(name)}. {checks.suggestion(name, options)}")
