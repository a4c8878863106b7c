"""Python of the user's own: `method = "python"`, and `[objects]`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from psam.base import checks
from psam.errors import InputError, ModelError, PsamError
from psam.study.arguments import resolved
from psam.study.code import described
from psam.study.namespace import Study
from psam.study.registry import analysis, section
from psam.study.schema import Named, shown
from psam.study.topics.inputs import all_inputs

_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


@analysis("python", dry_run=True)
def python_analysis(study: Study, *, python: Callable[..., Any], of: str | None = None, **values: Any) -> Any:
    """Whatever results a function returns. What `of` names is its first argument."""
    return _call(study, python, [] if of is None else [of], values)


@section("objects", short="python")
def python_object(study: Study, *, python: Callable[..., Any], **values: Any) -> Any:
    """Whatever a function returns, under a name by which the rest of the study can use it."""
    return _call(study, python, [], values)


def _call(study: Study, function: Callable[..., Any], subjects: list[str], values: Mapping[str, Any]) -> Any:
    """Call the user's function. A parameter gets the table's key of its name, or else the study's entry."""
    title = getattr(function, "__name__", "the function")
    parameters = list(inspect.signature(function).parameters.values())
    if subjects and (not parameters or parameters[0].kind >= inspect.Parameter.KEYWORD_ONLY):
        raise InputError(f'{title} has no first parameter to take what "of" names.')
    named = {each.name: each for each in parameters[len(subjects) :] if each.kind not in _VARIADIC}
    if all(each.kind is not inspect.Parameter.VAR_KEYWORD for each in parameters):
        for key in values.keys() - named:
            raise InputError(f"{shown(key)} is not a parameter of {title}. {checks.suggestion(key, named)}")
    wanted = [name for name in named if name not in values]
    for name in wanted:
        if name not in study and name != "inputs" and named[name].default is inspect.Parameter.empty:
            advice = checks.suggestion(name, ["inputs", *study.names()])
            raise InputError(f'{title} takes "{name}", which is neither a key here nor a name in the study. {advice}')
    things = {"inputs": all_inputs(study)} if "inputs" in wanted and "inputs" not in study else {}
    positional, keywords = resolved(
        study, ([Named(name, ()) for name in subjects], {name: Named(name, ()) for name in wanted if name in study})
    )
    try:
        outcome = function(*positional, **keywords, **things, **values)
        return list(outcome) if inspect.isgenerator(outcome) else outcome
    except PsamError:
        raise
    except (Exception, SystemExit) as error:
        file = getattr(getattr(function, "__code__", None), "co_filename", "")
        raise ModelError(f"{title} failed: {described(error, file)}") from error
