"""What responses and limit states are made of: a formula over the inputs and the outputs of any models."""

from psam.base.formula.autodiff import Formula
from psam.inputs import Inputs
from psam.response.model import Model, Output


class ModelExpression:
    """The part of a response or limit state that is needed to run it."""

    inputs: Inputs
    name: str
    #: Whether runs are the main cost of an analysis.
    slow = False
    _formula: Formula
    #: Whether its value is a margin, which fails where it is <= 0.
    _is_margin = False

    @property
    def reads(self) -> frozenset[str]:
        """The inputs that its formula names or its models are given. A field is there, and so is each of its terms."""
        return self._takes.union(*(model.reads for model in self._models))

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
