"""Sampling in the hundreds or thousands of dimensions of a random field, where the usual exploration is too dear."""
