"""Inputs from measurements: fits of every family, their ranking, and files of specimens."""
