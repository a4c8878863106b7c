"""Surrogates of a slow model (kriging and sparse polynomial chaos), and active learning (AK-MCS) on them."""
