"""The multifactor interaction model (MFIM) of Chamis and Hopkins, as given in NASA/TP-1999-209878."""

import inspect
import numbers
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from psam.base import checks
from psam.base.arrays import Floats, floats
from psam.base.tables import Table, cell_text
from psam.errors import InputError

#: A number, the name of a value given later, a model of its own, or a tuple of these, which stands for their product.
Parameter: TypeAlias = "float | str | MFIM | tuple[Parameter, ...]"

_PARAMETERS = ("current", "final", "reference", "exponent")


@dataclass(frozen=True)
class Factor:
    """One effect on a property: `((final - current) / (final - reference)) ** exponent`.

    The factor is 1 at the reference value. At or past the final value it is exhausted: 0, or infinite if the exponent
    is negative. Each parameter is a number, the name of a value that is given later, an `MFIM`, or a tuple of these,
    which stands for their product.

    Parameters
    ----------
    current
        The effect's present value, such as the temperature.
    final
        The value at which the property is exhausted, such as the melting point.
    exponent
        The shape of the way between.
    reference
        The value at which the effect is absent.
    log
        Whether the three values enter by their logarithms, as suits cycles that span decades.

    Examples
    --------
    >>> Factor("T", final=2750, reference=68, exponent=0.5)(T=[68, 1409, 3000]).round(3).tolist()
    [1.0, 0.707, 0.0]
    """

    current: Parameter
    _: KW_ONLY
    final: Parameter
    exponent: Parameter
    reference: Parameter = 0.0
    log: bool = False

    def __post_init__(self) -> None:
        for name in _PARAMETERS:
            object.__setattr__(self, name, _parameter(name, getattr(self, name)))
        object.__setattr__(self, "log", checks.flag("log", self.log))
        if not any(_names(self.final)) and not any(_names(self.reference)):
            self._range({})

    @classmethod
    def usage(
        cls, used: Parameter, *, final: Parameter, stress: Parameter, strength: Parameter, exponent: Parameter
    ) -> "Factor":
        """Cycles or creep time spent under stress: `(1 - stress * used / (strength * final)) ** exponent`.

        Parameters
        ----------
        used, final
            The cycles or time so far, and those that exhaust the material at a stress equal to its strength.
        stress, strength
            The applied stress and the material's strength.
        exponent
            As for any factor.

        Returns
        -------
        Factor

        Examples
        --------
        >>> Factor.usage("hours", final=1000, stress=50, strength=100, exponent=1)(hours=500)
        0.75
        """
        return cls((stress, used), final=(strength, final), exponent=exponent)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the values that the factor needs."""
        return tuple(dict.fromkeys(name for each in _PARAMETERS for name in _names(getattr(self, each))))

    def __call__(self, /, **values: ArrayLike) -> Any:
        return _unwrap(self._value(_given(self.names, values)))

    def _value(self, values: Mapping[str, Floats]) -> Floats:
        left, exponent = self._fraction_left(values), _value(self.exponent, values)
        with np.errstate(over="ignore"):
            return np.where(left > 0, np.where(left > 0, left, 1.0) ** exponent, np.where(exponent < 0, np.inf, 0.0))

    def _fraction_left(self, values: Mapping[str, Floats]) -> Floats:
        """How much of the way from the reference to the final value remains: not positive once exhausted."""
        reference, way = self._range(values)
        current, final = (self._scaled(name, values) for name in ("current", "final"))
        if any(_names(self.final)):
            # A final value that scatters to below the reference has been passed. It does not reverse the factor.
            way = np.where(current > reference, 1.0, way)
        with np.errstate(divide="ignore", invalid="ignore"):
            left = 1 - (current - reference) / (final - reference)
            # A final value that has itself degraded as far as the reference leaves nothing, whatever the ratio says.
            return np.where((final - reference) * way > 0, left, 0.0)

    def _range(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The reference value, and the sign of the way from it to the undegraded final value."""
        reference = self._scaled("reference", values)
        way = np.sign(self._scaled("final", values, degraded=False) - reference)
        if not way.all():
            raise InputError("final must differ from reference.")
        return reference, way

    def _scaled(self, name: str, values: Mapping[str, Floats], *, degraded: bool = True) -> Floats:
        parameter = getattr(self, name)
        value = _value(parameter, values, degraded=degraded)
        if not self.log:
            return value
        if (least := _value(parameter, values, degraded=False).min(initial=np.inf)) <= 0:
            raise InputError(f"{name} must be positive in a factor with log, not {least:g}.")
        with np.errstate(divide="ignore"):
            return np.log(value)


