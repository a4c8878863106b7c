"""A limit state: the margin that says whether a part has failed."""

from psam.response.formula import Formula
from psam.response.quantity import Quantity, lone_output


class LimitState(Quantity):
    """A failure, defined by a margin that fails where it is <= 0, or by a comparison or boolean that fails where true.

    It takes what `Response` takes, or a response that is itself the margin.

    >>> import psam
    >>> inputs = psam.Inputs({"R": psam.Normal(4, 1), "S": psam.Normal(2, 1)})
    >>> LimitState("R - S", inputs), LimitState("S > R", inputs)
    (LimitState('R - S'), LimitState('S > R'))
    """

    def _admitted(self, formula: Formula) -> Formula:
        output = lone_output(formula)
        return formula if output is None else Formula.of_leaf(output._replace(as_margin=True))
