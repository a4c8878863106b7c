"""Bayesian updating of a probability of failure with proof tests, inspections and measurements."""
