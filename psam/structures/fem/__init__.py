"""Finite elements and equation solvers that the parts share."""
