"""The engine's analyses."""

from psam.study.registry import offer

offer("form", "design_points", "sorm", "fpi", "monte_carlo", "sobol", "sweep", "design", rehearse=True)
offer(
    "failure_probability", "importance_sampling", "line_sampling", "subset_simulation", "active_learning", rehearse=True
)