class MFIM:
    """A property as its reference value times any number of factors, each under a name of your choosing.

    Any parameter may be the name of a value, which is how it becomes random: the model is a vectorized function of
    those names, and ignores other names. Any parameter may also be an MFIM, to be made of factors in its turn.

    Parameters
    ----------
    reference
        The property where every factor is 1.
    **factors
        Each a `Factor` or an `MFIM`.

    References
    ----------
    Chamis (1999), Damage tolerance and reliability of turbine engine components, NASA/TP-1999-209878.

    Examples
    --------
    >>> strength = MFIM("S0", heat=Factor("T", final=2750, reference=68, exponent=0.5))
    >>> round(strength(S0=212, T=1409), 1)
    149.9
    """

    def __init__(self, reference: Parameter = 1.0, /, **factors: "Factor | MFIM") -> None:
        for name, factor in factors.items():
            if not isinstance(factor, Factor | MFIM):
                raise InputError(
                    f'"{name}" must be a Factor or an MFIM, not {reprlib.repr(factor)}. '
                    "The property's reference value goes first, without a keyword."
                )
        self._reference = _parameter("The reference value", reference)
        self._factors = factors
        # A response reads this signature, and spends no runs on other inputs. Names with spaces cannot be in one.
        with suppress(ValueError):
            keys = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in self.names]
            self.__signature__ = inspect.Signature(keys)

    @property
    def reference(self) -> Parameter:
        """The property where every factor is 1."""
        return self._reference

    @property
    def factors(self) -> Mapping[str, "Factor | MFIM"]:
        return MappingProxyType(self._factors)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the values that the model needs."""
        of_factors = (name for factor in self._factors.values() for name in factor.names)
        return tuple(dict.fromkeys([*_names(self._reference), *of_factors]))

    def __call__(self, /, **values: ArrayLike) -> Any:
        """The property: a float, or an array if any value is one."""
        return _unwrap(self._value(_given(self.names, values)))

    def at(self, /, **values: float) -> "MFIM":
        """The model with numbers in place of some of its names, such as at one temperature or with fitted exponents.

        Parameters
        ----------
        **values
            The numbers, by name.

        Returns
        -------
        MFIM
        """
        for name, value in values.items():
            checks.number(f'"{checks.choice("The name to fix", name, self.names)}"', value)
        return _substituted(self, values)  # type: ignore[no-any-return]

    def breakdown(self, /, **values: ArrayLike) -> dict[str, Any]:
        """Each factor's own value, to show which effect costs most.

        Parameters
        ----------
        **values
            A number or an array for each of the model's names.

        Returns
        -------
        dict
            The factors' values by name.
        """
        return {name: _unwrap(value) for name, value in self._each(_given(self.names, values))}

    def __repr__(self) -> str:
        factors = "".join(f", {name}={factor!r}" for name, factor in self._factors.items())
        return f"MFIM({self._reference!r}{factors})"

    def _value(self, values: Mapping[str, Floats]) -> Floats:
        return _product([_value(self._reference, values), *(value for _, value in self._each(values))])

    def _each(self, values: Mapping[str, Floats]) -> Iterator[tuple[str, Floats]]:
        for name, factor in self._factors.items():
            with checks.located(f'Factor "{name}"'):
                value = factor._value(values)
            yield name, value


def exponent_names(part: "Parameter | Factor") -> set[str]:
    """The names that stand for a factor's exponent, at any depth."""
    if isinstance(part, Factor):
        own = {part.exponent} if isinstance(part.exponent, str) else set()
        return own | exponent_names(tuple(getattr(part, name) for name in _PARAMETERS))
    if isinstance(part, MFIM):
        return exponent_names(part.reference).union(*map(exponent_names, part.factors.values()))
    return set().union(*map(exponent_names, part)) if isinstance(part, tuple) else set()


