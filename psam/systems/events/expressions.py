"""An event's probability as an expression of time and of uncertain numbers, and its value."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from psam.base.arrays import Floats, floats
from psam.errors import InputError
from psam.systems.events import operators
from psam.systems.events.unavailability import Chances

if TYPE_CHECKING:
    from psam.inputs.distribution import Distribution
    from psam.methods.limited_data.parameters import ParameterDraws

MOST_DEPTH = 100

Quantity: TypeAlias = "float | Expression"


class Expression:
    """An operator on quantities. Besides those in `operators` there are:

    - "system-mission-time";
    - "parameter", which gives its one argument a `name`;
    - "switch", with a condition and a value for each case, and then a default;
    - "histogram", with a lower end, and then an upper end and a value for each bin;
    - "life", the chance that a life of the given `distribution` has ended by its argument;
    - "uncertain", a number of the given `distribution`. Those with the same `origin` are the same number.
    """

    __slots__ = ("arguments", "depth", "distribution", "name", "operator", "origin", "timed", "uncertain")

    def __init__(
        self,
        operator: str,
        *arguments: Quantity,
        name: str = "",
        distribution: "Distribution | None" = None,
        origin: object = None,
    ) -> None:
        self.operator, self.arguments, self.name = operator, arguments, name
        self.distribution, self.origin = distribution, origin
        inner = [each for each in arguments if isinstance(each, Expression)]
        random = operator in ("uncertain", "histogram") or operator.endswith("-deviate")
        self.timed: bool = operator == "system-mission-time" or any(each.timed for each in inner)
        self.uncertain: bool = random or any(each.uncertain for each in inner)
        self.depth: int = 1 + max((each.depth for each in inner), default=0)
        if self.depth > MOST_DEPTH:
            raise InputError(f"expressions and parameters are nested more than {MOST_DEPTH} deep.")

    @property
    def identity(self) -> int:
        """The same for expressions that stand for the same number."""
        return id(self if self.origin is None else self.origin)


TIME = Expression("system-mission-time")


class FittedRate(float):
    """The failure rate of an exponential `life` that was fitted to data."""

    life: "Distribution"


def fitted_life(quantity: object) -> "Distribution | None":
    """The life behind an event's probability, if it was fitted to data."""
    if not isinstance(quantity, Expression):
        return None
    if quantity.operator == "life" and quantity.distribution and quantity.distribution._bases():
        return quantity.distribution
    return next((each.life for each in quantity.arguments if isinstance(each, FittedRate)), None)


