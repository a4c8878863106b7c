"""Sensitivity studies: Sobol' indices, Shapley shares, derivatives of pf, and sweeps."""
