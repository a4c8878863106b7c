"""Cracks: their stress intensity, and their growth under a load."""
