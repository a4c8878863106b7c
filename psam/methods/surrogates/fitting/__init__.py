"""Fitting a surrogate to runs: kriging and polynomial chaos, and the transforms under which they are fitted."""
