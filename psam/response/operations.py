"""The operations that formulas are made of, and their derivatives."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special

_TINY = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class Operation:
    """A function of arrays, and the same function of symbols, given the sympy module first."""

    numeric: Callable[..., Any]
    symbolic: Callable[..., Any]
    arity: int = 1


def _arithmetic(function: Callable[..., Any], arity: int = 2) -> Operation:
    return Operation(function, lambda _, *operands: function(*operands), arity)


def _named(function: Callable[..., Any], name: str, arity: int = 1) -> Operation:
    return Operation(function, lambda sympy, *operands: getattr(sympy, name)(*operands), arity)


def _where(margin: Any, then: Any, otherwise: Any) -> Any:
    # An undefined condition must not quietly choose a branch.
    return np.where(margin <= 0, then, np.where(margin > 0, otherwise, np.nan))[()]


#: What a formula may call.
FUNCTIONS = {
    **{
        name: _named(getattr(np, name), name)
        for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{name: _named(getattr(np, f"arc{name[1:]}"), name) for name in ("asin", "acos", "atan")},
    **{name: _named(getattr(special, name), name) for name in ("erf", "erfc")},
    "atan2": _named(np.arctan2, "atan2", arity=2),
    "log10": Operation(np.log10, lambda sympy, a: sympy.log(a, 10)),
    "hypot": Operation(np.hypot, lambda sympy, a, b: sympy.sqrt(a**2 + b**2), arity=2),
    "abs": Operation(np.abs, lambda sympy, a: sympy.Piecewise((a, a >= 0), (-a, True))),
    "min": Operation(np.minimum, lambda sympy, a, b: sympy.Piecewise((a, a <= b), (b, True)), arity=2),
    "max": Operation(np.maximum, lambda sympy, a, b: sympy.Piecewise((a, a >= b), (b, True)), arity=2),
    "where": Operation(_where, lambda sympy, margin, a, b: sympy.Piecewise((a, margin <= 0), (b, True)), arity=3),
}

OPERATIONS = FUNCTIONS | {
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "**": _arithmetic(operator.pow),
    "negative": _arithmetic(operator.neg, arity=1),
    # A condition is a margin that holds where it is <= 0. This turns >= into >, by lifting a margin of exactly 0.
    "strictly": Operation(lambda margin: margin + _TINY, lambda _, margin: margin),
}


@cache
def partial_derivative(name: str, operand: int) -> Callable[..., float]:
    """An operation's derivative by one of its operands, as a function of them all."""
    import sympy

    operation = OPERATIONS[name]
    symbols = sympy.symbols(f"x:{operation.arity}", real=True)
    derivative = sympy.powsimp(sympy.diff(operation.symbolic(sympy, *symbols), symbols[operand]))
    compiled: Callable[..., float] = sympy.lambdify(symbols, derivative, modules="math")
    return compiled
