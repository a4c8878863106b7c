"""A Python function as a model."""

from __future__ import annotations

import difflib
import inspect
import re
import time
import weakref
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from psam.base import checks
from psam.base.arrays import Floats
from psam.errors import InputError, ModelError
from psam.response.model import BatchResult, Model
from psam.response.outputs import Outputs
from psam.response.signature import Signature

if TYPE_CHECKING:
    from psam.inputs import Inputs

#: A quick function's numbers are passed on in groups, this often. It is short enough for a progress bar.
_SECONDS_A_GROUP = 0.01
#: A vectorized function is given at most this many values of fields at once, which is 16 MB.
_FIELD_VALUES_A_CALL = 2_000_000
#: Two names whose `difflib` ratio reaches this are taken for a misspelling: "stres" and "stress" do, "x" and "x1" not.
MISSPELLING = 0.75

#: A constant that was stated as an int is passed as a float, since numpy's integers overflow and truncate in silence.
#: These functions failed with that, as at `range(n)`, and ran with ints.
_need_integers: weakref.WeakSet[FunctionModel] = weakref.WeakSet()


def _may_need_integers(error: Exception) -> bool:
    """Any error may, but for those of a model that is undefined at the point or does not converge there."""
    numerical = type(error) is RuntimeError or isinstance(error, ArithmeticError | ValueError)
    return not numerical or bool(re.search(r"\b(float|int|integer)", str(error)))


