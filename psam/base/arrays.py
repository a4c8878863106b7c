"""Names for the arrays that pass between functions."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def floats(values: Any) -> Floats:
    """The values as an array of floats, without a copy where they already are one."""
    return np.asarray(values, dtype=np.float64)
