"""The table of analyses, by their public names. The study file offers all of them."""

from collections.abc import Callable
from typing import Any

import psam

#: The analyses that `sweep` and `design` can repeat.
REPEATABLE = (
    "form",
    "sorm",
    "fpi",
    "monte_carlo",
    "failure_probability",
    "importance_sampling",
    "line_sampling",
    "subset_simulation",
    "active_learning",
)
ANALYSES = (*REPEATABLE, "design_points", "sobol", "sweep", "design")


def analysis_function(name: str) -> Callable[..., Any]:
    """The public function of this name. Its module is imported on first use."""
    function: Callable[..., Any] = getattr(psam, name)
    return function
