"""Failure paths: the sequences in which a structure's members fail, one after another."""

from psam.systems.paths.analysis import failure_paths

__all__ = ["failure_paths"]
