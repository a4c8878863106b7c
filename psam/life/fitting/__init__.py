"""Fits of life distributions, and the choice among them."""
