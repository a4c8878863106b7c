"""Limit states as the events of a tree, with their dependence kept."""
