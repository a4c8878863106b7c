"""Parsing a formula. Python's grammar reads the text, only listed operations are accepted, and none is executed."""

import ast
import itertools
import keyword
import math
import re
import warnings
from functools import lru_cache, reduce
from typing import NamedTuple

from psam.base import checks
from psam.base.formula.autodiff import FUNCTIONS, ExpressionBuilder, Formula
from psam.errors import InputError

LONGEST_FORMULA = 100_000

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_RESERVED = frozenset(keyword.kwlist) - {"and", "or", "not", "if", "else"}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_ALIASES |= {"minimum": "min", "maximum": "max", "fabs": "abs"}
#: The prefixes that are passed over, as in np.sqrt. Nothing is taken from these libraries.
LIBRARIES = ("np", "numpy", "math")


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """The formula in the text. Its leaves are names, and (name, output) pairs for `name.output` and `name["output"]`.

    >>> parse("4*P*l**3").leaves
    ['P', 'l']
    """
    if len(text) > LONGEST_FORMULA:
        raise InputError(f"it has {len(text):,} characters, and the limit is {LONGEST_FORMULA:,}.")
    if "#" in text:  # Once the lines are joined, a comment would swallow all those after it.
        raise InputError('"#" has no meaning in a formula.')
    source = " ".join(text.split())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval")
    except SyntaxError as error:
        if reserved := _RESERVED.intersection(re.findall(r"\w+", source)):
            raise InputError(f'"{min(reserved)}" is a word of Python, and cannot be a name here. Rename it.') from None
        near = source[max((error.offset or 1) - 10, 0) :][:25]
        raise InputError(f'it cannot be read near "{near}": {error.msg}.' if source else "it is empty.") from None
    except ValueError:
        raise InputError("it holds a character that cannot be part of a formula.") from None
    except (RecursionError, MemoryError):
        raise InputError(
            "it is nested too deeply, or has too many terms in a row. Group them in parentheses."
        ) from None
    return _Translator(source).translate(tree.body)


class _Term(NamedTuple):
    step: int
    condition: bool = False


class _Translator:
    def __init__(self, source: str) -> None:
        self.source, self.builder = source, ExpressionBuilder()
        self.terms: dict[ast.expr, _Term] = {}

    def translate(self, root: ast.expr) -> Formula:
        # Without recursion, because a sum of a thousand terms is a tree a thousand deep.
        parents_first, waiting = [], [root]
        while waiting:
            parents_first.append(waiting.pop())
            waiting += self.operands(parents_first[-1])
        for node in reversed(parents_first):
            self.terms[node] = self.term(node)
            if not math.isfinite(self.builder.value_of(self.terms[node].step) or 0):
                raise self.refusal(node, "is not a finite number")
        return self.builder.formula(self.terms[root].step, condition=self.terms[root].condition)

    def operands(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Call(func, keywords=[]) if _function_name(func):
                return node.args
            case ast.BinOp() | ast.UnaryOp() | ast.BoolOp() | ast.Compare() | ast.IfExp():
                return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
        return []

    def term(self, node: ast.expr) -> _Term:
        apply = self.builder.apply
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _Term(self.builder.constant(value if abs(value) < 1e308 else math.inf))
            case ast.Name(id=name):
                return _Term(self.builder.leaf(name))
            case ast.Attribute(value=ast.Name(id=name), attr=output):
                return _Term(self.builder.leaf((name, output)))
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=str() as output)):
                return _Term(self.builder.leaf((name, output)))
            case ast.BinOp(op=ast.BitXor()):
                raise self.refusal(node, "uses ^. Write a power with **")
            case ast.BinOp(op=ast.BitOr() | ast.BitAnd()) | ast.UnaryOp(op=ast.Invert()):
                raise self.refusal(node, 'uses |, & or ~. Join conditions with the words "or", "and" and "not"')
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _Term(apply(_ARITHMETIC[type(op)], self.number(left), self.number(right)))
            case ast.UnaryOp(ast.UAdd(), operand):
                return _Term(self.number(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return _Term(apply("negative", self.number(operand)))
            case ast.UnaryOp(ast.Not(), operand):
                return _Term(self.negated(self.margin(operand)), condition=True)
            case ast.BoolOp(op, values):
                return _Term(
                    self.folded("max" if isinstance(op, ast.And) else "min", [*map(self.margin, values)]), True
                )
            case ast.Compare(left, ops, comparators):
                pairs = itertools.pairwise(map(self.number, [left, *comparators]))
                margins = [self.compared(node, op, *pair) for op, pair in zip(ops, pairs, strict=True)]
                return _Term(self.folded("max", margins), condition=True)
            case ast.IfExp(test, body, orelse):
                return _Term(apply("where", self.margin(test), self.number(body), self.number(orelse)))
            case ast.Call(func, arguments, keywords=[]) if written := _function_name(func):
                return _Term(self.called(node, _ALIASES.get(written, written), arguments))
        raise self.refusal(
            node, "is not allowed: a formula holds numbers, names, + - * / **, comparisons and functions"
        )

    def called(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> int:
        if name not in FUNCTIONS:
            raise InputError(f'"{name}" is not a function that formulas know. {checks.suggestion(name, FUNCTIONS)}')
        if name in ("min", "max") and len(arguments) > 1:
            return self.folded(name, [*map(self.number, arguments)])
        if len(arguments) != FUNCTIONS[name].arity:
            raise self.refusal(node, f"has {len(arguments)} arguments, but {name} takes {FUNCTIONS[name].arity}")
        first = self.margin if name == "where" else self.number
        return self.builder.apply(name, first(arguments[0]), *map(self.number, arguments[1:]))

    def compared(self, node: ast.expr, op: ast.cmpop, left: int, right: int) -> int:
        apply = self.builder.apply
        match op:
            case ast.LtE():
                return apply("-", left, right)
            case ast.GtE():
                return apply("-", right, left)
            case ast.Lt():
                return apply("strictly", apply("-", left, right))
            case ast.Gt():
                return apply("strictly", apply("-", right, left))
            case ast.Eq():
                return apply("abs", apply("-", left, right))
            case ast.NotEq():
                return self.negated(apply("abs", apply("-", left, right)))
        raise self.refusal(node, "is not a comparison of numbers")

    def negated(self, margin: int) -> int:
        return self.builder.apply("strictly", self.builder.apply("negative", margin))

    def folded(self, operation: str, steps: list[int]) -> int:
        return reduce(lambda left, right: self.builder.apply(operation, left, right), steps)

    def number(self, node: ast.expr) -> int:
        if self.terms[node].condition:
            raise self.refusal(node, "is a comparison, where a number is needed. Use where(comparison, a, b)")
        return self.terms[node].step

    def margin(self, node: ast.expr) -> int:
        if not self.terms[node].condition:
            raise self.refusal(node, "is a number, where a comparison is needed")
        return self.terms[node].step

    def refusal(self, node: ast.expr, reason: str) -> InputError:
        return InputError(f'"{shortened(ast.get_source_segment(self.source, node) or "")}" {reason}.')


def _function_name(node: ast.expr) -> str | None:
    match node:
        case ast.Name(id=name):
            return name
        case ast.Attribute(value=ast.Name(id=library), attr=name) if library in LIBRARIES:
            return name
    return None


def shortened(text: str) -> str:
    """A formula on one line, short enough for a message or a heading."""
    line = " ".join(text.split())
    return line if len(line) <= 60 else f"{line[:57]}..."
