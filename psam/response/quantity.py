"""What responses and limit states share: a model bound to its inputs."""

import copy
import math
import reprlib
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any, Literal, NoReturn, Self

import numpy as np

from psam.base import checks
from psam.base.analysis import analysis, warn
from psam.base.files import PathLike
from psam.base.formula.autodiff import Formula
from psam.base.formula.parser import LIBRARIES, parse, shortened
from psam.errors import CallError, InputError
from psam.inputs import Inputs
from psam.response.binding_checks import names_read, names_used
from psam.response.expression import ModelExpression
from psam.response.external.program import Program
from psam.response.function import FunctionModel
from psam.response.model import PLAIN, Model, Output, RunOptions, run_options
from psam.response.run_counter import RunCounter

_PI = Formula([("constant", np.float64(math.pi))])
#: What `given` adds to a name.
GIVEN = ", given the evidence"


class Quantity(ModelExpression):
    """A number that depends on the inputs. See `Response` and `LimitState`."""

    unit: str

    def __init__(
        self,
        model: "str | Callable[..., Any] | Program | Quantity",
        inputs: Inputs | Mapping[str, object] | None = None,
        *,
        vectorized: bool = False,
        slow: bool | None = None,
        gradient: bool = False,
        using: "Mapping[str, Quantity] | None" = None,
        name: str | None = None,
        unit: str | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        store: PathLike | None = None,
        version: str | int = "",
        retries: int | None = None,
        on_failure: Literal["stop", "continue"] = "stop",
    ) -> None:
        if not all(isinstance(label, str | None) for label in (name, unit)):
            raise InputError(f"name and unit must be text, not {name!r} and {unit!r}.")
        checks.flag("vectorized", vectorized)
        checks.flag("gradient", gradient)
        using = {} if using is None else checks.named("using", using)
        self.inputs = _common_inputs(inputs, [model] if isinstance(model, Quantity) else [*using.values()])
        self.unit = ""
        options = run_options(
            workers=workers, executor=executor, store=store, version=version, retries=retries, on_failure=on_failure
        )
        if isinstance(model, Quantity):
            formula, self.name, self.unit = model._formula, model.name, model.unit
            is_slow = model.slow
        elif isinstance(model, str):
            self.name = shortened(model)
            with checks.located(f'formula "{self.name}"'):
                formula = _bound(parse(model), self.inputs, using)
            named = {leaf[0] if isinstance(leaf, tuple) else leaf for leaf in parse(model).leaves}
            is_slow = any(part.slow for key, part in using.items() if unicodedata.normalize("NFKC", key) in named)
        else:
            output = Output(_black_box(model, self.inputs, vectorized, options))
            formula, self.name = Formula.of_leaf(output), output.model.name
            output.model.gradient, is_slow = bool(gradient), output.model.slow or isinstance(model, Program)
        if slow := is_slow if slow is None else checks.flag("slow", slow):
            self.slow = slow
        self.name, self.unit = name or self.name, self.unit if unit is None else unit
        self._formula = self._admitted(formula)
        if isinstance(model, Quantity | str):
            self._refuse_misplaced(options, gradient)
        names_read(self.inputs).update(names_used(self))

    def __getitem__(self, key: str) -> Self:
        """One output of a model that returns a dict. A run serves all of them."""
        output = lone_output(self._formula)
        if output is None or output.key or not isinstance(key, str):
            raise InputError(
                f'"{self.name}" has no output {key!r}: only a model that returns a dict has outputs, by name.'
            )
        self._refuse_evidence()
        part = copy.copy(self)
        part._formula, part.name = Formula.of_leaf(output._replace(key=key)), key
        return part

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    @analysis
    def at(self, point: Mapping[str, object] | None = None, /, **values: object) -> Any:
        """Run the model once, through its store and workers if it has any.

        Parameters
        ----------
        point
            Values of inputs by name, such as a result's `design_point`.
        **values
            More values, of random inputs or of constants. Random inputs that are left out are at their means.

        Returns
        -------
        float or dict
            The response, or a limit state's margin. For a model with several outputs, a dict of them all.

        Examples
        --------
        >>> import psam
        >>> psam.Response("force / area", {"force": psam.Normal(100, 10), "area": 2.0}).at(area=4)
        25.0
        """
        inputs, x = self.inputs._point({**checks.named("point", {} if point is None else point), **values})
        quantity = self._prior()
        quantity, counter = quantity if inputs is self.inputs else quantity.with_inputs(inputs), RunCounter()
        for text in (text for model in quantity._models for text in model.cautions_at(inputs, x)):
            warn(text)
        if (output := lone_output(quantity._formula)) and not output.key:
            outputs = counter.outputs_at(output.model, inputs, x)
            if "" not in outputs:
                return outputs
        return float(counter.values([quantity], x[None], remember=True)[0, 0])

    def with_inputs(self, inputs: Inputs | Mapping[str, object]) -> Self:
        """The same model under other distributions or constants.

        Parameters
        ----------
        inputs
            The new inputs, which must include all that the model reads.

        Returns
        -------
        Response or LimitState
            A copy on those inputs.

        Examples
        --------
        >>> import psam
        >>> stress = psam.Response("force / area", {"force": psam.Normal(100, 10), "area": 2.0})
        >>> stress.with_inputs(stress.inputs.replace({"area": 5.0})).at()
        20.0
        """
        if missing := sorted(self._takes.difference(checks.named("inputs", inputs), getattr(inputs, "names", ()))):
            raise InputError(f'"{self.name}" needs inputs that are missing: {", ".join(missing)}.')
        other = copy.copy(self)
        other.inputs = inputs if isinstance(inputs, Inputs) else Inputs(inputs)
        require_numbers(self._named_inputs, other.inputs)
        models = {model: model.bound(other.inputs) for model in self._models}
        changed = [output for output in self._outputs if models[output.model] is not output.model]
        other._formula = self._formula.substituted(
            {output: Formula.of_leaf(output._replace(model=models[output.model])) for output in changed}
        )
        for model in models.values():
            model.check(other.inputs)
        names_read(other.inputs).update(names_read(self.inputs), names_used(other))
        if self.evidence:
            other.evidence = tuple(each._with_inputs(other.inputs) for each in self.evidence)
        return other

    def _prior(self) -> Self:
        """The same quantity without its evidence."""
        if not self.evidence:
            return self
        prior = copy.copy(self)
        prior.evidence, prior.name = (), self.name.removesuffix(GIVEN)
        return prior

    def _refuse_operator(self, other: object) -> NoReturn:
        raise CallError(
            f'"{self.name}" cannot be used with operators. Write response.above(limit) or response.below(limit), or a '
            'formula such as psam.LimitState("limit - stress", using={"stress": response}).'
        )

    __lt__ = __le__ = __gt__ = __ge__ = __or__ = __and__ = _refuse_operator
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse_operator

    def _refuse_misplaced(self, options: RunOptions, gradient: bool) -> None:
        """Refuse options that would have no effect. A pure formula may ignore workers and a store, being quicker."""
        if self._outputs and (options != PLAIN or gradient):
            raise InputError(
                f'"{self.name}" is made from other responses. Give gradient, workers, executor, store, version, '
                "retries and on_failure to the response that has the function or the program."
            )
        if options.goes_on:
            raise InputError(
                f'"{self.name}" is a formula, which has no runs to fail. Where it is undefined, give it a value with '
                "where(), or truncate the inputs."
            )

    def _admitted(self, formula: Formula) -> Formula:
        """The formula, checked and adapted for this kind of quantity."""
        return formula


