"""Stress fields, and reading them from result files."""
