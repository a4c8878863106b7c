"""What responses and limit states are made of: a formula over the inputs and the outputs of any models."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Self

from psam.base.formula.autodiff import Formula
from psam.errors import InputError
from psam.inputs import Inputs
from psam.response.model import Model, Output


class Evidence(ABC):
    """Something that was observed of the part. Make it with `survived`, `measured` or `not_found`."""

    @property
    @abstractmethod
    def _reads(self) -> frozenset[str]:
        """The inputs that it bears on."""

    @property
    @abstractmethod
    def quantity(self) -> "ModelExpression":
        """What was observed, once this evidence is tied to the inputs."""

    @abstractmethod
    def _bound(self, inputs: Inputs) -> Self:
        """This evidence with any formula tied to these inputs. Raises InputError if it was built on others."""

    @abstractmethod
    def _with_inputs(self, inputs: Inputs) -> Self:
        """The same observation under other distributions or constants."""


def checked_evidence(evidence: Iterable[object], inputs: Inputs) -> tuple[Evidence, ...]:
    """The arguments of `given`, tied to the inputs."""
    checked = []
    for each in evidence:
        if not isinstance(each, Evidence):
            raise InputError(
                "given takes psam.survived(...), psam.measured(...) or psam.not_found(...), one to an argument, "
                f"not {reprlib.repr(each)}."
            )
        checked.append(each._bound(inputs))
    if not checked:
        raise InputError("given needs some evidence, such as psam.survived(proof_test).")
    return tuple(checked)


class ModelExpression:
    """The part of a response or limit state that is needed to run it."""

    inputs: Inputs
    name: str
    #: Whether runs are the main cost of an analysis.
    slow = False
    _formula: Formula
    #: Whether its value is a margin, which fails where it is <= 0.
    _is_margin = False
    #: Whether psam made it from the user's quantities, which get any warnings about how they read the inputs.
    _internal = False
    #: What its probability is conditional on.
    evidence: tuple[Evidence, ...] = ()

    @property
    def reads(self) -> frozenset[str]:
        """The inputs that its formula names or its models are given, and those that their parameters depend on.

        A field is there, and so is each of its terms.
        """
        return self.inputs._with_parents(self._takes.union(*(model.reads for model in self._models)))

    @property
    def _rests_on(self) -> frozenset[str]:
        """The inputs that it reads, or that its evidence does."""
        return self.reads.union(*(each._reads for each in self.evidence))

    @property
    def _fitted(self) -> list[str]:
        """The inputs that it rests on and that were fitted to data."""
        fitted = [name for name, each in self.inputs.distributions.items() if each._bases()]
        return fitted and sorted(self._rests_on.intersection(fitted), key=fitted.index)

    @property
    def _takes(self) -> frozenset[str]:
        return frozenset(self._named_inputs).union(*(model.takes for model in self._models))

    @property
    def _named_inputs(self) -> list[str]:
        return [leaf for leaf in self._formula.leaves if isinstance(leaf, str)]

    @property
    def _outputs(self) -> list[Output]:
        return [leaf for leaf in self._formula.leaves if isinstance(leaf, Output)]

    @property
    def _models(self) -> list[Model]:
        return list(dict.fromkeys(output.model for output in self._outputs))

    @property
    def _goes_on(self) -> bool:
        """Whether the user asked to go on past the failed runs of all its models."""
        return bool(self._outputs) and all(output.model.options.goes_on for output in self._outputs)

    @property
    def _branches(self) -> bool:
        """Whether the formula can have a value where one of its leaves has none."""
        return any(kind == "where" for kind, _ in self._formula.steps)

    def _refuse_evidence(self) -> None:
        """Stop any use that would ignore the evidence."""
        if self.evidence:
            raise InputError(
                f'"{self.name}" has evidence, which this use of it would ignore. Analyse it with failure_probability, '
                "or with a sampler or active_learning: FORM, SORM, FPI and Sobol' indices cannot take evidence. In a "
                "formula or a fault tree, use the limit state without it, and call given on the whole."
            )
