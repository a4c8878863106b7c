"""Sensitivity studies: Sobol' indices, derivatives of pf, sweeps and design to a target."""
