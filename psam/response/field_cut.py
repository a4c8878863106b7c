"""Measuring how much the cut of a random field's expansion matters to an answer."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from psam.base.arrays import Floats
from psam.inputs import Inputs

#: The random points at which the model runs: without the terms for the remainder, with them, and with them reversed.
_POINTS = 5
RUNS = 3 * _POINTS
#: The cut matters if the remainder changes pf by more than this factor, which is 2.5 standard errors at a cov of 0.1.
_TOLERATED_FACTOR = 1.25
#: The reliability index at which that is judged, for a result that has none: that of a tail of 0.001.
_USUAL_BETA = 3.1


class FieldCut:
    """The effect on a quantity of the terms that stand in for what its fields' expansions leave out."""

    def __init__(self, name: str, inputs: Inputs, fields: list[str], run: Callable[[Floats], Floats] | None) -> None:
        """`run` gives the quantity at points x, and is None if the budget has no room for that."""
        self._name, self._fields = name, {each: inputs.fields[each] for each in fields}
        #: The remainder's shift of the mean in standard deviations, and its share of the variance.
        self._shift = self._share = math.nan
        if run is None:
            return
        u = np.random.Generator(np.random.PCG64(0)).standard_normal((_POINTS, inputs.dimension))
        remainder = np.zeros_like(u)
        for each, field in self._fields.items():
            columns = inputs.columns[each][field.terms :]
            remainder[:, columns] = u[:, columns]
        values = run(inputs.from_standard(np.concatenate([u - remainder, u, u - 2 * remainder]))).reshape(3, -1)
        values = values[:, np.isfinite(values).all(axis=0)]
        if values.shape[1] > 2 and (std := math.sqrt(values[1:].var(axis=1, ddof=1).mean())):
            changes = (values[1:] - values[0]) / std
            self._shift, self._share = abs(float(changes.mean())), float(changes.var())

    def warnings(self, result: object) -> Iterator[str]:
        beta = getattr(result, "beta", None)
        beta = abs(beta) if isinstance(beta, float) and math.isfinite(beta) else _USUAL_BETA
        # To first order, ln pf falls by beta for each unit of beta.
        log_factor = max(beta, 1) * (self._shift + beta * self._share / 2)
        if log_factor <= math.log(_TOLERATED_FACTOR):
            return
        cuts = " and ".join(
            f'"{name}" is cut at {field.terms:,} terms, with {field.variance_kept:.1%} of its variance'
            for name, field in self._fields.items()
        )
        if math.isnan(log_factor):
            effect = f'Its effect on "{self._name}" could not be measured, which takes {RUNS} runs and a smooth model'
        else:
            size = f"about {math.exp(log_factor):.2g}" if log_factor < math.log(10) else "over 10"
            effect = f'It changes a tail probability of "{self._name}" by a factor of {size}'
        yield (
            f"The field {cuts}. The rest is only approximated. {effect}. Give the field more terms, or a smoother "
            "kernel if the data allow it."
        )
