"""Warnings that a model may not be reading its inputs, or stating its failure, as its author meant."""

import difflib
import numbers
import weakref
from collections.abc import Iterable, Iterator

import numpy as np

from psam.base.arrays import Floats
from psam.base.tables import cell_text
from psam.base.wording import first_names
from psam.errors import ModelError
from psam.inputs import Distribution, Inputs
from psam.response.expression import ModelExpression
from psam.response.function import MISSPELLING, FunctionModel
from psam.response.outputs import Outputs

#: By the id of each distribution, the names that any response reads among the inputs that it belongs to. Several
#: models often share one set of inputs, so only an input that none of them reads is suspect.
_names_read: dict[int, set[str]] = {}

#: A default within this many standard deviations of an input's mean looks like that input's nominal value.
_NOMINAL_STDS = 3
_MOST_NAMED = 8
#: A batch of this many points is one of samples, and not of differences, so that its values are well spread.
SAMPLE_BATCH = 50
#: A point's value may depend on its batch by this share of their range, as when all iterate until the worst converges.
_BATCH_EFFECT = 1e-3


def names_read(inputs: Inputs) -> set[str]:
    """The names that responses have been seen to read, among these inputs or any that share a distribution."""
    # A scipy distribution is wrapped anew for each `Inputs`, so it is known by what is inside.
    owners = [getattr(each, "_frozen", each) for each in map(inputs.get, inputs.columns)]
    names = next((_names_read[id(each)] for each in owners if id(each) in _names_read), set())
    for each in owners:
        if id(each) not in _names_read:
            _names_read[id(each)] = names
            weakref.finalize(each, _names_read.pop, id(each), None)
    return names


def names_used(quantity: ModelExpression) -> set[str]:
    """The inputs that can affect a quantity, as far as can be seen."""
    direct = set(quantity._named_inputs).union(*(model.uses for model in quantity._models))
    return set(quantity.inputs._with_parents(direct))


def binding_warnings(quantity: ModelExpression) -> Iterator[str]:
    """Doubts about which inputs reach a quantity's models. A pure formula has none, since it shows what it reads."""
    if not (models := quantity._models):
        return
    inputs, used = quantity.inputs, names_used(quantity)
    unread = set(inputs) - used - names_read(inputs)
    for model in (each for each in models if isinstance(each, FunctionModel)):
        yield from _partial_warnings(model, inputs)
        if constants := [name for name in model.array_of if name in inputs.constants]:
            yield (
                f"{model.name} takes one array, which holds the constants as well as the random inputs, in the order "
                f"in which they were stated. To keep {_listed(constants)} out of it, name each as a further argument."
            )
        yield from _order_warnings(model, inputs)
        for name in model.overwritten:
            yield f'{model.name} assigns to "{name}" before it reads it, so the input of that name has no effect there.'
        unread.difference_update(model.bound_instead)
        spare = [name for name in inputs if name not in model.uses and name not in model.bound_instead]
        for name in (each for each in model.shadowed if each in unread and each in inputs.constants):
            yield (
                f'{model.name} has its own "{name}", as a global or an attribute, and does not read the input of that '
                "name. To use the input, make it an argument."
            )
        kinds = (str, bool, np.bool_)
        settings = [name for name in spare if name in unread and isinstance(inputs[name], kinds)]
        for key, choice in model.switches.items():
            alike = [name for name in settings if _resembles(key, None, name, None) or _is_part(key, name)]
            other_texts = [name for name in settings if isinstance(inputs[name], str) and inputs[name] != choice]
            if suspects := alike or (other_texts if isinstance(choice, str) else []):
                yield f'{model.name} leaves "{key}" at its default, and does not read {_listed(suspects)}.'
        for key, default in model.defaults.items():
            suspects = [name for name in spare if _resembles(key, default, name, inputs[name])]
            if suspects := suspects or [name for name in spare if name in unread and name not in inputs.fixed]:
                unread.difference_update(suspects)
                yield (
                    f'{model.name} leaves "{key}" at its default{"" if default is None else f" of {default:g}"}, and '
                    f"does not read {_listed(suspects)}. If they are the same quantity, give them one name. If not, "
                    f'give "{key}" its value as an input.'
                )
    if random := [name for name in inputs.columns if name in unread]:
        yield (
            f"No response or limit state reads {_listed(random)}, so that scatter is not in the answer for "
            f'"{quantity.name}". Pass it to the model, or remove it from the inputs.'
        )


