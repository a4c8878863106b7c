"""Dependence between inputs: correlation, and parameters that are formulas of other inputs."""
