"""`[inputs]` and `correlation`."""

import copy
import inspect
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

import psam
from psam import inputs, life
from psam.base import checks
from psam.base.arrays import checked_floats
from psam.errors import InputError
from psam.inputs import Distribution, Inputs
from psam.inputs.constant import Constant
from psam.inputs.dependence.coefficients import Pairs, matrix_pairs
from psam.inputs.families import FAMILIES
from psam.inputs.field import MOST_POINTS
from psam.inputs.scipy_adapter import ScipyDistribution
from psam.study.entries import NotYet
from psam.study.namespace import Study
from psam.study.registry import inline, section, setting
from psam.study.schema import Unbounded, shown

_SCIPY = "scipy."


@section("inputs", short="value")
def one_input(study: Study, *, value: int | float | str | list[Any] | None = None, **table: Any) -> Any:
    """A constant, a table that describes a distribution, or the name of either, such as a fitted life."""
    if "text" in table:
        return study.call(_text, table | ({} if value is None else {"value": value}), what="a text input")
    if value is None and table.keys() & {"at", "length", "kernel"}:
        return study.call(_random_field, table, what="a random field")
    if isinstance(value, list):
        return study.call(lambda: checked_floats("an array", value), table, what="an array")
    if value is None:
        return study.call(distribution, table, what="an input")
    if others := [key for key in table if key not in ("unit", "label")]:
        raise InputError(f"{shown(others[0])} does not go with a value. Write just the value, as in b = 1.0.")
    if isinstance(value, str) and value not in study:
        mend = checks.suggestion(value, study.names()) if value[:1].isalpha() else "Write a number without quotes."
        mend += ' For text, write { text = "..." }.' * value[:1].isalpha()
        raise InputError(f"{shown(value)} is neither a number nor a name in the study. {mend}")
    found = study.get(value, Distribution, float, int) if isinstance(value, str) else value
    return study.call(_relabelled, table, what="an input", whole=found) if table else found


@inline("Distribution")
def distribution(
    study: Study,
    *,
    dist: str | None = None,
    of: Distribution | None = None,
    truncate: dict[str, Any] | None = None,
    **parameters: Any,
) -> Distribution:
    """A family by name with its parameters, or the distribution `of` something else in the study."""
    if (dist is None) == (of is None):
        advice = checks.suggestion("", FAMILIES) if dist is None else 'Leave out one of "dist" and "of".'
        raise InputError(f'a distribution needs the key "dist", such as dist = "normal". {advice}')
    family = FAMILIES.get((dist or "").lower())
    own = inspect.signature(family).parameters if family else ()
    cuts: dict[str, Any] = {
        end: parameters.pop(end) for end in ("lower", "upper") if end in parameters and end not in own
    }
    if cuts and truncate:
        raise InputError('"truncate" already gives the cuts. Put lower and upper inside it.')
    if "values" in parameters and dist is not None:
        whole = study.call(psam.fit_distribution, parameters, what="a fitted input", dist=dist).distribution
    elif family and any(_is_formula(study, key, value) for key, value in parameters.items() if key in own):
        if cuts or truncate:
            raise InputError("an input with a formula for a parameter cannot be truncated.")
        return inputs.Conditional(family, **parameters)  # type: ignore[return-value]
    elif family:
        whole = study.call(family, parameters, what=f"{'an' if dist == 'exponential' else 'a'} {dist} input")
    elif dist is not None:
        whole = _from_scipy(dist, parameters)
    else:
        whole = study.call(_relabelled, parameters, what="an input that is taken from elsewhere", whole=of)
    cuts = truncate or cuts
    return study.call(_truncated, cuts, what="truncate", whole=whole) if cuts else whole  # type: ignore[no-any-return]


def _random_field(
    study: Study,
    *,
    at: list[float] | list[list[float]] | str | dict[str, Any],
    length: float | list[float] | str,
    kernel: str = "exponential",
    terms: int | None = None,
    **marginal: Any,
) -> inputs.Field:
    """A distribution at each of some points, with a correlation `length` that may be the name of a constant."""
    with checks.located("at"):
        points = _points(study, at)
    lengths = study.get(length, float, int, np.ndarray) if isinstance(length, str) else length
    return inputs.Field(study.call(distribution, marginal, what="a random field"), points, lengths, kernel, terms=terms)  # type: ignore[arg-type]


