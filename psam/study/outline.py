"""From a study's top-level keys to its entries."""

import dataclasses
import functools
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from psam.base import checks, progress
from psam.base.results import Result
from psam.errors import ConvergenceError, InputError, ModelError, NoEstimateError
from psam.study import registry
from psam.study.arguments import noun
from psam.study.cautions import carrying, held_back, lost_with_numbers
from psam.study.entries import Entry, NotYet
from psam.study.namespace import Study
from psam.study.registry import Form
from psam.study.schema import shown
from psam.study.signatures import keys_of

#: Told the label of each analysis as it starts.
Starting = Callable[[str], None]

_running: ContextVar[str] = ContextVar("running", default="")


def outline(study: Study, starting: Starting) -> list[Entry]:
    """Define every entry of the study, and return the analyses, each of which builds a list of results."""
    registry.load_topics()
    parts = dict(study.document.parts)
    if study.overrides and isinstance(parts.get("run", {}), dict):
        parts["run"] = {**parts.get("run", {}), **study.overrides}
    known = ["title", "format", "analysis", "requirement", *registry.SECTIONS, *registry.SETTINGS]
    for key, given in parts.items():
        if key not in known:
            raise InputError(study.place(f"{shown(key)} is not a key of a study. {checks.suggestion(key, known)}"))
        if key in registry.SECTIONS:
            _define_section(study, key, given)
    for key, form in registry.SETTINGS.items():
        study.define(key, None, functools.partial(_build, study, form, parts.get(key, {}), key, {}))
    analyses = parts.get("analysis", [])
    if not isinstance(analyses, list) or not all(isinstance(each, dict) for each in analyses):
        raise InputError(study.place("write each analysis under its own [[analysis]], in double brackets."))
    return [_define_analysis(study, number, table, starting) for number, table in enumerate(analyses, 1)]


def _define_section(study: Study, key: str, entries: object) -> None:
    if not isinstance(entries, dict):
        raise InputError(study.place(f"{key} must be a table of named entries, under [{key}]."))
    for name, given in entries.items():
        if _belongs_on_top(name, given):
            raise InputError(study.place(f"{key}.{name}: move this key to the top of the file, above [{key}]."))
        build = functools.partial(_build, study, registry.SECTIONS[key], given, f"an entry of [{key}]", {"name": name})
        study.define(f"{key}.{name}", name, build)


def _belongs_on_top(key: str, given: object) -> bool:
    """Whether this is a top-level list, which TOML has given to the table that it was written under."""
    return key in registry.SETTINGS and isinstance(given, list)


def _build(study: Study, form: Form, given: Any, what: str, supplied: Mapping[str, Any]) -> Any:
    return study.prepare(form, given, what, supplied)()


def _define_analysis(study: Study, number: int, table: dict[str, Any], starting: Starting) -> Entry:
    table = dict(table)
    with checks.located(study.place(f"analysis {number}")):
        stray = [key for key, given in table.items() if _belongs_on_top(key, given)]
        if stray and "python" not in table:  # The user's own function may take any key.
            raise InputError(f"move the key {shown(stray[0])} to the top of the file, above the first table.")
        if "method" not in table:
            raise InputError(f'it needs the key "method". {checks.suggestion("", sorted(registry.ANALYSES))}')
        written = table.pop("method")
        method = checks.choice(
            "method", written.lower() if isinstance(written, str) else written, sorted(registry.ANALYSES)
        )
        name = table.pop("name", None)
        if not isinstance(name, str | None):
            raise InputError(f"name must be text in quotes, not {shown(name)}.")
    subject = table["of"] if isinstance(table.get("of"), str) else ""
    where = f"analysis {number} ({method}{f' of {subject}' if subject else ''})"

    def perform() -> list[Result]:
        form = registry.ANALYSES[method]
        seed = _repeatable_seed(form, f"{method} {subject}") if study.stores_runs else {}
        call = study.prepare(form, seed | table, f'the method "{method}"', {}, is_analysis=True)
        if study.validating():
            if form.dry_run and study.inputs_known:
                _dry_run(call)
            raise NotYet
        with _under_way(where, starting), held_back() as cautions:
            results = _as_results(call())
        texts = [*lost_with_numbers(study.probabilities_taken(entry), results[0]), *cautions]
        return [each if each.of else dataclasses.replace(each, of=subject) for each in carrying(results, texts)]

    entry = study.define(where, None, perform)
    if name is not None:
        study.define(f"analysis {number}", name, lambda: study.builder.get(entry)[0])
        study.analyses[name] = entry
    return entry


@contextmanager
def _under_way(where: str, starting: Starting) -> Iterator[None]:
    """Announce an analysis, and after it any analysis that was waiting for it."""
    token = _running.set(where)
    starting(where)
    try:
        yield
    finally:
        _running.reset(token)
        if waiting := _running.get():
            starting(waiting)


def _repeatable_seed(form: Form, label: str) -> dict[str, int]:
    """A seed in place of a fresh one, since a study can resume from its store only if it asks for the same points."""
    key = keys_of(form, is_analysis=True).named.get("seed")
    return {"seed": zlib.crc32(label.encode())} if key and key.parameter.default is None else {}


def _dry_run(call: Callable[[], Any]) -> None:
    """Let an analysis check its own arguments. It ends at a model's stand-in, or on counting a formula's run."""

    def stop(done: int, total: int | None) -> None:
        raise NotYet

    try:
        with progress.listening(stop), held_back():
            call()
    except (MemoryError, OverflowError):
        raise InputError("one of its numbers is too large for this computer.") from None
    except (ConvergenceError, ModelError, NoEstimateError):
        return  # These are no faults of the file, and the run will report them.


def _as_results(outcome: object) -> list[Result]:
    several = isinstance(outcome, Iterable) and not isinstance(outcome, Result | str | Mapping)
    results: list[Any] = list(outcome) if several else [outcome]  # type: ignore[call-overload]
    for each in results or [None]:
        if not isinstance(each, Result):
            what = "nothing" if each is None else noun(type(each))
            raise InputError(f"it gave {what}. Return a result, such as a psam.Summary, or a list of them.")
    return results
