"""`[events]`, `[parameters]`, `[common_causes]`, `[gates]` and `[trees]`, and the analyses of fault trees."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psam
from psam import systems
from psam.base import checks
from psam.base.files import PathLike
from psam.base.results import Result, Summary
from psam.errors import InputError, PsamWarning
from psam.inputs import Distribution
from psam.response.expression import Evidence
from psam.response.response import LimitState
from psam.study.entries import NotYet
from psam.study.namespace import Study
from psam.study.registry import analysis, file_check, section
from psam.study.schema import shown
from psam.study.topics.inputs import distribution, one_input
from psam.systems.events.sources import SOURCE_KEYS
from psam.systems.tree.nodes import Event, Gate, Member

_GATES = ("any_of", "all_of", "at_least", "not", "xor", "nand", "nor")

section("parameters", short="value")(one_input)


@section("events", short="value")
def event(study: Study, name: str, *, value: Any = None, label: str = "", **sources: Any) -> Event:
    """A probability, true or false, or the name of a probability, a life or a failure; or a table that says which."""
    named = isinstance(value, str)
    source = study.get(value, LimitState, Distribution, float, int) if named else value
    return Event(name, source, label=label, **_sources(study, sources, ("value", "label")))


@section("common_causes")
def common_cause(
    study: Study,
    name: str,
    *,
    members: Sequence[str],
    beta: float | None = None,
    mgl: Sequence[float] | None = None,
    alpha: Sequence[float] | None = None,
    **sources: Any,
) -> dict[str, Gate]:
    for member in members:
        if member in study or len(_groups_with(study, member)) > 1:
            raise InputError(
                f"the name {shown(member)} is taken. A group defines its members, so define it nowhere else."
            )
    given = _sources(study, sources, ("members", "beta", "mgl", "alpha"))
    return dict(
        zip(members, systems.common_cause(name, members, beta=beta, mgl=mgl, alpha=alpha, **given), strict=True)
    )


@section("gates")
def gate(study: Study, name: str, *, label: str = "", of: Sequence[str] | None = None, **logic: Any) -> Gate:
    """One key gives the kind of gate and the names of its children. `at_least` gives the number, and `of` the names."""
    for key in logic.keys() - _GATES:
        raise InputError(f"{shown(key)} is not a key of a gate. {checks.suggestion(key, [*_GATES, 'of', 'label'])}")
    if len(logic) != 1:
        raise InputError(f"a gate needs exactly one of the keys {', '.join(map(shown, _GATES))}.")
    ((kind, given),) = logic.items()
    if (kind == "at_least") != (of is not None):
        raise InputError('"at_least" and "of" go together, as in { at_least = 2, of = ["a", "b", "c"] }.')
    if kind == "at_least":
        return systems.at_least(given, *_members(study, of), name=name, label=label)
    children = _members(study, [given] if isinstance(given, str) else given)
    if kind == "not" and len(children) != 1:
        raise InputError('"not" takes one name. For a gate that fails when none of several does, use "nor".')
    return getattr(systems, "not_" if kind == "not" else kind)(*children, name=name, label=label)  # type: ignore[no-any-return]


@section("trees", short="files", like=lambda: systems.FaultTree)
def tree(
    study: Study,
    *,
    files: Path | Sequence[Path] | None = None,
    top: str | None = None,
    given: Sequence[Evidence] | Evidence = (),
    **limits: Any,
) -> systems.FaultTree:
    """Open-PSA files, with their `top` if they have several; or one of the study's gates, `given` any evidence."""
    if files is not None:
        if given:
            raise InputError('"given" needs a tree with limit states, and Open-PSA files hold none.')
        return systems.read_tree(*([files] if isinstance(files, Path) else files), top=top, **limits)
    if top is None:
        raise InputError('a tree needs the key "files" or the key "top".')
    found, evidence = (
        systems.FaultTree(*_members(study, [top]), **limits),
        [given] if isinstance(given, Evidence) else given,
    )
    return found.given(*evidence) if evidence else found


@analysis("evaluate", like=lambda: systems.FaultTree.evaluate, dry_run=True)
def evaluate(study: Study, *, of: str, **options: Any) -> Result:
    return named_tree(study, of, check_at=options).evaluate(**options)


