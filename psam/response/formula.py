"""A formula as a list of steps, evaluated forwards on arrays and differentiated backwards at a point.

sympy differentiates each kind of step once, and the chain rule does the rest. It never sees a whole formula, because
it would simplify away a NaN (sqrt(x)**2), and its time would grow faster than the formula does.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

from psam.response.operations import OPERATIONS, partial_derivative

#: An operation and the earlier steps that it works on; or "leaf" and a value's key; or "constant" and a number.
Step: TypeAlias = tuple[str, Any]


class Formula:
    """Arithmetic on leaves, whose values are supplied by key. The last step is the answer."""

    def __init__(self, steps: list[Step], *, condition: bool = False) -> None:
        self.steps = steps
        #: Whether the answer is the margin of a comparison, which holds where that is <= 0.
        self.condition = condition
        self.leaves: list[Hashable] = [key for kind, key in steps if kind == "leaf"]
        last_use = {used: i for i, (kind, operands) in enumerate(steps) if kind in OPERATIONS for used in operands}
        self._spent: list[list[int]] = [[] for _ in steps]
        for used, i in last_use.items():
            self._spent[i].append(used)

    @classmethod
    def of_leaf(cls, key: Hashable) -> "Formula":
        return cls([("leaf", key)])

    def __call__(self, leaves: Mapping[Any, Any]) -> Any:
        """The answer, for leaves that are numpy numbers or arrays."""
        return self._forward(leaves, keep=False)[-1]

    def partials(self, leaves: Mapping[Any, Any]) -> dict[Hashable, float]:
        """The answer's derivative by each leaf that it depends on at this one point. NaN where there is none."""
        values = [float(value) for value in self._forward(leaves, keep=True)]
        weights = [0.0] * (len(values) - 1) + [1.0]
        found = {}
        for i in reversed(range(len(values))):
            kind, operands = self.steps[i]
            if weights[i] == 0 or kind == "constant":  # A branch that was not taken may well be undefined.
                continue
            if kind == "leaf":
                found[operands] = weights[i]
                continue
            arguments = [values[used] for used in operands]
            for position, used in enumerate(operands):
                if self.steps[used][0] != "constant":
                    try:
                        weights[used] += weights[i] * float(partial_derivative(kind, position)(*arguments))
                    except (ArithmeticError, TypeError, ValueError):
                        weights[used] = math.nan
        return found

    def substituted(self, formulas: Mapping[Any, "Formula"]) -> "Formula":
        """This formula with some leaves replaced by formulas."""
        if not formulas:
            return self
        builder = Builder()
        return builder.formula(builder.include(self, formulas), condition=self.condition)

    def _forward(self, leaves: Mapping[Any, Any], *, keep: bool) -> list[Any]:
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for (kind, operands), spent in zip(self.steps, self._spent, strict=True):
                if kind == "leaf":
                    values.append(leaves[operands])
                elif kind == "constant":
                    values.append(operands)
                else:
                    values.append(OPERATIONS[kind].numeric(*[values[used] for used in operands]))
                    for used in () if keep else spent:
                        values[used] = None
        return values


class Builder:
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
