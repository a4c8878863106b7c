"""Exact evaluation of a tree's logic, by binary decision diagram (BDD)."""