@analysis("uncertainty", like=lambda: systems.FaultTree.uncertainty, dry_run=True)
def uncertainty(study: Study, *, of: str, **options: Any) -> Result:
    return named_tree(study, of, check_at=options).uncertainty(**options)


@analysis("cut_sets", like=lambda: systems.FaultTree.cut_sets)
def cut_sets(study: Study, *, of: str, **options: Any) -> Result:
    from psam.systems.tree.fault_tree import cut_sets_result

    return cut_sets_result(named_tree(study, of), **options)


@analysis("mesh_error", dry_run=True)
def mesh_error(
    study: Study,
    *,
    of: str,
    finer: Mapping[str, int | float | str] | str,
    start: Result | Mapping[str, float] | None = None,
    time: float | None = None,
) -> Result:
    def named(name: str) -> Any:
        return study.get(name) if name in study.analyses else named_tree(study, name)

    return psam.mesh_error(named(of), named(finer) if isinstance(finer, str) else finer, start=start, time=time)


@analysis("write_tree")
def write_tree(study: Study, *, of: str, path: PathLike) -> Result:
    if Path(path).suffix.lower() != ".xml":
        raise InputError(f"the path must end in .xml, which {shown(Path(path).name)} does not.")
    systems.write_tree(subject := named_tree(study, of), path)
    return Summary(method="write_tree", of=subject.name, title="Open-PSA file", text=f"Wrote {Path(path).name}.")


@file_check(".xml", ".opsa")
def check_tree(path: Path) -> str:
    structures = [each._structure for each in systems.read_trees(path).values()]
    for text in dict.fromkeys(text for each in structures for text in each.warnings):
        warnings.warn(text, PsamWarning, stacklevel=1)
    tops = [f"{shown(each.top)}, over {len(each.gates):,} gates and {len(each.events):,} events" for each in structures]
    return f"Its top is {tops[0]}." if len(tops) == 1 else f"Its {len(tops)} tops are {'; '.join(tops)}."


def named_tree(study: Study, name: str, check_at: Mapping[str, Any] | None = None) -> systems.FaultTree:
    """The tree with this name or this top. Validation goes as far as the events' probabilities at the time."""
    from psam.systems.tree.evaluate import MissionTimes

    thing = study.get(name) if name in study else None
    found = thing if isinstance(thing, systems.FaultTree) else systems.FaultTree(*_members(study, [name]))
    if check_at is not None and study.validating():
        MissionTimes(found._structure, check_at.get("time"))
        raise NotYet
    return found


def _members(study: Study, names: Any) -> list[Member]:
    """What some names stand for. All are checked, even if one needs an analysis that has not yet run."""
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"expected a list of names, not {shown(names)}. Give each event and gate an entry of its own.")
    members, waiting = [], None
    for name in names:
        try:
            groups = [] if name in study else _groups_with(study, name)
            thing = (
                study.get(groups[0])[name] if groups else study.get(name, Event, Gate, LimitState, systems.FaultTree)
            )
            members.append(thing.top if isinstance(thing, systems.FaultTree) else thing)
        except NotYet as signal:
            waiting = signal
    if waiting:
        raise waiting
    return members


def _groups_with(study: Study, member: str) -> list[str]:
    groups = study.document.parts.get("common_causes", {})
    listed = {name: table.get("members") for name, table in groups.items() if isinstance(table, Mapping)}
    return [name for name, members in listed.items() if isinstance(members, list) and member in members]


def _sources(study: Study, table: Mapping[str, Any], others: Sequence[str]) -> dict[str, Any]:
    """An event's keywords. Each is a number, a name, or the table of a distribution."""
    sources = {}
    for key, given in table.items():
        if key not in SOURCE_KEYS:
            raise InputError(f"{shown(key)} is not a key here. {checks.suggestion(key, [*SOURCE_KEYS, *others])}")
        with checks.located(key):
            if isinstance(given, Mapping):
                sources[key] = study.call(distribution, given, what="a distribution")
            else:
                sources[key] = study.get(given, Distribution, float, int) if isinstance(given, str) else given
    return sources