def _points(study: Study, at: Any) -> Any:
    """A list, an even row of points, what a function returns, the columns of a file, or an array in the study."""
    if isinstance(at, dict):
        return study.call(_points_in_file if "file" in at else _even_points, at, what="the points")
    if not isinstance(at, str):
        return at
    return study.function(at)() if ".py:" in at else study.get(at, np.ndarray)


def _points_in_file(*, file: Path, columns: list[str]) -> Any:
    read = life.read_columns(file, columns)
    return np.column_stack([read[name] for name in columns])


def _even_points(*, start: float = 0.0, stop: float, points: int) -> Any:
    return np.linspace(start, stop, checks.count("points", points, most=MOST_POINTS))


def _is_formula(study: Study, key: str, value: object) -> bool:
    """Whether a parameter is text that names an input. Other text is a number in quotes, or a mistake."""
    if not isinstance(value, str) or key in ("unit", "label"):
        return False
    return not set(re.findall(r"[^\W\d][\w.]*", value)).isdisjoint(study.names("inputs"))


def _text(*, text: str) -> str:
    return text


def _relabelled(whole: Distribution | float, *, unit: str = "", label: str = "") -> Distribution | float:
    if not isinstance(whole, Distribution):
        return Constant.of(whole, unit, label)
    labelled = copy.copy(whole)
    labelled.unit = unit or whole.unit
    if label:
        labelled.label = label
    return labelled


def _truncated(whole: Distribution, *, lower: Unbounded | None = None, upper: Unbounded | None = None) -> Distribution:
    return inputs.Truncated(whole, lower=lower, upper=upper)


def _from_scipy(dist: str, parameters: dict[str, Any]) -> Distribution:
    """A family of scipy.stats. It takes a prefix, because scipy's gamma, beta and uniform have other parameters."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    families = {_SCIPY + name: each for name, each in vars(stats).items() if isinstance(each, kinds)}
    meant_scipy = dist.startswith(_SCIPY) or (_SCIPY + dist in families and dist not in ("norm", "lognorm"))
    family = families[checks.choice("dist", dist, families if meant_scipy else FAMILIES)]
    shapes = (family.shapes or "").replace(",", " ").split()
    keys = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else []), "unit", "label"]
    for key in parameters:
        if key not in keys:
            raise InputError(f"{shown(key)} is not a key of {dist}. {checks.suggestion(key, keys)}")
    if missing := [shown(shape) for shape in shapes if shape not in parameters]:
        raise InputError(f"{dist} needs its shape: {', '.join(missing)}.")
    labels = {key: parameters.pop(key, "") for key in ("unit", "label")}
    return ScipyDistribution(family(**{key: checks.number(key, value) for key, value in parameters.items()}), **labels)


@setting("correlation", short="pairs")
def correlated_inputs(
    study: Study,
    *,
    pairs: list[tuple[str, str, float]] | None = None,
    spearman: list[tuple[str, str, float]] | None = None,
    names: list[str] | None = None,
    matrix: list[list[float]] | None = None,
    spearman_matrix: list[list[float]] | None = None,
) -> Inputs:
    """All the study's inputs, with Pearson's and Spearman's correlations, by pairs or as a matrix over `names`."""
    if (names is None) != (matrix is None and spearman_matrix is None):
        raise InputError('a matrix goes with "names", the inputs of its rows in order.')
    pearson, ranks = _by_pairs(pairs, names, matrix), _by_pairs(spearman, names, spearman_matrix)
    values = {name: _value_or_stand_in(study, name) for name in study.names("inputs")}
    try:
        return Inputs(values, pearson, spearman=ranks)
    except InputError as error:
        raise InputError(str(error).removeprefix("correlation: ")) from None


def _by_pairs(pairs: list[tuple[str, str, float]] | None, names: list[str] | None, matrix: object) -> Pairs:
    found = {} if matrix is None else matrix_pairs(matrix, names or [])
    for first, second, value in pairs or []:
        if found.setdefault((first, second), value) != value:
            raise InputError(f'the value for "{first}" and "{second}" is given twice, and differently.')
    return found


def all_inputs(study: Study) -> Inputs:
    return study.setting("correlation")  # type: ignore[no-any-return]


def _value_or_stand_in(study: Study, name: str) -> object:
    """An input. In validation, one that depends on an analysis is a placeholder, so its users are still checked."""
    with suppress(NotYet):
        return study.get(name)
    study.inputs_known = False
    return inputs.Normal(1.0, 0.1)