class Valuation:
    """The values of expressions at some times, with each uncertain number at its mean or, given a generator, drawn.

    A number that two expressions share is drawn once. An invalid argument makes a value NaN, which is an error only
    if it reaches a probability, so a branch of a switch need not be valid where it is not taken.

    >>> failed, working = Valuation(floats([1e-20])).chances(Expression("exponential", 2.0, TIME))
    >>> failed, working
    (array([2.e-20]), array([1.]))
    """

    def __init__(
        self,
        time: Floats | None,
        generator: np.random.Generator | None = None,
        count: int = 1,
        parameters: "ParameterDraws | None" = None,
    ) -> None:
        """With `parameters`, there is one time, and each fitted life has a value for each of their draws."""
        self._time, self._generator, self._count, self._parameters = time, generator, count, parameters
        self._known: dict[int, Chances] = {}
        #: For each expression with an invalid argument anywhere below it, the reason.
        self._reasons: dict[int, str] = {}
        #: Which draws held a number outside its range, which was then clipped.
        self.clipped = np.zeros(count, dtype=bool)

    def chances(self, quantity: Quantity) -> Chances:
        """A probability and its complement, each to full precision where the expression allows."""
        with np.errstate(all="ignore"):
            failed, working = self._pair(quantity)
        outside = ~((failed >= 0) & (working >= 0))
        if not outside.any():
            return failed, working
        if self._generator is None or np.isnan(failed).any():
            first = failed[outside].flat[0]
            reason = self._reason(quantity) if np.isnan(failed).any() else ""
            raise InputError(reason or f"the probability must lie between 0 and 1, not {first:.15g}.")
        self.clipped |= outside
        return np.clip(failed, 0, 1), np.clip(working, 0, 1)

    def check(self, quantity: Quantity) -> None:
        """Refuse a probability that is invalid at every time. Whatever depends on time is checked when it is known."""
        if not (isinstance(quantity, Expression) and quantity.timed):
            self.chances(quantity)
        elif law := operators.LAWS.get((quantity.operator, len(quantity.arguments))):
            for description, argument in zip(law.arguments, quantity.arguments, strict=True):
                timed = isinstance(argument, Expression) and argument.timed
                if not timed and (
                    reason := operators.out_of_range(quantity.operator, [description], [self.value(argument)])[1]
                ):
                    raise InputError(reason)

    def value(self, quantity: Quantity) -> Floats:
        with np.errstate(all="ignore"):
            return self._pair(quantity)[0]

    def _pair(self, quantity: Quantity) -> Chances:
        """The value, and its complement to 1."""
        if isinstance(quantity, FittedRate) and self._parameters:
            rates = 1 / np.ravel(vars(self._parameters.of(quantity.life))["scale"])
            return rates, 1 - rates
        if not isinstance(quantity, Expression):
            return floats(quantity), floats(1 - quantity)
        key = quantity.identity
        if key not in self._known:
            value, complement = self._computed(quantity)
            self._known[key] = floats(value), floats(complement)
        return self._known[key]

    def _computed(self, expression: Expression) -> Chances:
        operator, pairs = expression.operator, [self._pair(each) for each in expression.arguments]
        values = [value for value, _ in pairs]
        self._reasons[expression.identity] = next(filter(None, map(self._reason, expression.arguments)), "")
        if operator == "parameter":
            return pairs[0]
        if operator == "sub" and len(pairs) == 2 and expression.arguments[0] == 1:
            return pairs[1][1], pairs[1][0]
        if operator == "exp":
            return np.exp(values[0]), -np.expm1(values[0])
        if operator == "switch":
            return _first_case(values, values), _first_case(values, [complement for _, complement in pairs])
        if operator == "life":
            assert expression.distribution is not None
            if self._parameters and expression.distribution._bases():
                drawn = self._parameters.of(expression.distribution)
                return np.nan_to_num(drawn.cdf(values[0]), nan=1.0).ravel(), np.nan_to_num(drawn.sf(values[0])).ravel()
            return expression.distribution.cdf(values[0]), expression.distribution.sf(values[0])
        if law := operators.LAWS.get((operator, len(values))):
            values, undefined = self._validated(expression, law.arguments, values)
            failed, working = law.chances(*values)
            return failed + undefined, working + undefined
        value = floats(self._plain(expression, values))
        return value, 1 - value

    def _plain(self, expression: Expression, values: list[Floats]) -> object:
        operator = expression.operator
        if operator == "system-mission-time":
            if self._time is None:
                raise InputError("its probability depends on time. Give the mission time.")
            return self._time
        if operator == "histogram":
            return self._histogram(values)
        if (distribution := expression.distribution) is not None:
            if self._generator is None:
                return distribution.mean
            return distribution.from_standard(self._generator.standard_normal(self._count))
        if deviate := operators.DEVIATES.get((operator, len(values))):
            values, undefined = self._validated(expression, deviate.arguments, values)
            drawn = deviate.draw(self._generator, self._count, *values) if self._generator else deviate.mean(*values)
            return drawn + undefined
        # A comparison would otherwise turn an undefined value into a plain "false".
        return operators.ARITHMETIC[operator][2](*values) + sum(
            np.where(np.isnan(each), np.nan, 0.0) for each in values
        )

    def _reason(self, quantity: Quantity) -> str:
        return self._reasons.get(quantity.identity, "") if isinstance(quantity, Expression) else ""

    def _validated(
        self, expression: Expression, described: Sequence[str], values: list[Floats]
    ) -> tuple[list[Floats], Floats]:
        """Arguments that are safe to compute with, and a term for the result: NaN where any was invalid, else 0."""
        if self._generator is not None:
            drawn, values = values, operators.nearest_in_range(described, values)
            for before, after in zip(drawn, values, strict=True):
                self.clipped |= before != after
        invalid, reason = operators.out_of_range(expression.operator, described, values)
        if reason:
            self._reasons[expression.identity] = reason
            values = [np.where(invalid, *pair) for pair in zip(operators.valid_values(described), values, strict=True)]
        return values, np.where(invalid, np.nan, 0.0)

    def _histogram(self, values: list[Floats]) -> object:
        """A bin is chosen in proportion to its width, and gives its value, as the standard defines it."""
        table = np.array(np.broadcast_arrays(*map(np.atleast_1d, values)))
        ends, contents = np.concatenate([table[:1], table[1::2]]), table[2::2]
        if not (np.diff(ends, axis=0) > 0).all():
            raise InputError("the ends of the bins of <histogram> must rise.")
        if self._generator is None:
            return (np.diff(ends, axis=0) * contents).sum(axis=0) / (ends[-1] - ends[0])
        where = ends[0] + (ends[-1] - ends[0]) * self._generator.random(self._count)
        return np.select([where <= end for end in ends[1:]], list(contents), contents[-1])


def _first_case(arguments: list[Floats], outcomes: list[Floats]) -> Floats:
    chosen = outcomes[-1]
    for condition, outcome in reversed(list(zip(arguments[:-1:2], outcomes[1::2], strict=True))):
        chosen = np.where(np.isnan(condition), np.nan, np.where(condition != 0, outcome, chosen))
    return chosen