def mixing_warnings(model: FunctionModel, points: Floats, outputs: Outputs) -> Iterator[str]:
    """Call a vectorized function again on the first point of a batch, to see whether the others bore on its value."""
    try:
        alone = model.call(points[:1])
    except ModelError:
        return
    for key in sorted(alone.keys() & outputs.keys()):
        values = outputs[key].astype(float)
        finite, single = values[np.isfinite(values)], float(alone[key][0])
        if np.isfinite(values[0]) and abs(single - values[0]) > _BATCH_EFFECT * (np.ptp(finite) or abs(single)):
            yield (
                f"{model.name} gives {values[0]:.6g} for a point among others, and {single:.6g} for that point alone. "
                "With vectorized=True it must treat each point alone: use np.maximum(a, b) or an axis, never np.max "
                "across the points."
            )
            return


class MarginWatch:
    """Follows a limit state's values through an analysis, to notice one that is an indicator and not a margin."""

    def __init__(self, quantity: ModelExpression) -> None:
        self._name, self._count, self._zeros, self._ones = quantity.name, 0, 0, 0
        self._has_negative, self._only_signs = False, True
        #: Whether the model returns booleans.
        self.boolean = False
        steps = quantity._formula.steps
        kind, operands = steps[-1]
        if kind == "where" and all(steps[each][0] == "constant" for each in operands[1:]):
            self.add(np.array([steps[each][1] for each in operands[1:]]))  # A formula's samples may never come here.

    def add(self, values: Floats) -> None:
        self._only_signs = self._only_signs and bool((np.abs(values) == 1).all())
        if not self._has_negative:
            self._has_negative = bool((values < 0).any())
            self._count += len(values) - int(np.isnan(values).sum())
            self._zeros += int((values == 0).sum())
            self._ones += int((values == 1).sum())

    def warnings(self, result: object) -> Iterator[str]:
        if self.boolean or (self._only_signs and self._has_negative):
            pf = getattr(result, "pf", None)
            failed, safe = ("True", "False") if self.boolean else ("-1", "1")
            if isinstance(pf, float) and pf > 0.5:
                yield (
                    f'"{self._name}" returns {failed} or {safe}, and {failed} counts as failure. If it returns '
                    f"{failed} for a safe part, then pf is 1 minus what is given here."
                )
        elif not self._has_negative and self._count > 1 and self._zeros:
            binary = self._zeros + self._ones == self._count
            if binary or 2 * self._zeros > self._count:
                yield (
                    f'"{self._name}" was never negative, and was {"always 0 or 1" if binary else "mostly exactly 0"}. '
                    "A margin fails where it is <= 0, so every 0 counts as a failure. If 0 means safe, the answer is "
                    "reversed. Return True for failure, or better, a margin such as strength - stress."
                )


def _order_warnings(model: FunctionModel, inputs: Inputs) -> Iterator[str]:
    held = model.array_of
    for place, name in model.entry_names.items() if inputs.fields.keys().isdisjoint(held) else ():
        if name in held and 0 <= place < len(held) and held[place] != name:
            yield (
                f'{model.name} takes "{name}" from place {place} of its array, but that place holds "{held[place]}". '
                "The array is in the order in which the inputs were stated. Name the arguments after the inputs."
            )
            return


def _partial_warnings(model: FunctionModel, inputs: Inputs) -> Iterator[str]:
    for key, value in model.also_bound.items():
        if key in inputs.columns or not np.array_equal(value, inputs[key]):
            shown = f" = {cell_text(value)}" if isinstance(value, numbers.Real) else ""
            yield (
                f'functools.partial binds "{key}"{shown} for {model.name}, but the input of that name is passed in its '
                "place. To use the bound value, call the function from a lambda that does not take that input."
            )
    for key in model.bound_instead:
        yield f'functools.partial binds "{key}" by position for {model.name}, so the input of that name is not used.'


def _resembles(key: str, default: float | None, name: str, value: object) -> bool:
    """Whether a parameter looks like another spelling of an input, or its default like that input's nominal value."""
    first, second = (each.casefold().replace("_", "") for each in (key, name))
    # Names such as x1 and x2, or E_steel and E_steel_2, are of different quantities.
    same_digits = [each for each in first if each.isdigit()] == [each for each in second if each.isdigit()]
    if same_digits and difflib.SequenceMatcher(None, first, second).ratio() >= MISSPELLING:
        return True
    # 0 and 1 are the defaults of many an offset and factor, and lie within the range of many an input.
    value = getattr(value, "marginal", value)
    if default in (None, 0, 1) or not isinstance(value, Distribution):
        return False
    return abs(default - value.mean) <= min(_NOMINAL_STDS * value.std, abs(value.mean) / 4)


def _is_part(first: str, second: str) -> bool:
    """Whether the words of one name are among those of the other, as with "hot" and "is_hot"."""
    ours, theirs = (set(each.casefold().split("_")) for each in (first, second))
    return ours <= theirs or theirs <= ours


def _listed(names: Iterable[str]) -> str:
    names = list(names)
    return f"the input{'s' * (len(names) > 1)} {first_names(names, _MOST_NAMED)}"