def lone_output(formula: Formula) -> Output | None:
    """The model's output, if the formula is nothing but that."""
    key = formula.steps[-1][1]
    return key if isinstance(key, Output) else None


def _black_box(given: object, inputs: Inputs, vectorized: bool, options: RunOptions) -> Model:
    if isinstance(given, Program):
        if vectorized:
            raise InputError("A program runs one point at a time, so it cannot be vectorized.")
        from psam.response.external.model import ProgramModel

        model: Model = ProgramModel(given, inputs)
    elif isinstance(given, Model):
        model = given
    elif callable(given):
        model = FunctionModel(given, inputs, vectorized=vectorized)
    else:
        raise InputError(f"A model is a formula, a function or a Program, not {reprlib.repr(given)}.")
    model.options = options
    return model


def _common_inputs(inputs: Inputs | Mapping[str, object] | None, parts: list[Quantity]) -> Inputs:
    if not all(isinstance(part, Quantity) for part in parts):
        raise InputError("using must be a dict of responses, by the names that the formula gives them.")
    if inputs is None and not parts:
        raise InputError("inputs are missing: give a psam.Inputs after the model.")
    for part in parts:
        part._refuse_evidence()
    common = parts[0].inputs if inputs is None else inputs if isinstance(inputs, Inputs) else Inputs(inputs)
    for part in parts:
        if part.inputs is not common and part.inputs != common:
            lacking = sorted(set(common) ^ set(part.inputs))
            which = f" (only one has {', '.join(lacking[:5])})" if lacking else ""
            raise InputError(f'"{part.name}" was built on other inputs{which}. Build everything on one psam.Inputs.')
    return common


def _bound(formula: Formula, inputs: Inputs, using: Mapping[str, Quantity]) -> Formula:
    """The formula with each name tied to an input, to another quantity, or to pi."""
    # Python's parser normalises names: it reads the micro sign as the Greek mu.
    spellings = {unicodedata.normalize("NFKC", name): name for name in (*inputs, *using)}
    if len(spellings) < len(inputs) + len(using):
        twice = next(
            name for name in (*using, *inputs) if name not in spellings.values() or (name in inputs and name in using)
        )
        raise InputError(f'"{twice}" names two things. Rename one.')

    def meaning(leaf: Hashable) -> Formula:
        written, output = leaf if isinstance(leaf, tuple) else (leaf, None)
        if f"{written}.{output}" in spellings:  # An input may have a dot in its name.
            written, output = f"{written}.{output}", None
        elif written in LIBRARIES and output == "pi":
            return _PI
        name = spellings.get(written)
        if name is not None and name in using:
            return (using[name] if output is None else using[name][output])._formula
        if output is not None:
            raise InputError(f'"{written}" is not a model with outputs, so "{written}.{output}" means nothing.')
        if name is not None:
            return Formula.of_leaf(name)
        if written == "pi":
            return _PI
        raise InputError(f'"{written}" is not an input. {checks.suggestion(written, [*inputs, *using])}')

    bound = formula.substituted({leaf: meaning(leaf) for leaf in formula.leaves if leaf not in inputs})
    require_numbers(bound.leaves, inputs)
    return bound


def require_numbers(leaves: Iterable[Hashable], inputs: Inputs) -> None:
    for leaf in leaves:
        if isinstance(leaf, str) and (leaf in inputs.fixed or leaf in inputs.fields):
            raise InputError(
                f'input "{leaf}" is {reprlib.repr(inputs[leaf])}, where a number or a distribution is needed. Only a '
                "function or a program can take a field, text or an array."
            )
