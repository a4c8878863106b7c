"""How coarsely the inputs reach a model, as they do through a fixed-width deck."""

from collections.abc import Sequence

import numpy as np

from psam.base.arrays import Floats, floats
from psam.inputs import Inputs
from psam.response.function import FunctionModel
from psam.response.model import Output


def input_grain(inputs: Inputs, outputs: Sequence[Output], z: Floats) -> Floats:
    """For each random input, the largest step in z to which any of the models rounds it, at any of the points z.

    It is at most 1, and 0 for an input that arrives in full.
    """
    models = {output.model for output in outputs if not isinstance(output.model, FunctionModel)}
    grain = np.zeros(inputs.dimension)
    for point, x in zip(z, inputs._from_normal(z), strict=True) if models else ():
        spacings = floats([max(model.spacing(*each) for model in models) for each in inputs.by_name(x).items()])
        slopes = np.abs(inputs._slopes(point, x))
        grain = np.maximum(grain, np.divide(spacings, slopes, out=np.zeros_like(grain), where=slopes > 0))
    return np.minimum(grain, 1.0)
