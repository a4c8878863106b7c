"""A formula as a list of steps, evaluated on arrays and differentiated in reverse mode at a point.

sympy differentiates each kind of operation once, and the chain rule does the rest. It is never given a whole formula,
because it would simplify away a NaN (sqrt(x)**2), and its time would grow faster than the formula does.
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from operator import itemgetter
from typing import Any, TypeAlias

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


#: An operation and the earlier steps that it works on; or "leaf" and a value's key; or "constant" and a number.
Step: TypeAlias = tuple[str, Any]
#: An operation's step number, its function, a getter of its operands, and its derivatives by the non-constant ones.
_Planned: TypeAlias = tuple[int, Callable[..., Any], Callable[..., Any], list[tuple[int, Callable[..., float]]]]


class Formula:
    """Arithmetic on leaves, whose values are supplied by key. The last step is the answer."""

    def __init__(self, steps: list[Step], *, condition: bool = False) -> None:
        self.steps = steps
        #: Whether the answer is the margin of a comparison, which holds where that is <= 0.
        self.condition = condition
        self.leaves: list[Hashable] = [key for kind, key in steps if kind == "leaf"]
        self._start = [value if kind == "constant" else None for kind, value in steps]
        self._loads = [(i, key) for i, (kind, key) in enumerate(steps) if kind == "leaf"]
        self._work = [(i, kind, operands) for i, (kind, operands) in enumerate(steps) if kind in OPERATIONS]
        self._last_use = {used: i for i, _, operands in self._work for used in operands}

    @classmethod
    def of_leaf(cls, key: Hashable) -> "Formula":
        """The formula that is just this leaf."""
        return cls([("leaf", key)])

    def __call__(self, leaves: Mapping[Any, Any]) -> Any:
        """The answer, for leaves that are numpy numbers or arrays. Each step's array is freed after its last use."""
        values = self._loaded(leaves)
        with np.errstate(all="ignore"):
            for i, kind, operands in self._work:
                values[i] = OPERATIONS[kind].numeric(*[values[used] for used in operands])
                for used in operands:
                    if self._last_use[used] == i:
                        values[used] = None
        return values[-1]

    def trace(self, leaves: Mapping[Any, Any]) -> list[float]:
        """Every step's value at one point, with the answer last."""
        values = self._loaded(leaves)
        with np.errstate(all="ignore"):
            for i, numeric, pick, _ in self._plan:
                values[i] = numeric(*pick(values))
        return list(map(float, values))

    def partials(self, trace: list[float]) -> dict[Hashable, float]:
        """The answer's derivative by each leaf, at the point of a trace. NaN where there is none."""
        weights = [0.0] * (len(trace) - 1) + [1.0]
        for i, _, pick, varying in reversed(self._plan):
            if weight := weights[i]:  # A branch that was not taken may well be undefined.
                arguments = pick(trace)
                for used, derivative in varying:
                    try:
                        weights[used] += weight * float(derivative(*arguments))
                    except (ArithmeticError, TypeError, ValueError):
                        weights[used] = math.nan
        return {key: weights[i] for i, key in self._loads}

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Formula, condition=self.condition), (self.steps,)

    def substituted(self, formulas: Mapping[Any, "Formula"]) -> "Formula":
        """This formula with some leaves replaced by formulas."""
        if not formulas:
            return self
        builder = ExpressionBuilder()
        return builder.formula(builder.include(self, formulas), condition=self.condition)

    def _loaded(self, leaves: Mapping[Any, Any]) -> list[Any]:
        values = self._start.copy()
        for i, key in self._loads:
            values[i] = leaves[key]
        return values

    @cached_property
    def _plan(self) -> list[_Planned]:
        plan: list[_Planned] = []
        for i, kind, operands in self._work:
            pick = itemgetter(*operands) if len(operands) > 1 else itemgetter(slice(operands[0], operands[0] + 1))
            varying = [
                (used, partial_derivative(kind, k)) for k, used in enumerate(operands) if self._start[used] is None
            ]
            plan.append((i, OPERATIONS[kind].numeric, pick, varying))
        return plan


class ExpressionBuilder:
    """Collects steps, each only once. Every method returns the number of the step that holds its result."""

    def __init__(self) -> None:
        self._steps: list[Step] = []
        self._numbers: dict[Step, int] = {}

    def leaf(self, key: Hashable) -> int:
        return self._add(("leaf", key))

    def constant(self, value: float) -> int:
        return self._add(("constant", np.float64(value)))

    def value_of(self, step: int) -> float | None:
        """A step's value, if it is a constant."""
        kind, value = self._steps[step]
        return float(value) if kind == "constant" else None

    def apply(self, operation: str, *operands: int) -> int:
        known = [self.value_of(operand) for operand in operands]
        if None not in known:
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation].numeric(*map(np.float64, known)))
        if operation == "**" and known[1] in (2, 3, 4):  # Multiplying is many times quicker than a general power.
            square = self.apply("*", operands[0], operands[0])
            return square if known[1] == 2 else self.apply("*", square, square if known[1] == 4 else operands[0])
        return self._add((operation, operands))

    def include(self, formula: Formula, replacements: Mapping[Any, Formula]) -> int:
        numbers: list[int] = []
        for kind, operands in formula.steps:
            if kind in OPERATIONS:
                numbers.append(self._add((kind, tuple(numbers[used] for used in operands))))
            elif kind == "leaf" and operands in replacements:
                numbers.append(self.include(replacements[operands], {}))
            else:
                numbers.append(self._add((kind, operands)))
        return numbers[-1]

    def formula(self, answer: int, *, condition: bool) -> Formula:
        return Formula(self._steps[: answer + 1], condition=condition)

    def _add(self, step: Step) -> int:
        if step not in self._numbers:
            self._numbers[step] = len(self._steps)
            self._steps.append(step)
        return self._numbers[step]