class FunctionModel(Model):
    """A Python function of the inputs that its signature names, or of one array or dict of them all.

    It gets numbers, or arrays with an entry for each point if `vectorized`.
    """

    #: The parameters that are passed by position, in order.
    _positional: tuple[str, ...] = ()
    #: For a function of one array or dict, that parameter and the inputs that go into it.
    _collector: str | None = None
    _collected: tuple[str, ...] = ()
    _as_dict = False

    def __init__(self, function: Callable[..., Any], inputs: Inputs, *, vectorized: bool) -> None:
        self.function, self.vectorized = function, vectorized
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        self.name = "model" if name == "<lambda>" else name
        self._constants = frozenset(inputs.constants)
        signature = Signature.of(function)
        self._find_collector(signature, inputs)
        self._check_parameters(signature, inputs)
        by_name = {each for each in inputs if each in signature.named or signature.rest}
        taken = by_name.difference(signature.bound_positions).union(self._collected)
        if not taken:
            raise InputError(f"{self.name} takes none of the inputs. Name its arguments after them.")
        self.bind((each for each in inputs if each in taken), inputs)
        if not self.reads:
            raise InputError(f"{self.name} takes no input that is a number or a distribution.")
        #: The parameters that are left at a default, which is a number or None.
        self.defaults = {key: value for key, value in signature.defaults().items() if key not in taken}
        #: Those left at a default that is text or a boolean.
        self.switches = {key: value for key, value in signature.switches().items() if key not in taken}
        #: The names for which the code has a value of its own, such as a global, though inputs have them too.
        self.shadowed = sorted(signature.outside_names().intersection(inputs).difference(taken))
        #: The inputs that the code replaces with a value of its own before it reads them.
        self.overwritten = sorted(signature.overwritten() & taken)
        #: For a function of one array, the names that it gives to the entries, by position.
        self.entry_names = signature.entry_names(self._collector) if self._collector and not self._as_dict else {}
        #: Whether it is vectorized, and has a call that could combine the points.
        self.may_mix_points = vectorized and signature.reduces()
        #: The inputs for which `functools.partial` has a value too, with that value if the input replaces it.
        self.also_bound = {key: value for key, value in signature.bound_keywords.items() if key in taken}
        self.bound_instead = tuple(key for key in signature.bound_positions if key in inputs)
        keys = signature.keys_read(self._collector) if self._collector and self._as_dict else None
        self._ignored = frozenset(
            each
            for each in taken
            if (keys is not None and each not in keys if each in self._collected else signature.ignores(each))
        )

    @property
    def uses(self) -> Collection[str]:
        return [each for each in self.takes if each not in self._ignored]

    @property
    def array_of(self) -> tuple[str, ...]:
        """For a function of one array, the inputs that the array holds."""
        return () if self._as_dict else self._collected

    def call(self, points: Floats, needed: Collection[str] = ()) -> Outputs:
        parts = []
        for start, stop in self._batches(len(points)):
            padded = self._padded(points[start:stop])
            parts.append(self._checked(self._returned(padded), padded, stop - start, needed))
        shared = [key for key in parts[0] if all(key in part for part in parts)]
        return parts[0] if len(parts) == 1 else {key: np.concatenate([part[key] for part in parts]) for key in shared}

    def definition(self) -> object:
        return self.function

    def bound(self, inputs: Inputs) -> Self:
        if any(key in inputs for key in self.defaults):  # A new input takes the place of a default.
            other = type(self)(self.function, inputs, vectorized=self.vectorized)
            other.options, other.gradient = self.options, self.gradient
            return other
        return super().bound(inputs)

    def run(self, points: Floats, needed: Collection[str]) -> Iterator[BatchResult]:
        """The results at the points, in this process and in order, each tried once. This serves plain `options`."""
        if not self.vectorized:
            yield from self._run_singly(points, needed)
            return
        for start, stop in self._batches(len(points)):
            yield from self._run_arrays(points, start, stop, needed)

    def _batches(self, count: int) -> list[tuple[int, int]]:
        """The first and the end row of each call of a vectorized function."""
        values = sum(len(self.fixed[name].at) for name in self._terms)
        size = max(_FIELD_VALUES_A_CALL // values, 1) if values else count
        return [(start, min(start + size, count)) for start in range(0, count, size)]

    def _find_collector(self, signature: Signature, inputs: Inputs) -> None:
        """Recognise a function whose first parameter stands for all the inputs that no other parameter names."""
        first = next(iter(signature.named), None)
        if first is None or [each for each in signature.required() if each not in inputs] != [first]:
            return
        names_random = not inputs.columns.keys().isdisjoint(signature.named)
        misspelt = difflib.get_close_matches(first.casefold(), [each.casefold() for each in inputs], 1, MISSPELLING)
        if not (names_random or misspelt or signature.rest or inspect.isbuiltin(self.function)):
            self._collector, self._as_dict = first, signature.mentions(inputs)
            rest = (each for each in inputs if each not in signature.named)
            self._collected = tuple(each for each in rest if self._as_dict or each not in inputs.fixed)

    def _check_parameters(self, signature: Signature, inputs: Inputs) -> None:
        unclaimed = {each.casefold() for each in inputs if each not in signature.named}
        skipped = None
        for key, parameter in signature.named.items():
            passed = key in inputs or key == self._collector
            if not passed and parameter.default is parameter.empty and parameter.kind is parameter.POSITIONAL_ONLY:
                raise InputError(f'{self.name} takes "{key}" by position only, and no input has that name.')
            # A default would otherwise stand in, unnoticed, for an input spelt in another case.
            if not passed and (parameter.default is parameter.empty or key.casefold() in unclaimed):
                raise InputError(
                    f'{self.name} takes "{key}", which is not an input. {checks.suggestion(key, inputs)} '
                    "Name each argument after an input, or take them all as one array."
                )
            if parameter.kind is parameter.POSITIONAL_ONLY and not passed:
                skipped = key
            elif parameter.kind is parameter.POSITIONAL_ONLY:
                if skipped:
                    raise InputError(
                        f'{self.name} takes "{key}" by position only, after "{skipped}", which is no input.'
                    )
                self._positional += (key,)

    def _run_singly(self, points: Floats, needed: Collection[str]) -> Iterator[BatchResult]:
        # Bare numbers are passed on in groups, or the bookkeeping would cost more than a quick function does.
        numbers: list[float] = []
        due = 0.0
        for row in range(len(points)):
            rows, other = slice(row, row + 1), None
            try:
                if isinstance(returned := self._returned(points[rows]), float):
                    numbers.append(returned)
                else:
                    other = BatchResult(rows, self._checked(returned, points[rows], 1, needed))
            except ModelError as error:
                other = BatchResult(rows, {}, error)
            if numbers and (other or rows.stop == len(points) or time.monotonic() > due):
                stop = row if other else rows.stop
                yield BatchResult(slice(stop - len(numbers), stop), {"": np.array(numbers)})
                numbers, due = [], time.monotonic() + _SECONDS_A_GROUP
            if other:
                yield other

    def _run_arrays(self, points: Floats, start: int, stop: int, needed: Collection[str]) -> Iterator[BatchResult]:
        rows = slice(start, stop)
        padded = self._padded(points[rows])
        try:
            returned = self._returned(padded)
        except ModelError as error:
            failure = error
        else:
            if isinstance(returned, np.ndarray) and returned.dtype.kind == "c":
                returned = np.where(returned.imag == 0, returned.real, np.nan)
            yield BatchResult(rows, self._checked(returned, padded, stop - start, needed))
            return
        if stop - start == 1:
            yield BatchResult(rows, {}, failure)
            return
        middle, blamed = (start + stop + 1) // 2, False
        for half in ((start, middle), (middle, stop)):  # Halving finds the points that are to blame, if any are.
            for part in self._run_arrays(points, *half, needed):
                blamed |= part.error is not None
                yield part
        if not blamed:
            raise failure

    def _padded(self, points: Floats) -> Floats:
        """The points, with one repeated if their array would be square: x[0] could then pass for x[:, 0]."""
        widths = {name: len(self.fixed[name].at) for name in self._terms}
        columns = sum(widths.get(name, 1) for name in self.array_of)
        square = len(points) > 1 and len(points) in (columns, *widths.values())
        return np.concatenate([points, points[:1]]) if square else points

    def _checked(self, returned: object, points: Floats, count: int, needed: Collection[str]) -> Outputs:
        try:
            outputs = self.outputs(returned, points, needed)
        except ModelError as error:
            raise ModelError(f"{self.name} {error}\n  at {self.describe(points[0])}{self._layout()}") from None
        return outputs if count == len(points) else {key: values[:count] for key, values in outputs.items()}

    def _returned(self, points: Floats) -> Any:
        try:
            try:
                return self._called(points, with_integers=self in _need_integers)
            except Exception as error:
                if not self.integers or self in _need_integers or not _may_need_integers(error):
                    raise
            returned = self._called(points, with_integers=True)
            _need_integers.add(self)
            return returned
        except (Exception, SystemExit) as error:
            many = f"{len(points)} points at once, though it runs on fewer"
            place = self.describe(points[0]) if len(points) == 1 else many
            raise ModelError(
                f"{self.name} raised {type(error).__name__}: {error}\n  at {place}{self._layout()}"
            ) from error

    def _called(self, points: Floats, *, with_integers: bool) -> Any:
        values = self._arrays(points) if self.vectorized else self.arguments(points[0])
        if not with_integers:
            values |= {name: float(values[name]) for name in self.integers if isinstance(values[name], int)}
        if not self.vectorized:
            return self._apply(values)
        with np.errstate(all="ignore"):
            return self._apply(values, len(points))

    def _apply(self, values: dict[str, Any], count: int = 0) -> Any:
        if self._collector:
            collected = {name: values.pop(name) for name in self._collected}
            if self._as_dict:
                values[self._collector] = collected
            elif count:
                values[self._collector] = np.column_stack(
                    [np.full(count, each, float) if np.ndim(each) == 0 else each for each in collected.values()]
                )
            else:
                values[self._collector] = np.hstack(list(collected.values()), dtype=float)
        if not self._positional:
            return self.function(**values)
        positional = [values.pop(name) for name in self._positional]
        return self.function(*positional, **values)

    def _arrays(self, points: Floats) -> dict[str, Any]:
        values = self.arguments(points[0])
        values |= {name: self.fixed[name].from_standard(points[:, columns]) for name, columns in self._terms.items()}
        for name in self._field_names.intersection(self.fixed).difference(self._terms):
            values[name] = np.tile(values[name], (len(points), 1))
        for name, column in zip(self._scalars, points.T, strict=False):
            if name not in self._constants or (column != column[0]).any():
                values[name] = column.copy()  # A function may change its arguments in place.
        return values

    def _layout(self) -> str:
        """For an error, how a function of one array or dict was called."""
        if not self._collector:
            return ""
        form = "a dict" if self._as_dict else "an array, a row for each point," if self.vectorized else "an array"
        names = ", ".join(self._collected[:20]) + ", ..." * (len(self._collected) > 20)
        return f'\n"{self._collector}" is not an input, so it was given {form} of {names}.'
