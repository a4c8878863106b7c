"""Forecasts of the failures in a fleet."""
