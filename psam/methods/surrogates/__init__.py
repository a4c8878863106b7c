"""Surrogate models of a response, and active learning (AK-MCS) on them."""