def law(model: MFIM) -> Table:
    """The model's factors and their parameters, for a report."""
    rows = [
        [name, *(_text(getattr(factor, each)) for each in _PARAMETERS), factor.log]
        if isinstance(factor, Factor)
        else [name, _text(factor), *[None] * len(_PARAMETERS)]
        for name, factor in model.factors.items()
    ]
    note = f"The property is {_text(model.reference)} times each ((final - current) / (final - reference))^exponent."
    return Table("Multifactor model", ["factor", *_PARAMETERS, "in logarithms"], rows, note)


def _text(parameter: Parameter) -> str:
    return " * ".join(map(_text, parameter)) if isinstance(parameter, tuple) else cell_text(parameter)


def _substituted(part: "Parameter | Factor", values: Mapping[str, float]) -> Any:
    if isinstance(part, Factor):
        return replace(part, **{name: _substituted(getattr(part, name), values) for name in _PARAMETERS})
    if isinstance(part, MFIM):
        factors = {name: _substituted(factor, values) for name, factor in part.factors.items()}
        return MFIM(_substituted(part.reference, values), **factors)
    if isinstance(part, tuple):
        return tuple(_substituted(each, values) for each in part)
    return values.get(part, part) if isinstance(part, str) else part


def _parameter(name: str, value: object) -> Parameter:
    if isinstance(value, MFIM) or (isinstance(value, str) and value):
        return value
    if isinstance(value, Factor):
        return MFIM(factor=value)
    if isinstance(value, tuple) and value:
        return tuple(_parameter(name, each) for each in value)
    if isinstance(value, numbers.Real) or getattr(value, "shape", None) == ():
        return checks.number(name, value)
    raise InputError(
        f"{name} must be a number, a name, an MFIM or a tuple of them, not {reprlib.repr(value)}. "
        "To make it random or an array, give it a name, and give that name a distribution or values."
    )


def _names(parameter: Parameter) -> Iterator[str]:
    if isinstance(parameter, str):
        yield parameter
    elif isinstance(parameter, MFIM):
        yield from parameter.names
    elif isinstance(parameter, tuple):
        for each in parameter:
            yield from _names(each)


def _value(parameter: Parameter, values: Mapping[str, Floats], *, degraded: bool = True) -> Floats:
    if isinstance(parameter, MFIM):
        if degraded:
            return parameter._value(values)
        nested = (factor for factor in parameter.factors.values() if isinstance(factor, MFIM))
        return _value((parameter.reference, *nested), values, degraded=False)
    if isinstance(parameter, tuple):
        return _product([_value(each, values, degraded=degraded) for each in parameter])
    return values[parameter] if isinstance(parameter, str) else floats(parameter)


def _product(terms: list[Floats]) -> Floats:
    """The product, with zero times infinity taken as zero: no factor restores an exhausted property."""
    product = floats(1.0)
    with np.errstate(invalid="ignore", over="ignore"):
        for term in terms:
            product = product * term
    return np.where(np.isnan(product), 0.0, product)


def _given(names: tuple[str, ...], values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """The named values as finite arrays whose shapes agree."""
    given = {}
    for name in names:
        if name not in values:
            hint = checks.suggestion(name, [each for each in values if each not in names])
            raise InputError(f'The model needs a value for "{name}". {hint if values.keys() - names else ""}'.strip())
        value = np.asarray(values[name])
        if value.dtype.kind not in "iuf" or not np.isfinite(value).all():
            raise InputError(f'"{name}" must be finite numbers, not {reprlib.repr(values[name])}.')
        given[name] = floats(value)
    try:
        np.broadcast_shapes(*(value.shape for value in given.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in given.items() if value.ndim)
        raise InputError(f"The values' shapes do not agree: {shapes}.") from None
    return given


def _unwrap(value: Floats) -> Any:
    return value if value.ndim else float(value)
