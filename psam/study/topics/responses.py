"""`[responses]` and `[failures]`."""

import unicodedata
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from psam.base import checks
from psam.base.formula.parser import LIBRARIES, parse, shortened
from psam.errors import InputError
from psam.response.expression import Evidence
from psam.response.function import FunctionModel
from psam.response.response import LimitState, Quantity, Response
from psam.study.code import stand_in
from psam.study.namespace import Study
from psam.study.registry import MODEL_KINDS, Form, model_kind, section
from psam.study.schema import shown
from psam.study.signatures import keys_of
from psam.study.topics.inputs import all_inputs

Q = TypeVar("Q", bound=Quantity)


@section("responses", short="formula")
def response(study: Study, name: str, **table: Any) -> Response:
    return _quantity(Response, study, name, table)


@section("failures", short="formula")
def failure(study: Study, name: str, *, given: Sequence[Evidence] | Evidence = (), **table: Any) -> LimitState:
    limit_state = _quantity(LimitState, study, name, table)
    evidence = [given] if isinstance(given, Evidence) else given
    return limit_state.given(*evidence, name=name) if evidence else limit_state


def named_or_formula(study: Study, kind: type[Q], text: str) -> Q:
    """The response or failure of this name, or else the one that the text states as a formula."""
    if text in study.names("responses") or text in study.names("failures"):
        return study.get(text, kind)  # type: ignore[no-any-return]
    return _from_formula(study, kind, shortened(text), formula=text)


@model_kind("python")
def python_model(*, python: Callable[..., Any]) -> Callable[..., Any]:
    return python


def _quantity(kind: type[Q], study: Study, name: str, table: dict[str, Any]) -> Q:
    kinds = ["formula", *MODEL_KINDS]
    given = [key for key in kinds if key in table]
    if len(given) != 1:
        guesses = (checks.suggestion(key, kinds) for key in table if not given)
        advice = next((guess for guess in guesses if guess.endswith("?")), "")
        raise InputError(f"give exactly one of the keys {', '.join(map(shown, kinds))}. {advice}".rstrip())
    build = _from_formula if given == ["formula"] else _from_model
    return study.call(build, table, what=f"a {given[0]} model", kind=kind, name=name)  # type: ignore[no-any-return]


def _from_formula(study: Study, kind: type[Q], name: str, *, formula: str, unit: str = "") -> Q:
    inputs = all_inputs(study)
    with checks.located(f'formula "{shortened(formula)}"'):
        written = [_leaf_name(study, leaf) for leaf in parse(formula).leaves]
        names = [_as_defined(study, each) for each in written if each != "pi" or each in study]
    using = {each: study.get(each, Response, LimitState) for each in names if each not in inputs}
    return kind(formula, inputs, using=using, name=name, unit=unit)


def _leaf_name(study: Study, leaf: Hashable) -> str:
    """The name of the input or response that a leaf of a formula refers to."""
    if not isinstance(leaf, tuple):
        return str(leaf)
    if leaf[0] in LIBRARIES and leaf[1] == "pi":
        return "pi"
    return dotted if (dotted := ".".join(leaf)) in study.names("inputs") else str(leaf[0])


def _as_defined(study: Study, written: str) -> str:
    """The study's own spelling of a name, which Python's parser may have changed, as it does the micro sign."""
    if written in study:
        return written
    for name in study.names():
        if unicodedata.normalize("NFKC", name) == written:
            return name
    advice = checks.suggestion(written, [*study.names("inputs"), *study.names("responses")])
    raise InputError(f"{shown(written)} is neither an input nor a response. {advice}")


def _from_model(
    study: Study, kind: type[Q], name: str, *, output: str | None = None, unit: str = "", **table: Any
) -> Q:
    # Entries that differ only in their output or unit share one model, so that one run serves them all.
    whole = study.shared(f"model {sorted(table.items())}", lambda: _whole_model(study, table))
    return kind(whole if output is None else whole[output], name=name, unit=unit)


def _whole_model(study: Study, table: dict[str, Any]) -> Response:
    key = next(key for key in MODEL_KINDS if key in table)
    form, what = MODEL_KINDS[key], f"a {key} model"
    own = keys_of(form).named.keys() - {"study"}
    shared = keys_of(Form(lambda: Response)).named.keys() - {"model", "inputs", "using", "name"}
    for each in table.keys() - own - shared:
        advice = checks.suggestion(each, sorted({*own, *shared, "output"}))
        raise InputError(f"{shown(each)} is not a key of {what}. {advice}")
    model = study.prepare(form, {each: table[each] for each in table.keys() & own}, what, {})()
    # A model that is told to return gradients needs a response that expects them.
    options = {each: table[each] for each in table.keys() - (own - {"gradient"}) - study.overrides.keys()}
    supplied = {each: value for each, value in study.setting("run").items() if each not in options}
    study.stores_runs |= (supplied | options).get("store") is not None
    whole: Response = study.call(Response, options, what=what, model=model, inputs=all_inputs(study), **supplied)
    if not study.validating():
        return whole
    placeholder = FunctionModel(stand_in(whole.name), whole.inputs, vectorized=False)
    placeholder.bind(whole._models[0].takes, whole.inputs)
    return Response(placeholder, whole.inputs, slow=whole.slow)  # type: ignore[arg-type]
