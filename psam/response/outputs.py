"""What a model returns, turned into arrays of numbers by name."""

import dataclasses
import re
import reprlib
import types
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from psam.base.arrays import Bools, Floats
from psam.errors import ModelError

#: A model's outputs by name, each an array of floats or booleans with an entry a point. A lone output is named "".
Outputs: TypeAlias = dict[str, NDArray[Any]]


def as_outputs(returned: object, count: int, needed: Collection[str] = ()) -> Outputs:
    """What a model returned for `count` points. A pair is the value or values, and their gradient.

    An output that is not one number a point, such as a status or a vector, is left out unless it is `needed`.
    """
    outputs: Outputs = {}
    errors = []
    for key, value in named_values(returned, count).items():
        try:
            outputs[key] = _as_array(value, count, key)
        except ModelError as error:
            if key in needed or not key:
                raise
            errors.append(error)
    if not outputs:
        raise errors[0] if errors else ModelError("returned an empty dict.")
    return outputs


def named_values(returned: object, count: int) -> dict[str, Any]:
    """A model's outputs and derivatives by key, not yet checked."""
    if type(returned) is not tuple or len(returned) != 2 or not _is_by_name(returned[1]):
        return _by_name(returned, count)
    values, gradient = _by_name(returned[0], count), returned[1]
    by_output = {"": gradient} if "" in values else gradient
    if not all(_is_by_name(each) for _, each in by_output.items()):
        raise ModelError('returned several outputs, so its gradient needs a dict for each, as in {"sag": {"E": ...}}.')
    return values | {
        # A vectorized model may give one number for a derivative that is the same at every point.
        gradient_key(output, name): np.full(count, each) if np.isscalar(each) else each
        for output, derivatives in by_output.items()
        for name, each in derivatives.items()
    }


def as_field_gradient(given: Any, name: str, shape: tuple[int, int]) -> Floats:
    """A model's derivatives by a field's values, by sample and point. One row may stand for every sample."""
    array = _real_array(given, 0)
    if array.dtype.kind not in "iuf" or array.shape not in (shape, shape[1:]):
        raise ModelError(
            f'returned a derivative by the field "{name}" of shape {array.shape}, where a number for each of its '
            f"{shape[1]:,} points is needed."
        )
    return np.broadcast_to(array.astype(float), shape)


def gradient_key(output: str, name: str) -> str:
    """The key, among a model's outputs, of the derivative of one of them by an input."""
    return f"d({output})/d({name})"


def split_gradient_key(key: str) -> tuple[str, str] | None:
    """The output and the input, if this is the key of a derivative."""
    match = re.fullmatch(r"d\((.*)\)/d\((.*)\)", key, flags=re.DOTALL)
    return (match[1], match[2]) if match else None


def undefined(outputs: Outputs, needed: Collection[str]) -> Bools:
    """For each point, whether an output that is needed is NaN. A lone NaN stands for every output."""
    found = np.zeros(len(next(iter(outputs.values()))), dtype=bool)
    for key in needed:
        found |= np.isnan(outputs.get(key, outputs.get("", 0.0)))
    return found


def _is_by_name(value: Any) -> bool:
    """Whether this is a dict, or a pandas object whose keys are text."""
    return isinstance(value, Mapping) or (hasattr(value, "iloc") and all(isinstance(key, str) for key in value.keys()))  # noqa: SIM118


def _by_name(returned: Any, count: int) -> dict[str, Any]:
    if isinstance(returned, float | Mapping):
        named = {"": returned} if isinstance(returned, float) else returned
    elif _is_by_name(returned):
        named = dict(returned.items())
    elif hasattr(returned, "_asdict"):
        named = returned._asdict()
    elif dataclasses.is_dataclass(returned):
        named = {each.name: getattr(returned, each.name) for each in dataclasses.fields(returned)}
    elif isinstance(returned, types.SimpleNamespace):
        named = vars(returned)
    elif names := getattr(getattr(returned, "dtype", None), "names", None):
        named = {name: returned[name] for name in names}
    else:
        return {"": returned}
    values = {str(key): value for key, value in named.items()}
    # A table of one column, or a labelled value for each point, serves as the lone output too.
    size = len(returned) if isinstance(returned, tuple) else returned.size if hasattr(returned, "iloc") else None
    if size == count and (len(values) == 1 or hasattr(returned, "iloc")):
        return {"": returned} | (values if len(values) == 1 else {})
    return values


def _as_array(value: Any, count: int, key: str) -> NDArray[Any]:
    if isinstance(value, float) and count == 1:
        return np.array([value])
    which = f' for "{key}"' if key else ""
    array = _real_array(value, count)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"returned {reprlib.repr(value)}{which}, where a real number or a boolean is needed.")
    if array.size != count:
        wanted = f"a value for each of {count} points" if count > 1 else "one number, or a dict of numbers,"
        raise ModelError(f"returned an array of shape {array.shape}{which}, where {wanted} is needed.")
    if hasattr(value, "iloc") and _is_shuffled(np.asarray(value.index)):
        raise ModelError(
            f"returned a pandas object{which} whose rows are not in the order of the points. End with .sort_index() "
            "to restore that order, or with .to_numpy() if they are already in it."
        )
    return array.reshape(count).astype(bool if array.dtype.kind == "b" else float, copy=False)


def _real_array(value: Any, count: int) -> NDArray[Any]:
    """The value as an array of real numbers if it can be one, and otherwise as an array of another kind."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.array(value)
        # Such as fractions, decimals and sympy's numbers, or a pandas row that also holds text.
        if array.dtype.kind == "O" and array.size == count and all(hasattr(each, "__float__") for each in array.flat):
            return array.astype(bool if all(isinstance(each, bool | np.bool_) for each in array.flat) else float)
    except (TypeError, ValueError):
        return np.array(None)
    # Python's root of a negative number is complex, where numpy's is NaN.
    if array.dtype.kind == "c" and (array.imag == 0).any():
        return np.where(array.imag == 0, array.real, np.nan)
    return array


def _is_shuffled(index: NDArray[Any]) -> bool:
    """Whether these are the row numbers in another order. So few as three could be that by chance, after a look-up."""
    rows = np.arange(len(index))
    return len(index) > 3 and index.dtype.kind == "i" and (index != rows).any() and (np.sort(index) == rows).all()
