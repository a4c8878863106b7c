"""Loads: cycles, rainflow counting, composite spectra, the largest load, and Miner's damage."""
