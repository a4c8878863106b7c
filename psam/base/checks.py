"""Checks of arguments. Each returns the value, or raises an InputError that names it."""

import difflib
import math
import numbers
import reprlib
import secrets
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from psam.errors import InputError


def number(name: str, value: object, *, infinite: bool = False) -> float:
    """A real number: no text, no boolean, no NaN, and no infinity unless asked for."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}.")
    try:
        real = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a floating-point number.") from None
    if math.isnan(real) or (math.isinf(real) and not infinite):
        raise InputError(f"{name} must be a {'' if infinite else 'finite '}number, not {real}.")
    return real


def positive(name: str, value: object) -> float:
    real = number(name, value)
    if real <= 0:
        raise InputError(f"{name} must be positive, not {real:g}.")
    return real


def non_negative(name: str, value: object) -> float:
    real = number(name, value)
    if real < 0:
        raise InputError(f"{name} must not be negative, but is {real:g}.")
    return real


def probability(name: str, value: object, *, ends: bool = False) -> float:
    """A number between 0 and 1, which may be either of them only with `ends`."""
    real = number(name, value)
    if not (0 <= real <= 1 if ends else 0 < real < 1):
        raise InputError(f"{name} must lie {'' if ends else 'strictly '}between 0 and 1, not {real:g}.")
    return real


def numbers_in(name: str, values: object) -> list[object]:
    """The entries of a list or array that has at least one, for checking in turn. A lone number is a list of one."""
    if getattr(values, "ndim", None) == 0 or isinstance(values, numbers.Real):
        return [values]
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or not (entries := list(values)):
        raise InputError(f"{name} must be a list of numbers, not {reprlib.repr(values)}.")
    return entries


def levels(name: str, values: object) -> list[float]:
    """Probabilities strictly between 0 and 1, in the order given."""
    return [probability(f"Each of {name}", each) for each in numbers_in(name, values)]


def count(name: str, value: object, *, least: int = 1, most: float = math.inf) -> int:
    """A whole number, which may be written as 1e6."""
    real = number(name, value)
    if not real.is_integer() or real < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {real:g}.")
    if real > most:
        raise InputError(f"{name} must be at most {most:,.0f}, not {real:g}.")
    return int(value) if isinstance(value, numbers.Integral) else int(real)


def seed(value: object) -> int:
    """The given seed, or a fresh one, so that every result can state the seed that repeats it."""
    return secrets.randbits(32) if value is None else count("seed", value, least=0)


def flag(name: str, value: object) -> bool:
    """True or False only. Truthy values are refused, since the text "no" would count as True."""
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise InputError(f"{name} must be True or False, not {reprlib.repr(value)}.")
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {reprlib.repr(value)}.")
    return value


def listed(name: str, values: object) -> tuple[Any, ...]:
    """The entries of a list of anything, which may be empty."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {reprlib.repr(values)}.")
    return tuple(values)


def named(name: str, values: object) -> Mapping[str, Any]:
    """A dict by names."""
    if not isinstance(values, Mapping):
        raise InputError(f"{name} must be a dict by name, not {reprlib.repr(values)}.")
    return values


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f'{name} cannot be "{value}". {suggestion(str(value), options)}')
    return value


def suggestion(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the nearest option, or else lists them.

    >>> suggestion("stdev", ["mean", "std"])
    'Did you mean "std"?'
    """
    by_case = {option.casefold(): option for option in options}
    if nearest := difflib.get_close_matches(word.casefold()[:100], by_case, n=1):
        return f'Did you mean "{by_case[nearest[0]]}"?'
    if not by_case:
        return "There are none to choose from."
    shown = ", ".join(f'"{option}"' for option in list(by_case.values())[:20])
    return f"Choose from {shown}{', ...' if len(by_case) > 20 else '.'}"


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__
